"""A model in a few lines of text, for `keyblock check`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from keyblock.core.arrays import Flags, Floats
from keyblock.core.errors import counted
from keyblock.geometry.orientation import dip_and_direction
from keyblock.joints.network import JointNetwork
from keyblock.joints.sources import joint_sources, joints_of
from keyblock.joints.stray_joints import surveyed_misses
from keyblock.model.annotations import REMARKS, readings
from keyblock.model.base import Spec
from keyblock.model.mesh import Mesh
from keyblock.model.model import Model
from keyblock.model.volume import Volume, solid_of

_MOST_LISTED = 8


def overview(model: Model) -> list[str]:
    lines = [*_volume_lines(model.volume), *_joint_lines(model, model.volume)] if model.volume else _attitudes(model)
    for key in type(model).model_fields:
        if key not in ("format", "volume") and not key.startswith("joint"):
            lines += _table_lines(key, getattr(model, key))
    if files := readings(model):
        lines += ["Files:", *(f"  {place}: {reading}" for place, reading in files)]
    return lines


def _volume_lines(volume: Volume) -> Iterator[str]:
    solid = solid_of(volume)
    kind = next(key for key in ("box", "terrain", "mesh", "benches") if getattr(volume, key) is not None)
    yield f"Volume: {kind}, with a {volume.boundary} boundary"
    if surface := solid.sheet or solid.closed:
        yield f"  surface: {_shown(surface)}"
    for opening in volume.tunnel:
        yield f"  tunnel: {_shown(opening)}"
    yield f"  {'bounds' if volume.region is None else 'region'}: {_extent(np.array([solid.low, solid.high]))}"
    for number, stage in enumerate(volume.stage, 1):
        yield f"  stage {number}: {_shown(stage)}"
    for face in volume.face:
        yield f"  face {face.name}: {face.dip:g}/{face.dip_direction:03g}"


def _attitudes(model: Model) -> list[str]:
    planes = [f"{dip:.0f}/{way:03.0f}" for dip, way in zip(*dip_and_direction(joints_of(model).normal), strict=True)]
    return [f"Joints: {len(planes):,}, without positions: {_shown(tuple(planes))}"]


def _joint_lines(model: Model, volume: Volume) -> Iterator[str]:
    joints = joints_of(model)
    missing = surveyed_misses(joints, joint_sources(model), volume)
    yield f"Joints: {len(missing):,}" + (f", of which {_missing_text(int(missing.sum()))}" if missing.any() else "")
    # Joints that are given one by one are summed up by their kind.
    groups: dict[str, range] = {}
    for place, ids in joint_sources(model).items():
        name = place if place.startswith(("[[joint_table", "[[joint_set")) else place.split()[0]
        groups[name] = range(groups.get(name, ids).start, ids.stop)
    for name, ids in groups.items():
        yield f"  {name}: {counted(len(ids), 'joint')}" + (f", ids {ids[0]} to {ids[-1]}" if len(ids) > 1 else "")
        if ids:
            yield from (f"    {line}" for line in _group_lines(joints, np.array(ids), missing, list(model.properties)))


def _group_lines(joints: JointNetwork, ids: np.ndarray, missing: Flags, names: list[str]) -> Iterator[str]:
    dip, direction = dip_and_direction(joints.normal[ids])
    yield f"dip {_span(dip, '.0f')}; the first is {dip[0]:.0f}/{direction[0]:03.0f}"
    yield f"centres: {_extent(joints.center[ids])}"
    radii = joints.radius[ids]
    discs = radii[np.isfinite(radii)]
    sizes = [f"{counted(len(discs), 'disc')} of radius {_span(discs, '.3g')} m"] if len(discs) else []
    if persistent := int(np.isinf(radii).sum()):
        sizes.append(counted(persistent, "persistent plane"))
    if shapes := int(np.isnan(radii).sum()):
        sizes.append(counted(shapes, "polygon or surface", "polygons or surfaces"))
    yield ", ".join(sizes)
    counts = np.bincount(joints.properties[ids])
    yield "properties: " + ", ".join(f"{names[row]} ({count:,})" for row, count in enumerate(counts) if count)
    if len(missed := ids[missing[ids]]):
        listed = ", ".join(map(str, missed[:_MOST_LISTED])) + (", ..." if len(missed) > _MOST_LISTED else "")
        yield f"{_missing_text(len(missed))}: {'id' if len(missed) == 1 else 'ids'} {listed}"


def _missing_text(count: int) -> str:
    return f"{count:,} {'misses' if count == 1 else 'miss'} the rock"


def _table_lines(key: str, value: Any) -> list[str]:
    if isinstance(value, Spec):
        return [f"[{key}] {_shown(value)}"]
    if isinstance(value, dict):
        return [f"[{key}.{name}] {_shown(table)}" for name, table in value.items()]
    lines = [f"[[{key}]] {_shown(table)}" for table in (value or ())[:_MOST_LISTED]]
    return lines + ([f"[[{key}]] and {len(value) - len(lines):,} more"] if len(value or ()) > len(lines) else [])


def _shown(value: Any) -> str:
    if isinstance(value, Mesh):
        return f"{counted(len(value.faces), 'triangle')}, {_extent(value.vertices)}"
    if isinstance(value, Spec):
        keys = {key: member for key, member in value if key in type(value).model_fields and key not in REMARKS}
        texts = {key: _shown(member) for key, member in keys.items() if member is not None}
        nested = {key: f"({text})" for key, text in texts.items() if isinstance(keys[key], Spec | tuple | np.ndarray)}
        return ", ".join(f"{key} {text}" for key, text in (texts | nested).items() if text != "()")
    if isinstance(value, dict):
        return "(" + ", ".join(f"{key} ({_shown(member)})" for key, member in value.items()) + ")"
    if isinstance(value, np.ndarray):
        spread = _extent(value) if value.ndim == 2 else _span(value, ".6g")
        return f"{counted(len(value), 'row')}, {spread}"
    if isinstance(value, tuple):
        shown = (
            f"({_shown(item)})" if isinstance(item, tuple | Spec) else _shown(item) for item in value[:_MOST_LISTED]
        )
        return ", ".join(shown) + (", ..." if len(value) > _MOST_LISTED else "")
    return (
        f"{value:.10g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)
    )


def _extent(points: Floats) -> str:
    return ", ".join(
        f"{axis} {_span(values.round(2) + 0.0, '.10g')}" for axis, values in zip("xyz", points.T, strict=True)
    )


def _span(values: Floats, style: str) -> str:
    ends = (values.min(), values.max()) if len(values) else ()
    return " to ".join(dict.fromkeys(format(value, style) for value in ends))
