"""The state machine. It owns no socket and no thread: it is given events and ticks, and sends messages."""

import contextlib
import math
import time
from collections.abc import Callable

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array
from InsertionSimLib.mechanics.results import Plan

from ..devices import protocol
from ..devices.decoding import Role
from ..devices.igtl.endpoint import Sender
from ..motion.correction import Corrector, TurnLimits
from ..motion.feeder import feeder_setup
from ..motion.frames import Frames, Setup
from ..motion.route_planning import Waypoint
from ..motion.routes import Route, advance_mm, backed_off
from ..motion.setpoints import MOTIONS, Motion
from ..safety.check.air import Air
from ..safety.check.guide import Guide
from ..safety.interlocks import refusal_of
from ..safety.tracking import Tracker
from ..settings import Options
from .logs import RunLogs
from .measurement import Measurement
from .monitor import Monitor
from .states import UNANSWERED, Reason, State, Stop

_ARRIVALS = {"approach": State.READY, "insert": State.INSERTED, "draw_back": State.DRAWN_BACK}
ARMING_LAPSES_S = 60.0
_ARMING_TAKES_S = 3.0
_STALE_S = 0.25  # or half the timeout, if less: the targets wait for samples that are older
_SETTLES_S = 0.45  # after a motion, until the force that it has left is noted


