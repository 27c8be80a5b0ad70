"""The stereonets of a survey, and the chart of all faces."""

from itertools import cycle, pairwise

import contourpy
import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.table import Table
from keyblock.geometry.orientation import plane_normal
from keyblock.joints.survey.findings import SurveyFindings
from keyblock.joints.survey.fisher import pole_density
from keyblock.joints.survey.screening import CHART_DIPS, CHART_DIRECTIONS, MODES, ScreenedFace, margins, zones
from keyblock.report import palette
from keyblock.report.axes import HEIGHT, WIDTH, Axis, chart, figure, path_through, round_steps
from keyblock.report.colouring import classes_of
from keyblock.report.markup import Html, tag
from keyblock.report.stereonet import (
    FACE_COLOUR,
    FRICTION_COLOUR,
    INK,
    RADIUS,
    cone,
    face_circle,
    friction_circle,
    net,
    on_page,
    page_position,
    symbols,
    thinned,
    unproject,
)

_DENSITY_COLOURS = ("#e6f3d0", "#9fd6ae", "#4db3b8", "#2f7fb8", "#2b3f94")
_CRITICAL_ZONE, _SECONDARY_ZONE = "#f6c3a6", "#fbeeb8"
_SHARE_CLASSES = (0, 1, 2, 5, 10, 20, 50, 100)  # per cent
_MOST_BLIND_ZONES = 6
_DOT = "m0 0h.01"
TITLES = {mode: mode.replace("_", " ").capitalize() for mode in MODES} | {"toppling_base": "Bases for direct toppling"}


def density_net(found: SurveyFindings) -> Html:
    poles, weights = found.axes["joints"]
    grid = _grid(81)
    density = pole_density(poles, weights, grid.reshape(-1, 3)).reshape(grid.shape[:2])
    levels = round_steps(0, density.max(), 8)[1:]
    levels = levels if len(levels) > 1 else np.array([levels[0] / 2, levels[0]])
    colours = palette.ramp(_DENSITY_COLOURS, len(levels) - 1)
    bands = [_region(density - level, colour) for level, colour in zip(levels, colours, strict=False)]
    key = {f"{low:g} to {high:g}": colour for (low, high), colour in zip(pairwise(levels), colours, strict=True)}
    marks = [*_within_rim(bands), *net(), symbols(poles[thinned(len(poles))], _DOT, INK, 2)]
    weighted = ", with Terzaghi's weights" if np.ptp(weights) > 1e-9 else ""
    note = f"Per cent of poles for each 1 % of the area{weighted}. Equal area, lower hemisphere."
    return figure("Density of poles", marks, key, note)


def sets_net(found: SurveyFindings) -> Html:
    poles = found.axes["joints"].vectors
    shown, marks, over, key = thinned(len(poles)), net(), [], {}
    size = 4.5 if len(shown) < 300 else 3
    if found.scatter:
        marks.append(symbols(poles[shown][found.set_of[shown] < 0], _DOT, palette.LOCKED, size))
    for row, (one, colour) in enumerate(zip(found.sets, cycle(palette.SERIES[:-1]))):
        mean = -plane_normal(one.dip, one.dip_direction)
        marks.append(symbols(poles[shown][found.set_of[shown] == row], _DOT, colour, size))
        if one.confidence_cone > 0:
            over.append(tag("path", d=cone(mean, one.confidence_cone), stroke=FACE_COLOUR, class_="plane"))
        x, y = (float(part[0]) for part in on_page(mean[None]))
        halo = "fill:#000;font-weight:700;paint-order:stroke;stroke:#fff;stroke-width:3px"
        over += [symbols(mean[None], _DOT, FACE_COLOUR, 3), tag("text", one.set[:12], x=x + 8, y=y - 7, style=halo)]
        key[f"{one.set}: {one.dip:02.0f}/{one.dip_direction:03.0f}"] = colour
    note = "Each mean has its 95 % confidence cone."
    if found.sampling.lines is not None and len(found.sampling.lines) <= _MOST_BLIND_ZONES:
        marks += [
            tag("path", d=cone(line, 90), class_="mark", fill="none", opacity=0.5) for line in found.sampling.lines
        ]
        note += " A line misses the joints whose poles lie along its dashed circle."
    return figure("Sets", marks + over, key | ({"no set": palette.LOCKED} if found.scatter else {}), note)


