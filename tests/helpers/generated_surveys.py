"""Surveys with known answers, and mplstereonet's screening of them."""

import numpy as np
from scipy.stats import vonmises_fisher

from keyblock.geometry.orientation import dip_and_direction, plane_normal

THREE_SETS = [(88, 100, 30), (40, 180, 60), (65, 320, 20)]  # dip, dip direction, k; the first crosses the vertical


def fisher_poles(sets, count, random):
    return np.vstack([vonmises_fisher(plane_normal(dip, to), k).rvs(count, random) for dip, to, k in sets])


def columns_of(poles, **more):
    dip, dip_direction = dip_and_direction(poles)
    return {"dip": dip, "dip_direction": dip_direction, **more}


def nearest_set(sets, dip, dip_direction):
    """The row of the set nearest to this plane, and the angle between them."""
    cosines = abs(plane_normal(sets["dip"], sets["dip_direction"]) @ plane_normal(dip, dip_direction))
    return sets[cosines.argmax()], np.degrees(np.arccos(min(cosines.max(), 1)))


def mplstereonet_counts(dip, dip_direction, face, friction, limit):
    """The critical and the secondary count of planar sliding, wedge sliding and flexural toppling."""
    import mplstereonet
    from mplstereonet import kinematic_analysis as peer

    strike, slope = (dip_direction - 90) % 360, ((face[1] - 90) % 360, face[0], friction)
    first, second = np.triu_indices(len(dip), 1)
    poles = plane_normal(dip, dip_direction)
    meet = np.linalg.norm(np.cross(poles[first], poles[second]), axis=1) > 1e-9
    first, second = first[meet], second[meet]
    plunge, trend = mplstereonet.plane_intersection(strike[first], dip[first], strike[second], dip[second])
    found = (
        peer.PlanarSliding(*slope, limit).check_failure(strike, dip),
        peer.WedgeSliding(*slope).check_failure(trend, plunge),
        peer.FlexuralToppling(*slope, limit).check_failure(strike, dip),
    )
    return [[int(zone.sum()) for zone in zones] for zones in found]
