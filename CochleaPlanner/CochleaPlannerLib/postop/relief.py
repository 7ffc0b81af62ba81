"""How far a volume or a picture stands out from its background, and the crests of that."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from CochleaCommonLib.geometry.arrays import Array, unit

_ROUND = 0.2  # the least ratio of a crest's two curvatures across it; a sheet of bone has less


@dataclass(frozen=True, eq=False)
class Relief:
    """Smooth heights on an even grid, of two or three dimensions. NaN is outside the scan."""

    heights: Array
    corner_mm: Array
    step_mm: float

    @property
    def middle_mm(self) -> Array:
        return self.corner_mm + self.step_mm * (np.array(self.heights.shape) - 1) / 2

    def at(self, points_mm: Array) -> Array:
        places = np.moveaxis((points_mm - self.corner_mm) / self.step_mm, -1, 0)
        return ndimage.map_coordinates(self.heights, places, order=1, cval=np.nan)

    def prominences(self, points_mm: Array, reach_mm: float) -> Array:
        """The share of its height by which a point tops opposite places around it. About 0 on a tube."""
        cells = np.argwhere(np.ones((5,) * self.heights.ndim)) - 2
        ways = unit(cells[np.abs(cells).max(axis=1) == 2])
        around = self.at(points_mm[:, None] + reach_mm * ways)
        pairs = np.nan_to_num(
            np.fmax(around, around[:, ::-1]) - np.nan_to_num(np.abs(around - around[:, ::-1])) / 2
        )
        close = np.nan_to_num(self.at(points_mm[:, None] + 0.4 * reach_mm * ways)).max(axis=1)
        heights = np.maximum(self.at(points_mm), 1e-6)
        return 1 - pairs.max(axis=1) / heights - 2 * np.maximum(close / heights - 1, 0)

    def crests(self, least: float, apart_mm: float, most: int) -> Array:
        """Points on the middle lines of tubes and at the tops of blobs, the highest first."""
        cells = np.argwhere(self.heights[(slice(1, -1),) * self.heights.ndim] > least) + 1
        slopes, bends = self._derivatives(cells)
        known = np.isfinite(bends).all(axis=(1, 2))
        cells, slopes = cells[known], slopes[known]
        curvatures, axes = np.linalg.eigh(bends[known])
        moves = np.einsum("nij,ni->nj", axes, slopes) / np.maximum(-curvatures, 1e-12)
        is_top = np.abs(moves[:, -1]) < 0.8
        moves[~is_top, -1] = 0
        on_crest = (np.abs(moves).max(axis=1) < 0.8) & (curvatures[:, -2] < _ROUND * curvatures[:, 0])
        points = self.corner_mm + self.step_mm * (cells + np.einsum("nij,nj->ni", axes, moves))[on_crest]
        points = points[np.isfinite(self.at(points))]
        return _thinned(points[np.argsort(-self.at(points))[: 12 * most]], apart_mm)[:most]

    def _derivatives(self, cells: np.ndarray) -> tuple[Array, Array]:
        def at(offset: np.ndarray) -> Array:
            return self.heights[tuple((cells + offset).T)].astype(float)

        steps = np.eye(self.heights.ndim, dtype=int)
        bends = np.empty((len(cells), len(steps), len(steps)))
        for i, a in enumerate(steps):
            bends[:, i, i] = at(a) + at(-a) - 2 * at(0 * a)
            for j, b in enumerate(steps[:i]):
                bends[:, i, j] = bends[:, j, i] = (at(a + b) + at(-a - b) - at(a - b) - at(b - a)) / 4
        return np.column_stack([(at(a) - at(-a)) / 2 for a in steps]), bends


def _thinned(points_mm: Array, apart_mm: float) -> Array:
    """Without those that lie close to an earlier one."""
    kept = np.ones(len(points_mm), dtype=bool)
    for index, near in enumerate(KDTree(points_mm).query_ball_point(points_mm, apart_mm)):
        if kept[index]:
            kept[near], kept[index] = False, True
    return points_mm[kept]
