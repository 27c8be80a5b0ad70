"""What fails, by size; and the tables of key blocks, groups and bolts."""

from typing import Any

import numpy as np

from keyblock.core.errors import counted
from keyblock.core.table import Table
from keyblock.core.wording import fall_name, first_few, headline_volume, size_class_text
from keyblock.report.markup import Html, Section, cell, filled, grid, note, number, paragraph, side_by_side, table
from keyblock.results.result import Result
from keyblock.results.verdicts import risk_text, unless_at_risk

_LARGEST, _LISTED, _BOLTS_LISTED = 5, 10, 20
_FALL_COLUMNS = "factor_of_safety", "mode", "x", "y", "z"
_GROUP_COLUMNS = "block_count", "volume", "factor_of_safety", "mode", "trend", "plunge", "sliding_joints"


def size_sections(result: Result, summary: dict[str, Any]) -> list[Section]:
    parts = []
    if summary["scar_count"]:
        scars = result.scars[: summary["scar_count"]]
        shown = _columns(scars, "volume", "height", "benches", "lowest_factor_of_safety", "block_count", *"xyz")
        parts.append(table(filled(Table({"scar": scars["id"]} | shown)), "Largest scars", _LARGEST, "scars.csv"))
    if classes := summary["size_classes"]:
        rows = (
            (
                size_class_text(size),
                size["fall_count"],
                size["failed_volume"],
                cell("factor_of_safety", size["lowest_factor_of_safety"]),
            )
            for size in classes
        )
        parts.append(grid(("Size", "Falls", "Failed volume (m³)", "Lowest factor of safety"), rows, "Falls by size"))
    if largest := summary["largest_falls"][:_LARGEST]:
        columns = {"fall": [fall_name(fall) for fall in largest]}
        columns |= {name: [fall[name] for fall in largest] for name in ("volume", *_FALL_COLUMNS)}
        parts.append(
            table(Table({name: np.array(values, object) for name, values in columns.items()}), "Largest falls")
        )
    verdict = paragraph(" ".join([_verdict(summary), *_uncounted(summary)]))
    return [Section("What fails", [verdict, side_by_side(*parts)])]


def _verdict(summary: dict[str, Any]) -> str:
    design, least = number(summary["design_factor_of_safety"]), f"{number(summary['consequence_volume'])} m³"
    if not summary["scar_count"]:
        verb = "is counted" if summary["iterations"] else "was found"
        return unless_at_risk(f"No fall {verb} at a design factor of safety of {design}", summary) + "."
    large = summary["failed_volume_of_consequence"]
    share = f"Scars of {least} or more make up {headline_volume(large)}" if large else f"None reaches {least}"
    return (
        f"At a design factor of safety of {design}, the failed volume is {headline_volume(summary['failed_volume'])}. "
        f"It leaves {counted(summary['scar_count'], 'scar')}, in {counted(summary['fall_count'], 'fall')}. {share}."
    )


def _uncounted(summary: dict[str, Any]) -> list[str]:
    """Return a sentence on what the failed volume does not count, if there is any such rock.

    A reader who stops at the first paragraph must still learn of it.
    """
    volumes = {
        "at risk": summary["volume_at_risk"],
        "in scars under the minimum volume": summary["volume_of_small_falls"],
        "held by the script": summary.get("held_volume", 0),
        "excavated by the script": summary.get("excavated_volume", 0),
    }
    texts = [f"{headline_volume(volume)} {which}" for which, volume in volumes.items() if volume]
    return [f"Not counted: {'; '.join(texts)}."] if texts else []


def risk_sections(result: Result, summary: dict[str, Any]) -> list[Section]:
    if not (bodies := result.at_risk):
        return []
    explanation = paragraph(
        f"This rock stands, but by something that the inputs cannot settle: {risk_text(summary)}. No total counts it "
        "as failed. Take it as unsafe until the warning of its reason has been answered."
    )
    shown = _columns(bodies, *(name for name in bodies.columns if name != "id"))
    shown["blocks"] = np.array([first_few(blocks.split()) for blocks in bodies["blocks"]], object)
    return [Section("Rock at risk", [explanation, table(Table(shown), "The largest bodies", _LISTED, "at_risk.csv")])]


