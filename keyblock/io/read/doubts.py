"""Signs that coordinates were damaged or are in the wrong system."""

import numpy as np

from keyblock.arrays import Floats

_HARMLESS = 0.004  # m; single precision is finer than this up to 65 km from the origin


def precision_note(points: Floats) -> str | None:
    """Whether large coordinates have been through single precision, whatever they are stored in now."""
    for axis, values in zip("xyz", points[:: max(1, len(points) // 5000)].T, strict=True):
        values = np.unique(values)
        step = float(np.spacing(np.float32(min(abs(values).max(), 1e30))))
        if step <= _HARMLESS or len(values) < 8 or abs(values).max() > 1e30:
            continue
        steps = values / np.spacing(abs(values).astype(np.float32).clip(1))
        # Round design figures lie on the same steps, but rounding also fills the odd ones, and unevenly.
        on_steps, uses_last_bit = abs(steps - np.rint(steps)).max() < 0.04, (np.rint(steps) % 2).mean() > 0.2
        if on_steps and uses_last_bit and (step < 0.25 or len(np.unique(np.diff(values))) > 1 or len(values) > 20):
            return (
                f"{axis} lies on steps of {step:g} m, the mark of single precision in map coordinates; "
                "export it again in double precision, or shifted to a local origin"
            )
    return None


def rounding_note(points: Floats) -> str | None:
    """Whether large coordinates were printed with only six digits."""
    largest = abs(points).max(axis=0)
    values = points[:, largest.argmax()]
    if largest.max() >= 1e5 and all(float(f"{value:.6g}") == value for value in values[:1000]):
        step = 10 ** (np.floor(np.log10(largest.max())) - 5)
        return (
            f"the global coordinates have six digits, which rounds them to {step:g} m; "
            "choose the local ones with columns and add the true shift"
        )
    return None


def degrees_note(points: Floats) -> str | None:
    """Whether x and y look like longitude and latitude beside heights in metres."""
    extent, largest = np.ptp(points, axis=0), np.sort(abs(points[:, :2]).max(axis=0))
    if largest[0] <= 90 and largest[1] <= 360 and 0 < extent[:2].max() < min(5, extent[2] / 50):
        return "x and y look like degrees of longitude and latitude; project the file to metres"
    return None
