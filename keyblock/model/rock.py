"""Rock layers."""

from typing import Annotated

from pydantic import Field

from keyblock.model.mesh import Mesh
from keyblock.model.spec import Positive, Spec


class Rock(Spec):
    """A layer of `unit_weight` (kN/m³). Each after the first lies `below` an elevation or a surface."""

    unit_weight: Positive
    ru: Annotated[float, Field(ge=0, le=1)] = 0
    below: float | Mesh | None = None
