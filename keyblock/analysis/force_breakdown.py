"""Every force but weight, by its source, as things stood when each block or group was evaluated."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from keyblock.blocks.adjacency import other_block
from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.geometry.polygons import sum_by
from keyblock.geometry.vector_arrays import dot
from keyblock.kinematics.critical_loads import Pulls
from keyblock.kinematics.evaluate import Bodies
from keyblock.kinematics.problem import Problem, new_state, water_forces
from keyblock.loads.design_values import with_design_loads
from keyblock.loads.filling import filled_forces
from keyblock.loads.loading import Loading
from keyblock.loads.surface_loads import surface_loads
from keyblock.loads.water import pond_forces
from keyblock.model.model import Model
from keyblock.results.findings import ForceBreakdown
from keyblock.successive.bodies import Places


class Entries(NamedTuple):
    """The breakdown's rows from one source."""

    source: str
    body: Ints
    block: Ints
    force: Floats
    passive: Flags | bool = False
    contact: Ints | int = -1
    bolt: Ints | int = -1
    limit: Ints | int = 0


def seismic_entries(loading: Loading, places: Places, seismic: Floats) -> Entries:
    """Return the earthquake's force on each place. A body's earthquake is shared by weight.

    A locked block has one only if it is aimed.
    """
    weight = loading.weight[places.block]
    total = sum_by(places.unit, weight, len(seismic))[: len(seismic)]
    share = np.vstack([seismic / total[:, None], loading.seismic.coefficient * np.array(loading.seismic.direction)])
    return Entries("earthquake", places.body, places.block, weight[:, None] * share[places.body])


def surface_entries(model: Model, blocks: Blocks, places: Places, threads: int | None) -> Iterator[Entries]:
    """Yield the entries of the active surface loads, and of the pond."""
    model = with_design_loads(model)
    order = np.argsort(places.block, kind="stable")
    start = np.searchsorted(places.block[order], np.arange(len(blocks) + 1))
    for load in surface_loads(model, blocks, threads):
        if not load.passive:
            slots, offsets = expand(start, load.block)
            force = np.repeat(load.force, np.diff(offsets), axis=0)
            yield Entries(load.source, places.body[order[slots]], places.block[order[slots]], force)
    if model.water and (pond := pond_forces(model.water, blocks, threads)):
        yield Entries("pond", places.body, places.block, pond.on_block[places.block])


def passive_entries(
    problem: Problem, sources: list[str], failure_iteration: Ints, places: Places, gain: Floats
) -> Iterator[Entries]:
    """Yield the shotcrete and the passive pressures that help each body. `sources` names the surface loads."""
    assert problem.loading.forces is not None
    passive = problem.loading.forces.passive
    rows, offsets = expand(passive.start, places.block)
    place, contact = np.repeat(np.arange(len(places.block)), np.diff(offsets)), passive.contact[rows]
    acts = dot(passive.force[rows], np.vstack([gain, np.zeros(3)])[places.body[place]]) >= 0
    traces = contact >= 0
    acts[traces] &= np.logical_and(*_outer_and_held(problem, failure_iteration, places, place[traces], contact[traces]))
    for load in np.unique(passive.load).tolist():
        own = acts & (passive.load[rows] == load)
        body, block = places.body[place[own]], places.block[place[own]]
        yield Entries(
            sources[load] if load >= 0 else "shotcrete", body, block, passive.force[rows[own]], True, contact[own]
        )


def water_entries(
    problem: Problem, failure_iteration: Ints, bodies: Bodies, places: Places
) -> tuple[list[Entries], Floats]:
    """Return the entries of water on the outer contacts of bodies, and the total water force in each block's joints."""
    system, forces = problem.system, problem.loading.forces
    assert forces is not None
    slots, offsets = expand(system.start, places.block)
    place, contact = np.repeat(np.arange(len(places.block)), np.diff(offsets)), system.rows[slots]
    body, block = places.body[place], places.block[place]
    outer, held = _outer_and_held(problem, failure_iteration, places, place, contact)
    own = body == bodies.of_block[block]
    water, asked = np.zeros(len(place)), held & (own | outer)
    water[asked] = water_forces(
        problem, new_state(problem, failure_iteration), contact[asked], places.iteration[place[asked]]
    )
    water += held * filled_forces(forces.filling, places.unit, places.block, place, contact)
    inward = np.where(system.second[contact] == block, 1.0, -1.0)[:, None] * system.normal[contact]
    entries = []
    for source, applies, size in (("joint water", held, water), ("pond", ~held, forces.pond[contact])):
        rows = np.flatnonzero(applies & outer)
        entries.append(Entries(source, body[rows], block[rows], size[rows, None] * inward[rows], False, contact[rows]))
    return entries, sum_by(block, water * own, len(system.fixed))


def _outer_and_held(
    problem: Problem, failure_iteration: Ints, places: Places, place: Ints, contact: Ints
) -> tuple[Flags, Flags]:
    """Return whether each contact of a place leads out of the body, and whether the block beyond it is in place."""
    other = other_block(problem.system, contact, places.block[place])
    grouped = np.bincount(places.unit)[places.unit] > 1
    asked, outer = np.flatnonzero(grouped[place]), np.ones(len(place), bool)
    keys = places.unit * len(failure_iteration)
    outer[asked] = ~np.isin(keys[place[asked]] + other[asked], (keys + places.block)[grouped])
    return outer, (failure_iteration[other] == 0) | (failure_iteration[other] >= places.iteration[place])


def bolt_entries(pulls: Pulls, bolt_of_path: Ints) -> Entries:
    bolt = bolt_of_path[pulls.path]
    return Entries("bolt", pulls.body, pulls.block, pulls.force, pulls.active == 0, -1, bolt, pulls.limit)


def bind(entries: list[Entries]) -> ForceBreakdown:
    """Return the entries as one breakdown, without forces that are zero, but with every bolt that was called upon."""
    none = np.empty(0, np.int32)
    entries = [Entries("weight", none, none, np.empty((0, 3))), *entries]
    kept = [np.flatnonzero(part.force.any(axis=1) | (part.source == "bolt")) for part in entries]

    def column(name: str, dtype: type) -> np.ndarray:
        parts = (np.broadcast_to(getattr(part, name), len(part.body)) for part in entries)
        return np.concatenate([part[rows] for part, rows in zip(parts, kept, strict=True)]).astype(dtype)

    return ForceBreakdown(
        column("body", np.int32),
        column("block", np.int32),
        np.repeat(np.arange(len(entries), dtype=np.int32), [len(rows) for rows in kept]),
        column("passive", np.bool_),
        np.concatenate([part.force[rows] for part, rows in zip(entries, kept, strict=True)]),
        column("contact", np.int32),
        column("bolt", np.int32),
        column("limit", np.int8),
        tuple(part.source for part in entries),
    )
