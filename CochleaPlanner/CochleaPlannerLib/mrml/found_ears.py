"""The ears in the scene's scan: finding them once, showing them, and taking one's landmarks."""

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.jobs.steps import Steps, work
from CochleaCommonLib.mrml import ears, provenance, world
from LumenFitLib.spiral import Side

from ..anatomy.finding_ears import find_ears, listed
from ..anatomy.landmarks import Landmarks
from ..case.steps import fluid_of
from . import anatomy_views
from .anatomy_logic import AnatomyLogic

KEY = "found_ears"


def known(logic: AnatomyLogic) -> dict[Side, Landmarks] | None:
    """None unless the scan has been searched as it is now."""
    stored = logic.state.get(KEY)
    if stored is None or stored["inputs"] != _inputs(logic):
        return None
    return {side: Landmarks(*points) for side, points in stored["landmarks_mm"].items()}


def find(logic: AnatomyLogic) -> Steps[dict[Side, Landmarks]]:
    if lacking := logic.lacksCt():
        raise InputError(lacking)
    if (found := known(logic)) is None:
        inputs, scan = _inputs(logic), world.whole_image_of(logic.state.reference("ct"))
        found = yield work(find_ears, scan, **fluid_of(logic.state.get("scan_kind")))
        points = {side: np.array([*vars(marks).values()]).tolist() for side, marks in found.items()}
        logic.state.set(KEY, {"inputs": inputs, "landmarks_mm": points})
    return found


def choose(logic: AnatomyLogic, side: str | None) -> Steps[None]:
    found = yield from find(logic)
    if (marks := next((marks for one, marks in found.items() if one == side), None)) is None:
        sides = f"choose the {' or the '.join(found)} one, or " if found else ""
        raise InputError(f"{listed(found)}; {sides}give a point in the cochlea.")
    logic.setInputs(None, marks)
    logic.removeOutput(KEY)
    logic.showLandmarks()


def show(logic: AnatomyLogic) -> Steps[None]:
    """An only ear is chosen. Of two, the user must say which."""
    logic.removeOutput(KEY)
    found = yield from find(logic)
    if len(found) == 1:
        yield from choose(logic, next(iter(found)))
    elif found:
        middles = np.array([marks.middle_mm for marks in found.values()])
        points = logic.output(KEY, "vtkMRMLMarkupsFiducialNode", "Ears found", SliceProjection=True)
        world.set_points(points, middles)
        for index, side in enumerate(found):
            points.SetNthControlPointLabel(index, f"{side.capitalize()} ear")
        points.SetLocked(True)
        if ears.is_on_show():
            anatomy_views.centre_on(
                middles.mean(axis=0), 1.6 * float(np.linalg.norm(np.ptp(middles, axis=0)))
            )


def _inputs(logic: AnatomyLogic) -> dict[str, object]:
    return provenance.inputs_of(logic.state, ("ct",), ("scan_kind",))
