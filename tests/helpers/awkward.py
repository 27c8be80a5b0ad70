"""Seeded models built from what breaks cutters, and checks on their blocks that share nothing with the cutter."""

from typing import NamedTuple

import numpy as np
import trimesh

import keyblock
from keyblock.blocks.blocks import AIR, BOUNDARY
from keyblock.geometry.orientation import dip_and_direction
from keyblock.joints.sources import joints_of


class Awkward(NamedTuple):
    name: str
    model: keyblock.Model
    volume: float
    terrain: np.ndarray  # (n, 3, 3)


def unit(vector):
    return vector / np.linalg.norm(vector, axis=-1, keepdims=True)


def tiny(random):
    return 10 ** random.uniform(-9, -3)


def grid_sheet(x, y, z):
    corner = np.arange(x.size).reshape(x.shape)
    a, b, c, d = (part.ravel() for part in (corner[:-1, :-1], corner[1:, :-1], corner[1:, 1:], corner[:-1, 1:]))
    return np.column_stack([x.ravel(), y.ravel(), z.ravel()]), np.column_stack([a, b, c, a, c, d]).reshape(-1, 3)


def lattice(random):
    steps = np.linspace(0, 1, random.integers(3, 10))
    return np.meshgrid(steps, steps, indexing="ij")


# Terrains are about one unit wide, above a base at zero.
def box(random):
    return grid_sheet(*np.meshgrid([0.0, 1], [0.0, 1], indexing="ij"), np.ones((2, 2)))


def flat(random):
    x, y = lattice(random)
    slope = random.choice([0, 0.25, random.random() / 3], 2)
    return grid_sheet(x, y, 0.5 + slope[0] * x + slope[1] * y)


def nearly_flat(random):
    x, y = lattice(random)
    return grid_sheet(x, y, 0.5 + 0.2 * x + tiny(random) * random.normal(size=x.shape))


def terraced(random):
    x, y = lattice(random)
    return grid_sheet(x, y, 0.25 + random.integers(0, 4, x.shape) / 8)


def rough(random):
    x, y = lattice(random)
    return grid_sheet(x, y, random.uniform(0.4, 0.9, x.shape))


def needles(random):
    steps = np.linspace(0, 1, 5)
    steps = np.sort(np.concatenate([steps, steps[1:-1] + [max(tiny(random), 1e-7) for _ in range(3)]]))
    x, y = np.meshgrid(steps, np.linspace(0, 1, 4), indexing="ij")
    return grid_sheet(x, y, 0.6 + 0.2 * np.sin(5 * x + 3 * y))


def cliffs(random):
    """Benches with vertical or overhanging faces."""
    lean = random.choice([0, 0, 0.125, tiny(random)])
    profile = np.array([[0, 0.25], [0.375, 0.25], [0.375 - lean, 0.5], [0.75, 0.5], [0.75 - lean, 0.875], [1, 0.875]])
    x, y = np.meshgrid(np.linspace(0, 1, 4), profile[:, 0], indexing="ij")
    return grid_sheet(x, y, np.tile(profile[:, 1], (4, 1)))


# Each family of joints gives normals, centres and radii.
def some_radii(random, count):
    return np.where(random.random(count) < 0.4, np.inf, random.uniform(0.2, 0.9, count))


def at_random(random, vertices, faces):
    count = random.integers(2, 8)
    return random.normal(size=(count, 3)), random.random((count, 3)), some_radii(random, count)


def through_vertices(random, vertices, faces):
    a, b, c = (vertices[random.integers(len(vertices), size=5)] for _ in range(3))
    normal = np.cross(b - a, c - a)
    normal = np.where(np.linalg.norm(normal, axis=1, keepdims=True) > 1e-9, normal, random.normal(size=(5, 3)))
    return normal, a, some_radii(random, 5)


