"""The contacts in one picture, which has no scale and may be mirrored or a negative. Limits are assumed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress
from CochleaCommonLib.verdict import Verdict, doubt, worst
from InsertionSimLib.files.electrode_file import load_electrode
from InsertionSimLib.mechanics.electrode import Electrode

from .chain import Chain, best_chains
from .ear import Ear, own_spiral
from .relief import Relief
from .winding import windings

_CELLS = 11.0  # to a pitch, when the picture is resampled for one scale
_LEAST_PITCH_PX, _SCALE_STEP = 5.0, 1.15
_COIL_MM = (7.0, 14.0)  # the least that a picture can span, and how far from a coil its contacts can lie
_SURE, _PLAIN, _POOR = (
    0.7,
    1.3,
    2.6,
)  # costs for each contact, up to which a row needs no rival, no doubt, and counts
_BETTER = 0.3  # by which a row of another count must be
_OFF_PATH_MM = 0.75
_FLAT = "One picture shows neither the scalae nor the modiolus, and an oblique view distorts the angles."
_FAINT = "Some contacts hardly stand out, or lie unevenly; check each on the picture."
_LEFT_OUT = "A bead of metal beside the tip is none of its contacts; look for a fold."
_GUESSED = (
    "The round window is placed from the array's winding, so all angles may be 20° off together; "
    "give the round window if you can see it."
)


@dataclass(frozen=True, eq=False)
class _Row:
    chain: Chain
    relief: Relief
    clutter: float
    pixel_mm: float
    sign: int
    off_path_mm: float

    @property
    def contrast(self) -> float:
        return float(np.median(self.relief.at(self.chain.points_mm))) / self.clutter

    @property
    def is_beaded(self) -> bool:
        """Whether the metal swells at all but two of its contacts."""
        return bool(
            np.sort(self.relief.prominences(self.chain.points_mm, 0.3 * _CELLS * self.relief.step_mm))[
                :3
            ].max()
            > 0.13
        )

    @property
    def cost(self) -> float:
        """For each contact. Specks of noise make a row at any scale, but do not stand out from others."""
        faint, uncoiled = max(np.log(3 / self.contrast), 0), max(self.off_path_mm - 0.3, 0)
        return self.chain.cost / len(self.chain.points_mm) + 3 * faint + 3 * uncoiled


def find_in_picture(
    picture: np.ndarray, electrode: Electrode, window_px: Array | None, progress: Progress
) -> tuple[Ear, Array]:
    """The mean cochlea as the array lays it, and the contacts from the tip, as (x, y, 0)."""
    if window_px is not None and not np.all((window_px >= 0) & (window_px < picture.shape[::-1])):
        raise InputError(
            f"The round window lies outside the picture of {picture.shape[1]} × {picture.shape[0]} pixels; "
            "give its x and y from the top left."
        )
    pitches, count = np.diff(electrode.contacts_mm), len(electrode.contacts_mm)
    row = _best_row(picture, electrode, progress)
    way_out = "check the array's name, and give a view along the modiolus that shows the contacts apart"
    if row is None or row.cost > _POOR or not row.is_beaded:
        raise InputError(
            f'The picture shows no row of {count} contacts, as "{electrode.name}" has; {way_out}.'
        )
    if row.cost > _SURE and (other := _other_count(picture, row)):
        raise InputError(
            f'The picture shows {other} contacts, and "{electrode.name}" has {count}; check the name.'
        )
    points = row.chain.points_mm[:, ::-1] / row.pixel_mm
    # Bends and an oblique view only shorten a chord.
    per_mm = np.percentile(np.linalg.norm(np.diff(points, axis=0), axis=1) / pitches, 70)
    winding = windings(points, electrode, 1 / float(per_mm), window_px)[0]
    if winding.off_path_mm > _OFF_PATH_MM * (1 if window_px is None else 1.5):
        cause = "" if window_px is None else " from this round window"
        raise InputError(f"The contacts in the picture do not wind as in a cochlea{cause}; {way_out}.")
    remarks, cochlea = (_FLAT, _GUESSED) if window_px is None else (_FLAT,), winding.cochlea
    verdict = worst(Verdict("good", remarks, remarks), doubt(_FAINT) if row.cost > _PLAIN else None)
    verdict = worst(verdict, doubt(_LEFT_OUT) if row.chain.left_out else None)
    window = cochlea.to_ras(cochlea.own_landmarks()[0])[:2] if window_px is None else window_px
    ear = Ear(cochlea, own_spiral(cochlea, np.append(window, 0.0)), "picture", verdict)
    return ear, np.pad(points, [(0, 0), (0, 1)])


def _other_count(picture: np.ndarray, row: _Row) -> int | None:
    """That of a shipped array which fits the same beads better, at about the same pitch in pixels."""
    for other in map(load_electrode, ("flex28", "slimj", "slim-straight")):
        if (count := len(other.contacts_mm)) != len(row.chain.points_mm):
            size = row.pixel_mm * np.diff(other.contacts_mm).mean() / (_CELLS * row.relief.step_mm)
            rows = [
                one
                for factor in _SCALE_STEP ** np.arange(-2, 6)
                for one in _rows(picture, row.sign, factor * size, other)
            ]
            if any(one.is_beaded and one.cost < row.cost - _BETTER for one in rows):
                return count
    return None


def _best_row(picture: np.ndarray, electrode: Electrode, progress: Progress) -> _Row | None:
    most, least = np.diff(electrode.contacts_mm).mean() / _LEAST_PITCH_PX, _COIL_MM[0] / min(picture.shape)
    sizes = least * _SCALE_STEP ** np.arange(max(np.log(most / least) / np.log(_SCALE_STEP), 0))
    found: list[_Row] = []
    for sign in (1, -1):
        for number, size in enumerate(sizes):
            progress(number / len(sizes), "Looking for the contacts")
            found += (rows := list(_rows(picture, sign, size, electrode)))
            if _least_cost(found) < _SURE and _least_cost(rows) > _POOR:
                break
        if _least_cost(found) < _PLAIN:
            break
    if not found:
        return None
    best = min(found, key=lambda one: one.cost)
    for factor in _SCALE_STEP ** np.array([-1 / 3, 1 / 3]):
        found += _rows(picture, best.sign, factor * best.pixel_mm, electrode)
    return min(found, key=lambda one: one.cost)


def _least_cost(rows: list[_Row]) -> float:
    return min((one.cost for one in rows), default=np.inf)


def _rows(picture: np.ndarray, sign: int, pixel_mm: float, electrode: Electrode) -> Iterator[_Row]:
    """The best ones at one scale."""
    pitches, count = np.diff(electrode.contacts_mm), len(electrode.contacts_mm)
    for relief in _reliefs(picture, sign, pixel_mm, pitches.mean() / _CELLS):
        crests = relief.crests(np.percentile(relief.heights, 70) + 1e-9, 2 * relief.step_mm, 400)
        beads = relief.at(crests[relief.prominences(crests, 0.3 * pitches.mean()) > 0.2])
        if len(beads) <= count // 2:
            continue
        bright, others = float(beads[count // 3]), beads[count + 3 : 5 * count]
        clutter = max(float(np.median(others)) if len(others) else 0.0, 0.05 * bright)
        for chain in (
            best_chains(relief, crests, pitches, bright, clutter, True) if bright > 2.3 * clutter else ()
        ):
            if chain.cost < count * (_POOR + 1):
                yield _Row(
                    chain,
                    relief,
                    clutter,
                    pixel_mm,
                    sign,
                    windings(chain.points_mm, electrode)[0].off_path_mm,
                )


def _reliefs(picture: np.ndarray, sign: int, pixel_mm: float, step_mm: float) -> Iterator[Relief]:
    """What is narrower than a pitch, where the picture has most beads of that size."""
    size, reach = np.array(picture.shape), _COIL_MM[1] / pixel_mm
    overview = sign * _resampled(picture, 0 * size, size, pixel_mm / (2 * step_mm))
    for place in _most_beaded(overview, 1.5 / step_mm, _COIL_MM[1] / (2 * step_mm)):
        low = np.clip(place * 2 * step_mm / pixel_mm - reach, 0, np.maximum(size - 2 * reach, 0))
        values = sign * _resampled(picture, low, np.minimum(low + 2 * reach, size), pixel_mm / step_mm)
        background = ndimage.gaussian_filter(ndimage.grey_opening(ndimage.gaussian_filter(values, 1.2), 9), 2)
        heights = ndimage.gaussian_filter(np.maximum(values - background, 0), 1.0)
        yield Relief(heights, pixel_mm * (low - 0.5) + step_mm / 2, step_mm)


def _resampled(picture: np.ndarray, low: Array, high: Array, zoom: float) -> np.ndarray:
    from PIL import Image

    size = np.maximum(((high - low) * zoom).astype(int), 3)
    box = (*low[::-1].tolist(), *np.minimum(low + size / zoom, picture.shape)[::-1].tolist())
    return np.asarray(Image.fromarray(picture).resize(size[::-1].tolist(), Image.Resampling.BILINEAR, box))


def _most_beaded(values: Array, coil_cells: float, reach_cells: float) -> Iterator[Array]:
    """One place, and in a wide picture a second. A line or an edge has no round tops."""
    smooth = ndimage.gaussian_filter(values, 0.8)
    steps = ((2, 0), (0, 2), (1, 1), (1, -1))
    across = [np.roll(smooth, step, (0, 1)) + np.roll(smooth, np.negative(step), (0, 1)) for step in steps]
    tops = np.maximum(2 * smooth - np.max(across, axis=0), 0)
    density = ndimage.uniform_filter(ndimage.uniform_filter(tops**2, round(coil_cells)), round(coil_cells))
    for _ in range(1 if max(values.shape) < 3 * reach_cells else 2):
        place = np.array(np.unravel_index(density.argmax(), density.shape))
        yield place + 0.5
        density[tuple(map(slice, np.maximum(place - round(reach_cells), 0), place + round(reach_cells)))] = 0
