"""`[design.pattern]`: the widest spacing of bolts that meets a probability of failure."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from keyblock.blocks.cutting import cut
from keyblock.core.errors import InputError
from keyblock.core.notices import Code, Notice, notice_at
from keyblock.core.table import Table
from keyblock.design.design_result import DesignPart
from keyblock.design.ravelling import Ravelling, find_ravelling, ravelling_notice, ravelling_summary
from keyblock.model.model import Model
from keyblock.model.study import Study
from keyblock.model.support import cost_of
from keyblock.model.support_design import PatternDesign
from keyblock.studies.run_study import at_mean_values, run_drawn
from keyblock.studies.stood import study_draws
from keyblock.studies.study_result import StudyResult
from keyblock.studies.workers import connect

_PLACE = "[design.pattern]"
_NO_LENGTH = 1e-3  # m: a bolt that holds nothing


def design_pattern(model: Model, design: PatternDesign, threads: int | None, client: Any) -> DesignPart:
    """Run the study at each spacing, and return the results with the spacing that is chosen.

    Every spacing meets the same samples. Fewer bolts can happen to fall better, so one is chosen only if all closer
    ones meet the probability too.
    """
    if (design.bolt_pattern or 1) > len(model.bolt_pattern):
        raise InputError(f"[design.pattern]: the model has no [[bolt_pattern]] {design.bolt_pattern or 'to vary'}")
    if model.study is None or model.study.sweep:
        raise InputError("[design.pattern]: the probability comes from the model's [study]; give one, without a sweep")
    if drawn := [path for path in model.study.random if path.startswith("bolt_pattern.") and ".spacing" in path]:
        raise InputError(f"[design.pattern]: {drawn[0]} is random; give it a number")
    if design.smallest_block is not None:
        model = model.replace(analysis=model.analysis.replace(minimum_block_volume=design.smallest_block))
    assert model.study is not None
    rows, chosen, first_failing, all_meet = [], None, None, True
    for spacing, study in _studies(model, model.study, design, threads, client):
        summary, bolts = study.summary, study.result.bolts
        rows.append(
            {
                "spacing": float(spacing),
                "bolts": len(bolts),
                "total_length": float(bolts["length"].sum()),
                "cost": _cost(model, bolts),
                "probability_of_failure": summary["probability_of_failure"],
                **{name: summary["study"][name] for name in ("probability_low", "probability_high")},
                "mean_failed_volume": summary["study"]["failed_volume"]["mean"],
                "volume_at_risk": max(
                    summary["volume_at_risk"], summary["study"]["at_risk"]["greatest_volume_at_risk"]
                ),
            }
        )
        all_meet = all_meet and summary["probability_of_failure"] <= design.probability_of_failure
        chosen = rows[-1] if all_meet else chosen
        if rows[-1] is chosen or len(rows) == 1:
            shown = study
        if rows[-1] is not chosen and first_failing is None:
            first_failing = study
    columns = {name: np.array([row[name] for row in rows], float) for name in rows[0]}
    table = Table(columns | {"chosen": np.array([row is chosen for row in rows])}, whole=("bolts",))
    ravelling = _worst_ravelling(first_failing, threads) if first_failing else None
    figures = {
        "target": design.probability_of_failure,
        "samples": summary["study"]["samples"],
        "smallest_block": float(model.analysis.minimum_block_volume),
        "chosen": chosen,
        "at_risk": shown.summary["study"]["at_risk"],
        **ravelling_summary(ravelling),
    }
    notices = [*_cautions(design, rows, chosen), *shown.result._notices]
    if ravelling:
        spacing = rows[sum(row["spacing"] <= chosen["spacing"] for row in rows) if chosen else 0]["spacing"]
        notices.insert(
            0, ravelling_notice(_PLACE, ravelling, f"between bolts {spacing:g} m apart, in the worst sample")
        )
    return DesignPart({"patterns": table}, figures, notices)


def _studies(
    model: Model, study: Study, design: PatternDesign, threads: int | None, client: Any
) -> Iterator[tuple[float, StudyResult]]:
    """Yield each spacing, from the closest, and its study. Rock that has stood did so without the patterns."""
    mean_model, blocks = at_mean_values(model, study), None
    unbolted = {f"bolt_pattern.{number}.length": _NO_LENGTH for number in range(1, len(model.bolt_pattern) + 1)}
    if design.bolt_pattern:
        unbolted = dict([list(unbolted.items())[design.bolt_pattern - 1]])
    then = study if study.stood is None else study.replace(stood=unbolted | study.stood)
    with ExitStack() as cleanup:
        client = connect(client, cleanup)
        drawn = study_draws(mean_model, then, threads, client)
        for spacing in sorted(design.spacings):
            result = run_drawn(_spaced(mean_model, design, spacing), study, *drawn, blocks, threads, client)
            blocks = result.result.blocks
            yield spacing, result


def _worst_ravelling(study: StudyResult, threads: int | None) -> Ravelling | None:
    """Return the rock that ravels in the sample that loses the most."""
    plan, draws, totals = study._study_findings.plan, study._study_findings.draws, study._study_findings.totals
    row = int(np.nanargmax(totals.failed_volume))
    model = draws.realised(plan.model, row)
    if model.volume is None:
        return None
    return find_ravelling(model, cut(model, threads=threads), model.analysis.minimum_block_volume, threads)


def _spaced(model: Model, design: PatternDesign, spacing: float) -> Model:
    patterns = list(model.bolt_pattern)
    for index in range(len(patterns)) if design.bolt_pattern is None else [design.bolt_pattern - 1]:
        own = np.broadcast_to(patterns[index].spacing, 2)
        patterns[index] = patterns[index].replace(spacing=tuple(spacing * (own / own.max())))
    return model.replace(bolt_pattern=patterns)


def _cost(model: Model, bolts: Table) -> float:
    kinds = [model.bolt_types[name] for name in bolts["type"]]
    return float(sum(cost_of(kind, size) for kind, size in zip(kinds, bolts["length"], strict=True)))


def _cautions(design: PatternDesign, rows: list[dict[str, Any]], chosen: dict[str, Any] | None) -> Iterator[Notice]:
    target, caution = design.probability_of_failure, partial(notice_at, _PLACE)
    if chosen is None:
        yield caution(
            Code.NO_SPACING,
            "the closest spacing, {spacing:g} m, fails with a probability of {probability_of_failure:.3g}, so none is "
            "chosen; try closer, longer or stronger bolts, or leave small scars to mesh with smallest_block".format(
                **rows[0]
            ),
        )
    elif (chosen["probability_high"] or 0) > target:
        yield caution(
            Code.SPACING_UNCERTAIN,
            "at {spacing:g} m the 95 % interval of the probability reaches {probability_high:.3g}, above the {:g} that "
            "is allowed; give [study] more samples, or take a closer spacing".format(target, **chosen),
        )
    if chosen is rows[-1]:
        yield caution(Code.ASSUMED, "the widest spacing that was tried meets the probability, and a wider one may too")
