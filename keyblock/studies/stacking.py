"""Many samples as one problem: copies of the same blocks that do not touch, each with its own strength and loads.

One pass of the ordinary analysis then serves them all, with successive failure, and no Python runs for
a sample. Copy i holds the blocks i·b to (i + 1)·b, and likewise for contacts, bolts and rows of strength.
"""

from typing import Any

import numpy as np

from keyblock.blocks.adjacency import Rows
from keyblock.core.arrays import Ints
from keyblock.joints.strength import Strengths
from keyblock.kinematics.problem import BlockSystem, Problem, drains
from keyblock.loads.bolts import BLOCK, CONTACT, FIRST, PATH, STOP, Bolts
from keyblock.loads.loading import Forces, Loading
from keyblock.model.model import Model, counts_equilibrium
from keyblock.successive.iterations import loose_blocks_touch


def can_stack(model: Model, problem: Problem) -> bool:
    """Return whether each copy in a stack would get exactly the result of a run of its own.

    The search for groups lets what it has found in one place leave before it goes on in another, so copies would
    change each other's order of failure. Equilibrium needs the points at which loads act, which a stack does not hold.
    """
    searched = model.analysis.successive and model.analysis.groups and loose_blocks_touch(problem.system)
    return not searched and not drains(problem) and not counts_equilibrium(model.analysis)


def stack(problem: Problem, strength: Strengths) -> Problem:
    """Return a problem that holds a copy of this one for each of the strength tables (copies, properties)."""
    copies, materials = strength.shape
    return problem._replace(
        system=_system(problem.system, copies, materials),
        loading=_loading(problem.loading, copies),
        strength=strength.ravel(),
    )


def _system(one: BlockSystem, copies: int, materials: int) -> BlockSystem:
    blocks, contacts = len(one.fixed), len(one.area)
    return _repeated(
        one,
        copies,
        start=_starts(one.start, copies),
        rows=_shifted(one.rows, copies, contacts),
        first=_shifted(one.first, copies, blocks),
        second=_shifted(one.second, copies, blocks),
        free_start=_starts(one.free_start, copies),
        material=_shifted(one.material, copies, materials),
    )


def _loading(one: Loading, copies: int) -> Loading:
    start, rows = one.dependants
    dependants = Rows(_starts(start, copies), _shifted(rows, copies, len(one.weight)))
    return _repeated(
        one, copies, dependants=dependants, seismic=one.seismic, forces=one.forces and _forces(one.forces, copies)
    )


def _forces(one: Forces, copies: int) -> Forces:
    filling = _repeated(one.filling, copies, start=_starts(one.filling.start, copies))
    passive = _repeated(
        one.passive,
        copies,
        start=_starts(one.passive.start, copies),
        contact=_shifted(one.passive.contact, copies, len(one.water)),
        load=_tiled(one.passive.load, copies),
    )
    bolts = _bolts(one.bolts, copies, len(one.active), len(one.water))
    return _repeated(one, copies, passive=passive, drawdown=one.drawdown, filling=filling, bolts=bolts)


def _bolts(one: Bolts, copies: int, blocks: int, contacts: int) -> Bolts:
    count, stretches = len(one.stretches), _tiled(one.stretches, copies)
    for column, step in ((BLOCK, blocks), (CONTACT, contacts), (PATH, len(one.paths)), (FIRST, count), (STOP, count)):
        stretches[:, column] = _shifted(one.stretches[:, column], copies, step)
    start, rows = _starts(one.start, copies), _shifted(one.rows, copies, count)
    return _repeated(one, copies, start=start, rows=rows, stretches=stretches)


def _repeated(one: Any, copies: int, **given: Any) -> Any:
    """Return the named tuple with its arrays tiled.

    Indices and nested tuples must be `given`, as tiling would corrupt them.
    """
    for name, value in one._asdict().items():
        if name in given or np.isscalar(value):
            continue
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "fb":
            raise TypeError(f"no rule to stack {type(one).__name__}.{name}")
        given[name] = _tiled(value, copies)
    return one._replace(**given)


def _tiled(values: np.ndarray, copies: int) -> np.ndarray:
    return np.tile(values, (copies, *[1] * (values.ndim - 1)))


def _shifted(indices: Ints, copies: int, step: int) -> Ints:
    """Return the indices for all copies, into something of which each copy has `step`.

    Negative ones stand for nothing, and stay.
    """
    return (indices + np.arange(copies)[:, None] * (step * (indices >= 0))).astype(indices.dtype).ravel()


def _starts(start: Ints, copies: int) -> Ints:
    if not len(start):
        return start
    return np.append(_shifted(start[:-1], copies, start[-1]), copies * start[-1]).astype(start.dtype)
