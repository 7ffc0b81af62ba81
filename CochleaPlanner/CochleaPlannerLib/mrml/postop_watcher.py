"""Keeping the table of contacts in step with their Markups, whether or not a panel is open."""

import slicer

from CochleaCommonLib.mrml.host import current_scene
from CochleaCommonLib.mrml.observers import Observers, marked_nodes

_ATTRIBUTE = "CochleaPlanner.Postop"


def watch_contacts(*new: slicer.vtkMRMLNode) -> None:
    """Start watching, or take in new lists."""
    for node in new:
        node.SetAttribute(_ATTRIBUTE, "1")
    _scene_observers.keep([current_scene()])
    _list_observers.keep(marked_nodes("vtkMRMLMarkupsFiducialNode", _ATTRIBUTE))


def _moved(node: slicer.vtkMRMLNode, event: str) -> None:
    from .postop_nodes import follow  # which Slicer's start need not wait for

    if not current_scene().IsBatchProcessing():
        follow(node)


_scene_observers = Observers(lambda scene: {scene.EndBatchProcessEvent: lambda *_: watch_contacts()})
_list_observers = Observers(lambda node: {node.PointModifiedEvent: _moved})
