"""Where in a whole scan an array may be. Brightness is in the contrast between air and dense bone."""

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial import KDTree

from CochleaCommonLib.geometry.arrays import Array

from ..imaging.pooling import pooled

# Assumptions.
_CELL_MM, _BLOCK = 0.8, 8  # the scan is searched in cells, and its bone is read in blocks of cells
_OVER_BONE = 0.1
_SOLID = 0.55  # the share of metal around a cell from which that is part of a filling or a case
_LEAST_CELLS, _MOST_CELLS = 10, 20_000
_COIL_MM, _APART_MM = 5.0, 12.0  # a ball of this radius holds most of an array; two places are this far apart
_ENOUGH_METAL, _ENOUGH_CURL_MM2 = 15.0, 2.5  # more of either is no more like an array
_RUNNER_UP = 0.2  # of the best score


def coil_places(scan: sitk.Image) -> list[Array]:
    """Where thin metal curls in dense bone, the likeliest first. A lead, a coil or a filling scores less."""
    grid, brightest = pooled(scan, _CELL_MM, np.maximum)
    cells, over, brightness = _thin_metal(brightest)
    if len(cells) < _LEAST_CELLS:
        return []
    points = grid.ras_of(cells.astype(float))
    tree, found = KDTree(points), []
    for middle in points[np.unique(cells // 3, axis=0, return_index=True)[1]]:
        for _ in range(2):
            inside = tree.query_ball_point(middle, _COIL_MM)
            middle = np.average(points[inside], axis=0, weights=over[inside] ** 2)
        if len(inside) >= _LEAST_CELLS:
            curl = np.linalg.eigvalsh(np.cov(points[inside].T, aweights=over[inside] ** 2))[1]
            cell = np.rint(grid.index_of(middle)).astype(int)
            in_bone = np.clip(
                np.median(brightness[tuple(map(slice, np.maximum(cell - 6, 0), cell + 7))]), 0.1, 1
            )
            found.append(
                (
                    min(np.sum(over[inside] ** 2), _ENOUGH_METAL) * min(curl, _ENOUGH_CURL_MM2) * in_bone**3,
                    middle,
                )
            )
    found.sort(key=lambda one: -one[0])
    places: list[Array] = []
    for score, middle in found:
        is_new = all(np.linalg.norm(middle - other) > _APART_MM for other in places)
        places += [middle] if is_new and score > _RUNNER_UP * found[0][0] else []
    return places


def _thin_metal(brightest: Array) -> tuple[np.ndarray, Array, Array]:
    """Its cells, by how much they top the bone near them, and the brightness of all cells."""
    padded = np.pad(brightest, [(0, -size % _BLOCK) for size in brightest.shape], "symmetric")
    blocks = padded.reshape([part for size in padded.shape for part in (size // _BLOCK, _BLOCK)])
    bone = np.percentile(blocks.transpose(0, 2, 4, 1, 3, 5).reshape(*blocks.shape[::2], -1), 70, axis=-1)
    air = np.percentile(brightest[::2, ::2, ::2], 0.5)
    contrast = max(np.percentile(bone, 99.5) - air, 1e-6)
    brightness, bone = (brightest - air) / contrast, ndimage.maximum_filter((bone - air) / contrast, 3)
    near = np.clip(bone, 0.7, 1.2)[np.ix_(*(np.arange(size) // _BLOCK for size in brightest.shape))]
    is_metal = brightness >= np.minimum(near + _OVER_BONE, brightness.max())  # a clipped scale may end sooner
    cells = np.argwhere(is_metal & (ndimage.uniform_filter(is_metal.astype(np.float32), 7) < _SOLID))
    over = (brightness - near)[tuple(cells.T)]
    kept = np.argsort(-over, kind="stable")[:_MOST_CELLS]
    return cells[kept], np.clip(over[kept], 0.02, 0.5), brightness
