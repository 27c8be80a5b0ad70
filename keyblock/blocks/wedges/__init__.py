"""Wedges placed in a slope or around a tunnel from the orientations of joints alone."""
