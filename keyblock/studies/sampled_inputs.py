"""The strength, and the loads that are linear in their keys, of many samples at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Floats
from keyblock.joints.strength import Strengths, strength_table
from keyblock.loads.loading import Loading, prepare_loading
from keyblock.model.load_kinds import acting_classes
from keyblock.model.model import Model
from keyblock.model.paths import Key
from keyblock.studies.sampling import realise

# Forces are linear in each of these keys while the others stay the same.
_LINEAR = {"rock": ("unit_weight", "ru")} | {
    key: tuple(table._kind.magnitudes) for key, table in acting_classes(Model).items()
}


def strength_tables(model: Model, keys: Sequence[Key], values: Floats) -> Strengths:
    """Return records (samples, properties), for keys of strength and their values (samples, keys)."""
    entries = []
    for name, entry in model.properties.items():
        columns = {str(key.location[2]): values[:, i] for i, key in enumerate(keys) if key.location[1] == name}
        fields: dict[str, Any] = dict(entry) | columns
        entries.append(entry.model_construct(**fields))
    return strength_table(entries, model.partial_factors, (len(values),))


class LinearLoads(NamedTuple):
    """The `_magnitudes` of a loading as its value at `origin` plus a slope for each key."""

    loading: Loading
    origin: Floats  # (keys,)
    slopes: list[list[Floats]]  # by key, and then by magnitude

    def apply(self, stacked: Loading, values: Floats) -> None:
        """Turn a stack of copies of `loading` into those of the samples (samples, keys)."""
        for offsets, slopes in zip((values - self.origin).T, self.slopes, strict=True):
            for magnitude, slope in zip(_magnitudes(stacked), slopes, strict=True):
                if slope.any():
                    magnitude += np.outer(offsets, slope).reshape(magnitude.shape)


def linear_loads(model: Model, blocks: Blocks, keys: Sequence[Key], low: Floats, high: Floats) -> LinearLoads | None:
    """Return the loading as a linear function of keys of loads between `low` and `high`.

    Return None unless it is linear in all of them together.
    """
    if not all(key.location[-1] in ("water_pressure", *_LINEAR.get(str(key.location[0]), ())) for key in keys):
        return None

    def magnitudes_at(values: Floats) -> list[Floats]:
        return _magnitudes(prepare_loading(realise(model, keys, values), blocks, 1))

    loading = prepare_loading(realise(model, keys, high), blocks, 1)
    steps = (low - high) / 2  # halfway, as a load of zero would be left out of the loading altogether
    top, slopes = _magnitudes(loading), []
    for step, moved in zip(steps, high + np.diag(steps), strict=True):
        slopes.append([_change(a, b) / (step or 1.0) for a, b in zip(top, magnitudes_at(moved), strict=True)])
    if len(keys) > 1:  # a product of two keys, such as unit weight and ru, shows when both move
        for index, (before, after) in enumerate(zip(top, magnitudes_at(high + steps), strict=True)):
            change, predicted = _change(before, after), sum(s[index] * t for s, t in zip(slopes, steps, strict=True))
            if (abs(change - predicted) > 1e-9 * abs(change) + 1e-12 * abs(np.nan_to_num(before))).any():
                return None
    return LinearLoads(loading, high, slopes)


def _magnitudes(loading: Loading) -> list[Floats]:
    forces = loading.forces
    if forces is None:
        return [loading.weight]
    bolts = forces.bolts
    return [loading.weight, forces.active, forces.passive.force, forces.water, bolts.bond, bolts.paths]


def _change(before: Floats, after: Floats) -> Floats:
    """Return `after` minus `before`, with zero for the capacities that are infinite or absent."""
    return np.subtract(after, before, out=np.zeros_like(before), where=np.isfinite(before))
