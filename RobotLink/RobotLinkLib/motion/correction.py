"""Closed loop: turning about the entrance until the measured lateral force is the planned one."""

import math
from collections.abc import Sequence

import numpy as np

from CochleaCommonLib.geometry.arrays import Array
from InsertionSimLib.mechanics.results import Plan

from ..settings import CorrectionLaw

_DEAD_BAND_DEVIATIONS = 4.0
_DAMPING = 0.2  # of the pseudoinverse, relative to the array as a cantilever
_NEARBY_MM = 0.5
GUIDED_DEG = 3.0  # the most that a guide tube is turned, since it then levers the array against the rim

type TurnLimits = tuple[Array, Array]  # advances, and at each the largest turn (°) that keeps the margins


class Corrector:
    def __init__(self, plan: Plan, law: CorrectionLaw, noise_mN: float, turn_limits: TurnLimits) -> None:
        self.turn = np.zeros(3)  # a rotation vector in the tool's frame, without roll
        self.dead_band_mN = _DEAD_BAND_DEVIATIONS * noise_mN if law.dead_band_mN is None else law.dead_band_mN
        self._plan, self._law, self._turn_limits = plan, law, turn_limits
        self._most_deg = min(
            law.max_correction_deg, math.inf if plan.settings.guide_gap_mm is None else GUIDED_DEG
        )
        array = plan.electrode
        diameter = float(array.diameter_at(np.array(array.held_length_mm / 2)))
        stiffness = 1000 * array.young_modulus_mpa * math.pi * diameter**4 / 64
        self._damping = _DAMPING * 3 * stiffness / array.held_length_mm**2

    def confine(self, advance_mm: float) -> Array:
        """The turn for a target at this advance."""
        self.turn = _at_most(self.turn, max(float(np.interp(advance_mm, *self._turn_limits)), 0.0))
        return self.turn

    def update(self, force_mN: Sequence[float], advance_mm: float, feed_mm: float) -> None:
        """Work out the turn for the next target from the smoothed force in the tool's frame."""
        plan, law = self._plan, self._law
        gaps = np.abs(plan.advance_mm - advance_mm)
        nearby = gaps <= max(_NEARBY_MM, gaps.min())
        # Medians, since the plan's values jump where its array snaps, and a real one snaps elsewhere.
        error = np.array(force_mN[1:]) - np.median(plan.base_wrench[nearby, 4:], axis=0)
        size = float(np.linalg.norm(error))
        if size <= self.dead_band_mN:
            return
        sensitivity = np.median(plan.lateral_sensitivity[nearby, :, 1:], axis=0)
        wanted = -math.expm1(-law.gain_per_mm * feed_mm) * error * (1 - self.dead_band_mN / size)
        damped = sensitivity @ sensitivity.T + self._damping**2 * np.eye(2)
        step = _at_most(
            -sensitivity.T @ np.linalg.solve(damped, wanted), law.max_correction_deg_per_mm * feed_mm
        )
        self.turn = _at_most(self.turn + [0.0, *step], self._most_deg)


def _at_most(turn: Array, limit_deg: float) -> Array:
    size = math.degrees(np.linalg.norm(turn))
    return turn if size <= limit_deg else turn * limit_deg / size
