"""What the report says of a bench design."""

from typing import Any

import numpy as np

from keyblock.core.table import Table
from keyblock.design.benches.berm import cotangent
from keyblock.geometry.orientation import sin_cos
from keyblock.report import palette
from keyblock.report.axes import HEIGHT, WIDTH, figure, path_through, round_steps
from keyblock.report.charts import Line, heat_map, line_chart
from keyblock.report.markup import Html, Section, grid, number, paragraph, tag
from keyblock.report.sections import risk_figure

_HEADINGS = {
    "dip_direction": "Dip direction (°)",
    "face_angle": "Face angle (°)",
    "backbreak": "Backbreak (m)",
    "spill_width": "Spill (m)",
    "catch_width": "Catch width (m)",
    "berm_width": "Berm (m)",
    "inter_ramp_angle": "Inter-ramp angle (°)",
    "share_sufficient": "Share of berm that suffices",
    "greatest_backbreak": "Greatest backbreak (m)",
    "failures_per_100_m": "Failed blocks for each 100 m",
    "failed_volume_per_100_m": "Failed volume for each 100 m (m³)",
    "berm_at_risk": "More berm for rock at risk (m)",
}
_FACE = _HEADINGS["face_angle"]
_RADIUS = HEIGHT / 2 - 22
_WIDEST_PETAL = 30.0  # degrees


def bench_figures(summary: dict[str, Any]) -> dict[str, str]:
    """Return the figures at the top of the page."""
    best = summary["steepest"]
    shown = {"Inter-ramp angle": "in doubt"}
    if best:
        shown["Inter-ramp angle"] = _span([row["inter_ramp_angle"] for row in best], "°")
        shown["Face angle"] = _span([row["face_angle"] for row in best], "°")
        shown["Berm"] = _span([row["berm_width"] for row in best], " m")
    shown["At risk, in the weakest samples"] = risk_figure(summary["at_risk"]["greatest_volume_at_risk"])
    return shown | {"Reliability": number(summary["reliability"]), "Realisations": number(summary["realisations"])}


def _span(values: list[float], unit: str) -> str:
    return " to ".join(dict.fromkeys(f"{round(value, 1):g}" for value in (min(values), max(values)))) + unit


def bench_sections(benches: Table, curves: Table, summary: dict[str, Any]) -> list[Section]:
    steepest = benches[benches["steepest"]]
    explanation = paragraph(
        f"Benches are {summary['height']:g} m high. The backbreak and the spill are not exceeded along "
        f"{100 * summary['reliability']:g} % of the crest. The berm is the width to draw: the backbreak plus the catch "
        "width, which is the spill or the least width allowed. The steepest design is that of the greatest inter-ramp "
        "angle among those that are not in doubt. A design is in doubt if rock at risk would widen its berm by over a "
        "tenth, if no berm is wide enough, or if an analysis raised an error. "
        "The stability of the inter-ramp slope as a whole is not checked."
    )
    if lost := sorted(set(benches["dip_direction"]) - set(steepest["dip_direction"])):
        walls = ", ".join(f"{wall:03.0f}°" for wall in lost)
        explanation = Html(explanation + paragraph(f"No face angle can be used for a wall that dips towards {walls}."))
    if not len(steepest):
        return [Section("Benches", [explanation, _listed(benches, "Each face angle")])]
    flattest = steepest[int(steepest["inter_ramp_angle"].argmin())]
    direction = flattest["dip_direction"]
    wall = benches[benches["dip_direction"] == direction]
    wall = wall[np.argsort(wall["face_angle"])]
    parts = [_profile(flattest, summary["height"], summary["repose_angle"])]
    parts += _wall_charts(wall, curves[curves["dip_direction"] == direction], summary["reliability"])
    if len(steepest) == 1:
        return [Section("Benches", [explanation, _listed(benches, "Each face angle"), *parts])]
    return [
        Section(
            "Benches",
            [
                explanation,
                _rose(steepest),
                _all_designs(benches),
                _listed(steepest, "The steepest design of each wall"),
            ],
        ),
        Section(f"The wall of the flattest design, dipping towards {direction:03.0f}°", parts),
        Section("All bench designs", [_listed(benches, "")]),
    ]


def _listed(rows: Table, caption: str) -> Html:
    cells = (
        [*(None if row[name] is None else round(row[name], 2) for name in _HEADINGS), "yes" if row["in_doubt"] else ""]
        for row in rows
    )
    return grid([*_HEADINGS.values(), "In doubt"], cells, caption)


def _wall_charts(wall: Table, curves: Table, reliability: float) -> list[Html]:
    angles = wall["face_angle"]
    widths = [Line(_HEADINGS[name][:-4], angles, wall[name]) for name in ("berm_width", "backbreak", "spill_width")]
    shown = angles[np.unique(np.linspace(0, len(angles) - 1, len(palette.SERIES) - 1).round().astype(int))]
    own = [curves[curves["face_angle"] == angle] for angle in shown]
    lines = [Line(f"{angle:g}°", c["backbreak"], c["share_of_crest"]) for angle, c in zip(shown, own, strict=True)]
    return [
        *(
            line_chart(caption, [Line("", angles, wall[name])], _FACE, _HEADINGS[name])
            for caption, name in (
                ("Inter-ramp angle", "inter_ramp_angle"),
                ("Rock that fails", "failed_volume_per_100_m"),
            )
        ),
        line_chart("Widths", widths, _FACE, "Width (m)"),
        line_chart(
            "Backbreak along the crest", lines, "Backbreak (m)", "Share of the crest with no more", mark=reliability
        ),
    ]


