"""Aiming slice and 3D views, in the application or in a scene that it will open."""

import numpy as np
import slicer.util
import vtk

from ..geometry import se3
from ..geometry.arrays import Array
from .host import current_scene
from .observers import Observers, marked_nodes, nodes_of_class
from .provenance import STEP_ATTRIBUTE


def aim_slice(
    slice_node: slicer.vtkMRMLSliceNode, centre_mm: Array, right: Array, up: Array, width_mm: float
) -> None:
    pose = se3.pose(np.column_stack([right, up, np.cross(right, up)]), centre_mm)
    with slicer.util.NodeModify(slice_node):
        slice_node.GetSliceToRAS().DeepCopy(slicer.util.vtkMatrixFromArray(pose))
        centre_slice(slice_node, centre_mm, width_mm)


def centre_slice(slice_node: slicer.vtkMRMLSliceNode, centre_mm: Array, width_mm: float) -> None:
    """Show a square of this width, whatever the view's shape. Its orientation stays, even if left-handed."""
    pixels = np.array(slice_node.GetDimensions()[:2])
    with slicer.util.NodeModify(slice_node):
        for row, value in enumerate(centre_mm):
            slice_node.GetSliceToRAS().SetElement(row, 3, value)
        slice_node.SetXYZOrigin(0, 0, 0)
        slice_node.SetFieldOfView(*(width_mm * pixels / pixels.min()), slice_node.GetFieldOfView()[2])
        slice_node.UpdateMatrices()


def name_orientation(slice_node: slicer.vtkMRMLSliceNode, name: str) -> None:
    """List the present orientation in the view's menu. Slicer logs an error on reading a nameless one.

    The name becomes part of an XML attribute's, so it has letters and digits only.
    """
    axes = slicer.util.arrayFromVTKMatrix(slice_node.GetSliceToRAS())[:3, :3]
    slice_node.AddSliceOrientationPreset(name, slicer.util.vtkMatrixFromArray(axes))
    slice_node.SetOrientation(name)


def aim_camera(
    camera: vtk.vtkCamera, centre_mm: Array, toward_viewer: Array, up: Array, width_mm: float
) -> None:
    distance = width_mm / 2 / np.tan(np.radians(camera.GetViewAngle() / 2))
    camera.SetFocalPoint(*centre_mm)
    camera.SetPosition(*(centre_mm + distance * toward_viewer))
    camera.SetViewUp(*up)
    camera.OrthogonalizeViewUp()
    camera.SetParallelScale(width_mm / 2)
    _clip_about_focus(camera)


def _clip_about_focus(camera: vtk.vtkCamera) -> None:
    camera.SetClippingRange(camera.GetDistance() / 20, camera.GetDistance() * 4)


def keep_opened_cases_in_sight() -> None:
    """A scene keeps no clipping range, and with the box hidden Slicer leaves that of the empty scene."""
    _scene_observers.keep([current_scene()])


def _unclip(scene: slicer.vtkMRMLScene, event: str) -> None:
    if marked_nodes("vtkMRMLModelNode", STEP_ATTRIBUTE):
        for node in nodes_of_class("vtkMRMLCameraNode"):
            _clip_about_focus(node.GetCamera())


_scene_observers = Observers(lambda scene: {scene.EndImportEvent: _unclip})


def set_bone_window(display: slicer.vtkMRMLScalarVolumeDisplayNode, voxels: np.ndarray) -> None:
    """From the scan's own values, since cone-beam scans are not in Hounsfield units."""
    low, high = np.nanpercentile(voxels[::2, ::2, ::2], [2, 99.5])
    display.SetAutoWindowLevel(False)
    display.SetWindowLevelMinMax(low, high)


def view_node(class_name: str, layout_name: str) -> slicer.vtkMRMLNode:
    """A view's node, or its camera's or layers' node. Without the application the last two are made here."""
    scene = current_scene()
    if (node := scene.GetSingletonNode(layout_name, class_name)) is None:
        node = scene.CreateNodeByClass(class_name)
        node.UnRegister(None)
        node.SetLayoutName(layout_name)
        node = scene.AddNode(node)
    return node
