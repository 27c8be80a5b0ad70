"""`[design.bolts]`: the bolts of least cost, and the ordinary analysis that checks them."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from keyblock.analysis.analyze import analyze
from keyblock.core.errors import InputError, counted
from keyblock.core.notices import Code, Notice, notice_at
from keyblock.core.table import Table
from keyblock.core.wording import volume_text
from keyblock.design.bolts.drill_holes import main_directions
from keyblock.design.bolts.falls import run_trial
from keyblock.design.bolts.least_cost import MOST_ROUNDS, Bolting, Scenario, choose_bolts, with_bolts
from keyblock.design.bolts.proof import SampleSource, scenarios_of
from keyblock.design.bolts.reliability import (
    check_proof,
    first_bolts,
    patterns_beside,
    proof_notices,
    proof_summary,
    reliable_bolts,
)
from keyblock.design.bolts.unheld import unheld_table
from keyblock.design.design_result import DesignPart
from keyblock.design.ravelling import Ravelling, find_ravelling, ravelling_notice, ravelling_summary
from keyblock.joints.mapping.mapping_notices import UNSAMPLED
from keyblock.model.checks import is_ranked
from keyblock.model.model import Model
from keyblock.model.study import Study, draws_joints, sample_count, scattered_joints
from keyblock.model.support_design import BoltDesign
from keyblock.results.result import Result
from keyblock.studies.run_study import at_mean_values
from keyblock.studies.workers import connect

_PROOF_SAMPLES = 400  # where the model has no study to say


def design_bolts(model: Model, design: BoltDesign, threads: int | None, client: Any) -> DesignPart:
    _check_types(model, design)
    notices, study = list(_assumptions(model, design)), _study_for(model, design)
    model = at_mean_values(model, model.study) if model.study else model
    scenarios = scenarios_of(model, design.smallest_block, threads)
    tables: dict[str, Table] = {}
    figures: dict[str, Any] = {}
    with ExitStack() as cleanup:
        source = SampleSource(model, study, design.smallest_block, threads, connect(client, cleanup)) if study else None
        design = _with_directions(design, scenarios, source, threads)
        if study is None or source is None:
            bolting = choose_bolts(scenarios, design, threads)
        else:
            bolting, proof, designed = reliable_bolts(scenarios, source, design, sample_count(study), threads)
            checked = check_proof(with_bolts(model, bolting.bolts), proof, threads)
            figures["reliability"] = proof_summary(design, proof, designed, checked)
            notices += proof_notices(figures["reliability"], proof, checked)
            if len(bolting.cost):
                tables["equal_patterns"] = patterns = patterns_beside(scenarios[0], bolting, source, design, proof)
                figures["reliability"]["pattern"] = next(iter(patterns[patterns["chosen"]]), None)
    result = analyze(
        with_bolts(model, bolting.bolts), None if is_ranked(model) else scenarios[0].blocks, threads=threads
    )
    analyses = [(result.blocks, result._findings.failure)]
    if is_ranked(model):
        trials = [run_trial(*one, threads) for one in scenarios_of(result.model, design.smallest_block, threads)]
        analyses = [(trial.blocks, trial.failure) for trial in trials]
    unheld, ravelling = unheld_table(analyses, design.smallest_block), None
    if len(unheld) or (len(bolting.cost) != len(bolting.for_falls.head) and not study):
        bolts = bolting.bolts if study else bolting.for_falls
        if ravelling := find_ravelling(with_bolts(model, bolts), scenarios[0].blocks, design.smallest_block, threads):
            notices.insert(0, _ravelling_notice(ravelling, len(bolts.head), len(bolting.cost)))
    if len(unheld):
        notices.insert(0, _unheld_notice(unheld, bolting.settled))
    tables |= {"designed_bolts": _bolt_table(bolting, result), "unheld": unheld}
    figures = _summary(design, bolting, unheld, result) | ravelling_summary(ravelling) | figures
    notices += [notice for notice in result._notices if notice != UNSAMPLED]
    return DesignPart(tables, figures, notices, result)


def _study_for(model: Model, design: BoltDesign) -> Study | None:
    """Return the study whose samples the bolts must hold, or None if they are for the given joints alone."""
    if design.reliability is None:
        return None
    study = model.study or Study(samples=_PROOF_SAMPLES)
    if study.sweep or study.method == "point-estimate":
        raise InputError("[design.bolts]: reliability is a share of random samples, not of a sweep or point estimates")
    if not (study.random or scattered_joints(model) or draws_joints(model, study)):
        raise InputError(
            "[design.bolts]: reliability needs something that varies; add [mapping], a [[joint_set]] or a distribution"
        )
    if moving := [path for path in study.random if path.startswith(("volume.", "bolt_table."))]:
        raise InputError(
            f"[design.bolts]: {moving[0]} is random, but the design places bolts on the rock; give it a number"
        )
    return study


def _with_directions(
    design: BoltDesign, scenarios: list[Scenario], source: SampleSource | None, threads: int | None
) -> BoltDesign:
    """Return the design with its directions listed, if it is to choose them: those most like a free design's."""
    if not isinstance(count := design.directions, int):
        return design
    bolts = (
        first_bolts(scenarios, source, design, threads) if source else choose_bolts(scenarios, design, threads)
    ).bolts
    return design.replace(directions=main_directions(bolts, count)) if len(bolts.head) else design


