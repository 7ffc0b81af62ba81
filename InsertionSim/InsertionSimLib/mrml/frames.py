"""The frames of an insertion. Only the array's surfaces are kept; they carry what the rest is drawn from."""

from collections.abc import Sequence

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkFiltersCore import vtkClipPolyData, vtkStripper

from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array, unit
from CochleaCommonLib.geometry.meshes import Mesh, filtered, grid_triangles, tube
from LumenFitLib.lumen import Lumen

from ..mechanics.placement import at_contacts
from ..mechanics.resolution import support_of
from ..mechanics.results import Insertion
from ..mechanics.support import covered_mm
from .shapes import LOAD_ARRAY, arrow, bands_at, joined, rod, shaded

_SUPPORT_POINTS, _TUBE_BULGE = 32, 1.4  # a guide tube has no diameter of its own
_LOAD_SPREAD_MM = 0.3  # for display only: the solver's contacts are points
_FAINTEST = 0.03  # of the scale's top
_WALL_SIDES, _SCALE_SAMPLES = 32, 8

type Record = dict[str, Array]  # a surface's field data; scenes keep its keys


class Frame:
    """One step's surfaces, from its own record and the one that all steps share."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._nodes, self._radii = record["nodes_mm"], record["radii_mm"]
        self._size_mm = record["size_mm"].item()

    @classmethod
    def of(cls, first: vtkPolyData, own: vtkPolyData) -> "Frame":
        return cls(_read(first) | _read(own))

    def contacts(self) -> vtkPolyData:
        return shaded(bands_at(self._record["contact_nodes"], self._nodes, self._radii), creased=True)

    def support(self) -> vtkPolyData:
        """Along the part of the array that it holds."""
        held = np.linspace(0, self._record["held_share"].item(), _SUPPORT_POINTS)
        places = np.linspace(0, 1, len(self._nodes))
        axis = np.column_stack([np.interp(held, places, x) for x in self._nodes.T])
        return shaded(tube(axis, self._record["support_radius_mm"].item()))

    def forces(self) -> vtkPolyData:
        """Arrows of the array's force on the wall, friction included."""
        shares = -self._record["forces_mN"] / self._record["top_force_mN"]
        sizes = np.linalg.norm(shares, axis=1)
        vectors = 2.5 * self._size_mm * shares / np.maximum(sizes / 2, 1)[:, None]
        places = self._touching_points()
        arrows = (
            arrow(places[i], places[i] + vectors[i], 0.05 * self._size_mm)
            for i in np.flatnonzero(sizes > _FAINTEST)
        )
        return shaded(joined(arrows, self._nodes[-1]), creased=True)

    def load(self) -> vtkPolyData:
        """The loaded part of the wall, with the normal force per length of wall."""
        load, points = self.wall_load(), self._record["wall_mm"]
        wall = Mesh(points, grid_triangles(len(points) // _WALL_SIDES, _WALL_SIDES))
        faintest = _FAINTEST * self._record["top_load_mN_per_mm"].item()
        loaded = load[wall.triangles].max(axis=1) > faintest
        surface = shaded(joined([wall.select(loaded)] if loaded.any() else [], self._nodes[-1]))
        values = load[np.unique(wall.triangles[loaded])] if loaded.any() else np.zeros(3)
        scalars = numpy_to_vtk(values.astype(np.float32), deep=True)
        scalars.SetName(LOAD_ARRAY)
        surface.GetPointData().SetScalars(scalars)
        edge = vtkClipPolyData()  # or it would be as jagged as the triangles
        edge.SetValue(faintest)
        return filtered(edge, surface) if loaded.any() else surface

    def wall_load(self) -> Array:
        record, spread_mm = self._record, _spread_mm(self._size_mm)
        touching = record["loads_mN"] > 1e-3 * record["loads_mN"].max()
        squares = np.sum((record["wall_mm"][:, None] - self._touching_points()[touching]) ** 2, axis=2)
        wall_arcs = np.repeat(record["wall_arcs_mm"], _WALL_SIDES)
        same_turn = np.abs(wall_arcs[:, None] - record["arcs_mm"][touching]) < 8 * spread_mm
        weights = np.exp(-squares / (2 * spread_mm**2)) / (np.sqrt(2 * np.pi) * spread_mm)
        return (weights * same_turn) @ record["loads_mN"][touching]

    def _touching_points(self) -> Array:
        """Where each node touches. Friction is along the array, so what is across it points at the wall."""
        forces, tangents = self._record["forces_mN"], unit(np.gradient(self._nodes, axis=0))
        across = forces - tangents * np.sum(forces * tangents, axis=1, keepdims=True)
        outward = -across / np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-300)
        return self._nodes + self._radii[:, None] * outward


def array_frames(lumen: Lumen, insertion: Insertion, steps: Sequence[int]) -> list[vtkPolyData]:
    """The first also has the shared record, whose scales suit the insertion up to the tip's last progress."""
    held_by, length_mm = (
        support_of(insertion.electrode, insertion.settings),
        insertion.electrode.held_length_mm,
    )
    depths = held_by.depths_mm(insertion.advance_mm) if insertion.support_mm is None else insertion.support_mm
    held_mm = covered_mm(se3.inverse(lumen.poses[0]) @ insertion.base_poses, depths)

    def own(step: int) -> Record:
        return {
            "nodes_mm": insertion.nodes_mm[step],
            "forces_mN": insertion.contact_forces_mN[step],
            "loads_mN": insertion.wall_load_mN[step],
            "arcs_mm": insertion.node_arc_mm[step],
            "held_share": np.clip([held_mm[step]], 0.01, length_mm) / length_mm,
        }

    useful, radii = max(insertion.useful_steps, 1), insertion.radii_mm
    shared = _wall(lumen) | {
        "radii_mm": radii,
        "contact_nodes": at_contacts(insertion.electrode, np.arange(float(len(radii)))),
        "support_radius_mm": np.array([held_by.diameter_mm / 2 or _TUBE_BULGE * radii.max()]),
        "top_force_mN": np.array(
            [np.linalg.norm(insertion.contact_forces_mN[:useful], axis=2).max(initial=1e-3)]
        ),
    }
    samples = np.linspace(0, useful - 1, _SCALE_SAMPLES).astype(int)
    tops = [Frame(shared | own(step)).wall_load().max(initial=1e-3) for step in samples]
    shared["top_load_mN_per_mm"] = np.array([max(tops)])
    # As strips, a surface's cells take a quarter of the room.
    surfaces = [filtered(vtkStripper(), shaded(rod(insertion.nodes_mm[step], radii))) for step in steps]
    for step, surface in zip(steps, surfaces, strict=True):
        _write(surface, own(step))
    _write(surfaces[0], shared)
    return surfaces


def has_record(surface: vtkPolyData | None) -> bool:
    """A scene of an earlier release has none, since it keeps every frame of every part."""
    return surface is not None and bool(surface.GetFieldData().HasArray("nodes_mm"))


def top_load_mN_per_mm(first: vtkPolyData) -> float:
    return _read(first)["top_load_mN_per_mm"].item()


def _spread_mm(size_mm: float) -> float:
    return _LOAD_SPREAD_MM * max(size_mm, 1.0)


def _wall(lumen: Lumen) -> Record:
    size_mm = float(np.mean(lumen.a_mm))
    s = np.linspace(0, lumen.length_mm, int(np.clip(lumen.length_mm / _spread_mm(size_mm) * 1.5, 8, 400)))
    wall = lumen.surface(s[:, None], np.arange(_WALL_SIDES) * 2 * np.pi / _WALL_SIDES)
    centres = lumen.pose_at(s)[:, None, :3, 3]
    # Just outside the lumen's model, so that the two don't flicker through each other.
    points = (centres + 1.03 * (wall - centres)).reshape(-1, 3)
    return {"wall_mm": points, "wall_arcs_mm": s, "size_mm": np.array([size_mm])}


def _write(surface: vtkPolyData, record: Record) -> None:
    for name, values in record.items():
        if values.size:
            array = numpy_to_vtk(np.ascontiguousarray(values, dtype=np.float32), deep=True)
            array.SetName(name)
            surface.GetFieldData().AddArray(array)


def _read(surface: vtkPolyData) -> Record:
    data = surface.GetFieldData()
    arrays = filter(None, map(data.GetArray, range(data.GetNumberOfArrays())))
    return {array.GetName(): vtk_to_numpy(array).astype(float) for array in arrays}
