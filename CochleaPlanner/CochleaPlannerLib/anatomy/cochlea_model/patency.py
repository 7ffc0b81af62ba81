"""What the duct holds along its whole length, and whether the scala tympani is open.

The limits of the content were set on sound ears, as Docs/anatomy.md says. The rest are assumptions.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import ndtri

from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.verdict import Level

from ..stretches import Stretch, stretch_text
from .bony_wall import window_angle_deg
from .capsule import densest_bone
from .deformation import scale_of
from .fitting import KNOTS_DEG, Fit, blurred_duct
from .neighbours import coarse_darkness
from .registration import Registration
from .section import Row
from .shape import ANGLES_DEG, SCALA_END_DEG, at, cartesian, mean_sections, stretches

_ALONG = (ANGLES_DEG >= 0) & (ANGLES_DEG <= SCALA_END_DEG)
_CORE = np.array([0.2, 0.45, 0.65])  # of the way to the scala's wall, whose place is as uncertain as the fit
BASAL_DEG, TWO_TURNS_DEG = 450.0, 720.0
_END_MARGIN_DEG, _BASAL_MARGIN_DEG = 30.0, 15.0  # for the scala's rounded end
_LEAST_DEG = 5.0  # so that there is something to show
# Of the duct, over the mean's at the same size. Real ears have heights from 0.93.
_LOW, _HALVED = 0.8, 0.7
# Of the mean's rise; real ears have 0.74 or more. Without upper turns the model coils down into the modiolus.
_FLATTENED = 0.55
_SIGMAS = 3.5  # of the scan's own noise
_COARSE_SCATTER = 0.4
_THIN_TURNS = [BASAL_DEG, TWO_TURNS_DEG], [1.0, 1.5]  # scatter more
_LEAST_AIR = 0.25  # of darkness over the fluid's; air has 0.5 or more
# From where the content of each scala is judged. The niche and the spiral ligament blur into their starts.
_FROM_DEG = np.array([[15.0], [60.0]])


@dataclass(frozen=True)
class _Reading:
    """What a lack of fluid means in one kind of image."""

    closed: float  # the openness under which the scala is closed
    narrowed: float
    scatter: float  # how far the content of a sound duct is from fluid without any noise, at most
    from_deg: float  # before this the hook cannot be judged
    state: str
    way_out: str


_CT = _Reading(
    0.5, 0.62, 0.15, 5.0, "holds bone", "check the scan for ossification (labyrinthitis ossificans)"
)
# The fluid's brightness varies along a sound duct, with the coil and the bands of a steady-state sequence.
_MRI = _Reading(
    0.35,
    0.5,
    0.22,
    10.0,
    "holds no fluid",
    "check the scan for bone, fibrous tissue (fibrosis) or an artefact",
)
_DRAWN = _Reading(
    0.5, 0.7, 0.4, 15.0, "is closed or missing", "check the segmentation for bone, a gap or a cut edge"
)


def openness(found: Registration, vestibuli: bool = False, reach: Array = _CORE) -> Array:
    """By angle: the fluid seen in the core of a scala, over what an open one would show. NaN if unseen."""
    cochlea = found.fit.cochlea
    rings = cochlea.scala_rings()[:, ::4]
    middles = rings.mean(axis=1, keepdims=True)
    core = np.concatenate([middles + share * (rings - middles) for share in reach], axis=1)
    if vestibuli:
        radius, elevation = cochlea.sections[:2, _ALONG]
        core = 2 * cartesian(radius, ANGLES_DEG[_ALONG], elevation)[:, None] - core
    seen = found.patch.darkness(found.patch.values_at(cochlea.to_ras(core)))
    known = np.isfinite(seen)
    if found.patch.is_coarse:
        seen -= coarse_darkness(core.reshape(-1, 3), with_duct=False).reshape(seen.shape)
    expected = (blurred_duct(found.fit, core.reshape(-1, 3)).reshape(seen.shape) * known).sum(axis=1)
    shares = np.full(len(ANGLES_DEG), np.nan)
    shares[_ALONG] = np.where(known.mean(axis=1) > 0.5, np.nansum(seen, axis=1) / (expected + 1e-9), np.nan)
    return shares


def proportions(fit: Fit) -> Array:
    """The duct's width and height by angle, over those of the mean cochlea at the same size."""
    rows = [Row.HALF_WIDTH, Row.HALF_HEIGHT]
    return fit.cochlea.sections[rows] / (scale_of(fit.amounts[0]) * mean_sections()[rows])


