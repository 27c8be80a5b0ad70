"""What the benchmarks share: generated models, timing, and the peer's cut."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import keyblock
from keyblock.geometry.orientation import dip_and_direction, plane_normal
from keyblock.joints.sources import joints_of
from keyblock.model.volume import solid_of

_SETS = [(48, 170), (76, 110), (74, 240)]
_ROCK = {"rock": [keyblock.Rock(unit_weight=27)], "properties": {"joint": keyblock.MohrCoulomb(friction_angle=33)}}


def best_time(work: Callable[[], Any], repeats: int = 3) -> float:
    """The least wall-clock seconds of several runs. The first also loads the kernels."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def _three_sets(random: np.random.Generator, center: np.ndarray, radius: np.ndarray) -> keyblock.JointTable:
    dip, direction = (np.array(_SETS)[np.arange(len(center)) % 3] + random.normal(0, [5, 8], (len(center), 2))).T
    return keyblock.JointTable(
        dip=dip.clip(0, 90), dip_direction=direction, center=center, radius=radius, properties="joint"
    )


def wall_height(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A rough, curving wall of 20 m benches that faces south."""
    bench, across = np.divmod(y + 6 * np.sin(x / 45) + 0.6 * np.sin(x / 3.1), 21.0)
    return 155 + 20 * (bench + np.minimum(across / 11, 1)) + 0.35 * np.sin(x / 1.3 + y) * np.cos(y / 1.7)


def pit_wall(scale: float = 1) -> keyblock.Model:
    """A wall 140 m high in map coordinates: at scale 1, 360 m long with 155,000 triangles and 3,000 discs."""
    random = np.random.default_rng(1)
    length, depth, spacing = 360 * scale, 150.0, 0.83
    x, y = np.meshgrid(np.arange(0, length, spacing), np.arange(0, depth, spacing), indexing="ij")
    for axis in (x, y):
        axis[1:-1, 1:-1] += random.uniform(-0.24, 0.24, axis[1:-1, 1:-1].shape) * spacing
    corner = np.arange(x.size).reshape(x.shape)
    a, b, c, d = (part.ravel() for part in (corner[:-1, :-1], corner[1:, :-1], corner[1:, 1:], corner[:-1, 1:]))
    shift = np.array([477800.0, 6771600.0, 0.0])
    vertices = np.column_stack([x.ravel(), y.ravel(), wall_height(x, y).ravel()]) + shift
    terrain = keyblock.Mesh(vertices=vertices, faces=np.column_stack([a, b, c, a, c, d]).reshape(-1, 3))

    count = round(3000 * scale)
    x, y = random.uniform(0, length, count), random.uniform(0, depth, count)
    center = np.column_stack([x, y, wall_height(x, y) - random.uniform(0, 3, count)]) + shift
    joints = _three_sets(random, center, random.lognormal(np.log(8.5), 0.35, count))
    return keyblock.Model(volume=keyblock.Volume(terrain=terrain, base=120), joint_table=[joints], **_ROCK)


def planes(count: int = 150) -> keyblock.Model:
    """A 100 m cube cut by persistent planes of random orientation."""
    random = np.random.default_rng(2)
    dip, direction = dip_and_direction(random.normal(size=(count, 3)))
    joints = keyblock.JointTable(
        dip=dip, dip_direction=direction, center=random.uniform(0, 100, (count, 3)), properties="joint"
    )
    return keyblock.Model(volume=keyblock.Volume(box=[[0, 0, 0], [100] * 3]), joint_table=[joints], **_ROCK)


def network(scale: float = 1) -> keyblock.Model:
    """A 70° slope, 40 m high, in rock full of discs: at scale 1, 100 m long with about 100,000 blocks."""
    random = np.random.default_rng(3)
    count, high = round(4000 * scale), np.array([100 * scale, 60, 40])
    joints = _three_sets(random, random.uniform(0, high, (count, 3)), np.full(count, 9.0))
    slope = keyblock.Face(name="slope", dip=70, dip_direction=180, point=(0, 0, 0))
    return keyblock.Model(volume=keyblock.Volume(box=[[0, 0, 0], high], face=[slope]), joint_table=[joints], **_ROCK)


def persistent_slope(length: float = 60, scatter: float = 0, cohesion: float = 0, wet: bool = False) -> keyblock.Model:
    """Three 10 m benches in three persistent sets, 1.5 m apart: about 160 blocks a metre. `scatter` is in degrees."""
    random, size = np.random.default_rng(5), np.array([length, 50, 30])
    profile = [(0, 0), (5, 0), (8.6, 10), (13.6, 10), (17.2, 20), (22.2, 20), (25.8, 30), (50, 30)]
    a, vertices = np.arange(7), [(x, y, z) for x in (0, length) for y, z in profile]
    terrain = keyblock.Mesh(vertices=vertices, faces=np.column_stack([a, a + 8, a + 9, a, a + 9, a + 1]).reshape(-1, 3))
    tables = []
    for orientation in [(40, 170), *_SETS[1:]]:
        normal = plane_normal(*orientation)
        offset = np.arange(-0.5, 0.5, 1.5 / (abs(normal) @ size + 8)) * (abs(normal) @ size + 8)
        center = size / 2 + (offset + random.uniform(-0.3, 0.3, len(offset)))[:, None] * normal
        dip, direction = (orientation + scatter * random.normal(size=(len(offset), 2))).T
        tables.append({"dip": dip.clip(0, 90), "dip_direction": direction, "center": center, "properties": "joint"})
    water = np.array([(x, y, z) for x in (-10, length + 10) for y, z in [(-1, -1), (26, 20), (60, 22)]], float)
    return keyblock.Model(
        volume=keyblock.Volume(terrain=terrain, base=-4),
        rock=_ROCK["rock"],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=33, cohesion=cohesion)},
        joint_table=tables,
        water=keyblock.Water(phreatic=water) if wet else None,
    )


def needle_cone(count: int, joints: int = 30) -> keyblock.Model:
    """A cone 100 m wide, whose triangles all meet at its top."""
    random, angle = np.random.default_rng(6), np.linspace(0, 2 * np.pi, count, endpoint=False)
    vertices = np.vstack([np.column_stack([50 * np.cos(angle), 50 * np.sin(angle), 0 * angle]), [0, 0, 30]])
    rim = np.arange(count)
    terrain = keyblock.Mesh(vertices=vertices, faces=np.column_stack([rim, np.roll(rim, -1), 0 * rim + count]))
    discs = _three_sets(random, random.uniform([-20, -20, 5], [20, 20, 20], (joints, 3)), np.full(joints, 15.0))
    return keyblock.Model(volume=keyblock.Volume(terrain=terrain, base=-10), joint_table=[discs], **_ROCK)


def coplanar_discs(count: int, strengths: int = 1) -> keyblock.Model:
    """A 100 m cube, parted by discs of 25 to 30 m radius that all lie in one plane."""
    random, share = np.random.default_rng(7), count // strengths
    properties = {
        f"joint {kind}": keyblock.MohrCoulomb(friction_angle=30 + kind / strengths) for kind in range(strengths)
    }
    tables = []
    for name in properties:
        x, y = random.uniform(0, 100, (2, share))
        center, level = np.column_stack([x, y, 40 + y * np.tan(np.radians(10))]), np.ones(share)
        radius = random.uniform(25, 30, share)
        attitude = {"dip": 10 * level, "dip_direction": 180 * level}
        tables.append(keyblock.JointTable(**attitude, center=center, radius=radius, properties=name))
    volume = keyblock.Volume(box=[[0, 0, 0], [100] * 3])
    return keyblock.Model(volume=volume, rock=_ROCK["rock"], properties=properties, joint_table=tables)


def manifold_solid(model: keyblock.Model) -> tuple[Any, np.ndarray]:
    """The model's volume in manifold3d, and the local origin that it is moved to."""
    import manifold3d
    import trimesh

    solid = solid_of(model.volume)
    origin = (solid.low + solid.high) / 2
    if solid.sheet is not None:
        top, faces = solid.sheet.vertices, solid.sheet.faces
        edges = trimesh.geometry.faces_to_edges(faces)
        tail, head = edges[trimesh.grouping.group_rows(np.sort(edges), require_count=1)].T
        # A copy of the border at the base, closed by a fan: cheaper for the peer than a copy of the whole sheet.
        below = np.zeros(len(top), int)
        below[tail] = len(top) + np.arange(len(tail))
        bottom = np.column_stack([top[tail, :2], np.full(len(tail), solid.low[2])])
        hub = np.full(len(tail), len(top) + len(tail))
        vertices = np.vstack([top, bottom, bottom.mean(axis=0)])
        skirt = [head, tail, below[tail], head, below[tail], below[head], below[head], below[tail], hub]
        faces = np.vstack([faces, np.column_stack(skirt).reshape(-1, 3)])
    else:
        mesh = solid.closed or trimesh.creation.box(bounds=[solid.low, solid.high])
        vertices, faces = mesh.vertices, mesh.faces
    rock = manifold3d.Manifold(manifold3d.Mesh64(np.array(vertices - origin), np.array(faces, np.uint64)))
    for trim in solid.trims:
        rock = rock.trim_by_plane(-trim.normal, -trim.normal @ (trim.point - origin))
    return rock, origin


def manifold_cut(model: keyblock.Model, sides: int = 32, thickness: float = 1e-4) -> tuple[float, list[Any]]:
    """Subtract every disc as a thin cylinder in one batch, then decompose. Returns the seconds and the pieces."""
    import manifold3d

    rock, origin = manifold_solid(model)
    joints = joints_of(model)
    radii = np.minimum(joints.radius, np.linalg.norm(joints.center - origin, axis=1) + np.ptp(rock.bounding_box()) * 2)
    began = time.perf_counter()
    discs = [
        manifold3d.Manifold.cylinder(thickness, radius, radius, sides, True)
        .rotate((-dip, 0, -direction))
        .translate(center - origin)
        for dip, direction, center, radius in zip(*dip_and_direction(joints.normal), joints.center, radii, strict=True)
    ]
    pieces = manifold3d.Manifold.batch_boolean([rock, *discs], manifold3d.OpType.Subtract).decompose()
    return time.perf_counter() - began, pieces


def manifold_split(model: keyblock.Model) -> tuple[float, list[Any]]:
    """For persistent planes: split_by_plane on just the blocks that each plane crosses."""
    rock, origin = manifold_solid(model)
    joints = joints_of(model)
    seconds = 0.0
    pieces, bounds = [rock], np.array([rock.bounding_box()])
    for normal, offset in zip(joints.normal, (joints.normal * (joints.center - origin)).sum(axis=1), strict=True):
        middle, half = (bounds[:, 3:] + bounds[:, :3]) / 2, (bounds[:, 3:] - bounds[:, :3]) / 2
        known = len(pieces)
        for index in np.flatnonzero(abs(middle @ normal - offset) < half @ abs(normal)):
            heights = pieces[index].to_mesh64().vert_properties @ normal - offset
            if heights.min() < 0 < heights.max():
                began = time.perf_counter()  # finding the crossed blocks is not charged to the peer
                pieces[index], behind = pieces[index].split_by_plane(normal, offset)
                bounds[index] = pieces[index].bounding_box()
                seconds += time.perf_counter() - began
                pieces.append(behind)
        bounds = np.vstack([bounds, *(piece.bounding_box() for piece in pieces[known:])])
    return seconds, pieces


def manifold_time(model: keyblock.Model) -> tuple[float, int]:
    """Seconds and pieces of the better of two cuts: the first in a process also waits for gigabytes of new memory."""
    cut = manifold_split if np.isinf(joints_of(model).radius).all() else manifold_cut
    first = cut(model)[0]  # its pieces are let go, so that the second has their memory
    second, pieces = cut(model)
    return min(first, second), len(pieces)
