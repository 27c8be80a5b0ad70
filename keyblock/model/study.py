"""Many analyses of one model: random inputs, new joint networks and sweeps."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, Field, field_validator, model_validator

from keyblock.core.arrays import Floats
from keyblock.model.annotations import Location
from keyblock.model.base import Many, Positive, Spec
from keyblock.model.distribution import Distribution
from keyblock.model.paths import Key, find_key, path_of

MAX_ANALYSES = 10_000_000
MAX_DRAWN_NUMBERS = 100_000_000
MAX_SWEEP_POINTS = 10_000
MAX_POINT_ESTIMATE_INPUTS = 16
DEFAULT_SAMPLES = 1000


class Correlation(Spec):
    """The correlation of two random inputs. Pairs that have none are independent."""

    between: tuple[str, str]
    """The paths of the two inputs, such as "properties.joint.cohesion"."""
    coefficient: Annotated[float, Field(ge=-1, le=1)]
    """The correlation coefficient of their normal scores. [-]"""


class Sweep(Spec):
    """A number that takes a series of values, in its own unit. Give `values`, or `start`, `stop` and `count`."""

    key: str
    """The path of the number, such as "seismic.coefficient" or "joint.2.dip"."""
    values: Annotated[Many[float], Field(min_length=1, max_length=MAX_SWEEP_POINTS)] | None = None
    """The values that it takes. [-]"""
    start: float | None = None
    """The first of evenly spaced values. [-]"""
    stop: float | None = None
    """The last of them. [-]"""
    count: Annotated[int, Field(ge=2, le=MAX_SWEEP_POINTS)] | None = None
    """How many there are."""
    together: Many[str] | dict[str, Many[float]] = ()
    """Other numbers that change in step with it: a list of paths that take the same values, or under each path its
    own values. [-]
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [part is not None for part in (self.start, self.stop, self.count)]
        if given != [self.values is None] * 3:
            raise ValueError("give either values, or start, stop and count")
        if len(set(swept_values(self))) < len(swept_values(self)):
            raise ValueError("the values must all differ")
        for path, values in swept_columns(self):
            if len(values) != len(swept_values(self)):
                raise ValueError(f"together: {path} has {len(values)} values, and the sweep {len(swept_values(self))}")
        return self


class Study(Spec):
    """What varies between analyses, and how it is sampled."""

    method: Literal["monte-carlo", "latin-hypercube", "point-estimate"] = "latin-hypercube"
    """How the random numbers are sampled."""
    samples: Annotated[int, Field(ge=1, le=MAX_ANALYSES)] | None = None
    """The number at each point of a sweep. Point estimates set their own. Default: 1,000, or no sampling in a sweep
    with no random number.
    """
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """The same seed gives the same samples."""
    new_joints: bool = True
    """Draw each `[[joint_set]]`, and with `[mapping]` each given joint, anew in every sample. Otherwise the model's
    own network is kept.
    """
    map_spacing: Positive | None = None
    """The spacing of the maps of failure. Default: 1/250 of the longer side. [m]"""
    random: dict[str, Distribution] = Field(default_factory=dict)
    """Distributions under the paths of their numbers, as an alternative to writing them in place."""
    correlation: Many[Correlation] = ()
    """Correlations between random inputs."""
    sweep: Annotated[Many[Sweep], Field(max_length=2)] = ()
    """One or two sweeps. Two give every pair of values."""
    stood: dict[str, float] | None = None
    """The rock has stood, so only samples that agree with that are drawn. Under the path of each number that was
    otherwise then, such as "seismic.coefficient", give the value that it had. [-]
    """

    @field_validator("stood", mode="before")
    @classmethod
    def _join_dotted_paths(cls, values: Any) -> Any:
        """TOML reads a path without quotes as tables within tables."""
        while isinstance(values, dict) and any(isinstance(value, dict) for value in values.values()):
            parts = (
                {f"{path}.{key}": own for key, own in value.items()} if isinstance(value, dict) else {path: value}
                for path, value in values.items()
            )
            values = {path: value for part in parts for path, value in part.items()}
        return values

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.method == "point-estimate" and not 1 <= len(self.random) <= MAX_POINT_ESTIMATE_INPUTS:
            raise ValueError(f"point-estimate needs from 1 to {MAX_POINT_ESTIMATE_INPUTS} random numbers")
        points = _point_count(self)
        analyses = points * sample_count(self)
        for count, limit, things in (
            (points, MAX_SWEEP_POINTS, "points of the sweep"),
            (analyses, MAX_ANALYSES, "analyses"),
            (analyses * len(self.random), MAX_DRAWN_NUMBERS, "random values"),
        ):
            if count > limit:
                raise ValueError(f"{count:,} {things} are more than the limit of {limit:,}")
        return self


def swept_columns(sweep: Sweep) -> list[tuple[str, tuple[float, ...]]]:
    """Return the path and the values of each number that the sweep varies, its `key` first."""
    own, others = swept_values(sweep), sweep.together
    return [(sweep.key, own), *((path, tuple(others[path]) if isinstance(others, dict) else own) for path in others)]


def swept_keys(model: BaseModel, sweeps: Sequence[Sweep]) -> list[Key]:
    return [find_key(model, path) for sweep in sweeps for path, _ in swept_columns(sweep)]


