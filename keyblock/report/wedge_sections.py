"""What the report says of wedges that were placed in a slope or around a tunnel."""

from collections.abc import Iterator

import numpy as np

from keyblock.blocks.wedges.slope import level_axes
from keyblock.core.arrays import Floats
from keyblock.core.table import Table
from keyblock.model.section import frame_of, outline
from keyblock.report import palette
from keyblock.report.axes import HEIGHT, WIDTH, figure, path_through, round_steps
from keyblock.report.charts import histogram
from keyblock.report.joint_numbers import slot_heading
from keyblock.report.markup import Html, Section, cell, grid, heading, number, paragraph, table, tag
from keyblock.results.result import Result

_COLOURS = {"failed": palette.VERMILION, "stable": palette.BLUE, "locked": palette.LOCKED, "undecided": palette.ORANGE}
_COLOURS |= {"held": palette.GREEN, "excavated": palette.SCAR}
_SOLUTION = ("status", "mode", "factor_of_safety", "stressed_factor_of_safety", "required_support_pressure", "weight")
_SIZES = ("volume", "exposed_area", "height", "bench_width", "apex_height", "length")
_PER_JOINT = ("trace_length", "upper_trace_length", "clamping_force")
_LISTED = 30
_BORDER = 34  # pixels, for labels and the scale


def wedge_sections(result: Result) -> list[Section]:
    """Return the sections on wedges; none for a model with a volume."""
    if result.model.volume is not None:
        return []
    wedges = result.table[:-1]
    if not len(wedges):
        return [Section("Wedges", [paragraph("No wedge forms. The warnings say why.")])]
    sections = [Section("Wedges", [*_drawings(result), _comparison(wedges), *_remarks(result)])]
    if (support := result.required_support) is not None:
        used = [name for name in support.columns if any(row[name] is not None for row in support)]
        caption = "Each support is varied alone, until the wedge reaches the design factor of safety"
        sections.append(Section("Required support", [table(_only(support, used), caption)]))
    if (ranking := result.combinations) is not None:
        sections.append(
            Section("Combinations of joints", _ranking(ranking, result.model.analysis.design_factor_of_safety))
        )
    return sections


def _only(rows: Table, names: list[str]) -> Table:
    return Table({name: rows[name] for name in names if name in rows})


def _comparison(wedges: Table) -> Html:
    """Return a table with a column for each wedge."""
    per_joint = [name for name in wedges.columns if name[:-2] in _PER_JOINT]
    names = [
        name
        for name in ("id", "joints", "pyramid", *_SOLUTION, "trend", "plunge", *_SIZES, *per_joint)
        if name in wedges
    ]
    titles = wedges["location"] if "location" in wedges.columns else ["wedge"]
    labels = {name: slot_heading(name, wedges["joints"].tolist()) for name in per_joint}
    rows = ([labels.get(name) or heading(name), *(cell(name, value) for value in wedges[name])] for name in names)
    return grid(["", *(title.capitalize() for title in titles)], rows)


def _remarks(result: Result) -> Iterator[Html]:
    if result.model.tunnel:
        yield paragraph(
            "Each wedge is the largest that its joints and the limits allow, and is judged alone against fixed rock."
        )
    if "stressed_factor_of_safety" in result.table:
        yield paragraph(
            "The status follows the factor of safety without stress, since a wedge that loosens is not clamped."
        )


def _ranking(ranking: Table, design: float) -> list[Html]:
    failed = ranking["status"] == "failed"
    factors = {status: ranking["factor_of_safety"][rows] for status, rows in (("failed", failed), ("stable", ~failed))}
    factors["stable"] = factors["stable"].clip(max=5 * design)
    caption = f"{len(ranking):,} wedges, of which {failed.sum():,} fail"
    x_title = f"Factor of safety (those above {number(5 * design)} are drawn there)"
    slots = [name[-1] for name in ranking.columns if name.startswith("dip_direction")]
    attitudes = [
        ", ".join(f"{row[f'dip_{slot}']:.0f}/{row[f'dip_direction_{slot}']:03.0f}" for slot in slots)
        for row in ranking[:_LISTED]
    ]
    with_attitudes = np.array(attitudes + [""] * (len(ranking) - len(attitudes)), object)
    columns = {name: ranking[name] for name in ranking.columns} | {"their_attitudes": with_attitudes}
    listed = _only(Table(columns), ["rank", "joints", "their_attitudes", "location", *_SOLUTION])
    chart = histogram(caption, factors, x_title, "Wedges", mark=design, colours=list(_COLOURS.values()))
    return [chart, table(listed, "Worst first", _LISTED, "combinations.csv")]


