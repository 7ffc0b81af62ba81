"""A lumen as three nodes: a curve of stations, which owns it, section handles, and the wall.

The stations' node holds the lumen in its own coordinates. The handles and the wall are always in world
coordinates, and a transform that is put on either of them passes to the stations.
"""

import json
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
import slicer
from vtk.util import numpy_support
from vtkmodules.vtkCommonCore import vtkDataArray
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkFiltersCore import vtkPolyDataNormals

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.documents import Fields
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.meshes import filtered, to_mesh
from CochleaCommonLib.mrml import provenance, world
from CochleaCommonLib.verdict import after_correction, doubt, verdict_in, worst

from .. import editing
from ..entry.error import scala_wall_error
from ..lumen import Lumen
from ..lumen_file import lumen_to_json, spiral_from_json
from ..mesh import lumen_surface
from ..opening import Opening
from ..probe import Probe
from ..validity import check_lumen
from ..wall_error import WallError

LUMEN_ATTRIBUTE = "CochleaPlanner.Lumen"  # on the stations' node: "original" or "edited"
ERROR_ARRAY = "fit_error_mm"
_EDITED = doubt("The lumen was edited; compare it with the anatomy.")
_updating: set[str] = set()
_dragged: set[slicer.vtkMRMLMarkupsCurveNode] = set()


@dataclass(frozen=True)
class LumenNodes:
    """The nodes that show a lumen in the scene. `lumen()` gives it back, with every edit."""

    stations: slicer.vtkMRMLMarkupsCurveNode

    @property
    def handles(self) -> slicer.vtkMRMLMarkupsFiducialNode | None:
        """Three points a station: the ends of a, b_upper and b_lower."""
        return self.stations.GetNodeReference("handles")

    @property
    def model(self) -> slicer.vtkMRMLModelNode | None:
        """The wall, which follows the stations and the handles."""
        return self.stations.GetNodeReference("wall")

    @property
    def edited(self) -> bool:
        """Whether a station or a handle has been changed since the lumen was fitted or loaded."""
        return self.stations.GetAttribute(LUMEN_ATTRIBUTE) == "edited"

    def lumen(self) -> Lumen:
        """The lumen in world coordinates, with every edit. Raises InputError for an impossible one."""
        self.follow_markups()
        lumen = _checked(self, provenance.fingerprint(self.stations))
        return (
            replace(lumen, verdict=worst(after_correction(lumen.verdict), _EDITED)) if self.edited else lumen
        )

    def error(self) -> WallError | None:
        """The distance to the surface that it was fitted to, while that is in the scene."""
        surface = self.stations.GetNodeReference("surface")
        if surface is None or surface.GetPolyData() is None or surface.GetPolyData().GetNumberOfCells() == 0:
            return None
        return _error(
            self, provenance.fingerprint(self.stations), _probe(surface, provenance.fingerprint(surface))
        )

    def wall(self) -> vtkPolyData:
        """The wall as a vtkPolyData with smooth normals."""
        smooth = vtkPolyDataNormals()
        smooth.SplittingOff()
        return filtered(smooth, lumen_surface(self._in_world()))

    def write(self, lumen: Lumen, edited: bool) -> None:
        """Store a lumen that is given in the stations' own coordinates, and draw it."""
        _updating.add(self.stations.GetID())
        try:
            with slicer.util.NodeModify(self.stations):
                self.stations.SetAttribute(LUMEN_ATTRIBUTE, "edited" if edited else "original")
                self.stations.SetAttribute(provenance.CONTENT_ATTRIBUTE, json.dumps(lumen_to_json(lumen)))
                if not _same(world.points_of(self.stations, world=False), lumen.poses[:, :3, 3]):
                    world.set_points(self.stations, lumen.poses[:, :3, 3])
                for number, index in enumerate(world.placed(self.stations), 1):
                    self.stations.SetNthControlPointLabel(index, str(number))
            self._draw()
        finally:
            _updating.discard(self.stations.GetID())

    def follow_markups(self) -> None:
        """Take in whatever has happened to the Markups and their transforms."""
        if self.stations.GetID() in _updating or not self.stations.GetAttribute(LUMEN_ATTRIBUTE):
            return
        _updating.add(self.stations.GetID())
        try:
            for node in (self.handles, self.model):
                if node is not None and (transform_id := node.GetTransformNodeID()):
                    node.SetAndObserveTransformNodeID(None)
                    self.stations.SetAndObserveTransformNodeID(transform_id)
        finally:
            _updating.discard(self.stations.GetID())

        lumen = self._stored()
        if self.stations.GetAttribute(provenance.DRAWN_ATTRIBUTE) != provenance.fingerprint(self.stations):
            changed = editing.with_centres(lumen, world.points_of(self.stations, world=False))
        elif self.handles is None or _same(world.points_of(self.handles), editing.handles(self._in_world())):
            return
        else:
            changed = self._with_dragged_handles(lumen)
        self.write(changed, self.edited or changed is not lumen)

    def set_dragged(self, is_dragged: bool) -> None:
        """The fit error is most of the cost of drawing, so the wall keeps its colours until the drop."""
        if is_dragged:
            _dragged.add(self.stations)
        elif self.stations in _dragged:
            _dragged.remove(self.stations)
            self.write(self._stored(), self.edited)

    def _with_dragged_handles(self, lumen: Lumen) -> Lumen:
        drawn, points = editing.handles(self._in_world()).reshape(-1, 3), world.points_of(self.handles)
        if points.shape == drawn.shape:  # a deleted handle just comes back
            to_own = world.to_world(self.stations).GetInverse()
            for index in np.flatnonzero(np.linalg.norm(points - drawn, axis=1) > editing.SAME_PLACE_MM):
                lumen = editing.with_handle(
                    lumen, *divmod(int(index), 3), world.transformed(to_own, points[index])
                )
        return lumen

    def _stored(self) -> Lumen:
        return _parse(self.stations.GetAttribute(provenance.CONTENT_ATTRIBUTE))

    def _in_world(self) -> Lumen:
        if self.stations.GetParentTransformNode() is None:
            return self._stored()
        return editing.mapped(self._stored(), partial(world.transformed, world.to_world(self.stations)))

    def _draw(self) -> None:
        lumen = self._in_world()
        if self.handles is not None:
            world.set_points(self.handles, editing.handles(lumen).reshape(-1, 3))
        if self.model is not None:
            wall = self.wall()
            if (distances := self._error_array(wall.GetNumberOfPoints())) is not None:
                wall.GetPointData().AddArray(distances)
            self.model.SetAndObservePolyData(wall)
        self.stations.SetAttribute(provenance.DRAWN_ATTRIBUTE, provenance.fingerprint(self.stations))

    def _error_array(self, points: int) -> vtkDataArray | None:
        if self.stations in _dragged and self.model is not None and (drawn := self.model.GetPolyData()):
            before = drawn.GetPointData().GetArray(ERROR_ARRAY)
            if before is None or before.GetNumberOfTuples() == points:
                return before
        if (error := self.error()) is None:
            return None
        in_opening = points - error.distances_mm.size
        distances = numpy_support.numpy_to_vtk(np.pad(error.distances_mm.ravel(), (in_opening, 0)), deep=True)
        distances.SetName(ERROR_ARRAY)
        return distances


