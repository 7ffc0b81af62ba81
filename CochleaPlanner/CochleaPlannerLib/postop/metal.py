"""The metal in a CT: how far it stands out from bone."""

from dataclasses import dataclass

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial import KDTree

from CochleaCommonLib.geometry.arrays import Array
from LumenFitLib import curves

from ..anatomy.cochlea_model.patch import SPACING_MM, Patch, patch_of
from ..imaging.grid import grid_of
from .beads import BELOW_BONE, Voxels
from .relief import Relief

# Assumptions. Brightness is above bone, in the contrast between air and bone.
_REACH_MM, _COIL_MM = 12.0, 7.0  # from the middle of a coil: to the last contact outside, and to its capsule
_ALONG_MM, _AT_TIP_MM = 1.3, 3.2  # the voxels that count: this near the row, and this near its first 5 mm
_FINE_MM = 0.18  # voxels under this are finer than the patch
_LEAST_CLIPPED, _MOST_VOXELS = 12, 4000


@dataclass(frozen=True, eq=False)
class Metal:
    scan: sitk.Image
    patch: Patch
    air: float
    bone: float  # the brightest that it gets
    ceiling: float  # the brightness at which the grey scale is clipped; infinite if it is not
    relief: Relief

    def brightness(self, values: Array) -> Array:
        return (values - self.bone) / (self.bone - self.air)

    @property
    def least_height(self) -> float:
        """Of an array in the relief. The crests of bone have 0.06, and clipping leaves metal little more."""
        return 0.2 if np.isinf(self.ceiling) else 0.1

    def voxels(self, nodes_mm: Array, beaded: bool) -> Voxels:
        """Those along a row from its tip, and those of all the metal that its tip could reach."""
        part = self.patch.around(nodes_mm, _AT_TIP_MM + 0.8)
        box, corner = self.brightness(part.values), part.corner_mm
        line = curves.resample(nodes_mm[:-1], 0.1)
        around = _grown(box, np.rint((line - corner) / SPACING_MM).astype(int))
        cells = np.argwhere(around & np.isfinite(box))
        points = corner + SPACING_MM * cells
        near = KDTree(line).query(points, distance_upper_bound=_ALONG_MM)[1] < len(line) - 1
        near |= KDTree(line[:50]).query(points, distance_upper_bound=_AT_TIP_MM)[1] < 50
        cells, points, is_fine = cells[near], points[near], self.patch.voxel_mm < _FINE_MM
        volume = len(cells) * SPACING_MM**3
        below = _background(box, ~around & np.isfinite(box))
        if is_fine:
            if beaded and np.isinf(self.ceiling):  # a fine scan shows the two pads of one contact apart
                box = ndimage.gaussian_filter(np.nan_to_num(box), 0.9)
            cells = cells[cells.sum(axis=1) % 2 == 0]
            points, seen = corner + SPACING_MM * cells, box[tuple(cells.T)]
        else:
            points, seen = self._own_voxels(points)
        darkness = ndimage.map_coordinates(below, ((points - corner) / SPACING_MM).T, order=1, mode="nearest")
        blur = float(np.hypot(0.2, 0.7 * self.patch.voxel_mm))
        return Voxels(points, seen, darkness, self.ceiling, volume / len(points), blur, is_fine)

    def _own_voxels(self, points_mm: Array) -> tuple[Array, Array]:
        """Between the scan's own voxels, a clipped value would pass for a true one."""
        grid = grid_of(self.scan)
        own = np.clip(np.rint(grid.index_of(points_mm)), 0, np.array(grid.size) - 1).astype(int)
        own = np.unique(own, axis=0)
        if len(own) > _MOST_VOXELS:
            own = own[own.sum(axis=1) % 2 == 0]
        values = sitk.GetArrayViewFromImage(self.scan)[tuple(own.T[::-1])]
        return grid.ras_of(own), self.brightness(values.astype(float))


def metal_at(scan: sitk.Image, middle_mm: Array) -> Metal:
    patch = patch_of(scan, middle_mm, _REACH_MM)
    values = patch.values.astype(np.float32)
    air, margin = (
        float(np.nanpercentile(values[::3, ::3, ::3], 1)),
        round((_REACH_MM - _COIL_MM) / SPACING_MM),
    )
    middle = np.nan_to_num(values[(slice(margin, -margin),) * 3], nan=air)
    # The otic capsule is the densest bone, and lies 1 to 2 mm from the array.
    smooth = ndimage.uniform_filter(middle, 3)
    core = smooth >= np.percentile(smooth, 99.6)
    shell = ndimage.maximum_filter(core, 17) & ~ndimage.maximum_filter(core, 9)
    bone = max(float(np.percentile(middle[shell] if shell.any() else middle, 95)), air + 1e-6)
    brightness = np.nan_to_num((values - bone) / (bone - air), nan=-1)
    top = float(brightness[(slice(margin, -margin),) * 3].max())
    box = grid_of(scan).box_around(middle_mm[None], _COIL_MM)
    own = sitk.GetArrayViewFromImage(scan)[tuple(slice(axis.start, axis.stop) for axis in box[::-1])]
    is_clipped = np.count_nonzero(own > own.max() - 0.002 * (bone - air)) >= _LEAST_CLIPPED
    heights = ndimage.gaussian_filter(np.maximum(brightness + 0.05, 0), 1.25, truncate=2.5)
    relief = Relief(np.where(np.isfinite(values), heights, np.nan), patch.corner_mm, SPACING_MM)
    return Metal(scan, patch, air, bone, max(0.95 * top, 0.01) if is_clipped else np.inf, relief)


def _grown(box: Array, cells: np.ndarray) -> np.ndarray:
    """The metal and these cells, with the rim into which they blur."""
    is_metal = ndimage.binary_opening(box > 0.02, np.ones((2, 2, 2)))
    is_metal[tuple(cells[((cells >= 0) & (cells < box.shape)).all(axis=1)].T)] = True
    return ndimage.binary_dilation(is_metal, iterations=2)


def _background(box: Array, clear: np.ndarray) -> Array:
    """How far below bone each voxel would lie without the metal, from the clear ones nearest to it."""
    darkness, weight = (
        ndimage.gaussian_filter(part.astype(np.float32), 1.5, truncate=3)
        for part in (np.where(clear, np.clip(-box, 0, 0.75), 0), clear)
    )
    return (darkness + 0.002 * BELOW_BONE) / (weight + 0.002)
