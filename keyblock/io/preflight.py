"""What `keyblock check` can tell without cutting, of the things that a run finds only once it has the blocks."""

from collections.abc import Iterator

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError, counted, point_text
from keyblock.core.notices import Code, Notice, notice_at
from keyblock.geometry.orientation import line_direction
from keyblock.joints.sources import joints_of
from keyblock.model.annotations import place_of, tables_in
from keyblock.model.mesh import Mesh
from keyblock.model.model import Model
from keyblock.model.region import Covering, Region
from keyblock.model.stages import working_faces
from keyblock.model.terrain import GROUND, face_groups
from keyblock.model.volume import Solid, solid_of

_NEAR = 1e-3  # m
_LOAD_GAP = 2e-3  # m; twice what a load is allowed, so that only a sure miss is named


def preflight_notices(model: Model) -> list[Notice]:
    """Return notices of stray loads and bolts and of short surfaces.

    Raise InputError for what is sure to stop a run.
    """
    _check_face_names(model)
    if model.volume is None:
        return []
    solid = solid_of(model.volume)
    _check_size(model, solid)
    return [*_stray_loads(model, solid), *_stray_bolts(model, solid), *_short_surfaces(model, solid)]


def _check_face_names(model: Model) -> None:
    coverings = [(location, table) for location, table in tables_in(model) if isinstance(table, Covering) and table.on]
    if not coverings:
        return
    if model.volume is not None:
        names = [face.name for face in model.volume.face] + [opening.name for opening in model.volume.tunnel]
        groups = face_groups(model.volume.benches, names) if model.volume.benches else {}
        names += [*groups, *groups.get(GROUND, ())]
        if model.volume.benches is not None and (groups := face_groups(model.volume.benches, names)):
            names = [*groups, *names, *groups[GROUND]]
        if model.volume.stage:
            names += working_faces(model.volume)
    else:
        from keyblock.blocks.wedges.surroundings import SLOPE_FACES, TUNNEL_FACE_GROUPS, TUNNEL_FACES

        names = list(filter(None, (*TUNNEL_FACE_GROUPS, *TUNNEL_FACES) if model.tunnel else SLOPE_FACES))
    for location, covering in coverings:
        if covering.on not in names:
            known = ", ".join(dict.fromkeys(names))
            advice = f"the faces are {known}" if known else "no face has a name, so give a region"
            raise InputError(f"{place_of(location)}: unknown face {covering.on!r}; {advice}")


def _check_size(model: Model, solid: Solid) -> None:
    """Raise InputError if the joints would meet in too many points.

    This is the cutter's own forecast, from less area than the joints have in the bounds.
    """
    from keyblock.blocks.cutter.size import refuse_crossings

    joints = joints_of(model)
    middle, half = (solid.low + solid.high) / 2, (solid.high - solid.low) / 2
    if solid.trims or not len(joints.radius):
        return
    # A disc holds the circle that its centre has room for; a plane, its section of the ball in the bounds.
    room = (half - abs(joints.center - middle)).min(axis=1).clip(0)
    offsets = ((joints.center - middle) * joints.normal).sum(axis=1)
    squares = np.where(np.isinf(joints.radius), half.min() ** 2 - offsets**2, np.minimum(joints.radius, room) ** 2)
    inside = squares > 0
    refuse_crossings(joints.normal[inside], np.pi * squares[inside], float(np.prod(2 * half)))


def _outside(low: Floats, high: Floats, solid: Solid) -> np.ndarray:
    return np.asarray(((high < solid.low - _NEAR) | (low > solid.high + _NEAR)).any(axis=-1))


def _region_bounds(region: Region) -> Floats:
    if region.box is not None:
        return np.array(region.box)
    corners = np.array(region.polygon)
    return np.array([[*corners.min(axis=0), -np.inf], [*corners.max(axis=0), np.inf]])


