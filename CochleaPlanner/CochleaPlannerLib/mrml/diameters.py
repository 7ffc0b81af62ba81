"""The basal diameters A and B, as lines: on the bony wall where that is known, or else on the scala's."""

import numpy as np

from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.mrml import ears, world
from CochleaCommonLib.mrml.module_logic import ModuleLogic

from ..anatomy.planes import Plane, cochlear_planes
from ..anatomy.scala import Scala

ROLES = ("diameter.a", "diameter.b")
_COLORS = ((0.2, 0.8, 1.0), (0.5, 0.9, 0.4))


def draw(logic: ModuleLogic, scala: Scala) -> None:
    for role, color, (name, ends) in zip(ROLES, _COLORS, _lines(scala).items(), strict=True):
        if ends is None or scala.verdict.level == "bad":
            logic.removeOutput(role)
            continue
        look = {
            "SelectedColor": color,
            "GlyphScale": 1.2,
            "TextScale": 2.4,
            "ViewNodeIDs": ["vtkMRMLSliceNodeRed"],
        }
        line = logic.output(role, "vtkMRMLMarkupsLineNode", name, "trace", SliceProjection=True, **look)
        line.SetName(ears.named(name, ears.current()))
        world.set_points(line, _in_plane(ends, cochlear_planes(scala.centerline_mm, scala.spiral)[0]))
        # Slicer would write both lengths where the lines cross.
        line.GetDisplayNode().SetPropertiesLabelVisibility(False)
        line.GetDisplayNode().SetPointLabelsVisibility(True)
        line.SetNthControlPointLabel(0, "")
        label = f"{name[-1]} {np.linalg.norm(ends[1] - ends[0]):.1f} mm"
        line.SetNthControlPointLabel(1, f"     {label}")  # clear of the array, which lies along the wall
        line.SetLocked(True)


def _in_plane(ends_mm: Array, plane: Plane) -> Array:
    """Laid into the basal turn's slice at its true length, since Slicer does not project a line."""
    normal = np.cross(plane.right, plane.up)
    flat = ends_mm - np.outer((ends_mm - plane.centre_mm) @ normal, normal)
    stretch = np.linalg.norm(ends_mm[1] - ends_mm[0]) / np.linalg.norm(flat[1] - flat[0])
    return flat.mean(axis=0) + stretch * (flat - flat.mean(axis=0))


def _lines(scala: Scala) -> dict[str, Array | None]:
    anatomy = scala.anatomy
    if len(anatomy.clinical_ends_mm):
        a_ends, b_ends = np.reshape(anatomy.clinical_ends_mm, (2, 2, 3))
        return {"Clinical A": a_ends, "Clinical B": b_ends}
    return {
        name: None if length_mm is None else _ends(scala, angle_deg, length_mm)
        for name, length_mm, angle_deg in (("A", anatomy.a_mm, 180), ("B", anatomy.b_mm, 90))
    }


def _ends(scala: Scala, angle_deg: float, length_mm: float) -> Array:
    """In the plane of the basal turn: from the lateral wall at this angle, through the modiolar axis."""
    spiral, sections = scala.spiral, scala.anatomy.sections
    assert spiral is not None
    radius = np.interp(angle_deg, [s.angle_deg for s in sections], [s.lateral_radius_mm for s in sections])
    turn = np.radians(angle_deg if spiral.side == "right" else -angle_deg)
    basal_centre = cochlear_planes(scala.centerline_mm, spiral)[0].centre_mm
    level = se3.transform(se3.inverse(spiral.to_ras), basal_centre)[2]
    ends = [[r * np.cos(turn), r * np.sin(turn), level] for r in (radius, radius - length_mm)]
    return se3.transform(spiral.to_ras, np.array(ends))
