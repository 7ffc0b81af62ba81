"""The axis that moves a pre-curved array's sheath or stylet.

Its stroke is how far the support has been drawn back along the array, from where it is when loaded.
"""

import numpy as np

from InsertionSimLib.mechanics.results import Plan

_ON_PLAN_MM = 1.0


class Strokes:
    """A plan's, by its travel."""

    def __init__(self, plan: Plan) -> None:
        self._travel, self._advance, self._support = plan.travel_mm, plan.advance_mm, plan.support_mm
        self._strokes = None if plan.support_mm is None else plan.advance_mm - plan.support_mm

    def at(self, travel_mm: float) -> float | None:
        """None for a straight array."""
        return None if self._strokes is None else float(np.interp(travel_mm, self._travel, self._strokes))

    def support_mm(self, travel_mm: float) -> float | None:
        """The depth of the support's end."""
        return None if self._support is None else float(np.interp(travel_mm, self._travel, self._support))

    def travel_mm(self, advance_mm: float, stroke_mm: float | None) -> float:
        """Of the plan's nearest step. Off the plan, as in a retraction, it is the advance."""
        if self._strokes is None or stroke_mm is None:
            return advance_mm
        misses = np.hypot(self._advance - advance_mm, self._strokes - stroke_mm)
        step = misses.argmin()
        return float(self._travel[step]) if advance_mm > 0 and misses[step] < _ON_PLAN_MM else advance_mm
