"""From a case folder back to a scene, for `report`."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from CochleaCommonLib.case import given
from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.documents import Fields, read_json
from CochleaCommonLib.files.surfaces import read_surface
from CochleaCommonLib.jobs.progress import Progress
from CochleaCommonLib.mrml import host, provenance
from CochleaCommonLib.mrml.module_logic import remove_node
from CochleaCommonLib.mrml.scene_step import scene_step
from CochleaCommonLib.parameters import known_fields
from InsertionSimLib import steps as on_lumen
from InsertionSimLib.files.plan_file import read_plan
from InsertionSimLib.files.scenario_file import SCENARIO_NAMES
from InsertionSimLib.logic import InsertionSimLogic
from InsertionSimLib.mechanics.results import Plan, Planning
from InsertionSimLib.mrml import summary_nodes
from InsertionSimLib.options import GROUPS, InsertionOptions
from InsertionSimLib.planning.restoring import planning_of
from InsertionSimLib.steps import PLAN, InsertionCase, summary_file
from InsertionSimLib.studies.summaries import Summary
from LumenFitLib.digest import lumen_digest
from LumenFitLib.lumen_file import read_lumen

from ..case.manifest import LINKS, Record
from ..case.state import Case
from ..case.steps import POSTOP, REPORT, SEGMENT
from ..case.transaction import archives_of
from ..postop.files import FILES, postop_from_json
from . import postop_nodes
from .anatomy_logic import AnatomyLogic

_SCENE = "scene.mrb"
_SAME_DEPTH_MM = 0.5


def rebuild(
    folder: Path, records: dict[str, Record], progress: Progress
) -> tuple[Planning | None, list[str]]:
    """Fill the scene. Returns the plan's insertions, and a sentence on each thing that is missing."""
    plan = (
        read_plan(folder / LINKS["plan"]) if LINKS["plan"] in records.get(PLAN.name, Record()).files else None
    )
    source, remarks, planning = _open_anatomy(folder, records, plan), [], None
    shown = records[REPORT.name].shows if source == folder and REPORT.name in records else ()
    if source is None:
        remarks.append("The folder holds no scene of this lumen, so the report has no images of a scan.")
    logic = InsertionSimLogic()
    if plan is not None:
        case = _planned(logic, plan, records[PLAN.name], progress)
        planning = case.planning
        if planning and abs(planning.planned.tip_arc_mm.max() - plan.tip_arc_mm.max()) > _SAME_DEPTH_MM:
            remarks.append("Simulated again, the plan ends at another depth than it states; plan again.")
        if PLAN.name not in shown:
            _show_plan(logic, case)
    for step in (step for step in on_lumen.STEPS if step.name not in shown):
        if step is not PLAN or plan is None:
            _drop_nodes_of(step.name)
        held = records.get(step.name, Record()).files
        for study in step.studies:
            if summary_file(study) in held:
                summary_nodes.store(logic, study, _summary(folder / summary_file(study)))
                provenance.record(logic.state, step.name, scene_step(step.name).inputs())
            elif step is not PLAN or plan is None:
                summary_nodes.store(logic, study, None)
                remarks += [f"The report leaves out the older `{step.name}`; run that again."] if held else []
    return planning, remarks


def rebuild_postop(folder: Path, records: dict[str, Record], after: Case | None) -> list[str]:
    """Put the folder's contacts into the scene. Returns a sentence if they are left out."""
    logic, step = AnatomyLogic(), scene_step(POSTOP.name)
    if FILES[0] not in records.get(POSTOP.name, Record()).files:
        postop_nodes.remove(logic)
        return []
    stored = read_json(folder / FILES[0])
    postop = postop_from_json(stored, str(folder / FILES[0]))
    if Fields(stored, "", None).text("lumen_digest", None) != lumen_digest(InsertionSimLogic().lumen()):
        postop_nodes.remove(logic)
        return ["The contacts in postop.json were found before this lumen; run `postop` again."]
    if after is not None:
        step.adopt(after)
    elif (
        (shown := postop_nodes.current(logic)) is None
        or shown.points.shape != postop.points.shape
        or not np.allclose(shown.points, postop.points)
    ):
        postop_nodes.remove(logic)
        step.adopt(Case(postop=postop))
    return []


def _open_anatomy(folder: Path, records: dict[str, Record], plan: Plan | None) -> Path | None:
    """Only a scene holds the scan, so the newest one of this lumen is the start. Returns where it was."""
    lumen = read_lumen(folder / LINKS["lumen"]) if (folder / LINKS["lumen"]).is_file() else None
    digest = lumen_digest(lumen) if lumen else plan and plan.lumen_digest
    for place in _with_scene(folder, bool(digest)):
        with suppress(InputError):  # a damaged scene, or one without a lumen
            host.open_scene(place / _SCENE)
            if not digest or lumen_digest(InsertionSimLogic().lumen()) == digest:
                return place
    if lumen is None:
        raise InputError(f"{folder} holds no lumen.json to report on; copy the plan's there, or run `fit`.")
    host.current_scene().Clear()
    if LINKS["scala"] in records.get(SEGMENT.name, Record()).files:
        AnatomyLogic().setSurface(read_surface(folder / LINKS["scala"])).SetDisplayVisibility(False)
    InsertionSimLogic().setInputs(lumen, None)
    return None


def _with_scene(folder: Path, also_earlier: bool) -> Iterator[Path]:
    places = [folder, *(archives_of(folder) if also_earlier else ())]
    return (place for place in places if (place / _SCENE).is_file())


def _planned(logic: InsertionSimLogic, plan: Plan, record: Record, progress: Progress) -> InsertionCase:
    groups = {name: known_fields(GROUPS[name], record.settings.get(name, {})) for name in PLAN.groups}
    groups["settings"] = plan.settings
    options, lumen = InsertionOptions(**groups), logic.lumen()
    is_steered = plan.forecast is None or options.search.objective == "steered"
    planning = planning_of(lumen, plan, options.cone, is_steered, progress)
    return InsertionCase(options=options, lumen=lumen, planning=planning, plan=plan)


def _show_plan(logic: InsertionSimLogic, case: InsertionCase) -> None:
    plan = given(case.plan)
    logic.state.set("scenario", None)
    logic.useScenario(plan.scenario if plan.scenario in SCENARIO_NAMES else None)
    logic.setInputs(None, plan.electrode)
    logic.clearStructures()
    for name in PLAN.groups:
        logic.state.set_settings(getattr(case.options, name))
    scene_step(PLAN.name).adopt(case)


def _drop_nodes_of(step: str) -> None:
    """What an older scene shows of a step that has been replaced since."""
    origin = f"{InsertionSimLogic.moduleName}/{step}"
    for node in list(host.current_scene().GetNodes()):
        if node.GetAttribute(provenance.STEP_ATTRIBUTE) == origin:
            remove_node(node)


def _summary(path: Path) -> Summary:
    try:
        return Summary(**read_json(path))
    except TypeError:
        raise InputError(f"{path} is damaged; delete it, or run its step again.") from None
