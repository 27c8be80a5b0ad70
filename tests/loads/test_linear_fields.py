"""A field over an upright polygon that stands in a hairline between its cells."""

import numpy as np
import pytest

import keyblock
from keyblock.geometry.polygons import ConvexPolygons, triangles
from keyblock.loads.linear_fields import depth_below_polygons, lay
from keyblock.loads.site import margin

BLOCKS = keyblock.cut(
    keyblock.Model(volume=keyblock.Volume(box=[[-5, -5, -5], [5, 5, 5]]), rock=[keyblock.Rock(unit_weight=27)])
)
# Two right triangles, 4 m high and 2 m wide at the top. The second stands on x = 0, and faces east.
CORNERS = np.array([[x, y, z] for x in (-2.0, 0.0) for y, z in ((0, 0), (2, 4), (0, 4))])
UPRIGHT = ConvexPolygons(CORNERS, np.array([0, 3, 6]), np.array([[1.0, 0, 0]] * 2), np.arange(2))


def level_with_a_slit(west, east):
    halves = [[[west, -9, 4], [west, 9, 4], [-9, 0, 4]], [[east, 9, 4], [east, -9, 4], [9, 0, 4]]]
    return depth_below_polygons(triangles(np.array(halves), np.arange(2)), "the level")


@pytest.mark.parametrize("edges", [(0.5, 1.5), (1.5, 0.5), (-4, 4)], ids=["a gap", "an overlap", "a wider gap"])
def test_a_hairline_neither_drops_nor_doubles_the_depth(edges):
    parts = lay(level_with_a_slit(*np.multiply(edges, margin(BLOCKS))), UPRIGHT, BLOCKS)
    assert parts.total(2) == pytest.approx([4 * 4 / 3] * 2)  # the area times the depth of the centroid


@pytest.mark.parametrize(("edges", "fault"), [((-1e-3, 1e-3), "does not reach"), ((1e-3, -1e-3), "overlaps itself")])
def test_a_millimetre_is_no_hairline(edges, fault):
    with pytest.raises(keyblock.InputError, match=fault):
        lay(level_with_a_slit(*edges), UPRIGHT, BLOCKS)
