"""From the losses of all realisations of a wall to its row of the table."""

import math
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.design.benches.berm import inter_ramp_angle, ritchie_width, spill_width
from keyblock.design.benches.wall import BenchWall
from keyblock.model.design import BenchDesign

CURVE_SHARES: Floats = np.arange(1, 201) / 200
_AT_THE_BACK = 0.999  # of the depth to the release plane


class PooledLosses(NamedTuple):
    """The sections of all realisations that lose rock. Those of a realisation that raised lose without limit."""

    bench: Ints
    backbreak: Floats
    area: Floats
    sections: int  # of each bench, with those that lose nothing


class WallFigures(NamedTuple):
    row: dict[str, float]
    curve: Floats  # the backbreak that is not exceeded along each of CURVE_SHARES of the crest
    share_at_back: float  # of the highest crest: lost right back to the release plane


def not_exceeded(losses: Floats, sections: int, share: Floats) -> Floats:
    """Return the least value that this share of the sections does not exceed. Those not listed lose nothing."""
    rank = np.ceil(share * sections - 1e-9).clip(min=1).astype(int) - (sections - len(losses))
    return np.append(0, np.sort(losses))[rank.clip(min=0)]


def wall_figures(wall: BenchWall, design: BenchDesign, losses: PooledLosses) -> WallFigures:
    """Return the wall's design figures and its curve of backbreak.

    Of several benches the worst governs. A loss that reaches the back has no known limit, so it is infinite.
    """
    height, angle, sections = wall.benches.height, wall.benches.face_angle, losses.sections
    room = (wall.crests[-1] + wall.depth - wall.crests)[losses.bench]
    at_back = (losses.backbreak >= _AT_THE_BACK * room) & np.isfinite(losses.backbreak)
    backbreaks = np.where(at_back, np.inf, losses.backbreak)
    spills = spill_width(losses.area, angle, design.repose_angle, design.swell)
    benches = [losses.bench == bench for bench in range(wall.benches.count)]
    shares = np.append(CURVE_SHARES, design.reliability)
    curve = np.max([not_exceeded(backbreaks[own], sections, shares) for own in benches], axis=0)
    backbreak, spill = curve[-1], max(not_exceeded(spills[own], sections, shares[-1:])[0] for own in benches)
    least = ritchie_width(height) if design.minimum_catch_width is None else design.minimum_catch_width
    catch = max(spill, least)
    berm = backbreak + catch
    row = {
        "face_angle": angle,
        "backbreak": backbreak,
        "spill_width": spill,
        "berm_width": berm,
        "inter_ramp_angle": inter_ramp_angle(height, angle, berm),
        "dip_direction": wall.benches.dip_direction,
        "catch_width": catch,
        "share_sufficient": _share_sufficient(berm, least, backbreaks, spills, sections * len(benches)),
        "greatest_backbreak": curve[-2],
    }
    share_at_back = np.bincount(losses.bench[at_back], minlength=1).max() / sections
    return WallFigures({name: float(value) for name, value in row.items()}, curve[:-1], float(share_at_back))


def _share_sufficient(berm: float, least: float, backbreaks: Floats, spills: Floats, sections: int) -> float:
    """Return the share of a berm that keeps the width it needs.

    Its own loss and the spill from above are taken to be independent.
    """
    if math.isinf(berm):
        return math.nan
    whole = sections - len(backbreaks)
    needed, kept = np.sort(np.maximum(spills, least)), berm * (1 + 1e-9) - np.append(0, backbreaks)
    served = np.searchsorted(needed, kept, "right") + whole * (kept >= least)
    return float(whole * served[0] + served[1:].sum()) / sections**2
