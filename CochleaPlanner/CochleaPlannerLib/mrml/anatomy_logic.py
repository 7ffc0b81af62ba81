"""The anatomy in the scene: its inputs, its results, and what each step lacks."""

from dataclasses import dataclass

import numpy as np
import SimpleITK as sitk
import slicer
from numpy.typing import ArrayLike
from vtkmodules.vtkCommonDataModel import vtkPolyData

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.mrml import ears, provenance, segment_data, views, world
from CochleaCommonLib.mrml.module_logic import ModuleLogic
from CochleaCommonLib.verdict import Verdict, after_correction, worst
from InsertionSimLib.files.electrode_file import electrode_from_json, load_electrode
from InsertionSimLib.logic import InsertionSimLogic
from InsertionSimLib.mechanics.electrode import Electrode
from LumenFitLib.logic import spiral_of

from ..anatomy.landmarks import Landmarks
from ..anatomy.measurements import Anatomy
from ..anatomy.planes import cochlear_planes
from ..case.anatomy_files import anatomy_from
from ..case.reading import SHOWS
from . import anatomy_views, landmark_list, segments

_SCALA_TYPES = ("vtkMRMLSegmentationNode", "vtkMRMLModelNode")

type ScalaInput = slicer.vtkMRMLSegmentationNode | slicer.vtkMRMLModelNode
type LandmarksInput = (
    slicer.vtkMRMLMarkupsFiducialNode | Landmarks | tuple[ArrayLike | None, ArrayLike | None]
)


@dataclass(frozen=True)
class ScalaNodes:
    """A traced scala tympani in the scene."""

    surface: slicer.vtkMRMLModelNode
    centerline: slicer.vtkMRMLMarkupsCurveNode
    anatomy: Anatomy
    verdict: Verdict  # of the segmentation and the shape together


