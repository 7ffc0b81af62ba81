"""Measurements of a scala tympani about its modiolar axis (after Verbist et al. 2010)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from CochleaCommonLib.brief import brief
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.geometry.meshes import to_mesh
from LumenFitLib import curves
from LumenFitLib.mesh import lumen_surface
from LumenFitLib.probe import Probe
from LumenFitLib.spiral import Side, Spiral
from LumenFitLib.spiral_fit import cylindrical
from LumenFitLib.tube import Tube

from .cochlea_model.bony_wall import Diameters
from .tracing.radial import radial_rays

_STEP_DEG = 11.25
_ANGLES = np.arange(96) * 2 * np.pi / 96
_FAN = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


@dataclass(frozen=True)
class Section:
    """A cut through the scala in a half-plane that holds the modiolar axis."""

    angle_deg: float
    lateral_radius_mm: float  # from the axis to the lateral wall
    width_mm: float  # away from the axis
    height_mm: float  # along the axis
    area_mm2: float
    inscribed_diameter_mm: float
    lateral_wall_length_mm: float  # from the round window to here


@dataclass(frozen=True)
class Anatomy:
    """The measurements of a scala tympani, with angles about the modiolar axis from the round window.

    What the surface does not show is None. A tube that is no spiral has only a length and a volume.
    """

    centerline_length_mm: float
    volume_mm3: float
    side: Side | None = None
    a_mm: float | None = None  # from the round window to the wall at 180°; wall to wall if cut, or a phantom
    b_mm: float | None = None  # across the lateral wall, from 90° to 270°
    height_mm: float | None = None  # of the scala along the modiolar axis
    angular_length_deg: float | None = None
    lateral_wall_length_mm: float | None = None
    sections: tuple[Section, ...] = ()
    a_lateral_wall_mm: float | None = None  # from wall to wall, at 0° and 180°
    # On the bony wall of the whole duct, as clinicians measure. None where only the scala is given.
    a_clinical_mm: float | None = None
    b_clinical_mm: float | None = None
    clinical_ends_mm: Sequence[Sequence[float]] = ()  # both ends of A, and then of B, in RAS
    scale: float = 1.0  # by which `--scale` enlarged the input; the figures above are of the result

    __repr__ = brief


def with_diameters(anatomy: Anatomy, bony: Diameters | None) -> Anatomy:
    if bony is None:
        return anatomy
    ends = bony.ends_mm.tolist()
    return replace(anatomy, a_clinical_mm=bony.a_mm, b_clinical_mm=bony.b_mm, clinical_ends_mm=ends)


def measure(probe: Probe, tube: Tube, centerline: Array, spiral: Spiral | None, from_window: bool) -> Anatomy:
    length, volume = float(curves.arc_lengths(centerline)[-1]), float(probe.mesh.volumes().sum())
    if spiral is None:
        return Anatomy(length, volume)
    depth = np.maximum.accumulate(cylindrical(spiral, centerline)[0])
    angles = np.arange(_STEP_DEG, depth[-1], _STEP_DEG)
    angles = angles[angles >= depth[0]]
    centres = curves.interpolate(angles, depth, centerline)
    contours = _radial_contours(probe, tube, spiral, centres)

    # The lateral wall is flat there, so the level of its outermost point alone would jump about.
    outermost = np.exp(
        (contours[..., 0] - contours[..., 0].max(axis=1, keepdims=True)) / (0.1 * tube.radius_mm)
    )
    levels = np.average(contours[..., 1], axis=1, weights=outermost)
    wall_angles = np.append(0.0, angles)
    wall_radii = np.append(
        _basal_radius(probe, spiral, centerline[0], tube.radius_mm), contours[..., 0].max(1)
    )
    turn = np.radians(wall_angles)
    wall = np.column_stack(
        [wall_radii * np.cos(turn), wall_radii * np.sin(turn), np.append(levels[0], levels)]
    )
    wall_lengths = curves.arc_lengths(wall)

    def across(first_deg: float) -> float | None:
        ends = np.interp([first_deg, first_deg + 180], wall_angles, wall_radii)
        return float(ends.sum()) if first_deg + 180 <= angles[-1] + _STEP_DEG else None

    a = wall_to_wall = across(0)
    if from_window and wall_to_wall is not None:
        a = wall_to_wall - float(wall_radii[0] - cylindrical(spiral, spiral.round_window_mm[None])[1][0])
    return Anatomy(
        length,
        volume,
        spiral.side,
        a,
        across(90),
        float(np.ptp(probe.mesh.points @ spiral.axis)),
        float(depth[-1]),
        float(wall_lengths[-1] + np.radians(depth[-1] - angles[-1]) * wall_radii[-1]),
        tuple(map(_section, angles.tolist(), contours, wall_lengths[1:].tolist())),
        wall_to_wall,
    )


def _radial_contours(probe: Probe, tube: Tube, spiral: Spiral, centres: Array) -> Array:
    """(distance from the axis, height) of the wall around each centre, (n, rays, 2)."""
    _, radii, heights = cylindrical(spiral, centres)
    directions, to_axis = radial_rays(spiral, centres, _FAN)
    reach = 8 * tube.radius_mm
    lengths = probe.cast(centres[:, None], directions, reach)[0]
    # A ray that escapes into a touching turn ends on the fitted tube instead.
    model = Probe(to_mesh(lumen_surface(tube.lumen(tube.arcs))))
    expected = model.cast(centres[:, None], directions, reach)[0]
    expected[KDTree(tube.centres).query(centres)[0] > 0.3 * tube.radius_mm] = np.nan  # it strays at the apex
    lengths = np.where(np.isnan(lengths) | (lengths > expected + 0.75 * tube.radius_mm), expected, lengths)
    lengths = np.minimum(np.nan_to_num(lengths), to_axis)
    return np.column_stack([radii, heights])[:, None] + lengths[..., None] * _FAN


def _basal_radius(probe: Probe, spiral: Spiral, entrance: Array, radius_mm: float) -> float:
    """The lateral wall at 0°. The surface ends there, so a cut could miss it: this takes a thin wedge."""
    points = np.concatenate([probe.mesh.points, probe.mesh.samples(50_000)])
    points = points[np.linalg.norm(points - entrance, axis=1) < 4 * radius_mm]
    azimuths = np.abs(spiral.azimuth_deg(points))
    local = se3.transform(se3.inverse(spiral.to_ras), points[azimuths <= azimuths.min() + 2])
    return float(np.hypot(*local[:, :2].T).max())


def _section(angle_deg: float, contour: Array, wall_length_mm: float) -> Section:
    following = np.roll(contour, -1, axis=0)
    area = np.sum(contour[:, 0] * following[:, 1] - contour[:, 1] * following[:, 0]) / 2
    wall = KDTree(np.linspace(contour, following, 4).reshape(-1, 2))
    middle = contour.mean(axis=0)
    inner = middle + np.linspace(0, 0.7, 25)[:, None, None] * (contour - middle)
    width, height = np.ptp(contour, axis=0).tolist()
    diameter = 2 * wall.query(inner)[0].max()
    return Section(
        angle_deg, float(contour[:, 0].max()), width, height, float(area), float(diameter), wall_length_mm
    )