def swept_points(sweep: Sweep) -> Floats:
    """Return the sweep's values, with a row for each point and a column for each of `swept_keys`."""
    return np.column_stack([values for _, values in swept_columns(sweep)]).astype(float)


def swept_values(sweep: Sweep) -> tuple[float, ...]:
    if sweep.values is not None:
        return tuple(sweep.values)
    steps = np.linspace(sweep.start or 0.0, sweep.stop or 0.0, sweep.count or 0)
    return tuple(float(f"{value:.14g}") for value in steps)  # 0.3, not 0.30000000000000004


def _point_count(study: Study) -> int:
    return math.prod(len(swept_values(sweep)) for sweep in study.sweep)


def is_sampled(study: Study) -> bool:
    return bool(study.random) or study.samples is not None or not study.sweep


def sample_count(study: Study) -> int:
    """Return the number of samples at each point of a sweep."""
    if study.method == "point-estimate":
        return 1 << len(study.random)
    return study.samples or (DEFAULT_SAMPLES if is_sampled(study) else 1)


def draws_joints(model: BaseModel, study: Study) -> bool:
    """Return whether each sample has a network of its own, from generated sets or from the mapping."""
    uncertain = getattr(model, "joint_set", ()) or getattr(model, "mapping", None)
    return study.new_joints and is_sampled(study) and bool(uncertain)


def random_keys(model: BaseModel, study: Study) -> list[Key]:
    """Return the keys of the random inputs, in an order that does not depend on the order of the file."""
    return [find_key(model, path) for path in sorted(study.random)]


def scattered_joints(model: BaseModel) -> dict[int, list[Key]]:
    """Return the keys of dip and dip direction of each joint that has a Fisher constant, under its position."""
    return {
        position: [find_key(model, f"joint.{position + 1}.{angle}") for angle in ("dip", "dip_direction")]
        for position, joint in enumerate(getattr(model, "joint", ()))
        if joint.fisher_k is not None
    }


def correlation_matrix(model: BaseModel, study: Study) -> Floats:
    """Return the matrix of correlations, with a row for each of `random_keys`."""
    position = {key.location: index for index, key in enumerate(random_keys(model, study))}
    matrix, seen = np.eye(len(position)), set()
    for number, pair in enumerate(study.correlation, 1):
        keys = [find_key(model, path) for path in pair.between]
        if certain := [key.path for key in keys if key.location not in position]:
            raise ValueError(f"correlation {number}: {certain[0]} is not random")
        first, second = sorted(position[key.location] for key in keys)
        if first == second or (first, second) in seen:
            raise ValueError(f"correlation {number}: name two different inputs, and each pair only once")
        seen.add((first, second))
        matrix[first, second] = matrix[second, first] = pair.coefficient
    if study.correlation and np.linalg.eigvalsh(matrix)[0] < -1e-9:
        raise ValueError("the correlations contradict each other: no inputs can have them all (pairs left out are 0)")
    return matrix


def check_study(model: BaseModel, study: Study) -> None:
    try:
        _check_keys(model, study)
        correlation_matrix(model, study)
    except ValueError as error:
        raise ValueError(f"[study]: {error}") from None


def _check_keys(model: BaseModel, study: Study) -> None:
    random = random_keys(model, study)
    if whole := [key.path for key in random if key.range.whole]:
        raise ValueError(f"{whole[0]}: a whole number cannot be random")
    seen = set()
    for key in random + swept_keys(model, study.sweep):
        if key.location in seen:
            raise ValueError(f"{key.path} varies twice; a number is either random or swept, once")
        seen.add(key.location)
    if study.stood is not None:
        _check_stood(model, study, study.stood)
    scattered = _check_scatter(model, study, seen)
    if is_sampled(study) and not random and not scattered and not draws_joints(model, study):
        raise ValueError("there is nothing to sample: no number is a distribution, and no joint set is generated anew")
    if study.method == "point-estimate" and draws_joints(model, study):
        raise ValueError("point-estimate cannot sample joint networks; set new_joints = false, or use another method")


def _check_stood(model: BaseModel, study: Study, stood: dict[str, float]) -> None:
    if study.method == "point-estimate" or not is_sampled(study):
        raise ValueError("stood chooses among random samples; give samples, and a method other than point-estimate")
    for path in stood:
        try:
            find_key(model, path)
        except ValueError as error:
            raise ValueError(f"stood: {error}") from None


def _check_scatter(model: BaseModel, study: Study, varied: set[Location]) -> bool:
    """Return whether any joint is drawn by its Fisher constant. Raise ValueError if the study cannot do so."""
    if constants := sorted(path_of(location) for location in varied if location[::2] == ("joint", "fisher_k")):
        raise ValueError(f"{constants[0]} describes the scatter of the samples, and cannot itself vary")
    scattered = scattered_joints(model)
    for keys in scattered.values():
        if twice := [key.path for key in keys if key.location in varied]:
            raise ValueError(f"{twice[0]} varies twice, as the joint has a fisher_k; remove one of the two")
    if scattered and study.method == "point-estimate":
        raise ValueError("point-estimate cannot sample a joint's fisher_k; use another method")
    if 2 * len(scattered) * sample_count(study) * _point_count(study) > MAX_DRAWN_NUMBERS:
        raise ValueError(f"the joints with a fisher_k need more than the limit of {MAX_DRAWN_NUMBERS:,} random values")
    return bool(scattered)
