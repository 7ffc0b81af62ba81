"""Whether the duct has a wall of sound bone all round, read along rays through that wall.

The thresholds were set on sound ears; Docs/anatomy.md says how.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.verdict import Level

from ..stretches import stretch_text
from . import section
from .bony_wall import window_angle_deg
from .fitting import blurred_duct
from .patch import AIR, Patch
from .registration import Registration
from .shape import ANGLES_DEG, STEP_DEG, at, cartesian, stretches

_AROUND = 32
_TOWARD_DEG = (np.arange(_AROUND) * 360 / _AROUND + 180) % 360 - 180  # outward is 0°, and the apex 90°
_DEPTHS_MM = np.arange(-0.2, 1.45, 0.1)  # outside the fitted wall
_IN_CAPSULE = 8  # the depth that is clear of the duct's blur, and within the thinnest sound capsule
_CENTRE_DEG, _WINDOW_DEG = 9.0, 13.0  # from the round window's centre to its rim, and to beyond that
_NO_BONE, _BONE = 0.7, 0.42  # the least darkness along a ray
_LEAST_GAP_MM2 = 0.5
_MOST_GAP_DEG = 135.0  # assumed: beyond this, too much of the outline is a guess
_SPONGY = 0.78  # of the densest bone nearby; sound capsules have 0.85 or more
_LEAST_SPONGY_MM = 3.0  # along the outer wall; a canal or the middle ear comes close for less
_METAL = -2.0  # darkness, even against a capsule that has lost half its density
_FLUID_CORE = 0.9  # darkness; sound ears have up to 0.86
_MIDDLE_EAR, _MIDDLE_EAR_REACH_MM = np.array([9.0, 0.5, 2.5]), 4.0  # in the cochlea's own frame
# Assumed: what lies beyond the basal turn's wall, and up to which angle.
_NEIGHBOURS = {
    "a high jugular bulb or the middle ear": 90.0,
    "the carotid canal or the middle ear": 210.0,
    "the facial nerve's canal or the internal auditory canal": 360.0,
    "the middle ear": np.inf,
}


@dataclass(frozen=True, eq=False)
class Wall:
    """A ray for each direction around the section, and each of ANGLES_DEG."""

    points_mm: Array  # (depths, directions, angles, 3)
    darkness: Array  # at those; NaN outside the scan
    spilt: Array  # what the blurred duct adds to the darkness in the capsule
    area_mm2: Array
    step_mm: Array  # of the outer wall, from angle to angle
    is_capsule: np.ndarray  # elsewhere a sound duct borders on its next turn, the modiolus or the nerve
    window_deg: float


def wall_of(found: Registration) -> Wall:
    cochlea, sections = found.fit.cochlea, found.fit.cochlea.sections
    centre = sections[:2, None]
    wall = np.array(
        section.outlines(
            lambda r, z: section.wall_distance(sections, r, z), (sections[0], sections[1]), _AROUND
        )
    )
    outward = (wall - centre) / np.linalg.norm(wall - centre, axis=0)
    r, z = wall[:, None] + _DEPTHS_MM[:, None, None] * outward[:, None]
    points = cartesian(r, ANGLES_DEG, z)
    spilt = blurred_duct(found.fit, points[_IN_CAPSULE].reshape(-1, 3)).reshape(r.shape[1:])
    lowest = np.interp(ANGLES_DEG, [120, 160, 330, 400, 720], [-130, -65, -65, 25, 25])
    is_capsule = (_TOWARD_DEG[:, None] >= lowest) & (_TOWARD_DEG[:, None] <= 105) & (ANGLES_DEG <= 720)
    across = np.linalg.norm(np.roll(wall, 1, axis=1) - wall, axis=0)
    window_deg, points = window_angle_deg(found) or 0.0, cochlea.to_ras(points)
    return Wall(
        points,
        found.patch.darkness(found.patch.values_at(points)),
        spilt,
        across * np.abs(wall[0]) * np.radians(STEP_DEG),
        wall[0, 0] * np.radians(STEP_DEG),
        is_capsule & (spilt < 0.3) & (window_deg + _WINDOW_DEG < ANGLES_DEG),
        window_deg,
    )


def gaps_in(wall: Wall) -> np.ndarray:
    """The rays of each patch of capsule in which none meets bone."""
    is_open = np.roll(wall.is_capsule & (wall.darkness.min(axis=0) > _NO_BONE), _AROUND // 2, axis=0)
    patches = np.roll(ndimage.label(is_open)[0], -(_AROUND // 2), axis=0)  # so that outward is not the seam
    areas = np.bincount(patches.ravel(), wall.area_mm2.ravel())
    return (patches > 0) & (areas[patches] >= _LEAST_GAP_MM2)


def is_mostly_open(gaps: np.ndarray) -> bool:
    return bool(gaps.any(axis=0).sum() * STEP_DEG > _MOST_GAP_DEG)


def capsule_findings(found: Registration, way_out: str) -> Iterator[tuple[Level, str]]:
    wall, patch = wall_of(found), found.patch
    gaps = gaps_in(wall)
    if runs := stretches(np.asarray(gaps.any(axis=0)), wall.window_deg):
        beyond = next(name for name, up_to in _NEIGHBOURS.items() if np.mean(runs[0]) < up_to)
        kind = "a leak of the outline" if patch.shows_modiolar_wall else f"a dehiscence, as toward {beyond}"
        yield (
            "bad" if is_mostly_open(gaps) else "doubtful",
            f"{stretch_text(runs)} the duct has no bony wall over {wall.area_mm2[gaps].sum():.1f} mm²: "
            f"{kind}. The plan assumes a wall there; {way_out}.",
        )
    if patch.shows_modiolar_wall or patch.bright_fluid or patch.is_coarse:
        return  # these show neither how dense bone is, nor the window's niche
    yield from _density_findings(patch, wall, gaps)
    yield from _window_findings(found, wall)


def densest_bone(patch: Patch) -> float:
    """Near the cochlea, with fluid as 0 and its capsule as 1. No bone is denser than a sound capsule."""
    darkness = np.nan_to_num(patch.darkness(patch.values[::2, ::2, ::2]), nan=1.0)
    near_metal = ndimage.binary_dilation(darkness < _METAL, iterations=3)
    return 1 - float(np.percentile(np.where(near_metal, 1.0, ndimage.gaussian_filter(darkness, 0.8)), 0.5))


def _density_findings(patch: Patch, wall: Wall, gaps: np.ndarray) -> Iterator[tuple[Level, str]]:
    """The denser rays of each section count, since a canal or an air cell may come close in the others."""
    density = (1 - wall.darkness[_IN_CAPSULE]) / np.maximum(1 - wall.spilt, 0.5) / densest_bone(patch)
    is_seen = wall.is_capsule & np.isfinite(density)
    is_judged = (is_seen.sum(axis=0) >= 5) & ~ndimage.binary_dilation(gaps.any(axis=0), iterations=8)
    profile = np.ones(len(ANGLES_DEG))
    profile[is_judged] = np.nanpercentile(np.where(is_seen, density, np.nan)[:, is_judged], 85, axis=0)
    parts = ndimage.label(ndimage.median_filter(profile, 9) < _SPONGY)[0]
    is_spongy = (parts > 0) & (np.bincount(parts, wall.step_mm)[parts] >= _LEAST_SPONGY_MM)
    if is_spongy.any():
        runs = stretches(is_spongy | ndimage.binary_closing(is_spongy, np.ones(48)), wall.window_deg)
        yield (
            "doubtful",
            f"{stretch_text(runs)} the otic capsule has only {np.median(profile[is_spongy]):.0%} of the "
            "density of sound bone, as in retrofenestral otosclerosis. The wall is less sure there, and an "
            "array can leave the duct; check the scan for a lucent halo.",
        )


def _window_findings(found: Registration, wall: Wall) -> Iterator[tuple[Level, str]]:
    """A way out to fluid counts only near the window's centre, since the vestibule lies just behind it."""
    toward, apart = _TOWARD_DEG[:, None], np.abs(ANGLES_DEG - wall.window_deg)
    is_near = (toward > -70) & (toward < 35) & (apart < _CENTRE_DEG)
    to_air = (toward > -95) & (toward < 50) & (apart < 2 * _WINDOW_DEG) & (wall.darkness > AIR).any(axis=0)
    if not (np.fmin.reduce(wall.darkness, axis=0)[is_near | to_air] < _BONE).all():
        return
    _, values = found.patch.grid_near(found.fit.cochlea.to_ras(_MIDDLE_EAR), _MIDDLE_EAR_REACH_MM)
    if np.count_nonzero(found.patch.darkness(values) > _NO_BONE) < 0.1 * len(values):
        yield "good", "The scan shows solid bone in place of the middle ear, so no round window shows."
        return
    yield (
        "doubtful",
        f"{stretch_text([(0, _WINDOW_DEG)])} there is bone all round: the round window is closed, as by "
        "fenestral otosclerosis or ossification. Its place is assumed, and it would have to be drilled; "
        "check its niche on the scan.",
    )


