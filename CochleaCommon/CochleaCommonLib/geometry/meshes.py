"""Triangle meshes as arrays, and their conversion to and from vtkPolyData."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkImageData, vtkPolyData
from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D, vtkTriangleFilter

from .arrays import Array, unit

Indices = NDArray[np.int64]
TUBE_SIDES = 10


class Mesh(NamedTuple):
    points: Array  # (n, 3)
    triangles: Indices  # (m, 3)

    def area_vectors(self) -> Array:
        """Each triangle's normal times its area."""
        first, second, third = (self.points.take(corner, axis=0) for corner in self.triangles.T)
        return np.cross(second - first, third - first) / 2

    def areas(self) -> Array:
        return np.linalg.norm(self.area_vectors(), axis=1)

    def centres(self) -> Array:
        return sum(self.points.take(corner, axis=0) for corner in self.triangles.T) / np.float64(3)

    def volumes(self) -> Array:
        """Each triangle's share of the volume that a closed mesh holds; the sum is negative if inside out."""
        return np.einsum("ij,ij->i", self.centres() - self.points.mean(axis=0), self.area_vectors()) / 3

    def samples(self, count: int) -> Array:
        """Points spread evenly over the area, the same ones however the mesh is moved or mirrored."""
        share = np.cumsum(self.areas())
        chosen = np.searchsorted(share, (np.arange(count) + 0.5) / count * share[-1])
        weights = np.random.default_rng(0).dirichlet(np.ones(3), count)
        corners = self.points[self.triangles[chosen]]
        # Mirroring reverses the corners, so the weights go by each corner's distance from the centre.
        order = np.argsort(np.linalg.norm(corners - corners.mean(axis=1, keepdims=True), axis=2), axis=1)
        return np.einsum("nk,nki->ni", weights, np.take_along_axis(corners, order[..., None], axis=1))

    def select(self, keep: np.ndarray) -> "Mesh":
        """The chosen triangles, without the points that they do not use."""
        triangles = self.triangles[keep]
        used = np.zeros(len(self.points), dtype=bool)
        used[triangles] = True
        return Mesh(self.points[used], (np.cumsum(used) - 1)[triangles])

    def welded(self) -> "Mesh":
        """The same triangles, with equal points merged."""
        order = np.lexsort(self.points.T)
        ordered = self.points[order]
        is_new = np.concatenate([[True], (ordered[1:] != ordered[:-1]).any(axis=1)])
        merged = np.empty(len(order), dtype=np.int64)
        merged[order] = np.cumsum(is_new) - 1
        return Mesh(ordered[is_new].astype(float), merged[self.triangles])


def grid_triangles(rings: int, around: int) -> np.ndarray:
    """Of a tube whose points are listed ring by ring."""
    here = np.arange(rings * around).reshape(rings, around)
    beside = np.roll(here, -1, axis=1)
    halves = [(here[:-1], beside[:-1], beside[1:]), (here[:-1], beside[1:], here[1:])]
    return np.concatenate([np.stack(half, axis=-1).reshape(-1, 3) for half in halves])


def to_polydata(mesh: Mesh) -> vtkPolyData:
    return polygons_to_polydata(mesh.points, np.full(len(mesh.triangles), 3), mesh.triangles.ravel())


def polygons_to_polydata(points: Array, sizes: np.ndarray, corners: np.ndarray) -> vtkPolyData:
    """Polygons given by their numbers of corners, and all their corners in a row."""
    vtk_points, cells, surface = vtkPoints(), vtkCellArray(), vtkPolyData()
    vtk_points.SetData(numpy_to_vtk(np.ascontiguousarray(points, dtype=float), deep=True))
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    cells.SetData(*(numpy_to_vtk(np.asarray(ids, dtype=np.int64), deep=True) for ids in (offsets, corners)))
    surface.SetPoints(vtk_points)
    surface.SetPolys(cells)
    return surface


def to_mesh(surface: vtkPolyData) -> Mesh:
    """The polygons and strips of a vtkPolyData as triangles. Lines and vertices are left out."""
    if surface is None or surface.GetNumberOfPolys() + surface.GetNumberOfStrips() == 0:
        return Mesh(np.empty((0, 3)), np.empty((0, 3), dtype=np.int64))
    if surface.GetNumberOfStrips() or surface.GetPolys().IsHomogeneous() != 3:
        splitter = vtkTriangleFilter()
        splitter.PassLinesOff()
        splitter.PassVertsOff()
        surface = filtered(splitter, surface)
    corners = vtk_to_numpy(surface.GetPolys().GetConnectivityArray())
    if surface.GetPolys().IsHomogeneous() != 3:  # the filter lets faces of under three corners through
        sizes = np.diff(vtk_to_numpy(surface.GetPolys().GetOffsetsArray()))
        corners = corners[np.repeat(sizes == 3, sizes)]
    points = vtk_to_numpy(surface.GetPoints().GetData())
    return Mesh(points.astype(float), corners.astype(np.int64).reshape(-1, 3))


def filtered(vtk_filter: Any, data: Any) -> Any:
    """The output of a VTK filter for this input."""
    vtk_filter.SetInputData(data)
    vtk_filter.Update()
    return vtk_filter.GetOutput()


def voxel_surface(inside: np.ndarray) -> vtkPolyData:
    """Around the true voxels of an array [z, y, x], in indices (x, y, z), and not smoothed."""
    padded = np.pad(inside, 1).view(np.uint8)
    image, contour = vtkImageData(), vtkFlyingEdges3D()
    image.SetDimensions(*padded.shape[::-1])
    image.SetOrigin(-1, -1, -1)
    image.GetPointData().SetScalars(numpy_to_vtk(padded.ravel()))
    contour.SetValue(0, 0.5)
    contour.ComputeNormalsOff()
    contour.ComputeScalarsOff()
    return filtered(contour, image)


def tube(points: Array, radii: Array | float, tangents: Array | None = None) -> Mesh:
    """A round tube about a polyline. A radius of zero closes it."""
    tangents = unit(np.gradient(points, axis=0)) if tangents is None else tangents
    normals = np.empty_like(tangents)
    normal = np.eye(3)[np.argmin(np.abs(tangents[0]))]
    for index, tangent in enumerate(tangents):
        normal = normal - tangent * (normal @ tangent)
        normal = normals[index] = normal / (math.sqrt(normal @ normal) or 1.0)
    angles = (np.arange(TUBE_SIDES) * 2 * np.pi / TUBE_SIDES)[:, None]
    rim = np.cos(angles) * normals[:, None] + np.sin(angles) * np.cross(tangents, normals)[:, None]
    wall = points[:, None] + np.reshape(radii, (-1, 1, 1)) * rim
    return Mesh(wall.reshape(-1, 3), grid_triangles(len(points), TUBE_SIDES))
