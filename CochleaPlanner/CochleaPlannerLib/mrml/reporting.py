"""From the scene to report.html."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import SimpleITK as sitk
import slicer

from CochleaCommonLib.errors import Cancelled, CochleaError, InputError
from CochleaCommonLib.files.access import PathLike
from CochleaCommonLib.geometry.meshes import to_mesh
from CochleaCommonLib.jobs.process import job_for
from CochleaCommonLib.jobs.progress import Progress, portion
from CochleaCommonLib.jobs.steps import Steps, within, work
from CochleaCommonLib.mrml import host, offscreen, provenance, world
from CochleaCommonLib.pictures import Shape, Shot
from CochleaCommonLib.verdict import Verdict
from InsertionSimLib.logic import InsertionSimLogic
from InsertionSimLib.mechanics.settings import Cone, Search, Uncertainty
from InsertionSimLib.mrml.plan_models import resting_models
from InsertionSimLib.mrml.playback import KINDS
from InsertionSimLib.mrml.shapes import LOAD_ARRAY, axis_of
from InsertionSimLib.steps import STEP_OF_STUDY
from LumenFitLib.logic import LumenFitLogic, spiral_of
from LumenFitLib.mrml.nodes import LumenNodes
from LumenFitLib.settings import FitSettings

from ..anatomy.measurements import Anatomy
from ..case.audiogram_file import Audiogram
from ..postop.drawing import cropped_to
from ..postop.placing import Postop
from ..postop.sentences import against_plan
from ..report.blocks import Report
from ..report.content import ReportContent, Shown
from ..report.page import draw_charts, write_report
from ..report.sections import report_of
from . import postop_nodes
from .anatomy_logic import AnatomyLogic

_IMAGE_MARGIN_MM = 10.0
_SAME_FEED_MM = 1e-3
_LONGEST_LABEL = 80


def lacks(logic: AnatomyLogic) -> str | None:
    insertion = InsertionSimLogic()
    lumen = insertion.lumenNodes()
    nodes = [lumen and lumen.stations, insertion.state.reference("plan.text")]
    if _is_ours(logic, lumen):
        nodes += [logic.state.reference("centerline")]
        nodes += [logic.state.reference("segmentation")] if logic.usesOwnSegmentation() else []
    if all(node is None for node in nodes):
        return "There is nothing to report yet; run the case first."
    if any(map(provenance.is_node_stale, nodes)):
        return "A result is stale; run the case again first."
    return insertion.lacksLumen() if lumen else None


def report_steps(logic: AnatomyLogic, path: PathLike) -> Steps[None]:
    report, image = report_in(logic)
    pictures = yield from within(0.0, 0.7, _pictures(report.shots(), image))
    yield replace(work(write_report, report, pictures, path), start=0.7)


def write_both(
    logic: AnatomyLogic,
    folder: Path,
    failure: CochleaError | None,
    anatomy: Anatomy | None,
    progress: Progress,
) -> None:
    """The report and the scene of a case folder. Another process renders meanwhile."""
    report, image = report_in(logic, failure, anatomy)
    job, pictures = job_for(work(offscreen.render, report.shots(), image).function), None
    try:
        provenance.mark_stale_nodes()
        host.save_scene(folder / "scene.mrb")
        drawn = draw_charts(report)
        with _without_opengl():
            pictures = job.result(portion(progress, 0, 0.9))
    finally:
        job.close()
    write_report(report, pictures, folder / "report.html", portion(progress, 0.9, 1), drawn)


def describe_case(logic: AnatomyLogic, label: str | None, audiogram: Audiogram | None) -> None:
    """What is None stays as it is."""
    if label is not None:
        logic.state.set("label", " ".join(str(label).split())[:_LONGEST_LABEL] or None)
    if audiogram is not None:
        logic.state.set("audiogram", audiogram or None)


def report_in(
    logic: AnatomyLogic, failure: CochleaError | None = None, anatomy: Anatomy | None = None
) -> tuple[Report, sitk.Image | None]:
    """With the scan for its views.

    `failure` is what stopped the planning, which the report then tells instead of a finding. `anatomy` is for
    a scene that has the lumen alone.
    """
    if lacking := lacks(logic) if failure is None else None:
        raise InputError(lacking)
    case = content_of(logic)
    case.anatomy = case.anatomy or anatomy
    if isinstance(failure, InputError):
        case.refusal = str(failure)
    elif failure is not None:
        case.failure = str(failure)
    image = _image(logic, case)
    case.has_image = image is not None
    if case.postop is not None and (later := postop_nodes.later_image(logic, as_found=True)) is not None:
        case.later = cropped_to(later, case.postop)
    return report_of(case), image


def _pictures(shots: list[Shot], image: sitk.Image | None) -> Steps[list[bytes] | None]:
    with _without_opengl():
        return (yield replace(work(offscreen.render, shots, image), isolated=True)) if shots else []
    return None


@contextmanager
def _without_opengl() -> Iterator[None]:
    """A report is worth having without its pictures."""
    try:
        yield
    except Cancelled:
        raise
    except CochleaError as error:
        logging.info("The report has no pictures: %s %s", error, getattr(error, "details", ""))


def content_of(logic: AnatomyLogic, *, with_frames: bool = True) -> ReportContent:
    case, insertion = (
        ReportContent(source="The lumen was read from a file or made elsewhere."),
        InsertionSimLogic(),
    )
    case.case_label, case.audiogram = logic.state.get("label", ""), logic.state.get("audiogram", {})
    lumen = insertion.lumenNodes()
    if _is_ours(logic, lumen):
        _add_anatomy(case, logic)
    if lumen is not None:
        _add_lumen(case, lumen)
    if lumen is not None and (plan := insertion.currentPlan()) is not None:
        case.plan, case.goid = plan, _shape(insertion.state.reference("plan.goid"))
        case.insertions = {kind: _shown(insertion, kind, with_frames) for kind in ("planned", "constant")}
        used = {
            "Electrode array": plan.electrode,
            "Insertion and solver": plan.settings,
            "Search": insertion.state.settings(Search),
            "Uncertainty": insertion.state.settings(Uncertainty),
            "Steering": plan.steering,
            "Cone of starts": insertion.state.settings(Cone),
        }
        case.settings, case.scenario = used | case.settings, insertion.scenario()
        case.compared = {
            caption: tuple(filter(None, map(_shape, models))) for caption, models in resting_models(insertion)
        }
        summaries = {
            study: insertion.summary(study)
            for study, step in STEP_OF_STUDY.items()
            if not insertion.isStale(step)
        }
        case.studies = {study: summary for study, summary in summaries.items() if summary is not None}
    if not logic.isStale("postop"):
        with suppress(InputError):  # which the panel tells
            case.postop = postop_nodes.current(logic)
    return case


def against_current_plan(postop: Postop) -> list[str]:
    insertion = InsertionSimLogic()
    if insertion.lacksPlan() or (plan := insertion.currentPlan()) is None:
        return []
    return against_plan(postop, plan, insertion.lumen().spiral)


def _is_ours(logic: AnatomyLogic, lumen: LumenNodes | None) -> bool:
    """Whether the scala in the scene is the one that the lumen stands for."""
    surface = logic.state.reference("surface")
    return lumen is None or (surface is not None and lumen.stations.GetNodeReference("surface") is surface)


def _add_anatomy(case: ReportContent, logic: AnatomyLogic) -> None:
    case.source = "The scala tympani was given as a surface or a segmentation."
    if logic.usesOwnSegmentation():
        case.source = "The scala tympani was segmented from the scan."
        if logic.isCorrected():
            case.source = "The scala tympani was segmented from the scan, and then corrected."
        elif (smooth := logic.state.reference("segmentation.surface")) is not None:
            case.surface = world.surface_in_world(smooth.GetPolyData(), logic.state.reference("scala"))
        if (verdict := logic.segmentationVerdict()) is not None:
            case.verdicts["Segmentation"] = verdict
        if (duct := logic.state.get("duct_mm")) is not None:
            case.duct_mm = world.transformed(world.to_world(logic.state.reference("scala")), np.array(duct))
    elif (verdict := logic.verdict("given")) is not None:
        case.verdicts["Segmentation"] = verdict
    if (scala := logic.scala()) is not None:
        case.surface, case.anatomy = world.surface_of(scala.surface), scala.anatomy
        case.centerline_mm, case.spiral = world.curve_of(scala.centerline), spiral_of(scala.centerline)
        case.verdicts["Scala tympani"] = logic.verdict("trace") or Verdict()


def _add_lumen(case: ReportContent, nodes: LumenNodes) -> None:
    lumen = case.lumen = InsertionSimLogic().lumen()
    case.wall, case.fit_error = nodes.wall(), nodes.error()
    if case.centerline_mm is None:
        case.centerline_mm = lumen.pose_at(np.linspace(0, lumen.length_mm, 200))[:, :3, 3]
    case.spiral = case.spiral or lumen.spiral
    fitting = LumenFitLogic()
    is_fitted_here = nodes == fitting.nodes() and fitting.verdict() is not None
    if lumen.verdict is not None:
        case.verdicts["Lumen fit" if is_fitted_here else "Anatomy"] = lumen.verdict
    if is_fitted_here and not nodes.edited:
        case.settings["Lumen fit"] = fitting.state.settings(FitSettings)


def _shown(logic: InsertionSimLogic, kind: str, with_frames: bool) -> Shown:
    figures, nodes = logic.figures(kind), logic.insertionNodes(kind)
    if figures is None:
        raise InputError("The plan in the scene is incomplete; plan again.")
    if nodes is None or figures.advance_mm is None:
        return Shown(figures, KINDS[kind].color)
    array, forces, load = (
        Shape(nodes.frame(proxy, figures.end_mm), proxy.GetDisplayNode().GetColor())
        for proxy in (nodes.array, nodes.forces, nodes.load)
    )
    load = replace(load, heat=(LOAD_ARRAY, nodes.load.GetDisplayNode().GetScalarRange()[1]))
    shown = Shown(figures, KINDS[kind].color, world.columns_of(nodes.table), array, forces, load)
    if nodes.contacts is not None:
        color = nodes.contacts.GetDisplayNode().GetColor()
        shown = replace(shown, contacts=Shape(nodes.frame(nodes.contacts, figures.end_mm), color))
    if not with_frames:
        return shown
    feeds = [feed for feed in nodes.advances_mm() if feed < figures.end_mm + _SAME_FEED_MM]
    frames = {feed: axis_of(nodes.frame(nodes.array, feed))[0] for feed in feeds}
    if nodes.support is not None:
        axes, radii = zip(
            *(axis_of(nodes.frame(nodes.support, feed), capped=False) for feed in feeds), strict=True
        )
        shown = replace(shown, support_mm=np.array(axes), support_radius_mm=float(radii[0][0]))
    axis, radii_mm = axis_of(array.surface)
    return replace(shown, frames=frames, radii_mm=radii_mm, nodes_mm=axis)


def _shape(model: slicer.vtkMRMLModelNode | None) -> Shape | None:
    return None if model is None else Shape(model.GetPolyData(), model.GetDisplayNode().GetColor())


def _image(logic: AnatomyLogic, case: ReportContent) -> sitk.Image | None:
    if (ct := logic.state.reference("ct")) is None or case.surface is None:
        return None
    try:
        return world.image_of(ct, to_mesh(case.surface).points, _IMAGE_MARGIN_MM)
    except InputError:  # the chosen CT is not this ear's
        return None
