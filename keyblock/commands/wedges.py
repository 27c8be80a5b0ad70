"""Placed wedges in the terminal."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from keyblock.results.result import Block, Result


def describe_wedges(result: "Result") -> list[str]:
    """A line for each wedge of a slope or a tunnel; none for a volume."""
    if result.model.volume is not None:
        return []
    lines = [_line(wedge) for wedge in result if wedge.status != "fixed"]
    if ranking := result.combinations:
        failed = int((ranking["status"] == "failed").sum())
        lines.append(f"Joints {ranking[0]['joints']} are the worst: of {len(ranking):,} wedges in all, {failed:,} fail")
        if failed > 1:  # the lowest factor of safety is often that of a sliver
            failing = ranking[ranking["status"] == "failed"]
            worst = failing[failing["weight"].argmax()]
            lines.append(f"The heaviest that fails is of joints {worst['joints']}: {worst['weight']:,.1f} kN")
    return lines


def _line(wedge: "Block") -> str:
    verdict = {None: "its joints hem it in", "none": "nothing moves it"}.get(wedge.mode)
    verdict = verdict or f"{wedge.mode}, factor {wedge.factor_of_safety:.3f}"
    if (stressed := getattr(wedge, "stressed_factor_of_safety", None)) is not None:
        verdict += f" ({stressed:.3f} if clamped)"
    return f"  {getattr(wedge, 'location', 'wedge')}: {wedge.weight:,.1f} kN, {wedge.status}, {verdict}"
