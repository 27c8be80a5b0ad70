"""Colours that stay apart under the common kinds of colour blindness."""

import numpy as np

# Okabe and Ito's set.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, YELLOW = SERIES = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
    "#f0e442",
)
ROCK, LOCKED, SCAR, UNLISTED = "#dedbd4", "#a3a6aa", "#8f7f6a", "#3d2b2b"
AT_RISK = "#ff7fd4"
# Both ramps fall steadily in lightness.
HEAT = ("#fde68a", "#f9a03f", "#e0542e", "#a11d52", "#4a1268")
COOL = ("#d4ec8e", "#6cc59a", "#2596ab", "#245ca0", "#2a2468")


def ramp(stops: tuple[str, ...], count: int) -> list[str]:
    """Return `count` colours evenly along the stops; a single one is the middle."""
    places = np.linspace(0, 1, count) if count > 1 else np.full(count, 0.5)
    channels = np.array([list(bytes.fromhex(stop[1:])) for stop in stops]).T
    mixed = np.array([np.interp(places, np.linspace(0, 1, len(stops)), channel) for channel in channels]).T
    return ["#" + bytes(colour).hex() for colour in mixed.round().astype(int).tolist()]