def rise(fit: Fit) -> float:
    """How far the upper turn lies above the one before it, over the same in the mean cochlea at that size."""
    upper = np.linspace(BASAL_DEG, SCALA_END_DEG, 25)
    own, mean = (
        np.mean(at(sections[Row.ELEVATION], upper) - at(sections[Row.ELEVATION], upper - 360))
        for sections in (fit.cochlea.sections, mean_sections())
    )
    return float(own / (scale_of(fit.amounts[0]) * mean))


def _content(found: Registration) -> tuple[Array, Array]:
    """By angle, how much darker than fluid each scala is, and how far that may be from 0 in a sound ear.

    Noise and streaks show as changes from knot to knot, of which a fault makes only two.
    """
    if (content := found.fit.content) is None:
        return np.zeros((2, len(ANGLES_DEG))), np.array(np.inf)
    noise = np.median(np.abs(content[:, 2:] - content[:, :-2])) / (np.sqrt(2) * ndtri(0.75))
    scatter = _COARSE_SCATTER if found.patch.is_coarse else _reading(found).scatter
    by_angle = np.array([np.interp(ANGLES_DEG, KNOTS_DEG, scala) for scala in content])
    limit = np.hypot(scatter, _SIGMAS * noise) * np.interp(ANGLES_DEG, *_THIN_TURNS)
    return np.where(ANGLES_DEG <= TWO_TURNS_DEG, by_angle, 0), limit


def is_suspect(found: Registration) -> bool:
    reading, (content, limit) = _reading(found), _content(found)
    width, height = proportions(found.fit)
    is_small = (openness(found) < reading.narrowed) | (height < _LOW) | (width * height < _LOW**2)
    is_small &= (reading.from_deg <= ANGLES_DEG) & (ANGLES_DEG <= TWO_TURNS_DEG)
    return bool(is_small.any() or ((np.abs(content) > limit) & (ANGLES_DEG >= _FROM_DEG)).any())


def open_to_deg(found: Registration) -> float:
    """Where the scala must end, so that no later use of it leads through a closure."""
    closed = _under(openness(found), _reading(found).closed, _reading(found))
    if closed and closed[0][0] < BASAL_DEG:
        return max(closed[0][0] - _BASAL_MARGIN_DEG, _LEAST_DEG)
    if rise(found.fit) < _FLATTENED:
        return BASAL_DEG - _END_MARGIN_DEG
    return closed[0][0] - _END_MARGIN_DEG if closed else SCALA_END_DEG


def patency_findings(found: Registration) -> Iterator[tuple[Level, str]]:
    reading, shares, zero = _reading(found), openness(found), window_angle_deg(found) or 0.0
    closed = _under(shares, reading.closed, reading)
    end = closed[0][0] if closed else SCALA_END_DEG
    if end < BASAL_DEG:
        is_closed = (
            (shares < reading.closed) & (reading.from_deg <= ANGLES_DEG) & (ANGLES_DEG < TWO_TURNS_DEG)
        )
        where = stretch_text(_extents(1 - shares, is_closed, zero))
        yield "bad", f"{where} the scala tympani {reading.state}, so no array can pass; {reading.way_out}."
        return
    if rise(found.fit) < _FLATTENED:
        end = BASAL_DEG
        yield (
            "doubtful",
            f"From {end:.0f}° the turns are too flat or missing, as in cochlear hypoplasia, so the lumen "
            "ends before that.",
        )
    elif closed:
        yield (
            "doubtful" if end < TWO_TURNS_DEG else "good",
            f"From {end - zero:.0f}° the scala tympani {reading.state}, so the lumen ends before that.",
        )
    judged = (min(end - _END_MARGIN_DEG, TWO_TURNS_DEG) > ANGLES_DEG) & (reading.from_deg <= ANGLES_DEG)
    yield from _content_findings(found, shares, judged, zero)
    height = proportions(found.fit)[1]
    if low := stretches(judged & (height < _LOW), zero):
        yield (
            "bad" if (judged & (height < _HALVED) & (ANGLES_DEG < BASAL_DEG)).any() else "doubtful",
            f"{stretch_text(low)} the duct is too low, as if one scala were closed or left out; "
            f"{reading.way_out}.",
        )


