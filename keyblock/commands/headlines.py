"""What the terminal says of one analysis: volumes first, and the counts of blocks last."""

from collections.abc import Iterator
from typing import Any

from keyblock.core.errors import counted
from keyblock.core.wording import decimal_text, headline_volume, size_class_text
from keyblock.results.verdicts import lacks_joints, risk_text, scar_name, unless_at_risk

_LARGEST = 3


def describe(summary: dict[str, Any], by_size: bool = True) -> list[str]:
    """Return the summary in a few lines. Placed wedges are listed one by one instead of `by_size`."""
    lines = [_failure(summary)]
    if by_size and summary["scar_count"] > 1:
        lines += [*_size_classes(summary), "Largest scars:", *map(_scar, summary["largest_scars"][:_LARGEST])]
    if not lacks_joints(summary):
        lines.append(f"At risk: {risk_text(summary)}")
    lines += [*map(_stage, summary.get("stages", ())), *_lowest_factors(summary)]
    counts = ", ".join(
        f"{count:,} {status}" for status, count in summary["status_counts"].items() if count or status != "undecided"
    )
    lines.append(f"{counted(summary['block_count'], 'block')} in {headline_volume(summary['volume'])}: {counts}")
    if not summary["successive"]:
        lines.append("Only the first failures were sought: blocks that they release may fail too")
    if not summary["groups_searched"]:
        lines.append("Groups were not searched: locked and stable blocks may still fail together")
    return lines


def _failure(summary: dict[str, Any]) -> str:
    if not summary["iterations"]:
        return unless_at_risk("No failure was found", summary)
    shares = {
        "as single blocks": summary["failed_volume_single"],
        f"in {counted(summary['failed_group_count'], 'group')}": summary["failed_volume_grouped"],
        "by toppling, rotation or thrust": summary.get("failed_volume_equilibrium", 0),
    }
    parts = [f"{headline_volume(volume)} {how}" for how, volume in shares.items() if volume]
    line = f"Failed: {headline_volume(summary['failed_volume'])} in {counted(summary['scar_count'], 'scar')}"
    line += f" and {counted(summary['iterations'], 'iteration')}"
    return line if summary["failed_volume_single"] == summary["failed_volume"] else f"{line} ({', '.join(parts)})"


def _stage(stage: dict[str, Any]) -> str:
    name = f" ({stage['name']})" if stage["name"] else ""
    falls = f"{headline_volume(stage['failed_volume'])} in {counted(stage['fall_count'], 'fall')}"
    risk = f", {headline_volume(stage['volume_at_risk'])} at risk" if stage["volume_at_risk"] else ""
    return f"Stage {stage['stage']}{name}: {falls if stage['fall_count'] else 'no fall'}{risk}"


def _size_classes(summary: dict[str, Any]) -> Iterator[str]:
    rows = [
        (size_class_text(size), headline_volume(size["failed_volume"]), counted(size["scar_count"], "scar"))
        for size in summary["scar_classes"]
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return (f"  {size:<{widths[0]}}  {volume:>{widths[1]}} in {scars}" for size, volume, scars in rows)


def _scar(scar: dict[str, Any]) -> str:
    lowest = scar["lowest_factor_of_safety"]
    factor = "" if lowest is None else f", lowest factor {lowest:.3f}"
    place = ", ".join(f"{scar[axis]:.1f}" for axis in "xyz")
    return f"  {headline_volume(scar['volume'])}: {scar_name(scar)}, {scar['height']:.1f} m high{factor}, at ({place})"


def _lowest_factors(summary: dict[str, Any]) -> list[str]:
    lowest, of_consequence = summary["lowest_factor_of_safety"], summary["lowest_factor_of_consequence"]
    if lowest is None:
        return []
    design, least = (
        f"(design value {summary['design_factor_of_safety']:g})",
        decimal_text(summary["consequence_volume"]),
    )
    if of_consequence == lowest:
        return [f"Lowest factor of safety: {lowest:.3f} {design}"]
    large = (
        f"nothing of {least} m³ or more can move"
        if of_consequence is None
        else f"{of_consequence:.3f} from {least} m³ up"
    )
    return [f"Lowest factor of safety: {large}; {lowest:.3f} at any size {design}"]
