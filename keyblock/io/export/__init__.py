"""Meshes and the graph, in other programs' formats. files.py is the way in."""
