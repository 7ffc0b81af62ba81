"""How much the direction of a straight push matters, and which directions the structures block."""

import numpy as np

from CochleaCommonLib.geometry.arrays import Array, angle_between_deg
from CochleaCommonLib.jobs.progress import Progress, portion

from ..mechanics.directions import MAX_TILT_DEG, basal_angles, from_basal_angles
from ..mechanics.results import DirectionMap
from .judge import Judge
from .paths import angles_of, constant

# Assumptions. A direction is good if it loses no more depth than the forecast itself may be off by.
GOOD_LOSS_DEG = 15.0
INDIFFERENT_DEG = 20.0  # the tolerance from which the direction hardly matters
_REACH_DEG, _BLOCKED_GRID_DEG = 40.0, 2.0
_FEW = 12
# The step of the grid, and the draws. All directions share those, so that their differences are steady.
_FINE, _ROUGH = (10.0, 4), (20.0, 2)


def direction_map(judge: Judge, elements: int, progress: Progress, is_sure: bool = False) -> DirectionMap:
    """Where a straight push `is_sure` to go in, a rough map does, unless the direction matters."""
    if is_sure and (rough := _mapped(judge, elements, progress, *_ROUGH)).tolerance_deg >= INDIFFERENT_DEG:
        return rough
    return _mapped(judge, elements, progress, *_FINE)


def _mapped(judge: Judge, elements: int, progress: Progress, step_deg: float, draws: int) -> DirectionMap:
    lumen, around = judge.space.lumen, judge.space.surroundings
    entry = lumen.poses[0, :3, :3]

    def grid(step_deg: float) -> tuple[Array, Array]:
        offsets = np.arange(-_REACH_DEG, _REACH_DEG + 1, step_deg)
        angles = np.stack(np.meshgrid(offsets, offsets), axis=-1).reshape(-1, 2)
        angles = angles[np.hypot(*angles.T) < _REACH_DEG + 2] + basal_angles(lumen, entry[:, 0])
        return angles, from_basal_angles(lumen, angles)

    angles, directions = grid(step_deg)
    paths = [constant(one) for one in np.clip(angles_of(directions @ entry), -MAX_TILT_DEG, MAX_TILT_DEG)]
    depths = judge.depths(paths, draws, progress)[..., -1].mean(axis=1)
    losses, tilts = depths.max() - depths, angle_between_deg(directions, entry[:, 0])
    if 0 < len(poor := np.flatnonzero(losses > GOOD_LOSS_DEG)) <= _FEW:
        # The search's long elements can snag on the rim at a steep tilt, so a few losses may be theirs alone.
        again = [paths[index] for index in (depths.argmax(), *poor)]
        best, *others = judge.depths(again, draws, portion(progress, 1, 1), elements)[..., -1].mean(axis=1)
        losses[poor] = np.maximum(best - np.array(others), 0)
    first_poor = tilts[losses > GOOD_LOSS_DEG].min(initial=np.inf)
    fine, towards = grid(_BLOCKED_GRID_DEG)
    return DirectionMap(
        angles_deg=angles,
        loss_deg=losses,
        tolerance_deg=float(tilts[tilts < first_poor - 1].max(initial=0.0).round()),
        blocked_deg=() if around is None else tuple(fine[~clear] for clear in around.keeps_margins(towards)),
    )
