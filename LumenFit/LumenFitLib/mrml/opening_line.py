"""The opening in a scene: stored in the parameter node, and shown as a line that can be dragged.

The line's first point is the opening, and its second is what the opening is aimed at. Parts that the fit
chose stay unset until the line is dragged, so that they follow a new surface.
"""

import json
from dataclasses import asdict

import numpy as np
import slicer

from CochleaCommonLib.mrml import provenance, world
from CochleaCommonLib.mrml.module_logic import ModuleLogic
from CochleaCommonLib.mrml.state import State

from ..opening import USUAL_DIAMETER_MM, Opening

KEY = "opening"
LINE_ROLE = "opening.line"
LINE_ATTRIBUTE = "CochleaPlanner.Opening"  # on the line: where its ends were last known to be, in the world
_WINDOW_KEY = "opening_at_window"  # where a fit last put an opening that was left to it
_LENGTH = 3.0  # of the line, in diameters
_GLYPH = 0.35  # in diameters
_SAME_PLACE_MM = 1e-4  # a saved scene rounds its points
_LEAST_LENGTH_MM = 1e-3


def stored(state: State) -> Opening | None:
    parts = state.get(KEY)
    return None if parts is None else Opening(**parts)


def store(state: State, opening: Opening | None) -> None:
    # A fit from an earlier release recorded no opening, since it had none.
    recorded = state.get("inputs.fit")
    if recorded is not None and KEY not in recorded["values"]:
        provenance.record(state, "fit", {**recorded, "values": {**recorded["values"], KEY: None}})
    state.set(KEY, None if opening is None else asdict(opening))


def agrees(wanted: Opening | None, used: Opening | None) -> bool:
    """Whether a fit's opening has every part that was asked for."""
    if wanted is None or used is None:
        return wanted is used
    parts = zip(asdict(wanted).values(), asdict(used).values(), strict=True)
    return all(
        part is None or np.allclose(part, fitted, rtol=0, atol=_SAME_PLACE_MM) for part, fitted in parts
    )


def note_window(state: State, used: Opening | None) -> None:
    """So that the line can go back to the round window before the next fit."""
    if used is not None and (wanted := stored(state)) is not None and _is_left_to_fit(wanted):
        state.set(_WINDOW_KEY, {"inputs": _inputs(state), "opening": asdict(used)})


def _is_left_to_fit(opening: Opening) -> bool:
    return opening.point_mm is None and opening.direction is None


def _inputs(state: State) -> dict[str, object]:
    return provenance.inputs_of(state, ("surface", "centerline"))


def draw(logic: ModuleLogic, opening: Opening | None) -> None:
    """Remove the line if the opening's point or direction is not known."""
    window = logic.state.get(_WINDOW_KEY)
    if (
        opening is not None
        and _is_left_to_fit(opening)
        and window
        and window["inputs"] == _inputs(logic.state)
    ):
        opening = Opening(**window["opening"])
    if opening is None or opening.point_mm is None or opening.direction is None:
        logic.removeOutput(LINE_ROLE)
        return
    if (old := logic.state.reference(LINE_ROLE)) is not None:
        old.RemoveAttribute(LINE_ATTRIBUTE)  # so that what follows is not taken for a drag
    line = logic.output(
        LINE_ROLE,
        "vtkMRMLMarkupsLineNode",
        "Opening",
        SelectedColor=(0.85, 0.25, 0.6),
        UseGlyphScale=False,
        PropertiesLabelVisibility=False,
        OccludedVisibility=True,
        SnapMode=slicer.vtkMRMLMarkupsDisplayNode.SnapModeUnconstrained,
    )
    diameter_mm = opening.diameter_mm or USUAL_DIAMETER_MM
    ends = opening.point_mm + np.outer([0, _LENGTH * diameter_mm], opening.direction)
    world.set_points(line, ends)
    for index, label in enumerate(("Opening", "Aim")):
        line.SetNthControlPointLabel(index, label)
    line.SetFixedNumberOfControlPoints(True)
    line.GetDisplayNode().SetLineDiameter(diameter_mm)
    line.SetAttribute(LINE_ATTRIBUTE, json.dumps(ends.tolist()))


def show(line: slicer.vtkMRMLMarkupsLineNode, opening: Opening | None, dragging: bool) -> None:
    """While it can be dragged, the line is as thick as the opening is wide."""
    display = line.GetDisplayNode()
    if opening is not None and opening.diameter_mm is not None:
        display.SetLineDiameter(opening.diameter_mm)
    line.SetLocked(not dragging)
    display.SetCurveLineSizeMode(display.UseLineDiameter if dragging else display.UseLineThickness)
    display.SetGlyphSize(display.GetLineDiameter() * (1.0 if dragging else _GLYPH))
    display.SetOpacity(0.5 if dragging else 1.0)
    display.SetPointLabelsVisibility(dragging)
    display.SetVisibility3D(dragging)  # where the lumen's bore shows it


def follow(line: slicer.vtkMRMLMarkupsLineNode) -> None:
    """Store the point and the direction of a line that has been moved."""
    if not (known := line.GetAttribute(LINE_ATTRIBUTE)):
        return
    ends = world.points_of(line)
    if len(ends) != 2 or np.abs(ends - json.loads(known)).max() < _SAME_PLACE_MM:
        return
    state = State("LumenFit")
    opening = stored(state)
    if opening is None or line is not state.reference(LINE_ROLE):  # a copy is no opening
        return
    if np.linalg.norm(ends[1] - ends[0]) > _LEAST_LENGTH_MM:
        line.SetAttribute(LINE_ATTRIBUTE, json.dumps(ends.tolist()))
        store(state, Opening(ends[0], ends[1] - ends[0], opening.diameter_mm))
