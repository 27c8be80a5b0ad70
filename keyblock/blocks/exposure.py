"""Each block's free faces, as things stood when it failed, or else at the end."""

import math
from typing import NamedTuple

import numpy as np

from keyblock.blocks.adjacency import Rows
from keyblock.blocks.bench_faces import labels_of_whole_ground
from keyblock.blocks.blocks import AIR, Blocks, Polygons
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.vectors import ZERO, Vector, cross, dot, length, plus, row_of, scaled, unit
from keyblock.jit import int64, lean_kernel


class Exposure(NamedTuple):
    area: Floats  # m², of the ground surface and of joint faces that failures laid bare
    depth: Floats  # m, behind the largest free face; NaN for a block that cannot move or has none
    joint_count: Ints


def measure_exposure(blocks: Blocks, failure_iteration: Ints, last: int, removable: Flags) -> Exposure:
    count = len(blocks)
    exposure = Exposure(np.zeros(count), np.full(count, np.nan), np.zeros(count, np.int32))
    face_area = np.zeros(len(blocks.face_names) + len(blocks.contacts.area))
    evaluated_in = np.where(failure_iteration > 0, failure_iteration, np.int32(last))
    gone_in = np.where(failure_iteration > 0, failure_iteration, np.iinfo(np.int32).max)
    polygons = blocks.polygons._replace(label=labels_of_whole_ground(blocks))
    _measure(polygons, blocks.polygons_of, evaluated_in, gone_in, removable, face_area, exposure)
    seen_by = np.full(blocks.contacts.joint.max(initial=0) + 1, -1)
    _count_joints(blocks.contacts_of, blocks.contacts.joint, seen_by, exposure.joint_count)
    return exposure


@lean_kernel
def _count_joints(contacts_of: Rows, joint_of: Ints, seen_by: Ints, counts: Ints) -> None:
    for block in range(len(counts)):
        for slot in range(contacts_of.start[block], contacts_of.start[block + 1]):
            joint = joint_of[contacts_of.rows[slot]]
            if joint >= 0 and seen_by[joint] != block:
                seen_by[joint] = block
                counts[block] += 1


@lean_kernel
def _measure(
    polygons: Polygons, of: Rows, evaluated_in: Ints, gone_in: Ints, removable: Flags, face_area: Floats, out: Exposure
) -> None:
    for block in range(len(removable)):
        rows = of.rows[of.start[block] : of.start[block + 1]]
        largest, rank = int64(-1), (False, 0.0)
        for index in range(len(rows)):
            row = int64(rows[index])
            other = polygons.inner[row] + polygons.outer[row] - block
            if other == AIR or (other >= 0 and gone_in[other] < evaluated_in[block]):
                out.area[block] += polygons.area[row]
                face = _face(polygons, row)
                face_area[face] += polygons.area[row]
                if (other == AIR, face_area[face]) > rank:  # the ground comes before any joint laid bare
                    largest, rank = row, (other == AIR, face_area[face])
        if largest < 0:
            continue
        for index in range(len(rows)):
            if polygons.outer[rows[index]] >= AIR:
                face_area[_face(polygons, int64(rows[index]))] = 0.0
        if removable[block]:
            out.depth[block] = _depth(polygons, rows, block, largest)


@lean_kernel
def _face(polygons: Polygons, row: int) -> int:
    """Return an index that the polygons of one face share: free faces count from the end, contacts from the start."""
    return -1 - polygons.label[row] if polygons.outer[row] == AIR else polygons.label[row]


@lean_kernel
def _depth(polygons: Polygons, rows: Ints, block: int, sample: int) -> float:
    """Return how far the block reaches behind the mean plane of the face that holds polygon `sample`."""
    normal, moment, area = ZERO, ZERO, 0.0
    for index in range(len(rows)):
        row = int64(rows[index])
        if polygons.outer[row] >= AIR and _face(polygons, row) == _face(polygons, sample):
            normal = plus(normal, row_of(polygons.normal, row), polygons.area[row])
            moment = plus(moment, _centroid(polygons, row), polygons.area[row])
            area += polygons.area[row]
    centre = scaled(moment, 1.0 / area)
    if length(normal) < 1e-6 * area:  # a face that wraps right around the block has no mean plane
        normal, centre = row_of(polygons.normal, sample), _centroid(polygons, sample)
    outward = scaled(unit(normal), 1.0 if polygons.inner[sample] == block else -1.0)
    lowest = math.inf
    for index in range(len(rows)):
        for vertex in range(polygons.start[rows[index]], polygons.start[rows[index] + 1]):
            lowest = min(lowest, dot(row_of(polygons.vertices, vertex), outward))
    return dot(centre, outward) - lowest


@lean_kernel
def _centroid(polygons: Polygons, row: int) -> Vector:
    corner = row_of(polygons.vertices, polygons.start[row])
    moment, total = ZERO, 0.0
    for vertex in range(polygons.start[row] + 1, polygons.start[row + 1] - 1):
        a = plus(row_of(polygons.vertices, vertex), corner, -1.0)
        b = plus(row_of(polygons.vertices, vertex + 1), corner, -1.0)
        area = length(cross(a, b))
        moment, total = plus(moment, plus(a, b, 1.0), area), total + area
    return plus(corner, moment, 1.0 / (3.0 * total)) if total > 0.0 else corner
