"""The steps from a scan or a surface to the scala tympani, and the scan after the operation, in a scene."""

import json
from dataclasses import asdict, replace

import numpy as np
import SimpleITK as sitk
import slicer
from numpy.typing import ArrayLike
from vtkmodules.vtkCommonDataModel import vtkPolyData

from CochleaCommonLib.case import given
from CochleaCommonLib.errors import InputError
from CochleaCommonLib.jobs.steps import Steps, work
from CochleaCommonLib.mrml import ears, provenance, world
from CochleaCommonLib.mrml.scene_step import Inputs, SceneStep
from CochleaCommonLib.stamps import stamped, surface_verdict
from CochleaCommonLib.verdict import verdict_to_json
from InsertionSimLib.logic import InsertionSimLogic
from LumenFitLib.logic import SPIRAL_ATTRIBUTE, VERDICT_ATTRIBUTE, LumenFitLogic
from LumenFitLib.lumen_file import spiral_to_json

from ..anatomy.cochlea_model.bony_wall import Diameters
from ..anatomy.cochlea_model.patch import covers
from ..anatomy.landmarks import Landmarks
from ..case.options import CaseOptions, Point
from ..case.state import Case
from ..case.steps import POSTOP, PROPOSE, SEGMENT, TRACE
from ..imaging.labelmaps import mask_cuts, mask_surface
from ..imaging.volumes import MARGIN_MM
from . import diameters, landmark_list, postop_nodes, segments
from .anatomy_logic import AnatomyLogic
from .postop_watcher import watch_contacts


class _OnAnatomy(SceneStep[AnatomyLogic, Case]):
    logic_class = AnatomyLogic

    def _case(self, lacking: str | None, kind_key: str, near_mm: Point | None = None) -> Case:
        if lacking:
            raise InputError(lacking)
        return Case(options=CaseOptions(kind=self.logic.state.get(kind_key), near_mm=near_mm))


class ProposeInScene(_OnAnatomy):
    step = PROPOSE

    def __init__(self, near_mm: Point = ()) -> None:
        self._near_mm = np.asarray(near_mm, dtype=float)

    def read(self) -> Case:
        case = self._case(self.logic.lacksCt(), "scan_kind", self._near_mm.tolist())
        return replace(
            case, ct=world.image_of(self.logic.state.reference("ct"), self._near_mm[None], MARGIN_MM)
        )

    def inputs(self) -> Inputs:
        """None, since the landmarks are the user's from then on."""
        return provenance.inputs_of(self.logic.state, ())

    def store(self, case: Case, inputs: Inputs) -> None:
        self.logic.setInputs(None, case.landmarks)
        self.logic.showLandmarks()


class SegmentInScene(_OnAnatomy):
    step = SEGMENT

    def read(self) -> Case:
        case, state = self._case(self.logic.lacksForSegment(), "scan_kind"), self.logic.state
        points = np.array(landmark_list.positions(state.reference("landmarks")))
        return replace(
            case, ct=world.image_of(state.reference("ct"), points, MARGIN_MM), landmarks=Landmarks(*points)
        )

    def inputs(self) -> Inputs:
        return provenance.inputs_of(self.logic.state, ("ct", "landmarks"), ("scan_kind",))

    def is_due(self) -> bool:
        logic = self.logic
        return logic.state.reference("scala") is None or (
            logic.usesOwnSegmentation() and logic.isStale("segment")
        )

    def store(self, case: Case, inputs: Inputs) -> None:
        logic, segmentation = self.logic, given(case.segmentation)
        node = logic.output(
            "segmentation",
            "vtkMRMLSegmentationNode",
            "Cochlea segmentation",
            "segment",
            Opacity2DFill=0.15,
        )
        segments.set_mask(node, segmentation.mask)
        # The model's own surface is finer than any made from its mask, so it serves until that is corrected.
        smooth = logic.output(
            "segmentation.surface",
            "vtkMRMLModelNode",
            "Scala tympani, as segmented",
            "segment",
            Color=segments.COLOR,
        )
        smooth.SetAndObservePolyData(segmentation.surface)
        smooth.SetDisplayVisibility(True)
        logic.state.set("segment_checksum", provenance.segment_checksum(node, segments.SEGMENT_ID))
        logic.state.set("verdict.segment", asdict(segmentation.verdict))
        logic.setScala(node, segments.SEGMENT_ID)
        logic.state.set("duct_mm", None if segmentation.duct_mm is None else segmentation.duct_mm.round(3))
        logic.state.set("diameter_ends_mm", case.diameters and case.diameters.ends_mm.tolist())


