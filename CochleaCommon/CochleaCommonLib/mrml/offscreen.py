"""Slicer's own slice and 3D views, without a window. Run it as a job: a bad OpenGL driver crashes.

It builds a scene of its own from core MRML classes only, which PythonSlicer has too.
"""

import faulthandler
from collections.abc import Sequence

import numpy as np
import SimpleITK as sitk
import slicer
import vtk
from vtk.util import numpy_support

from ..errors import CochleaError
from ..jobs.progress import Progress, silent
from ..pictures import Shape, Shot
from . import views, world
from .colors import fill_heat

_PIXELS = 560
_PATIENCE_S = 300


def render(shots: Sequence[Shot], image: sitk.Image | None, progress: Progress = silent) -> list[bytes]:
    """A JPEG for each shot. Slices show `image`, if there is one."""
    faulthandler.dump_traceback_later(_PATIENCE_S, exit=True)  # a driver can hang, too
    progress(0.0, "Rendering the views")
    window = vtk.vtkRenderWindow()
    window.SetOffScreenRendering(True)
    window.SetMultiSamples(0)
    if not window.SupportsOpenGL():
        raise CochleaError("OpenGL is not available.")
    pictures = []
    for index, shot in enumerate(shots):
        progress(index / len(shots), "Rendering the views")
        pictures.append(_View(window, shot, image).jpeg())
    faulthandler.cancel_dump_traceback_later()
    return pictures


class _View:
    """Holds the logics, which the scene does not keep alive."""

    def __init__(self, window: vtk.vtkRenderWindow, shot: Shot, image: sitk.Image | None) -> None:
        self._window, self._scene = window, slicer.vtkMRMLScene()
        self._application = slicer.vtkMRMLApplicationLogic()
        self._application.SetMRMLScene(self._scene)
        self._renderer = vtk.vtkRenderer()
        window.AddRenderer(self._renderer)
        self._interactor = vtk.vtkGenericRenderWindowInteractor()
        self._interactor.SetRenderWindow(window)
        # 3D views are drawn at twice the size and averaged, against jagged edges.
        self._shrink = 1 if shot.is_slice else 2
        window.SetSize(_PIXELS * self._shrink, _PIXELS * self._shrink)
        for shape in shot.shapes:
            self._add(shape)
        if shot.is_slice:
            self._slice(shot, image)
        else:
            self._three_d(shot)

    def jpeg(self) -> bytes:
        self._window.Render()
        grab, shrink, writer = vtk.vtkWindowToImageFilter(), vtk.vtkImageShrink3D(), vtk.vtkJPEGWriter()
        grab.SetInput(self._window)
        grab.ReadFrontBufferOff()
        shrink.SetInputConnection(grab.GetOutputPort())
        shrink.SetShrinkFactors(self._shrink, self._shrink, 1)
        shrink.AveragingOn()
        writer.SetInputConnection(shrink.GetOutputPort())
        writer.SetQuality(90)
        writer.WriteToMemoryOn()
        writer.Write()
        self._window.RemoveRenderer(self._renderer)
        return numpy_support.vtk_to_numpy(writer.GetResult()).tobytes()

    def _add(self, shape: Shape) -> None:
        model = self._scene.AddNewNodeByClass("vtkMRMLModelNode")
        model.SetAndObservePolyData(shape.surface)
        model.CreateDefaultDisplayNodes()
        display = model.GetDisplayNode()
        display.SetColor(shape.color)
        display.SetOpacity(shape.opacity)
        display.SetBackfaceColorHSVOffset(0, 0, 0)
        display.SetAmbient(0.25)
        display.SetDiffuse(0.8)
        display.SetVisibility2D(True)
        display.SetSliceIntersectionThickness(3)
        if shape.heat is not None:
            colors = self._scene.AddNewNodeByClass("vtkMRMLProceduralColorNode")
            fill_heat(display, colors, *shape.heat)
            display.SetScalarVisibility(True)

    def _manage(
        self,
        factory: slicer.vtkMRMLDisplayableManagerFactory,
        view_node: slicer.vtkMRMLAbstractViewNode,
        *names: str,
    ) -> None:
        factory.SetMRMLApplicationLogic(self._application)
        for name in names:
            if not factory.IsDisplayableManagerRegistered(name):
                factory.RegisterDisplayableManager(name)
        self._managers = slicer.vtkMRMLDisplayableManagerGroup()
        self._managers.Initialize(factory, self._renderer)
        self._managers.SetMRMLDisplayableNode(view_node)

    def _slice(self, shot: Shot, image: sitk.Image | None) -> None:
        logic = self._logic = slicer.vtkMRMLSliceLogic()
        logic.SetMRMLApplicationLogic(self._application)
        logic.SetMRMLScene(self._scene)
        node = logic.AddSliceNode("Red")
        node.SetDimensions(_PIXELS, _PIXELS, 1)
        if image is not None:
            logic.GetSliceCompositeNode().SetBackgroundVolumeID(self._volume(image).GetID())
        views.aim_slice(node, shot.centre_mm, shot.right, shot.up, shot.width_mm)
        if image is not None:
            mapper, actor = vtk.vtkImageMapper(), vtk.vtkActor2D()
            mapper.SetInputConnection(logic.GetImageDataConnection())
            mapper.SetColorWindow(255)
            mapper.SetColorLevel(127.5)
            actor.SetMapper(mapper)
            self._renderer.AddViewProp(actor)
        factory = slicer.vtkMRMLSliceViewDisplayableManagerFactory.GetInstance()
        self._manage(factory, node, "vtkMRMLModelSliceDisplayableManager")

    def _volume(self, image: sitk.Image) -> slicer.vtkMRMLScalarVolumeNode:
        volume = self._scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode")
        world.set_image(volume, image)
        grey = self._scene.AddNewNodeByClass("vtkMRMLColorTableNode")
        grey.SetTypeToGrey()
        display = self._scene.AddNewNodeByClass("vtkMRMLScalarVolumeDisplayNode")
        display.SetAndObserveColorNodeID(grey.GetID())
        views.set_bone_window(display, sitk.GetArrayViewFromImage(image))
        volume.SetAndObserveDisplayNodeID(display.GetID())
        return volume

    def _three_d(self, shot: Shot) -> None:
        logic = self._logic = slicer.vtkMRMLViewLogic()
        logic.SetMRMLApplicationLogic(self._application)
        logic.SetMRMLScene(self._scene)
        node = logic.AddViewNode("1")
        node.SetBoxVisible(False)
        node.SetAxisLabelsVisible(False)
        node.SetBackgroundColor(1, 1, 1)
        node.SetBackgroundColor2(1, 1, 1)
        managers = (f"vtkMRML{name}DisplayableManager" for name in ("Camera", "View", "Model"))
        self._manage(slicer.vtkMRMLThreeDViewDisplayableManagerFactory.GetInstance(), node, *managers)
        self._renderer.RemoveAllLights()
        self._lights = vtk.vtkLightKit()
        self._lights.AddLightsToRenderer(self._renderer)
        camera = self._renderer.GetActiveCamera()
        camera.ParallelProjectionOn()
        views.aim_camera(camera, shot.centre_mm, np.cross(shot.right, shot.up), shot.up, shot.width_mm)
