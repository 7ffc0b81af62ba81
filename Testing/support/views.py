"""Slicer's own slice and 3D views of the host's scene, off screen, with a mouse."""

import numpy as np
import pytest
import slicer
import vtk
from vtk.util import numpy_support

from CochleaCommonLib.mrml import host

_THREE_D = ("Camera", "View", "Model", "Markups", "ColorLegend")
_SLICE = ("ModelSlice", "Markups", "ColorLegend")


class View:
    """Of the layout name "1", "Red", "Green" or "Yellow". It shows only legends that are added later."""

    def __init__(self, name, size=(650, 400)):
        application, scene = host.standalone_host().application_logic, host.current_scene()
        self.is_slice, self.size, self._scan = name != "1", size, _scan_actor()
        self.window, self.renderer = vtk.vtkRenderWindow(), vtk.vtkRenderer()
        self.window.SetOffScreenRendering(True)
        self.window.SetMultiSamples(0)
        self.window.SetSize(*size)
        self.window.AddRenderer(self.renderer)
        self.renderer.AddViewProp(self._scan)
        self._interactor = vtk.vtkGenericRenderWindowInteractor()
        self._interactor.SetRenderWindow(self.window)
        self._logic = slicer.vtkMRMLSliceLogic() if self.is_slice else slicer.vtkMRMLViewLogic()
        self._logic.SetMRMLApplicationLogic(application)
        self._logic.SetMRMLScene(scene)
        self.node = scene.GetSingletonNode(name, "vtkMRMLSliceNode" if self.is_slice else "vtkMRMLViewNode")
        if self.is_slice:
            self._logic.SetSliceNode(self.node)
            self._logic.ResizeSliceNode(*size)
            factory = slicer.vtkMRMLSliceViewDisplayableManagerFactory.GetInstance()
        else:
            self.renderer.SetUseDepthPeeling(self.node.GetUseDepthPeeling())
            factory = slicer.vtkMRMLThreeDViewDisplayableManagerFactory.GetInstance()
        factory.SetMRMLApplicationLogic(application)
        self._managers = slicer.vtkMRMLDisplayableManagerGroup()
        self._managers.SetRenderer(self.renderer)
        for kind in _SLICE if self.is_slice else _THREE_D:
            manager = getattr(slicer, f"vtkMRML{kind}DisplayableManager")()
            manager.SetMRMLApplicationLogic(application)
            self._managers.AddDisplayableManager(manager)
        self._managers.SetMRMLDisplayableNode(self.node)

    def _show_scan(self):
        if self.is_slice and (scan := self._logic.GetImageDataConnection()) is not None:
            self._scan.GetMapper().SetInputConnection(scan)
        self._scan.SetVisibility(self.is_slice and scan is not None)

    def pixels(self):
        """(rows from the top, columns, RGB)"""
        self._show_scan()
        self.window.Render()
        grab = vtk.vtkWindowToImageFilter()
        grab.SetInput(self.window)
        grab.ReadFrontBufferOff()
        grab.Update()
        flat = numpy_support.vtk_to_numpy(grab.GetOutput().GetPointData().GetScalars())
        return flat.reshape(self.size[1], self.size[0], 3)[::-1].copy()

    def changed_by(self, *displays):
        """Which pixels these display nodes colour."""
        shown, were = self.pixels().astype(int), [display.GetVisibility() for display in displays]
        for display in displays:
            display.SetVisibility(False)
        hidden = self.pixels()
        for display, was in zip(displays, were, strict=True):
            display.SetVisibility(was)
        return np.abs(shown - hidden).max(axis=2) > 40

    def drag(self, point_mm, by_px):
        """In a slice, from where this point shows."""
        self.window.Render()
        to_ras = slicer.util.arrayFromVTKMatrix(self.node.GetXYToRAS())
        start = np.linalg.solve(to_ras, [*point_mm, 1])[:2].round()
        command, manager = (
            vtk.vtkCommand,
            self._managers.GetDisplayableManagerByClassName("vtkMRMLMarkupsDisplayableManager"),
        )
        for kind, place in (
            (command.MouseMoveEvent, start),
            (command.LeftButtonPressEvent, start),
            (command.MouseMoveEvent, start + by_px),
            (command.LeftButtonReleaseEvent, start + by_px),
        ):
            event = slicer.vtkMRMLInteractionEventData()
            event.SetType(kind)
            event.SetViewNode(self.node)
            event.SetRenderer(self.renderer)
            event.SetDisplayPosition(place.astype(int).tolist())
            event.SetWorldPosition((to_ras @ [*place, 0, 1])[:3].tolist(), True)
            if manager.CanProcessInteractionEvent(event, vtk.reference(0.0)):
                manager.ProcessInteractionEvent(event)

    def close(self):
        self._managers.SetMRMLDisplayableNode(None)
        self._logic.SetMRMLScene(None)
        self.window.Finalize()


def _scan_actor():
    mapper, actor = vtk.vtkImageMapper(), vtk.vtkActor2D()
    mapper.SetColorWindow(255)
    mapper.SetColorLevel(127.5)
    actor.SetMapper(mapper)
    actor.VisibilityOff()
    return actor


@pytest.fixture
def a_view():
    """Opens views, and closes them after the test."""
    opened = []
    yield lambda *arguments: opened.append(View(*arguments)) or opened[-1]
    for view in opened:
        view.close()