def _content_findings(
    found: Registration, shares: Array, judged: np.ndarray, zero_deg: float
) -> Iterator[tuple[Level, str]]:
    reading, (content, limit) = _reading(found), _content(found)
    seen = judged & (ANGLES_DEG >= _FROM_DEG)
    is_dense = seen & (content < -limit)
    # The knots are too far apart for a short plug or a bubble.
    middles = np.array([openness(found, vestibuli, _CORE[:1]) for vestibuli in (False, True)]) - 1
    middles[:, ANGLES_DEG > BASAL_DEG] = 0  # where a middle is one voxel, and its noise
    sound_bone = max(densest_bone(found.patch), 1) if reading is _CT else 1
    is_dense[0] |= judged & ((1 - shares) / sound_bone > 1 - reading.narrowed)
    is_dense[1] |= judged & (openness(found, vestibuli=True) < reading.closed) & (ANGLES_DEG > 30)
    claims = (
        f"a part of the scala tympani {reading.state}, which the plan does not allow for",
        f"the scala vestibuli {reading.state}",
    )
    for claim, lack, where in zip(claims, -content, is_dense, strict=True):
        if where.any():
            runs, degree = _extents(lack, where, zero_deg), _degree(found, float(lack[where].max()))
            yield "doubtful", f"{stretch_text(runs)} {claim}; {reading.way_out}.{degree}"
    is_airy = (
        seen & (ANGLES_DEG > 20) & (np.fmax(content, middles) > np.maximum(limit, _LEAST_AIR) * sound_bone)
    )
    if reading is _CT and is_airy.any():
        scala = int(not is_airy[0].any())
        yield (
            "doubtful",
            f"{stretch_text(_extents(content[scala], is_airy[scala], zero_deg))} the scala "
            f"{('tympani', 'vestibuli')[scala]} holds air, or was not scanned; check the scan for a "
            "pneumolabyrinth, as after a fracture or with a fistula.",
        )


def _degree(found: Registration, lack: float) -> str:
    patch = found.patch
    if patch.shows_modiolar_wall or lack < _reading(found).scatter:
        return ""
    if patch.bright_fluid:
        return f" It has as little as {1 - lack:.0%} of the fluid's signal."
    hounsfield = round(patch.fluid + lack * (patch.bone - patch.fluid), -1)
    about = f", about {hounsfield:.0f} HU" if patch.in_hounsfield else ""
    return f" Its density is up to {lack:.0%} of the way from fluid to bone{about}."


def _extents(excess: Array, is_found: np.ndarray, zero_deg: float) -> list[Stretch]:
    """Each stretch that was found, out to where the excess has fallen to half its peak."""
    within = is_found.copy()
    for (run,) in ndimage.find_objects(ndimage.label(is_found)[0]):
        parts = ndimage.label((excess > max(excess[run].max() / 2, _CT.scatter)) & _ALONG)[0]
        within |= np.isin(parts, parts[run][parts[run] > 0])
    return stretches(within, zero_deg)


def _reading(found: Registration) -> _Reading:
    return _DRAWN if found.patch.shows_modiolar_wall else _MRI if found.patch.bright_fluid else _CT


def _under(shares: Array, limit: float, reading: _Reading) -> list[Stretch]:
    return [run for run in stretches(shares < limit) if run[1] >= reading.from_deg]
