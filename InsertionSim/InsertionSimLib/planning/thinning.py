"""Thinning structures to balls: small ones close to the planned path, and larger ones away from it."""

from collections.abc import Callable, Sequence

import numpy as np

from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.geometry.meshes import to_mesh

from ..mechanics.keep_out import EDGE_MM, Cover, KeepOut
from ..mechanics.results import Plan
from ..mechanics.settings import Tool
from .clearance import Structure

_SHARE = 0.25  # of the room between a point and the planned path, which a ball there may measure
_SMALLEST_MM = 1 / 128
_DECIMALS = 3
_DIRECTION_STEP = 0.01  # radians; this only sets the balls' sizes, so it need not be exact


def keep_out_of(plan: Plan, structures: Sequence[Structure], tool: Tool) -> KeepOut | None:
    """What a robot needs to keep clear of `structures`; None if there are none."""
    if not structures:
        return None
    return KeepOut(tool, tuple(_cover(structure, plan, tool) for structure in structures))


def _cover(structure: Structure, plan: Plan, tool: Tool) -> Cover:
    _, distinct = np.unique((plan.directions / _DIRECTION_STEP).round(), axis=0, return_index=True)
    reach = plan.electrode.held_length_mm + tool.length_mm

    def size_at(points: Array) -> Array:
        offsets, nearest = points - plan.entrance_mm, np.full(len(points), np.inf)
        squared = np.sum(offsets**2, axis=1)
        for direction in plan.directions[distinct]:
            behind = -offsets @ direction
            place = np.clip(behind, 0, reach)
            nearest = np.minimum(nearest, squared + place * (place - 2 * behind))
        room = np.sqrt(np.maximum(nearest, 0)) - tool.radius_mm - structure.margin_mm
        return np.maximum(_SHARE * room, _SMALLEST_MM)

    mesh = to_mesh(structure.surface)
    points, radii = _corners(mesh.points[mesh.triangles], size_at)
    return Cover(structure.margin_mm, _merged(points, radii, size_at(points)), structure.name)


def _corners(triangles: Array, size_at: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Corners of the triangles, split to the local size, and the radius that each needs to cover them."""
    points, radii = [], []
    while len(triangles):
        edges = np.linalg.norm(np.roll(triangles, -1, axis=1) - triangles, axis=2)
        longest = edges.max(axis=1)
        split = longest > np.maximum(size_at(triangles.mean(axis=1)), EDGE_MM)
        points.append(triangles[~split].reshape(-1, 3))
        radii.append(np.repeat(np.where(longest > EDGE_MM, longest / np.sqrt(3), 0)[~split], 3))
        order = (edges[split].argmax(axis=1)[:, None] + np.arange(3)) % 3
        first, second, third = np.take_along_axis(triangles[split], order[..., None], axis=1).swapaxes(0, 1)
        middle = (first + second) / 2
        triangles = np.concatenate([np.stack([end, middle, third], axis=1) for end in (first, second)])
    return np.concatenate(points), np.concatenate(radii)


def _merged(points: Array, radii: Array, sizes: Array) -> Array:
    """One ball around all that falls into the same cell, of a grid whose cells double in size."""
    level = np.floor(np.log2(sizes))[:, None]
    _, cell = np.unique(np.hstack([level, np.floor(points / 2**level)]), axis=0, return_inverse=True)
    cell = cell.ravel()
    sums = np.column_stack([np.bincount(cell, weights=column) for column in points.T])
    centres = (sums / np.bincount(cell)[:, None]).round(_DECIMALS)
    covering = np.zeros(len(centres))
    np.maximum.at(covering, cell, np.linalg.norm(points - centres[cell], axis=1) + radii)
    return np.column_stack([centres, np.ceil(covering * 10**_DECIMALS) / 10**_DECIMALS])
