"""A whole scan in coarse cells, for searching it."""

import numpy as np
import SimpleITK as sitk

from CochleaCommonLib.geometry.arrays import Array

from .grid import Grid, grid_of


def pooled(scan: sitk.Image, cell_mm: float, join: np.ufunc) -> tuple[Grid, Array]:
    """Cells of whole voxels, as [x, y, z]. `join` is `np.maximum`, or `np.add` for the mean."""
    grid, values = grid_of(scan), sitk.GetArrayViewFromImage(scan)
    counts = np.clip(np.rint(cell_mm / grid.spacing), 1, grid.size).astype(int)
    for axis, count in enumerate(counts[::-1]):
        rows = np.moveaxis(values, axis, 0)
        whole = len(rows) // count * count
        joined = rows[0:whole:count].astype(np.float32)
        for first in range(1, count):
            join(joined, rows[first:whole:count], out=joined, casting="unsafe")
        values = np.moveaxis(joined, 0, axis)
    cells = Grid(values.shape[::-1], grid.origin + grid.steps @ (counts - 1) / 2, grid.steps * counts)
    return cells, np.ascontiguousarray(values.T) / np.float32(counts.prod() if join is np.add else 1)