def along_edges(random, vertices, faces):
    a, b = vertices[faces[random.integers(len(faces), size=5), :2].T]
    other = np.where(random.random((5, 1)) < 0.5, [0.0, 0, 1], random.normal(size=(5, 3)))
    normal = np.cross(unit(b - a), other)
    return np.where(abs(normal).max(axis=1, keepdims=True) > 0, normal, [1.0, 0, 0]), a, some_radii(random, 5)


def in_faces(random, vertices, faces):
    a, b, c = vertices[faces[random.integers(len(faces), size=3)].T]
    normal = unit(np.cross(b - a, c - a))
    return normal, (a + b + c) / 3 + normal * tiny(random) * random.integers(-1, 2, (3, 1)), some_radii(random, 3)


def through_a_line(random, vertices, faces):
    count, line = random.integers(3, 12), random.choice([np.eye(3)[2], random.normal(size=3)])
    center = random.random(3) + unit(line) * random.uniform(-0.3, 0.3, (count, 1))
    return np.cross(line, random.normal(size=(count, 3))), center, some_radii(random, count)


def through_a_point(random, vertices, faces):
    count, point = random.integers(4, 14), random.choice([random.random(3) / 2, random.choice(vertices)])
    scatter = random.choice([0, tiny(random)]) * random.normal(size=(count, 3))
    return random.normal(size=(count, 3)), point + scatter, some_radii(random, count)


def nearly_equal(random, vertices, faces):
    count = random.integers(2, 6)
    angle, offset = random.permutation([tiny(random), random.choice([0, tiny(random)])])
    normal = unit(random.choice([np.eye(3)[random.integers(3)], random.normal(size=3)]))
    center = random.random(3) / 2 + offset * random.normal(size=(count, 3))
    return normal + angle * random.normal(size=(count, 3)), center, some_radii(random, count)


def tangent_discs(random, vertices, faces):
    """Discs that touch each other rim to rim, rim to face, and the sides of the volume."""
    centers = [[0.25, 0.5, 0.25], [0.75, 0.5, 0.25], [0.5, 0.5, 0.5], [0.5, 0.5, 0.25], [0.5, 0.5, 0.125]]
    radii = np.array([0.25, 0.25, 0.25, 0.5, np.sqrt(0.5)]) + random.choice([0, 1, -1]) * tiny(random)
    return np.eye(3)[[2, 2, 0, 1, 2]], np.array(centers), radii


def regular_grid(random, vertices, faces):
    steps = np.linspace(0, 1, random.choice([3, 4, 5, 9]))
    axes = np.repeat(np.eye(3), len(steps), axis=0)
    center = np.where(axes > 0, np.tile(steps, 3)[:, None], 0.5)
    return axes, center, np.full(len(axes), random.choice([np.inf, 0.5, np.sqrt(0.125)]))


TERRAINS = [box, flat, nearly_flat, terraced, rough, needles, cliffs]
FAMILIES = [
    at_random,
    through_vertices,
    along_edges,
    in_faces,
    through_a_line,
    through_a_point,
    nearly_equal,
    tangent_discs,
    regular_grid,
]


