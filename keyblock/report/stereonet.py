"""An equal-area net of the lower hemisphere."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.orientation import line_direction, plane_normal
from keyblock.report import palette
from keyblock.report.axes import HEIGHT, WIDTH, figure, path_through
from keyblock.report.markup import Html, tag

RADIUS = HEIGHT / 2 - 20
_MOST_POINTS, _MOST_CIRCLES = 2000, 12
INK = "#333c48"
FACE_COLOUR, FRICTION_COLOUR = "#000000", "#8f7f6a"
_MOST_FACES, _MOST_CONES = 6, 4
_JOINT_COLOURS = (INK, palette.GREEN, palette.PURPLE, palette.SKY, palette.ORANGE)


def project(directions: Floats) -> tuple[Floats, Floats]:
    """Return east and north on a net of radius 1 for unit vectors (n, 3). An upward one is plotted by its lower end."""
    x, y, z = np.where(directions[:, 2:] > 1e-12, -directions, directions).T
    return x / np.sqrt(1 - z), y / np.sqrt(1 - z)


def unproject(east: Floats, north: Floats) -> Floats:
    """Return the directions at these points of the net: the inverse of `project`.

    Points beyond the rim give upward vectors, so that contours run on to it.
    """
    square = np.minimum(east**2 + north**2, 2)
    return np.stack([east * np.sqrt(2 - square), north * np.sqrt(2 - square), square - 1], axis=-1)


def stereonet(
    normals: Floats,
    kinds: Ints,
    names: list[str],
    failed: Floats,
    stable: Floats,
    faces: Mapping[str, tuple[float, float]],
    friction_angles: list[float],
) -> Html:
    """Return a stereonet of the poles of joints and the directions of motion of blocks.

    Poles are coloured by their joints' position in `names`. `faces` has the dip and dip direction under each name.
    """
    marks, key = net(), {}
    for name, (dip, direction) in list(faces.items())[:_MOST_FACES]:
        marks.append(face_circle(dip, direction))
        key[f"{name} {dip:.0f}/{direction % 360:03.0f}"] = FACE_COLOUR
    if cones := sorted(set(friction_angles))[:_MOST_CONES]:
        marks += [friction_circle(angle) for angle in cones]
        key["friction cone " + ", ".join(f"{angle:.3g}°" for angle in cones)] = FRICTION_COLOUR
    shown = thinned(len(normals))
    for kind, colour in zip(np.unique(kinds[shown]), cycle(_JOINT_COLOURS)):
        poles = normals[shown][kinds[shown] == kind]
        if len(normals) <= _MOST_CIRCLES:
            marks += [tag("path", d=_great_circle(pole), stroke=colour, class_="plane") for pole in poles]
        marks.append(symbols(poles, "m0 0h.01", colour, 7 if len(shown) < 100 else 2.6))
        key[f"poles: {names[kind]}"] = colour
    for label, directions, colour in (("stable", stable, palette.BLUE), ("failed", failed, palette.VERMILION)):
        if len(directions):
            chosen, size = directions[thinned(len(directions))], 5 if len(failed) + len(stable) < 50 else 2
            rising = chosen[:, 2] > 1e-12
            cross = f"m-{size} -{size}l{2 * size} {2 * size}m0 -{2 * size}l-{2 * size} {2 * size}"
            marks.append(symbols(chosen[~rising], cross, colour, 0.4 * size))
            marks.append(symbols(chosen[rising], f"m0 -{size}l{size} {2 * size}h-{2 * size}z", colour, 0.3 * size))
            key[f"motion: {label}"] = colour
    note = "Equal area, lower hemisphere. × moves down; △ moves up, away from its symbol."
    if cones:
        note += " A line inside the dashed circle plunges more steeply than the friction angle."
    if max(len(normals), len(failed), len(stable)) > _MOST_POINTS:
        note += f" Each kind is thinned to {_MOST_POINTS:,} points."
    return figure("Joints and directions of motion", marks, key, note)


def face_circle(dip: float, dip_direction: float) -> Html:
    return tag("path", d=_great_circle(plane_normal(dip, dip_direction)), stroke=FACE_COLOUR, class_="line")


def friction_circle(plunge: float) -> Html:
    """Return the dashed circle of the lines with this plunge."""
    circle = cone(np.array([0, 0, -1.0]), 90 - plunge)
    return tag("path", d=circle, stroke=FRICTION_COLOUR, stroke_dasharray="6 4", class_="line")


def cone(axis: Floats, angle: float) -> str:
    """Return the path of a small circle. What passes the rim comes back on the other side."""
    across = np.linalg.svd(axis[None])[2][1:]
    turn, opening = np.linspace(0, 2 * np.pi, 181), np.radians(angle)
    points = np.cos(opening) * axis + np.sin(opening) * np.column_stack([np.cos(turn), np.sin(turn)]) @ across
    runs = np.split(points, np.flatnonzero(np.diff(points[:, 2] > 1e-12)) + 1)
    return "".join(path_through(*on_page(run)) for run in runs)


def thinned(count: int) -> Ints:
    return np.arange(count) if count <= _MOST_POINTS else np.random.default_rng(0).choice(count, _MOST_POINTS, False)


def on_page(directions: Floats) -> tuple[Floats, Floats]:
    return page_position(*project(directions))


def page_position(east: Floats, north: Floats) -> tuple[Floats, Floats]:
    return WIDTH / 2 + RADIUS * east, HEIGHT / 2 - RADIUS * north


def symbols(directions: Floats, shape: str, colour: str, width: float) -> Html:
    path = "".join(f"M{x:.1f} {y:.1f}{shape}" for x, y in zip(*on_page(directions), strict=True))
    return tag("path", d=path, stroke=colour, stroke_width=width, class_="symbols")


def _great_circle(normal: Floats) -> str:
    level = np.hypot(*normal[:2]) < 1e-9
    strike = np.array([1.0, 0, 0]) if level else np.cross([0, 0, 1.0], normal) / np.hypot(*normal[:2])
    down = np.cross(strike, normal)
    turn = np.linspace(0, np.pi * (1 + level), 61)[:, None]
    return path_through(*on_page(np.cos(turn) * strike + np.sin(turn) * (down if down[2] <= 0 else -down)))


def net() -> list[Html]:
    middle = {"cx": WIDTH / 2, "cy": HEIGHT / 2}
    rings = RADIUS * project(line_direction(90, [30, 60]))[0]
    marks = [tag("circle", r=radius, class_="rule", **middle) for radius in rings]
    for trend in range(0, 180, 30):
        marks.append(tag("path", d=path_through(*on_page(line_direction([trend, trend + 180], 0))), class_="rule"))
    for letter, (east, north) in zip("NESW", ((0, 1), (1, 0), (0, -1), (-1, 0)), strict=True):
        x, y = WIDTH / 2 + (RADIUS + 11) * east, HEIGHT / 2 + 4 - (RADIUS + 11) * north
        marks.append(tag("text", letter, x=x, y=y, text_anchor="middle"))
    return [*marks, tag("circle", r=RADIUS, class_="axis", **middle)]
