"""The round window and the apex as a point list."""

import re
from typing import Any

import numpy as np
import slicer
from numpy.typing import ArrayLike

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.mrml import markups, world
from CochleaCommonLib.mrml.host import current_scene

LABELS = ("Round window", "Apex")
LOOK: dict[str, Any] = {"GlyphScale": 2.0, "TextScale": 2.4, "SliceProjection": True}
_PATTERNS = (re.compile(r"round|(?<![a-z])rw(?![a-z])", re.I), re.compile(r"apex|helicotrema", re.I))


def indices(points: slicer.vtkMRMLMarkupsFiducialNode) -> list[int | None]:
    """Of the round window and the apex: by label, or in a list of up to two points by order."""
    labels = [points.GetNthControlPointLabel(i) for i in range(points.GetNumberOfControlPoints())]
    found = [
        next((i for i, label in enumerate(labels) if pattern.search(label)), None) for pattern in _PATTERNS
    ]
    if len(labels) > 2:
        return found
    spare = iter(i for i in range(len(labels)) if i not in found)
    return [next(spare, None) if index is None else index for index in found]


def positions(points: slicer.vtkMRMLMarkupsFiducialNode) -> list[Array | None]:
    """In world coordinates. None for one that has not been placed."""
    if points is None:
        return [None, None]
    placed = dict(zip(world.placed(points), world.points_of(points), strict=True))
    return [None if index is None else placed.get(index) for index in indices(points)]


def set_position(points: slicer.vtkMRMLMarkupsFiducialNode, which: int, position_mm: ArrayLike) -> None:
    position = np.asarray(position_mm, dtype=float)
    if position.shape != (3,) or not np.isfinite(position).all():
        raise InputError(
            f"The {LABELS[which].lower()} is not a point; give three numbers, R A S in millimetres."
        )
    points.SetNthControlPointPositionWorld(_slot(points, which), *position)


def show_from_afar(points: slicer.vtkMRMLMarkupsFiducialNode | None, shown: bool) -> None:
    """In 3D and in every slice, or else only in the slices that cut them."""
    if points is not None and (display := points.GetDisplayNode()) is not None:
        display.SetVisibility3D(shown)
        display.SetSliceProjection(shown)


def start_placing(points: slicer.vtkMRMLMarkupsFiducialNode) -> None:
    markups.activate(points.GetClassName(), points.GetID())
    interaction().SetPlaceModePersistence(0)
    interaction().SetCurrentInteractionMode(interaction().Place)


def is_placing(points: slicer.vtkMRMLMarkupsFiducialNode) -> bool:
    active = markups.selection().GetActivePlaceNodeID()
    placing = interaction().GetCurrentInteractionMode() == interaction().Place
    return points is not None and placing and active == points.GetID()


def interaction() -> slicer.vtkMRMLInteractionNode:
    return current_scene().GetNodeByID("vtkMRMLInteractionNodeSingleton")


def _slot(points: slicer.vtkMRMLMarkupsFiducialNode, which: int) -> int:
    index = indices(points)[which]
    if index is None:
        index = points.AddControlPoint(0, 0, 0)
        points.UnsetNthControlPointPosition(index)
    points.SetNthControlPointLabel(index, LABELS[which])
    return index
