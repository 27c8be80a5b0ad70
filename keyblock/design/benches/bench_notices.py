"""What a bench design assumed, and what may make it unsafe."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain

import numpy as np

from keyblock.analysis.analyze import analyze
from keyblock.core import progress
from keyblock.core.errors import counted, noun_for
from keyblock.core.notices import RISK_CODES, Code, Notice, first_of_each_code, merged, notice_at, passed_on, texts_of
from keyblock.core.wording import first_few
from keyblock.design.benches.doubt import adds_to_berm
from keyblock.design.benches.samples import WallResult
from keyblock.design.benches.wall import BenchWall
from keyblock.joints.generation import fills
from keyblock.joints.input_notices import input_notices
from keyblock.model.bench_geometry import BenchGeometry
from keyblock.model.model import Model
from keyblock.model.volume import solid_of
from keyblock.studies.weakest import worst_of_each_code

PLACE = "[design.benches]"
_NOTABLE = 0.5  # m of backbreak
_MINOR = 0.1  # of the failed volume


def model_notes(model: Model, geometry: BenchGeometry, directions: list[float]) -> Iterator[str]:
    placed = model.joint or model.joint_table or model.joint_polygon or model.joint_surface
    frozen = model.joint_set and model.study is not None and not model.study.new_joints
    if (placed or frozen) and directions != [geometry.benches.dip_direction % 360]:
        yield (
            "the wall turns about the middle of its toe, but joints with positions stay where they are; "
            "a wall that turns away from them stands in rock that lacks them"
        )
    assert model.volume is not None
    confined = [str(n) for n, own in enumerate(model.joint_set, 1) if frozen or not fills(own, solid_of(model.volume))]
    if confined:
        yield (
            f"[[joint_set]] {', '.join(confined)}: no joints are generated for the ground that the design adds "
            f"past the ends and behind the crest, because of {'new_joints = false' if frozen else 'the box'}; "
            "failure that would need them is missed"
        )
    if not model.analysis.successive:
        yield "only the first failures were sought, so the backbreak may be too small; set successive = true"
    elif not model.analysis.groups:
        yield "groups were not searched, so the backbreak may be too small; set groups = true"


def wall_notices(found: list[WallResult], samples: int) -> Iterator[Notice]:
    if raised := [result for result in found if result.errors]:
        count = sum(len(result.errors) for result in raised)
        yield notice_at(
            PLACE,
            Code.ERRORS,
            f"{count:,} of {len(found) * samples:,} analyses raised an error, and COUNT AS THE LOSS OF THE WHOLE "
            f"CREST. The first is at {wall_label([raised[0].wall])}: {raised[0].errors[0]}",
        )
    if lost := [result.wall for result in found if np.isinf(result.figures.row["berm_width"])]:
        yield notice_at(
            PLACE,
            Code.NO_BERM,
            f"NO BERM IS WIDE ENOUGH at {wall_label(lost)}: failure has no limit within the "
            f"{max(wall.depth for wall in lost):g} m behind the crest that were analysed",
        )
    if released := [result.wall for result in found if result.released_share > _MINOR]:
        yield notice_at(
            PLACE,
            Code.ASSUMED,
            f"at {wall_label(released)}, rock fails that reaches the ends or the back of the model, where `run` holds "
            "it fixed. The design takes it to be released there, and counts it",
        )
    if hung := [result for result in found if result.planar_backbreak > _NOTABLE]:
        yield notice_at(
            PLACE,
            Code.PLANAR_SLIDE,
            f"at {wall_label([result.wall for result in hung])}, persistent joints run out of the face and take up to "
            f"{max(result.planar_backbreak for result in hung):.1f} m from the crest in planar slides. No joint of the "
            "model releases their sides; the design takes them to be released, and counts them",
        )
    if doubtful := [result for result in found if adds_to_berm(result.figures.row)]:
        most = max(result.figures.row["berm_at_risk"] for result in doubtful)
        yield notice_at(
            PLACE,
            Code.IN_DOUBT,
            f"the figures are IN DOUBT at {wall_label([result.wall for result in doubtful])}, and not to be used: rock "
            f"at risk would widen the berm {f'by up to {most:.1f} m' if most < np.inf else 'without limit'}",
        )


def risk_notices(found: list[WallResult]) -> Iterator[Notice]:
    """Yield for each reason the most rock that it puts at risk in the weakest realisations of any wall."""
    checked = [sample._replace(row=number) for number, result in enumerate(found) for sample in result.checked]
    for number, count, notice in worst_of_each_code(checked):
        worst = wall_label([found[number].wall])
        lead = f"in the weakest realisations of {counted(count, 'face')}, and the most at {worst}"
        yield passed_on(notice, PLACE, lead)


def realisation_notices(found: list[WallResult], samples: int) -> Iterator[Notice]:
    """Yield each notice that all realisations of a wall share, and of the others the first of each kind."""
    counts = [Counter(notice for own in result.notices for notice in own) for result in found]
    certain = dict.fromkeys(notice for own in counts for notice, count in own.items() if count >= samples)
    for notice in certain:
        walls = [result.wall for result, own in zip(found, counts, strict=True) if notice in own]
        yield passed_on(notice, PLACE, f"at {wall_label(walls)}")
    others = (
        (result.wall, [notice for notice in own if notice not in certain]) for result in found for own in result.notices
    )
    for wall, count, notice in first_of_each_code(others):
        lead = f"single realisations gave {counted(count, 'warning')}. The first is at {wall_label([wall])}"
        yield passed_on(notice, PLACE, lead)


def analysis_notices(chosen: list[WallResult], threads: int | None) -> Iterator[Notice]:
    """Yield what a whole analysis of each steepest design warns of, and a realisation does not look for."""
    for result in (result for result in chosen if not result.errors):
        with progress.listening(None):
            found = analyze(result.model, threads=threads).notices
        known = texts_of(chain(merged(input_notices(result.model)), *result.notices))
        for notice in found:
            if notice.text not in known and notice.code not in (*RISK_CODES, Code.BOUNDARY_REACHED):
                yield passed_on(notice, PLACE, f"at {wall_label([result.wall])}, in one analysis at the mean values")


def wall_label(walls: list[BenchWall]) -> str:
    named = [f"{wall.benches.face_angle:g}°/{wall.benches.dip_direction:03.0f}°" for wall in walls]
    return f"the {noun_for(len(named), 'face')} {first_few(named, 6)}"
