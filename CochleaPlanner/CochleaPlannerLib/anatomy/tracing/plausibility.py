"""Whether a traced tube is shaped like a scala tympani. The limits are assumptions, set wide of real ears."""

from dataclasses import replace

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.surfaces import units_advice
from CochleaCommonLib.geometry.arrays import Array, unit
from CochleaCommonLib.verdict import Verdict, worst
from LumenFitLib import curves
from LumenFitLib.probe import Probe
from LumenFitLib.slices import FAN
from LumenFitLib.spiral import Spiral
from LumenFitLib.spiral_fit import cylindrical
from LumenFitLib.tube import fit_tube

from ..measurements import Anatomy
from ..norms import EAR_EXTENT_MM, HUMAN_A_MM
from .radial import radial_rays
from .repair import mean_radius

_RADIUS_MM = (0.1, 15.0)  # twice the volume over the area; about 0.6 mm in an ear
_PHANTOM_SCALE = 2.0  # a phantom further from life size than this is likely in other units
# With less, a tilt of the axis explains the rise as well as the other side does.
_LEAST_TURN_FOR_SIDE_DEG = 320.0
# A section's height over its distance from the axis to the lateral wall, along the basal turn.
_TALL, _TOO_TALL = 0.46, 0.52
_MOST_UNCOUNTED_DEG = 90.0  # in a sound scala the tangent turns by less than the angular length


def check_size(radius_mm: float, extent_mm: float) -> None:
    low, high = _RADIUS_MM
    if not low <= radius_mm <= high:
        advice = units_advice(extent_mm)
        hint = f" ({advice})" if "--mesh-units" in advice and "units mm" not in advice else ""
        raise InputError(
            f"The surface is about {2 * radius_mm:.2g} mm thick, where a scala tympani is about 1 mm; "
            f"check that it is one, and that it is in millimetres{hint}."
        )


def check_extent(points_mm: Array) -> None:
    if not EAR_EXTENT_MM[0] < (extent := np.ptp(points_mm, axis=0).max()) < EAR_EXTENT_MM[1]:
        raise InputError(
            f"The surface is {extent:.3g} mm across, where a cochlea has about 10 mm and a labyrinth 18 mm; "
            "give one ear, in millimetres. If it is in voxels, export it again with the scan's voxel size."
        )


def shows_side(centerline: Array, spiral: Spiral) -> bool:
    """A flat spiral, as some phantoms are, is a left ear from one face and a right ear from the other."""
    depth, radii, heights = cylindrical(spiral, centerline)
    rise_per_turn = 360 * np.polyfit(depth, heights, 1)[0]
    return bool(depth[-1] >= _LEAST_TURN_FOR_SIDE_DEG and rise_per_turn > 0.05 * np.median(radii))


def flat_side_up(probe: Probe, centerline: Array, spiral: Spiral) -> Spiral:
    """The spiral with its axis toward the flatter wall, the partition: a cue where the rise gives none."""
    _, upper, lower = fit_tube(probe, centerline, spiral, rounds=1).sizes.T
    if np.median(upper / lower) < 1.1:
        return spiral
    return replace(spiral, axis=-spiral.axis, side="left" if spiral.side == "right" else "right")


def judge_shape(
    probe: Probe, centerline: Array, spiral: Spiral | None, anatomy: Anatomy, of_phantom: bool = False
) -> Verdict:
    """Raises InputError for a whole cochlea."""
    if spiral is None:
        return _without_spiral(centerline)
    is_flat = anatomy.side is None and (anatomy.angular_length_deg or 0) >= _LEAST_TURN_FOR_SIDE_DEG
    return worst(
        Verdict() if of_phantom or is_flat else _height(anatomy),
        _fusion(probe, centerline, spiral),
        _off_axis(centerline, anatomy),
        _extent(anatomy),
        _scale(anatomy, of_phantom),
        _narrowing(anatomy),
        _apex(probe, centerline, spiral),
    )


def _doubt(finding: str) -> Verdict:
    return Verdict("doubtful", (finding,))


def _coiling_deg(centerline: Array) -> float:
    """How far the tangent turns in all, without its sways."""
    directions = curves.tangents(centerline)
    return float(np.degrees(np.linalg.norm(np.cross(directions[:-1], directions[1:]).sum(axis=0))))


def _off_axis(centerline: Array, anatomy: Anatomy) -> Verdict:
    degrees = anatomy.angular_length_deg or 0
    if _coiling_deg(centerline) < degrees + _MOST_UNCOUNTED_DEG:
        return Verdict()
    return _doubt(
        f"The upper turns lean off the modiolar axis, so angles stop growing at {degrees:.0f}°; do not "
        "rely on angular depths past the basal turn."
    )


def _without_spiral(centerline: Array) -> Verdict:
    if _coiling_deg(centerline) > 360:
        finding = (
            "The tube coils about no steady axis, so it is no scala tympani on its own; check it for the "
            "vestibule, the scala vestibuli and bridges between turns."
        )
        return Verdict("bad", (finding,))
    return _doubt(
        "The tube is no spiral, so it has no side, A, B or angular depth; unless it is a straightened "
        "phantom or a short piece, check that it is the scala tympani."
    )


