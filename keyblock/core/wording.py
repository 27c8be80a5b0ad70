"""How warnings and headlines name blocks, volumes and falls."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

MOST_DECIMALS = 6


def first_few(ids: Iterable[object], most: int = 5) -> str:
    """Return the first `most` ids and a count of the rest, such as "4, 8, 15, 16, 23 and 42 more"."""
    names = list(map(str, ids))
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def decimal_text(value: float, digits: int = 4, decimals: int = MOST_DECIMALS) -> str:
    """Return a finite number as text with no exponent.

    It has whole units, or `digits` significant ones in at most `decimals` places.
    """
    places = min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), decimals) if value else 0
    if not round(value, places):
        return f"< {10.0**-decimals:.{decimals}f}" if value > 0 else "0"
    text = f"{value:,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def volume_text(volume: float) -> str:
    return f"{decimal_text(volume, 3)} m³"


def headline_volume(volume: float) -> str:
    """Return a volume as text, in litres where cubic metres would be mostly zeros."""
    if 0 < volume < 0.1:
        litres = decimal_text(1000 * volume, 3, 3)
        return f"{litres} litre{'' if litres == '1' else 's'}"
    return f"{decimal_text(volume)} m³"


def size_class_text(size_class: Mapping[str, Any]) -> str:
    low, high = size_class["from"], size_class["to"]
    if high is None:
        return f"{decimal_text(low)} m³ and over"
    return f"{decimal_text(low)} to {decimal_text(high)} m³" if low else f"under {decimal_text(high)} m³"


def fall_name(fall: Mapping[str, Any]) -> str:
    stage = f" of stage {fall['stage']}" if "stage" in fall else ""
    if fall["group"] is not None:
        return f"group {fall['group']}{stage}"
    more = f" and {fall['block_count'] - 1:,} more" if fall["block_count"] > 1 else ""
    return f"block {fall['block']}{more}{stage}"