def lumen_nodes(lumen: LumenNodes | slicer.vtkMRMLMarkupsCurveNode) -> LumenNodes:
    """From what `LumenFitLogic.fit` returned, or the stations' node."""
    stations = lumen.stations if isinstance(lumen, LumenNodes) else lumen
    if not (hasattr(stations, "GetAttribute") and stations.GetAttribute(LUMEN_ATTRIBUTE)):
        raise InputError("That is no lumen; fit or load one in Lumen Fit.")
    return LumenNodes(stations)


def _same(points: np.ndarray, others: np.ndarray) -> bool:
    return points.size == others.size and bool(
        np.abs(points.ravel() - others.ravel()).max() < editing.SAME_PLACE_MM
    )


@lru_cache(4)
def _parse(text: str) -> Lumen:
    """Unlike a file, a lumen that is being edited may be impossible for a while."""
    content = json.loads(text)
    s, rotations, positions, a, upper, lower = (
        np.array([station[key] for station in content["stations"]])
        for key in ("s_mm", "rotation", "position_mm", "a_mm", "b_upper_mm", "b_lower_mm")
    )
    spiral = content["spiral"] and spiral_from_json(content["spiral"], "The lumen's spiral")
    poses = se3.pose(rotations, positions)
    stated = content.get("opening", {})
    stations = stated.pop("stations", 0)
    opening = Opening(**stated) if stated else None
    warnings, verdict = tuple(content["warnings"]), verdict_in(Fields(content, "The lumen", None))
    return Lumen(s, poses, a, upper, lower, content["exponent"], spiral, warnings, opening, stations, verdict)


@lru_cache(2)  # one for each ear
def _checked(nodes: LumenNodes, fingerprint: str | None) -> Lumen:
    lumen = nodes._in_world()
    check_lumen(lumen, "In the lumen", first_number=1)
    return lumen


@lru_cache(2)  # one for each ear
def _probe(surface: slicer.vtkMRMLModelNode, fingerprint: str | None) -> Probe:
    return Probe(to_mesh(world.surface_of(surface)))


@lru_cache(2)  # one for each ear
def _error(nodes: LumenNodes, fingerprint: str | None, probe: Probe) -> WallError:
    return scala_wall_error(nodes._in_world(), probe)
