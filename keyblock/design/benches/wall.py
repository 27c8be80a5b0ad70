"""The model that is analysed for one face angle of one wall.

A block that touches the boundary is fixed, which would hide the largest failures. So the bench runs on past both
ends of the stretch that is measured, and upright planes without strength part the rock from the boundary at its ends
and at its back. A slide that reaches them goes if its own joints cannot hold it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags, Floats
from keyblock.joints.generation import box_of, spread_over
from keyblock.joints.sources import ended_joints, generated_joints
from keyblock.model.bench_geometry import BenchGeometry, bench_axes, face_run
from keyblock.model.joints import Joint, JointShapes
from keyblock.model.load_kinds import acting_lists
from keyblock.model.model import Model
from keyblock.model.properties import MohrCoulomb
from keyblock.model.region import Covering
from keyblock.model.terrain import Benches
from keyblock.model.volume import Volume, solid_of

_RELEASE = "release plane of the bench design"
_RELEASE_PLANES = 3  # the last of the single joints, whose ids come first
_ABUTMENT = 0.05  # the thickness of the rock beyond a release plane, in bench heights
_FOUNDATION = 0.2  # the same under the toe, where cutting takes time and nothing slides


class BenchWall(NamedTuple):
    """A slope at one face angle, with the ground around it that is analysed."""

    benches: Benches  # as designed; its length is that of the measured stretch
    length: float
    margin: float  # from each end of that stretch to the release plane
    depth: float  # from the highest crest back to the release plane

    @property
    def axes(self) -> Floats:
        return bench_axes(self.benches.dip_direction)

    @property
    def crests(self) -> Floats:
        """The level distance of each crest from the lowest toe."""
        run = face_run(self.benches.height, self.benches.face_angle)
        return run + np.arange(self.benches.count) * (run + self.benches.berm_width)


def wall_of(geometry: BenchGeometry, dip_direction: float, face_angle: float, widening: int) -> BenchWall:
    """Return the wall with this dip direction and face angle.

    The wall turns about the middle of its toe. Each `widening` doubles the ground around it.
    """
    own = geometry.benches
    shift = face_run(geometry.pivot, own.face_angle) - face_run(geometry.pivot, face_angle)
    toe = np.array(own.toe) + shift * bench_axes(dip_direction)[1]
    benches = own.replace(face_angle=face_angle, dip_direction=dip_direction, toe=tuple(toe))
    room = own.height * own.count * 2**widening
    return BenchWall(benches, geometry.length, room, max(room, own.crest_width or 0))


def wall_models(model: Model, geometry: BenchGeometry, walls: Sequence[BenchWall], new_joints: bool) -> list[Model]:
    """Return a model for each wall.

    With `new_joints` all have the same generated sets, else the model's own network.
    """
    assert model.volume is not None
    volumes = [_volume(model.volume, wall) for wall in walls]
    shared: dict[str, Any] = {
        "properties": model.properties | {_RELEASE: MohrCoulomb(friction_angle=0, water_pressure=0)}
    }
    if model.mapping is not None:  # it stays on the faces that were mapped
        shared["mapping"] = model.mapping.replace(volume=model.mapping.volume or model.volume)
    if new_joints:
        solids = [solid_of(volume) for volume in volumes]
        box = np.array([np.min([s.low for s in solids], axis=0), np.max([s.high for s in solids], axis=0)])
        shared["joint_set"] = [spread_over(joint_set, solid_of(model.volume), box) for joint_set in model.joint_set]
    elif model.mapping is not None:  # traces take their sizes from the sets
        shared["joint_set"] = [one.replace(box=box_of(one, solid_of(model.volume)).tolist()) for one in model.joint_set]
    else:
        ended = [JointShapes(joints=joints) for joints in ended_joints(model) if joints]
        shared |= {"joint_set": (), "joint_table": (*model.joint_table, *generated_joints(model), *ended)}
    for key, _, tables in acting_lists(model):
        if geometry.face_name and isinstance(tables[0], Covering):
            shared[key] = [one.replace(on="face 1") if one.on == geometry.face_name else one for one in tables]
    return [
        model.replace(volume=volume, joint=(*model.joint, *_release_planes(wall)), study=None, design=None, **shared)
        for wall, volume in zip(walls, volumes, strict=True)
    ]


def _volume(own: Volume, wall: BenchWall) -> Volume:
    abutment = _ABUTMENT * wall.benches.height
    benches = wall.benches.replace(length=wall.length + 2 * (wall.margin + abutment), crest_width=wall.depth + abutment)
    if benches.floor_width is not None:  # without a floor an upright face would be a side of the model
        benches = benches.replace(floor_width=max(benches.floor_width, abutment))
    shallow = benches.toe[2] - _FOUNDATION * benches.height
    base = shallow if own.base is None and not own.tunnel else own.base
    return Volume(benches=benches, base=base, tunnel=own.tunnel)


def _release_planes(wall: BenchWall) -> list[Joint]:
    end, back = (
        wall.length / 2 + wall.margin,
        np.array(wall.benches.toe) + wall.axes[1] * (wall.crests[-1] + wall.depth),
    )
    return [*cross_planes(wall, np.array([-end, end])), _release_plane(wall.benches.dip_direction, back)]


def cross_planes(wall: BenchWall, stations: Floats) -> list[Joint]:
    """Return release planes square to the wall, at these distances from its middle."""
    points = np.array(wall.benches.toe) + np.outer(stations, wall.axes[0])
    return [_release_plane(wall.benches.dip_direction + 90, point) for point in points]


def _release_plane(dip_direction: float, point: Floats) -> Joint:
    return Joint(dip=90, dip_direction=dip_direction % 360, center=tuple(point), properties=_RELEASE)


def with_release_planes(sample: Model, own: Model) -> Model:
    """Return a sample of a wall's model with its release planes, which are no mapped joints, put back."""
    if own.mapping is None:
        return sample
    return sample.replace(joint=(*sample.joint[:-_RELEASE_PLANES], *own.joint[-_RELEASE_PLANES:]))


def released_blocks(model: Model, blocks: Blocks) -> Flags:
    """Return which blocks of a wall's model lie on a release plane."""
    contacts, released = blocks.contacts, np.zeros(len(blocks), np.bool_)
    on_plane = (contacts.joint >= len(model.joint) - _RELEASE_PLANES) & (contacts.joint < len(model.joint))
    released[contacts.first[on_plane]] = released[contacts.second[on_plane]] = True
    return released
