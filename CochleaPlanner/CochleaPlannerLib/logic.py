"""CochleaPlannerLogic: from a CT in the scene to the scala tympani, the whole case and its report."""

from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk
import slicer
from numpy.typing import ArrayLike

from CochleaCommonLib.case import given
from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.access import PathLike
from CochleaCommonLib.files.surfaces import read_surface
from CochleaCommonLib.jobs.progress import Progress, silent
from CochleaCommonLib.jobs.steps import Steps, work
from CochleaCommonLib.mrml import host, provenance
from InsertionSimLib.files.electrode_file import MARKETED, electrode_to_json
from InsertionSimLib.logic import InsertionSimLogic
from InsertionSimLib.mechanics.electrode import Electrode
from InsertionSimLib.mechanics.scenario import Scenario

from .anatomy.synthetic_ct import demo_ct
from .case.audiogram_file import read_audiogram
from .case.cohort import run_batch
from .case.cohort_case import Cells
from .case.steps import SEGMENT, TRACE
from .imaging.inputs import input_kind
from .imaging.labelmaps import read_mask
from .imaging.pictures import read_scan_or_picture
from .imaging.volumes import read_volume
from .mrml import anatomy_views, both_ears, found_ears, landmark_list, postop_nodes, reporting, whole_case
from .mrml.anatomy_logic import AnatomyLogic, LandmarksInput, ScalaInput, ScalaNodes
from .mrml.postop_watcher import watch_contacts
from .mrml.steps import PostopInScene, ProposeInScene, SegmentInScene, TraceInScene
from .postop.finding import with_contacts
from .postop.placing import Postop
from .postop.sample import demo_implanted

type Volume = slicer.vtkMRMLScalarVolumeNode
type PointList = slicer.vtkMRMLMarkupsFiducialNode


