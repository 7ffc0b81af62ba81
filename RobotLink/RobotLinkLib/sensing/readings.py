"""The latest pose and force, in the plan's terms, and how far that force may be off."""

import math

import numpy as np

from CochleaCommonLib.geometry.arrays import Array
from InsertionSimLib.mechanics.results import Plan

from ..devices.protocol import separation
from ..motion.frames import Frames
from ..motion.routes import advance_mm, aims_at_entrance
from ..motion.second_axis import Strokes
from ..settings import Options
from .baseline import COARSEST_STEP_MN, USUAL_STEP_MN, Baseline
from .drift import Drift, Vector
from .force_samples import ForceFilter
from .repeats import Clipping, Repeats

# Assumptions.
HEAVIEST_MN = 2000.0  # by which a stated weight may be wrong
UNLOADED_MM = 2.0  # a watched feeder waits for no tare, and this early its array touches nothing


class Readings:
    def __init__(self, plan: Plan, options: Options) -> None:
        self.frames: Frames | None = None
        self.flange: Array | None = None  # as the robot reported it
        self.tool: Array | None = None  # in RAS, once registered
        self.advance_mm = math.nan
        self.stroke_mm: float | None = None  # of the second axis, as the robot reported it
        self.travel_mm = math.nan  # the place in the plan: the advance, and any motion of the support alone
        self.last_tool: Array | None = None  # outlasts a lost connection
        self.pose_noise = np.zeros(2)  # the rms distance (mm) and angle (°) from rest, in the last tare
        self.reading_mN: tuple[float, ...] | None = None  # as the sensor sent it
        self.force_mN: Array | None = None  # of the tool on the array, in the tool's frame, once tared
        self.filter: ForceFilter | None = None
        self.drift = Drift(options.limits.drift_mN_s)
        self.weighing = False  # whether the tool's weight is being measured, and so is not known
        self.changed_at_mm = -math.inf  # the travel at which the reading last changed
        self._plan, self._options = plan, options
        self._to_tool, self._weight, self._weight_at_zero = np.eye(3), np.zeros(3), np.zeros(3)
        self._strokes = Strokes(plan)
        self._repeats: Repeats | None = None
        self._clipping: Clipping | None = None
        self._least_change_mN = math.inf

    @property
    def tared(self) -> ForceFilter:
        """The filter, for whatever the interlocks allow only after a tare."""
        assert self.filter is not None
        return self.filter

    @property
    def inside(self) -> bool:
        """Whether the array was in the cochlea when the tool was last seen."""
        tool, plan = self.last_tool, self._plan
        if tool is None or not aims_at_entrance(plan, tool):
            return False
        watched = self._options.settings.rig == "watch"
        return advance_mm(plan, tool) > (UNLOADED_MM if watched else self._options.limits.tracking_mm)

    @property
    def steady_mN(self) -> Vector:
        """The smoothed force, less the drift."""
        (x, y, z), (a, b, c) = self.tared.smoothed_mN, self.drift.at(self.drift.now).tolist()
        return x - a, y - b, z - c

    @property
    def present_mN(self) -> Array:
        """Likewise, but without the smoothing's lag."""
        return self.tared.present_mN - self.drift.at(self.drift.now)

    @property
    def limited_mN(self) -> float:
        """What the force limit is compared with: the filtered force, and any that the drift hides."""
        return self.tared.filtered_mN + max(math.hypot(*self.steady_mN) - self.tared.smoothed_total_mN, 0.0)

    @property
    def axial_only(self) -> bool:
        """Whether a feeder's sensor sends a single value."""
        return self._options.settings.rig != "arm" and int(np.count_nonzero(self.tared.baseline.zero_mN)) < 2

    @property
    def clips(self) -> bool:
        return self._clipping is not None and self._clipping.clips

    @property
    def repeating(self) -> bool:
        return self._repeats is not None and self._repeats.repeating

    @property
    def step_mN(self) -> float:
        """The sensor's resolution. It is assumed until the reading first changes."""
        least = self._least_change_mN
        return USUAL_STEP_MN if least == math.inf else min(least, COARSEST_STEP_MN)

    @property
    def bias_mN(self) -> float:
        """How far a sound sensor's mean may be off: by its resolution, and by an error in the weight."""
        assert self.frames is not None
        turned = math.dist(self._weight, self._weight_at_zero)
        return self.tared.baseline.rounding_mN(self.step_mN) + self.frames.weight_error * turned

    @property
    def unweighed_mN(self) -> float:
        """While the tool is weighed, the most that its weight can add in the present turn."""
        if not self.weighing or self.filter is None or self.flange is None:
            return 0.0
        return HEAVIEST_MN * math.radians(separation(self.flange, self.filter.baseline.flange)[1])

    def error_mN(self, deviations: float) -> float:
        """How far a sound sensor's smoothed force may be from the truth, apart from its drift."""
        return deviations * self.tared.smoothed_noise_mN + self.bias_mN

    def register(self, frames: Frames) -> None:
        """The zero outlasts a new registration."""
        self.frames = frames
        if self.filter is not None:
            self._weight_at_zero = frames.sensing(self.filter.baseline.flange)[1]
        self.set_pose(self.flange)

    def set_zero(self, baseline: Baseline, present_mN: Array) -> None:
        """`present_mN` is the reading just now, from which the filter starts."""
        assert self.frames is not None
        self._weight_at_zero = self.frames.sensing(baseline.flange)[1]
        self.drift.restart(np.zeros(3))
        self.filter = ForceFilter(baseline, self._options.settings, self.force_of(present_mN, baseline))
        run = baseline.unique_run
        self._repeats, self._clipping = (Repeats(run), Clipping(run)) if run else (None, None)

    def force_of(self, reading_mN: Array, baseline: Baseline) -> Array:
        return self._to_tool.dot(reading_mN - baseline.zero_mN - self._weight + self._weight_at_zero)

    def set_pose(self, flange: Array | None) -> None:
        self.flange = flange
        if flange is None or self.frames is None:
            self.tool, self.advance_mm = None, math.nan
        else:
            self.tool = self.last_tool = self.frames.tool_in_image(flange)
            self.advance_mm = advance_mm(self._plan, self.tool)
            self._to_tool, self._weight = self.frames.sensing(flange)
        self.set_stroke(self.stroke_mm)

    def set_stroke(self, stroke_mm: float | None) -> None:
        self.stroke_mm, self.travel_mm = stroke_mm, self._strokes.travel_mm(self.advance_mm, stroke_mm)

    def set_reading(self, reading: Array | None, now: float) -> None:
        before, self.force_mN, self.drift.now = self.reading_mN, None, now
        if reading is None:
            self.reading_mN = None
            return
        sample = self.reading_mN = tuple(reading.tolist())
        if sample != before:
            self.changed_at_mm = -math.inf if self.tool is None else self.travel_mm
            for new, old in zip(sample, before or sample, strict=True):
                if 0 < abs(new - old) < self._least_change_mN:
                    self._least_change_mN = abs(new - old)
        if self._repeats is not None and self._clipping is not None:
            self._repeats.add(sample)
            self._clipping.add(sample, before or sample)
        if self.filter is not None and self.tool is not None:
            self.force_mN = self.force_of(reading, self.filter.baseline)
            self.filter.add(self.force_mN)
