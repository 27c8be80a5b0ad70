"""The sentences with which the terminal and the report give a verdict. None says only that nothing fails."""

from collections.abc import Mapping
from typing import Any

from keyblock.core.errors import counted
from keyblock.core.notices import Code
from keyblock.core.wording import decimal_text, headline_volume

NO_VERDICT = "No verdict: no joint touches the rock"


def lacks_joints(summary: Mapping[str, Any]) -> bool:
    return any(notice["code"] == Code.NO_JOINTS for notice in summary["notices"])


def study_lacks_joints(summary: Mapping[str, Any]) -> bool:
    """Return whether no joint touches the rock, either as it is modelled or in the weakest samples."""
    return lacks_joints(summary) and not summary["study"]["at_risk"]["samples_with_joints"]


def risk_text(summary: Mapping[str, Any]) -> str:
    """Return the volume at risk in an analysis, with its reasons."""
    if summary["volume_at_risk"] is None:
        return "not sought by the release that saved this result; read its warnings"
    parts = summary["at_risk"]
    if not parts:
        return "none"
    reasons = ", ".join(parts if len(parts) == 1 else (f"{why} {headline_volume(own)}" for why, own in parts.items()))
    return f"{headline_volume(summary['volume_at_risk'])} ({reasons})"


def unless_at_risk(sentence: str, summary: Mapping[str, Any]) -> str:
    """Return a sentence that says that nothing fails, with whatever must be said beside it."""
    if lacks_joints(summary):
        return NO_VERDICT
    if volume := summary["volume_at_risk"]:
        return f"{sentence}, BUT {headline_volume(volume)} IS AT RISK"
    return sentence if volume == 0 else f"{sentence}, but read the warnings"


def sampled_risk_text(figures: Mapping[str, Any]) -> str:
    """Return the rock at risk in the weakest samples of a study or a design, from its `at_risk` figures."""
    checked = f"the {counted(figures['checked_samples'], 'weakest sample')}"
    if not figures["samples_at_risk"]:
        return f"none in {checked}"
    volume = headline_volume(figures["greatest_volume_at_risk"])
    return f"up to {volume}, in {figures['samples_at_risk']} of {checked} ({', '.join(figures['reasons'])})"


def stood_text(figures: Mapping[str, Any]) -> str:
    """Return a sentence on the samples of a study with `stood`."""
    share = f"{100 * figures['share']:.3g} %" if figures["share"] > 1e-4 else "under 0.01 %"
    how = "the joints around their scars were drawn again" if figures["redrawn"] else "the others were rejected"
    about = "about " if figures["redrawn"] and figures["share"] > 1e-4 else ""
    return f"Given that the rock has stood: {about}{share} of samples stand as first drawn, and {how}"


def reliability_lines(figures: Mapping[str, Any]) -> list[str]:
    """Return sentences on what a design's bolts hold, beyond the joints as they are given."""
    if (proof := figures.get("reliability")) is None:
        return ["They hold the given joints alone: no error in those is allowed for"]
    low, held, high = (f"{100 * proof[f'share_{name}']:.1f}" for name in ("low", "held", "high"))
    lines = [f"They hold {held} % of {proof['samples']:,} new samples (95 % interval {low} to {high} %)"]
    if proof["share_held"] < proof["target"] - 1e-12:
        lines[0] += f", which MISSES the reliability of {proof['target']:g}"
    if pattern := proof.get("pattern"):
        widest = "{bolts:,} of {type}, {length:g} m long and {spacing:g} m apart, at a cost of {cost:,.8g}"
        lines.append(f"The widest pattern that does as well: {widest.format(**pattern)}")
    elif "pattern" in proof:
        lines.append("No regular pattern that was tried does as well")
    return [*lines, f"At risk with the bolts, and not counted: {sampled_risk_text(proof['at_risk'])}"]


def ravelling_text(figures: Mapping[str, Any]) -> str:
    """Return a sentence on the rock that ravels in a design."""
    pressure = figures["mesh_pressure"]
    needed = (
        "no mesh would hold it"
        if pressure is None
        else f"mesh or shotcrete must supply {decimal_text(pressure, 2)} kPa"
    )
    return f"Unless it is bolted block by block, {headline_volume(figures['ravelling_volume'])} ravels: {needed}"


def scar_name(scar: Mapping[str, Any]) -> str:
    return f"scar {scar['id']} of {counted(scar['block_count'], 'block')}"
