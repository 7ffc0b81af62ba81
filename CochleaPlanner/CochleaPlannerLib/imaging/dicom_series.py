"""Sorting DICOM images into stacks, choosing one, and finding its evenly spaced slices."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array, unit
from CochleaCommonLib.verdict import Verdict, doubt

from .dicom_frames import Frame
from .grid import Grid, check_covered

CLEAR_MM = 10.0  # about the landmarks, where no slice may be missing
_SAME_PLACE_MM = 1e-3
_MOST_OVERLAP = 0.25  # of the slices; with more, they are two scans and not two slabs of one


@dataclass(frozen=True, eq=False, repr=False)
class Stack:
    """Parallel slices of one size, in order along their normal."""

    frames: list[Frame]
    label: str = ""
    repeats: tuple[tuple[Frame, Frame], ...] = ()  # where slabs overlap: the slice kept, and the one left out

    @cached_property
    def positions(self) -> Array:
        return np.array([frame.position for frame in self.frames])

    @cached_property
    def heights(self) -> Array:
        return self.positions @ _normal(self.frames[0])

    @cached_property
    def grid(self) -> Grid:
        """The straight line through all positions, since a scanner rounds each of them."""
        step, origin = np.polyfit(np.arange(len(self.frames)), self.positions, 1)
        first = self.frames[0]
        return Grid((*first.size, len(self.frames)), origin, np.column_stack([first.steps, step]))

    @property
    def verdict(self) -> Verdict | None:
        if all(frame.is_placed for frame in self.frames):
            return None
        return doubt(
            "The DICOM file gives no position of its slices, so their step was assumed to be their "
            f"thickness, {self.grid.spacing[2]:.3g} mm. If they overlap or have gaps, lengths are off; "
            "export the series with its positions."
        )

    def __str__(self) -> str:
        spacing = (*self.grid.spacing[:2], np.median(np.diff(self.heights)))
        return f"{self.label} ({len(self.frames)} slices, {' × '.join(f'{mm:.2g}' for mm in spacing)} mm)"


def stacks_of(frames: list[Frame]) -> list[Stack]:
    """Each is labelled with its series number, and a letter if several share that."""
    stacks = []
    for series in _groups(frames, lambda frame: (frame.series, frame.size)):
        for parallel in _parallel_groups(series):
            ordered = sorted(parallel, key=lambda frame: float(frame.position @ _normal(parallel[0])))
            repeats = np.diff(Stack(ordered).heights) < _SAME_PLACE_MM
            parts = (
                _groups(ordered, lambda frame: frame.acquisition)
                if repeats.mean() > _MOST_OVERLAP
                else [ordered]
            )
            stacks += [_once_each(part) for part in parts if np.ptp(Stack(part).heights) > _SAME_PLACE_MM]
    stacks.sort(key=lambda s: (_number(s), s.frames[0].series, s.frames[0].acquisition, *s.positions[0]))
    labelled = []
    for same in _groups(stacks, _number):
        for place, stack in enumerate(same):
            letters = chr(ord("a") + place % 26) * (1 + place // 26) if len(same) > 1 else ""
            labelled.append(replace(stack, label=f"{_number(stack)}{letters}"))
    return labelled


def _once_each(frames: list[Frame]) -> Stack:
    again = np.flatnonzero(np.linalg.norm(np.diff(Stack(frames).positions, axis=0), axis=1) < _SAME_PLACE_MM)
    if len(again) > _MOST_OVERLAP * len(frames):
        return Stack(frames)
    kept = [frame for place, frame in enumerate(frames) if place - 1 not in again]
    return Stack(kept, repeats=tuple((frames[place], frames[place + 1]) for place in again))


def choose(stacks: list[Stack], wanted: str | None, points_mm: Array | None) -> Stack:
    """Never the finer of two scans: they may be from before and after surgery, or of two people."""
    if wanted is not None:
        found = [stack for stack in stacks if wanted.casefold() in _names(stack)]
        if not found:
            raise InputError(f"The DICOM folder has no such series; pass --series with {_listed(stacks)}.")
    else:
        found = [stack for stack in stacks if stack.frames[0].modality == "CT"] or stacks
    if len(found) > 1 and points_mm is not None:
        check_covered([stack.grid for stack in found], points_mm)
        found = [stack for stack in found if stack.grid.covers(points_mm)]
    if len(found) > 1:
        raise InputError(f"The DICOM folder has {len(found)} series; pass --series with {_listed(found)}.")
    if found[0].frames[0].modality in ("PT", "NM", "US"):
        raise InputError(
            f"The DICOM series is {found[0].frames[0].modality}, not CT or MR; give one of those."
        )
    return found[0]


def even_part(stack: Stack, points_mm: Array | None) -> Stack:
    """The evenly spaced slices about the points. A fault further off only shortens the volume."""
    heights, gaps = stack.heights, np.diff(stack.heights)
    needed = np.ones(len(gaps), dtype=bool)
    if points_mm is not None:
        levels = points_mm * [-1, -1, 1] @ _normal(stack.frames[0])
        needed = (heights[1:] > levels.min() - CLEAR_MM) & (heights[:-1] < levels.max() + CLEAR_MM)
        if not needed.any():
            return stack  # which does not cover them
    usual = np.percentile(gaps[needed], 50, method="lower")
    uneven = (np.abs(gaps - usual) > 0.55 * usual) | (gaps < _SAME_PLACE_MM)
    if np.any(uneven & needed):
        raise _fault(stack, np.flatnonzero(uneven & needed), usual)
    inner, breaks = np.flatnonzero(needed), np.flatnonzero(uneven)
    first = breaks[breaks < inner[0]].max(initial=-1) + 1
    last = breaks[breaks > inner[-1]].min(initial=len(gaps))
    for start, stop in ((first, last + 1), (inner[0], inner[-1] + 2)):
        part = replace(stack, frames=stack.frames[start:stop])
        line = part.grid.origin + np.arange(stop - start)[:, None] * part.grid.steps[:, 2]
        if np.linalg.norm(part.positions - line, axis=1).max() <= min(0.3 * usual, 0.1):
            return part
    raise InputError("The DICOM slices are unevenly spaced or shifted; export one even reconstruction.")


def _fault(stack: Stack, uneven: np.ndarray, usual: float) -> InputError:
    gaps = np.diff(stack.heights)[uneven]
    place = f"S = {stack.positions[uneven[0], 2]:.1f} mm"
    if np.any(gaps < _SAME_PLACE_MM):
        return InputError("The DICOM series has several slices in one place; export one reconstruction.")
    if np.any(gaps < usual):
        return InputError(f"The DICOM slices are unevenly spaced at {place}; export one even reconstruction.")
    missing = int(np.sum(np.round(gaps / usual) - 1))
    slices = "1 slice" if missing == 1 else f"{missing} slices"
    return InputError(
        f"The DICOM series has {slices} missing or unreadable, from {place}; "
        "export or copy the whole series again."
    )


def _groups[T](items: list[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def _parallel_groups(frames: list[Frame]) -> list[list[Frame]]:
    """Those of two slices or more."""
    groups, steps, left = [], np.array([frame.steps for frame in frames]), np.arange(len(frames))
    while len(left):
        first = steps[left[0]]
        alike = np.abs(steps[left] - first).max(axis=(1, 2)) <= 1e-3 * np.abs(first).max()
        groups.append([frames[index] for index in left[alike]])
        left = left[~alike]
    return [group for group in groups if len(group) > 1]


def _normal(frame: Frame) -> Array:
    return unit(np.cross(*frame.steps.T))


def _number(stack: Stack) -> int:
    """One too long to count series may be an identifier."""
    number = stack.frames[0].number
    return int(number) if number.isdecimal() and len(number) <= 5 else 0


def _names(stack: Stack) -> set[str]:
    first = stack.frames[0]
    return {stack.label, str(_number(stack)), first.description.casefold(), first.series} - {""}


def _listed(stacks: list[Stack]) -> str:
    return " or ".join(str(stack) for stack in stacks[:20]) + (" or another" if len(stacks) > 20 else "")
