"""The named array in a CT, or why the CT does not show it. The limits are assumptions."""

from dataclasses import dataclass

import numpy as np
import SimpleITK as sitk

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.stamps import image_verdict
from CochleaCommonLib.verdict import Verdict, doubt, worst
from InsertionSimLib.mechanics.electrode import Electrode

from ..anatomy.cochlea_model.patch import Patch
from ..anatomy.cochlea_model.search import Guesses
from .coils import coil_places
from .implanted import guessed, without_metal
from .metal import Metal, metal_at
from .naming import MOST_STRETCH, Track, pitch_mm, rivals, tracked

_PLACES, _OTHER_EAR_MM = 6, 30.0
_COARSE_MM, _TOO_COARSE_MM = 0.65, 1.05  # slices
_WIDE_MM, _FINE_MM = 1.6, 0.45  # a pitch that showed in every simulated scan with such voxels
# Gains in cost by which another array is the one, and may be. One whose beads do not show needs more.
_OTHER_ARRAY, _UNSEEN_OTHER, _MAYBE_OTHER = 8.0, 25.0, -3.0
_OFF_PATH_MM, _UNCOILED_MM = 0.6, 1.5
# Correlations with a cochlea. A bare tube may be the duct in an MRI, and a coil a loop of the lead.
_BARE_TUBE, _SURE = 0.35, 0.55


@dataclass(frozen=True, eq=False)
class Sighting:
    track: Track
    masked: Patch  # the anatomy around it
    guesses: Guesses  # of the cochlea there
    verdict: Verdict

    @property
    def middle_mm(self) -> Array:
        return self.track.contacts_mm.mean(axis=0)

    @property
    def is_sure(self) -> bool:
        return self.guesses.correlation > _SURE and self.track.windings[0].off_path_mm < _UNCOILED_MM * 0.75

    @property
    def side(self) -> str:
        return self.guesses.poses[0].side


def sighted(scan: sitk.Image, electrode: Electrode, side: str | None, near_mm: Array | None) -> Sighting:
    if (slices := max(scan.GetSpacing())) > _TOO_COARSE_MM:
        raise InputError(
            f"The scan's {slices:.2g} mm slices are too coarse to show contacts; use at most 0.6 mm."
        )
    found, refusals = list[Sighting](), []
    for place in coil_places(scan)[:_PLACES] if near_mm is None else [near_mm]:
        if not any(one.is_sure and np.linalg.norm(place - one.middle_mm) < _OTHER_EAR_MM for one in found):
            try:
                found += filter(None, [_sighted_in(metal_at(scan, place), electrode)])
            except InputError as error:
                refusals.append(error)
    found = [one for one in found if one.is_sure] or found[:1]
    fitting = [one for one in found if side in (None, one.side)]
    if len({one.side for one in fitting}) > 1:
        raise InputError(
            "The scan shows an array in each ear; choose one with --side, or in Slicer under Side."
        )
    if refusals and not fitting:
        raise refusals[0]
    if not found:
        raise InputError("The scan shows no electrode array; give a CT from after the operation.")
    return max(fitting or found, key=lambda one: one.guesses.correlation)


def _sighted_in(metal: Metal, electrode: Electrode) -> Sighting | None:
    """None where the metal is no array. Raises InputError where it is another one."""
    if np.nanmax(metal.relief.heights) < 1.5 * metal.least_height:
        return None
    own = tracked(metal, electrode)
    naming = _judge_name(metal, electrode, own)
    if own is None:
        return None
    if abs(own.stretch - 1) > MOST_STRETCH or own.windings[0].off_path_mm > _UNCOILED_MM:
        raise InputError(
            f"The metal in the scan does not wind through a cochlea with {_layout(electrode)}, as "
            f'"{electrode.name}" would; check the array\'s name, the voxel size, and whether the array lies '
            "in the cochlea at all."
        )
    masked = without_metal(metal, own.found.beads.nodes_mm)
    guesses = guessed(masked, metal, own.windings)
    if not own.shows_beads and guesses.correlation < _BARE_TUBE:
        return None
    doubts = [naming, _judge_beads(metal, own), image_verdict(metal.scan)]
    if own.windings[0].off_path_mm > _OFF_PATH_MM or not own.is_whole:
        doubts.append(doubt("Some contacts lie oddly or hardly show; check each on the scan."))
    if (slices := max(metal.scan.GetSpacing())) > _COARSE_MM:
        doubts.append(doubt(f"The scan's {slices:.2g} mm slices blur the contacts; use at most 0.6 mm."))
    return Sighting(own, masked, guesses, worst(*doubts))


def _judge_name(metal: Metal, named: Electrode, own: Track | None) -> Verdict | None:
    if not (others := list(rivals(metal, named, own))):
        return None
    other, gain = max(others, key=lambda pair: (pair[1], pair[0].explained))
    enough = _OTHER_ARRAY if other.shows_beads or not other.found.beads.beaded else _UNSEEN_OTHER
    if gain > enough and other.windings[0].off_path_mm < _UNCOILED_MM:
        raise InputError(
            f'The scan does not show "{named.name}", which has {_layout(named)}. The metal fits '
            f'"{other.electrode.name}" better, with {_layout(other.electrode)}; check the array\'s name.'
        )
    as_well = f'The metal fits "{other.electrode.name}" about as well; check the array\'s name.'
    return doubt(as_well) if gain > _MAYBE_OTHER else None


def _judge_beads(metal: Metal, own: Track) -> Verdict | None:
    """A row of wide contacts can be laid along any tube of metal, so they must show apart."""
    if own.shows_beads or not own.found.beads.beaded:
        return None
    merged = (
        f'The metal is one unbroken line, but "{own.electrode.name}" has {_layout(own.electrode)}, which '
        "should show apart; check the array's name, or export the scan with its full grey scale."
    )
    if pitch_mm(own.electrode) > _WIDE_MM and max(metal.scan.GetSpacing()) < _FINE_MM:
        raise InputError(merged)
    return doubt(merged)


def _layout(electrode: Electrode) -> str:
    return f"{len(electrode.contacts_mm)} contacts {pitch_mm(electrode):.2g} mm apart"