class AnatomyLogic(ModuleLogic):
    moduleName = "CochleaPlanner"

    def showPlanes(self) -> None:
        """Turn the slice views to the basal turn and to two planes through the modiolus."""
        if (scala := self.scala()) is None:
            raise InputError("There are no cochlear planes yet; extract the centerline first.")
        anatomy_views.show_planes(
            cochlear_planes(world.curve_of(scala.centerline), spiral_of(scala.centerline))
        )

    def showScan(self, *, whole: bool) -> None:
        """Put the chosen scan into the slice views. With `whole`, show all of it, on the usual axes."""
        if (ct := self.state.reference("ct")) is not None and ears.is_on_show():
            anatomy_views.show_ct(ct)
            if whole:
                anatomy_views.show_whole(ct)

    def showLandmarks(self) -> None:
        window, apex = landmark_list.positions(self.state.reference("landmarks"))
        if window is not None and apex is not None and ears.is_on_show():
            anatomy_views.show_landmarks(window, apex)
            landmark_list.show_from_afar(self.landmarkList(), True)

    def prepareCorrection(self) -> None:
        """Make the chosen segment and the views ready for Segment Editor."""
        node, segment_id = self.state.reference("scala"), self.segmentId()
        if segment_id is None:
            raise InputError("There is no segment to correct; segment a CT, or choose a segmentation.")
        if self.usesOwnSegmentation():  # also for a scene of release 0.1
            segments.make_room(node)
            node.GetDisplayNode().SetVisibility3D(True)
        node.SetDisplayVisibility(True)
        if (axes := segments.voxel_axes(node, segment_id)) is not None:
            anatomy_views.turn_to_voxels(axes)

    def scala(self) -> ScalaNodes | None:
        """The traced scala tympani, stale or not. None before the first trace."""
        surface, centerline = map(self.state.reference, ("surface", "centerline"))
        stored = self.state.get("anatomy")
        if surface is None or centerline is None or stored is None:
            return None
        verdicts = (self.segmentationVerdict(), self.verdict("trace"))
        return ScalaNodes(surface, centerline, anatomy_from(stored), worst(*verdicts))

    # Inputs

    def setInputs(self, ct: slicer.vtkMRMLScalarVolumeNode | None, landmarks: LandmarksInput | None) -> None:
        self.setInput("ct", ct, "vtkMRMLScalarVolumeNode")
        if isinstance(landmarks, Landmarks):
            landmarks = (landmarks.round_window_mm, landmarks.apex_mm)
        if isinstance(landmarks, tuple | list | np.ndarray) and len(landmarks) == 2:
            for which, position in enumerate(landmarks):
                if position is not None:
                    landmark_list.set_position(self.landmarkList(), which, position)
        else:
            self.setInput("landmarks", landmarks, "vtkMRMLMarkupsFiducialNode")

    def setImage(self, image: sitk.Image, name: str = "CT") -> slicer.vtkMRMLScalarVolumeNode:
        """Add a CT to the scene and choose it. A second call replaces its voxels."""
        ct = self.output("image.ct", "vtkMRMLScalarVolumeNode", name)
        world.set_image(ct, image)
        views.set_bone_window(ct.GetDisplayNode(), sitk.GetArrayViewFromImage(image))
        self.state.set_reference("ct", ct)
        anatomy_views.show_ct(ct)
        return ct

    def setSurface(
        self, surface: vtkPolyData, name: str = "Scala tympani, as given"
    ) -> slicer.vtkMRMLModelNode:
        """Add a vtkPolyData in RAS millimetres to the scene, and choose it as the scala tympani."""
        model = self.output("image.surface", "vtkMRMLModelNode", name, Color=segments.COLOR)
        model.SetAndObservePolyData(surface)
        self.setScala(model)
        self.state.set_reference("landmarks", None)  # they were another ear's
        return model

    def setMask(self, mask: sitk.Image) -> slicer.vtkMRMLSegmentationNode:
        """Add a mask to the scene as a segmentation, and choose it as the scala tympani."""
        node = self.output("image.mask", "vtkMRMLSegmentationNode", "Segmentation, as given")
        segments.set_mask(node, mask, "As given")
        self.setScala(node)
        self.state.set_reference("landmarks", None)  # they were another ear's
        return node

    def setScala(self, scala: ScalaInput | None, segment: str | int | None = None) -> None:
        if scala is not None and scala is not self.state.reference("scala"):
            self.setInput("scala", scala, *_SCALA_TYPES)
            self.forgetChoices()
        if segment is not None:
            self.state.set("segment_id", segment_data.chosen(self.state.reference("scala"), segment))

    def useScan(self) -> None:
        """In place of a model or a segmentation of the user's."""
        if not self.usesOwnSegmentation():
            self.state.set_reference("scala", None)

    def setKind(self, kind: str | None) -> None:
        """Say what the chosen input shows, where that is not found by itself. None leaves it to be found.

        A scan is "ct" or "mri". A model or a segment is "scala", "labyrinth" or "phantom".
        """
        is_scan = self.givenScala() is None
        if kind not in (None, *(kinds := SHOWS["ct" if is_scan else "surface"])):
            chosen = "scan" if is_scan else "model or segment"
            raise InputError(f'The chosen {chosen} cannot show "{kind}"; give one of {", ".join(kinds)}.')
        self.state.set("scan_kind" if is_scan else "kind", kind)

    def forgetChoices(self) -> None:
        """What was said about another segmentation or model."""
        self.state.set("segment_id", None)
        self.state.set("kind", None)
        self.state.set("verdict.given", None)

    def landmarkList(self) -> slicer.vtkMRMLMarkupsFiducialNode:
        """The chosen point list, made if there is none."""
        made = self.state.reference("landmarks")
        return made or self.output(
            "landmarks", "vtkMRMLMarkupsFiducialNode", "Cochlear landmarks", **landmark_list.LOOK
        )

    def segmentNames(self) -> dict[str, str]:
        return segment_data.names_of(self.state.reference("scala"))

    def segmentId(self) -> str | None:
        if self.state.get("segment_id") in (names := self.segmentNames()):
            return self.state.get("segment_id")
        return segments.default_segment(self.state.reference("scala")) if names else None

    def usesOwnSegmentation(self) -> bool:
        own = self.state.reference("segmentation")
        return (
            own is not None
            and self.state.reference("scala") is own
            and self.segmentId() == segments.SEGMENT_ID
        )

    def givenScala(self) -> ScalaInput | None:
        """The user's own model or segmentation, if that is used in place of the scan."""
        return None if self.usesOwnSegmentation() else self.state.reference("scala")

    def isCorrected(self) -> bool:
        """Whether our segment was changed after it was made."""
        own = self.state.reference("segmentation")
        if segments.SEGMENT_ID not in segment_data.names_of(own):
            return False
        return provenance.segment_checksum(own, segments.SEGMENT_ID) != self.state.get("segment_checksum")

    def verdict(self, step: str) -> Verdict | None:
        return self.state.verdict(f"verdict.{step}")

    def segmentationVerdict(self) -> Verdict | None:
        """None unless our segment is used."""
        verdict = self.verdict("segment") if self.usesOwnSegmentation() else None
        return after_correction(verdict) if self.isCorrected() else verdict

    def implantedElectrode(self) -> Electrode:
        """The one that was named for the scan after the operation, or else the plan's."""
        named = self.state.get("postop_electrode")
        if named is None:
            return InsertionSimLogic().electrode()
        return (
            load_electrode(named)
            if isinstance(named, str)
            else electrode_from_json(named, "The scene's implanted array")
        )

    # What each step lacks, as a sentence, or None.

    def lacksCt(self) -> str | None:
        return "Choose a CT, or generate the sample." if self.state.reference("ct") is None else None

    def lacksForSegment(self) -> str | None:
        positions = landmark_list.positions(self.state.reference("landmarks"))
        missing = [
            label.lower() for label, p in zip(landmark_list.LABELS, positions, strict=True) if p is None
        ]
        return self.lacksCt() or (f"Place the {' and the '.join(missing)}." if missing else None)

    def lacksForPostop(self) -> str | None:
        if self.state.reference("postop_scan") is None:
            return "Choose a scan or a picture from after the operation."
        return None if self.implantedElectrode().contacts_mm else "Choose the array that was implanted."

    def lacksForTrace(self) -> str | None:
        if (scala := self.state.reference("scala")) is None:
            return "Segment a CT, or choose a segmentation or a model."
        if scala is self.state.reference("surface"):
            return "This model is the step's own result; choose the one that it was made from."
        if scala.IsA(_SCALA_TYPES[0]) and self.segmentId() is None:
            return "Choose the segment that is the scala tympani."
        return None
