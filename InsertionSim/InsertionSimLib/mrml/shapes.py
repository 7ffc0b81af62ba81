"""Surfaces that show an insertion: the array, its forces on the wall, the wall's load, paths and arrows."""

from collections.abc import Iterable

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkFiltersCore import vtkPolyDataNormals

from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array, unit
from CochleaCommonLib.geometry.meshes import (
    TUBE_SIDES,
    Mesh,
    filtered,
    grid_triangles,
    to_mesh,
    to_polydata,
    tube,
)
from LumenFitLib.lumen import Lumen

from ..mechanics.electrode import Electrode
from ..mechanics.placement import at_contacts
from ..mechanics.resolution import support_of
from ..mechanics.results import Insertion
from ..mechanics.support import covered_mm

CONTACT_COLOR = (0.95, 0.75, 0.1)
SUPPORT_COLOR = (0.35, 0.35, 0.38)
LOAD_ARRAY = "wall_load_mN_per_mm"
_BAND_MM, _BAND_BULGE = 0.4, 1.2  # of a drawn contact: its length, and its size over the array's
_SUPPORT_POINTS, _TUBE_BULGE = 32, 1.4  # a guide tube has no diameter of its own
_LOAD_SPREAD_MM = 0.3  # for display only: the solver's contacts are points
_FAINTEST = 0.03  # of the scale's top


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
    centres, tangents = (
        np.column_stack([at_contacts(electrode, x) for x in vectors.T])
        for vectors in (nodes_mm, np.gradient(nodes_mm, axis=0))
    )
    ends = _BAND_MM * np.array([[-0.5], [-0.5], [0.5], [0.5]])
    rings = (
        tube(centre + ends * tangent, _BAND_BULGE * radius * np.array([0, 1, 1, 0]), np.tile(tangent, (4, 1)))
        for centre, tangent, radius in zip(
            centres, unit(tangents), at_contacts(electrode, radii_mm), strict=True
        )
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


class Frames:
    """The surfaces of each step of an insertion, on scales that suit it up to the tip's last progress."""

    def __init__(self, lumen: Lumen, insertion: Insertion) -> None:
        self._insertion = insertion
        self.held_by = support_of(insertion.electrode, insertion.settings)
        depths = (
            self.held_by.depths_mm(insertion.advance_mm)
            if insertion.support_mm is None
            else insertion.support_mm
        )
        self._covered_mm = covered_mm(se3.inverse(lumen.poses[0]) @ insertion.base_poses, depths)
        self._entrance = lumen.poses[0, :3, 3]
        self._size_mm = float(np.mean(lumen.a_mm))
        self._spread_mm = _LOAD_SPREAD_MM * max(self._size_mm, 1.0)
        s = np.linspace(0, lumen.length_mm, int(np.clip(lumen.length_mm / self._spread_mm * 1.5, 8, 400)))
        wall = lumen.surface(s[:, None], np.arange(32) * 2 * np.pi / 32)
        centres = lumen.pose_at(s)[:, None, :3, 3]
        # Just outside the lumen's model, so that the two don't flicker through each other.
        self._wall = Mesh((centres + 1.03 * (wall - centres)).reshape(-1, 3), grid_triangles(len(s), 32))
        self._wall_arcs = np.repeat(s, 32)
        useful = max(insertion.useful_steps, 1)
        self.top_force_mN = max(
            float(np.linalg.norm(insertion.contact_forces_mN[:useful], axis=2).max()), 1e-3
        )
        samples = np.linspace(0, useful - 1, 8).astype(int)
        self.top_load_mN_per_mm = max(1e-3, *(float(self._wall_load(step).max()) for step in samples))

    def array(self, step: int) -> vtkPolyData:
        return shaded(rod(self._insertion.nodes_mm[step], self._insertion.radii_mm))

    def contacts(self, step: int) -> vtkPolyData:
        insertion = self._insertion
        return shaded(bands(insertion.electrode, insertion.nodes_mm[step], insertion.radii_mm), creased=True)

    def support(self, step: int) -> vtkPolyData:
        """Along the part of the array that it holds."""
        nodes, radii = self._insertion.nodes_mm[step], self._insertion.radii_mm
        places = np.linspace(0, self._insertion.electrode.held_length_mm, len(nodes))
        held = np.linspace(0, np.clip(self._covered_mm[step], 0.01, places[-1]), _SUPPORT_POINTS)
        radius = self.held_by.diameter_mm / 2 or _TUBE_BULGE * radii.max()
        return shaded(tube(np.column_stack([np.interp(held, places, x) for x in nodes.T]), radius))

    def forces(self, step: int) -> vtkPolyData:
        """Arrows of the array's force on the wall, friction included."""
        shares = -self._insertion.contact_forces_mN[step] / self.top_force_mN
        sizes = np.linalg.norm(shares, axis=1)
        vectors = 2.5 * self._size_mm * shares / np.maximum(sizes / 2, 1)[:, None]
        places = self._touching_points(step)
        arrows = (
            arrow(places[i], places[i] + vectors[i], 0.05 * self._size_mm)
            for i in np.flatnonzero(sizes > _FAINTEST)
        )
        return shaded(joined(arrows, self._entrance), creased=True)

    def load(self, step: int) -> vtkPolyData:
        """The loaded part of the wall, with the normal force per length of wall."""
        load = self._wall_load(step)
        loaded = load[self._wall.triangles].max(axis=1) > _FAINTEST * self.top_load_mN_per_mm
        surface = shaded(joined([self._wall.select(loaded)] if loaded.any() else [], self._entrance))
        values = load[np.unique(self._wall.triangles[loaded])] if loaded.any() else np.zeros(3)
        scalars = numpy_to_vtk(values.astype(np.float32), deep=True)
        scalars.SetName(LOAD_ARRAY)
        surface.GetPointData().SetScalars(scalars)
        return surface

    def _touching_points(self, step: int) -> Array:
        """Where each node touches. Friction is along the array, so what is across it points at the wall."""
        nodes, forces = self._insertion.nodes_mm[step], self._insertion.contact_forces_mN[step]
        tangents = unit(np.gradient(nodes, axis=0))
        across = forces - tangents * np.sum(forces * tangents, axis=1, keepdims=True)
        outward = -across / np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-300)
        return nodes + self._insertion.radii_mm[:, None] * outward

    def _wall_load(self, step: int) -> Array:
        loads = self._insertion.wall_load_mN[step]
        touching = loads > 1e-3 * loads.max()
        squares = np.sum((self._wall.points[:, None] - self._touching_points(step)[touching]) ** 2, axis=2)
        same_turn = (
            np.abs(self._wall_arcs[:, None] - self._insertion.node_arc_mm[step, touching])
            < 8 * self._spread_mm
        )
        weights = np.exp(-squares / (2 * self._spread_mm**2)) / (np.sqrt(2 * np.pi) * self._spread_mm)
        return (weights * same_turn) @ loads[touching]
