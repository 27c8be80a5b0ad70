"""All that a worker needs to run any batch of a study, and the division of the study into batches."""

from dataclasses import dataclass
from typing import NamedTuple

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cutting import coplanar_order
from keyblock.core.arrays import Floats, Ints
from keyblock.core.notices import Notice
from keyblock.core.parallel import spans
from keyblock.joints.sources import joints_of
from keyblock.kinematics.problem import build_problem
from keyblock.model.checks import is_ranked
from keyblock.model.model import Model
from keyblock.model.paths import Key
from keyblock.model.study import Study, is_sampled, sample_count
from keyblock.studies.face_map import FacePoints, face_points
from keyblock.studies.failure_map import MapGrid, grid_over
from keyblock.studies.sampled_inputs import linear_loads
from keyblock.studies.sampling import GEOMETRY, LOADS, STRENGTH, Draws, Redraws, effect_of
from keyblock.studies.stacking import can_stack
from keyblock.successive.bridges.breaking import bridges_can_break
from keyblock.successive.driver import follow_failure

# Batches depend on the model alone, never on the workers. They aim at a second or less of work.
_STACKED_SIZE = 100_000  # blocks and contacts in a stack
_FEWEST_STACKED = 32  # larger models gain nothing by it
_MOST_STACKED = 16_384
_MOST_SEPARATE = {STRENGTH: 64, LOADS: 64, GEOMETRY: 16}
_POLYGONS_CUT = 20_000


@dataclass(frozen=True, eq=False)
class Plan:
    model: Model  # at the mean values, and without its study
    blocks: Blocks
    notices: tuple[Notice, ...]  # of that model, which no sample need repeat
    swept: list[Key]
    random: list[Key]
    varies: str  # the most that changes from sample to sample: STRENGTH, LOADS or GEOMETRY
    stacked: bool
    grid: MapGrid | None  # of the map, if there is one
    sizes_support: bool  # some wedge of a tunnel nearly always falls, so its axes are compared by the support needed
    block_of_piece: Ints | None  # where bridges can break: the block that each piece is in at the mean values
    face: FacePoints | None  # of the map on the face, if there is a `grid`
    redraws: Redraws
    verdicts_only: bool  # nobody reads the factors of safety, the statistics of blocks or a map

    @property
    def has_block_statistics(self) -> bool:
        return self.varies != GEOMETRY and not self.swept and not self.verdicts_only


class Batch(NamedTuple):
    """Consecutive samples at one point of the sweep."""

    start: int  # row of the study
    point: Floats  # (swept keys,)
    values: Floats  # (samples, random keys)
    seeds: Ints
    weights: Floats


def make_plan(
    model: Model,
    blocks: Blocks,
    notices: tuple[Notice, ...],
    study: Study,
    draws: Draws,
    *,
    verdicts_only: bool = False,
) -> Plan:
    """Return the plan of a study, from its model at the mean values, with the blocks and the notices of that."""
    swept, random = draws.keys[: draws.points.shape[1]], draws.keys[draws.points.shape[1] :]
    effects = {effect_of(key) for key in random}
    if draws.seeds[0] >= 0 or is_ranked(model):  # which combination of joints is worst depends on everything
        effects.add(GEOMETRY)
    if model.volume and any(map(_ranks_joints, random)) and len(coplanar_order(model, joints_of(model))):
        effects.add(GEOMETRY)  # the cut gives a contact to the weaker of two joints in one plane
    if breaks := bridges_can_break(model):  # each sample has blocks of its own, with their own loads
        effects.add(LOADS)
    varies = next((effect for effect in (GEOMETRY, LOADS) if effect in effects), STRENGTH)
    stacked = varies != GEOMETRY and sample_count(study) > 1 and copies_in_stack(blocks) >= _FEWEST_STACKED
    stacked = stacked and not breaks and can_stack(model, build_problem(model, blocks))
    if stacked and varies == LOADS:
        loads = [column for column, key in enumerate(draws.keys) if key in random and effect_of(key) == LOADS]
        low, high = draws.values[:, loads].min(axis=0), draws.values[:, loads].max(axis=0)
        stacked = linear_loads(model, blocks, [draws.keys[column] for column in loads], low, high) is not None
    mapped = varies == GEOMETRY and not swept and study.method != "point-estimate" and model.volume is not None
    grid = grid_over(blocks, study.map_spacing) if mapped and not verdicts_only else None
    face = face_points(blocks, grid.spacing) if grid else None
    sizes_support = model.tunnel is not None and not is_sampled(study)
    pieces = (
        follow_failure(model, blocks).pieces if breaks and varies != GEOMETRY and not (swept or verdicts_only) else None
    )
    block_of_piece = pieces.cut.block if pieces else None
    sampling = swept, random, varies, stacked
    return Plan(
        model, blocks, notices, *sampling, grid, sizes_support, block_of_piece, face, draws.redraws, verdicts_only
    )


def _ranks_joints(key: Key) -> bool:
    return key.location[0] == "properties" or key.location[-1] == "water_pressure"


def batches_of(plan: Plan, draws: Draws) -> list[Batch]:
    samples = len(draws.values) // len(draws.points)
    batches = []
    for number, point in enumerate(draws.points):
        for start, stop in spans(samples, _batch_size(plan)):
            rows = slice(number * samples + start, number * samples + stop)
            values = draws.values[rows, len(point) :]
            batches.append(Batch(rows.start, point, values, draws.seeds[rows], draws.weights[rows]))
    return batches


def copies_in_stack(blocks: Blocks) -> int:
    return _STACKED_SIZE // (len(blocks) + len(blocks.contacts.area))


def _batch_size(plan: Plan) -> int:
    if plan.stacked:
        return min(copies_in_stack(plan.blocks), _MOST_STACKED)
    fits = _POLYGONS_CUT // len(plan.blocks.polygons.area) if plan.varies == GEOMETRY else copies_in_stack(plan.blocks)
    return max(1, min(fits, _MOST_SEPARATE[plan.varies]))
