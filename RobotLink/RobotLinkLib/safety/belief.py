"""Whether the sensor feels what the plan says that it must, and for how long nothing can tell.

All thresholds here are assumptions.
"""

import math

import numpy as np

from InsertionSimLib.mechanics.results import Plan

from ..motion.routes import feed_speed, turns_deg
from ..run.states import Reason, Stop
from ..sensing.drift import WANDER_MN
from ..sensing.force_samples import DEVIATIONS, SMOOTHING_S
from ..sensing.readings import Readings
from ..sensing.trail import STEP_MM, Trail
from ..settings import Options
from .force_band import ForceBand

_CONE_DEG = 55.0  # around the planned force, within which a sound one points. A cadaver's was 43° off.
_MOST_ASIDE_MN = 2.5
_FELT_MN = 2.0  # a smaller force may be missing, as when the array meets the wall later than planned
_STILL_MN = 0.5  # a planned rise, on top of the sensor's resolution, that must show
# The force of a real insertion can stay level until 14 mm. It must then change over a stretch so short that
# an obstacle of this stiffness takes it to at most this multiple of the limit, while its own share triples.
_RISES_FROM_MM, _STIFFNESS_MN_MM, _MOST_OF_LIMIT, _OWN_GROWTH = 14.0, 50.0, 1.5, 3.0
_SHORTEST_MM, _LONGEST_MM = 2.0, 4.5
_SOUND_RISE = 0.9  # of the band's least rise, which a sound insertion shows
_LEVEL_ERRORS = 2.5  # a change of so many of the sensor's errors is life, however much more was planned
_ADVICE = "Check the sensor and its mounting (cochleaplanner check), and the plan's array."


