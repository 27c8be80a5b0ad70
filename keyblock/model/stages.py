"""The stages in which benches and tunnels are dug."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, NamedTuple

from pydantic import Field

from keyblock.core.notices import Code, Notice, notice_at
from keyblock.model.base import Many, NonNegative, Spec
from keyblock.model.load_kinds import acting_lists

if TYPE_CHECKING:
    from keyblock.model.model import Model
    from keyblock.model.volume import Volume

MOST_STAGES = 100
WORKING_FACE, WORKING_FLOOR = "working face", "working floor"  # of a tunnel, and of benches
StageNumber = Annotated[int, Field(ge=1)]
StageNumbers = StageNumber | Many[StageNumber]


class Stage(Spec):
    """One step of an excavation. What it leaves out stays as it was, so a stage may only install support."""

    name: str = ""
    """Its name in the results."""
    benches: Annotated[int, Field(ge=0)] | None = None
    """How many of the `benches` have been dug by the end of it, from the top down."""
    tunnels: dict[str, NonNegative] = Field(default_factory=dict)
    """How far each tunnel has been dug by the end of it, from its `start`, under the tunnel's name. [m]"""


class Dug(NamedTuple):
    """How far the work has come. What no stage names is left out, and is there from the start."""

    benches: int | None
    tunnels: dict[str, float]


def dug_by_stage(volume: "Volume") -> list[Dug]:
    """Return what is dug before the first stage, and after each up to the last that is analysed.

    The list is empty if there are no stages.
    """
    if not volume.stage:
        return []
    benches = 0 if any(stage.benches is not None for stage in volume.stage) else None
    states = [Dug(benches, {name: 0.0 for stage in volume.stage for name in stage.tunnels})]
    for stage in volume.stage[: volume.last_stage]:
        benches = benches if stage.benches is None else stage.benches
        states.append(Dug(benches, states[-1].tunnels | stage.tunnels))
    return states


def working_faces(volume: "Volume") -> tuple[str, ...]:
    """Return the names of the faces that the stages make and dig away again."""
    benches, tunnels = dug_by_stage(volume)[0]
    faces = (WORKING_FACE,) if tunnels else ()
    return faces if benches is None else (*faces, WORKING_FLOOR)


def stage_count(model: "Model") -> int:
    """Return the number of stages that are analysed; 0 for a model without stages."""
    return len(model.volume.stage[: model.volume.last_stage]) if model.volume else 0


def stage_numbers(stage: int | Sequence[int]) -> list[int]:
    return [stage] if isinstance(stage, int) else sorted(set(stage))


def check_stages(volume: "Volume") -> None:
    if len(volume.stage) > MOST_STAGES:
        raise ValueError(f"{len(volume.stage):,} stages are more than the limit of {MOST_STAGES}")
    if (volume.last_stage or 0) > len(volume.stage):
        raise ValueError(f"last_stage is {volume.last_stage}, but {_stages_text(len(volume.stage))}")
    names = [opening.name for opening in volume.tunnel]
    if volume.stage and (taken := {WORKING_FACE, WORKING_FLOOR} & {*names, *(face.name for face in volume.face)}):
        raise ValueError(f"the name {min(taken)!r} is that of a face which the stages make; choose another")
    benches, lengths = 0, dict.fromkeys(names, 0.0)
    for number, stage in enumerate(volume.stage, 1):
        if stage.benches is not None:
            if volume.benches is None:
                raise ValueError(f"stage {number} digs benches, but there is no [volume.benches]")
            _check_advance(f"stage {number}: benches", stage.benches, benches, volume.benches.count)
            benches = stage.benches
        for name, length in stage.tunnels.items():
            if name not in names:
                raise ValueError(
                    f"stage {number}: unknown tunnel {name!r}; the volume has {', '.join(names) or 'none'}"
                )
            if names.count(name) > 1:
                raise ValueError(f"stage {number}: several tunnels are named {name!r}; give each a name of its own")
            _check_advance(f"stage {number}: {name}", length, lengths[name], volume.tunnel[names.index(name)].length)
            lengths[name] = length


def _check_advance(key: str, now: float, before: float, whole: float) -> None:
    if now < before:
        raise ValueError(f"{key} = {now:g} is less than the {before:g} dug before; give the total so far")
    if now > whole:
        raise ValueError(f"{key} = {now:g} is more than the {whole:g} that there are to dig")


def check_staged_model(model: "Model") -> None:
    count = len(model.volume.stage) if model.volume else 0
    for key, _, tables in acting_lists(model):
        for number, table in enumerate(tables, 1):
            if getattr(table, "stage", None) is None:
                continue
            if not (stages := stage_numbers(table.stage)):
                raise ValueError(f"[[{key}]] {number}: stage is empty; leave it out, or give a stage's number")
            if stages[-1] > count:
                raise ValueError(f"[[{key}]] {number}: stage is {stages[-1]}, but {_stages_text(count)}")
    if count and not model.analysis.successive:
        raise ValueError("[[volume.stage]] needs successive = true, since what fails at one stage is gone at the next")
    for key, verb in (("study", "study"), ("design", "design for")):
        if count and getattr(model, key) is not None:
            raise ValueError(
                f"a [{key}] cannot follow [[volume.stage]]: take the stages and the support's stage keys out, "
                f"to {verb} the excavation as if it were made at once"
            )


def _stages_text(count: int) -> str:
    return f"the last [[volume.stage]] is {count}" if count else "there is no [[volume.stage]]"


def stage_notices(volume: "Volume") -> list[Notice]:
    """Return a notice if the stages leave some of the volume's excavation undug."""
    if not volume.stage or (volume.last_stage or len(volume.stage)) < len(volume.stage):
        return []
    dug = dug_by_stage(volume)[-1]
    short = [
        f"{dug.tunnels[opening.name]:g} of the {opening.length:g} m of {opening.name}"
        for opening in volume.tunnel
        if dug.tunnels.get(opening.name, opening.length) < opening.length
    ]
    if volume.benches and dug.benches is not None and dug.benches < volume.benches.count:
        short.append(f"{dug.benches} of the {volume.benches.count} benches")
    message = f"the stages dig only {' and '.join(short)}; the rest is not analysed"
    return [notice_at("[[volume.stage]]", Code.ASSUMED, message)] if short else []
