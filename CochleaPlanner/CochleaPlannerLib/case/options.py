"""All that can be said about a case, apart from its input. `run` and `batch` take the same."""

from collections.abc import Sequence
from dataclasses import dataclass

from CochleaCommonLib.files.access import PathLike
from InsertionSimLib.mechanics.electrode import Electrode
from InsertionSimLib.options import InsertionOptions

type Point = Sequence[float]


@dataclass(frozen=True, kw_only=True)
class CaseOptions(InsertionOptions):
    """How a case is read and planned. Each field is an option of `cochleaplanner run`. Points are RAS."""

    round_window_mm: Point | None = None
    apex_mm: Point | None = None
    near_mm: Point | None = None  # one point on the cochlea, from which both landmarks are proposed
    landmarks: PathLike | None = None  # a Markups file with both
    series: str | None = None  # in a DICOM folder
    segment: str | None = None  # in a label map
    mesh_space: str | None = None  # "RAS" or "LPS"
    mesh_units: str | None = None  # "mm", "m", "um", "cm" or "in"
    volume_units: str | None = None  # "mm", "m" or "um", where a volume's header is wrong
    kind: str | None = None  # "ct", "mri", "scala", "labyrinth" or "phantom"; by default found by itself
    side: str | None = None  # "left" or "right"; that ear is found in a scan, and the other refused
    avoid: Sequence[tuple[PathLike, float]] = ()  # files or segments, each with its margin in millimetres
    avoid_units: str | None = None  # of those files
    compare: Sequence[Electrode | PathLike] | None = None  # further arrays to plan; empty for the usual ones
    force_logs: Sequence[PathLike] = ()  # to calibrate on
    curl: PathLike | None = None  # a table or a Markups file with points along the array at rest
    postop: PathLike | None = None  # a scan or a picture from after the operation, to hold the plan to