class Belief:
    def __init__(
        self, plan: Plan, options: Options, band: ForceBand, limit_mN: float, *, supported: bool
    ) -> None:
        self._band, self._limit_mN, self._speed = band, limit_mN, feed_speed(plan, options)
        self._fraction = options.limits.least_fraction
        # A pre-curved array's force need not rise, and only its lateral part is sure to show.
        self._straight = plan.support_mm is None
        self._aside_mN = (
            _MOST_ASIDE_MN if supported else min(options.limits.rise_margin_mN / 2, _MOST_ASIDE_MN)
        )
        self._travel, self._turned = (
            plan.travel_mm,
            np.radians(np.append(0, turns_deg(plan.base_poses).cumsum())),
        )
        self._on_feeder, self._step = options.settings.rig != "arm", -1
        self._blind_mm: dict[object, float] = {}

    def least_mN(self, readings: Readings) -> float:
        """The least that the sensor must show; 0 if it could not tell the band's bottom from no force."""
        least, drift = self._bottom_mN(readings), readings.drift
        error = readings.error_mN(DEVIATIONS / 2) + drift.doubt_mN_s * drift.elapsed_s
        return self._fraction * least if least > max(_FELT_MN, 2 * error) else 0.0

    def _bottom_mN(self, readings: Readings) -> float:
        return self._band.least_mN(readings.travel_mm) if self._straight or not readings.axial_only else 0.0

    def blind_mm(self, readings: Readings, drift_mN_s: float = 0.0) -> float:
        """The travel by which a sensor that has stopped measuring is seen. Infinite if it may never be."""
        force, free_s = readings.tared, self._band.free_mm / self._speed
        doubt = readings.drift.doubt_after(free_s, drift_mN_s, force.smoothed_noise_mN)
        key = force.baseline, readings.frames, round(readings.step_mN, 2), doubt
        if key not in self._blind_mm:  # a panel asks twenty times a second, and the control loop answers
            self._blind_mm[key] = self._seen_by_mm(readings, doubt)
        return self._blind_mm[key]

    def _seen_by_mm(self, readings: Readings, doubt: float) -> float:
        band, seen_mm = self._band, math.inf
        end_mm = min(self._travel[-1], band.nominal_end_mm) if self._fraction and self._straight else 0.0
        for travel in np.arange(int(end_mm / STEP_MM), 0, -1) * STEP_MM:
            over_mm = self._stretch_mm(band.total_mN(travel))
            error = self._error_mN(readings, travel, over_mm, over_mm / self._speed, doubt)
            if self._level_mN(travel, over_mm, error) < error:
                break
            seen_mm = float(travel) + STEP_MM
        return seen_mm if seen_mm < end_mm else math.inf

    def check(self, readings: Readings, trail: Trail) -> Stop | None:
        """While the array goes deeper than before."""
        if readings.clips:
            return Stop(
                Reason.SENSOR_FROZEN, f"An axis of the sensor has lost its noise, so it clips. {_ADVICE}"
            )
        if not self._fraction or (found := self._doubt(readings) or self._levelled(readings, trail)) is None:
            return None
        bowed = " Or else the array has bowed." if readings.travel_mm > self._band.nominal_end_mm else ""
        advice = "Check the sensor and its mounting, and the plan's array." if self._on_feeder else _ADVICE
        return Stop(found.reason, f"{found.explanation} {advice}{bowed}")

    def _doubt(self, readings: Readings) -> Stop | None:
        band, travel, (x, y, z) = self._band, readings.travel_mm, readings.steady_mN
        measured = math.hypot(x, y, z)
        rise = self._bottom_mN(readings) - band.total_mN(readings.changed_at_mm)
        if rise > _STILL_MN + math.sqrt(3) * readings.step_mN:
            return Stop(
                Reason.SENSOR_FROZEN,
                f"The sensor's reading has not changed since {readings.changed_at_mm:.1f} mm of advance, "
                "though the plan's force has risen.",
            )
        if measured < self.least_mN(readings):
            return Stop(
                Reason.SENSOR_IMPLAUSIBLE,
                f"The sensor shows {measured:.2f} mN where the plan has {band.total_mN(travel):.2f} "
                "mN, so it may not feel the array, or have a wrong scale.",
            )
        if self._straight and (slant := band.slant_deg(travel)) is not None:
            angle = math.degrees(math.atan2(math.hypot(y, z), x))
            aside = measured * math.sin(math.radians(min(max(angle - slant - _CONE_DEG, 0), 90)))
            if aside > self._aside_mN + readings.error_mN(DEVIATIONS) + readings.drift.most_mN:
                option = " (--push-axis)" if self._on_feeder else ""
                return Stop(
                    Reason.SENSOR_IMPLAUSIBLE,
                    f"The force points {angle:.0f}° away from the array's axis, so the sensor's sign or axes "
                    f"may be wrong{option}.",
                )
        return None

    def _levelled(self, readings: Readings, trail: Trail) -> Stop | None:
        """A sensor whose load a cable has taken keeps its noise and its drift, and shows nothing else."""
        step, self._step = self._step, int(readings.travel_mm / STEP_MM)
        travel = self._step * STEP_MM
        if (
            self._step == step
            or not self._straight
            or not _RISES_FROM_MM < travel <= self._band.nominal_end_mm
        ):
            return None
        over_mm = self._stretch_mm(math.hypot(*readings.steady_mN))
        places, times, forces, _ = trail.between(travel - over_mm, travel)
        if len(places) < 2 or np.ptp(places) < over_mm - 3 * STEP_MM:
            return None
        duration_s = float(np.ptp(times) / np.ptp(places)) * over_mm
        error = self._error_mN(readings, travel, over_mm, duration_s, readings.drift.doubt_mN_s)
        level = self._level_mN(travel, over_mm, error)
        slope, offset = np.polyfit(places, forces, 1)
        scatter = np.ptp(forces - slope * places - offset)
        noise = DEVIATIONS * readings.tared.baseline.noise_of_mean_mN(duration_s / len(places))
        if abs(slope) * over_mm >= level or scatter > level + noise + WANDER_MN:
            return None
        return Stop(
            Reason.SENSOR_IMPLAUSIBLE,
            f"The force has ceased to rise since {travel - over_mm:.1f} mm of advance, where the plan's and "
            "real ones always do, so a cable may carry the load, or the sensor may be loose or clip.",
        )

    def _stretch_mm(self, force_mN: float) -> float:
        room_mm = (_MOST_OF_LIMIT * self._limit_mN - _OWN_GROWTH * force_mN) / _STIFFNESS_MN_MM
        late_mm = 2 * STEP_MM + SMOOTHING_S * self._speed
        return min(max(room_mm - late_mm, _SHORTEST_MM), _LONGEST_MM)

    def _error_mN(
        self, readings: Readings, travel_mm: float, over_mm: float, duration_s: float, doubt_mN_s: float
    ) -> float:
        """Of the rise of a straight line through a stretch's forces. Its parts are independent."""
        baseline, frames = readings.tared.baseline, readings.frames
        assert frames is not None
        noise = baseline.white_noise_mN * math.sqrt(12 / baseline.samples_in(duration_s))
        turned = np.ptp(np.interp([travel_mm - over_mm, travel_mm], self._travel, self._turned))
        weight = frames.weight_error * frames.setup.tool_weight_mN * frames.in_tool * float(turned)
        rounding = baseline.rounding_mN(readings.step_mN)
        return math.hypot(2 * noise, WANDER_MN, doubt_mN_s * duration_s, rounding, weight)

    def _level_mN(self, travel_mm: float, over_mm: float, error_mN: float) -> float:
        """A smaller rise is none. It stays an error clear of a sound one, and so can be negative."""
        if travel_mm - over_mm < _RISES_FROM_MM:
            return 0.0
        # Under a low limit the stretch is short even for small forces, which can rest for so long.
        share = _SOUND_RISE * self._stretch_mm(0.0) / _LONGEST_MM
        sound = share * self._band.least_rise_mN(travel_mm, over_mm)
        return min(sound / 2, sound - error_mN, _LEVEL_ERRORS * error_mN)