def _drawings(result: Result) -> list[Html]:
    model, wedges = result.model, result.table[:-1]
    if model.wedge:
        along, back, up = level_axes(model.wedge)
        views = {"From the front": [along, up], "From above": [along, back], "Along the crest": [back, up]}
        return [_drawing(caption, result, [0], np.array(axes), np.empty((0, 2))) for caption, axes in views.items()]
    assert model.tunnel is not None
    axes, section = frame_of(model.tunnel.trend, model.tunnel.plunge)[:2], outline(model.tunnel.section)
    at_end = np.isnan(wedges["length"])
    views_of = {"The perimeter": np.flatnonzero(~at_end).tolist()}
    views_of |= {f"The {wedges['location'][row]}": [row] for row in np.flatnonzero(at_end).tolist()}
    return [
        _drawing(f"{name}, looking along the axis", result, ids, axes, section) for name, ids in views_of.items() if ids
    ]


def _drawing(caption: str, result: Result, ids: list[int], axes: Floats, section: Floats) -> Html:
    """Return a figure of wedges to scale, each with the outlines of its joint faces and its factor of safety."""
    polygons = result.blocks.polygons
    flat = polygons.vertices @ axes.T
    points = np.vstack([section, flat[np.repeat(np.isin(polygons.inner, ids), np.diff(polygons.start))]])
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    scale = float(((np.array([WIDTH, HEIGHT]) - 2 * _BORDER) / np.ptp(points, axis=0).clip(min=1e-9)).min())

    def pixels(points: Floats) -> Floats:
        return ((points - middle) * [scale, -scale] + [WIDTH / 2, HEIGHT / 2 - 6]).T

    marks, labels, key = [], [], {}
    for wedge in map(result.__getitem__, ids):
        colour = key[wedge.status] = _COLOURS[wedge.status]
        for face in _joint_faces(result, wedge._id, flat):
            style = {"fill": colour, "fill_opacity": 0.2, "stroke": colour, "stroke_linejoin": "round"}
            marks.append(tag("path", d=path_through(*pixels(face)) + "Z", **style))
        x, y = pixels(axes @ wedge.centroid)
        halo = "fill:#111820;font-weight:600;stroke:#fff;stroke-width:3;paint-order:stroke"
        labels.append(
            tag(
                "text", cell("factor_of_safety", wedge.factor_of_safety), x=x, y=y + 4, text_anchor="middle", style=halo
            )
        )
    if len(section):
        marks.append(
            tag("path", d=path_through(*pixels(section)) + "Z", fill="none", stroke="#111820", stroke_width=1.5)
        )
    return figure(caption, [*marks, *labels, *_scale_bar(scale)], key, "Labels are factors of safety.")


def _joint_faces(result: Result, wedge: int, flat: Floats) -> Iterator[Floats]:
    import shapely

    polygons = result.blocks.polygons
    rows = np.flatnonzero((polygons.inner == wedge) & (polygons.outer >= 0))
    pieces = np.array([shapely.MultiPoint(flat[polygons.start[row] : polygons.start[row + 1]]) for row in rows])
    pieces = shapely.buffer(
        shapely.convex_hull(pieces), 1e-5 * np.cbrt(result.blocks.volume[wedge]), join_style="bevel"
    )
    for contact in np.unique(polygons.label[rows]):
        for part in shapely.get_parts(shapely.union_all(pieces[polygons.label[rows] == contact])):
            yield shapely.get_coordinates(part.exterior)


def _scale_bar(scale: float) -> list[Html]:
    metres = float(np.diff(round_steps(0, WIDTH / scale, 6))[0])
    bar = tag("line", x1=8, x2=8 + metres * scale, y1=HEIGHT - 8, y2=HEIGHT - 8, stroke="#111820", stroke_width=2)
    return [bar, tag("text", f"{metres:g} m", x=14 + metres * scale, y=HEIGHT - 4)]
