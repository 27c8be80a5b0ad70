"""Bolts that hold a share of the samples: design for those that fail, and prove the result on new ones."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from keyblock.analysis.ranking import governing_blocks
from keyblock.analysis.risk.causes import analyse_risk, risk_notices
from keyblock.core.arrays import Flags, Floats
from keyblock.core.notices import Code, Notice, notice_at, passed_on
from keyblock.core.parallel import in_threads
from keyblock.core.table import Table
from keyblock.design.bolts.drill_holes import main_directions
from keyblock.design.bolts.least_cost import Bolting, Scenario, choose_bolts, joined_bolting, with_bolts
from keyblock.design.bolts.proof import Layout, SampleSource, scenarios_of
from keyblock.loads.bolt_layout import lay_out_bolts
from keyblock.loads.bolts import has_bolts
from keyblock.model.model import Model
from keyblock.model.region import Region
from keyblock.model.support import BoltPattern, cost_of
from keyblock.model.support_design import BoltDesign
from keyblock.studies.sampling import Draws
from keyblock.studies.statistics import share_of
from keyblock.studies.weakest import CheckedSample, checked_summary, weakest_rows, worst_of_each_code

_PLACE = "[design.bolts]"
_AT_ONCE = 16  # samples at the first step; later ones take up to twice as many that fail
_EXPECTED_FAILURES = 12  # in a trial of bolts that just meet the reliability
_MARGIN = 0.8  # of the share that may fail: bolts go to their proof once a trial loses no more
_AIM = 0.5  # of the same: what a step leaves to fail among its own samples, since new ones do worse
_MOST_AT_A_STEP = 0.7  # of the samples that fail
_MOST_STEPS, _MOST_PROOFS = 25, 3
_SPACINGS = (6.0, 4.0, 3.0, 2.5, 2.0, 1.5, 1.25, 1.0)  # m, of the pattern that is shown beside the design
_FOR_PATTERNS = (0, 8, 32, 200)  # samples: a pattern goes on to the next number unless it clearly falls short
_STEEP = 30  # degrees: a pattern leaves flatter ground bare, unless the design names its face


class Proof(NamedTuple):
    draws: Draws
    scars: Floats  # the largest in each sample
    held: Flags
    number: int  # of the proofs that were made


def _is_held(scars: Floats, design: BoltDesign) -> Flags:
    return (scars < design.smallest_block) | (scars == 0)


def first_bolts(own: list[Scenario], source: SampleSource, design: BoltDesign, threads: int | None) -> Bolting:
    """Return bolts for the model's own scenarios and a first few samples."""
    draws = source.draw(_AT_ONCE)
    scenarios = [*own, *_scenarios(source.model, draws, range(_AT_ONCE), design)]
    held = int(_is_held(source.largest_scars(draws, {}, "Trying the bolts"), design).sum())
    wanted = math.ceil(len(scenarios) * (design.reliability or 1)) - held
    return choose_bolts(scenarios, design, threads, samples=max(wanted, 1))


def _scenarios(model: Model, draws: Draws, rows: Iterable[int], design: BoltDesign) -> list[Scenario]:
    return [one for row in rows for one in scenarios_of(draws.realised(model, row), design.smallest_block, 1)]


def reliable_bolts(
    own: list[Scenario], source: SampleSource, design: BoltDesign, samples: int, threads: int | None
) -> tuple[Bolting, Proof, int]:
    """Return bolts that meet the reliability, their proof on this many samples, and the number designed for.

    Each step tries the bolts on new samples, and adds bolts for some that fail: the cheapest to hold, since the
    share that may fail is best spent on the dearest. A proof that falls short serves as one more step.
    """
    assert design.reliability is not None
    allowed, designed, proofs = 1 - design.reliability, _AT_ONCE, 0
    full = max(min(math.ceil(_EXPECTED_FAILURES / allowed), samples), _AT_ONCE)
    bolting, size, proving = first_bolts(own, source, design, threads), min(2 * _AT_ONCE, full), False
    for step in range(_MOST_STEPS + 1):
        if proving := proving or step == _MOST_STEPS:
            bolted = [Scenario(with_bolts(model, bolting.bolts), blocks) for model, blocks in own]
            bolting = joined_bolting(bolting, choose_bolts(bolted, design, threads))
        draws, model = source.draw(samples if proving else size), with_bolts(source.model, bolting.bolts)
        title = "Proving the bolts" if proving else "Trying the bolts"
        scars = source.largest_scars(draws, {"bolt_table": model.bolt_table}, title)
        held, proofs = _is_held(scars, design), proofs + proving
        failing = 1 - float(held.mean())
        if proving and (failing <= allowed + 1e-12 or proofs == _MOST_PROOFS or step == _MOST_STEPS):
            break
        proving, rows = size == full and failing <= _MARGIN * allowed, np.flatnonzero(~held & np.isfinite(scars))
        if failing > _MARGIN * allowed:
            excess, rows = 1 - _AIM * allowed / failing, rows[: 2 * _AT_ONCE]
            scenarios = _scenarios(model, draws, rows.tolist(), design)
            wanted = math.ceil(min(excess, _MOST_AT_A_STEP) * len(scenarios))
            more = choose_bolts(scenarios, design, threads, samples=wanted) if scenarios else None
            proving = not more or not len(more.cost)  # no bolt helps
            bolting, designed = joined_bolting(bolting, more) if more else bolting, designed + len(rows)
        size = min(full, math.ceil(1.5 * _AT_ONCE / max(failing, 1e-9)))
    return bolting, Proof(draws, scars, held, proofs), designed


