"""Rock that stands only because of where the model ends."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from keyblock.blocks.block_notices import about
from keyblock.blocks.blocks import BOUNDARY, Blocks, Contacts
from keyblock.core.arrays import Flags, Ints
from keyblock.core.errors import InputError
from keyblock.core.notices import Code, Notice, notice_at
from keyblock.core.wording import first_few
from keyblock.joints.strength import strength_table
from keyblock.kinematics.problem import Problem, build_problem
from keyblock.model.model import Model
from keyblock.model.properties import MohrCoulomb
from keyblock.successive.iterations import beside, find_failure

_MOST_FREED = 200  # of the fixed blocks
_MOST_LOOSE = 500  # blocks that may go with them
_MINOR = 0.1  # of the failed volume: the sides of any large model cut through a few small wedges
_CUT_OFF = 0.05  # of the model's volume: a larger fixed block is the ground itself


def reached_notices(model: Model, problem: Problem, blocks: Blocks, failure_iteration: Ints) -> Iterator[Notice]:
    """Yield a notice if failure stops at small fixed blocks."""
    failed = failure_iteration > 0
    failed_volume, beside_failure = blocks.volume[failed].sum(), beside(problem.system, failed)
    cut_off = blocks.fixed & beside_failure & (blocks.volume < min(failed_volume, _CUT_OFF * blocks.volume.sum()))
    if model.volume and blocks.volume[cut_off].sum() > _MINOR * failed_volume:
        message = (
            "failure runs to the boundary and may go on beyond it; enlarge the volume, since it stops at "
            "these fixed blocks"
        )
        ids = np.flatnonzero(cut_off)
        yield about(notice_at("[volume]", Code.BOUNDARY_REACHED, message), blocks, ids, f": {first_few(ids)}")


def failing_once_freed(model: Model, problem: Problem, blocks: Blocks, failure_iteration: Ints) -> Flags:
    """Return the blocks that fail once the sides of the model are smooth walls, so that only its base holds rock.

    The analysis goes on from `failure_iteration`. There are none unless a fixed one fails.
    """
    beside_failure, none = beside(problem.system, failure_iteration > 0), np.zeros(len(blocks), np.bool_)
    polygons = blocks.polygons
    walls = np.flatnonzero(polygons.outer == BOUNDARY)
    holding = blocks.fixed & (blocks.volume > 0)  # broken bridges can leave an id empty
    hanging = holding.copy()
    hanging[polygons.inner[walls[polygons.normal[walls, 2] < -0.999]]] = False
    if (hanging == holding).all():  # there is no base, so the largest block is the ground
        hanging[np.argmax(blocks.volume * blocks.fixed)] = False
    ground, exposed = np.argmax(holding & ~hanging), problem.system.exposed | beside_failure
    suspects = np.flatnonzero(hanging)
    suspects = suspects[np.lexsort((-blocks.volume[suspects], ~exposed[suspects]))[:_MOST_FREED]]
    if not exposed[suspects].any():
        return none
    free = np.zeros(len(blocks), np.bool_)
    free[suspects] = True
    standing = ~blocks.fixed & (failure_iteration == 0)
    while (more := beside(problem.system, free) & standing & ~free).any() and np.count_nonzero(
        free | more
    ) <= _MOST_LOOSE:
        free |= more

    walled = _with_walls(blocks, walls[free[polygons.inner[walls]]], free, int(ground))
    try:
        freed = build_problem(model, walled)
    except InputError:  # the user's water or layers need reach only the loose rock
        freed = build_problem(model.replace(water=None, rock=[model.rock[0].replace(ru=0)]), walled)
    freed.system.material[len(blocks.contacts.area) :] = len(freed.strength)
    freed = freed._replace(strength=np.concatenate([freed.strength, strength_table([MohrCoulomb(friction_angle=0)])]))
    again = find_failure(freed, groups=model.analysis.groups, start=failure_iteration).failure_iteration
    found = again != failure_iteration
    return found if blocks.fixed[found].any() else none


def _with_walls(blocks: Blocks, walls: Ints, free: Flags, ground: int) -> Blocks:
    """Return the blocks with only the `free` ones loose.

    Each of their polygons on the boundary bears on the block `ground`.
    """
    polygons, count = blocks.polygons, len(walls)
    beyond, no_joint = np.full(count, ground, np.int32), np.full(count, -1, np.int32)
    added = Contacts(
        polygons.inner[walls], beyond, no_joint, polygons.normal[walls], polygons.area[walls], np.ones(count, bool)
    )
    contacts = Contacts._make(np.concatenate([blocks.contacts[at], added[at]]) for at in range(len(added)))
    return replace(blocks, fixed=~free, contacts=contacts)