def _stray_loads(model: Model, solid: Solid) -> Iterator[Notice]:
    for number, load in enumerate(model.load, 1):
        if (gap := _least_gap(np.array(load.point), solid)) > _LOAD_GAP:
            place = f"[[load]] {number}"
            yield Notice(
                Code.NOT_APPLIED, f"{place} touches no rock: its point is at least {gap:.3g} m from any face", place
            )
    for number, line in enumerate(model.line_load, 1):
        points = np.array(line.points)
        low, high = solid.low[: points.shape[1]] - _NEAR, solid.high[: points.shape[1]] + _NEAR
        if ((points < low) | (points > high)).any():
            place = f"[[line_load]] {number}"
            yield Notice(Code.LINE_OFF_ROCK, f"{place} runs outside the volume, where it touches no rock", place)
    for location, table in tables_in(model):
        if isinstance(table, Covering) and table.region is not None:
            low, high = _region_bounds(table.region)
            if _outside(low, high, solid):
                place = place_of(location)
                yield Notice(Code.NOT_APPLIED, f"{place} touches no rock: its region lies outside the volume", place)


def _least_gap(point: Floats, solid: Solid) -> float:
    """Return a lower bound on the distance from the point to any face.

    A triangle is no nearer than its plane, nor than its bounds.
    """
    beyond = float(np.linalg.norm(point - point.clip(solid.low, solid.high)))
    gaps = [*abs(point - solid.low), *abs(point - solid.high)] if solid.free_boundary else [np.inf]
    gaps += [abs((point - trim.point) @ trim.normal) for trim in solid.trims]
    if solid.sheet is None and solid.closed is None:
        gaps.append(abs(point[2] - solid.high[2]))
    elif solid.free_boundary:
        return beyond  # the sides under a terrain may stand anywhere in the bounds
    for mesh in filter(None, (solid.sheet, solid.closed, *(opening for _, opening in solid.openings))):
        a, b, c = ((mesh.vertices - point)[corner] for corner in mesh.faces.T)
        normals = np.cross(b - a, c - a)
        to_plane = abs((a * normals).sum(axis=1)) / np.linalg.norm(normals, axis=1).clip(1e-300)
        to_bounds = np.maximum(np.minimum(np.minimum(a, b), c), -np.maximum(np.maximum(a, b), c)).clip(0)
        gaps.append(np.maximum(to_plane, np.linalg.norm(to_bounds, axis=1)).min())
    return max(beyond, min(gaps))


def _stray_bolts(model: Model, solid: Solid) -> Iterator[Notice]:
    for key in ("bolt", "bolt_table"):
        for number, bolts in enumerate(getattr(model, key), 1):
            heads = np.reshape(bolts.head, (-1, 3))
            ends = heads + line_direction(bolts.trend, bolts.plunge) * np.reshape(bolts.length, (-1, 1))
            if (stray := _outside(np.minimum(heads, ends), np.maximum(heads, ends), solid)).any():
                yield notice_at(
                    f"[[{key}]] {number}",
                    Code.BOLT_OFF_ROCK,
                    f"found {counted(stray.sum(), 'bolt')} outside the volume, the first at "
                    f"{point_text(heads[stray.argmax()])}",
                )


def _short_surfaces(model: Model, solid: Solid) -> Iterator[Notice]:
    surfaces: dict[str, object] = {f"[[rock]] {at}, below": layer.below for at, layer in enumerate(model.rock, 1)}
    covers = {}
    if water := model.water:
        surfaces["water.phreatic"] = water.phreatic
        surfaces |= {f"[[water.piezometric]] {at}": own.surface for at, own in enumerate(water.piezometric, 1)}
        covers = {"water.grid": water.grid.points} if water.grid else {}
    covers |= {place: surface.vertices for place, surface in surfaces.items() if isinstance(surface, Mesh)}
    for place, points in covers.items():
        short = max((points.min(axis=0) - solid.low)[:2].max(), (solid.high - points.max(axis=0))[:2].max())
        if short > 0.01:
            yield notice_at(
                place,
                Code.INPUT,
                f"in plan it stops {short:.4g} m short of the volume's bounds; a run stops if a loose block "
                "lies beyond it",
            )
