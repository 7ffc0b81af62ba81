"""Turning Slicer's views to the cochlea."""

import numpy as np
import slicer
import vtk

from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.mrml import views
from CochleaCommonLib.mrml.host import SLICE_VIEWS

from ..anatomy.planes import Plane

_ORIENTATIONS = ("BasalTurn", "Modiolus0", "Modiolus90")
_ONE_EAR_MM = 22.0  # of a slice view
_BACKGROUND = ((0.16, 0.19, 0.25), (0.05, 0.06, 0.09))  # against which a clear wall shows


def show_ct(ct: slicer.vtkMRMLScalarVolumeNode) -> None:
    for name in SLICE_VIEWS:
        views.view_node("vtkMRMLSliceCompositeNode", name).SetBackgroundVolumeID(ct.GetID())


def show_whole(volume: slicer.vtkMRMLScalarVolumeNode) -> None:
    for name, orientation in SLICE_VIEWS.items():
        views.view_node("vtkMRMLSliceNode", name).SetOrientation(orientation)
    centre_on(*_extent(volume))


def look_at(node: slicer.vtkMRMLDisplayableNode) -> None:
    """In every view, since scanner coordinates can put an ear a metre from the origin."""
    show_whole(node)
    middle, width = _extent(node)
    camera = views.view_node("vtkMRMLCameraNode", "1").GetCamera()
    views.aim_camera(camera, middle, np.array([0.0, 1.0, 0.0]), np.array([0.0, 0.0, 1.0]), 1.5 * width)


def _extent(node: slicer.vtkMRMLDisplayableNode) -> tuple[Array, float]:
    bounds = np.zeros(6)
    node.GetRASBounds(bounds)
    return (bounds[::2] + bounds[1::2]) / 2, float(np.max(bounds[1::2] - bounds[::2]))


def centre_on(point_mm: Array, width_mm: float) -> None:
    """Keep each slice view's orientation."""
    for name in SLICE_VIEWS:
        views.centre_slice(views.view_node("vtkMRMLSliceNode", name), point_mm, width_mm)


def show_landmarks(window_mm: Array, apex_mm: Array) -> None:
    """The second view cuts through the apex, and the others through the round window."""
    middle = (window_mm + apex_mm) / 2
    for name, point in zip(SLICE_VIEWS, (window_mm, apex_mm, window_mm), strict=True):
        node = views.view_node("vtkMRMLSliceNode", name)
        normal = slicer.util.arrayFromVTKMatrix(node.GetSliceToRAS())[:3, 2]
        views.centre_slice(node, middle + normal * (normal @ (point - middle)), _ONE_EAR_MM)


def turn_to_voxels(ijk_to_ras: vtk.vtkMatrix4x4) -> None:
    """Segment Editor paints stripes in a view that is oblique to the voxels, and some effects refuse it."""
    for name, orientation in SLICE_VIEWS.items():
        node = views.view_node("vtkMRMLSliceNode", name)
        node.SetOrientation(orientation)
        node.RotateToAxes(ijk_to_ras)
        if node.GetOrientation() != orientation:
            views.name_orientation(node, "AlongVoxels")


def show_planes(planes: tuple[Plane, Plane, Plane]) -> None:
    for name, orientation, plane in zip(SLICE_VIEWS, _ORIENTATIONS, planes, strict=True):
        node = views.view_node("vtkMRMLSliceNode", name)
        views.aim_slice(node, plane.centre_mm, plane.right, plane.up, plane.width_mm)
        views.name_orientation(node, orientation)
    basal, view = planes[0], views.view_node("vtkMRMLViewNode", "1")
    view.SetBoxVisible(False)
    view.SetAxisLabelsVisible(False)
    if np.allclose(view.GetBackgroundColor(), slicer.vtkMRMLViewNode().GetBackgroundColor(), atol=1e-3):
        view.SetBackgroundColor(*_BACKGROUND[0])
        view.SetBackgroundColor2(*_BACKGROUND[1])
    camera = views.view_node("vtkMRMLCameraNode", "1")
    views.aim_camera(
        camera.GetCamera(), basal.centre_mm, np.cross(basal.right, basal.up), basal.up, 1.1 * basal.width_mm
    )
