"""The benches of a volume, whether it gives them by their design figures or as a box with a sloping face."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.geometry.orientation import line_direction, sin_cos
from keyblock.model.terrain import Benches
from keyblock.model.volume import Face, Volume

_SQUARE = 1e-6  # the cosine of an angle that counts as right
_NO_BENCH = "give [volume.benches], or a box with one sloping [[volume.face]]"


class NoBench(ValueError):
    """The volume is not a straight slope of benches. The message says why."""


class BenchGeometry(NamedTuple):
    benches: Benches  # with its length
    face_name: str | None = None  # of the face of a box
    pivot: float = 0  # the height above the toe of the level line about which the face turns
    fixed_ends: bool = True

    @property
    def length(self) -> float:
        return self.benches.length or 3 * self.benches.height * self.benches.count


def bench_axes(dip_direction: float) -> Floats:
    """Return the axes of a right-handed frame, as rows: along the bench, into the hill, and up."""
    return np.array([line_direction(dip_direction - 90, 0), -line_direction(dip_direction, 0), [0, 0, 1]])


def face_run(height: float, face_angle: float) -> float:
    """Return the level distance from toe to crest."""
    sine, cosine = sin_cos(face_angle)
    return height * float(cosine / sine)


def bench_geometry(volume: Volume | None) -> BenchGeometry:
    """Return the geometry of the volume's bench. Raise NoBench if it has none whose face can be varied."""
    if volume is None or (volume.benches is None and volume.box is None):
        raise NoBench(f"the model has no bench whose face could be varied; {_NO_BENCH}")
    if volume.region is not None:
        raise NoBench("a region may cut the crest short; leave it out, and set the size of the bench itself")
    if volume.benches is None:
        return _bench_in_box(np.array(volume.box), list(volume.face), volume.boundary == "fixed")
    if volume.face:
        raise NoBench(f"the face {volume.face[0].name!r} may cut the crest away; leave it out")
    return BenchGeometry(volume.benches, fixed_ends=volume.boundary == "fixed")


def _bench_in_box(box: Floats, faces: list[Face], fixed: bool) -> BenchGeometry:
    """Return the bench that the faces cut from a box, or raise NoBench.

    Level faces lower the top, and upright faces square to the slope are its ends.
    """
    box = box.astype(float)
    box[1, 2] = min([box[1, 2], *(face.point[2] for face in faces if face.dip == 0)])
    faces = [face for face in faces if face.dip > 0]
    if not faces:
        raise NoBench(f"the box has no face whose angle could be varied; {_NO_BENCH}")
    slopes = [face for face in faces if all(other is face or _is_end(other, face) for other in faces)]
    if len(slopes) != 1:
        names = ", ".join(repr(face.name) for face in faces)
        raise NoBench(f"a bench has one face and a level top, but this box has the faces {names}; {_NO_BENCH}")
    slope = slopes[0]
    along, inward, _ = bench_axes(slope.dip_direction)
    ends = [face for face in faces if face is not slope]
    point, run = np.array(slope.point), face_run(1, slope.dip)
    top = box[1, 2]
    # The face ends at the bottom of the box, or where it leaves the front.
    front = float((np.where(inward > 0, box[0], box[1]) - point) @ inward)
    bottom = max(box[0, 2], point[2] + front / run) if run else box[0, 2]
    crest = point + (top - point[2]) * (run * inward + [0, 0, 1])
    sides = [(sign * axis, corner) for axis in np.eye(3)[:2] for sign, corner in zip((-1, 1), box, strict=True)]
    sides += [(line_direction(face.dip_direction, 0), np.array(face.point)) for face in ends]
    start, stop = _stretch_within(crest, along, sides)
    if not (start < stop and bottom < top):
        raise NoBench(f"the face {slope.name!r} does not meet the top of the box, so it has no crest; enlarge the box")
    height = top - bottom
    toe = crest + along * (start + stop) / 2 - height * (run * inward + [0, 0, 1])
    benches = Benches(
        height=height,
        face_angle=slope.dip,
        berm_width=0,
        count=1,
        dip_direction=slope.dip_direction,
        toe=tuple(toe),
        length=stop - start,
    )
    return BenchGeometry(benches, slope.name, float(np.clip(point[2] - bottom, 0, height)), fixed and not ends)


def _is_end(face: Face, slope: Face) -> bool:
    return face.dip == 90 and abs(float(sin_cos(face.dip_direction - slope.dip_direction)[1])) <= _SQUARE


def _stretch_within(point: Floats, direction: Floats, sides: list[tuple[Floats, Floats]]) -> tuple[float, float]:
    """Return the start and stop of the part of a line that lies behind all the sides.

    Each side is given by its outward normal and a point.
    """
    start, stop = -np.inf, np.inf
    for normal, corner in sides:
        rate, room = float(normal @ direction), float(normal @ (corner - point))
        if rate > _SQUARE:
            stop = min(stop, room / rate)
        elif rate < -_SQUARE:
            start = max(start, room / rate)
        elif room < -_SQUARE:
            return 0, 0
    return start, stop
