"""A result in one file: a zip of result.json and numpy arrays. docs/exports.md describes it.

Keys are the names of fields in Model, Blocks and Findings. So that earlier files keep opening, a new field needs a
default, and any other change needs a new format number and a step in archive.py's `_UPGRADES`.
"""
