"""The two points that place a cochlea in a scan, and the Markups files that hold them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.access import PathLike, write_json
from CochleaCommonLib.geometry.arrays import Array

from ..imaging.markups import MARKUPS_SCHEMA, Point, read_points

_NAMES = {
    "round window": re.compile(r"round ?window|\brwm?\b|rundes fenster|fenestra (cochleae|rotunda)"),
    "apex": re.compile(r"\bapex\b|\bapical\b|helicotrema"),
}
_AUTOMATIC_LABEL = re.compile(r"(.*[-_ ]|[fp]?)\d+|")  # Slicer's "F-1" and "PointList_2"


@dataclass(frozen=True, eq=False)
class Landmarks:
    """The centre of the round window and the top of the apical turn, as RAS points in millimetres."""

    round_window_mm: Array
    apex_mm: Array

    def __post_init__(self) -> None:
        for field, name in (("round_window_mm", "round window"), ("apex_mm", "apex")):
            try:
                point = np.array(getattr(self, field), dtype=float)
            except (TypeError, ValueError):
                point = np.array(np.nan)
            if point.shape != (3,) or not np.isfinite(point).all():
                raise InputError(f"The {name} is not a point; give three finite numbers, R A S in mm.")
            object.__setattr__(self, field, point)

    @property
    def middle_mm(self) -> Array:
        """About the middle of the cochlea."""
        return (self.round_window_mm + 3 * self.apex_mm) / 4


def read_landmarks(path: PathLike) -> Landmarks:
    """Read the round window and the apex from a Markups file (.mrk.json or .fcsv).

    Labels say which point is which. Of two points without labels, the first is the round window.
    """
    points = read_points(path)
    window, apex = (_named(Path(path), points, name) for name in _NAMES)
    others = [point for point in points if point is not window and point is not apex]
    if len(points) == 2 and all(_AUTOMATIC_LABEL.fullmatch(point.label.lower()) for point in others):
        window = window or others.pop(0)
        apex = apex or others.pop(0)
    if window is None or apex is None or window is apex:
        raise InputError(
            f"{path} has {len(points)} placed point{'s' * (len(points) != 1)} and does not say which is the "
            f'{"round window" if window is None else "apex"}; label one point "Round window" and one "Apex".'
        )
    return Landmarks(window.ras_mm, apex.ras_mm)


def write_landmarks(landmarks: Landmarks, path: PathLike) -> None:
    """As a Markups point list, which Slicer opens for correction."""
    named = (("Round window", landmarks.round_window_mm), ("Apex", landmarks.apex_mm))
    points = [{"label": label, "position": (point * [-1, -1, 1]).tolist()} for label, point in named]
    markup = {"type": "Fiducial", "coordinateSystem": "LPS", "coordinateUnits": "mm", "controlPoints": points}
    write_json(path, {"@schema": MARKUPS_SCHEMA, "markups": [markup]})


def _named(path: Path, points: list[Point], name: str) -> Point | None:
    found = [point for point in points if _NAMES[name].search(re.sub(r"[\W_\d]+", " ", point.label.lower()))]
    if len(found) > 1:
        raise InputError(f"{path} has {len(found)} points labelled as the {name}; keep those of one ear.")
    return found[0] if found else None
