"""LumenFitLogic: from a surface and a centerline in the scene to a lumen that can be edited as Markups."""

import json
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import slicer

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.access import PathLike
from CochleaCommonLib.jobs.progress import Progress, silent
from CochleaCommonLib.mrml import colors, markups, provenance, world
from CochleaCommonLib.mrml.module_logic import ModuleLogic
from CochleaCommonLib.mrml.scene_step import Inputs, SceneStep
from CochleaCommonLib.mrml.state import SCENARIO_OFFERED, State
from CochleaCommonLib.stamps import stamped, surface_verdict
from CochleaCommonLib.verdict import Verdict, unexplained, worst

from .editing import mapped_spiral
from .lumen import Lumen
from .lumen_file import read_lumen, spiral_from_json, write_lumen
from .mrml import opening_line
from .mrml.nodes import ERROR_ARRAY, LumenNodes
from .mrml.watcher import watch_scene
from .opening import Opening
from .settings import FitSettings
from .spiral import Spiral
from .steps import FIT, Duct, FitOptions, LumenCase

SPIRAL_ATTRIBUTE = "CochleaPlanner.Spiral"  # on a centerline: its modiolar axis and round window, as JSON
VERDICT_ATTRIBUTE = "CochleaPlanner.Verdict"  # on a centerline: the level of its anatomy's verdict
_ERROR_SCALE_MM = 0.2
_UNCHOSEN = "opening_unchosen"


