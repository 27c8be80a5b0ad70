"""The blocks and their contacts as kernels take them, and the faces of any set of them."""

from typing import NamedTuple

import numpy as np

from keyblock.arrays import Flags, Floats, Ints
from keyblock.blocks.blocks import AIR, Blocks
from keyblock.jit import lean_kernel
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.vectors import Vector, row_of, scaled, set_row
from keyblock.model.model import Model, joints_of


class Assembly(NamedTuple):
    """Block b has the contacts rows[start[b]:start[b + 1]]. The arrays from `first` on are those of Contacts."""

    fixed: Flags
    exposed: Flags  # has, from the start, a face on which no rock bears
    start: Ints
    rows: Ints
    first: Ints
    second: Ints
    normal: Floats
    area: Floats
    bearing: Flags
    material: Ints  # row of the strength table


class Scene(NamedTuple):
    """Which rock is in place. Each thread needs its own."""

    left_in: Ints  # int32: the iteration in which a block failed; 0 while it stays
    in_body: Flags  # true for the members of the body while it is judged


def assemble(model: Model, blocks: Blocks) -> Assembly:
    contacts = blocks.contacts
    material = np.append(joints_of(model).properties, np.int32(0))[contacts.joint]  # a seam's joint is -1
    exposed = np.zeros(len(blocks), np.bool_)
    exposed[blocks.polygons.inner[blocks.polygons.outer == AIR]] = True
    exposed[contacts.first[~contacts.bearing]] = exposed[contacts.second[~contacts.bearing]] = True
    return Assembly(
        blocks.fixed,
        exposed,
        *blocks.contacts_of,
        contacts.first,
        contacts.second,
        contacts.normal,
        contacts.area,
        contacts.bearing,
        material,
    )


def new_scene(block_count: int) -> Scene:
    return Scene(np.zeros(block_count, np.int32), np.zeros(block_count, np.bool_))


@lean_kernel
def in_place(scene: Scene, block: int, iteration: int) -> bool:
    """Whether a block is there during an iteration. Those that fail in it still are, so any can be replayed."""
    return scene.left_in[block] == 0 or scene.left_in[block] >= iteration


@lean_kernel
def beyond(assembly: Assembly, contact: int, block: int) -> int:
    """The block on the other side of a contact."""
    return assembly.first[contact] + assembly.second[contact] - block


@lean_kernel
def inward(assembly: Assembly, contact: int, block: int) -> Vector:
    """A contact's normal, pointing into one of its blocks."""
    return scaled(row_of(assembly.normal, contact), 1.0 if assembly.second[contact] == block else -1.0)


@lean_kernel
def gather_faces(assembly: Assembly, scene: Scene, members: Ints, iteration: int, faces: Faces) -> int:
    """Fill in the bearing contacts between the body marked in `scene` and other rock in place. Return their number."""
    count = 0
    for index in range(len(members)):
        block = members[index]
        for slot in range(assembly.start[block], assembly.start[block + 1]):
            contact = assembly.rows[slot]
            other = beyond(assembly, contact, block)
            if assembly.bearing[contact] and not scene.in_body[other] and in_place(scene, other, iteration):
                set_row(faces.normal, count, inward(assembly, contact, block))
                faces.area[count] = assembly.area[contact]
                faces.material[count] = assembly.material[contact]
                faces.contact[count] = contact
                count += 1
    return count
