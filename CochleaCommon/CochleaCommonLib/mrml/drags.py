"""Taking back drags of the case's Markups, with the settings that followed them.

Slicer's own undo is off in the application, and would restore whole nodes, with the results stored since.
"""

from dataclasses import dataclass

import numpy as np
import slicer

from ..geometry.arrays import Array
from . import ears, provenance, world
from .observers import nodes_of_class

_MOST_KEPT = 50
_SAME_PLACE_MM = 1e-4
_OURS = "CochleaPlanner."

type Texts = dict[tuple[slicer.vtkMRMLNode, str], str]  # parameters, and the attributes of Markups


@dataclass(frozen=True, eq=False)
class _Moment:
    node: slicer.vtkMRMLMarkupsNode
    points: Array
    texts: Texts

    def has_points(self) -> bool:
        now = world.points_of(self.node, world=False)
        return now.shape == self.points.shape and np.allclose(now, self.points, rtol=0, atol=_SAME_PLACE_MM)


_begun: list[_Moment] = []
_done: list[tuple[_Moment, _Moment]] = []  # before and after, with only the texts that the drag changed


def begin(node: slicer.vtkMRMLMarkupsNode) -> None:
    _begun[:] = [_Moment(node, world.points_of(node, world=False), _texts())]


def end(node: slicer.vtkMRMLMarkupsNode) -> None:
    if not _begun or (before := _begun.pop()).node is not node or before.has_points():
        return
    now = _texts()
    changed = {key for key, _ in now.items() ^ before.texts.items()}
    was, has_become = ({key: texts.get(key, "") for key in changed} for texts in (before.texts, now))
    after = _Moment(node, world.points_of(node, world=False), has_become)
    _done[:] = [*_done, (_Moment(node, before.points, was), after)][-_MOST_KEPT:]


def last_dragged() -> slicer.vtkMRMLMarkupsNode | None:
    """The node that `undo` would move. A drag is forgotten once something else has changed what it did."""
    while _done:
        after, now = _done[-1][1], _texts()
        is_as_left = all(now.get(key, "") == text for key, text in after.texts.items())
        if after.node.GetScene() is not None and after.has_points() and is_as_left:
            return after.node
        _done.pop()
    return None


def undo() -> None:
    if (node := last_dragged()) is None:
        return
    before = _done.pop()[0]
    with ears.using(ears.of(node)), slicer.util.NodeModify(node):  # its followers see all of it at once
        for (owner, name), text in before.texts.items():
            if owner.IsA("vtkMRMLMarkupsNode"):
                owner.SetAttribute(name, text or None)
            elif text:
                owner.SetParameter(name, text)
            else:
                owner.UnsetParameter(name)
        for index, point in zip(world.placed(node), before.points, strict=True):
            node.SetNthControlPointPosition(index, *point)


def _texts() -> Texts:
    texts = {
        (node, name): node.GetParameter(name)
        for node in nodes_of_class("vtkMRMLScriptedModuleNode")
        if node.GetParameter("format_version")
        for name in node.GetParameterNames()
    }
    return texts | {
        (node, name): node.GetAttribute(name)
        for node in nodes_of_class("vtkMRMLMarkupsNode")
        for name in node.GetAttributeNames()
        if name.startswith(_OURS) and name != provenance.DRAWN_ATTRIBUTE
    }
