"""From a model with a design to its result."""

import time
from typing import Any

from keyblock.blocks.cutting import require_model
from keyblock.core.errors import InputError
from keyblock.core.parallel import thread_count
from keyblock.design.benches.bench_design import design_benches
from keyblock.design.bolts.bolt_design import design_bolts
from keyblock.design.design_result import DesignResult
from keyblock.design.patterns import design_pattern
from keyblock.joints.input_notices import input_notices
from keyblock.joints.mapping.mapping_notices import UNSAMPLED
from keyblock.model.model import Model


def run_design(model: Model, *, threads: int | None = None, client: Any = None) -> DesignResult:
    """Choose what the model's `design` asks for, and return the result. No argument but the model changes it.

    Args:
        model: A model that has a design.
        threads: How many threads to use; by default one for each core.
        client: A Dask client or the address of a scheduler, to run the samples of a design there.

    Raises:
        InputError: The model has no design, or does not suit it, as when its volume has no bench.
        GeometryError: The cut failed its own checks in every realisation of a bench.

    A joint through the toe that dips at 45° takes the crest of an upright bench back by the bench's height:

    >>> model = keyblock.Model(
    ...     volume=keyblock.Volume(benches=keyblock.Benches(height=10, face_angle=70, berm_width=8, count=1)),
    ...     rock=[keyblock.Rock(unit_weight=27)],
    ...     properties={"smooth": keyblock.MohrCoulomb(friction_angle=30)},
    ...     joint=[keyblock.Joint(dip=45, dip_direction=180, center=(0, 0, 0), properties="smooth")],
    ...     design=keyblock.Design(benches=keyblock.BenchDesign(face_angles=[40, 90])),
    ... )
    >>> keyblock.run_design(model).benches["backbreak"].round(3).tolist()
    [0.0, 10.0]
    """
    require_model(model)
    thread_count(threads)
    started, parts = time.perf_counter(), {}
    if model.design and model.design.benches:
        parts["benches"] = design_benches(model, model.design.benches, threads, client)
    if model.design and model.design.bolts:
        parts["bolts"] = design_bolts(model, model.design.bolts, threads, client)
    if model.design and model.design.pattern:
        parts["pattern"] = design_pattern(model, model.design.pattern, threads, client)
    if not parts:
        raise InputError("the model has nothing to design; add [design.benches], [design.bolts] or [design.pattern]")
    return DesignResult(
        model, parts, [one for one in input_notices(model) if one != UNSAMPLED], time.perf_counter() - started
    )
