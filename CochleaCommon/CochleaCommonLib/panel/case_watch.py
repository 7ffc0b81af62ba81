"""Noticing when the case in the scene changes, and nothing else: a change of display is none."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import qt
import slicer
import vtk

from ..mrml import drags, ears, provenance
from ..mrml.observers import Callback, Observers, nodes_of_class
from .extension import MODULES

_REST_MS = 500
_CONTENT_EVENTS = {
    "vtkMRMLTransformableNode": ("TransformModifiedEvent",),
    "vtkMRMLVolumeNode": ("ImageDataModifiedEvent",),
    "vtkMRMLModelNode": ("MeshModifiedEvent",),
    "vtkMRMLMarkupsNode": ("PointModifiedEvent", "PointAddedEvent", "PointRemovedEvent"),
    "vtkMRMLScriptedModuleNode": ("ReferenceAddedEvent", "ReferenceModifiedEvent", "ReferenceRemovedEvent"),
}
_SEGMENT_EVENTS = ("SourceRepresentationModified", "SegmentAdded", "SegmentRemoved", "SegmentModified")


class CaseWatch:
    """Calls `changed` after a change. While a point is dragged, it waits for the drop."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        self._dragged: slicer.vtkMRMLMarkupsNode | None = None
        self._observers = Observers(self._callbacks_for)

    def follow(self, further: Iterable[slicer.vtkMRMLNode] = ()) -> None:
        """Call it again after each change, since the case may have other nodes by then."""
        self._observers.keep([slicer.mrmlScene, *_case_nodes(), *further])

    def stop(self) -> None:
        self._observers.keep(())
        self._dragged = None

    def _callbacks_for(self, subject: vtk.vtkObject) -> dict[int, Callback]:
        if subject.IsA("vtkMRMLScene"):
            events = [subject.EndBatchProcessEvent, subject.NodeAddedEvent, subject.NodeRemovedEvent]
            return dict.fromkeys(events, self._release)
        events = [vtk.vtkCommand.ModifiedEvent]
        for class_name, names in _CONTENT_EVENTS.items():
            events += [getattr(subject, name) for name in names if subject.IsA(class_name)]
        if subject.IsA("vtkMRMLSegmentationNode"):
            events += [getattr(slicer.vtkSegmentation, name) for name in _SEGMENT_EVENTS]
        callbacks: dict[int, Callback] = dict.fromkeys(events, self._notice)
        if subject.IsA("vtkMRMLMarkupsNode"):
            callbacks[subject.PointStartInteractionEvent] = self._hold
            callbacks[subject.PointEndInteractionEvent] = self._drop
        return callbacks

    def _notice(self, subject: vtk.vtkObject, event: str) -> None:
        if self._dragged is None:
            self._changed()

    def _hold(self, subject: vtk.vtkObject, event: str) -> None:
        self._dragged = subject
        drags.begin(subject)

    def _drop(self, subject: vtk.vtkObject, event: str) -> None:
        drags.end(subject)
        self._release(subject, event)

    def _release(self, subject: vtk.vtkObject, event: str) -> None:
        self._dragged = None
        self._changed()


def _case_nodes() -> Iterator[slicer.vtkMRMLNode]:
    """All modules' parameter nodes and what they refer to: a change upstream makes results stale."""
    for owner in nodes_of_class("vtkMRMLScriptedModuleNode"):
        if (owner.GetSingletonTag() or "").partition(".")[0] in (*MODULES, ears.TAG):
            yield owner
            for role in map(owner.GetNthNodeReferenceRole, range(owner.GetNumberOfNodeReferenceRoles())):
                # Outputs have a dot in their role, and change at every frame of a playback.
                node = owner.GetNodeReference(role)
                if node is not None and ("." not in role or node.IsA("vtkMRMLMarkupsNode")):
                    yield node


class NameKeeper:
    """While no panel of ours is shown, this puts "(stale)" in names, once the changes have come to rest."""

    def __init__(self) -> None:
        self._timer: Any = None
        self._watch = CaseWatch(lambda: self._timer.start())

    def start(self) -> None:
        if self._timer is None:
            self._timer = qt.QTimer()
            self._timer.setSingleShot(True)
            self._timer.setInterval(_REST_MS)
            self._timer.connect("timeout()", self._mark)
        self._watch.follow()

    def stop(self) -> None:
        self._watch.stop()
        if self._timer is not None:
            self._timer.stop()

    def _mark(self) -> None:
        if not slicer.mrmlScene.IsBatchProcessing():
            provenance.mark_stale_nodes()
            self._watch.follow()
            self._timer.stop()


name_keeper = NameKeeper()
