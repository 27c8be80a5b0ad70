"""The part of a volume's free surface that was mapped, from a cut with no joints."""

import numpy as np

from keyblock.blocks.blocks import Blocks, free_polygons
from keyblock.blocks.cutter.cut_solid import cut_solid
from keyblock.blocks.cutting import with_face_names
from keyblock.core import progress
from keyblock.core.arrays import Ints
from keyblock.core.errors import InputError
from keyblock.geometry.orientation import line_direction
from keyblock.joints.mapping.ground import MappedGround, ground_of
from keyblock.joints.network import gather_joints
from keyblock.loads.free_surface import named_polygons, within
from keyblock.model.mapping import Mapping
from keyblock.model.region import Covering
from keyblock.model.volume import Volume, solid_of


def mapped_faces(volume: Volume, mapping: Mapping) -> MappedGround:
    """Return the mapped ground, which is kept on the volume. Raise InputError if there is no such face."""
    names = (mapping.on,) if isinstance(mapping.on, str) else mapping.on
    key = names, repr(mapping.region)
    if key not in (kept := vars(volume).setdefault("_mapped", {})):
        # Every stage must have the same joints, so all are mapped as the last leaves the rock.
        finished = volume.replace(last_stage=None) if volume.last_stage else volume
        with progress.listening(None):
            blocks = cut_solid(solid_of(finished), gather_joints([], []), np.empty(0, np.int64), 1)
        blocks = with_face_names(blocks, finished)
        rows = free_polygons(blocks)
        if names:
            rows = np.unique(np.concatenate([named_polygons(Covering(on=on), "[mapping]", blocks) for on in names]))
        faces = within(mapping.region, _surveyed(volume, blocks, rows), blocks, 1)
        if not faces.size and mapping.region:
            raise InputError("[mapping]: the region holds none of the mapped faces")
        known, name_of = np.unique(blocks.face_names, return_inverse=True)
        faces = faces._replace(
            vertices=faces.vertices + blocks.origin, source=name_of[blocks.polygons.label[faces.source]]
        )
        kept[key] = ground_of(faces, tuple(known.tolist()))
    return kept[key]


def _surveyed(volume: Volume, blocks: Blocks, rows: Ints) -> Ints:
    """Return the rows without the ground that `cliff` draws back from a scan, which nobody has seen."""
    if volume.cliff is None:
        return rows
    drawn_back = abs(blocks.polygons.normal[rows] @ line_direction(volume.cliff.facing, 0)) < 1e-6
    unnamed = np.array(blocks.face_names)[blocks.polygons.label[rows]] == ""
    return rows[~(drawn_back & unnamed)]
