"""The face on which traces were mapped: where it cuts them short, and how much of the rock's jointing it shows."""

import numpy as np
from scipy.spatial import ConvexHull

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError, counted
from keyblock.geometry.polygons import ConvexPolygons, areas
from keyblock.geometry.vector_arrays import cross, unit
from keyblock.joints.mapping.chords import Chords, place_chords
from keyblock.joints.mapping.ground import MappedGround, ground_of
from keyblock.joints.survey.fisher import binned, principal_axes
from keyblock.joints.survey.inputs import Measurements
from keyblock.joints.survey.sampling_bias import Sampling, filled
from keyblock.model.mapping import Mapping
from keyblock.model.model import Model

_OUTLINE_ERROR = Mapping(orientation_error=4)  # the outline goes round the worst of the misread ends
_PILED_UP = 0.15  # more of the ends than this lie on the outline only if it cut them short
_BENT = 0.1  # the spread off the plane of a face that is not flat, over the lesser spread in it


def on_faces_of_model(survey: Measurements, poles: Floats, model: Model, least_sine: float) -> Sampling:
    if model.volume is None or survey.position is None or survey.trace_length is None:
        raise InputError("model: it needs a [volume], and the table needs x, y, z and trace_length")
    ground, lengths = model._mapped_ground(), filled(survey.trace_length)
    chords = place_chords(ground, model.mapping or Mapping(), poles, survey.position, lengths)
    notes = []
    if astray := int(chords.off_ground.sum()):
        notes.append(f"found {counted(astray, 'trace')} off the model's faces; check the coordinates and its [mapping]")
    return _sampling(ground, chords, least_sine, "The model's faces", tuple(notes))


def within_outline(survey: Measurements, poles: Floats, face: Sampling, least_sine: float) -> Sampling:
    """Return the sampling of a flat face whose edge is the outline of the traces, or `face` if they seem whole."""
    assert survey.position is not None and survey.trace_length is not None
    middle, lengths = survey.position.mean(axis=0), filled(survey.trace_length)
    axes = principal_axes(survey.position - middle, np.ones(len(poles)))
    flat = (survey.position - middle) @ axes.T
    notes = []
    if flat[:, 2].std() > _BENT * flat[:, 1].std():
        notes.append("the traces lie on no one flat face, so radius and P32 are rough; give the faces, as model = FILE")
    reach = (unit(cross(poles, axes[2])) * lengths[:, None] / 2) @ axes[:2].T
    ends = np.vstack([flat[:, :2] - reach, flat[:, :2] + reach])
    corners = middle + ends[ConvexHull(ends).vertices] @ axes[:2]
    ground = ground_of(
        ConvexPolygons(corners, np.array([0, len(corners)]), cross(axes[:1], axes[1:2]), np.zeros(1, int))
    )
    chords = place_chords(ground, _OUTLINE_ERROR, poles, middle + flat[:, :2] @ axes[:2], lengths)
    if chords.runs_on.mean() <= _PILED_UP if survey.ends_seen is None else (survey.ends_seen == 2).all():
        return face._replace(notes=(*face.notes, *notes))
    notes.append(
        "the face was taken to fill the convex outline of the traces"
        + (", and those that end on it to run out of sight" if survey.ends_seen is None else "")
        + "; P32 is too low if part of it is air or was not mapped, and model = FILE gives the true faces"
    )
    return _sampling(ground, chords, least_sine, face.description, tuple(notes))


def _sampling(ground: MappedGround, chords: Chords, least_sine: float, where: str, notes: tuple[str, ...]) -> Sampling:
    """Return the sampling of traces. One of length l adds l / Σ A sin β to P32, over all the facets of the ground."""
    normals, area = binned(ground.faces.normal, areas(ground.faces), 5)
    parts = np.array_split(chords.normal, len(chords.length) * len(area) // 1_000_000 + 1)
    sine = np.concatenate([np.sqrt((1 - (part @ normals.T) ** 2).clip(0)) @ area for part in parts]) / area.sum()
    weights = 1 / sine.clip(least_sine)
    return Sampling(
        "face",
        f"{where}, {area.sum():,.0f} m²",
        weights / weights.mean(),
        sine < least_sine,
        chords.length * weights / area.sum(),
        notes=notes,
        ground=ground,
        ends_seen=2 - chords.runs_on.sum(axis=1),
    )