def screening_net(found: SurveyFindings, face: ScreenedFace, counts: dict) -> Html:
    """Return the stereonet that screens a face for one mode. `counts` is the mode's row of the screening."""
    mode, grid = counts["mode"], _grid(161)
    critical, either = (margin.reshape(grid.shape[:2]) for margin in margins(mode, face, grid.reshape(-1, 3)))
    marks = [*_within_rim([_region(either, _SECONDARY_ZONE), _region(critical, _CRITICAL_ZONE)]), *net()]
    marks.append(face_circle(face.dip, face.dip_direction))
    key = {"critical zone": _CRITICAL_ZONE, "secondary zone": _SECONDARY_ZONE, "face": FACE_COLOUR}
    if mode != "flexural_toppling":
        marks.append(friction_circle(face.friction_angle if mode == "wedge_sliding" else 90 - face.friction_angle))
        key["friction cone"] = FRICTION_COLOUR
    vectors = found.axes[counts["tested"]].vectors
    shown = vectors[thinned(len(vectors))]
    inside, size = zones(mode, face, shown)[0], 3.5 if len(shown) < 500 else 2
    marks += [symbols(shown[~inside], _DOT, "#6b7480", size), symbols(shown[inside], _DOT, "#a32405", size)]
    note = "Poles of joints." if counts["tested"] == "joints" else "Lines of intersection."
    note += f" {len(shown):,} of them are drawn." if len(shown) < len(vectors) else ""
    return figure(f"{TITLES[mode]}: {counts['critical']:,} of {counts['total']:,}", marks, key, note)


def faces_chart(faces: Table, mode: str, face: ScreenedFace | None) -> Html:
    """Return a chart of the share that is critical in this mode, by the face's dip and dip direction.

    The same classes serve all modes, so that the charts can be compared.
    """
    shares = 100 * faces[mode]
    classes, key = classes_of(np.where(shares > 0, shares, np.nan), _SHARE_CLASSES)
    colours = list(key.values())
    wide, high = CHART_DIRECTIONS[1] - CHART_DIRECTIONS[0], CHART_DIPS[1] - CHART_DIPS[0]
    x = Axis("Dip direction of the face (°)", -wide / 2, 360 - wide / 2, np.arange(0.0, 360, 45))
    y = Axis("Dip of the face (°)", CHART_DIPS[0] - high / 2, 90 + high / 2, CHART_DIPS[::2])
    marks = []
    for row in np.flatnonzero(shares):
        dip, direction = faces["dip"][row], faces["dip_direction"][row]
        (left, right), (top, bottom) = (
            x.across(direction + np.array([-wide, wide]) / 2),
            y.up([dip + high / 2, dip - high / 2]),
        )
        hint = tag("title", f"{dip:.0f}/{direction:03.0f}: {shares[row]:.3g} %")
        place = {"x": left, "y": top, "width": right - left, "height": bottom - top}
        marks.append(tag("rect", hint, fill=colours[classes[row]], shape_rendering="crispEdges", **place))
    note = f"Per cent of {MODES[mode][1]} that are critical; blank where none is."
    if face is not None:
        across = float(x.across((face.dip_direction + wide / 2) % 360 - wide / 2))
        marks.append(tag("circle", cx=across, cy=float(y.up(face.dip)), r=4.5, fill="#fff", stroke=FACE_COLOUR))
        note += " The circle is the given face."
    return chart(TITLES[mode], x, y, marks, key, note)


def _steps(count: int) -> Floats:
    return np.linspace(-1.02, 1.02, count)


def _grid(count: int) -> Floats:
    """Return a grid of directions over the net and its corners, (north, east, 3)."""
    return unproject(*np.meshgrid(_steps(count), _steps(count)))


def _region(values: Floats, colour: str) -> Html:
    """Return a filled path over the region where the values on a grid are positive."""
    steps = _steps(len(values))
    polygons = contourpy.contour_generator(steps, steps, values, fill_type="OuterOffset").filled(0, np.inf)
    rings = (ring for points, starts in zip(*polygons, strict=True) for ring in np.split(points, starts[1:-1]))
    outline = "".join(path_through(*page_position(*ring.T)) + "z" for ring in rings)
    return tag("path", d=outline, fill=colour, fill_rule="evenodd")


def _within_rim(marks: list[Html]) -> list[Html]:
    rim = tag("clipPath", tag("circle", cx=WIDTH / 2, cy=HEIGHT / 2, r=RADIUS), id="rim")
    return [rim, tag("g", *marks, clip_path="url(#rim)")]
