"""`[design.bolts]`: the bolts of least cost, and the ordinary analysis that checks them."""

from dataclasses import replace
from typing import Any

import numpy as np

from keyblock.analysis.analyze import analyze
from keyblock.analysis.ranking import failing_combinations
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cutting import cut
from keyblock.blocks.wedges.placed import place
from keyblock.core.errors import InputError, counted
from keyblock.core.notices import Code, Notice, notice_at
from keyblock.core.table import Table
from keyblock.core.wording import volume_text
from keyblock.design.bolts.falls import run_trial
from keyblock.design.bolts.least_cost import MOST_ROUNDS, Bolting, choose_bolts, with_bolts
from keyblock.design.bolts.unheld import unheld_table
from keyblock.design.design_result import DesignPart
from keyblock.design.ravelling import Ravelling, find_ravelling, ravelling_notice, ravelling_summary
from keyblock.model.checks import is_ranked
from keyblock.model.model import Model
from keyblock.model.support_design import BoltDesign
from keyblock.results.result import Result
from keyblock.studies.run_study import at_mean_values

MOST_COMBINATIONS = 500  # of joints, whose wedges fail


def design_bolts(model: Model, design: BoltDesign, threads: int | None) -> DesignPart:
    _check_types(model, design)
    notices = list(_assumptions(model))
    model = at_mean_values(model, model.study) if model.study else model
    geometries = _failing_wedges(model, design) if is_ranked(model) else []
    if len(geometries) > MOST_COMBINATIONS:
        raise InputError(
            f"[design.bolts]: wedges fail in more than {MOST_COMBINATIONS} combinations of joints, which is the limit; "
            "raise smallest_block, or give the means of the joint sets"
        )
    geometries = geometries or [cut(model, threads=threads)]
    bolting = choose_bolts(model, design, geometries, threads)
    result = analyze(with_bolts(model, bolting.bolts), None if is_ranked(model) else geometries[0], threads=threads)
    analyses = [(result.blocks, result._findings.failure)]
    if is_ranked(model):
        trials = [run_trial(result.model, blocks, threads) for blocks in _failing_wedges(result.model, design)]
        analyses = [(trial.blocks, trial.failure) for trial in trials]
    unheld = unheld_table(analyses, design.smallest_block)
    if len(unheld):
        notices.insert(0, _unheld_notice(unheld, bolting.settled))
    ravelling = None
    if len(bolting.bolts.head) != len(bolting.for_falls.head) or len(unheld):
        ravelling = find_ravelling(with_bolts(model, bolting.for_falls), geometries[0], design.smallest_block, threads)
    if ravelling:
        notices.insert(bool(len(unheld)), _ravelling_notice(ravelling, bolting))
    summary = _summary(design, bolting, unheld, result) | ravelling_summary(ravelling)
    tables = {"designed_bolts": _bolt_table(bolting, result), "unheld": unheld}
    return DesignPart(tables, summary, [*notices, *result._notices], result)


def _check_types(model: Model, design: BoltDesign) -> None:
    for name in design.types:
        if name not in model.bolt_types:
            known = ", ".join(model.bolt_types) or "none"
            raise InputError(f"[design.bolts]: unknown type {name!r}; the model defines {known}")
        if not model.bolt_types[name].cost and not model.bolt_types[name].cost_per_metre:
            raise InputError(f"[design.bolts]: {name!r} costs nothing; give it a cost or a cost_per_metre")


def _assumptions(model: Model) -> tuple[Notice, ...]:
    pattern = "for joints that may lie anywhere, use [design.pattern] or a [[bolt_pattern]]"
    notes = {
        f"the bolts hold this one network of generated joints and no other; {pattern}": bool(model.joint_set),
        f"the bolts hold the largest wedges, and only where they are placed; {pattern}": model.volume is None,
        "the bolts hold the joints as given, without the errors of [mapping]": bool(model.mapping and model.study),
        "the bolts are chosen with every random number at its mean": bool(model.study and model.study.random),
    }
    return tuple(notice_at("[design.bolts]", Code.ASSUMED, note) for note, applies in notes.items() if applies)


def _failing_wedges(model: Model, design: BoltDesign) -> list[Blocks]:
    """Return the placed wedges of each combination of joints that fails, up to one more than MOST_COMBINATIONS.

    The worst alone will not do, since it may be a sliver, and bolts for one may miss another.
    """
    return [place(model, one) for one in failing_combinations(model, design.smallest_block)[: MOST_COMBINATIONS + 1]]


def _unheld_notice(unheld: Table, settled: bool) -> Notice:
    largest = "{volume:,.1f} m³ at ({x:.1f}, {y:.1f}, {z:.1f})".format(**unheld[0])
    cause = "No bolts within the limits given were found for them: try longer or stronger ones, or wider limits"
    message = (
        f"the design cannot hold {counted(len(unheld), 'scar')} of "
        f"{volume_text(unheld['volume'].sum())}, the largest {largest}; unheld.csv lists them. "
        + (cause if settled else f"The search stopped after {MOST_ROUNDS} rounds: try stronger or longer bolts")
    )
    volume, point = float(unheld["volume"].sum()), tuple(unheld[0][axis] for axis in "xyz")
    return replace(notice_at("[design.bolts]", Code.UNHELD, message), volume=volume, point=point)


def _ravelling_notice(ravelling: Ravelling, bolting: Bolting) -> Notice:
    count, more = len(bolting.for_falls.head), len(bolting.bolts.head) - len(bolting.for_falls.head)
    where = (
        f"between the {counted(count, 'bolt')} that the large falls need" if count else "where no single fall is large"
    )
    remedy = f". Without either, it takes the other {counted(more, 'bolt')} of the design" if more > 0 else ""
    return ravelling_notice("[design.bolts]", ravelling, where, remedy)


def _bolt_table(bolting: Bolting, result: Result) -> Table:
    bolts = bolting.bolts
    columns = {
        **dict(zip("xyz", bolts.head.T, strict=True)),
        **{name: getattr(bolts, name) for name in ("trend", "plunge", "length")},
        "type": np.array(bolts.type, object),
        "cost": bolting.cost,
    }
    source = f"bolt_table {len(result.model.bolt_table)} #"
    own = np.array([name.startswith(source) for name in result.bolts["name"]], bool) & (len(bolts.head) > 0)
    return Table(columns | {"block": result.bolts["block"][own]}, whole=("block",))


def _summary(design: BoltDesign, bolting: Bolting, unheld: Table, result: Result) -> dict[str, Any]:
    cost, bolts = float(bolting.cost.sum()), bolting.bolts
    sizes = list(zip(bolts.type, bolts.length.tolist(), strict=True))
    return {
        "count": len(sizes),
        "total_length": float(bolts.length.sum()),
        "cost": cost,
        "lower_bound": float(bolting.bound),
        "gap": float(1 - bolting.bound / cost) if cost else 0.0,
        "schedule": [{"type": size[0], "length": size[1], "count": sizes.count(size)} for size in sorted(set(sizes))],
        "smallest_block": float(design.smallest_block),
        "unheld_count": len(unheld),
        "unheld_volume": float(unheld["volume"].sum()),
        "rounds": bolting.rounds,
        "candidates": bolting.candidate_count,
        "constraints": bolting.constraint_count,
        "analysis": {key: value for key, value in result.summary.items() if key not in ("warnings", "notices")},
    }
