"""Whether the metal that was tracked is the array that the user named. The limits are assumptions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from CochleaCommonLib.geometry.arrays import Array, unit
from InsertionSimLib.files.electrode_file import MARKETED, load_electrode
from InsertionSimLib.mechanics.electrode import Electrode
from LumenFitLib import curves

from .beads import Beads, Voxels, first_beads, fitted, picture
from .metal import Metal
from .settling import Settled
from .tracking import track
from .winding import Winding, folded_contacts, windings

_STRETCH_SD, MOST_STRETCH = 0.02, 0.075  # of the pitch; shipped arrays with one count differ by 10% or more
_NEAR_PITCH, _SAME_SPAN = 0.12, 0.04
_LEAST_EXPLAINED, _WELL_EXPLAINED = 0.5, 0.72
_OFF_PATH_MM, _SWELLING = 0.5, 0.12
# The misfit of another array on the same curve, under which it is tracked in full; by whether ours is plain.
_CLOSE_MISFIT = {True: 1.15, False: 1.3}
_RIVALS = 2


@dataclass(frozen=True, eq=False)
class Track:
    electrode: Electrode
    found: Settled
    windings: list[Winding]
    stretch: float  # the contacts' pitch over the array's own
    explained: float  # the share of the metal along the array that its picture has
    heights: Array  # of the contacts
    shows_beads: bool

    @property
    def contacts_mm(self) -> Array:
        return self.found.beads.contacts_mm

    @property
    def is_whole(self) -> bool:
        """Whether each contact lies on metal. In a row that lacks one, the last lies on the dimmer lead."""
        is_on_lead = self.found.beads.beaded and self.heights[-1] < 0.5 * self.heights[-4:-1].min()
        return bool(self.heights.min() > 0.22 * np.median(self.heights) and not is_on_lead)

    @property
    def is_plain(self) -> bool:
        """Whether nothing about it suggests another array."""
        is_even = abs(self.stretch - 1) < 2 * _STRETCH_SD and self.is_whole
        is_coiled = self.windings[0].off_path_mm < _OFF_PATH_MM and not folded_contacts(self.contacts_mm)
        return bool(is_even and is_coiled and self.explained > _WELL_EXPLAINED)


def tracked(metal: Metal, electrode: Electrode) -> Track | None:
    """None where nothing but bone follows such a row."""
    if (found := track(metal, electrode)) is None:
        return None
    contacts = found.beads.contacts_mm
    heights = np.nan_to_num(metal.relief.at(contacts))
    if (explained := _explained(found)) < _LEAST_EXPLAINED or np.median(heights) < metal.least_height:
        return None
    return Track(
        electrode,
        found,
        windings(contacts, electrode),
        _stretch(contacts, electrode),
        explained,
        heights,
        bool(np.median(metal.relief.prominences(contacts, 0.4 * pitch_mm(electrode))) > _SWELLING),
    )


def rivals(metal: Metal, named: Electrode, own: Track | None) -> Iterator[tuple[Track, float]]:
    """Shipped arrays that may be in the scan instead, each with the cost by which it explains that better."""
    others = [one for one in map(load_electrode, MARKETED) if not _alike(one, named)]
    others = [one for k, one in enumerate(others) if not any(_alike(one, earlier) for earlier in others[:k])]
    tried = others if own is None else _likeliest(own, others)
    for electrode in tried:
        other = tracked(metal, electrode)
        if other is not None and (fitting := _by_pitch(other, others)) not in tried:
            other = tracked(metal, fitting)
        if other is not None and abs(other.stretch - 1) < MOST_STRETCH:
            yield other, np.inf if own is None else _gain(own, other)


def _likeliest(own: Track, others: list[Electrode]) -> list[Electrode]:
    """Those with the pitch that was measured, and those that fit the same curve nearly as well."""
    pitch, most = own.stretch * pitch_mm(own.electrode), _CLOSE_MISFIT[own.is_plain] * own.found.beads.misfit
    by_pitch = [one for one in others if abs(pitch_mm(one) / pitch - 1) < abs(own.stretch - 1)]
    misfits = {one: _laid_along(own.found, one).misfit for one in others if _may_pass_for(one, own)}
    close = [one for one in sorted(misfits, key=misfits.__getitem__) if misfits[one] < most]
    return list(dict.fromkeys([*by_pitch, *close]))[: _RIVALS + (own.explained < _WELL_EXPLAINED)]


def _by_pitch(one: Track, shipped: list[Electrode]) -> Electrode:
    """Of the arrays with as many contacts."""
    alike = [one.electrode, *(other for other in shipped if len(other.contacts_mm) == len(one.contacts_mm))]
    return min(alike, key=lambda other: abs(pitch_mm(other) - one.stretch * pitch_mm(one.electrode)))


def pitch_mm(electrode: Electrode) -> float:
    return float(np.diff(electrode.contacts_mm).mean())


def _alike(first: Electrode, second: Electrode) -> bool:
    """No scan tells such two apart."""
    return (
        len(first.contacts_mm) == len(second.contacts_mm)
        and abs(pitch_mm(first) / pitch_mm(second) - 1) < _SAME_SPAN
    )


def _may_pass_for(other: Electrode, own: Track) -> bool:
    """Between arrays of one count whose contacts lie apart, the pitch decides."""
    return not (own.is_plain and own.found.beads.beaded and len(other.contacts_mm) == len(own.contacts_mm))


def _stretch(contacts_mm: Array, electrode: Electrode) -> float:
    """Tight bends, folds and kinks have no say."""
    chords = np.diff(contacts_mm, axis=0)
    bends = np.pad(np.arccos(np.clip(np.sum(unit(chords[1:]) * unit(chords[:-1]), axis=1), -1, 1)), 1, "edge")
    bends = (bends[1:] + bends[:-1]) / 2
    arcs = np.linalg.norm(chords, axis=1) / np.sinc(bends / (2 * np.pi)) / np.diff(electrode.contacts_mm)
    return float(np.median(arcs[bends <= np.percentile(bends, 70)]))


def _explained(found: Settled) -> float:
    voxels, pictured = found.voxels, np.arcsinh(picture(found.beads, found.voxels))
    least, most = np.arcsinh(np.maximum(voxels.bounds, 0))
    near = KDTree(found.beads.contacts_mm).query(voxels.points_mm)[0] < 2.0
    return float(
        1 - np.abs(pictured - np.clip(pictured, least, most))[near].sum() / max(least[near].sum(), 1e-9)
    )


def _laid_along(found: Settled, electrode: Electrode) -> Beads:
    """Another array on the same curve, from the same tip."""
    nodes, pitches = found.beads.nodes_mm, np.diff(electrode.contacts_mm)
    if abs(pitches.mean() / found.beads.pitches_mm.mean() - 1) > _NEAR_PITCH:
        curve = curves.spline(nodes)
        nodes = curve(np.arange(0, curve.x[-1] + pitches.mean() / 2, pitches.mean()))
    nodes = np.vstack(
        [nodes, nodes[-1] + np.outer(np.arange(1, len(pitches) + 4 - len(nodes)), nodes[-1] - nodes[-2])]
    )
    start = first_beads(nodes, pitches, found.voxels)
    return fitted(replace(start, sizes=np.append(start.sizes[:-4], found.beads.sizes[-4:])), found.voxels, 4)


def _gain(own: Track, other: Track) -> float:
    """Over the voxels of both, and with each lead as long as the other's."""
    first, second = own.found.voxels, other.found.voxels
    voxels = replace(
        first,
        points_mm=np.vstack([first.points_mm, second.points_mm]),
        brightness=np.append(first.brightness, second.brightness),
        below_bone=np.append(first.below_bone, second.below_bone),
        trust=max(first.trust, second.trust) / 2,
    )
    return _cost(own, other.found.beads.nodes_mm, voxels) - _cost(other, own.found.beads.nodes_mm, voxels)


def _cost(one: Track, other_mm: Array, voxels: Voxels) -> float:
    beads, pitch = one.found.beads, one.found.beads.pitches_mm[-1]
    apart = np.linalg.norm(other_mm - beads.nodes_mm[-1], axis=1)
    further = other_mm[apart.argmin() + 1 :] if apart.min() < 1.5 else other_mm[:0]
    arcs = curves.arc_lengths(lead := np.vstack([beads.nodes_mm[-1], further]))
    more = curves.interpolate(np.arange(pitch, arcs[-1] + pitch / 4, pitch), arcs, lead)
    cost = fitted(replace(beads, nodes_mm=np.vstack([beads.nodes_mm, more])), voxels, 4).cost
    uncoiled = 10 * max(one.windings[0].off_path_mm - _OFF_PATH_MM, 0)
    return cost + 0.5 * ((one.stretch - 1) / _STRETCH_SD) ** 2 + uncoiled