def key_block_sections(result: Result) -> list[Section]:
    failure, own_volume = result._findings.failure, result._stage_summaries[-1]["failed_volume"]  # of the last stage
    if result.model.volume is None or not own_volume or not result.model.analysis.successive or failure.by_rule:
        return []
    keys, count = result._leading_key_blocks()
    tried = ~np.isnan(keys["released_volume"])
    explanation = paragraph(
        "A key block fails with no earlier failure beside it. The released volume is the failed rock, itself included, "
        "that stays if it alone is held. Two may hold the same rock, so these volumes do not add up."
    )
    names = [f"block {row['block']}" if row["group"] is None else f"group {row['group']}" for row in keys[:_LISTED]]
    shown = _columns(keys[:_LISTED], "released_volume", "released_count", "volume", "factor_of_safety", "x", "y", "z")
    shown["released_count"] = np.where(tried[:_LISTED], shown["released_count"], np.nan)
    order = "release the most" if tried[:_LISTED].all() else "have the most failed rock behind them"
    caption = f"Those that {order}" + (f" ({len(names)} of {count:,})" if count > len(names) else "")
    parts = [explanation, table(filled(Table({"key_block": np.array(names, object)} | shown)), caption)]
    if tried.sum() < count:
        remark = f"To save time, the released volume was found for {tried.sum() or 'none'} of the {count:,}"
        parts.append(note(f"{remark}, in an estimated order. To rank them all, run with --key-blocks."))
    return [Section("Key blocks", parts)]


def group_sections(result: Result) -> list[Section]:
    groups = result.groups
    failed, stable = groups[groups["status"] == "failed"], groups[groups["status"] != "failed"]
    holding, least = "Groups that hold, from the weakest", result.model.analysis.consequence_volume
    if 0 < np.count_nonzero(large := stable["volume"] >= least) < len(stable):
        holding, stable = f"Groups of {number(least)} m³ or more that hold, from the weakest", stable[large]
    kinds = {
        "Groups that fail, from the largest": (
            failed[np.argsort(-failed["volume"], kind="stable")],
            "failure_iteration",
        ),
        holding: (stable[np.argsort(stable["factor_of_safety"], kind="stable")], "x"),
    }
    tables = [
        table(
            Table({"group": rows["id"]} | _columns(rows, *_GROUP_COLUMNS, more, *"xyz")), caption, _LISTED, "groups.csv"
        )
        for caption, (rows, more) in kinds.items()
        if len(rows)
    ]
    explanation = paragraph("A group is a set of blocks that move as one. Groups may overlap.")
    return [Section("Groups", [explanation, *tables])] if tables else []


def bolt_sections(result: Result) -> list[Section]:
    bolts = result.bolts[result.bolts["length"] > 0]  # the others are for a later stage
    if not len(bolts):
        return []
    working = bolts[np.argsort(-bolts["force"], kind="stable")[: np.count_nonzero(bolts["force"])]]
    parts = [_quantities(bolts)]
    if len(working):
        shown = _columns(
            working, "type", "x", "y", "z", "trend", "plunge", "length", "force", "governs", "block", "group"
        )
        caption = "Bolts that act on a block, from the greatest force"
        parts.append(table(filled(Table({"bolt": working["id"]} | shown)), caption, _BOLTS_LISTED, "bolts.csv"))
        parts.append(note("Positions are those of the heads. A force is the capacity counted, not a load in service."))
    return [Section("Bolts", parts)]


def _quantities(bolts: Table) -> Html:
    def line(kind: str, rows: Table) -> list[Any]:
        lengths = dict.fromkeys(cell("length", length) for length in (rows["length"].min(), rows["length"].max()))
        return [kind, " to ".join(lengths), len(rows), rows["length"].sum(), np.count_nonzero(rows["force"])]

    kinds = [(kind, bolts[bolts["type"] == kind]) for kind in dict.fromkeys(bolts["type"].tolist())]
    lines = []
    for kind, rows in kinds:
        lengths = np.unique(rows["length"])
        lines += (
            [line(kind, rows[rows["length"] == one]) for one in lengths] if len(lengths) < 7 else [line(kind, rows)]
        )
    if len(lines) > 1:
        lines.append(line("All", bolts))
    return grid(("Type", "Length (m)", "Bolts", "Total length (m)", "Acting on a block"), lines, "Quantities")


def _columns(rows: Table, *names: str) -> dict[str, np.ndarray]:
    return {name: rows[name] for name in names}