def core_findings(found: Registration, way_out: str) -> Iterator[tuple[Level, str]]:
    """Whether the upper turns have bone between them: in the modiolus, and in the septa near its top."""
    is_fused = (
        _core(found, (340.0, 450.0), 0.55) > _FLUID_CORE,
        _core(found, (450.0, 720.0), 1.1) > _FLUID_CORE,
    )
    if found.patch.shows_modiolar_wall:
        if is_fused[0]:
            yield (
                "good",
                "The outline includes the modiolus, as many do, so it cannot show a cystic apex. The inner "
                "wall and the upper turns are assumed.",
            )
    elif any(is_fused):
        yield (
            "doubtful",
            f"The upper turns are not separate from {340 if is_fused[0] else 450}° to 720°: there is fluid "
            "in place of the modiolus, as in a cystic apex (incomplete partition type II). Past the basal "
            f"turn the scala is only assumed; {way_out}.",
        )


def _core(found: Registration, between_deg: tuple[float, float], radius_mm: float) -> float:
    """The darkness of the boniest part near the axis, between the heights of the duct at two angles."""
    cochlea = found.fit.cochlea
    low, high = at(cochlea.sections[section.Row.ELEVATION], np.array(between_deg))
    r, angles, z = np.meshgrid(
        np.linspace(0.15, radius_mm, 4), np.arange(0.0, 360, 30), np.linspace(low, high, 5)
    )
    darkness = found.patch.darkness(found.patch.values_at(cochlea.to_ras(cartesian(r, angles, z))))
    return float(np.percentile(np.nan_to_num(darkness), 10))