class LumenFitLogic(ModuleLogic):
    """Fits, loads and saves the scene's one lumen, which is shown as Markups that can be dragged."""

    moduleName = "LumenFit"
    publicMethods = (
        *("fit", "load", "save", "lumen", "nodes", "setLumen", "opening", "setOpening"),
        *("isStale", "getParameterNode"),
    )

    def __init__(self) -> None:
        super().__init__()
        watch_scene()

    def fit(
        self,
        surface: slicer.vtkMRMLModelNode | None = None,
        centerline: slicer.vtkMRMLMarkupsCurveNode | None = None,
        *,
        opening: Opening | None = None,
        progress: Progress = silent,
        **settings: float | bool,
    ) -> LumenNodes:
        """Fit a model along a curve. Further keywords are fields of `FitSettings`.

        Whatever is not given stays as it is. To fit without an opening again, call `setOpening(None)`.
        """
        self.setInputs(surface, centerline)
        self.changeSettings((FitSettings,), settings)
        if opening is not None:
            self.setOpening(opening)
        self.finish(FitInScene(in_script=True).run(), progress)
        return LumenNodes(self.state.reference("stations"))

    def load(self, path: PathLike) -> LumenNodes:
        """Replace the scene's lumen with that of a lumen.json."""
        return self.setLumen(read_lumen(path))

    def save(self, path: PathLike) -> None:
        """Write the scene's lumen as a lumen.json, in world coordinates and with every edit."""
        write_lumen(self.lumen(), path)

    def lumen(self) -> Lumen:
        """The scene's lumen in world coordinates, with every edit."""
        if (nodes := self.nodes()) is None:
            raise InputError("There is no lumen yet; fit one, or load a lumen.json.")
        lumen = nodes.lumen()
        if lumen.verdict is None and (fitted := self.verdict()) is not None:  # in an older scene
            return replace(lumen, verdict=worst(verdict_of(self.state.reference("centerline")), fitted))
        return lumen

    def nodes(self) -> LumenNodes | None:
        """The nodes that show the scene's lumen. None before one is fitted or loaded."""
        stations = self.state.reference("stations")
        return None if stations is None else LumenNodes(stations)

    def opening(self) -> Opening | None:
        """What the next fit will use, in world coordinates. The last fit's own is `lumen().opening`."""
        if (line := self.state.reference(opening_line.LINE_ROLE)) is not None:
            opening_line.follow(line)
        return opening_line.stored(self.state)

    def setOpening(self, opening: Opening | None) -> None:
        """Choose the opening for the next fit. With None, the lumen starts at the cut end of the tube."""
        if not isinstance(opening, Opening | None):
            raise InputError(f"The opening is a {type(opening).__name__}; give an Opening, or None.")
        before = self.opening()
        self.state.set(_UNCHOSEN, False)
        opening_line.store(self.state, opening)
        if not (before and opening and replace(before, diameter_mm=opening.diameter_mm) == opening):
            opening_line.draw(self, opening)
        watch_scene()
        self.updateDisplay()

    def isOpeningUnchosen(self) -> bool:
        """An older scene does not say, and then a fit without an opening counts as a choice."""
        return self.opening() is None and self.state.get(_UNCHOSEN, self.verdict() is None)

    def verdict(self) -> Verdict | None:
        """Of the fit, before any edit. None for a lumen that was not fitted here."""
        return self.state.verdict("verdict")

    def setLumen(self, lumen: Lumen) -> LumenNodes:
        """Replace the scene's lumen with one that was not fitted here."""
        self.state.set("verdict", None)
        provenance.record(self.state, "fit", None)
        return self.show(lumen, None)

    def setInputs(
        self, surface: slicer.vtkMRMLModelNode | None, centerline: slicer.vtkMRMLMarkupsCurveNode | None
    ) -> None:
        self.setInput("surface", surface, "vtkMRMLModelNode")
        self.setInput("centerline", centerline, "vtkMRMLMarkupsCurveNode")

    def lacksForFit(self) -> str | None:
        centerline = self.state.reference("centerline")
        if self.state.reference("surface") is None or centerline is None:
            return "Choose a surface and its centerline. Cochlea Planner makes both."
        if len(world.placed(centerline)) < 2:
            return "The centerline needs at least two points."
        own = self.nodes()
        if own is not None and (centerline is own.stations or self.state.reference("surface") is own.model):
            return "The lumen cannot be fitted to itself; choose the scala's surface and centerline."
        return None

    def updateDisplay(self) -> None:
        """Apply the parameter node's `editing`, `show_error` and `dragging`."""
        line, nodes = self.state.reference(opening_line.LINE_ROLE), self.nodes()
        editing, dragging = (self.state.get(key, False) for key in ("editing", "dragging"))
        handles = [line] if dragging else []
        markups.give_way_to(
            *filter(None, handles + ([nodes.stations, nodes.handles] if nodes and editing else []))
        )
        if line is not None:
            opening_line.show(line, self.opening(), dragging)
        if nodes is None:
            return
        fitted = nodes.error() is not None
        nodes.stations.SetLocked(not editing)
        nodes.stations.SetDisplayVisibility(editing)
        if nodes.handles is not None:
            nodes.handles.SetDisplayVisibility(editing)
        if nodes.model is not None:
            coloured = fitted and self.state.get("show_error", False)
            colors.show_colors(nodes.model, coloured)
            nodes.model.GetDisplayNode().SetOpacity(1.0 if coloured and not editing else 0.2)

    def show(self, lumen: Lumen, surface: slicer.vtkMRMLModelNode | None) -> LumenNodes:
        small = {"UseGlyphScale": False, "PropertiesLabelVisibility": False, "PointLabelsVisibility": False}
        # Otherwise a dragged point would stick to the wall that it is there to move.
        small["SnapMode"] = slicer.vtkMRMLMarkupsDisplayNode.SnapModeUnconstrained
        seen = {"OccludedVisibility": True, "OccludedOpacity": 0.8, **small}
        stations = self.output(
            "stations",
            "vtkMRMLMarkupsCurveNode",
            "Lumen",
            "fit",
            SelectedColor=(0.1, 0.45, 0.9),
            GlyphSize=0.3 * float(np.mean(lumen.a_mm)),
            **seen,
        )
        handles = self.output(
            "lumen.handles",
            "vtkMRMLMarkupsFiducialNode",
            "Lumen section handles",
            "fit",
            SelectedColor=(1.0, 0.75, 0.1),
            GlyphSize=0.2 * float(np.mean(lumen.a_mm)),
            **seen,
        )
        wall = self.output(
            "lumen.wall",
            "vtkMRMLModelNode",
            "Lumen wall",
            "fit",
            Color=(0.75, 0.88, 1.0),
            Ambient=0.2,
            Visibility2D=True,
        )
        wall.SetSelectable(False)
        colors.color_by(self, wall, ERROR_ARRAY, _ERROR_SCALE_MM, "Fit error (mm)", left=True)
        for role, node in (("handles", handles), ("wall", wall), ("surface", surface)):
            stations.SetNodeReferenceID(role, None if node is None else node.GetID())
        nodes = LumenNodes(stations)
        nodes.write(lumen, edited=False)
        watch_scene()
        self.updateDisplay()
        return nodes


