"""From measurements to sets, their statistics and the screening of faces."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.core.errors import InputError, counted
from keyblock.core.notices import Code, Notice
from keyblock.core.table import Table
from keyblock.geometry.orientation import dip_and_direction, plane_normal
from keyblock.joints.survey.clustering import find_sets
from keyblock.joints.survey.exposure import on_faces_of_model, within_outline
from keyblock.joints.survey.fisher import fit_fisher
from keyblock.joints.survey.inputs import Measurements, SurveyOptions
from keyblock.joints.survey.joint_size import SizeFit, fit_radius, radius_from_traces, share_mapped
from keyblock.joints.survey.sampling_bias import Sampling, sampling_of
from keyblock.joints.survey.screening import (
    MOST_PAIRS,
    Axes,
    ScreenedFace,
    intersections,
    screen,
    screen_all_faces,
    zones,
)
from keyblock.joints.survey.trial_map import corrected_on
from keyblock.model.model import Model

_MOST_NAMED_SETS = 100
_FEW_JOINTS = 10
_MOSTLY_BLIND = 0.2  # of a set's weight
_VAGUE_RADIUS = 0.4  # its error, as a share
_DIFFUSE = 8  # Fisher's constant


@dataclass(frozen=True)
class SetStatistics:
    """A row of sets.csv. What is not known is NaN, and errors are as in `SizeFit`."""

    set: str
    dip: float
    dip_direction: float
    fisher_k: float
    count: int
    share: float
    confidence_cone: float
    spacing: float
    p32: float
    trace_length: float
    radius: float
    radius_sd: float
    radius_error: float
    radius_sd_error: float
    size_correlation: float
    p32_error: float


class SurveyFindings(NamedTuple):
    survey: Measurements
    options: SurveyOptions
    sampling: Sampling
    sets: list[SetStatistics]
    scatter: SetStatistics | None  # the joints of no set
    set_of: Ints  # each joint's position in `sets`, or −1
    axes: dict[str, Axes]  # the "joints" and, if there is screening, their "intersections"
    face: ScreenedFace | None
    screening: Table | None
    faces: Table | None
    notices: tuple[Notice, ...]


def study_survey(survey: Measurements, options: SurveyOptions, model: Model | None = None) -> SurveyFindings:
    """Return what a survey shows. `model` gives the faces on which it was made."""
    poles = plane_normal(survey.dip, survey.dip_direction)
    sampling = _sampling(survey, poles, options, model)
    if survey.set_name is None or options.sets:
        names, set_of, memberships = _found_sets(poles, sampling.weights, options.sets)
    else:
        names, set_of, memberships = _named_sets(survey.set_name)
    statistics = partial(_statistics, survey, poles, sampling, options.shortest_trace or 0)
    sets = [statistics(name, next(memberships), set_of == row) for row, name in enumerate(names)]
    scatter = statistics("", next(memberships), set_of < 0) if (set_of < 0).any() else None
    axes, face, screening, faces = {"joints": Axes(-poles, sampling.weights)}, None, None, None
    if options.friction_angle is not None:
        axes["intersections"] = intersections(axes["joints"])
        faces = screen_all_faces(options.friction_angle, options.lateral_limit, axes)
        if options.face is not None:
            face = ScreenedFace(*options.face, options.friction_angle, options.lateral_limit)
            screening = screen(face, axes)
    found = SurveyFindings(survey, options, sampling, sets, scatter, set_of, axes, face, screening, faces, ())
    notices = [Notice(Code.INPUT, note) for note in survey.notes]
    notices += [Notice(Code.ASSUMED, note) for note in sampling.notes]
    return found._replace(notices=(*notices, *_set_notices(found), *_survey_notices(found)))


def _sampling(survey: Measurements, poles: Floats, options: SurveyOptions, model: Model | None) -> Sampling:
    if options.shortest_trace and (
        survey.trace_length is None or np.nanmax(survey.trace_length) < options.shortest_trace
    ):
        raise InputError(f"shortest_trace = {options.shortest_trace:g} needs a trace_length column with longer traces")
    least_sine = float(np.sin(np.radians(options.minimum_angle)))
    if model is not None:
        return on_faces_of_model(survey, poles, model, least_sine)
    sampling = sampling_of(survey, poles, least_sine)
    traced = sampling.domain == "face" and survey.trace_length is not None
    return within_outline(survey, poles, sampling, least_sine) if traced else sampling


_Sets = tuple[list[str], Ints, Iterator[Floats]]  # names; each joint's set; the memberships of each, and last of none


def _found_sets(poles: Floats, weights: Floats, wanted: int | None) -> _Sets:
    """Return the names of the sets found from the orientations, each joint's set, and the memberships.

    The commonest set comes first. One that is no joint's likeliest is counted with the scatter.
    """
    if wanted and wanted > len(poles):
        raise InputError(f"sets = {wanted} asks for more sets than the survey's {counted(len(poles), 'joint')}")
    membership = find_sets(poles, weights, wanted)
    likeliest, last = membership.argmax(axis=1), membership.shape[1] - 1
    order = [column for column in np.argsort(-weights @ membership[:, :-1], kind="stable") if column in likeliest]
    row_of = np.full(last + 1, -1)
    row_of[order] = np.arange(len(order))
    memberships = [*membership.T[order], membership[:, row_of < 0].sum(axis=1)]
    return [str(row + 1) for row in range(len(order))], row_of[likeliest], iter(memberships)


def _named_sets(labels: list[str]) -> _Sets:
    names = sorted(set(labels) - {""}, key=lambda name: (len(name), name))  # J2 before J10
    if len(names) > _MOST_NAMED_SETS:
        raise InputError(
            f"the set column has {len(names):,} names, and the limit is {_MOST_NAMED_SETS}; "
            "to find the sets from the orientations, give their number, as in sets = 3"
        )
    row_of = {name: row for row, name in enumerate(names)}
    set_of = np.array([row_of.get(label, -1) for label in labels])
    return names, set_of, ((set_of == row).astype(float) for row in [*range(len(names)), -1])


def _statistics(
    survey: Measurements,
    poles: Floats,
    sampling: Sampling,
    shortest: float,
    name: str,
    membership: Floats,
    members: np.ndarray,
) -> SetStatistics:
    fit, mass = fit_fisher(poles, sampling.weights, membership), sampling.weights * membership
    facing = np.average(abs(poles @ fit.pole), weights=mass)  # P10 along the mean pole, over P32
    trace, sizes = _sizes(survey, sampling, members, shortest)
    p32 = p32_error = np.nan
    if sampling.p32 is not None:
        parts = sampling.p32 * membership
        if survey.trace_length is not None and not np.isnan(sizes.radius):
            parts = parts * ~(survey.trace_length < shortest)
            if sampling.ground is not None:
                sizes, share = corrected_on(sampling.ground, poles, mass, sizes, shortest)
                parts /= share
            elif shortest:
                parts /= share_mapped(sizes, shortest)
        p32, p32_error = parts.sum(), np.linalg.norm(parts) / parts.sum()  # the joints are a Poisson sample
    if sampling.domain == "points" and survey.position is not None:
        span = np.ptp(survey.position[members] @ fit.pole)
        p32 = (members.sum() - 1) / span / facing if span > 1e-6 else np.nan
    dip, direction = (float(angle.round(10)) for angle in dip_and_direction(fit.pole))
    figures = float(mass.mean()), fit.confidence_cone, float(1 / (p32 * facing)), float(p32), trace
    return SetStatistics(name, dip, direction % 360, fit.k, int(members.sum()), *figures, *sizes, float(p32_error))


def _sizes(survey: Measurements, sampling: Sampling, members: np.ndarray, shortest: float) -> tuple[float, SizeFit]:
    """Return the mean trace length, and the radii."""
    traces = survey.trace_length
    if traces is None and survey.radius is not None and sampling.domain in ("line", "face"):
        traces = 2 * survey.radius
    sizes = survey.radius if traces is None else traces
    if sizes is None or not len(sizes := sizes[rows := members & (sizes >= shortest)]):
        return np.nan, SizeFit()
    if traces is None:
        mean, sd, root = float(sizes.mean()), float(sizes.std()), len(sizes) ** 0.5
        return np.nan, SizeFit(mean, sd, sd / mean / root, 0.5**0.5 / root, 0)
    ends_seen, on_line = _ends_seen(survey, sampling), sampling.domain == "line"
    fit = fit_radius(sizes, np.full(len(sizes), 2) if ends_seen is None else ends_seen[rows], shortest, on_line)
    if ends_seen is None and not shortest:  # whole traces have a closed form
        fit = SizeFit(*radius_from_traces(sizes, on_line), *fit[2:])
    return float(sizes.mean()), fit


def _ends_seen(survey: Measurements, sampling: Sampling) -> Ints | None:
    return sampling.ends_seen if survey.ends_seen is None else survey.ends_seen


def _set_notices(found: SurveyFindings) -> Iterator[Notice]:
    weights, capped = found.sampling.weights, found.sampling.capped
    for row, one in enumerate(found.sets):
        members = found.set_of == row
        if one.count < _FEW_JOINTS:
            yield Notice(
                Code.SMALL_SET, f"set {one.set} has only {counted(one.count, 'joint')}, so its figures are uncertain"
            )
        elif one.fisher_k < _DIFFUSE:
            yield Notice(
                Code.SCATTERED_SET, f"set {one.set} is widely scattered, and may be several sets; look at the stereonet"
            )
        if one.count >= _FEW_JOINTS and one.radius_error > _VAGUE_RADIUS:
            yield Notice(
                Code.SMALL_SET,
                f"the traces of set {one.set} say little of its radius, which may be twice as large or more",
            )
        if weights[members & capped].sum() > _MOSTLY_BLIND * weights[members].sum():
            yield Notice(
                Code.BLIND_SET,
                f"set {one.set} runs nearly along the {found.sampling.domain} that sampled it, so it is under-counted "
                "and its mean may be off; map it from another direction too",
            )


def _survey_notices(found: SurveyFindings) -> Iterator[Notice]:
    count, options = len(found.set_of), found.options
    if not found.sets:
        yield Notice(
            Code.NO_SET,
            "no set stands out from uniform scatter; to group the joints anyway, give a number, as in sets = 3",
        )
    if options.sets and found.survey.set_name is not None:
        yield Notice(
            Code.ASSUMED,
            "the sets were found from the orientations, as their number was given; the set column was not used",
        )
    if options.sets and len(found.sets) < options.sets:
        yield Notice(
            Code.ASSUMED, f"the joints fall into only {counted(len(found.sets), 'set')} of the {options.sets} asked for"
        )
    biases = {
        "traces that run out of the exposure (the radii are then too small; add an ends_seen column)": _ends_seen(
            found.survey, found.sampling
        ),
        "short traces left unmapped (too large; give shortest_trace = METRES)": options.shortest_trace,
    }
    if any(one.trace_length > 0 for one in found.sets) and (left := [bias for bias in biases if biases[bias] is None]):
        text = f"radii allow for large joints being met more often, but not for {' nor for '.join(left)}"
        yield Notice(Code.ASSUMED, text)
    lengths = found.survey.trace_length
    if lengths is not None and (short := int((lengths < (options.shortest_trace or 0)).sum())):
        yield Notice(Code.ASSUMED, f"radius and P32 leave out {counted(short, 'trace')} under the shortest trace")
    if found.faces is not None and count * (count - 1) // 2 > MOST_PAIRS:
        yield Notice(
            Code.ASSUMED, f"intersections were screened on a sample of {MOST_PAIRS:,} pairs of joints; use their shares"
        )
    if found.face is not None:
        upright = found.axes["joints"].vectors[found.survey.dip == 90]
        if turned := zones("flexural_toppling", found.face, -upright)[0].sum():
            yield Notice(
                Code.ASSUMED,
                f"flexural toppling leaves out {counted(turned, 'vertical joint')} recorded as dipping out of the "
                "face, which would be critical if recorded with the opposite dip direction",
            )


def pole_table(found: SurveyFindings) -> Table:
    names = np.array([*(one.set for one in found.sets), ""], object)
    columns = {
        "dip": found.survey.dip,
        "dip_direction": found.survey.dip_direction,
        "set": names[found.set_of],
        "weight": found.sampling.weights,
    }
    if found.face is not None:
        for mode in ("planar_sliding", "flexural_toppling", "toppling_base"):
            inside = zones(mode, found.face, found.axes["joints"].vectors)
            columns[mode] = np.select(list(inside), ["critical", "secondary"], "")
    return Table(columns)
