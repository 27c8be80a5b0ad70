"""The shared geometry, against brute force and closed forms."""

import numpy as np
import pytest

from keyblock.geometry import box_tree
from keyblock.geometry.clipping import clip_polygon
from keyblock.geometry.triangulation import loop_area, triangulate_outline
from keyblock.geometry.vector_arrays import cross_2d
from keyblock.geometry.winding_number import winding_numbers


@pytest.mark.parametrize("axes", [2, 3])
def test_morton_codes_interleave_the_bits(axes):
    cells = np.random.default_rng(1).integers(0, 1 << 20, (50, axes))
    expected = [
        sum((index >> bit & 1) << axes * bit + axis for axis, index in enumerate(cell) for bit in range(20))
        for cell in cells.tolist()
    ]
    assert box_tree.morton_codes(cells).tolist() == expected


@pytest.mark.parametrize("count", [0, 1, 16, 37])
def test_overlaps_in_plan_are_those_of_brute_force(count, monkeypatch):
    monkeypatch.setattr(box_tree, "_BATCH", 100)
    random = np.random.default_rng(count)
    low, other = random.uniform(0, 5, (60, 3)), random.uniform(0, 5, (count, 3))
    found = [pair for batch in box_tree.overlaps_in_plan(low, low + 1, other, other + 1) for pair in np.c_[batch]]
    expected = np.argwhere((abs(low[:, None] - other)[..., :2] <= 1).all(axis=2))
    assert sorted(pair.tolist() for pair in found) == expected.tolist()


def test_the_winding_number_of_an_octahedron_in_map_coordinates():
    middle = np.array([5e5, 7e6, 900])
    faces = np.array([[0, 1, 2], [1, 3, 2], [3, 4, 2], [4, 0, 2], [1, 0, 5], [3, 1, 5], [4, 3, 5], [0, 4, 5]])
    vertices = middle + 10.1 * np.vstack([np.eye(3), -np.eye(3)])
    points = np.random.default_rng(2).integers(-8, 9, (2000, 3))  # many lie right under edges and corners
    inside = abs(points).sum(axis=1) <= 10
    assert (winding_numbers(vertices, faces, middle + points) == inside).all()
    assert (-winding_numbers(vertices, faces[:, ::-1], middle + points) == inside).all()


def test_clipping_keeps_what_lies_behind_the_plane():
    square, plane = np.array([[0.0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0]]), np.array([1.0, 1, 0, 1])
    assert loop_area(clip_polygon(square, plane)).tolist() == [0, 0, 0.5]
    assert loop_area(clip_polygon(square, -plane)).tolist() == [0, 0, 3.5]


def test_the_triangles_of_a_concave_outline_cover_just_its_area():
    outline = np.array([[0.0, 0], [4, 0], [4, 3], [2, 1], [0, 3]])
    a, b, c = outline[triangulate_outline(outline).T]
    assert abs(cross_2d(b - a, c - a)).sum() / 2 == 8
