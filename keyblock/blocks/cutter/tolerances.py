"""Every length below which the cutter treats two things as one, all scaled from the model's size."""

from typing import NamedTuple

PARALLEL = 1 - 5e-9  # the cosine of 1e-4 radians: the least for a patch to count as lying in a plane


class Tolerances(NamedTuple):
    length: float  # anything thinner is neither a rock bridge, a contact nor a block
    snap: float  # a joint this near a plane lies in it; two such steps still stay under `length`
    flush: float  # the same for the rock's surface, which may move too little to change the volume
    rounding: float  # about a hundred roundings of a coordinate: a corner this near a plane is on it


def tolerances_for(size: float, reach: float) -> Tolerances:
    """Return the tolerances for a volume whose longest side is `size`.

    It is cut from a mesh that reaches `reach` from the local origin.
    """
    # The floor keeps small models above the rounding of map coordinates, which is about 1e-9 m.
    length = max(1e-7 * size, 1e-7)
    scale = max(size, reach)
    return Tolerances(length, length / 8, 5e-14 * scale, 2e-14 * scale)