def check_proof(model: Model, proof: Proof, threads: int | None) -> list[CheckedSample]:
    """Return the rock at risk in the weakest samples of a proof. `model` has the bolts."""

    def check(row: int) -> CheckedSample:
        sample = proof.draws.realised(model, row)
        risk = analyse_risk(sample, governing_blocks(sample, 1), 1)[1]
        return CheckedSample(row, risk.volume, list(risk_notices(risk)))

    weakness = np.where(np.isinf(proof.scars), np.nan, -proof.scars)
    rows = weakest_rows(weakness, proof.held, np.zeros_like(proof.held), proof.draws.values)
    return in_threads(check, rows.tolist(), threads)


def proof_summary(design: BoltDesign, proof: Proof, designed: int, checked: list[CheckedSample]) -> dict[str, Any]:
    return {
        "target": design.reliability,
        **_shares(proof.held),
        "samples_designed_for": designed,
        "proofs": proof.number,
        "at_risk": checked_summary(checked),
    }


def proof_notices(figures: dict[str, Any], proof: Proof, checked: list[CheckedSample]) -> Iterator[Notice]:
    if figures["share_held"] < figures["target"] - 1e-12:
        message = (
            "the bolts hold only {share_held:.3g} of {samples:,} new samples, and MISS THE RELIABILITY of {target:g}; "
            "try longer or stronger bolts, more directions or a larger smallest_block"
        )
        yield notice_at(_PLACE, Code.UNRELIABLE, message.format(**figures))
    if raised := int(np.isinf(proof.scars).sum()):
        yield notice_at(_PLACE, Code.ERRORS, f"{raised:,} samples of the proof raised an error, and COUNT AS NOT HELD")
    yield from (notice_at(_PLACE, Code.ASSUMED, note) for note in proof.draws.notes)
    for _, count, notice in worst_of_each_code(checked):
        yield passed_on(
            notice, _PLACE, f"with the bolts, {count} of the {len(checked)} weakest samples gave this; the worst"
        )


def patterns_beside(own: Scenario, bolting: Bolting, source: SampleSource, design: BoltDesign, proof: Proof) -> Table:
    """Return how a regular pattern does at each spacing, on the first samples of the proof.

    It has the design's commonest type, greatest length and mean direction, and covers the faces that may be drilled.
    Spacings are tried from the widest until one meets the reliability, which is `chosen`.
    """
    (model, blocks), bolts = own, bolting.bolts
    corners = blocks.polygons.vertices + blocks.origin
    (trend, plunge), names = main_directions(bolts, 1)[0], list(bolts.type)
    pattern = BoltPattern(
        type=max(design.types, key=names.count),
        length=float(np.max(bolts.length)),
        spacing=1,
        on=design.on,
        region=design.region or Region(box=(tuple(corners.min(axis=0) - 1), tuple(corners.max(axis=0) + 1))),
        trend=trend,
        plunge=plunge,
        minimum_dip=0 if design.on else _STEEP,
    )
    rows, present = [], len(lay_out_bolts(model, blocks, 1).length) if has_bolts(model) else 0
    for spacing in _SPACINGS:
        layout = {"bolt_pattern": (*model.bolt_pattern, pattern.replace(spacing=spacing))}
        count = len(lay_out_bolts(model.replace(**layout), blocks, 1).length) - present
        row = {"spacing": spacing, "bolts": count} | pattern.model_dump(include={"type", "length", "trend", "plunge"})
        row["cost"] = count * cost_of(model.bolt_types[pattern.type], pattern.length)
        rows.append(row | _tried(source, layout, proof.draws, design))
        if rows[-1]["chosen"]:
            break
    return Table({name: np.array([row[name] for row in rows], object if name == "type" else None) for name in rows[0]})


def _tried(source: SampleSource, layout: Layout, draws: Draws, design: BoltDesign) -> dict[str, Any]:
    assert design.reliability is not None
    held = np.empty(0, np.bool_)
    for start, stop in pairwise(_FOR_PATTERNS):
        if start < len(draws.seeds) and (not start or _shares(held)["share_high"] >= design.reliability):
            scars = source.largest_scars(draws.take(slice(start, stop)), layout, "Trying patterns")
            held = np.append(held, _is_held(scars, design))
    return _shares(held) | {"chosen": bool(held.mean() >= design.reliability)}


def _shares(held: Flags) -> dict[str, Any]:
    share, low, high = (float(own[0]) for own in share_of([held.sum()], len(held)))
    return {"samples": len(held), "share_held": share, "share_low": low, "share_high": high}