class FitInScene(SceneStep[LumenFitLogic, LumenCase]):
    step, takes, gives = FIT, ("surface", "centerline"), ("stations",)
    logic_class = LumenFitLogic

    def __init__(self, in_script: bool = False) -> None:
        self._in_script = in_script  # which must not depend on the scenario that an open panel offers

    def read(self) -> LumenCase:
        logic = self.logic
        if lacking := logic.lacksForFit():
            raise InputError(lacking)
        if self._takes_round_window():
            logic.setOpening(Opening())
        surface, centerline = map(logic.state.reference, self.takes)
        surface = world.surface_of(surface)
        verdict = surface_verdict(surface) or verdict_of(centerline)
        return LumenCase(
            verdicts={"scala tympani": verdict},
            options=FitOptions(fit=logic.settings(FitSettings), opening=logic.opening()),
            duct=Duct(stamped(surface, verdict), world.curve_of(centerline), spiral_of(centerline)),
        )

    def inputs(self) -> Inputs:
        return provenance.inputs_of(self.logic.state, self.takes, ("FitSettings", opening_line.KEY))

    def store(self, case: LumenCase, inputs: Inputs) -> None:
        assert case.fit is not None
        logic, state, used = self.logic, self.logic.state, case.fit.lumen.opening
        # An opening that was changed while the fit ran stays as it is, and makes the fit stale.
        if inputs["values"][opening_line.KEY] == state.get(opening_line.KEY):
            if not opening_line.agrees(logic.opening(), used):
                opening_line.store(state, used)
            opening_line.draw(logic, used)
            opening_line.note_window(state, used)
            inputs["values"][opening_line.KEY] = state.get(opening_line.KEY)
        state.set(_UNCHOSEN, logic.isOpeningUnchosen())
        state.set("verdict", asdict(case.fit.verdict))
        for node in filter(None, map(state.reference, self.takes)):
            node.SetDisplayVisibility(False)  # the lumen takes their place in the views
        logic.show(case.fit.lumen, state.reference("surface"))

    def adopt(self, case: LumenCase) -> None:
        self.logic.state.set_settings(case.options.fit)
        if (opening := case.chosen_opening()) is not None:
            self.logic.setOpening(opening)
        super().adopt(case)

    def is_due(self) -> bool:
        logic = self.logic
        return None in (logic.nodes(), logic.verdict()) or logic.isStale("fit") or self._takes_round_window()

    def _takes_round_window(self) -> bool:
        """As the scene's scenario has it, unless the user has chosen or turned off the opening."""
        insertion = State("InsertionSim")
        if self._in_script and insertion.get(SCENARIO_OFFERED):
            return False
        return self.logic.isOpeningUnchosen() and insertion.get("scenario", {}).get(
            "through_round_window", False
        )


def verdict_of(centerline: slicer.vtkMRMLMarkupsCurveNode | None) -> Verdict | None:
    """In an older scene, the surface and the lumen do not know how the scala was judged."""
    return None if centerline is None else unexplained(centerline.GetAttribute(VERDICT_ATTRIBUTE))


def spiral_of(centerline: slicer.vtkMRMLMarkupsCurveNode) -> Spiral | None:
    """The cochlear frame that came with a centerline, in world coordinates."""
    if not (text := centerline.GetAttribute(SPIRAL_ATTRIBUTE)):
        return None
    content = json.loads(text)
    # Hardening a transform moves the points and not the attribute. The fit then finds the frame itself.
    ends = world.points_of(centerline, world=False)[[0, -1]]
    if np.linalg.norm(ends - content["ends_mm"], axis=1).min() > 1e-4:
        return None
    spiral = spiral_from_json(content["spiral"], "The centerline's spiral")
    if centerline.GetParentTransformNode() is None:
        return spiral
    to_world = world.to_world(centerline)
    return mapped_spiral(spiral, partial(world.transformed, to_world), world.mirrors(to_world, ends[0]))
