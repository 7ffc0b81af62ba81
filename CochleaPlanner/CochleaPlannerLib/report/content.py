"""All that the report knows of a case. It holds no name of a file, a node or a patient."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import SimpleITK as sitk
from vtkmodules.vtkCommonDataModel import vtkPolyData

from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.pictures import Color, Shape
from CochleaCommonLib.verdict import Verdict, warnings_of, worst
from InsertionSimLib.files.result_files import clock_of
from InsertionSimLib.mechanics.figures import Figures, other_name
from InsertionSimLib.mechanics.results import Plan
from InsertionSimLib.mechanics.scenario import Scenario
from InsertionSimLib.studies.summaries import Summary
from LumenFitLib.lumen import Lumen
from LumenFitLib.spiral import Spiral
from LumenFitLib.wall_error import WallError

from ..anatomy.measurements import Anatomy
from ..postop.placing import Postop


@dataclass(frozen=True, eq=False)
class Shown:
    """An insertion. One that the solver failed on has its figures only."""

    figures: Figures
    color: Color
    trace: dict[str, Array] = field(default_factory=dict)
    array: Shape | None = None  # at its deepest, like the two below
    forces: Shape | None = None
    load: Shape | None = None
    contacts: Shape | None = None
    frames: dict[float, Array] = field(default_factory=dict)  # the array's nodes by feed, up to its deepest
    radii_mm: Array = field(default_factory=lambda: np.empty(0))  # at those nodes
    support_mm: Array | None = None  # (frames, points, 3) the axis of a guide tube, a sheath or a stylet
    support_radius_mm: float = 0.0
    nodes_mm: Array | None = None  # the array's axis at its deepest, from base to tip

    @property
    def clock_mm(self) -> Array:
        """The feed, or a pre-curved array's travel."""
        return self.trace[clock_of(self.trace)]


@dataclass(eq=False)
class ReportContent:
    case_label: str = ""  # the user's own, and the only name that it holds
    audiogram: dict[str, list[list[float]]] = field(default_factory=dict)  # as `read_audiogram` gives it
    source: str = ""  # a sentence on where the anatomy came from
    verdicts: dict[str, Verdict] = field(default_factory=dict)  # by the step's title
    failure: str | None = None  # of the solver
    refusal: str | None = None  # why this anatomy has no plan, such as that no direction is feasible
    surface: vtkPolyData | None = None
    centerline_mm: Array | None = None
    spiral: Spiral | None = None
    duct_mm: Array | None = None  # as a `Segmentation` has it
    anatomy: Anatomy | None = None
    lumen: Lumen | None = None
    wall: vtkPolyData | None = None
    fit_error: WallError | None = None
    plan: Plan | None = None
    goid: Shape | None = None
    insertions: dict[str, Shown] = field(default_factory=dict)  # "planned" and "constant"
    settings: dict[str, Any] = field(default_factory=dict)  # dataclasses, by title
    studies: dict[str, Summary] = field(default_factory=dict)  # those that are not stale
    compared: dict[str, tuple[Shape, ...]] = field(
        default_factory=dict
    )  # each array in place, by its caption
    scenario: Scenario | None = None
    has_image: bool = False
    postop: Postop | None = None
    later: sitk.Image | None = None  # the scan that it was found in

    @property
    def side(self) -> str | None:
        return self.anatomy.side if self.anatomy else self.spiral.side if self.spiral else None

    @property
    def rejected(self) -> list[str]:
        """The steps whose verdict is bad."""
        return [step for step, verdict in self.verdicts.items() if verdict.level == "bad"]

    @property
    def notes(self) -> list[str]:
        """What was found or assumed without lowering the quality."""
        return list(worst(*self.verdicts.values()).remarks)

    @property
    def warnings(self) -> list[str]:
        findings = [finding for verdict in self.verdicts.values() for finding in verdict.findings]
        findings += self.lumen.warnings if self.lumen else ()
        findings += self.plan.warnings if self.plan and self.has_finding else ()
        told = (*self.notes, *warnings_of(worst(*self.verdicts.values()))[:1])  # the finding names the level
        return [finding for finding in dict.fromkeys(findings) if finding not in told]

    @property
    def is_curled(self) -> bool:
        return self.plan is not None and self.plan.electrode.support is not None

    @property
    def along(self) -> str:
        """The title of the axis along an insertion."""
        return "Travel of array and support (mm)" if self.is_curled else "Feed (mm)"

    @property
    def contrast(self) -> str:
        if self.is_curled:
            return (
                "The standard technique keeps to the axis of the entrance, with the curl toward the "
                "modiolus, and stops at the first marker."
            )
        return "The planned insertion may turn the tool; the constant one keeps to the axis of the entrance."

    def label(self, kind: str) -> str:
        return other_name(self.plan.electrode) if kind == "constant" and self.plan else kind.capitalize()

    @property
    def has_finding(self) -> bool:
        return self.plan is not None and not self.rejected and self.failure is None and self.refusal is None