class CochleaPlannerLogic(AnatomyLogic):
    """Takes the scene's CT or surface to a plan. An argument that is left out stays as it is in the scene."""

    publicMethods = (
        *("segment", "trace", "proposeLandmarks", "run", "batch", "scala", "showPlanes", "saveReport"),
        *("saveScene", "loadSample", "openFile", "setImage", "setSurface", "setMask", "setKind", "useEar"),
        *("postop", "currentPostop", "loadPostopSample", "isStale", "getParameterNode"),
    )

    def __init__(self) -> None:
        super().__init__()
        watch_contacts()

    def segment(
        self,
        ct: Volume | None = None,
        landmarks: LandmarksInput | None = None,
        *,
        progress: Progress = silent,
    ) -> ScalaNodes:
        """Segment a volume and trace the scala. `landmarks` is a point list, or two RAS points."""
        self.setInputs(ct, landmarks)
        return self._traced(whole_case.in_a_row([SEGMENT, TRACE]), progress)

    def trace(
        self,
        scala: ScalaInput | None = None,
        segment: str | int | None = None,
        *,
        progress: Progress = silent,
    ) -> ScalaNodes:
        """Trace and measure a model, or the segment of a segmentation with this name, ID or label value."""
        self.setScala(scala, segment)
        return self._traced(TraceInScene().run(), progress)

    def proposeLandmarks(
        self,
        ct: Volume | None,
        near_mm: ArrayLike | None = None,
        *,
        side: str | None = None,
        progress: Progress = silent,
    ) -> PointList:
        """The point list with both landmarks, found from a point in the cochlea, or else by the side."""
        self.setInputs(ct, None)
        if near_mm is None:
            self.finish(found_ears.choose(self, side), progress)
        else:
            self.finish(ProposeInScene(np.asarray(near_mm, dtype=float).tolist()).run(), progress)
        return self.landmarkList()

    def run(
        self,
        ct: Volume | None = None,
        landmarks: LandmarksInput | None = None,
        *,
        scenario: Scenario | PathLike | None = None,
        progress: Progress = silent,
    ) -> None:
        """Every step up to the plan that is missing or stale. It stops at a result whose quality is bad."""
        self.useScenario(scenario)
        self.setInputs(ct, landmarks)
        if ct is not None:
            self.useScan()
        self.finish(self.runSteps(), progress)

    def postop(
        self,
        scan: Volume | PathLike | None = None,
        electrode: Electrode | PathLike | None = None,
        *,
        side: str | None = None,
        use_before: bool | None = None,
        round_window: ArrayLike | None = None,
        progress: Progress = silent,
    ) -> Postop:
        """Find the contacts in a CT or a picture from after the operation, and add them as Markups.

        The array is by default the plan's. Unless `use_before` is False, the anatomy is taken from the scan
        that is chosen for planning, and the later scan is registered to that. `side` and `round_window`
        are as for `find_postop`.
        """
        if electrode is not None:
            array = with_contacts(electrode)
            self.state.set(
                "postop_electrode", electrode if electrode in MARKETED else electrode_to_json(array)
            )
        if isinstance(scan, str | Path):
            scan = self.finish(self.postopOpenSteps(scan), progress)
        self.setInput(postop_nodes.SCAN, scan, "vtkMRMLScalarVolumeNode")
        for key, value in (("postop_side", side), ("postop_before", use_before)):
            self.state.set(key, self.state.get(key) if value is None else value)
        self.finish(PostopInScene(round_window).run(), progress)
        return given(self.currentPostop())

    def currentPostop(self) -> Postop | None:
        """What was found after the operation, with the contacts where their Markups are now."""
        return postop_nodes.current(self)

    def loadPostopSample(self, *, progress: Progress = silent) -> Volume:
        """The sample's cochlea after the operation, with the plan's array, or else with flex28."""
        return self.finish(self.postopSampleSteps(), progress)

    def useEar(self, ear: int | str) -> None:
        """Turn every logic and panel to ear 1 or 2, or to the one that was measured as "left" or "right".

        The second ear starts with the first one's scan, scenario and settings.
        """
        both_ears.use(ear)

    def openFile(self, path: PathLike, *, progress: Progress = silent) -> Volume | ScalaInput:
        """Add a scan, a label map or a surface to the scene, and choose it. A scan may be a DICOM series."""
        return self.finish(self.openSteps(path), progress)

    def useScenario(self, scenario: Scenario | PathLike | None) -> None:
        InsertionSimLogic().useScenario(scenario)

    def batch(
        self,
        table: PathLike,
        out_dir: PathLike,
        *,
        scenario: Scenario | PathLike | None = None,
        progress: Progress = silent,
    ) -> list[Cells]:
        """Plan a table of cases with the scene's settings. Returns the rows of `out_dir`/results.csv."""
        self.useScenario(scenario)
        return self.finish(self.batchSteps(table, out_dir), progress)

    def saveReport(
        self,
        path: PathLike,
        *,
        label: str | None = None,
        audiogram: PathLike | None = None,
        progress: Progress = silent,
    ) -> None:
        """Write the report as one HTML file. A stale result is refused.

        The `label` heads it, so use a pseudonym. The `audiogram` is a table of hearing thresholds.
        """
        reporting.describe_case(self, label, None if audiogram is None else read_audiogram(audiogram))
        self.finish(reporting.report_steps(self, path), progress)

    def saveScene(self, path: PathLike) -> None:
        """Write the scene and all its data as one .mrb file."""
        provenance.mark_stale_nodes()
        host.save_scene(path)

    def loadSample(self, *, progress: Progress = silent) -> tuple[Volume, PointList]:
        """A generated CT of the mean cochlea, and its landmarks."""
        return self.finish(self.sampleSteps(), progress)

    def lacksForRun(self) -> str | None:
        if self.state.reference("scala") is None and self.lacksCt():
            return "Choose a CT, generate the sample, or choose a segmentation or a model."
        return self.lacksForSegment() if SegmentInScene().is_due() else self.lacksForTrace()

    def lacksForReport(self) -> str | None:
        return reporting.lacks(self)

    # The steps, for running in the background.

    def sampleSteps(self) -> Steps[tuple[Volume, PointList]]:
        image, landmarks = yield work(demo_ct)
        ct = self._addScan(image, "Sample CT", self.state.reference("sample.ct"))
        self.state.set_reference("sample.ct", ct)
        points = self.output(
            "image.landmarks", "vtkMRMLMarkupsFiducialNode", "Landmarks of the sample", **landmark_list.LOOK
        )
        self.state.set_reference("landmarks", points)
        self.setInputs(ct, landmarks)
        self.useScan()
        self.showScan(whole=True)
        self.showLandmarks()
        return ct, points

    def openSteps(self, path: PathLike) -> Steps[Volume | ScalaInput]:
        kind, content = yield work(_read_file, path)
        reporting.describe_case(self, "", {})  # they may be another patient's
        if kind != "ct":
            # An earlier one stays as it is, like an earlier scan.
            self.state.set_reference("image.surface" if kind == "surface" else "image.mask", None)
            node = (
                self.setSurface(content, "Surface, as given") if kind == "surface" else self.setMask(content)
            )
            anatomy_views.look_at(node)
            return node
        self.state.set_reference("landmarks", None)  # they were placed in another scan
        self.useScan()
        ct = self._addScan(content, "Scan", None)
        self.showScan(whole=True)
        return ct

    def postopSampleSteps(self) -> Steps[Volume]:
        if not self.implantedElectrode().contacts_mm:
            self.state.set("postop_electrode", "flex28")
        image, _ = yield work(demo_implanted, self.implantedElectrode())
        return self._addLaterScan(image, "Sample CT, after the operation")

    def postopOpenSteps(self, path: PathLike) -> Steps[Volume]:
        return self._addLaterScan((yield work(read_scan_or_picture, path, None)), "After the operation")

    def runSteps(self) -> Steps[None]:
        if lacking := self.lacksForRun():
            raise InputError(lacking)
        yield from whole_case.in_a_row(whole_case.due_steps())

    def batchSteps(self, table: PathLike, out_dir: PathLike) -> Steps[list[Cells]]:
        return (yield work(run_batch, table, out_dir, whole_case.options_in_scene()))

    def _addScan(self, image: sitk.Image, name: str, replacing: Volume | None) -> Volume:
        """An earlier scan stays as it is: it may be the user's only copy, or the other ear's."""
        self.state.set_reference("image.ct", replacing)
        self.state.set("scan_kind", None)
        return self.setImage(image, name)

    def _addLaterScan(self, image: sitk.Image, name: str) -> Volume:
        self.state.set_reference("postop.scan", None)  # an earlier one stays as it is
        scan = postop_nodes.set_scan(self, image, name)
        anatomy_views.show_ct(scan)
        anatomy_views.show_whole(scan)
        return scan

    def _traced(self, steps: Steps[Any], progress: Progress) -> ScalaNodes:
        self.finish(steps, progress)
        return given(self.scala())


def _read_file(path: PathLike, progress: Progress) -> tuple[str, Any]:
    if (kind := input_kind(path)) == "ct":
        return kind, read_volume(path, progress=progress)
    return kind, read_surface(path) if kind == "surface" else read_mask(path)
