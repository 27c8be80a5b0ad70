"""Small models and surfaces for the tests of input."""

import numpy as np

import keyblock
from keyblock.joints.input_notices import input_notices

BOX = "[volume]\nbox = [[0, 0, 0], [10, 10, 10]]\n"
ROCK = '[[rock]]\nunit_weight = 27\n[properties.rough]\nmodel = "mohr-coulomb"\nfriction_angle = 33\n'


def load_text(folder, text):
    (folder / "model.toml").write_text(text, "utf-8")
    return keyblock.load(folder / "model.toml")


def load_joints(folder, content, keys='properties = "rough"', name="joints.csv"):
    """A model with one joint table. `content` is text or bytes, or None if the file is there already."""
    if content is not None:
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    clay = '[properties.clay]\nmodel = "mohr-coulomb"\nfriction_angle = 15\n'
    return load_text(folder, f'{BOX}{ROCK}{clay}[[joint_table]]\nfile = "{name}"\n{keys}\n')


def load_terrain(folder, terrain, keys="base = -50"):
    return load_text(folder, f"[volume]\nterrain = {terrain}\n{keys}\n{ROCK}")


def model_of(volume, **tables):
    properties = {"rough": keyblock.MohrCoulomb(friction_angle=33), "=clay": keyblock.MohrCoulomb(friction_angle=15)}
    return keyblock.Model(volume=volume, rock=[keyblock.Rock(unit_weight=27)], properties=properties, **tables)


def ramp(cells=4, size=8.0):
    """Vertices and upward faces of z = 5 + x / 2 over a square."""
    y, x = np.mgrid[: cells + 1, : cells + 1].reshape(2, -1) * size / cells
    corners = np.arange((cells + 1) ** 2).reshape(cells + 1, -1)[:-1, :-1].reshape(-1, 1)
    faces = corners + np.array([0, 1, cells + 2, 0, cells + 2, cells + 1])
    return np.column_stack([x, y, 5 + x / 2]), faces.reshape(-1, 3)


def volume_above(mesh, level=0.0):
    """The signed volume between a surface and a level; for a closed surface, the volume in it."""
    a, b, c = np.moveaxis(mesh.vertices[mesh.faces], 1, 0)
    return float((np.cross(b - a, c - a)[:, 2] / 2 * ((a + b + c)[:, 2] / 3 - level)).sum())


def warnings_of(model):
    return [notice.text for notice in input_notices(model)]
