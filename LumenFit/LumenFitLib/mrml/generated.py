"""Tubes with known dimensions, for self-tests and for trying things in the console."""

import numpy as np
import slicer
import vtk

from CochleaCommonLib.geometry import se3
from CochleaCommonLib.mrml import world
from CochleaCommonLib.mrml.host import current_scene
from CochleaCommonLib.mrml.markups import keeping_active_list

from ..lumen import Lumen


def hook_lumen(radius_mm: float = 0.5, bend_radius_mm: float = 3.0) -> Lumen:
    """A round tube: 5 mm straight along R, then 15 mm of a circle."""
    s = np.arange(21.0)
    bend = se3.exp(np.outer(np.maximum(s - 5, 0), [0, 0, 1 / bend_radius_mm, 1, 0, 0]))
    straight = se3.exp(np.outer(np.minimum(s, 5), [0, 0, 0, 1, 0, 0]))
    radii = np.full(len(s), radius_mm)
    return Lumen(s, straight @ bend, radii, radii, radii)


def bent_tube_nodes(
    radius_mm: float = 0.6, bend_radius_mm: float = 4.0
) -> tuple[slicer.vtkMRMLModelNode, slicer.vtkMRMLMarkupsCurveNode]:
    """Add a model and a curve to the scene: half a torus about the origin, made by VTK, and its axis."""
    angles = np.linspace(0, np.pi, 61)
    axis = bend_radius_mm * np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])
    line = vtk.vtkPolyLineSource()
    line.SetNumberOfPoints(len(axis))
    for index, point in enumerate(axis):
        line.SetPoint(index, *point)
    tube = vtk.vtkTubeFilter()
    tube.SetInputConnection(line.GetOutputPort())
    tube.SetRadius(radius_mm)
    tube.SetNumberOfSides(48)
    tube.CappingOn()
    tube.Update()

    model = current_scene().AddNewNodeByClass("vtkMRMLModelNode", "Bent tube")
    model.SetAndObservePolyData(tube.GetOutput())
    with keeping_active_list():
        curve = current_scene().AddNewNodeByClass("vtkMRMLMarkupsCurveNode", "Axis of the bent tube")
    for node in (model, curve):
        node.CreateDefaultDisplayNodes()
    world.set_points(curve, axis[2:-2:4])
    return model, curve
