"""A whole case in a scene: running what is due there, and showing a case that ran outside."""

from collections.abc import Iterator
from typing import Any

import slicer

from CochleaCommonLib.case import Step
from CochleaCommonLib.jobs.steps import Steps, in_turn
from CochleaCommonLib.mrml.scene_step import scene_step
from CochleaCommonLib.stamps import surface_verdict
from CochleaCommonLib.verdict import verdict_to_json
from InsertionSimLib.logic import InsertionSimLogic
from InsertionSimLib.mechanics.scenario import CONDITIONS, Scenario
from InsertionSimLib.mrml.structures import NAME_ATTRIBUTE
from InsertionSimLib.options import GROUPS
from InsertionSimLib.steps import PLAN
from LumenFitLib.logic import LumenFitLogic
from LumenFitLib.settings import FitSettings
from LumenFitLib.steps import FIT

from ..case.options import CaseOptions
from ..case.pipeline import steps_up_to
from ..case.state import Case
from ..case.steps import SEGMENT
from .anatomy_logic import AnatomyLogic

_TO_PLAN = [SEGMENT, *steps_up_to(Case())]


def due_steps() -> list[Step[Any]]:
    """The first step that is missing, stale or made from other nodes, and those after it up to the plan."""
    for index, step in enumerate(_TO_PLAN):
        own = scene_step(step.name)
        if own.is_due() or any(own.logic.state.reference(role) is not node for role, node in _offered(step)):
            return _TO_PLAN[index:]
    return []


def overwrites_corrections() -> bool:
    due, lumen = due_steps(), LumenFitLogic().nodes()
    return (SEGMENT in due and AnatomyLogic().isCorrected()) or (
        FIT in due and lumen is not None and lumen.edited
    )


def in_a_row(steps: list[Step[Any]]) -> Steps[None]:
    """Each reads the scene only when its turn comes, since the user can change a setting meanwhile."""

    def following(step: Step[Any]) -> Steps[None]:
        own = scene_step(step.name)
        for role, node in _offered(step):
            own.logic.state.set_reference(role, node)
        yield from own.run()

    return in_turn([(step.share, following(step)) for step in steps])


def _offered(step: Step[Any]) -> Iterator[tuple[str, slicer.vtkMRMLNode]]:
    """The results of the step before, by the role in which this one takes them."""
    before = scene_step(_TO_PLAN[_TO_PLAN.index(step) - 1].name)
    return zip(scene_step(step.name).takes, map(before.logic.state.reference, before.gives), strict=False)


def options_in_scene() -> CaseOptions:
    insertion = InsertionSimLogic()
    asked, scenario, array = insertion.options(), insertion.scenario(), insertion.electrode()
    chosen = scenario or Scenario()
    overrides = [name for name in CONDITIONS if getattr(asked.settings, name) != getattr(chosen, name)]
    return CaseOptions(
        scenario=scenario,
        overrides=overrides if array == chosen.electrode else [*overrides, "electrode"],
        fit=LumenFitLogic().state.settings(FitSettings),
        electrode=array,
        **{name: getattr(asked, name) for name in PLAN.groups},
    )


def show_case(case: Case) -> None:
    """Put a case that ran outside into an empty scene, as if it had run there."""
    anatomy, insertion, asked = AnatomyLogic(), InsertionSimLogic(), case.options
    if case.ct is not None:
        anatomy.setInputs(anatomy.setImage(case.ct), case.landmarks)
        anatomy.state.set("scan_kind", asked.kind)
    elif case.surface is not None:
        anatomy.setSurface(case.surface)
        anatomy.state.set("kind", asked.kind)
        anatomy.state.set("verdict.given", verdict_to_json(surface_verdict(case.surface)))
        anatomy.setInputs(None, (case.round_window_mm, None))
    insertion.useScenario(case.scenario)
    insertion.setInputs(case.lumen if case.fit is None else None, case.electrode)
    for name in GROUPS:
        insertion.state.set_settings(getattr(asked, name))
    insertion.state.set("robust", asked.robust)
    for index, structure in enumerate(case.structures):
        look = {"Color": (0.95, 0.85, 0.55), "Opacity": 0.6}
        model = insertion.output(
            f"given.structure{index}", "vtkMRMLModelNode", structure.name.capitalize(), None, **look
        )
        model.SetAndObservePolyData(structure.surface)
        model.SetAttribute(NAME_ATTRIBUTE, structure.name)
        insertion.avoid(model, structure.margin_mm)
    for step in (scene_step(step.name) for step in case.done):
        step.adopt(case)
