"""What the terminal says of one analysis: volumes first, and the counts of blocks last."""

from collections.abc import Iterator
from typing import Any

from keyblock.core.errors import counted
from keyblock.core.notices import Code
from keyblock.core.wording import decimal_text, fall_name, headline_volume, size_class_text

_LARGEST = 3
_OF_EQUILIBRIUM = (Code.EQUILIBRIUM, Code.EQUILIBRIUM_UNDECIDED, Code.BRIDGE_BENDING, Code.BRIDGE_UNDECIDED)


def describe(summary: dict[str, Any], by_size: bool = True) -> list[str]:
    """Return the summary in a few lines. Placed wedges are listed one by one instead of `by_size`."""
    lines = [_failure(summary)]
    if by_size and summary["fall_count"] > 1:
        lines += [*_size_classes(summary), "Largest falls:", *map(_fall, summary["largest_falls"][:_LARGEST])]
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
        if any(notice["code"] in _OF_EQUILIBRIUM for notice in summary["notices"]):
            return "No block slides or falls by block theory, but see the warning about equilibrium"
        return "No failure was found"
    shares = {
        "as single blocks": summary["failed_volume_single"],
        f"in {counted(summary['failed_group_count'], 'group')}": summary["failed_volume_grouped"],
        "by toppling, rotation or thrust": summary.get("failed_volume_equilibrium", 0),
    }
    parts = [f"{headline_volume(volume)} {how}" for how, volume in shares.items() if volume]
    line = f"Failed: {headline_volume(summary['failed_volume'])} in {counted(summary['iterations'], 'iteration')}"
    return line if summary["failed_volume_single"] == summary["failed_volume"] else f"{line} ({', '.join(parts)})"


def _stage(stage: dict[str, Any]) -> str:
    name = f" ({stage['name']})" if stage["name"] else ""
    falls = f"{headline_volume(stage['failed_volume'])} in {counted(stage['fall_count'], 'fall')}"
    return f"Stage {stage['stage']}{name}: {falls if stage['fall_count'] else 'no fall'}"


def _size_classes(summary: dict[str, Any]) -> Iterator[str]:
    rows = [
        (size_class_text(size), headline_volume(size["failed_volume"]), counted(size["fall_count"], "fall"))
        for size in summary["size_classes"]
        if size["fall_count"]
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return (f"  {size:<{widths[0]}}  {volume:>{widths[1]}} in {falls}" for size, volume, falls in rows)


def _fall(fall: dict[str, Any]) -> str:
    factor = "" if fall["factor_of_safety"] is None else f", factor {fall['factor_of_safety']:.3f}"
    place = ", ".join(f"{fall[axis]:.1f}" for axis in "xyz")
    return f"  {headline_volume(fall['volume'])}: {fall_name(fall)}, {fall['mode']}{factor}, at ({place})"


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