def awkward_model(seed):
    random = np.random.default_rng(seed)
    terrain, families = random.choice(TERRAINS), random.choice(FAMILIES, random.integers(1, 4))
    vertices, faces = terrain(random)
    normal, center, radius = map(np.concatenate, zip(*(f(random, vertices, faces) for f in families), strict=True))

    size = random.choice([1, 64, 10 ** random.uniform(-1, 4)])
    shift = random.choice([[0, 0, 0], [612345.678, 7654321.123, 1200.5]])
    angle = 0 if terrain is box else random.choice([0, 0, np.pi / 4, random.uniform(0, 7)])
    turn = trimesh.transformations.rotation_matrix(angle, [0, 0, 1])[:3, :3].T

    def placed(points):
        return points @ turn * size + shift

    dip, direction = dip_and_direction(unit(normal) @ turn)
    joints = keyblock.JointTable(
        dip=dip.clip(0, 90), dip_direction=direction, center=placed(center), radius=radius * size, properties="joint"
    )
    faults = []
    if random.random() < 0.3:
        x, y = (1.5 * axis - 0.25 for axis in lattice(random))
        fold = 0.125 + random.choice([0, tiny(random), 0.1]) * np.sin(7 * x + 4 * y)
        fault_vertices, fault_faces = grid_sheet(x, y, fold)
        mesh = keyblock.Mesh(vertices=placed(fault_vertices), faces=fault_faces)
        faults.append(keyblock.JointSurface(mesh=mesh, properties="joint"))

    vertices = placed(vertices)
    if terrain is box:
        volume = keyblock.Volume(box=[shift, vertices.max(axis=0)])
    else:
        volume = keyblock.Volume(terrain=keyblock.Mesh(vertices=vertices, faces=faces), base=shift[2])
    model = keyblock.Model(
        volume=volume,
        rock=[keyblock.Rock(unit_weight=27)],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=30)},
        joint_table=[joints],
        joint_surface=faults,
    )
    corners = (vertices - shift)[faces]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    name = f"{seed}: {terrain.__name__}, {', '.join(family.__name__ for family in families)}, {size:.3g} m"
    return Awkward(name, model, areas[:, 2] @ corners[..., 2].mean(axis=1), vertices[faces])


def vectors_and_centroids(polygons):
    """Each polygon's area vector and centroid, from its corners alone."""
    first = np.repeat(polygons.start[:-1], np.diff(polygons.start))
    spokes = polygons.vertices - polygons.vertices[first]
    following = np.roll(spokes, -1, axis=0)  # a polygon's last spoke meets the next one's first, which is zero
    fan = np.cross(spokes, following) / 2
    weight = np.linalg.norm(fan, axis=1, keepdims=True)
    vectors, area, moment = (
        np.add.reduceat(x, polygons.start[:-1]) for x in (fan, weight, weight * (spokes + following))
    )
    return vectors, polygons.vertices[polygons.start[:-1]] + moment / np.maximum(3 * area, 1e-300)


def sum_by_block(blocks, values, sign):
    """`sign` is that of a polygon's value for its outer block."""
    polygons = blocks.polygons
    total, shared = np.zeros((len(blocks), *values.shape[1:])), polygons.outer >= 0
    np.add.at(total, polygons.inner, values)
    np.add.at(total, polygons.outer[shared], sign * values[shared])
    return total


def closure_errors(blocks):
    vectors = vectors_and_centroids(blocks.polygons)[0]
    gaps = np.linalg.norm(sum_by_block(blocks, vectors, -1), axis=1)
    return gaps / sum_by_block(blocks, np.linalg.norm(vectors, axis=1), 1).clip(1e-300)


