"""A map of trial discs on the surveyed faces, which shows how those faces distort a set's figures.

A map leaves out short traces, and measures straight across bends and gaps, while the fit takes traces to be straight.
"""

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.geometry.disc_sections import farthest_points
from keyblock.geometry.polygons import polygon_edges
from keyblock.geometry.vector_arrays import cross, dot, norm, unit
from keyblock.joints.mapping.chords import ends_at_edge
from keyblock.joints.mapping.ground import MappedGround
from keyblock.joints.survey.joint_size import SizeFit, fit_radius, log_spread

_TRIAL_DISCS = 8000


def corrected_on(
    ground: MappedGround, poles: Floats, weights: Floats, fit: SizeFit, shortest: float
) -> tuple[SizeFit, float]:
    """Return the fit without the bias that it has on trial discs, and the share of their traces' length that is mapped.

    The discs are put through random points of the ground, which meet a disc in proportion to its area.
    """
    random, spread, count = np.random.default_rng(0), log_spread(fit), _TRIAL_DISCS
    points, facing = _random_points(ground, count, random)
    normals = poles[random.choice(len(poles), count, p=weights / weights.sum())]
    radii = fit.radius * np.exp(1.5 * spread**2 + spread * random.standard_normal(count))
    outward = unit(cross(normals, random.standard_normal((count, 3))))
    lines = ground.sections(normals, points + outward * (radii * np.sqrt(random.random(count)))[:, None], radii)
    ends = farthest_points(lines, count)
    lengths, sine = norm(ends[:, 1] - ends[:, 0]), norm(cross(normals, facing))
    if not len(rows := np.flatnonzero(lengths > shortest)):
        return fit, 1.0
    # A point picks a trace in proportion to its true length over the sine, so each stands for the inverse of that.
    joints = sine[rows] / np.bincount(lines.disc, norm(lines.last - lines.first))[rows]
    share = float(joints @ lengths[rows] / sine.sum())
    rows = rows[np.searchsorted(joints.cumsum(), (np.arange(count) + 0.5) / count * joints.sum())]
    trial = fit_radius(lengths[rows], 2 - ends_at_edge(ground, normals[rows], ends[rows]).sum(axis=1), shortest, False)
    return fit._replace(radius=fit.radius**2 / trial.radius, radius_sd=fit.radius_sd**2 / trial.radius_sd), share


def _random_points(ground: MappedGround, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Return points spread evenly over the ground, and its normal at each."""
    tail, head, face = polygon_edges(ground.faces)
    hub = ground.faces.vertices[ground.faces.start[face]]
    area = norm(cross(tail - hub, head - hub))
    chosen = random.choice(len(area), count, p=area / area.sum())
    corners = np.stack([hub[chosen], tail[chosen], head[chosen]], axis=-1)
    return dot(corners, random.dirichlet(np.ones(3), count)[:, None]), ground.faces.normal[face[chosen]]
