"""Where a model's joints do not agree with what was seen, and what of its mapping plays no part."""

from collections.abc import Iterator

import numpy as np

from keyblock.core.arrays import Ints
from keyblock.core.errors import counted
from keyblock.core.notices import Code, Notice, notice_at
from keyblock.core.wording import first_few
from keyblock.joints.mapping.chord_discs import set_sizes
from keyblock.joints.mapping.ground import trace_lengths, trace_lines
from keyblock.joints.mapping.table_chords import table_chords
from keyblock.joints.sources import given_count, joint_sources, joints_of
from keyblock.model.joint_sets import share_above
from keyblock.model.joints import JointTable, trace_rows
from keyblock.model.mapping import Mapping, has_errors
from keyblock.model.model import Model

UNSAMPLED = notice_at(
    "[mapping]",
    Code.MAPPING,
    "this is one network of the many that agree with the mapping, and its errors play no part; "
    "a [study] with samples draws them",
)
_OUT_OF_LINE, _DEVIATIONS = 2, 3  # two counts of traces disagree if they differ by this factor and this much noise


def mapping_notices(model: Model) -> Iterator[Notice]:
    mapping = model.mapping
    if model.volume and model.joint_set:
        if mapping is not None and mapping.shortest_trace is not None:
            yield from _disagreements(model, mapping.shortest_trace)
        elif given_count(model):
            yield from _false_traces(model)
    if mapping is None:
        yield from _unused_traces(model)
        return
    yield from _doubtful_chords(model)
    if idle := _idle_keys(model, mapping):
        yield notice_at("[mapping]", Code.MAPPING, f"nothing in this model depends on {', '.join(idle)}")
    sampled = model.study is not None or (model.design is not None and model.design.benches is not None)
    if not sampled and (has_errors(mapping) or (model.joint_set and mapping.shortest_trace is not None)):
        yield UNSAMPLED


def _idle_keys(model: Model, mapping: Mapping) -> list[str]:
    given, placed = given_count(model), model.volume is not None
    generates = placed and bool(model.joint_set)
    used = {
        "orientation_error": given,
        "position_error": given and placed,
        "size_error": placed and not np.isinf(joints_of(model).radius[:given]).all(),
        **dict.fromkeys(("on", "region", "shortest_trace", "volume"), generates),
    }
    return [key for key in used if not used[key] and getattr(mapping, key) != Mapping.model_fields[key].default]


def _false_traces(model: Model) -> Iterator[Notice]:
    shown = np.unique(trace_lines(model._mapped_ground(), joints_of(model)).disc)
    if count := int((shown >= given_count(model)).sum()):
        yield notice_at(
            "[[joint_set]]",
            Code.MAPPING,
            f"the sets put {counted(count, 'joint')} on the free faces, beside the given ones; if those faces were "
            "mapped, these are false, and shortest_trace in [mapping] keeps them hidden",
        )


def _unused_traces(model: Model) -> Iterator[Notice]:
    for number, table in enumerate(model.joint_table if model.volume else (), 1):
        if isinstance(table, JointTable) and len(rows := trace_rows(table)):
            yield notice_at(
                f"[[joint_table]] {number}",
                Code.MAPPING,
                f"trace_length is not used without [mapping], which leaves {counted(len(rows), 'joint')} persistent "
                "or of the table's radius",
            )


def _doubtful_chords(model: Model) -> Iterator[Notice]:
    for place, ids, chords in table_chords(model, joint_sources(model)):
        too_long = np.zeros(len(ids), bool)
        for law, rows in set_sizes(model.joint_set, chords):
            too_long[rows] = share_above(law, (chords.length - chords.slack)[rows] / 2) == 0
        for doubtful, doubt in (
            (chords.off_ground, "off the mapped faces, so that both ends may run on; check the coordinates and on"),
            (too_long, "longer than any disc of the nearest [[joint_set]], and took discs of that length, which may "
             "be too small"),
        ):  # fmt: skip
            if doubtful.any():
                found = f"found {counted(doubtful.sum(), 'trace')}, the first being joint {ids[doubtful.argmax()]},"
                yield notice_at(place, Code.MAPPING, f"{found} {doubt}")


def _disagreements(model: Model, shortest_trace: float) -> Iterator[Notice]:
    """Yield a notice if some faces have far fewer mapped traces than the sets would leave, and one if far more."""
    given, unmapped = given_count(model), model.replace(mapping=None, study=None, design=None)
    seen = _traces_by_face(model, model, range(given), shortest_trace)
    expected = _traces_by_face(model, unmapped, range(given, len(joints_of(unmapped).radius)), shortest_trace)
    noise = _DEVIATIONS * np.sqrt(seen + expected)
    for more, fewer, advice in (
        (expected, seen, "ground that was not mapped is analysed as sound; name the mapped faces in on or region"),
        (seen, expected, "the sets may put too few joints behind the face; check their intensity"),
    ):
        if len(faces := np.flatnonzero((more > _OUT_OF_LINE * fewer) & (more - fewer > noise))):
            names = model._mapped_ground().names
            counts = [f"{names[at] or 'the ground'} has {seen[at]:,} against {expected[at]:,}" for at in faces]
            text = f"the mapped traces are out of line with those that the sets would leave ({first_few(counts, 4)})"
            yield notice_at("[mapping]", Code.MAPPING, f"{text}: {advice}")


def _traces_by_face(mapped: Model, model: Model, ids: range, shortest_trace: float) -> Ints:
    """Return how many of these joints of the `model` show on each face of the `mapped` one."""
    ground, joints = mapped._mapped_ground(), joints_of(model)
    lines = trace_lines(ground, joints)
    counts = (trace_lengths(lines, len(joints.radius)) > shortest_trace)[lines.disc] & np.isin(lines.disc, ids)
    pairs = np.unique(lines.disc[counts] * len(ground.names) + ground.faces.source[lines.polygon[counts]])
    return np.bincount(pairs % len(ground.names), minlength=len(ground.names))