def _height(anatomy: Anatomy) -> Verdict:
    basal = [cut for cut in anatomy.sections if 90 <= cut.angle_deg <= 300]
    if not basal:
        return Verdict()
    tallness = float(np.median([cut.height_mm / cut.lateral_radius_mm for cut in basal]))
    if tallness > _TOO_TALL:
        raise InputError(
            "The tube is as tall as both scalae together, so it is a whole cochlea; give the scala tympani "
            "alone, or say what it is with --kind labyrinth or --kind phantom."
        )
    if tallness > _TALL:
        return _doubt("The tube is tall for a scala tympani; check that it leaves out the scala vestibuli.")
    return Verdict()


def _fusion(probe: Probe, centerline: Array, spiral: Spiral) -> Verdict:
    """A basal turn that opens into the next one has radial cuts far wider than those before."""
    depth = np.maximum.accumulate(cylindrical(spiral, centerline)[0])
    angles = np.arange(30, min(depth[-1], 360), 10.0)
    centres = curves.interpolate(angles, depth, centerline)
    directions, to_axis = radial_rays(spiral, centres, FAN)
    lengths = np.minimum(np.nan_to_num(probe.cast(centres[:, None], directions, probe.extent_mm)[0]), to_axis)
    width, height = np.ptp(lengths[..., None] * FAN, axis=1).T
    joined = angles[(width > 1.25 * np.median(width[:6])) | (height > 1.4 * np.median(height[:6]))]
    if len(joined) < 4:
        return Verdict()
    opening = f"From {joined[0]:.0f}° to {joined[-1]:.0f}° the basal turn is open to the next one"
    if depth[-1] < np.median(joined) + 330:
        return Verdict("bad", (f"{opening}, and the centerline cuts across; part the turns in the surface.",))
    here, next_turn = (curves.interpolate(joined + turn, depth, centerline) for turn in (0, 360))
    to_wall = probe.cast(here, unit(next_turn - here), probe.extent_mm)[0]
    if (to_wall < np.linalg.norm(next_turn - here, axis=1)).all():
        return Verdict()  # only a wide stretch, with a wall before the next turn
    return _doubt(f"{opening}; check the lumen there.")


def _apex(probe: Probe, centerline: Array, spiral: Spiral) -> Verdict:
    above = (probe.mesh.points @ spiral.axis).max() - (centerline @ spiral.axis).max()
    if cylindrical(spiral, centerline)[0][-1] < 450 or above < 1.2 * mean_radius(probe.mesh):
        return Verdict()
    finding = (
        "The centerline stops below the apex, where turns merge, so the angular and wall lengths are short."
    )
    return Verdict("good", (finding,))


def _extent(anatomy: Anatomy) -> Verdict:
    degrees = anatomy.angular_length_deg or 0
    covers = f"The surface covers only {degrees:.0f}°"
    if degrees < _LEAST_TURN_FOR_SIDE_DEG:
        return _doubt(f"{covers}, too little to tell the side; its axis, A, B and angles are rough.")
    if anatomy.side is None:
        return _doubt(
            "The spiral is flat, so its side cannot be told; unless it is a phantom, check the file."
        )
    if degrees < 450:
        return Verdict(
            "good", (f"{covers}, so its axis is less certain, and its height is not the scala's.",)
        )
    if degrees > 1170:
        return _doubt(f"The tube makes {degrees / 360:.1f} turns, more than a human cochlea; check the file.")
    return Verdict()


def _scale(anatomy: Anatomy, of_phantom: bool) -> Verdict:
    (low, high), slack = HUMAN_A_MM, _PHANTOM_SCALE if of_phantom else 1.0
    if anatomy.a_mm is not None and not low / slack <= anatomy.a_mm <= high * slack:
        advice = "" if of_phantom else " and the round window, or pass --kind phantom for a scaled phantom"
        return _doubt(
            f"A is {anatomy.a_mm:.1f} mm, where a human cochlea has {low:g} to {high:g} mm; check the "
            f"units{advice}."
        )
    a, b = anatomy.a_lateral_wall_mm, anatomy.b_mm
    if a is not None and b is not None and not 0.6 <= b / a <= 0.9:
        return _doubt(f"B is {b / a:.0%} of A, where about 75% is usual; check that the base is complete.")
    return Verdict()


def _narrowing(anatomy: Anatomy) -> Verdict:
    """A sudden change of area, such as a leak or ossification gives, within the reach of an array."""
    cuts = [cut for cut in anatomy.sections[:-2] if 45 <= cut.angle_deg <= 450]
    if len(cuts) < 5:
        return Verdict()
    angles, areas = np.array([(cut.angle_deg, max(cut.area_mm2, 1e-6)) for cut in cuts]).T
    excess = np.log(areas) - np.polyval(np.polyfit(angles, np.log(areas), 1), angles)
    place = np.argmax(np.abs(excess))
    if abs(excess[place]) < 0.45:
        return Verdict()
    return _doubt(
        f"At {angles[place]:.0f}° the section has {np.exp(excess[place]):.0%} of the area expected there; "
        "check the surface for a leak or a narrowing."
    )
