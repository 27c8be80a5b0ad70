"""Bolts priced as ties across contacts.

A bolt holds a block, but not a group that takes in its anchor. So its force belongs to the cut, not to the block.
"""

import numpy as np

from keyblock.arrays import Floats, expand
from keyblock.kinematics.problem import Problem
from keyblock.loads.bolts import ANCHOR, BLOCK, CONTACT, FIRST, PATH, PLATE, STOP, TENSILE, Bolts
from keyblock.successive.links import Links


def bolts_of(problem: Problem) -> Bolts | None:
    forces = problem.loading.forces
    return forces.bolts if forces is not None and len(forces.bolts.start) else None


def without_bolts(problem: Problem) -> Problem:
    forces = problem.loading.forces
    if forces is None:
        return problem
    bare = forces._replace(bolts=forces.bolts._replace(start=forces.bolts.start[:0]))
    return problem._replace(loading=problem.loading._replace(forces=bare))


def tie_forces(bolts: Bolts, links: Links) -> Floats:
    """(links, 3), kN: the pull of whole bolts on a body that ends at each link, with their heads inside it."""
    stretches, paths = bolts.stretches, bolts.paths[bolts.stretches[:, PATH]]
    bond = np.concatenate([[0.0], bolts.bond.cumsum()])
    stripping = paths[:, PLATE] + bond[1:] - bond[stretches[:, FIRST]]
    pull_out = paths[:, ANCHOR] + bond[stretches[:, STOP]] - bond[1:]
    force = paths[:, :3] * np.minimum(paths[:, TENSILE], np.minimum(stripping, pull_out))[:, None]
    link, offsets = expand(links.start, stretches[:, BLOCK])
    stretch = np.repeat(np.arange(len(stretches)), np.diff(offsets))
    crossed = links.contact[link] == stretches[stretch, CONTACT]
    ties = np.zeros((len(links.area), 3))
    np.add.at(ties, link[crossed], force[stretch[crossed]])
    return ties