class Controller(Monitor):
    """A command that is not possible now raises `InputError` with the reason, and changes nothing."""

    def __init__(
        self,
        plan: Plan,
        options: Options,
        timeout_s: float,
        robot: Sender,
        logs: RunLogs,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        super().__init__(plan, options, timeout_s, robot, logs, clock)
        self.corrector: Corrector | None = None
        self.stops = 0
        self.excused = False  # whether the last stop was one bad sample's
        self._air = Air(plan, options, self.routes.margins)
        self._turn_limits: TurnLimits | None = None
        if options.settings.mode == "closed-loop":
            rate = options.law.max_correction_deg_per_mm
            self._turn_limits = self.routes.margins.turn_limits(self.routes.insertion, rate)
        self._last_motion, self._settles_at = "", math.inf
        self._floor_mm = -math.inf  # the least room to the margins that the present motion may have
        self._armed_at = self._ticked_at = clock()

    def refusal(self, command: str) -> str | None:
        """Why a command is out of turn, if it is."""
        return refusal_of(self, command)

    def register(self, setup: Setup | None, anew: bool = False) -> None:
        """A feeder has no setup. `anew`, it forgets where an unfinished run had the entrance."""
        self._require("register")
        self._set_frames(
            setup or feeder_setup(self.plan, self._feeder_at(anew), self.options.settings.push_axis)
        )
        self.guide, self._arrived = Guide(self.plan, self.readings), None
        self._note("register")

    def tare(self) -> None:
        self._require("tare")
        self.taring.begin(self._clock())
        self._note("tare")

    def new_zero(self) -> None:
        """On the operator's word that nothing touches the array."""
        self._require("new_zero")
        self.taring.case = self.taring.stored = None
        self.taring.begin(self._clock())
        self._note("new_zero")

    def press(self) -> None:
        self._require("press")
        self.guide.begin(self.options.settings.test_weight_g, self._clock())
        self._note("press")

    def arm(self) -> None:
        """Allow one motion. The robot is armed once it has confirmed."""
        self._settle()
        self._require("arm")
        readings, limits = self.readings, self.options.limits
        assert readings.tool is not None and readings.frames is not None
        if (case := self.taring.case) is not None:
            self.way_out.arm(case)
            case.under_way = True
            if self.options.settings.rig != "arm":
                case.feeder_at = readings.frames.flange_in_robot(self.plan.base_poses[0])
            self.taring.keep(case)  # now, since a kill may come at any time
        self._tracker, self._armed_at = Tracker(readings.tool, limits, readings.stroke_mm), self._clock()
        self._last_motion = ""
        speed = readings.frames.flange_speed(limits.max_speed_mm_s, limits.max_turn_deg_s)
        self.robot.arm(protocol.Arming(self.timeout_s, self.period_s, speed, limits.max_turn_deg_s))
        self._note("arm")

    def route(self, motion: str) -> Route:
        """From the present pose. Raises what would refuse it, so that nobody arms in vain."""
        tool, frames = self._tracker.target if self._tracker else self.readings.tool, self.readings.frames
        if tool is None or frames is None:
            raise InputError("Connect and register the robot first.")
        match motion:
            case "approach":
                return self.routes.approach(tool, frames.flange_mm)
            case "retract":
                return self.routes.retraction(tool)
            case "draw_back":
                return self.routes.drawing_back(tool)
            case "weigh":
                return self._air.turning(tool, frames.flange_mm)
            case "fly":
                route, self.guide.shift_mm = self._air.path(tool, frames.flange_mm)
                return route
        return self.routes.insertion

    def start(self, name: str) -> None:
        """One of `MOTIONS`. An insertion goes on from where it was stopped or drawn back to, if it may."""
        self._require(name)
        route, tracker, routes = self.route(name), self._tracker, self.routes
        assert tracker is not None
        time_s, touched = 0.0, self.touch.felt
        if (
            self.excused
            and name == "retract"
            and self.measurement.stop is self.stop_cause
            and not self.may_go_on
        ):
            self.measurement.stop = None  # a retraction that goes on
        if name == "insert" and self.may_go_on:
            routes.go_on_from(routes.place_at(self.readings.travel_mm))
        if name == "insert" and routes.drawn_back:
            time_s = routes.way_in[-1].time_s
            self.measurement.try_again(routes.travel_at(time_s))
        elif MOTIONS[name] != State.RETRACTING:
            routes.way_in, self.measurement = [], Measurement(self.plan, touched=touched)
            self.guard.begin_insertion()
        if name == "insert":
            routes.note(Waypoint(self.plan.base_poses[0], float(self.plan.advance_mm[0])))
            if self._turn_limits is not None:
                noise = self.readings.tared.smoothed_noise_mN
                self.corrector = Corrector(self.plan, self.options.law, noise, self._turn_limits)
                self.corrector.turn = routes.way_in[-1].turn
        if (case := self.taring.case) is not None:
            case.may_go_on = False
            if MOTIONS[name] != State.RETRACTING:
                self.way_out.end(case)
            elif self.motion is not None:  # a paused insertion, whose push has grown since the arming
                self.way_out.take_present_push()
        if MOTIONS[name] == State.CHECKING:
            self.guide.begin_motion()
        self.readings.weighing, routes.drawn_back = name == "weigh", False
        self.motion = Motion(name, route, tracker, self.options.limits, self.timeout_s, time_s)
        self._floor_mm = routes.margins.floor_mm(tracker.target, 4 * self.readings.pose_noise[0])
        self.stop_cause, self._arrived, self.strayed, self.excused = None, None, False, False
        self._last_motion, self.may_retry = name, name == "draw_back"
        self.touch.forget()
        self._note("start", name)

    def pause(self) -> None:
        self._set_paused("pause", True)

    def resume(self) -> None:
        """After a pause; or, once armed again, after one bad sample has stopped the insertion."""
        if self.motion is None and self.may_go_on:
            self.start("insert")
        else:
            self._set_paused("resume", False)

    def stop(self, cause: Stop) -> None:
        """Possible in every state. The message leaves before anything else is done."""
        engaged, by_hand = self._tracker is not None, cause.reason in (Reason.OPERATOR, Reason.INTERRUPTED)
        news = engaged or self.stop_cause is None
        if news or by_hand:
            self._disarm()
            self.stops += 1
        self.taring.running, self.guide.presses = False, None
        if news:
            self.may_retry = cause.reason == Reason.FORCE_RISE or (self.may_retry and by_hand)
            self.stop_cause, self._arrived, self.excused = cause, None, False
            self.measurement.note_stop(cause, armed=engaged)
            self._note(cause.reason, cause.explanation)

    def close(self, cause: Stop) -> None:
        self.touch.wanted = False
        if self.motion is not None:
            self.stop(cause)
        elif self._tracker is not None:
            self._disarm()

    def leave(self) -> None:
        """As the program ends."""
        self._settle()
        if self.taring.case is not None:
            self.taring.case.left_at = self.readings.flange
        self._keep_zero()

    def _keep_zero(self) -> None:
        if (case := self.taring.case) is not None:
            with contextlib.suppress(InputError):  # it was kept at each arming, which is what safety needs
                self.taring.keep(case)

    def tick(self, now: float, backlog_s: dict[Role, float] | None = None) -> None:
        """Once a period. Take `now` before reading the connections, or our own delay looks like silence."""
        step, self._ticked_at = min(now - self._ticked_at, 2 * self.period_s), now
        if self._logs.failure is not None:
            self.stop(Stop(Reason.LOG_FAILED, f"The log cannot be written ({self._logs.failure})."))
        age_s, silence = self._silence(now, backlog_s)
        if (self.robot.armed or self.taring.running or self.guide.presses) and silence is not None:
            self.stop(silence)
        elif self.robot.arming and now - self._armed_at > self.timeout_s + _ARMING_TAKES_S:
            self.stop(Stop(Reason.ROBOT_SILENT, "The robot did not answer ARM."))
        elif self.robot.armed and self.motion is None and now - self._armed_at > ARMING_LAPSES_S:
            self._disarm()
            self._note("arming_lapsed")
        elif self.robot.stop_failed and self.stop_cause is None:
            self.stop(UNANSWERED)
        self.guide.feel(now)
        self._feel_touch(now)
        if now > self._settles_at:
            self._settle()
            self._keep_zero()
        if self.motion is not None and (cause := self._check_motion(self.motion)) is not None:
            self.stop(cause)
        if self._tracker is not None:
            self.robot.beat()
        if self.motion and not self.motion.paused and age_s < min(self.timeout_s / 2, _STALE_S):
            self._move(self.motion, step)

    def _check_motion(self, motion: Motion) -> Stop | None:
        readings, guard = self.readings, self.guard
        assert readings.tool is not None
        structures_gone = motion.state == State.CHECKING and self.options.settings.phantom_removed
        if not structures_gone and self.routes.margins.room_mm(readings.tool) < self._floor_mm:
            nearest = self.routes.margins.nearest_text(readings.tool)
            return Stop(
                Reason.MARGIN,
                f"The tool has strayed to the margin of a structure that the plan avoids. {nearest}",
            )
        if motion.state == State.RETRACTING:
            return self.way_out.check(self.taring.case) if self.taring.case else None
        if motion.state != State.INSERTING:
            return guard.check_free(readings)
        return guard.check_insertion(readings, goes_deeper=self._goes_deeper)

    @property
    def _goes_deeper(self) -> bool:
        return self.state == State.INSERTING and self.readings.travel_mm >= self.measurement.retried_at_mm

    def _more_at(self, time_s: float) -> tuple[Array | None, float | None]:
        travel = self.routes.travel_at(time_s)
        return self.corrector.confine(travel) if self.corrector else None, self.routes.strokes.at(travel)

    def _move(self, motion: Motion, step_s: float) -> None:
        readings, inserting = self.readings, motion.state == State.INSERTING
        assert readings.tool is not None and readings.frames is not None
        corrector, stroke = self.corrector if inserting else None, readings.stroke_mm
        more_at = self._more_at if inserting else None
        pace = 1.0 if readings.weighing else self.guard.pace(readings)
        if self._goes_deeper and self.guard.has_bowed(readings):
            self.measurement.bowed = True
            self._arrive(motion)
        elif motion.has_arrived(readings.tool, stroke):
            self._arrive(motion)
        elif (target := motion.next_target(readings.tool, stroke, step_s, pace, more_at)) is not None:
            assert self._tracker is not None
            flange = readings.frames.flange_in_robot(target)
            self.robot.move(flange, self._tracker.stroke_mm)
            advance = advance_mm(self.plan, target)
            self._logs.pose(self._clock(), "target", advance, flange, 0.0, self._tracker.stroke_mm)
            if inserting:
                self.routes.note(
                    Waypoint(target, advance, motion.time_s, corrector.turn if corrector else np.zeros(3))
                )
            if corrector is not None:
                self.measurement.note_turn(corrector.turn)
                corrector.update(
                    readings.steady_mN, readings.advance_mm, step_s * pace * self.routes.speed_mm_s
                )
            if readings.weighing:
                self.guide.note_weight()
        elif motion.stalled:
            self.stop(Stop(Reason.TRACKING_ERROR, "The robot has stopped following its targets."))

    def _arrive(self, motion: Motion) -> None:
        assert self._tracker is not None
        self.guide.tracking_mm = self._tracker.worst_mm
        self._disarm()
        self._arrived = _ARRIVALS.get(motion.name)
        if motion.name not in ("draw_back", "weigh"):
            self.measurement.finished.add(motion.state)
        if motion.name in ("retract", "weigh", "fly"):
            self.routes.way_in = []
            free_mN = self.guard.touch_mN(self.readings) + self.readings.drift.most_mN
            if math.hypot(*self.readings.steady_mN) <= free_mN:
                self.taring.end_case(retracted=motion.name == "retract")
        if motion.name == "draw_back":
            self.routes.end_drawing_back()
        elif motion.name == "weigh" and (weighed := self.guide.weighed()) is not None:
            self._set_frames(weighed)
        elif motion.name == "fly":
            self._set_frames(self.guide.passed(self.robot_frames))
        self._note("arrived")

    def _excuse(self, cause: Stop) -> None:
        if cause is not self.stop_cause and not self.excused:
            return
        self.excused = cause is self.stop_cause  # a second bad sample takes the excuse away
        unfinished = self._last_motion == "insert" and State.INSERTING not in self.measurement.finished
        if unfinished and self.taring.case is not None:
            self.taring.case.may_go_on = self.excused

    def _settle(self) -> None:
        """Note what the last motion has left, unless that is done, or the sensor cannot say."""
        pending, self._settles_at = self._settles_at < math.inf, math.inf
        fresh = self._clock() - self._fresh["sensor"].measured_at < self.timeout_s
        if pending and fresh and self.taring.case and self.readings.force_mN is not None:
            self.way_out.leave(self.taring.case)

    def _feeder_at(self, anew: bool) -> Array:
        """The feeder's pose with the array's tip at the entrance."""
        if (flange := self.readings.flange) is None:
            raise InputError("Connect the feeder first.")
        if (given := self.options.settings.entrance_mm) is not None:
            return backed_off(flange, float(flange[:3, 3] @ flange[:3, 0]) - given)
        zero = self.taring.case or self.taring.stored
        if anew or zero is None or zero.feeder_at is None or not zero.under_way:
            return flange
        fed_mm = float((flange - zero.feeder_at)[:3, 3] @ zero.feeder_at[:3, 0])
        return zero.feeder_at if fed_mm > self.options.limits.tracking_mm else flange

    def _set_frames(self, setup: Setup) -> None:
        self.readings.register(Frames(setup, self.plan.entrance_mm, self.options.limits.registration_mm))

    def _require(self, command: str) -> None:
        if (refusal := self.refusal(command)) is not None:
            raise InputError(refusal)

    def _set_paused(self, command: str, paused: bool) -> None:
        self._require(command)
        assert self.motion is not None
        self.motion.paused = paused
        self._note(command)

    def _disarm(self) -> None:
        self.robot.stop()
        if self._tracker is not None:
            self._settles_at = self._clock() + _SETTLES_S
        self.motion = self._tracker = None
        self.readings.weighing = False
