"""The spill of broken rock, and the berm and the inter-ramp angle that follow from it."""

import numpy as np

from keyblock.core.arrays import Floats


def cotangent(angle: float) -> float:
    return float(np.tan(np.radians(90 - angle)))


def spill_width(area: Floats, face_angle: float, repose_angle: float, swell: float) -> Floats:
    """Return how far from the toe the rock reaches that falls out of this area (m²) of a cross-section.

    The pile leans on the face. With the height h it has the width w = h (cot repose − cot face) and the area w h / 2,
    which is swell × area. On a face no steeper than the angle of repose the rock stays where it broke.
    """
    spread = cotangent(repose_angle) - cotangent(face_angle)
    return np.sqrt(2 * swell * area * spread) if spread > 0 else np.zeros_like(area)


def ritchie_width(height: float) -> float:
    """Return the modified Ritchie width of a catch berm."""
    return 0.2 * height + 4.5


def inter_ramp_angle(height: float, face_angle: float, berm_width: float) -> float:
    """Return the inter-ramp angle in degrees, from toe to toe."""
    return float(np.degrees(np.arctan2(height, height * cotangent(face_angle) + berm_width)))
