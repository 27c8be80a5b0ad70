"""From a model to its result."""

from keyblock.analysis.excavation import open_last_stage
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cutting import require_model
from keyblock.core.parallel import thread_count
from keyblock.model.model import Model
from keyblock.results.result import Result


def analyze(model: Model, blocks: Blocks | None = None, *, threads: int | None = None) -> Result:
    """Find the blocks that fail, and return the result.

    Args:
        model: The model, from `load` or `Model`.
        blocks: From `cut` or an earlier result. They save cutting again when only strength, loads or support differ.
        threads: How many threads to use; by default one for each core. It never changes the result.

    Returns:
        The status, motion and factor of safety of every block. Read its `warnings` too.

    Raises:
        InputError: The blocks are of another geometry, or the model does not fit them, as when a load names a face
            that is not there or a water table stops short.
        GeometryError: The cut failed its own checks.

    A block on a joint that dips at 30°, with 40° of friction, has the factor of safety tan 40° / tan 30°:

    >>> model = keyblock.Model(
    ...     volume=keyblock.Volume(
    ...         box=[(0, 0, -1), (10, 10, 4)],
    ...         face=[keyblock.Face(name="slope", dip=90, dip_direction=180, point=(0, 1, 0))],
    ...     ),
    ...     rock=[keyblock.Rock(unit_weight=27)],
    ...     properties={"rough": keyblock.MohrCoulomb(friction_angle=40)},
    ...     joint=[
    ...         keyblock.Joint(dip=dip, dip_direction=direction, center=(x, 1, 1), properties="rough")
    ...         for dip, direction, x in [(30, 180, 5), (90, 100, 3), (90, 260, 7)]
    ...     ],
    ... )
    >>> round(keyblock.analyze(model).summary["lowest_factor_of_safety"], 3)
    1.453
    """
    require_model(model)
    thread_count(threads)
    return open_last_stage(model, blocks, threads).finish()
