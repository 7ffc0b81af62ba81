"""What one insertion came to: the force by advance, its peak, and the way that it ended."""

import math
from copy import copy

import numpy as np

from CochleaCommonLib.geometry.arrays import Array
from InsertionSimLib.mechanics.results import Plan
from InsertionSimLib.studies.ime import ime_percent

from ..sensing.drift import Drift
from ..sensing.readings import Readings
from .states import Reason, State, Stop

BIN_MM = 0.1


class Measurement:
    def __init__(self, plan: Plan, *, touched: bool = False) -> None:
        self.touched = touched  # whether the sensor felt a touch just before
        self.stop: Stop | None = None  # the first
        self.finished: set[State] = set()  # the motions that reached their end
        self.advance_mm = self.peak_force_mN = self.correction_deg = 0.0
        self.retries, self.retried_at_mm = 0, -math.inf  # the deepest stop that was tried again
        self.bowed = False  # whether that ended the feed
        self.axial_only = False  # whether the sensor has one axis
        self._peak_before_mN = 0.0
        self.travel_mm = 0.0  # the furthest
        self.drift_mN_s: Array | None = None  # once it is measured
        self._plan, self._travel = plan, plan.travel_mm
        # Per bin, the sums of 1, the travel, the advance, the time and the three components of the force.
        self._sums = np.zeros((int(max(self._travel[-1], 0) / BIN_MM) + 1, 7))
        self._back_sums = self._sums.copy()
        self._noise_mN, self._drift = 0.0, Drift(0.0)

    @property
    def outcome(self) -> str:
        if self.stop is not None:
            return self.stop.reason.value
        if State.CHECKING in self.finished:
            return "checked"
        if State.INSERTING in self.finished:
            return "completed"
        return "retracted" if State.RETRACTING in self.finished else "not_inserted"

    def add(self, readings: Readings, filtered_mN: float, state: State) -> None:
        self._peak_before_mN, self.peak_force_mN = self.peak_force_mN, max(self.peak_force_mN, filtered_mN)
        if state not in (State.INSERTING, State.RETRACTING):
            return
        assert readings.force_mN is not None
        self.axial_only = readings.axial_only
        sums, travel, drift = self._back_sums, readings.advance_mm, readings.drift
        if state == State.INSERTING:
            sums, travel, self._noise_mN = (
                self._sums,
                readings.travel_mm,
                readings.tared.baseline.white_noise_mN,
            )
            self.advance_mm, self.travel_mm = (
                max(self.advance_mm, readings.advance_mm),
                max(self.travel_mm, travel),
            )
            if self._drift.rate_mN_s is None and (drift.rate_mN_s is not None or not self._sums[0, 0]):
                self._drift, self.drift_mN_s = copy(drift), drift.rate_mN_s  # a later tare must not change it
        row = 1.0, travel, readings.advance_mm, drift.now, *readings.force_mN.tolist()
        sums[min(max(int(travel / BIN_MM), 0), len(sums) - 1)] += row

    def drop_wild_sample(self) -> None:
        """The last one, from the peak. It stays in the log."""
        self.peak_force_mN = self._peak_before_mN

    def note_stop(self, cause: Stop, *, armed: bool) -> None:
        """Switching the robot off after a run does not change how the run ended."""
        matters = armed or cause.reason == Reason.STOP_UNCONFIRMED or self.finished <= {State.APPROACHING}
        if self.stop is None and matters:
            self.stop = cause

    def try_again(self, travel_mm: float) -> None:
        """The force by advance is that of the last try. The logs keep them all."""
        self.stop, self.retries = None, self.retries + 1
        self.retried_at_mm = self.travel_mm
        self._sums[max(int(travel_mm / BIN_MM), 0) :] = 0

    def note_turn(self, turn: Array) -> None:
        self.correction_deg = max(self.correction_deg, math.degrees(math.hypot(*turn)))

    def columns(self, *, way_back: bool = False) -> dict[str, Array]:
        """Means of the force vector over each `BIN_MM` of travel, less the drift, beside the plan's force."""
        sums = self._back_sums if way_back else self._sums
        means = sums[sums[:, 0] > 0, 1:] / sums[sums[:, 0] > 0, :1]
        travel, advance, times = means[:, :3].T
        forces = means[:, 3:] - self._drift.at(times[:, None])
        columns = {
            "advance_mm": advance,
            "force_axial_mN": forces[:, 0],
            "force_lateral_mN": np.linalg.norm(forces[:, 1:], axis=1),
            "force_total_mN": np.linalg.norm(forces, axis=1),
            "predicted_total_mN": np.interp(travel, self._travel, self._plan.sensed_mN(self.axial_only)),
            "force_y_mN": forces[:, 1],
            "force_z_mN": forces[:, 2],
            "time_s": times - times.min(initial=math.inf),
        }
        if (support := self._plan.support_mm) is None:
            return columns
        return columns | {"travel_mm": travel, "planned_support_mm": np.interp(travel, self._travel, support)}

    def ime_percent(self) -> float | None:
        counts, columns = self._sums[self._sums[:, 0] > 0, 0], self.columns()
        if len(counts) < 2:
            return None
        # Twice the noise on one axis bounds that of three, and the zero's error, in the length of a mean.
        noise = 2 * self._noise_mN / math.sqrt(np.median(counts))
        travel = columns.get("travel_mm", columns["advance_mm"])
        return ime_percent(travel, columns["force_total_mN"], columns["predicted_total_mN"], noise)
