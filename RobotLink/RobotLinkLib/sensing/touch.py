"""A touch before the insertion, which shows that the sensor feels the array at all."""

import math

import numpy as np

from .drift import Vector

_LEAST_S = 0.2  # of a touch
_FOLLOWS_S = 5.0  # in which the level at rest follows the reading, so that drift is no touch


class Touch:
    def __init__(self) -> None:
        self.wanted = False  # whether someone is there to give it
        self.forget()

    def forget(self) -> None:
        self.felt = self.pressed = False
        self._rest_mN: np.ndarray | None = None
        self._rested_at = 0.0

    def feel(self, force_mN: Vector, least_mN: float, now: float) -> None:
        """It is felt once the force has risen by `least_mN`, and has gone again."""
        if self._rest_mN is None:
            self._rest_mN, self._rested_at = np.array(force_mN), now
        if (away := math.dist(force_mN, self._rest_mN)) < least_mN / 2:
            self._rest_mN += (force_mN - self._rest_mN) * min((now - self._rested_at) / _FOLLOWS_S, 1.0)
            self.felt, self._rested_at = self.pressed, now
        self.pressed |= away > least_mN and now - self._rested_at > _LEAST_S
