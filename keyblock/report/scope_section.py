"""What the analysis did and did not check. Each line follows what ran, which a setting alone does not tell."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from keyblock.core.errors import counted
from keyblock.core.wording import headline_volume
from keyblock.joints.sources import joints_of
from keyblock.model.checks import is_ranked
from keyblock.model.load_kinds import acting_lists
from keyblock.model.model import Model
from keyblock.model.partial_factors import factors_text
from keyblock.report.bridge_sections import bridge_reach
from keyblock.report.markup import Section, number, paragraph, tag
from keyblock.results.result import Result
from keyblock.results.verdicts import risk_text

CHECKED, IN_PART, WARNING_ONLY, NOT_CHECKED = "checked", "in part", "warning only", "not checked"
INCLUDED, LEFT_OUT, NONE_GIVEN, NOT_APPLICABLE = "included", "left out", "none given", "does not apply"
_TONES = {CHECKED: "done", INCLUDED: "done", IN_PART: "partly", WARNING_ONLY: "partly"}
_TONES |= {NOT_CHECKED: "missing", LEFT_OUT: "missing"}

Statement = tuple[str, str]  # a status, and its explanation


class ScopeLine(NamedTuple):
    topic: str
    status: str
    text: str


def scope_section(result: Result, sampled: bool = False) -> Section:
    rows = (
        tag("div", tag("dt", topic), tag("dd", tag("b", status, class_=_TONES.get(status))), tag("dd", text))
        for topic, status, text in scope_lines(result, sampled)
    )
    parts = [tag("dl", *rows, class_="scope")]
    if sampled:
        parts.insert(0, paragraph("These lines describe the one analysis in the view. The study varies its inputs."))
    return Section("What was and was not checked", parts)


def scope_lines(result: Result, sampled: bool = False) -> list[ScopeLine]:
    """Return a line for each topic, on what the analysis did and did not check.

    `sampled` says that the result stands beside the many analyses of a study.
    """
    model, summary = result.model, result.summary
    statements = {
        "Single blocks": _single_blocks(result, summary),
        "Successive failure": _succession(model, summary),
        "Groups": _groups(result, summary),
        "Toppling, rotation and thrust": _equilibrium(result, summary, sampled),
        "Rock bridges": _bridges(result, sampled),
        "Tolerances": _tolerances(model),
        "Rock at risk": _risk(summary),
        "Water": _water(model),
        "Earthquake and loads": _loads(model),
        "Bolts": _bolts(result),
        "Shotcrete": _shotcrete(model),
        "Partial factors": _partial_factors(model),
        "Small falls": _small_falls(model, summary),
        "Beyond the method": _beyond(model),
    }
    if result.stages:
        text = "Totals and lowest factors cover them all; the other lines here describe the last."
        statements = {"Stages": (CHECKED, f"{counted(len(result.stages), 'stage')} of excavation. {text}")} | statements
    return [ScopeLine(topic, *statement) for topic, statement in statements.items()]


def _single_blocks(result: Result, summary: dict[str, Any]) -> Statement:
    model, loose = result.model, summary["block_count"] - summary["status_counts"]["fixed"]
    if not loose:
        return NOT_APPLICABLE, "The joints cut out no loose block."
    if result._findings.failure.by_rule:
        return IN_PART, "A rule from the script decided what fails, in place of the factor of safety."
    if model.volume is None:
        worst = " The view and this list are for the worst combination of joints." if is_ranked(model) else ""
        return CHECKED, f"Sliding, falling and lifting of the largest {'wedges' if loose > 1 else 'wedge'}.{worst}"
    fixed = " Rock that touches the model's sides or base is held fixed." if summary["status_counts"]["fixed"] else ""
    return CHECKED, f"Sliding, falling and lifting of {counted(loose, 'loose block')}.{fixed}"


def _succession(model: Model, summary: dict[str, Any]) -> Statement:
    if model.volume is None:
        return NOT_CHECKED, "The rock behind a wedge is taken to stand."
    if not summary["successive"]:
        return NOT_CHECKED, "Only the first failures were sought. Blocks that they release may fail too."
    if not summary["iterations"]:
        return CHECKED, "Nothing failed, so nothing was released."
    return (
        CHECKED,
        f"Failed blocks were taken away until no more failed: {counted(summary['iterations'], 'iteration')}.",
    )


def _groups(result: Result, summary: dict[str, Any]) -> Statement:
    failure = result._findings.failure
    if result.model.volume is None:
        return NOT_APPLICABLE, "Each wedge is one block."
    if not summary["groups_searched"]:
        return NOT_CHECKED, "Locked and stable blocks may still fail together."
    failed = np.count_nonzero(failure.group_iteration)
    found = f"Blocks that move as one: {failed:,} found to fail, and {len(failure.group_factor) - failed:,} to hold."
    limits = {
        "The search reached its limit of work, so a group that fails may have been missed.": failure.finished,
        "The search ran out of branching in rock near failure, and may have missed a group there.": failure.branched,
        "The search reached its limit of work on groups that hold; they may be weaker.": failure.tracked_stable,
    }
    if reached := [text for text, within in limits.items() if not within]:
        return IN_PART, " ".join([found, *reached])
    return CHECKED, f"{found} The search kept within its limits of work, but does not try every set of blocks."


def _equilibrium(result: Result, summary: dict[str, Any], sampled: bool) -> Statement:
    scope, found = result._findings.scope, result._findings.equilibrium
    if result.blocks.fixed.all():
        return NOT_APPLICABLE, "There is no loose block."
    if scope is None or not scope.equilibrium_ran:
        return NOT_CHECKED, "Equilibrium was not solved: blocks only translate, and do not load one another."
    gaps = []
    if scope.undecided:
        gaps.append(f"It is undecided for {headline_volume(scope.undecided)}, which may fail.")
    if scope.left_out:
        gaps.append(f"Deep rock of {headline_volume(scope.left_out)} was held still.")
    if found:
        if unfinished := np.count_nonzero(found.margins.unfinished):
            gaps.append(f"The factor of safety may be lower than given for {counted(unfinished, 'block')}.")
        volume = summary["failed_volume_equilibrium"]
        outcome = f"It fails {headline_volume(volume)} besides." if volume else "It adds nothing to the failed volume."
        text = f"Equilibrium with moments counts in every status and factor of safety. {outcome}"
        return IN_PART if gaps else CHECKED, " ".join([text, *gaps])
    more = f"{headline_volume(scope.would_fail)} more would fail" if scope.would_fail else "no more loose rock failed"
    if sampled:
        gaps.append("Of the study's analyses, it was solved in the weakest only.")
    text = f"Equilibrium with moments was solved at the design value: {more}. No factor of safety or total counts it."
    return WARNING_ONLY, " ".join([text, *gaps])


def _bridges(result: Result, sampled: bool) -> Statement:
    model, scope, near = result.model, result._findings.scope, result.nearly_formed
    if model.volume is None or np.isinf(joints_of(model).radius).all():
        return NOT_APPLICABLE, "Joints are taken to be fully persistent."
    if scope is None or not scope.bridges_ran:
        return NOT_CHECKED, "Intact rock holds, however little of it there is."
    statuses = near["status"] if near is not None else np.empty(0)
    broken, risky = (int(np.count_nonzero(statuses == status)) for status in ("failed", "at risk"))
    reach = f"Intact rock {bridge_reach(model.analysis)}"
    risk = f"Counted as standing, but at risk: {counted(risky, 'block')}." if risky else "None was found at risk."
    rated = [layer.cohesion is not None for layer in model.rock]
    if not any(rated):
        text = f"{reach} has no strength given, so it holds, and was only tried as very strong rock. {risk}"
        return WARNING_ONLY, f"{text} Of the study's analyses, only the weakest were tried." if sampled else text
    gaps = [] if all(rated) else ["Layers with no strength given hold."]
    if result._findings.equilibrium is None:
        gaps.append("Bending is not counted.")
    text = f"{reach} can break, and does so for {counted(broken, 'fall')}."
    return IN_PART if gaps else CHECKED, " ".join([text, *gaps, risk] if risky else [text, *gaps])


def _tolerances(model: Model) -> Statement:
    angle, distance = model.analysis.angle_tolerance, model.analysis.surface_tolerance
    texts = [f"A face within {number(angle)}° of the motion counts as parallel to it."] if angle else []
    if distance and np.isnan(joints_of(model).radius).any():
        texts.append(f"Facets of a triangulated joint within {number(distance)} m of a plane act as that plane.")
    if not angle:
        texts.append("Orientations are taken as exact, so the least taper locks a block.")
    return INCLUDED if angle else NONE_GIVEN, " ".join(texts)


def _risk(summary: dict[str, Any]) -> Statement:
    if summary["volume_at_risk"] is None:
        return NOT_CHECKED, f"It was {risk_text(summary)}."
    tried = "Rock that stands was tried with misread angles, with very strong rock where it has no strength, and with"
    return WARNING_ONLY, f"{tried} the sides of the model free. At risk: {risk_text(summary)}."


def _water(model: Model) -> Statement:
    pond = model.water is not None and model.water.pond is not None
    if not (sources := list(_joint_water(model))) and not pond:
        return NONE_GIVEN, "The joints are dry."
    joints = f"Pressure in joints from {_listed(sources)}." if sources else "The joints are dry."
    if pond:
        joints += " A pond presses on the rock."
    return INCLUDED, f"{joints} Flow and ice are not modelled."


def _joint_water(model: Model) -> Iterator[str]:
    if water := model.water:
        if water.phreatic is not None:
            table = "a water table at the ground" if isinstance(water.phreatic, str) else "a water table"
            yield table + (f" (× {number(water.hu)})" if water.hu != 1 else "")
        if water.grid is not None:
            yield "a grid of values"
        if water.percent_filled is not None:
            yield f"filling to {number(water.percent_filled)} % of a block's height"
        if water.piezometric:
            yield counted(len(water.piezometric), "piezometric surface")
    if any(layer.ru for layer in model.rock):
        yield "ru"
    of_properties = any(own.water_pressure is not None for own in model.properties.values())
    if of_properties or not np.isnan(joints_of(model).water_pressure).all():
        yield "uniform values on some joints"


def _loads(model: Model) -> Statement:
    loads = [counted(len(tables), kind.noun) for _, kind, tables in acting_lists(model) if kind.drives]
    quake = model.seismic.coefficient if model.seismic else 0
    texts = [f"A pseudo-static earthquake of {number(quake)} g." if quake else "No earthquake."]
    texts.append(f"{_listed(loads)} on the surface." if loads else "No load on the surface.")
    return INCLUDED if quake or loads else NONE_GIVEN, " ".join(texts)


def _bolts(result: Result) -> Statement:
    if not len(length := result._findings.loads.bolts.length):
        return NONE_GIVEN, "The rock is not bolted."
    total = f"{counted(len(length), 'bolt')}, {number(length.sum())} m in all"
    return INCLUDED, f"{total}, at the capacities given. Stiffness and corrosion are not checked."


def _shotcrete(model: Model) -> Statement:
    if not model.shotcrete:
        return NONE_GIVEN, "The rock has no lining."
    return IN_PART, "Checked for punching only. Adhesion and bending, which often govern, are not checked."


def _partial_factors(model: Model) -> Statement:
    design = f"design factor of safety of {number(model.analysis.design_factor_of_safety)}"
    if listed := factors_text(model):
        return INCLUDED, f"All results are design values, after {listed}, and are judged against a {design}."
    return NONE_GIVEN, f"Inputs are used as given, against a {design}."


def _small_falls(model: Model, summary: dict[str, Any]) -> Statement:
    if not (minimum := model.analysis.minimum_block_volume):
        return INCLUDED, "Scars of every size count in the totals."
    volume = headline_volume(summary["volume_of_small_falls"])
    return (
        LEFT_OUT,
        f"Scars under {number(minimum)} m³ are not in the totals or the lowest factor. They come to {volume}.",
    )


def _beyond(model: Model) -> Statement:
    text = "Joints that are not in the model, failure through the rock mass, weathering"
    if model.tunnel and model.tunnel.stress:
        return NOT_CHECKED, f"{text} and run-out. In-situ stress gives a second factor, which decides no status."
    return NOT_CHECKED, f"{text}, in-situ stress and run-out."


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