class TraceInScene(_OnAnatomy):
    step, gives = TRACE, ("surface", "centerline")

    def read(self) -> Case:
        logic, case = self.logic, self._case(self.logic.lacksForTrace(), "kind")
        case.round_window_mm = landmark_list.positions(logic.state.reference("landmarks"))[0]
        # They are of the scan's bony wall, so they hold after a correction of the scala too.
        if logic.usesOwnSegmentation() and (ends := logic.state.get("diameter_ends_mm")) is not None:
            to_world = world.to_world(logic.state.reference("scala"))
            case.diameters = Diameters(*np.split(world.transformed(to_world, np.array(ends)), 2))
        return case

    def prepare(self, case: Case) -> Steps[None]:
        case.surface = yield from self._surface(case)
        own = self.logic.usesOwnSegmentation()  # whose verdict an older scene keeps apart from the data
        case.verdicts["segmentation"] = (
            self.logic.segmentationVerdict() if own else surface_verdict(case.surface)
        )

    def _surface(self, case: Case) -> Steps[vtkPolyData]:
        logic = self.logic
        node, smooth = map(logic.state.reference, ("scala", "segmentation.surface"))
        if node.IsA("vtkMRMLModelNode"):
            return world.surface_of(node)
        if smooth is not None and logic.usesOwnSegmentation() and not logic.isCorrected():
            content = smooth.GetPolyData()
        elif isinstance(content := segments.content_of(node, logic.segmentId() or ""), sitk.Image):
            case.cuts = tuple(
                replace(cut, points_mm=world.transformed(world.to_world(node), cut.points_mm))
                for cut in mask_cuts(content)
            )
            content = yield work(mask_surface, content)
        return stamped(world.surface_in_world(content, node), surface_verdict(content))

    def inputs(self) -> Inputs:
        return provenance.inputs_of(self.logic.state, ("scala", "landmarks"), ("segment_id", "kind"))

    def is_due(self) -> bool:
        return self.logic.scala() is None or self.logic.isStale("trace")

    def store(self, case: Case, inputs: Inputs) -> None:
        logic, scala = self.logic, given(case.scala)
        surface = logic.output(
            "surface",
            "vtkMRMLModelNode",
            "Scala tympani",
            "trace",
            Color=segments.COLOR,
            Opacity=0.4,
            Visibility2D=True,
        )
        surface.SetAndObservePolyData(scala.surface)
        centerline = logic.output(
            "centerline",
            "vtkMRMLMarkupsCurveNode",
            "Centerline",
            "trace",
            GlyphScale=0.8,
            PropertiesLabelVisibility=False,
            PointLabelsVisibility=False,
        )
        centerline.SetCurveTypeToLinear()
        centerline.SetNumberOfPointsPerInterpolatingSegment(1)
        centerline.SetLocked(True)
        world.set_points(centerline, scala.centerline_mm)
        spiral = scala.spiral and {
            "spiral": spiral_to_json(scala.spiral),
            "ends_mm": scala.centerline_mm[[0, -1]].tolist(),
        }
        centerline.SetAttribute(SPIRAL_ATTRIBUTE, spiral and json.dumps(spiral))
        centerline.SetAttribute(VERDICT_ATTRIBUTE, scala.verdict.level)
        logic.state.set("verdict.given", verdict_to_json(case.verdicts.get("segmentation")))
        logic.state.set("anatomy", asdict(scala.anatomy))
        logic.state.set("verdict.trace", asdict(scala.verdict))
        for role in ("segmentation.surface", "image.surface", "image.mask"):
            if (node := logic.state.reference(role)) is not None:
                node.SetDisplayVisibility(False)
        surface.SetDisplayVisibility(True)
        centerline.SetDisplayVisibility(True)
        diameters.draw(logic, scala)
        if logic.usesOwnSegmentation():  # their labels would lie across the array, and across A
            landmark_list.show_from_afar(logic.state.reference("landmarks"), False)
        ears.set_side(scala.anatomy.side)
        LumenFitLogic().setInputs(surface, centerline)
        if case.mouth is not None or logic.state.get("is_phantom"):
            LumenFitLogic().setOpening(case.mouth)
        logic.state.set("is_phantom", case.mouth is not None or None)
        if ears.is_on_show():
            logic.showPlanes()


class PostopInScene(_OnAnatomy):
    step = POSTOP

    def __init__(self, round_window: ArrayLike | None = None) -> None:
        self._round_window = round_window
        self._scan: slicer.vtkMRMLScalarVolumeNode | None = None  # the user's, once it is read

    def read(self) -> Case:
        logic, insertion = self.logic, InsertionSimLogic()
        case = self._case(logic.lacksForPostop(), "scan_kind")
        case.options = CaseOptions(side=logic.state.get("postop_side"))
        case.electrode, case.postop_window = logic.implantedElectrode(), self._round_window
        case.later, self._scan = (
            postop_nodes.later_image(logic, as_found=False),
            logic.state.reference(postop_nodes.SCAN),
        )
        if case.later is None:
            raise InputError("The chosen volume has no grey values; choose a CT, or one picture.")
        case.lumen = None if insertion.lacksLumen() else insertion.lumen()
        before = logic.state.reference("ct")
        if (
            logic.state.get("postop_before", True)
            and before not in (None, self._scan)
            and case.later.GetDepth() > 1
        ):
            case.ct = world.whole_image_of(before)
            apex = landmark_list.positions(logic.state.reference("landmarks"))[1]
            if apex is not None and covers(case.ct, apex):
                case.options = replace(case.options, near_mm=apex.tolist())
        return case

    def inputs(self) -> Inputs:
        return provenance.inputs_of(
            self.logic.state, (postop_nodes.SCAN, "ct"), ("postop_electrode", "postop_side", "postop_before")
        )

    def show(self, case: Case, inputs: Inputs) -> None:
        """Registering moves the later scan, which must not make the result stale."""
        unchanged = inputs == self.inputs()
        self.store(case, inputs)
        provenance.record(self.logic.state, self.step.name, self.inputs() if unchanged else inputs)

    def store(self, case: Case, inputs: Inputs) -> None:
        if self._scan is None and case.later is not None:
            postop_nodes.set_scan(self.logic, case.later)
        postop_nodes.store(self.logic, given(case.postop), self._scan)
        watch_contacts(*map(self.logic.state.reference, postop_nodes.LISTS))
