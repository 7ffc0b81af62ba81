"""The steps from a scan or a surface to the scala tympani, the scan after the operation, and the report."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from CochleaCommonLib.case import Step, given
from CochleaCommonLib.errors import InputError, SolverError
from CochleaCommonLib.files.access import digest_of
from CochleaCommonLib.jobs.steps import Steps, work
from CochleaCommonLib.stamps import stamped
from CochleaCommonLib.verdict import refuse_bad, worst
from LumenFitLib.digest import lumen_digest
from LumenFitLib.steps import FIT, Duct

from ..anatomy.cut_edges import judge_cuts, judge_flat_faces
from ..anatomy.extraction import Extracted, extract_scala
from ..anatomy.finding_ears import find_ears
from ..anatomy.landmarks import write_landmarks
from ..anatomy.measurements import with_diameters
from ..anatomy.proposal import propose_landmarks
from ..anatomy.scala import trace_scala
from ..anatomy.segmentation import segment_ct
from ..imaging.pictures import read_scan_or_picture
from ..imaging.volumes import cropped, may_be_mirrored, mirrored
from ..postop.drawing import cropped_to
from ..postop.files import FILES, write_postop
from ..postop.finding import find_postop
from .anatomy_files import write_anatomy
from .ear_choice import chosen_ear
from .segmentation_files import write_segmentation
from .state import Case

PROPOSAL = "proposed_landmarks.mrk.json"


class Given(Step[Case]):
    """Files of a step that has moved aside, which stayed because a command read them."""

    name = "given"


class Proposed(Step[Case]):
    name, share, makes, signs = "landmarks", 4, ("landmarks", PROPOSAL), (PROPOSAL,)

    def is_asked(self, case: Case) -> bool:
        return case.ct is not None and case.landmarks is None

    def compute(self, case: Case) -> Steps[None]:
        if case.options.near_mm is not None:
            case.landmarks = yield work(
                propose_landmarks, case.ct, case.options.near_mm, **fluid_of(case.options.kind)
            )
            return
        side, is_either = case.options.side, may_be_mirrored(given(case.ct))
        ears = yield work(find_ears, case.ct, None if is_either else side, **fluid_of(case.options.kind))
        marks = case.landmarks = chosen_ear(ears, side, is_either)
        case.ct = cropped(case.ct, np.array([marks.round_window_mm, marks.apex_mm]))

    def write(self, case: Case, folder: Path) -> None:
        write_landmarks(given(case.landmarks), folder / PROPOSAL)

    def settings(self, case: Case) -> dict[str, Any]:
        return {"near_mm": np.ravel(case.options.near_mm or ()).tolist()}

    def inputs(self, case: Case, digests: dict[str, str]) -> dict[str, str]:
        return {"scan": digest_of(sitk.GetArrayViewFromImage(case.ct).tobytes())}


class Segmented(Step[Case]):
    name, share, needs, makes = "segment", 3, ("landmarks",), ("scala", "scala_tympani.stl")
    signs, other_files = ("scala_tympani.seg.nrrd", "scala_tympani.stl"), ("scala_tympani.verdict.json",)

    def is_asked(self, case: Case) -> bool:
        return case.ct is not None

    def compute(self, case: Case) -> Steps[None]:
        found = yield work(segment_ct, case.ct, case.landmarks, **fluid_of(case.options.kind))
        if case.options.side not in (None, found.side) and may_be_mirrored(given(case.ct)):
            case.ct = mirrored(case.ct, np.array([*vars(case.landmarks).values()]))
            found = yield work(segment_ct, case.ct, case.landmarks, **fluid_of(case.options.kind))
        case.segmentation = found
        case.diameters, case.verdicts["segmentation"] = found.diameters, found.verdict
        case.surface, case.round_window_mm = found.surface, found.landmarks.round_window_mm
        if found.verdict.level != "bad":
            _check_side(case, found.side)

    def write(self, case: Case, folder: Path) -> None:
        write_segmentation(given(case.segmentation), folder)

    def settings(self, case: Case) -> dict[str, Any]:
        return {name: np.asarray(point).tolist() for name, point in vars(case.landmarks).items()}

    def inputs(self, case: Case, digests: dict[str, str]) -> dict[str, str]:
        typed = digest_of(np.array([*vars(case.landmarks).values()]).tobytes())
        marks = {} if PROPOSE in case.done else {"landmarks": digests.get("landmarks", typed)}
        return PROPOSE.inputs(case, digests) | marks


class Traced(Step[Case]):
    name, share, part_of = "trace", 1.5, FIT
    signs, other_files = ("anatomy.json",), ("centerline.mrk.json",)

    def is_asked(self, case: Case) -> bool:
        return case.lumen is None

    def compute(self, case: Case) -> Steps[None]:
        found, kind = Extracted(case.surface, diameters=case.diameters), case.options.kind
        if case.segmentation is None and case.diameters is None:
            found = yield replace(work(extract_scala, case.surface, kind, case.round_window_mm), end=0.3)
        window = found.round_window_mm if case.round_window_mm is None else case.round_window_mm
        of_phantom = found.opening is not None or kind == "phantom"
        try:
            traced = yield replace(work(trace_scala, found.surface, window, of_phantom=of_phantom), start=0.3)
        except (InputError, SolverError):
            refuse_bad({"scala tympani": found.verdict})  # which is the true cause
            raise
        cut = judge_cuts(traced, case.cuts)
        if not (cut.findings or of_phantom) and case.segmentation is None:
            cut = judge_flat_faces(traced, traced.surface if found.diameters is None else case.surface)
        verdict = case.verdicts["scala tympani"] = worst(
            *case.verdicts.values(), found.verdict, cut, traced.verdict
        )
        stamped(traced.surface, verdict)
        case.scala = replace(traced, anatomy=with_diameters(traced.anatomy, found.diameters), verdict=verdict)
        case.duct = Duct(traced.surface, traced.centerline_mm, case.scala.spiral)
        case.mouth = found.opening
        _check_side(case, traced.anatomy.side)

    def write(self, case: Case, folder: Path) -> None:
        write_anatomy(given(case.scala), given(case.fit), folder)

    def settings(self, case: Case) -> dict[str, Any]:
        read_as = {name: getattr(case.options, name) for name in ("segment", "mesh_space", "mesh_units")}
        scala = given(case.scala)
        return {"round_window_mm": scala.round_window_mm.tolist(), "scale": scala.anatomy.scale} | read_as


class AfterOperation(Step[Case]):
    """It stays when the plan changes, and its file says which lumen it was held to."""

    name, share, outdates = "postop", 3, False
    signs, other_files = FILES[:1], FILES[1:]

    def is_asked(self, case: Case) -> bool:
        return case.later is not None or case.options.postop is not None

    def compute(self, case: Case) -> Steps[None]:
        later = case.later
        if later is None:
            later = yield replace(
                work(read_scan_or_picture, case.options.postop, None, side=case.options.side), end=0.1
            )
        hints = {
            "side": case.options.side,
            "round_window": case.postop_window,
            "planned": case.lumen and case.lumen.spiral,
        }
        hints["near_mm"] = None if case.segmentation else case.options.near_mm
        case.postop = yield work(find_postop, later, case.electrode, case.ct, **hints)
        case.later = cropped_to(later, given(case.postop))

    def write(self, case: Case, folder: Path) -> None:
        write_postop(given(case.postop), case.later, lumen_digest(case.lumen) if case.lumen else None, folder)

    def settings(self, case: Case) -> dict[str, Any]:
        return {"electrode": case.electrode.name, "anatomy_from": given(case.postop).ear.source}

    def inputs(self, case: Case, digests: dict[str, str]) -> dict[str, str]:
        scans = {"later scan": case.later, "scan": case.ct}
        return {
            role: digest_of(sitk.GetArrayViewFromImage(scan).tobytes())
            for role, scan in scans.items()
            if scan is not None
        }


class Reported(Step[Case]):
    name, signs, other_files = "report", ("report.html",), ("scene.mrb",)


GIVEN, PROPOSE, SEGMENT, TRACE = Given(), Proposed(), Segmented(), Traced()
POSTOP, REPORT = AfterOperation(), Reported()


def fluid_of(kind: str | None) -> dict[str, bool | None]:
    return {"bright_fluid": {"ct": False, "mri": True}.get(kind or "")}


def _check_side(case: Case, side: str | None) -> None:
    if side and case.options.side not in (None, side):
        raise InputError(
            f"This is not the {case.options.side} ear that --side expects; check that it is the right file, "
            "and that it was not mirrored on export."
        )
