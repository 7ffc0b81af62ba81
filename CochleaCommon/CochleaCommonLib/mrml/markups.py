"""Markups of ours among the user's: which list gets the next click, and which point the next drag."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import slicer

from . import world
from .host import current_scene
from .observers import nodes_of_class

_GIVES_WAY_ATTRIBUTE = "CochleaPlanner.GivesWay"  # on a node that we have locked for a while
_WITHIN_REACH_MM = 2.0  # an assumption: nearer than this, one click can take either point

type ActiveList = tuple[str | None, str | None]  # its class and its ID


def selection() -> slicer.vtkMRMLSelectionNode:
    return current_scene().GetNodeByID("vtkMRMLSelectionNodeSingleton")


def active_list() -> ActiveList:
    """The one that Slicer's Markups tool bar shows and adds to."""
    return selection().GetActivePlaceNodeClassName(), selection().GetActivePlaceNodeID()


def activate(class_name: str | None, node_id: str | None) -> None:
    if (class_name, node_id) != active_list():
        selection().SetReferenceActivePlaceNodeClassName(class_name)
        selection().SetReferenceActivePlaceNodeID(
            node_id if current_scene().GetNodeByID(node_id or "") else None
        )


@contextmanager
def keeping_active_list() -> Iterator[None]:
    """Slicer activates every Markups node that is added."""
    before = active_list()
    yield
    activate(*before)


def give_way_to(*handles: slicer.vtkMRMLMarkupsNode) -> None:
    """Lock other Markups that would be dragged in place of these. Those locked for earlier ones go free."""
    points = np.vstack([np.empty((0, 3)), *map(world.points_of, handles)])
    for node in nodes_of_class("vtkMRMLMarkupsNode"):
        if node.GetAttribute(_GIVES_WAY_ATTRIBUTE):
            node.RemoveAttribute(_GIVES_WAY_ATTRIBUTE)
            node.SetLocked(False)
        if handles and node not in handles and not node.GetLocked():
            apart_mm = np.linalg.norm(world.points_of(node)[:, None] - points, axis=2)
            if (apart_mm < _WITHIN_REACH_MM).any():
                node.SetAttribute(_GIVES_WAY_ATTRIBUTE, "1")
                node.SetLocked(True)
