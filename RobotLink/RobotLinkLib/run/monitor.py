"""What the devices send, taken in and judged sample by sample."""

import math
from collections.abc import Callable

from CochleaCommonLib.geometry.arrays import Array
from InsertionSimLib.mechanics.results import Plan

from ..devices import protocol
from ..devices.decoding import (
    Confirmation,
    ForceSample,
    Meaning,
    Notice,
    PoseSample,
    Role,
    StrokeSample,
    decode,
)
from ..devices.igtl.endpoint import Closed, Event, Opened, Sender
from ..devices.igtl.messages import Code, Status
from ..devices.robot_client import RobotClient
from ..motion.routes import is_near
from ..sensing.freshness import Freshness
from ..settings import Options
from .logs import RunLogs
from .measurement import Measurement
from .run_state import RunState
from .states import Reason, State, Stop

NO_SECOND_AXIS = (
    "This plan moves a {} apart from its array, which takes a robot with a second axis and protocol version "
    "2; follow the plan's report by hand, or plan a straight array."
)


class Monitor(RunState):
    def __init__(
        self,
        plan: Plan,
        options: Options,
        timeout_s: float,
        robot: Sender,
        logs: RunLogs,
        clock: Callable[[], float],
    ) -> None:
        version = protocol.VERSION if plan.support_mm is None else protocol.SECOND_AXIS_VERSION
        super().__init__(plan, options, RobotClient(robot, version, options.limits, timeout_s, clock))
        self.timeout_s, self.period_s = timeout_s, 1 / options.settings.rate_hz
        self.measurement = Measurement(plan)
        self.rehearsing = self.lacks_second_axis = False
        self.remarks: dict[str, str] = {}  # warnings about the devices, by topic
        self._logs, self._clock = logs, clock
        streams = ("robot", "sensor") if plan.support_mm is None else ("robot", "sensor", "second axis")
        self._fresh = {stream: Freshness() for stream in streams}
        # A stop that the next sample may show to be a wild one's; for a pose, with that and the one before.
        self._wild_force: Stop | None = None
        self._wild_pose: tuple[Stop, Array, Array] | None = None

    def stop(self, cause: Stop) -> None:
        raise NotImplementedError

    def _excuse(self, cause: Stop) -> None:
        """One bad sample has caused this stop."""
        raise NotImplementedError

    @property
    def _guarding(self) -> bool:
        return self.engaged

    def receive(self, roles: tuple[Role, ...], event: Event) -> None:
        """`roles` has both where the robot and the sensor share a connection."""
        if isinstance(event, Opened):
            self._fresh |= {role: Freshness() for role in roles}
            if "robot" in roles:
                self._fresh |= {stream: Freshness() for stream in self._fresh.keys() - {"sensor"}}
                self.robot.start_up()
        elif isinstance(event, Closed):
            self._lose(roles, event.cause)
        elif isinstance(event, Status) and event.code == Code.UNKNOWN_VERSION and self.robot.version > 1:
            self.lacks_second_axis = True
        else:
            self._on_message(decode(roles, event, self.options.settings))

    def _silence(self, now: float, backlog_s: dict[Role, float] | None) -> tuple[float, Stop | None]:
        """The age of the oldest stream's newest sample, and the stop if that is too much."""
        behind = {str(role): seconds for role, seconds in (backlog_s or {}).items()}
        age, stream = max((max(now - f.measured_at, behind.get(s, 0.0)), s) for s, f in self._fresh.items())
        if age <= self.timeout_s:
            return age, None
        reason = Reason.SENSOR_SILENT if stream == "sensor" else Reason.ROBOT_SILENT
        if now - self._fresh[stream].arrived_at < age / 2:
            return age, Stop(reason, f"The {stream}'s samples are {age:.2f} s old.")
        return age, Stop(reason, f"No fresh sample came from the {stream} for {age:.2f} s.")

    def _feel_touch(self, now: float) -> None:
        if self.awaits_touch and not self.taring.running:
            self.touch.feel(self.readings.tared.smoothed_mN, self.guard.touch_mN(self.readings), now)
            if self.touch.felt:
                self._note("touch")

    def _on_message(self, meaning: Meaning | None) -> None:
        match meaning:
            case ForceSample(reading, stamp_s):
                self._on_reading(reading, stamp_s)
            case PoseSample(flange, stamp_s):
                self._on_pose(flange, stamp_s)
            case StrokeSample(stroke_mm, stamp_s) if self.plan.support_mm is not None:
                self._on_stroke(stroke_mm, stamp_s)
            case Confirmation(status, in_string):
                self.robot.confirm(status, in_string=in_string)
            case Notice("frames", text):
                self.robot_frames = text
            case Notice(topic, text):
                self.remarks[topic] = text
                self._note(topic, text)
            case Stop(Reason.DAMAGED_MESSAGE):
                self._stop_for_sample(meaning)
            case Stop():
                self.stop(meaning)

    def _stop_for_sample(self, cause: Stop) -> None:
        self.stop(cause)
        self._excuse(cause)

    def _on_pose(self, flange: Array | None, stamp_s: float) -> None:
        readings, limits, before = self.readings, self.options.limits, self.readings.tool
        self._fresh["robot"].note(stamp_s, now := self._clock())
        readings.set_pose(flange)
        tool, wild, self._wild_pose = readings.tool, self._wild_pose, None
        if (
            wild
            and tool is not None
            and is_near(tool, wild[1], limits)
            and not is_near(tool, wild[2], limits)
        ):
            self.strayed = False
            self._excuse(wild[0])
        if flange is None:
            text = "The robot reported a pose that is NaN, not rigid or marked as invalid."
            self._stop_for_sample(Stop(Reason.INVALID_SAMPLE, text))
        elif self._tracker and tool is not None and (cause := self._tracker.check(tool)):
            self.strayed, self._wild_pose = True, None if before is None else (cause, before, tool)
            self.stop(cause)
        elif self.robot.moves_on(flange, readings.stroke_mm, readings.pose_noise):
            self._note("moved_on", text := "The robot went on moving after it had confirmed a stop.")
            self.stop(Stop(Reason.STOP_UNCONFIRMED, text))
        self._logs.pose(now, "reported", readings.advance_mm, flange, stamp_s, readings.stroke_mm)

    def _on_stroke(self, stroke_mm: float | None, stamp_s: float) -> None:
        self._fresh["second axis"].note(stamp_s, self._clock())
        self.readings.set_stroke(stroke_mm)
        if stroke_mm is None:
            text = "The second axis reported a position that is NaN or marked as invalid."
            self._stop_for_sample(Stop(Reason.INVALID_SAMPLE, text))
        elif self._tracker and (cause := self._tracker.check_stroke(stroke_mm)):
            self.stop(cause)

    def _on_reading(self, reading: Array, stamp_s: float) -> None:
        readings, state, case = self.readings, self.state, self.taring.case
        self._fresh["sensor"].note(stamp_s, now := self._clock())
        valid, filtered = not math.isnan(reading[0]), math.nan
        readings.set_reading(reading if valid else None, now)
        if not valid:
            count = "3 or 6" if self.options.settings.rig == "arm" else "1, 3 or 6"
            text = f"The sensor sent a force that is NaN, marked as invalid, or not {count} numbers."
            self._stop_for_sample(Stop(Reason.INVALID_SAMPLE, text))
        elif readings.force_mN is not None and readings.filter is not None:
            filtered, wild, self._wild_force = readings.limited_mN, self._wild_force, None
            if wild is not None and readings.filter.last_was_wild:
                self.measurement.drop_wild_sample()
                self._excuse(wild)
            if self._guarding:
                if cause := self.guard.check_sample(readings, case.way_out_mN if case else None):
                    self._wild_force = cause
                    self.stop(cause)
                # One sample over the limit may be wild. After more of them, a watched feed can still go on.
                self.measurement.add(readings, filtered, State.STOPPED if cause and wild is None else state)
        self.taring.add(reading, now)
        inserting = state == State.INSERTING or (self.motion and self.motion.state == State.INSERTING)
        predicted = self.guard.band.total_mN(readings.travel_mm) if inserting else math.nan
        support = self.routes.strokes.support_mm(readings.travel_mm) if inserting else None
        forces = readings.force_mN, filtered, predicted, reading
        self._logs.force(now, state, readings.advance_mm, *forces, stamp_s, support)

    def _lose(self, roles: tuple[Role, ...], cause: str) -> None:
        if self.connected or self.engaged:
            self.stop(Stop(Reason.CONNECTION_LOST, f"The connection to the {roles[0]} was lost: {cause}."))
        if "robot" in roles:
            self.robot.lose()
            self.readings.set_pose(None)
            self.readings.set_stroke(None)
        if "sensor" in roles:
            self.readings.set_reading(None, self._clock())
            self.touch.forget()

    def _note(self, event: str, text: str = "") -> None:
        self._logs.event(self._clock(), self.state, event, self.readings.advance_mm, text)
