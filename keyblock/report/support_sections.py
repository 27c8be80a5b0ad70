"""What the report says of designed bolts and patterns."""

from typing import Any

from keyblock.core.errors import counted
from keyblock.core.table import Table
from keyblock.core.wording import first_few, volume_text
from keyblock.report.charts import Line, line_chart
from keyblock.report.markup import Html, Section, grid, number, paragraph, table
from keyblock.report.sections import risk_figure
from keyblock.results.result import Result
from keyblock.results.verdicts import ravelling_text, reliability_lines, unless_at_risk

_PATTERN_HEADINGS = {
    "spacing": "Spacing (m)",
    "bolts": "Bolts",
    "total_length": "Total length (m)",
    "cost": "Cost",
    "probability_of_failure": "Probability of failure",
    "probability_low": "95 % interval from",
    "probability_high": "to",
    "mean_failed_volume": "Mean failed volume (m³)",
    "volume_at_risk": "At risk (m³)",
    "chosen": "Chosen",
}
_EQUAL_HEADINGS = {
    "spacing": "Spacing (m)",
    "bolts": "Bolts",
    "cost": "Cost",
    "samples": "Samples",
    "share_held": "Share of samples held",
    "share_low": "95 % interval from",
    "share_high": "to",
    "chosen": "Widest that does as well",
}


def bolt_figures(summary: dict[str, Any]) -> dict[str, str]:
    proof = summary.get("reliability")
    return {
        "New bolts": number(summary["count"]),
        "Samples held": f"{100 * proof['share_held']:.1f} % of {proof['samples']:,}"
        if proof
        else "the given joints alone",
        "Total length": f"{number(summary['total_length'])} m",
        "Cost": number(summary["cost"]),
        **({} if proof else {"Lower bound": number(summary["lower_bound"])}),
        "Design factor of safety": number(summary["analysis"]["design_factor_of_safety"]),
        "Not held": volume_text(summary["unheld_volume"]) if summary["unheld_count"] else "none",
        "At risk": risk_figure(summary["analysis"]["volume_at_risk"]),
    }


def _ravelling(summary: dict[str, Any]) -> list[Html]:
    return [paragraph(f"{ravelling_text(summary)}.")] if summary["ravelling_volume"] else []


def designed_bolt_sections(
    bolts: Table, unheld: Table, patterns: Table | None, result: Result, summary: dict[str, Any]
) -> list[Section]:
    least = f" of {summary['smallest_block']:g} m³ or more" if summary["smallest_block"] else ""
    verdict = unless_at_risk(f"With these bolts there is no scar{least}", result.summary)
    if len(unheld):
        verdict = f"With these bolts {counted(len(unheld), 'scar')}{least} cannot be held"
    text = f"{verdict}. The view and the sections below are the whole analysis of the given joints, with the bolts."
    if least:
        text += " Smaller scars are left to scaling and mesh."
    if summary["gap"] is not None:
        text += (
            f" The cost is {100 * summary['gap']:.1f} % from the solver's lower bound, which holds for the candidates "
            "that it was offered. Each bolt is aimed at blocks of this model, so check the joints before drilling."
        )
    parts = [
        paragraph(text),
        paragraph(". ".join(reliability_lines(summary)) + "."),
        *_ravelling(summary),
    ]
    if patterns is not None:
        rows = ([row[name] for name in _EQUAL_HEADINGS] for row in patterns)
        caption = "A regular pattern of {type}, {length:g} m long, at {plunge:g}° towards {trend:03.0f}°".format(
            **patterns[0]
        )
        parts.append(grid(_EQUAL_HEADINGS.values(), rows, caption))
    if len(unheld):
        named = {name: unheld[name] for name in unheld.columns}
        named["blocks"] = [first_few(blocks.split()) for blocks in unheld["blocks"]]
        parts.append(table(Table(named), "Scars that cannot be held"))
    if len(bolts):
        sizes = ((*size.values(), size["length"] * size["count"]) for size in summary["schedule"])
        parts.append(grid(("Type", "Length (m)", "Bolts", "Total length (m)"), sizes, "Quantities of new bolts"))
        source = f"bolt_table {len(result.model.bolt_table)}"  # they were analysed as the model's last table
        ids = [id for id, name in enumerate(result.bolts["name"]) if name.partition(" #")[0] == source]
        listed = Table({"bolt": ids} | {name: bolts[name] for name in bolts.columns})
        parts.append(table(listed, "Each bolt, from its head. Plunge is positive downward", len(bolts)))
    return [Section("Designed bolts", parts)]


def pattern_figures(summary: dict[str, Any]) -> dict[str, str]:
    chosen = summary["chosen"]
    figures = {"Widest spacing": f"{chosen['spacing']:g} m" if chosen else "none"}
    if chosen:
        figures["Bolts in all"] = number(chosen["bolts"])
        figures["Probability of failure"] = number(chosen["probability_of_failure"])
    figures["At risk, in the weakest samples"] = risk_figure(summary["at_risk"]["greatest_volume_at_risk"])
    return figures | {"Probability allowed": number(summary["target"]), "Samples": number(summary["samples"])}


def pattern_sections(patterns: Table, summary: dict[str, Any]) -> list[Section]:
    least = f" of {summary['smallest_block']:g} m³ or more" if summary["smallest_block"] else ""
    explanation = paragraph(
        f"The probability is that of any scar{least} anywhere in the model, on the same samples at every spacing. The "
        "spacing chosen is the widest that meets the probability allowed, and at which all closer ones do too."
    )
    band = (
        None if patterns[0]["probability_low"] is None else (patterns["probability_low"], patterns["probability_high"])
    )
    line = Line("", patterns["spacing"], patterns["probability_of_failure"], band)
    chart = line_chart("Probability of failure", [line], "Spacing (m)", "Probability", mark=summary["target"])
    rows = ([row[name] for name in _PATTERN_HEADINGS] for row in patterns)
    listed = grid(_PATTERN_HEADINGS.values(), rows, "Each spacing")
    return [Section("Bolt pattern", [explanation, *_ravelling(summary), listed, chart])]
