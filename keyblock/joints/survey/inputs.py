"""What was measured, and what the user says about it."""

from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from keyblock.core.arrays import Floats, Ints
from keyblock.model.base import Azimuth, NonNegative, Plunge, Positive, Spec

MOST_SETS = 12


class Measurements(NamedTuple):
    """A row for each joint. What the survey does not give is None, and a gap in a size is NaN."""

    dip: Floats
    dip_direction: Floats
    set_name: list[str] | None = None  # "" for a joint of no set
    line_name: list[str] | None = None
    line: Floats | None = None  # (joints, 3): the direction of the scanline or hole where it meets the joint
    distance: Floats | None = None  # along that line
    position: Floats | None = None
    trace_length: Floats | None = None
    radius: Floats | None = None
    ends_seen: Ints | None = None  # of the trace: 0, 1 or 2
    notes: tuple[str, ...] = ()


class SurveyOptions(Spec):
    """The arguments of `analyze_survey`, which describes them."""

    sets: Annotated[int, Field(ge=1, le=MOST_SETS)] | None = None
    scanline: tuple[Azimuth, Plunge] | None = None
    minimum_angle: Annotated[float, Field(ge=1, le=90)] = 15
    radius: Positive | None = None
    p32: Positive | None = None
    shortest_trace: NonNegative | None = None
    uncertain: bool = False
    face: tuple[float, Azimuth] | None = None
    friction_angle: Annotated[float, Field(gt=0, lt=90)] | None = None
    lateral_limit: Annotated[float, Field(gt=0, le=90)] = 20

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.face is not None and not 0 < self.face[0] <= 90:
            raise ValueError(f"face: the dip comes first, and must be over 0 and at most 90, not {self.face[0]:g}")
        if self.face is not None and self.friction_angle is None:
            raise ValueError("screening a face needs the joints' friction too, as in friction_angle = 30")
        return self
