"""Where in a whole head a cochlea may be. Only fitting one there tells. The figures are assumptions."""

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from CochleaCommonLib.geometry.arrays import Array

from ..imaging.pooling import pooled
from .cochlea_model.patch import AIR_HU

_CELL_MM = 1.0
_GAP_MM = 6.5  # a cochlea's turns are narrower than this in every direction but along them
_COIL_MM, _AROUND_MM = 1.8, 3.5  # blurs that gather the cochlea, and its surroundings
_APART_MM = 5.0
_CROP_MM = 60.0  # a larger scan shows air, whatever its grey scale


def likely_places(scan: sitk.Image, bright_fluid: bool, most: int) -> list[tuple[float, Array]]:
    """Clumps of fluid that bone encloses, each with its score, the best first."""
    grid, values = pooled(scan, _CELL_MM, np.add)
    size = (np.rint(_GAP_MM / grid.spacing).astype(int) | 1).tolist()

    def blurred(shares: Array, sigma_mm: float) -> Array:
        return ndimage.gaussian_filter(shares, sigma_mm / grid.spacing, truncate=2.0, mode="constant")

    low, high = np.percentile(values[::2, ::2], [0.5, 99.7])
    has_air = low < AIR_HU or (grid.spacing * grid.size).max() > _CROP_MM
    values = np.clip((values - low) / max(high - low, 1e-9), 0, 1.5 if bright_fluid else 1).astype(np.float32)
    if bright_fluid:
        clumps, dark = values - ndimage.grey_opening(values, size), np.clip(1 - 2.5 * values, 0, 1)
        scores = blurred(clumps**2, _COIL_MM) * blurred(dark, _AROUND_MM) ** 2
    else:  # air is 0, fluid about a third, and the otic capsule 1
        wall = np.clip(2 * values - 1 if has_air else 1.3 * values - 0.3, 0, 1)
        wet = np.clip(10 * ndimage.minimum_filter(values, 3) - 1.5, -0.2, 1) if has_air else 1
        enclosed, dense = (ndimage.grey_closing(wall, size) - wall) * wet, np.clip(4 * values - 2.6, 0, 1)
        scores = blurred(enclosed, _COIL_MM) * blurred(dense, _COIL_MM)
    found: list[tuple[float, Array]] = []
    reach = np.ceil(_APART_MM / grid.spacing).astype(int)
    while len(found) < most and scores[cell := np.unravel_index(scores.argmax(), scores.shape)] > 0:
        found.append((float(scores[cell]), grid.ras_of(np.array(cell))))
        scores[tuple(map(slice, np.maximum(cell - reach, 0), cell + reach + 1))] = 0
    return found