def _check_types(model: Model, design: BoltDesign) -> None:
    for name in design.types:
        if name not in model.bolt_types:
            known = ", ".join(model.bolt_types) or "none"
            raise InputError(f"[design.bolts]: unknown type {name!r}; the model defines {known}")
        if not model.bolt_types[name].cost and not model.bolt_types[name].cost_per_metre:
            raise InputError(f"[design.bolts]: {name!r} costs nothing; give it a cost or a cost_per_metre")


def _assumptions(model: Model, design: BoltDesign) -> tuple[Notice, ...]:
    pattern, alone = (
        "for joints that may lie anywhere, use [design.pattern] or a [[bolt_pattern]]",
        design.reliability is None,
    )
    given = "this one network of generated joints" if model.joint_set else "the given joints alone"
    notes = {
        f"the bolts hold {given}, and may not hold a slight error in them; to allow for that, give [mapping] and a "
        "reliability": alone and model.volume is not None,
        f"the bolts hold the largest wedges, and only where they are placed; {pattern}": model.volume is None,
        "the bolts are chosen with every random number at its mean": alone and bool(model.study and model.study.random),
    }
    return tuple(notice_at("[design.bolts]", Code.ASSUMED, note) for note, applies in notes.items() if applies)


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


def _ravelling_notice(ravelling: Ravelling, count: int, in_all: int) -> Notice:
    """Return the notice of what ravels between `count` bolts, of those `in_all` of the design."""
    where = f"between {counted(count, 'bolt')}" if count else "where no single fall is large"
    remedy = f". Without either, it takes all {counted(in_all, 'bolt')} of the design" if in_all > count else ""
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
        "lower_bound": None if design.reliability else float(bolting.bound),
        "gap": None if design.reliability else float(1 - bolting.bound / cost) if cost else 0.0,
        "schedule": [{"type": size[0], "length": size[1], "count": sizes.count(size)} for size in sorted(set(sizes))],
        "smallest_block": float(design.smallest_block),
        "directions": [list(one) for one in design.directions] if isinstance(design.directions, tuple) else None,
        "unheld_count": len(unheld),
        "unheld_volume": float(unheld["volume"].sum()),
        "rounds": bolting.rounds,
        "candidates": bolting.candidate_count,
        "constraints": bolting.constraint_count,
        "analysis": {key: value for key, value in result.summary.items() if key not in ("warnings", "notices")},
    }