def faults_of(case, blocks):
    """What is wrong with the blocks, in words."""
    polygons, contacts, joints = blocks.polygons, blocks.contacts, joints_of(case.model)
    slack, size = 1e3 * blocks.tolerance, np.ptp(polygons.vertices, axis=0).max()
    found = []
    if abs(blocks.volume.sum() / case.volume - 1) > 1e-9:
        found.append(f"volume off by {blocks.volume.sum() / case.volume - 1:.1e}")
    if closure_errors(blocks).max() > 1e-6:
        found.append(f"a block is open by {closure_errors(blocks).max():.1e}")
    vectors, middles = vectors_and_centroids(polygons)
    free = polygons.outer == AIR
    a, b, c = (case.terrain - blocks.origin).transpose(1, 0, 2)
    terrain = np.cross(b - a, c - a) / 2
    on_terrain = abs(((middles[:, None] - a) * unit(terrain)).sum(axis=2)).min(axis=1) < slack
    if abs(vectors[free].sum(axis=0) - terrain.sum(axis=0)).max() > slack * size:
        found.append("the free faces do not add up to the terrain")
    if polygons.area[free].sum() > np.linalg.norm(terrain, axis=1).sum() + 100 * blocks.tolerance * size:
        found.append("there is more free face than terrain")
    if polygons.area[free & ~on_terrain].sum() > slack * size:
        found.append("a free face lies off the terrain")

    owner = np.repeat(np.arange(len(polygons.area)), np.diff(polygons.start))
    bearing = np.flatnonzero(polygons.outer[owner] >= 0)
    bearing = bearing[contacts.bearing[polygons.label[owner[bearing]]]]
    joint = contacts.joint[polygons.label[owner[bearing]]]
    offset = polygons.vertices[bearing] + (blocks.origin - joints.center[joint])
    disc = ~np.isnan(joints.radius[joint])
    if (abs((offset * joints.normal[joint]).sum(axis=1)[disc]) > slack).any() or (joint < 0).any():
        found.append("a contact lies off its joint")

    # A leak would leave a block with real volume on each side of a joint that spans the model.
    persistent = np.isinf(joints.radius)
    normal, center = joints.normal[persistent], joints.center[persistent] - blocks.origin
    heights = middles @ normal.T - (normal * center).sum(axis=1)
    sides = [sum_by_block(blocks, side(heights, 0) * (vectors @ normal.T), -1) for side in (np.maximum, np.minimum)]
    if np.minimum(*sides).max(initial=0) > 2 * blocks.tolerance * size**2:
        found.append("a block straddles a persistent joint")
    if case.model.joint_surface:
        level = case.model.joint_surface[0].mesh.vertices[:, 2] - blocks.origin[2]
        base = (polygons.outer == BOUNDARY) & (polygons.normal[:, 2] < -0.5)
        top = free & (middles[:, 2] > level.max() + slack)
        if np.minimum(*(sum_by_block(blocks, part * polygons.area, 1) for part in (base, top))).max() > slack * size:
            found.append("a block reaches through the fault from the base to the ground")
    return found


def with_mechanics(case, seed):
    """All go through equilibrium and the check of rock bridges. Some are wet or cohesive, in a quarter the bridges can
    break, and one in 31 has equilibrium on, whose factors of safety take ten times as long."""
    random, model = np.random.default_rng([seed, 1]), case.model
    size = case.volume ** (1 / 3)
    weight = 27 * size  # the stress at the base, which sets the strengths that matter
    strength = weight * 10 ** random.uniform(-3, 0)
    bridges = {"cohesion": strength, "friction_angle": 45, "tensile_strength": strength / 2} if seed % 4 == 0 else {}
    joint = {"friction_angle": random.uniform(10, 40), "cohesion": random.choice([0, 0, 0.01 * weight])}
    return model.replace(
        rock=[keyblock.Rock(unit_weight=27, **bridges)],
        properties={"joint": keyblock.MohrCoulomb(**joint)},
        water=keyblock.Water(phreatic="ground") if random.random() < 0.2 else None,
        analysis={"equilibrium": "warn" if seed % 31 else "on", "bridge_length": size * random.choice([0.01, 0.1])},
    )


def faults_of_analysis(case, model, blocks, result):
    """What is wrong with the result, in words. `blocks` are those from before any bridge broke."""
    table, found = result.table, []
    status, factor = table["status"], table["factor_of_safety"]
    if abs(table["volume"].sum() / case.volume - 1) > 1e-9:
        found.append("the analysed blocks do not add up to the model")
    if len(result.blocks) > len(blocks) and closure_errors(result.blocks).max() > 1e-6:
        found.append("a block is open once bridges have broken")
    if not (factor[status == "failed"] < 1).all():
        found.append("a failed block has no factor of safety below 1")
    if not (factor[status == "stable"] >= 1 - 1e-9).all():
        found.append("a stable block has no factor of safety of 1 or more")
    found += [notice.text for notice in result.notices if notice.code == "bridge_unchecked"]
    if model.analysis.equilibrium == "on" and len(result.blocks) == len(blocks):
        alone = model.replace(analysis=model.analysis.replace(equilibrium="off", bridge_length=0))
        if (status[keyblock.analyze(alone, blocks, threads=1).table["status"] == "failed"] != "failed").any():
            found.append("equilibrium saves a block that block theory fails")
    return found
