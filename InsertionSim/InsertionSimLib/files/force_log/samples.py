"""From the rows of a force log to the samples of each trial, in millimetres and millinewtons."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array

from .blocks import Block
from .columns import Series, listed
from .glitches import depth_glitches
from .headings import Heading
from .strokes import attempts, runs_negative
from .units import DEPTH_UNITS_MM, FORCE_UNITS_MN, Unit, tokens, unit_among

FEWEST_ROWS = 10
_CONTINUES_MM = 1.0  # an assumption: a smaller step across a repeated header is the same insertion
_STRAIGHT_MM = 0.5  # an assumption: how far a position may stray from its line of travel
_LARGEST = 1e30  # instruments write such values for an overflow, and their squares must stay finite


@dataclass(frozen=True)
class Samples:
    depth: Array  # (rows,), or (rows, axes) until it is measured along the line of travel
    forces: Array  # (rows, components)
    remarks: tuple[str, ...]
    time_s: Array | None = None
    axial_only: bool = (
        False  # whether the other components are all zero, as a sensor with one axis leaves them
    )
    support_depth_mm: float | None = None

    def rows(self, which: slice | np.ndarray) -> "Samples":
        time_s = None if self.time_s is None else self.time_s[which]
        return replace(self, depth=self.depth[which], forces=self.forces[which], time_s=time_s)

    def noting(self, remark: str) -> "Samples":
        return replace(self, remarks=(*self.remarks, remark))

    def without(self, rows: np.ndarray, fault: str) -> "Samples":
        if not (count := np.count_nonzero(rows)):
            return self
        counted = f"1 row with {fault} was" if count == 1 else f"{count} rows with {fault} were"
        return self.rows(~rows).noting(f"{counted} left out.")


@dataclass(frozen=True)
class Reading:
    """How the user asked for a file to be read."""

    source: str
    force_unit: str | None
    depth_unit: str | None
    zero_mm: float


def trials_in(blocks: Iterable[Block], reading: Reading) -> Iterator[Samples]:
    """Each attempt at an insertion, with depth rising from 0 at the entrance."""
    curves: dict[tuple[int, float], list[Samples]] = {}
    for block in blocks:
        for place, series in enumerate(block.series):
            samples = _scaled(block, series, reading)
            for trial, rows in _labelled(block.trials):
                curves.setdefault((place, trial), []).append(samples.rows(rows))
    for key in list(curves):
        for samples in map(_complete, _joined(curves.pop(key))):
            if not len(samples.depth):
                continue
            if len(samples.depth) < FEWEST_ROWS:
                yield replace(samples, depth=samples.depth[:, 0])
                continue
            samples = _from_entrance(samples, reading)
            yield from map(samples.rows, attempts(samples.depth))


def _scaled(block: Block, series: Series, reading: Reading) -> Samples:
    depth_units = [_unit(reading.source, column, "length", reading.depth_unit) for column in series.depth]
    force_units = [_unit(reading.source, column, "force", reading.force_unit) for column in series.forces]

    def values(columns: list[Heading], units: list[Unit]) -> Array:
        stacked = np.column_stack([block.values[column.place] for column in columns])
        stacked.clip(-_LARGEST, _LARGEST, out=stacked)
        stacked *= [unit.scale for unit in units]
        return stacked

    def named(columns: list[Heading], units: list[Unit]) -> str:
        return ", ".join(
            f'"{column.name}" {"in" if column.unit else "taken to be in"} {unit.symbol}'
            for column, unit in zip(columns, units, strict=True)
        )

    remark = (
        f"Depth is {named(series.depth, depth_units)}; force is "
        f"{'the magnitude of ' if len(series.forces) > 1 else ''}{named(series.forces, force_units)}."
    )
    others = [block.values[column.place] for column in series.forces if column.part != "axial"]
    axial_only = 0 < len(others) < len(series.forces) and not np.nan_to_num(others).any()
    depth, forces = values(series.depth, depth_units), values(series.forces, force_units)
    return Samples(depth, forces, (remark,), block.time_s, axial_only, block.support_depth_mm)


def _unit(source: str, column: Heading, quantity: str, given: str | None) -> Unit:
    is_force = quantity == "force"
    flag, known = ("--force-unit", FORCE_UNITS_MN) if is_force else ("--depth-unit", DEPTH_UNITS_MM)
    stated = unit_among(tokens(given)) if given else None
    if given and (stated is None or stated.quantity != quantity):
        raise InputError(
            f'"{given}" is not a unit of {quantity}; pass {flag} with one of {", ".join(known)}.'
        )
    if column.unit and column.unit.quantity != quantity:
        raise InputError(
            f"Column {listed([column])} of {source} is not in a unit of {quantity}; convert it, or pass "
            f"{'--force-columns' if is_force else '--depth-column'} with another."
        )
    if column.unit and stated and stated != column.unit:
        raise InputError(f'{source} names another unit in "{column.shown}" than {given}; leave {flag} out.')
    if unit := column.unit or stated:
        return unit
    if is_force or column.unclear_unit:
        raise InputError(
            f'{source} does not say the unit of "{column.shown}"; pass {flag} with one of {", ".join(known)}.'
        )
    return Unit("length", "mm")


def _labelled(trials: Array | None) -> list[tuple[float, slice | np.ndarray]]:
    """The rows of each trial. A column that changes every few rows counts samples, not trials."""
    if trials is None or len(labels := np.unique(trials)) > len(trials) / FEWEST_ROWS + 1:
        return [(0, slice(None))]
    order = np.argsort(trials, kind="stable")
    return list(zip(labels, np.split(order, np.searchsorted(trials[order], labels[1:])), strict=False))


def _complete(samples: Samples) -> Samples:
    gaps = np.hstack([np.isnan(samples.depth), np.isnan(samples.forces)])
    counts = gaps.sum(axis=1, dtype=np.uint8)
    missing, empty = counts > 0, counts == gaps.shape[1]
    if empty.any():
        samples, missing = samples.rows(~empty), missing[~empty]
    return samples.without(missing, "a missing value")


def _joined(parts: list[Samples]) -> Iterator[Samples]:
    """Loggers also repeat their header in the middle of an insertion."""
    parts = [part for part in parts if len(_known(part.depth))]
    cuts = [
        place
        for place, (before, after) in enumerate(itertools.pairwise(parts), 1)
        if (before.depth.shape[1], before.forces.shape[1]) != (after.depth.shape[1], after.forces.shape[1])
        or np.abs(_known(after.depth)[0] - _known(before.depth)[-1]).max() > _CONTINUES_MM
    ]
    for start, stop in itertools.pairwise([0, *cuts, len(parts)]):
        if len(group := parts[start:stop]) > 1:
            yield Samples(
                np.concatenate([part.depth for part in group]),
                np.concatenate([part.forces for part in group]),
                tuple(dict.fromkeys(remark for part in group for remark in part.remarks)),
                np.concatenate(
                    [np.full(len(p.depth), np.nan) if p.time_s is None else p.time_s for p in group]
                ),
                all(part.axial_only for part in group),
                group[-1].support_depth_mm,
            )
        else:
            yield from group


def _known(depth: Array) -> Array:
    return depth[~np.isnan(depth).any(axis=1)]


def _from_entrance(samples: Samples, reading: Reading) -> Samples:
    glitches = np.any([depth_glitches(axis) for axis in samples.depth.T], axis=0)
    samples = _along_travel(samples.without(glitches, "a glitch in depth"), reading.source)
    samples = replace(samples, depth=samples.depth - reading.zero_mm)
    if runs_negative(samples.depth):
        return replace(samples, depth=-samples.depth).noting("Depth runs negative, so its sign was reversed.")
    return samples


def _along_travel(samples: Samples, source: str) -> Samples:
    if samples.depth.shape[1] == 1:
        return replace(samples, depth=samples.depth[:, 0])
    moved = samples.depth - samples.depth[0]
    furthest = moved[np.argmax(np.linalg.norm(moved, axis=1))]
    direction = furthest / (np.linalg.norm(furthest) or 1)
    depth = moved @ direction
    if np.linalg.norm(moved - np.outer(depth, direction), axis=1).max() > _STRAIGHT_MM:
        raise InputError(
            f"The position in {source} does not follow a straight line; pass --depth-column with the name or "
            "number of the column that holds the depth."
        )
    return replace(samples, depth=depth).noting(
        "Depth was measured along the line of travel, from the position in the first row."
    )
