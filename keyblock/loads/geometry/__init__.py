"""Exact geometry on convex polygons, with no knowledge of what presses on them."""
