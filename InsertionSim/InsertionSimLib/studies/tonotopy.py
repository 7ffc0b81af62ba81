"""Where an array's contacts come to lie, and the characteristic frequencies there."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from LumenFitLib.lumen import Lumen

from ..mechanics.results import Insertion

# Assumptions: the organ of Corti runs halfway between the scala's centre and its lateral wall, and its first
# turn is this share of its length. A lumen shorter than a turn gets Greenwood's length.
FIRST_TURN_SHARE = 0.6
GREENWOOD_LENGTH_MM = 35.0
# The spiral ganglion's frequency at every 90° (Stakhovskaya et al. 2007, doi:10.1007/s10162-007-0076-9).
_GANGLION_HZ = (17225, 6193, 3174, 1539, 785, 550, 366, 215, 58)
_GANGLION_STEP_DEG = 90


@dataclass(frozen=True)
class Contact:
    """Where a stimulating contact comes to lie. None marks one outside, or a lumen that is no spiral."""

    from_tip_mm: float
    angle_deg: float | None
    frequency_hz: float | None  # of the hair cells there
    ganglion_hz: float | None = None  # of the spiral ganglion; None also past its end at 720°
    modiolar_distance_mm: float | None = None  # from the array's surface to the scala's inner wall


def contacts_of(lumen: Lumen, insertion: Insertion) -> tuple[Contact, ...]:
    """From the tip, at the tip's last progress."""
    each = insertion.electrode.contacts_mm, insertion.contact_angles_deg, insertion.modiolar_distances_mm
    return tuple(
        Contact(place, None, None, None, gap)
        if angle is None
        else Contact(place, angle, frequency_hz(lumen, angle), ganglion_hz(angle), gap)
        for place, angle, gap in zip(*each, strict=True)
    )


def ganglion_hz(angle_deg: float) -> float | None:
    angles = _GANGLION_STEP_DEG * np.arange(len(_GANGLION_HZ))
    return (
        float(np.exp(np.interp(angle_deg, angles, np.log(_GANGLION_HZ)))) if angle_deg <= angles[-1] else None
    )


def greenwood_hz(share_from_apex: float) -> float:
    """Greenwood 1990, doi:10.1121/1.399052, with the constants for humans."""
    return 165.4 * (10 ** (2.1 * share_from_apex) - 0.88)


def frequency_hz(lumen: Lumen, angle_deg: float) -> float:
    return frequency_along(*_organ_of_corti(lumen), angle_deg)


def frequency_along(angles: Array, radii_mm: Array, heights_mm: Array, angle_deg: float) -> float:
    """On an organ of Corti that is given about the modiolar axis, from the round window on."""
    pieces = [np.radians(np.diff(angles)) * radii_mm[1:], np.diff(radii_mm), np.diff(heights_mm)]
    lengths = np.append(0, np.cumsum(np.linalg.norm(pieces, axis=0)))
    whole = np.interp(360, angles, lengths) / FIRST_TURN_SHARE if angles[-1] >= 360 else GREENWOOD_LENGTH_MM
    return greenwood_hz(max(1 - float(np.interp(angle_deg, angles, lengths) / whole), 0.0))


@lru_cache(maxsize=4)
def _organ_of_corti(lumen: Lumen) -> tuple[Array, Array, Array]:
    assert lumen.spiral is not None
    s, to_own = np.linspace(0, lumen.length_mm, 200), se3.inverse(lumen.spiral.to_ras)
    wall = se3.transform(to_own, lumen.surface(s[:, None], np.linspace(0, 2 * np.pi, 72)))
    centres = se3.transform(to_own, lumen.pose_at(s)[:, :3, 3])
    radii = (np.hypot(wall[..., 0], wall[..., 1]).max(axis=1) + np.hypot(centres[:, 0], centres[:, 1])) / 2
    angles = np.maximum.accumulate(np.maximum(np.append(0, lumen.angle_deg(s)), 0))
    return angles, np.append(radii[0], radii), np.append(centres[0, 2], centres[:, 2])
