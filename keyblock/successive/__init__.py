"""Failure that spreads from block to block, and the search for groups."""
