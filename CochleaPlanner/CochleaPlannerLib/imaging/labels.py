"""The segments of a label map or a Slicer segmentation, and the voxels of one of them."""

import re
from collections import Counter
from typing import NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from CochleaCommonLib.errors import InputError, warn
from CochleaCommonLib.stamps import KEY, read_stamp, stamp_text
from CochleaCommonLib.verdict import Verdict, unexplained

from .grid import Grid
from .stored import Stored, damaged

_LEVEL_TAG = "CochleaPlanner.Verdict"
TAGS = _LEVEL_TAG, KEY
MAX_LABELS = 64  # a volume with more values is taken for a scan
_ROUNDING = 0.01  # assumed: how far a label may be from a whole number, as after saving with a scale factor
_SURE_SHARE = 1 / 3  # assumed: of the probabilities over a half, those over 0.9


class Segment(NamedTuple):
    name: str
    layer: int
    value: int | None  # None in files from before Slicer 4.11, where a segment fills its layer
    identifier: str = ""
    tags: str = ""  # as Slicer stores them: "key:value|key:value|"


def verdict_tags(verdict: Verdict, voxels: int) -> dict[str, str]:
    """For a segment, whose tags Slicer keeps when it is edited and saved."""
    return {_LEVEL_TAG: verdict.level, KEY: quote(stamp_text(verdict, voxels), safe=" ,")}


def parsed_tags(tags: str) -> dict[str, str]:
    return {key: value for key, _, value in (tag.partition(":") for tag in tags.split("|"))}


def tagged_verdict(tags: str, voxels: int) -> Verdict | None:
    """An older file has the level alone, and cannot show whether it was corrected since."""
    found = parsed_tags(tags)
    if KEY in found:
        return read_stamp(unquote(found[KEY]), voxels, "The segment's verdict")
    return unexplained("doubtful" if found.get(_LEVEL_TAG) in ("doubtful", "bad") else None)


def segments_of(stored: Stored) -> list[Segment]:
    """Those that the header lists."""
    notes, segments = stored.notes, []
    numbers = {int(found[1]) for key in notes if (found := re.fullmatch(r"Segment(\d{1,6})_(ID|Name)", key))}
    for number in sorted(numbers):
        name, layer, value, identifier, tags = (
            notes.get(f"Segment{number}_{key}", "").strip()
            for key in ("Name", "Layer", "LabelValue", "ID", "Tags")
        )
        try:
            segment = Segment(
                name or identifier, int(layer or number), int(value) if value else None, identifier, tags
            )
        except ValueError:
            segment = None
        if segment is None or not 0 <= segment.layer < stored.layers:
            raise damaged(stored.path, "lists a segment that it does not hold")
        segments.append(segment)
    return segments


def label_counts(stored: Stored, layer: int = 0) -> Counter[int] | None:
    """The voxels of each value but zero. None, as soon as that is plain, if these are no labels."""
    counts: Counter[int] = Counter()
    for values in stored.slices(stored.grid.whole[2], layer):
        found, times = np.unique(values[values != 0], return_counts=True)
        whole = np.round(found)
        if not np.all((whole >= 0) & (whole < 2**31) & (np.abs(found - whole) <= _ROUNDING)):
            return None
        labels, which = np.unique(whole.astype(int), return_inverse=True)
        counts.update(dict(zip(labels.tolist(), np.bincount(which, times).astype(int).tolist(), strict=True)))
        del counts[0]
        if len(counts) > MAX_LABELS:
            return None
    return counts


def is_probability(stored: Stored, layer: int = 0) -> bool:
    """Mostly 0, and elsewhere mostly near 1. A scan that is scaled to that range has little near 1."""
    counts = np.zeros(10)
    for values in stored.slices(stored.grid.whole[2], layer):
        if not np.all(np.abs(values - 0.5) <= 0.5 + _ROUNDING):
            return False
        counts += np.histogram(np.clip(values, 0, 1), len(counts), (0, 1))[0]
    return bool(counts[0] > counts.sum() / 2 and counts[-1] > _SURE_SHARE * counts[5:].sum())


def segment_voxels(stored: Stored, segment: Segment) -> tuple[Grid, np.ndarray]:
    """Within the segment's bounding box, so that a label on a whole head's grid takes little memory."""
    pieces, is_exact = [], True
    for z, values in enumerate(stored.slices(stored.grid.whole[2], segment.layer)):
        if segment.value is None or values.dtype.kind != "f":
            inside = values != 0 if segment.value is None else values == segment.value
        else:
            inside = np.abs(values - segment.value) < 0.5
            is_exact &= bool(np.all(values[inside] == segment.value))
        if len(rows := np.flatnonzero(inside.any(axis=1))):
            columns = np.flatnonzero(inside.any(axis=0))
            piece = inside[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].copy()
            pieces.append((np.array([z, rows[0], columns[0]]), piece[None]))
    if not pieces:
        raise InputError(f"{stored.path} has no voxel in the chosen segment; choose another with --segment.")
    if not is_exact:
        how = "Values over a half were taken as inside" if segment.value == 1 else "They were rounded"
        warn(f"The label map holds fractions, such as probabilities. {how}.")
    low = np.min([corner for corner, _ in pieces], axis=0)
    high = np.max([corner + piece.shape for corner, piece in pieces], axis=0)
    voxels = np.zeros(high - low, dtype=bool)
    for corner, piece in pieces:
        voxels[tuple(slice(at, at + n) for at, n in zip(corner - low, piece.shape, strict=True))] = piece
    along_z, along_y, along_x = (range(*ends) for ends in zip(low, high, strict=True))
    return stored.grid.cropped((along_x, along_y, along_z)), voxels
