"""How a cochlea may differ from the mean, and which parts of its wall a CT shows. All figures are assumed."""

from functools import cache

import numpy as np
from scipy import ndimage

from CochleaCommonLib.geometry.arrays import Array

from .section import Row
from .shape import ANGLES_DEG, at, cylindrical, mean_sections

# Each row varies as a Gaussian process over the angle: its spread, and the angle over which it changes.
_LOCAL = {
    Row.RADIUS: (0.07, 70.0),  # in proportion to the radius, plus a little
    Row.ELEVATION: (0.25, 80.0),
    Row.HALF_WIDTH: (0.10, 110.0),
    Row.HALF_HEIGHT: (0.10, 110.0),
    Row.SHEAR: (0.15, 130.0),
    Row.COS3: (0.025, 160.0),
    Row.SIN3: (0.025, 160.0),
}
_SIZE_SPREAD = 0.06  # A was 8.0 to 10.0 mm in 112 ears (JoVE 70055)
_PITCH_SPREAD = 0.12
_SIZES = [Row.RADIUS, Row.ELEVATION, Row.HALF_WIDTH, Row.HALF_HEIGHT]
VARIED_ROWS = list(_LOCAL)
GLOBAL_MODES = 2


@cache
def modes() -> Array:
    """(modes, len(Row), angles), each one standard deviation: size, then pitch, then the local ones."""
    mean = mean_sections()
    size, pitch = np.zeros((2, *mean.shape))
    size[_SIZES], pitch[Row.ELEVATION] = _SIZE_SPREAD * mean[_SIZES], _PITCH_SPREAD * mean[Row.ELEVATION]
    found = [size, pitch]
    for row, (spread, length) in _LOCAL.items():
        variances, shapes = np.linalg.eigh(np.exp(-0.5 * ((ANGLES_DEG[:, None] - ANGLES_DEG) / length) ** 2))
        factor = spread * (mean[row] + 1.0 if row == Row.RADIUS else 1.0)
        for k in np.flatnonzero(variances > 0.02 * variances[-1])[::-1]:
            mode = np.zeros_like(mean)
            mode[row] = factor * np.sqrt(variances[k]) * shapes[:, k] * np.sign(shapes[0, k])
            found.append(mode)
    return np.array(found)


@cache
def modes_of_row(row: Row, count: int) -> list[tuple[slice, np.ndarray]]:
    """Each run among the first modes that moves this row, with its table (angles, modes)."""
    runs = ndimage.find_objects(ndimage.label(modes()[:count, row].any(axis=1))[0])
    return [(run, np.ascontiguousarray(modes()[run, row].T, np.float32)) for (run,) in runs]


def scale_of(size: float) -> float:
    """Against the mean cochlea, for this amount of the first mode."""
    return 1 + _SIZE_SPREAD * size


def deformed(amounts: Array) -> Array:
    """The sections for the first `len(amounts)` modes."""
    sections = mean_sections() + np.tensordot(amounts, modes()[: len(amounts)], 1)
    sections[[Row.HALF_WIDTH, Row.HALF_HEIGHT]] = np.maximum(
        sections[[Row.HALF_WIDTH, Row.HALF_HEIGHT]], 0.25
    )
    return sections


def visibility(sections: Array, points: Array, angles_deg: Array, modiolar_wall: bool = False) -> Array:
    """From 0 to 1: how surely there is dense bone beyond the wall, at points near the duct at those angles.

    In a CT the modiolar wall borders on the spiral ganglion's canal, which is nearly as dark as the duct. The
    hook opens into the vestibule and the middle ear, and the number of turns varies.
    """
    r, _, z = cylindrical(points)
    near = at(sections[:2], angles_deg)
    outward = (r - near[Row.RADIUS]) / np.maximum(
        np.hypot(r - near[Row.RADIUS], z - near[Row.ELEVATION]), 1e-9
    )
    facing = 1.0 if modiolar_wall else np.clip((outward + 0.6) / 0.5, 0, 1)
    return facing * np.interp(angles_deg, [-5, 10, 700, 860], [0, 1, 1, 0])
