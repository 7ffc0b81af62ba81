"""Measured insertion forces, from logs as labs save them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from CochleaCommonLib.errors import InputError, warn
from CochleaCommonLib.files.access import PathLike, read_text
from CochleaCommonLib.geometry.arrays import Array

from .blocks import read_blocks
from .columns import Wanted
from .glitches import force_glitches
from .samples import FEWEST_ROWS, Reading, Samples, trials_in
from .strokes import SHORTEST_MM, inward_travel
from .units import DEPTH_UNITS_MM, FORCE_UNITS_MN

FORCE_UNITS = tuple(FORCE_UNITS_MN)
"""The names that `force_unit` takes."""
DEPTH_UNITS = tuple(DEPTH_UNITS_MM)
"""The names that `depth_unit` takes."""

BIN_MM = 0.25
UNLOADED_MM = 2.0  # an assumption: nothing touches this early, so the reading there is the sensor's offset
# Assumptions about what can be an insertion, which catch a wrong unit or zero.
_LONGEST_MM, _STARTS_WITHIN_MM = 100, 20
_LEAST_PEAK_MN, _MOST_PEAK_MN = 0.05, 5000
_ARRIVED_MM = 1e-3
_NOTABLE_OFFSET_MN = 0.005


@dataclass(frozen=True, eq=False)
class ForceLog:
    """One trial's inward stroke without the sensor's offset, averaged over every 0.25 mm of depth.

    `noise_mN` is that of one such mean. `remarks` say which columns and units were taken, and what was
    left out.
    """

    depth_mm: Array
    force_mN: Array
    noise_mN: float
    remarks: tuple[str, ...] = ()
    zero_mm: float = 0.0  # what was taken off the file's depths
    speed_mm_s: float | None = None  # of the feed, where the file has a column of times with its unit
    axial_only: bool = False  # whether its sensor had one axis, so that the force is not the total
    support_depth_mm: float | None = None  # of a sheath or stylet, in the file's depths, where it says


def read_force_log(path: PathLike, force_unit: str | None = None, zero_mm: float = 0.0) -> ForceLog:
    """The first trial in a file, with a warning if it holds more. `read_force_logs` gives them all."""
    logs = read_force_logs(path, force_unit, zero_mm)
    if len(logs) > 1:
        warn(f"{path} holds {len(logs)} trials, and only the first was taken; read_force_logs takes all.")
    return logs[0]


def read_force_logs(
    path: PathLike,
    force_unit: str | None = None,
    zero_mm: float = 0.0,
    *,
    depth_column: str | None = None,
    force_columns: Sequence[str] = (),
    depth_unit: str | None = None,
    from_start: bool = False,
) -> list[ForceLog]:
    """One log for each trial in a file. Raises `InputError` where the file leaves a choice open.

    `force_unit` and `depth_unit` are for columns that do not name their own; depth is otherwise in
    millimetres. `zero_mm` is the log's depth when the tip is at the entrance. `depth_column` and
    `force_columns` (the force, or up to three components) are names, in any letter case, or numbers from 1.
    With `from_start`, each trial's depth counts from its first row instead, as when its zero is yet unknown.
    """
    wanted = Wanted(depth_column, [force_columns] if isinstance(force_columns, str) else force_columns)
    reading = Reading(str(path), force_unit, depth_unit, zero_mm)
    tried = list(trials_in(read_blocks(str(path), read_text(path), wanted), reading))
    trials = [trial for trial in tried if _is_whole(trial)]
    if not trials:
        raise _no_insertion(str(path), max(tried, key=lambda trial: len(trial.depth), default=None))
    logs = []
    for number, trial in enumerate(trials, 1):
        if len(trials) > 1:
            trial = trial.noting(f"This is trial {number} of {len(trials)} in its file.")
        if number == 1 and len(trials) < len(tried):
            trial = trial.noting(
                f"Left out as shorter than {SHORTEST_MM:g} mm or {FEWEST_ROWS} rows: "
                f"{len(tried) - len(trials)} of the file's {len(tried)} runs."
            )
        start = float(trial.depth[0]) if from_start else 0.0
        source = f"trial {number} of {path}" if len(trials) > 1 else str(path)
        log = _condensed(source, replace(trial, depth=trial.depth - start))
        logs.append(replace(log, zero_mm=zero_mm + start))
    return logs


def _is_whole(trial: Samples) -> bool:
    return len(trial.depth) >= FEWEST_ROWS and inward_travel(trial.depth) > SHORTEST_MM


def _no_insertion(source: str, longest: Samples | None) -> InputError:
    if longest is not None and len(longest.depth) >= FEWEST_ROWS:
        return _wrong_depth(source, longest.depth)
    return InputError(
        f"{source} has {len(longest.depth) if longest else 0} rows with a depth and a force in one "
        "inward run; give a whole insertion, with its rows in order."
    )


def _wrong_depth(source: str, depth: Array) -> InputError:
    furthest = depth[np.argmax(np.abs(depth - depth[0]))]
    return InputError(
        f"The depth in {source} runs from {depth[0] + 0.0:g} to {furthest + 0.0:g} mm; give the insertion "
        "in order, in millimetres that rise from 0 at the entrance, or pass --zero, --depth-unit or "
        "--depth-column."
    )


def _condensed(source: str, trial: Samples) -> ForceLog:
    stroke = _inward_stroke(source, trial)
    stroke = stroke.without(force_glitches(stroke.forces), "a spike or drop-out in force")
    means, noise = _tared(_binned(stroke))
    forces, inside = means.forces, means.depth >= 0
    force = np.linalg.norm(forces, axis=1) if forces.shape[1] > 1 else forces[:, 0] * np.sign(forces.sum())
    if not _LEAST_PEAK_MN < force.max() < _MOST_PEAK_MN:
        raise InputError(
            f"The force in {source} peaks at {force.max():.3g} mN, which is no insertion; check its unit, "
            "or pass --force-columns."
        )
    if stroke.axial_only:
        means = means.noting("Its sensor has one axis, so it is compared with the axial force.")
    return ForceLog(
        means.depth[inside],
        force[inside],
        noise,
        means.remarks,
        speed_mm_s=_speed(stroke),
        axial_only=stroke.axial_only,
        support_depth_mm=stroke.support_depth_mm,
    )


def _speed(stroke: Samples) -> float | None:
    """The median over the millimetres of the stroke, so that a pause does not count."""
    if stroke.time_s is None or np.isnan(stroke.time_s).any():
        return None
    reached = np.maximum.accumulate(stroke.depth)
    rows = np.unique(np.searchsorted(reached, np.arange(reached[0] + BIN_MM, reached[-1])))
    seconds = np.diff(stroke.time_s[rows])
    return float(np.median(np.diff(reached[rows]) / seconds)) if len(seconds) and seconds.min() > 0 else None


def _inward_stroke(source: str, trial: Samples) -> Samples:
    depth = trial.depth
    deepest = int(np.argmax(depth >= depth.max() - _ARRIVED_MM))
    if not (
        SHORTEST_MM < depth[deepest] - max(depth[0], 0) < _LONGEST_MM and abs(depth[0]) < _STARTS_WITHIN_MM
    ):
        raise _wrong_depth(source, depth)
    if depth[deepest:].min() < depth[deepest] - BIN_MM:
        trial = trial.noting(f"The retraction from {depth[deepest]:.1f} mm was left out.")
    if inward_travel(depth[deepest:]) > SHORTEST_MM:
        trial = trial.noting("A later pass over part of the way was left out too.")
    stroke = trial.rows(slice(deepest + 1))
    if depth[outermost := np.argmin(stroke.depth)] < depth[0] - BIN_MM:
        stroke = stroke.rows(slice(outermost, None)).noting("An outward move at the start was left out.")
    drawn_back = stroke.depth < np.maximum.accumulate(stroke.depth) - BIN_MM
    stroke = stroke.without(drawn_back, "the array drawn back")
    if len(stroke.depth) < FEWEST_ROWS:
        raise _no_insertion(source, stroke)
    return stroke


def _binned(stroke: Samples) -> Samples:
    bins = np.rint(stroke.depth / BIN_MM).astype(np.intp)
    bins -= bins.min()
    counts = np.bincount(bins)
    depth, *forces = (
        np.bincount(bins, column)[counts > 0] / counts[counts > 0]
        for column in (stroke.depth, *stroke.forces.T)
    )
    return Samples(depth, np.column_stack(forces), stroke.remarks)


def _tared(means: Samples) -> tuple[Samples, float]:
    """The means without the sensor's offset, and their noise."""
    unloaded = means.forces[means.depth < UNLOADED_MM]
    if len(unloaded) < 3:
        remark = f"The log has too little before {UNLOADED_MM:g} mm to show an offset, so none was removed."
        return means.noting(remark), 0.0
    offset = unloaded.mean(axis=0)
    if (size := np.linalg.norm(offset)) > _NOTABLE_OFFSET_MN:
        means = means.noting(f"An offset of {size:.2f} mN, read before {UNLOADED_MM:g} mm, was removed.")
    noise = float(np.linalg.norm(unloaded.std(axis=0, ddof=1)))
    return Samples(means.depth, means.forces - offset, means.remarks), noise
