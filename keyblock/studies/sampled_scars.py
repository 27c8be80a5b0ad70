"""The scars of a study's samples: how often each size comes, and which are the likeliest."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.table import Table
from keyblock.geometry.polygons import sum_by
from keyblock.kinematics.problem import BlockSystem
from keyblock.studies.face_map import FacePoints, points_in
from keyblock.studies.statistics import share_of
from keyblock.successive.scars import connected_rock

_SIZES = np.array([float(f"{step}e{power}") for power in range(-3, 7) for step in (1, 2, 5)])  # m³
_MOST_LISTED = 20
_DEPENDS = 0.5  # the least share of a scar's occurrences that a joint must bound


class SampledScars(NamedTuple):
    """The scars of some analyses, in their order. Without a map of the face, the last three are empty."""

    scar_count: Ints  # in each analysis
    volume: Floats
    sizes: Ints  # (scars, 2): how many of the `points` and of the `joints` each has
    points: Ints  # of the face, that it takes away
    joints: Ints  # the given ones that part it from the rock which stays


def no_scars(analyses: int) -> SampledScars:
    none = np.empty(0, np.int32)
    return SampledScars(np.zeros(analyses, np.int32), np.empty(0), none.reshape(0, 2), none, none)


def scars_of(system: BlockSystem, volume: Floats, failed: Flags) -> tuple[SampledScars, Ints]:
    """Return the scars of each copy of the blocks in `failed` (copies, blocks), and the scar of every block."""
    scar = connected_rock(system.first, system.second, failed.ravel())
    ids = np.flatnonzero(failed)
    first = ids[np.unique(scar[ids], return_index=True)[1]]
    count = np.bincount(first // len(volume), minlength=len(failed)).astype(np.int32)
    return no_scars(0)._replace(scar_count=count, volume=sum_by(scar[ids], volume[ids % len(volume)], 0)), scar


def located(scars: SampledScars, scar: Ints, blocks: Blocks, face: FacePoints, given: Ints) -> SampledScars:
    """Return one analysis's scars with their points and joints. `given` are the ids of the given joints in it."""
    point, block = points_in(face, blocks, scar >= 0)
    contacts, by_scar = blocks.contacts, np.argsort(scar[block], kind="stable")
    parts = ((scar[contacts.first] < 0) != (scar[contacts.second] < 0)) & np.isin(contacts.joint, given)
    owner = np.maximum(scar[contacts.first], scar[contacts.second])[parts]
    of_joint, joint = np.unique([owner, np.searchsorted(given, contacts.joint[parts])], axis=1)
    sizes = np.column_stack([np.bincount(own, minlength=len(scars.volume)) for own in (scar[block], of_joint)])
    return scars._replace(
        sizes=sizes.astype(np.int32), points=point[by_scar].astype(np.int32), joints=joint.astype(np.int32)
    )


def frequency_table(scars: SampledScars, raised: Flags) -> Table:
    """Return how often scars of each volume or more come. An analysis that `raised` has one of any size."""
    samples, largest = len(scars.scar_count), np.where(raised, np.inf, 0)
    np.maximum.at(largest, np.repeat(np.arange(samples), scars.scar_count), scars.volume)
    first, last = np.searchsorted(_SIZES, [scars.volume.min(initial=1), scars.volume.max(initial=1)], "right")
    sizes = _SIZES[max(first - 1, 0) : last + 1]
    counts, with_one = (len(own) - np.searchsorted(np.sort(own), sizes) for own in (scars.volume, largest))
    chance = share_of(with_one, samples)
    columns = {
        "volume": sizes,
        "scars_per_sample": (counts + raised.sum()) / samples,
        "probability": chance.probability,
    }
    return Table(columns | {"probability_low": chance.low, "probability_high": chance.high})


def likeliest_table(scars: SampledScars, face: FacePoints, samples: int, least: float) -> Table:
    """Return the scars of the `least` volume or more that come most often. `scars` are those of the first `samples`.

    No two samples lose the same rock. So each row is the point that most scars take away, and stands for all of those,
    which then count in no later row.
    """
    count = len(scars.sizes)
    points, joints = (
        sparse.csr_array((np.ones(len(own)), own, np.append(0, sizes.cumsum())), (count, max(width, 1)))
        for own, sizes, width in (
            (scars.points, scars.sizes[:, 0], len(face.area)),
            (scars.joints, scars.sizes[:, 1], scars.joints.max(initial=0) + 1),
        )
    )
    volume, left, rows = scars.volume[:count], scars.volume[:count] >= least, list[tuple]()
    while len(rows) < _MOST_LISTED and (often := points.T @ left.astype(float)).any():
        top = np.flatnonzero(often == often.max())
        point = top[((face.point[top] - face.point[top].mean(axis=0)) ** 2).sum(axis=1).argmin()]
        own = left & (points[:, [point]].toarray().ravel() > 0)
        share, left = joints.T @ own.astype(float) / own.sum(), left & ~own
        named = np.argsort(-share, kind="stable")[: np.count_nonzero(share >= _DEPENDS)]
        rows.append((*face.point[point], own.sum(), *np.quantile(volume[own], [0.5, 0.9]), " ".join(map(str, named))))
    x, y, z, times, median, large = np.array([row[:-1] for row in rows], float).reshape(-1, 6).T
    chance = share_of(times, samples)
    columns = {"x": x, "y": y, "z": z, "probability": chance.probability, "probability_low": chance.low}
    columns |= {"probability_high": chance.high, "median_volume": median, "volume_at_90_percent": large}
    return Table(columns | {"joints": np.array([row[-1] for row in rows], object)})
