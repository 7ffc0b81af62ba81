"""Where each contact lies in its cochlea, and what that says of the array. The limits are assumptions."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from CochleaCommonLib.brief import brief
from CochleaCommonLib.geometry.arrays import Array, unit
from CochleaCommonLib.verdict import Verdict, doubt, worst
from InsertionSimLib.mechanics.electrode import Electrode
from InsertionSimLib.studies.tonotopy import frequency_along, ganglion_hz

from ..anatomy.cochlea_model import section
from ..anatomy.cochlea_model.shape import SCALA_END_DEG, STEP_DEG, at, cylindrical
from .ear import Ear

type Scala = Literal["tympani", "vestibuli", "outside", "unsure"]
# How far the true partition may lie from the model's, at these angles.
_UNSURE_DEG, _UNSURE_MM = (360, 720), {"before": (0.15, 0.4), "implanted": (0.2, 0.5)}
_HOOK_DEG = 40.0  # before this the partition stands on end, and an array passes the round window
_IN_DUCT_MM, _ASTRAY_MM = 0.35, 0.6  # past the model's wall: still in the duct, and surely not
_FOLD_PROGRESS = 0.2  # the share of its length by which a folded tip gains angle, at most
_BEND_OVER_MM, _KINK_DEG, _TIGHT_DEG = 1.1, 40.0, 400.0


@dataclass(frozen=True)
class FoundContact:
    """A contact after the operation. A figure that the scan cannot give is None."""

    position: tuple[float, ...]  # RAS millimetres in the later scan, or (x, y) pixels in a picture
    scala: Scala  # "unsure" near the model's partition, and always in a picture
    angle_deg: float | None = None
    frequency_hz: float | None = None  # of the hair cells there
    ganglion_hz: float | None = None
    modiolar_distance_mm: float | None = None  # from the array's surface to the duct's inner wall
    above_partition_mm: float | None = None  # negative in the scala tympani


@dataclass(frozen=True, eq=False)
class Postop:
    """An array after the operation. Look at its verdict before you use it."""

    electrode: Electrode
    contacts: tuple[FoundContact, ...]  # from the tip
    tip_fold_over: bool
    kink_deg: float | None  # the angle at which the array kinks
    crossing_deg: float | None  # the angle at which it passes into the scala vestibuli
    verdict: Verdict
    ear: Ear

    __repr__ = brief

    @property
    def apical_contact_deg(self) -> float | None:
        """The angle of the contact nearest the tip, also if that is folded back."""
        return self.contacts[0].angle_deg

    @property
    def contacts_outside(self) -> int:
        return sum(contact.scala == "outside" for contact in self.contacts)

    @property
    def modiolar_distance_mm(self) -> float | None:
        """The mean over the contacts inside."""
        known = [one.modiolar_distance_mm for one in self.contacts if one.modiolar_distance_mm is not None]
        return float(np.mean(known)) if known else None

    @property
    def points(self) -> Array:
        return np.array([(*contact.position, 0.0)[:3] for contact in self.contacts])


def placed(ear: Ear, electrode: Electrode, points: Array) -> Postop:
    """`points` are the contacts from the tip, with three coordinates also in a picture."""
    angles = np.unwrap(ear.spiral.azimuth_deg(points)[::-1], period=360)[::-1]
    r, azimuths, z = cylindrical(ear.cochlea.to_own(points))
    sections = at(ear.cochlea.sections, angles + (azimuths - angles + 180) % 360 - 180)
    beyond = section.wall_distance(sections, r, z if ear.shows_wall else sections[section.Row.ELEVATION])
    has_entered = (angles > 0) & ((beyond < _IN_DUCT_MM) | (angles > _HOOK_DEG))
    inside = np.maximum.accumulate(has_entered[::-1])[::-1]
    above = section.partition_coordinates(sections, r, z)[1]
    gaps = _to_inner_wall(sections, r, z) - electrode.diameter_at(np.array(electrode.contacts_mm)) / 2
    scalae = np.where(inside, _scalae(ear, angles, above, beyond), "outside")
    organ, is_astray = _organ_of_corti(ear), inside & (beyond >= _ASTRAY_MM) & ear.shows_wall

    def contact(k: int) -> FoundContact:
        position, angle = (
            tuple(points[k, : 2 if ear.source == "picture" else 3].tolist()),
            max(float(angles[k]), 0.0),
        )
        if not inside[k]:
            return FoundContact(position, "outside")
        in_duct = (max(float(gaps[k]), 0.0), float(above[k])) if ear.shows_wall and not is_astray[k] else ()
        return FoundContact(
            position, scalae[k].item(), angle, frequency_along(*organ, angle), ganglion_hz(angle), *in_duct
        )

    numbers, apex = ", ".join(map(str, np.flatnonzero(is_astray) + 1)), fold_apex(points, electrode, ear)
    astray = doubt(f"The model's duct does not hold contact {numbers}; check it on the scan.")
    return Postop(
        electrode,
        tuple(map(contact, range(len(points)))),
        apex > 0,
        _kink_deg(points, electrode, ear, np.where(inside, angles, np.nan), apex),
        _crossing_deg(angles, above, scalae),
        worst(ear.verdict, astray if numbers else None),
        ear,
    )


def unsure_mm(ear: Ear, angles_deg: Array) -> Array:
    return np.interp(angles_deg, _UNSURE_DEG, _UNSURE_MM[ear.source])


def fold_apex(points: Array, electrode: Electrode, ear: Ear) -> int:
    """The contact at which the tip turns back, or 0. A sound array gains angle with every millimetre."""
    places, frame = np.array(electrode.contacts_mm), ear.spiral.to_ras
    own = (points - frame[:3, 3]) @ frame[:3, :2]
    radii = ear.unit_mm * np.linalg.norm(own, axis=1)
    turns = np.radians((-np.diff(ear.spiral.azimuth_deg(points)) + 180) % 360 - 180)
    gained = np.append(0, np.cumsum(turns * (radii[1:] + radii[:-1]) / 2))
    if np.interp(places[0] + _BEND_OVER_MM, places, gained) > _FOLD_PROGRESS * _BEND_OVER_MM:
        return 0
    return max(int(gained.argmin()), 1)


def _scalae(ear: Ear, angles_deg: Array, above_mm: Array, beyond_mm: Array) -> np.ndarray:
    if not ear.shows_wall:
        return np.full(len(angles_deg), "unsure")
    is_clear = (
        (np.abs(above_mm) > unsure_mm(ear, angles_deg))
        & (beyond_mm < _ASTRAY_MM)
        & (angles_deg < SCALA_END_DEG)
    )
    is_clear &= (above_mm < 0) | (angles_deg > _HOOK_DEG)
    return np.where(is_clear, np.where(above_mm > 0, "vestibuli", "tympani"), "unsure")


def _crossing_deg(angles_deg: Array, above_mm: Array, scalae: np.ndarray) -> float | None:
    """Where the array last rises through the partition before its first contact in the scala vestibuli."""
    if not len(upper := np.flatnonzero(scalae == "vestibuli")):
        return None
    below = np.flatnonzero((above_mm < 0) & (scalae != "outside") & (np.arange(len(scalae)) > upper[-1]))
    if not len(below):
        return None
    return float(np.interp(0, above_mm[[below[0], below[0] - 1]], angles_deg[[below[0], below[0] - 1]]))


def _kink_deg(points: Array, electrode: Electrode, ear: Ear, angles_deg: Array, apex: int) -> float | None:
    """The bend that differs most from those around it. The loop of a fold and the tight apex are left out."""
    reach = max(round(_BEND_OVER_MM / np.diff(electrode.contacts_mm).mean()), 1)
    middles = np.arange(apex + reach * (2 if apex else 1), len(points) - reach)
    if not len(middles := middles[np.isfinite(angles_deg[middles])]):
        return None
    before = unit(points[middles] - points[middles + reach])
    after = unit(points[middles - reach] - points[middles])
    bends = np.degrees(np.arccos(np.clip(np.sum(before * after, axis=1), -1, 1)))
    turns = unit(np.cross(before, after) + 1e-9) * bends[:, None]
    usual = ndimage.median_filter(turns @ ear.spiral.axis, 4 * reach + 1, mode="mirror")
    odd = np.linalg.norm(turns - np.outer(usual, ear.spiral.axis), axis=1) * (
        angles_deg[middles] < _TIGHT_DEG
    )
    return float(angles_deg[middles[odd.argmax()]]) if odd.max() > _KINK_DEG else None


def _to_inner_wall(sections: Array, r: Array, z: Array) -> Array:
    """Straight toward the axis. 0 for a point whose level misses the duct."""
    steps = np.arange(0, 3, 0.01)[:, None]
    is_inside = (section.wall_distance(sections, r - steps, z) < 0) & (steps < r)
    return np.where(is_inside, steps, 0).max(axis=0)


def _organ_of_corti(ear: Ear) -> tuple[Array, Array, Array]:
    """Half way between the scala's middle and its outer wall, as for a plan."""
    rings = ear.cochlea.scala_rings()
    middles, size = rings.mean(axis=1), ear.unit_mm * float(np.linalg.norm(ear.cochlea.axes[:, 0]))
    radii = (np.hypot(rings[..., 0], rings[..., 1]).max(axis=1) + np.hypot(middles[:, 0], middles[:, 1])) / 2
    return np.arange(0.0, STEP_DEG * len(rings), STEP_DEG), size * radii, size * middles[:, 2]
