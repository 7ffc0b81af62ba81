"""The metal in a CT: where in the scan an array may be, and how far it stands out from bone there."""

from dataclasses import dataclass

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial import KDTree

from CochleaCommonLib.geometry.arrays import Array
from LumenFitLib import curves

from ..anatomy.cochlea_model.patch import SPACING_MM, Patch, patch_of
from ..imaging.grid import grid_of
from ..imaging.pooling import pooled
from .beads import BELOW_BONE, Voxels
from .relief import Relief

REACH_MM = 12.0  # from the middle of a coil; contacts outside the cochlea lie up to this far from it
# Assumptions. Brightness is in the contrast between air and bone.
_CELL_MM, _BLOCK = 0.8, 8  # the whole scan is searched in cells, and its bone is read in blocks of cells
_OVER_BONE = 0.1
_COIL_MM = 5.0  # a ball of this radius holds most of an array
_LEAST_CELLS, _MOST_CELLS = 10, 20_000
_SOLID = (
    0.55  # the share of a cell's neighbours that are metal, above which it is part of a filling or a case
)
_RUNNER_UP = 0.2  # of the best score
_FINE_MM = 0.18  # voxels under this are finer than the patch
_MOST_VOXELS = 4000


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

    def voxels(self, nodes_mm: Array, beaded: bool) -> Voxels:
        """Those along a row from its tip, and those of all the metal that its tip could reach."""
        ends = np.rint(
            (np.array([nodes_mm.min(axis=0) - 4, nodes_mm.max(axis=0) + 4]) - self.patch.corner_mm)
            / SPACING_MM
        )
        low, high = np.maximum(ends, 0).astype(int)
        box, corner = (
            self.brightness(self.patch.values[tuple(map(slice, low, high))]),
            self.patch.corner_mm + SPACING_MM * low,
        )
        line = curves.resample(nodes_mm[:-1], 0.1)
        around = _grown(box, np.rint((line - corner) / SPACING_MM).astype(int))
        cells = np.argwhere(around & np.isfinite(box))
        points = corner + SPACING_MM * cells
        near = KDTree(line).query(points, distance_upper_bound=1.3)[1] < len(line) - 1
        near |= KDTree(line[:50]).query(points, distance_upper_bound=3.2)[1] < 50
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
        own = np.unique(
            np.clip(np.rint(grid.index_of(points_mm)), 0, np.array(grid.size) - 1).astype(int), axis=0
        )
        if len(own) > _MOST_VOXELS:
            own = own[own.sum(axis=1) % 2 == 0]
        return grid.ras_of(own), self.brightness(
            sitk.GetArrayViewFromImage(self.scan)[tuple(own.T[::-1])].astype(float)
        )


def metal_at(scan: sitk.Image, middle_mm: Array) -> Metal:
    patch = patch_of(scan, middle_mm, REACH_MM)
    values = patch.values.astype(np.float32)
    air, margin = float(np.nanpercentile(values[::3, ::3, ::3], 1)), round((REACH_MM - 7) / SPACING_MM)
    middle = np.nan_to_num(values[(slice(margin, -margin),) * 3], nan=air)
    # The otic capsule is the densest bone, and lies 1 to 2 mm from the array.
    smooth = ndimage.uniform_filter(middle, 3)
    core = smooth >= np.percentile(smooth, 99.6)
    shell = ndimage.maximum_filter(core, 17) & ~ndimage.maximum_filter(core, 9)
    bone = max(float(np.percentile(middle[shell] if shell.any() else middle, 95)), air + 1e-6)
    brightness = np.nan_to_num((values - bone) / (bone - air), nan=-1)
    top = float(brightness.max())
    is_clipped = np.count_nonzero(brightness > top - 0.01) > 20
    heights = ndimage.gaussian_filter(np.maximum(brightness + 0.05, 0), 1.25, truncate=2.5)
    relief = Relief(np.where(np.isfinite(values), heights, np.nan), patch.corner_mm, SPACING_MM)
    return Metal(scan, patch, air, bone, max(0.95 * top, 0.01) if is_clipped else np.inf, relief)


def coil_places(scan: sitk.Image) -> list[Array]:
    """Where thin metal curls in dense bone, the likeliest first. A lead, a coil or a filling scores less."""
    grid, brightest = pooled(scan, _CELL_MM, np.maximum)
    padded = np.pad(brightest, [(0, -size % _BLOCK) for size in brightest.shape], "symmetric")
    blocks = padded.reshape([part for size in padded.shape for part in (size // _BLOCK, _BLOCK)])
    bone = np.percentile(blocks.transpose(0, 2, 4, 1, 3, 5).reshape(*blocks.shape[::2], -1), 70, axis=-1)
    air, densest = np.percentile(brightest[::2, ::2, ::2], 0.5), np.percentile(bone, 98)
    near = ndimage.maximum_filter(bone, 3)[np.ix_(*(np.arange(size) // _BLOCK for size in brightest.shape))]
    least = np.clip(near, air + 0.7 * (densest - air), densest) + _OVER_BONE * (densest - air)
    is_metal = brightest >= np.minimum(least, brightest.max())  # which a clipped scale may not reach
    is_metal &= ndimage.uniform_filter(is_metal.astype(np.float32), 7) < _SOLID
    cells = np.argwhere(is_metal)
    cells = cells[np.argsort(-brightest[tuple(cells.T)], kind="stable")[:_MOST_CELLS]]
    if len(cells) < _LEAST_CELLS:
        return []
    points, over = (
        grid.ras_of(cells.astype(float)),
        np.minimum((brightest[tuple(cells.T)] - densest) / (densest - air), 0.5).clip(0.02),
    )
    tree, found = KDTree(points), []
    for seed in np.unique(cells // 3, axis=0, return_index=True)[1]:
        middle = points[seed]
        for _ in range(2):
            inside = tree.query_ball_point(middle, _COIL_MM)
            middle = np.average(points[inside], axis=0, weights=over[inside] ** 2)
        if len(inside) >= _LEAST_CELLS:
            across = np.linalg.eigvalsh(np.cov(points[inside].T, aweights=over[inside] ** 2))[1]
            cell = np.rint(grid.index_of(middle)).astype(int)
            around = brightest[tuple(map(slice, np.maximum(cell - 6, 0), cell + 7))]
            in_bone = np.clip((np.median(around) - air) / (densest - air), 0.1, 1) ** 3
            found.append((min(over[inside].sum(), 40) * min(across, 2.5) * in_bone, middle))
    places: list[Array] = []
    for score, middle in (ranked := sorted(found, key=lambda one: -one[0])):
        if score > _RUNNER_UP * ranked[0][0] and all(
            np.linalg.norm(middle - other) > REACH_MM for other in places
        ):
            places.append(middle)
    return places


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
