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
    for other in _of_other_counts(electrode) if row.cost > _SURE else ():
        if (
            (rival := _best_row(picture, other, progress, (row.sign,))) is not None
            and rival.is_beaded
            and rival.cost < row.cost - _BETTER
        ):
            raise InputError(
                f'The picture shows {len(other.contacts_mm)} contacts, and "{electrode.name}" has {count}; '
                "check the array's name."
            )
    points = row.chain.points_mm[:, ::-1] / row.pixel_mm
    chords = np.linalg.norm(np.diff(points, axis=0), axis=1)
    pixel_mm = 1 / float(
        np.percentile(chords / pitches, 70)
    )  # bends and an oblique view only shorten a chord
    winding = windings(points, electrode, pixel_mm, window_px)[0]
    if winding.off_path_mm > _OFF_PATH_MM * (1 if window_px is None else 1.5):
        cause = "" if window_px is None else " from this round window"
        raise InputError(f"The contacts in the picture do not wind as in a cochlea{cause}; {way_out}.")
    remarks = (_FLAT, _GUESSED) if window_px is None else (_FLAT,)
    verdict = Verdict("good", remarks, remarks)
    if row.cost > _PLAIN:
        verdict = worst(
            verdict, doubt("Some contacts hardly stand out, or lie unevenly; check each on the picture.")
        )
    cochlea = winding.cochlea
    window = cochlea.to_ras(cochlea.own_landmarks()[0])[:2] if window_px is None else window_px
    return Ear(cochlea, own_spiral(cochlea, np.append(window, 0.0)), "picture", verdict), np.pad(
        points, [(0, 0), (0, 1)]
    )


def _of_other_counts(electrode: Electrode) -> list[Electrode]:
    by_count = {
        len(one.contacts_mm): one for one in map(load_electrode, ("flex28", "slimj", "slim-straight"))
    }
    return [one for count, one in by_count.items() if count != len(electrode.contacts_mm)]


def _best_row(
    picture: np.ndarray, electrode: Electrode, progress: Progress, signs: tuple[int, ...] = (1, -1)
) -> _Row | None:
    most, least = np.diff(electrode.contacts_mm).mean() / _LEAST_PITCH_PX, _COIL_MM[0] / min(picture.shape)
    sizes = least * _SCALE_STEP ** np.arange(max(np.log(most / least) / np.log(_SCALE_STEP), 0))
    found: list[_Row] = []
    for sign in signs:
        for number, size in enumerate(sizes):
            progress(number / len(sizes), "Looking for the contacts")
            found += _rows(picture, sign, size, electrode)
            if found and min(one.cost for one in found) < _SURE and found[-1].cost > _POOR:
                break
        if found and min(one.cost for one in found) < _PLAIN:
            break
    if not found:
        return None
    best = min(found, key=lambda one: one.cost)
    finer = [
        row
        for step in (-1, 1)
        for row in _rows(picture, best.sign, best.pixel_mm * _SCALE_STEP ** (step / 3), electrode)
    ]
    return min([best, *finer], key=lambda one: one.cost)


def _rows(picture: np.ndarray, sign: int, pixel_mm: float, electrode: Electrode) -> Iterator[_Row]:
    """The best ones at one scale."""
    pitches_mm = np.diff(electrode.contacts_mm)
    relief, count = _relief(picture, sign, pixel_mm, pitches_mm.mean() / _CELLS), len(pitches_mm) + 1
    crests = relief.crests(np.percentile(relief.heights, 70) + 1e-9, 2 * relief.step_mm, 900)
    beads = (
        relief.at(crests[relief.prominences(crests, 0.3 * pitches_mm.mean()) > 0.2])
        if len(crests)
        else crests
    )
    if len(beads) > count // 2:
        bright = float(beads[count // 3])
        clutter = max(
            float(np.median(beads[count + 3 : 5 * count])) if len(beads) > count + 3 else 0.0, 0.05 * bright
        )
        for chain in best_chains(relief, crests, pitches_mm, bright, clutter, True):
            off_path = windings(chain.points_mm, electrode)[0].off_path_mm
            yield _Row(chain, relief, clutter, pixel_mm, sign, off_path)


def _relief(picture: np.ndarray, sign: int, pixel_mm: float, step_mm: float) -> Relief:
    """What is narrower than a pitch, where the picture has most beads of that size."""
    from PIL import Image

    zoom = pixel_mm / step_mm
    size = np.maximum((np.array(picture.shape[::-1]) * zoom).astype(int), 3)
    box = (0, 0, *np.minimum(size / zoom, picture.shape[::-1]).tolist())
    values = sign * np.asarray(Image.fromarray(picture).resize(size.tolist(), Image.Resampling.BILINEAR, box))
    reach = round(_COIL_MM[1] / step_mm)
    low = np.clip(
        _most_beaded(values, 3 / step_mm) - reach, 0, np.maximum(np.array(values.shape) - 2 * reach, 0)
    )
    values = values[tuple(map(slice, low, low + 2 * reach))]
    background = ndimage.gaussian_filter(ndimage.grey_opening(ndimage.gaussian_filter(values, 1.2), 9), 2)
    heights = ndimage.gaussian_filter(np.maximum(values - background, 0), 1.0)
    return Relief(heights, step_mm * (low + 0.5) - pixel_mm / 2, step_mm)


def _most_beaded(values: Array, coil_cells: float) -> np.ndarray:
    """A line, an edge or a letter has few round tops."""
    smooth = ndimage.gaussian_filter(values[::2, ::2] if min(values.shape) > 8 else values, 1.0)
    across = [
        np.roll(smooth, step, (0, 1)) + np.roll(smooth, np.negative(step), (0, 1))
        for step in ((2, 0), (0, 2), (1, 1), (1, -1))
    ]
    tops = np.maximum(2 * smooth - np.max(across, axis=0), 0)
    density = ndimage.uniform_filter(ndimage.uniform_filter(tops**2, round(coil_cells)), round(coil_cells))
    return 2 * np.array(np.unravel_index(density.argmax(), density.shape))
