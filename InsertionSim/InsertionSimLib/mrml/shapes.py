"""Surfaces that show an insertion: the array, its contacts, paths and arrows."""

from collections.abc import Iterable

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkFiltersCore import vtkPolyDataNormals

from CochleaCommonLib.geometry.arrays import Array, unit
from CochleaCommonLib.geometry.meshes import (
    TUBE_SIDES,
    Mesh,
    filtered,
    to_mesh,
    to_polydata,
    tube,
)

from ..mechanics.electrode import Electrode
from ..mechanics.placement import at_contacts

CONTACT_COLOR = (0.95, 0.75, 0.1)
SUPPORT_COLOR = (0.35, 0.35, 0.38)
LOAD_ARRAY = "wall_load_mN_per_mm"
_BAND_MM, _BAND_BULGE = 0.4, 1.2  # of a drawn contact: its length, and its size over the array's


def arrow(tail: Array, head: Array, radius_mm: float) -> Mesh:
    length = float(np.linalg.norm(head - tail))
    neck = 1 - min(5 * radius_mm / length, 0.6)
    places, radii = np.array([[0, 0, neck, neck, 1], [0, 1, 1, 2.2, 0]])
    return tube(tail + places[:, None] * (head - tail), radius_mm * radii, np.tile(unit(head - tail), (5, 1)))


def cone(tip: Array, rim: Array) -> Mesh:
    around = np.arange(len(rim))
    return Mesh(
        np.vstack([rim, tip]), np.column_stack([around, np.roll(around, -1), np.full(len(rim), len(rim))])
    )


def rod(nodes_mm: Array, radii_mm: Array) -> Mesh:
    """With a flat base and a round tip."""
    tangents = unit(np.gradient(nodes_mm, axis=0))
    latitudes = np.radians([30, 60, 90])
    dome = nodes_mm[-1] + radii_mm[-1] * np.sin(latitudes)[:, None] * tangents[-1]
    return tube(
        np.vstack([nodes_mm[:1], nodes_mm, dome]),
        np.concatenate([[0], radii_mm, radii_mm[-1] * np.cos(latitudes)]),
        np.vstack([tangents[:1], tangents, np.tile(tangents[-1], (3, 1))]),
    )


def axis_of(surface: vtkPolyData, capped: bool = True) -> tuple[Array, Array]:
    """The nodes and the radii that a surface of `rod`, or else of `tube`, was made from."""
    rings = to_mesh(surface).points.reshape(-1, TUBE_SIDES, 3)[slice(1, -3) if capped else slice(None)]
    nodes_mm = rings.mean(axis=1)
    return nodes_mm, np.linalg.norm(rings[:, 0] - nodes_mm, axis=1)


def bands(electrode: Electrode, nodes_mm: Array, radii_mm: Array) -> Mesh:
    """A ring about the array at each stimulating contact."""
    return bands_at(at_contacts(electrode, np.arange(float(len(nodes_mm)))), nodes_mm, radii_mm)


def bands_at(places: Array, nodes_mm: Array, radii_mm: Array) -> Mesh:
    """`places` count the nodes, in fractions too."""
    by_node = np.column_stack([nodes_mm, np.gradient(nodes_mm, axis=0), radii_mm])
    there = np.column_stack([np.interp(places, np.arange(len(by_node)), x) for x in by_node.T])
    ends = _BAND_MM * np.array([[-0.5], [-0.5], [0.5], [0.5]])
    rings = (
        tube(centre + ends * tangent, _BAND_BULGE * radius * np.array([0, 1, 1, 0]), np.tile(tangent, (4, 1)))
        for centre, tangent, radius in zip(there[:, :3], unit(there[:, 3:6]), there[:, 6], strict=True)
    )
    return joined(rings, nodes_mm[0])


def joined(meshes: Iterable[Mesh], fallback_mm: Array) -> Mesh:
    """One mesh of all. It is never empty, since Slicer cannot save an empty model."""
    parts = list(meshes) or [Mesh(np.tile(fallback_mm, (3, 1)), np.array([[0, 1, 2]]))]
    offsets = np.cumsum([0, *(len(part.points) for part in parts)])
    triangles = [part.triangles + offset for part, offset in zip(parts, offsets, strict=False)]
    return Mesh(np.vstack([part.points for part in parts]), np.vstack(triangles))


def shaded(mesh: Mesh, *, creased: bool = False) -> vtkPolyData:
    normals = vtkPolyDataNormals()
    normals.SetSplitting(creased)
    normals.SetFeatureAngle(50)
    normals.ConsistencyOff()
    normals.SetOutputPointsPrecision(normals.SINGLE_PRECISION)
    return filtered(normals, to_polydata(mesh))
