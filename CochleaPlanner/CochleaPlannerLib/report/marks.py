"""Where a finding lies, for the report's images."""

from dataclasses import dataclass

import numpy as np

from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.geometry.meshes import to_polydata, tube
from CochleaCommonLib.pictures import Shape
from CochleaCommonLib.verdict import worst
from LumenFitLib.spiral_fit import cylindrical

from ..anatomy.segmentation import DUCT_STEP_DEG
from ..anatomy.stretches import stretches_in
from .content import ReportContent

_COLOR = (1.0, 0.2, 0.9)
_RADII_MM = [0.0, 360.0, 720.0], [1.6, 1.4, 1.0]  # by angle: clear of the duct's wall


@dataclass(frozen=True, eq=False)
class Mark:
    title: str
    middle_mm: Array
    sleeve: Shape  # about the duct, whose outline a slice shows


def marks_of(case: ReportContent) -> list[Mark]:
    if case.duct_mm is not None:
        points, angles = case.duct_mm, DUCT_STEP_DEG * np.arange(len(case.duct_mm))
    elif case.centerline_mm is not None and case.spiral is not None:
        points, angles = case.centerline_mm, cylindrical(case.spiral, case.centerline_mm)[0]
    else:
        return []
    marks = []
    for first, last in dict.fromkeys(
        stretch for doubt in worst(*case.verdicts.values()).doubts for stretch in stretches_in(doubt)
    ):
        low, high = max(first - 3, angles[0]), min(last + 3, angles[-1])
        if low < high:
            along = np.linspace(low, high, 60)
            line = np.column_stack([np.interp(along, angles, axis) for axis in points.T])
            sleeve = tube(line, np.interp(along, *_RADII_MM) * np.pad(np.ones(58), 1))
            marks.append(
                Mark(
                    f"The finding from {first:.0f}° to {last:.0f}°",
                    line[30],
                    Shape(to_polydata(sleeve), _COLOR),
                )
            )
    return marks