def _all_designs(benches: Table) -> Html:
    count = np.count_nonzero(benches["steepest"])
    direction, angle, values = (
        benches[name].reshape(count, -1).T for name in ("dip_direction", "face_angle", "inter_ramp_angle")
    )
    return heat_map("Inter-ramp angle (°)", direction[0], angle[:, 0], values, _HEADINGS["dip_direction"], _FACE)


def _rose(steepest: Table) -> Html:
    """Return a rose diagram with a petal for each wall, in the direction in which it dips."""
    directions, angles = steepest["dip_direction"], steepest["inter_ramp_angle"]
    rings = round_steps(0, max(angles.max(), 10), 4)[1:]
    scale, around = _RADIUS / rings[-1], np.sort(directions)
    half = 0.46 * min(_WIDEST_PETAL, np.diff(around, append=around[0] + 360).min())
    faces = np.unique(steepest["face_angle"])
    colours = dict(zip(faces, palette.ramp(palette.COOL[:-1], len(faces)), strict=True))

    def place(azimuth: Any, radius: Any) -> tuple[Any, Any]:
        east, north = sin_cos(azimuth)
        return WIDTH / 2 + radius * east, HEIGHT / 2 - radius * north

    marks = [tag("circle", cx=WIDTH / 2, cy=HEIGHT / 2, r=ring * scale, class_="rule") for ring in rings]
    for row in steepest:
        radius = np.append(0, np.full(9, row["inter_ramp_angle"] * scale))
        outline = path_through(*place(row["dip_direction"] + np.append(0, np.linspace(-half, half, 9)), radius))
        hint = (
            "{dip_direction:03.0f}°: inter-ramp {inter_ramp_angle:.1f}°, face {face_angle:g}°, berm {berm_width:.1f} m"
        )
        marks.append(tag("path", tag("title", hint.format(**row)), d=outline + "z", fill=colours[row["face_angle"]]))
    labels = [(letter, 90 * quarter, _RADIUS + 12) for quarter, letter in enumerate("NESW")]
    between = around[0] + np.diff(around, append=around[0] + 360)[0] / 2
    labels += [(f"{ring:g}°", between, ring * scale) for ring in rings]
    for text, azimuth, distance in labels:
        x, y = place(azimuth, distance)
        halo = {"stroke": "#fff", "stroke_width": 3, "paint_order": "stroke"}
        marks.append(tag("text", text, x=float(x), y=float(y) + 4, text_anchor="middle", **halo))
    key = {f"face {angle:g}°": colour for angle, colour in colours.items()}
    note = "Each petal points the way the wall dips, and its length is the inter-ramp angle."
    return figure("The steepest design of each wall", marks, key, note)


def _profile(row: dict[str, Any], height: float, repose_angle: float) -> Html:
    """Return a figure of two benches to scale, with the backbreak and the spill on the berm between them."""
    run, berm = height * cotangent(row["face_angle"]), row["berm_width"]
    toe, end = run + berm, 2 * run + berm + max(row["backbreak"], height / 4) + height / 4
    scale = min((WIDTH - 40) / (end + height / 4), (HEIGHT - 50) / (2.1 * height))
    left = (WIDTH - (end - height / 4) * scale) / 2

    def shape(points: list[tuple[float, float]], **style: Any) -> Html:
        x, z = np.array(points).T
        return tag("path", d=path_through(left + x * scale, HEIGHT - 25 - (z + 0.1 * height) * scale), **style)

    ground = [(-height / 4, 0), (0, 0), (run, height), (toe, height), (toe + run, 2 * height), (end, 2 * height)]
    marks = [shape([*ground, (end, -0.1 * height), (-height / 4, -0.1 * height)], fill=palette.ROCK)]
    for x, z in ((0, 0), (toe, height)):
        lost = [(x, z), (x + run, z + height), (x + run + row["backbreak"], z + height)]
        marks.append(shape(lost, fill=palette.VERMILION, opacity=0.7))
    if spill := row["spill_width"]:
        rise = spill / (cotangent(repose_angle) - run / height)
        pile = [(toe - spill, height), (toe, height), (toe + rise * run / height, height + rise)]
        marks.append(shape(pile, fill=palette.SCAR))
    marks += [shape(ground, class_="axis"), shape([(0, 0), (toe, height)], class_="mark")]
    note = "Face {face_angle:g}°, berm {berm_width:.1f} m, inter-ramp angle {inter_ramp_angle:.1f}° (dashed).".format(
        **row
    )
    return figure("The steepest design, to scale", marks, {"backbreak": palette.VERMILION, "spill": palette.SCAR}, note)
