"""A whole run without a panel: connect, register, tare, and then the motions, the check or the watch."""

import gc
import math
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from CochleaCommonLib.errors import CochleaError, InputError, SolverError
from CochleaCommonLib.jobs.progress import Progress

from ..motion.frames import Setup
from ..safety.interlocks import ARM_FIRST, touch_text
from .operator_messages import blind_text, limits_text, motion_text, stop_text, watch_text
from .session import Session
from .states import Reason, SafetyStop, Stop
from .summary import describe, warnings_of
from .watcher import Watcher

CHECK = "check"  # in place of a motion: the whole guided check
_DOING = {
    "approach": "Approaching",
    "insert": "Inserting",
    "draw_back": "Drawing back",
    "retract": "Retracting",
    "weigh": "Weighing the tool",
    "fly": "Running the path in the air",
}
_ENDED = Stop(Reason.CLOSED, "The program ended in the middle of a motion.")
_ONE_SAMPLE = "One bad sample caused that, so the motion may go on."
_SHOWN_MM, _SHOWN_S, _BELL_S = 0.25, 1.0, 0.5  # after which the watch's line, and its alarm, are renewed
Consent = Callable[[str], Callable[[], bool]]
"""Asks whether to arm for a motion, and returns a function that tells whether the user has said yes."""


def run_motions(
    session: Session,
    setup: Setup | None,
    motions: Sequence[str],
    consent: Consent,
    say: Callable[[str], None],
    progress: Progress,
    *,
    retries: float = 0,
    new_zero: bool = False,
    show: Callable[[str], None] | None = None,
) -> dict[str, Any]:
    """Returns the summary. After a stop or an alarm it raises `SafetyStop`, whatever else has failed.

    A feeder has no `setup`. `show` takes a line that replaces the last one, where someone is there to end
    a watch; without it, the watch ends by itself.
    """
    controller, summary, cause = session.controller, None, None
    procedure = _Procedure(session, consent, say, progress, retries, show)
    failures: list[Exception] = []
    with _signals_stop(session):
        try:
            procedure.run(setup, motions, new_zero)
        except _Stopped:
            cause = controller.stop_cause
        except Exception as error:
            failures.append(error)
        finally:
            try:
                summary = session.close(_ENDED)
            except Exception as error:
                failures.append(error)
    if cause is None and (controller.measurement.stop or controller.robot.stopping):
        cause = controller.stop_cause or controller.measurement.stop
    if cause is None:
        if failures and controller.readings.inside and controller.measurement.finished:
            kind = InputError if isinstance(failures[0], InputError) else CochleaError
            raise kind(f"{stop_text(controller)} {failures[0]}")
        if failures:
            raise failures[0]
        assert summary is not None
        return summary
    if cause.reason == Reason.SOLVER_FAILED:
        raise SolverError(f"{stop_text(controller)} {cause.explanation}")
    rest = [*([describe(summary)] if summary else []), *map(str, failures)]
    if isinstance(controller, Watcher):
        causes = {alarm.reason: alarm.explanation for alarm in reversed(controller.alarms)}
        raise SafetyStop(" ".join(["The watch sounded an alarm.", *reversed(causes.values()), *rest]))
    if controller.may_go_on:
        rest.insert(0, f"{_ONE_SAMPLE} Run the same command again to do so.")
    raise SafetyStop(" ".join(["Safety stop.", stop_text(controller), cause.explanation, *rest]))


class _Stopped(Exception):
    pass


@dataclass
class _Procedure:
    session: Session
    consent: Consent
    say: Callable[[str], None]
    progress: Progress
    retries: float
    show: Callable[[str], None] | None
    stops_known: int = 0

    def run(self, setup: Setup | None, motions: Sequence[str], new_zero: bool) -> None:
        session, controller = self.session, self.session.controller
        if setup is not None:
            self._register(setup)
        self.say(limits_text(controller))
        session.connect()
        self._until(lambda: controller.connected, lambda: session.waiting_for)
        gc.freeze()  # a full collection of all that was imported takes longer than a control period
        if setup is None:
            controller.register(None, new_zero)
        stored, watching = controller.taring.stored, isinstance(controller, Watcher)
        goes_on = controller.readings.inside and stored is not None and stored.may_go_on
        if goes_on or watching or (setup is None and controller.at_start):
            motions = [motion for motion in motions if motion != "approach"]
        if motions[0] == "approach":
            controller.route("approach")
        elif motions[0] == "retract" and setup is None and not controller.readings.inside:
            raise InputError(
                "No run has left this feeder's array inside; give the folder of the run that inserted it, or "
                "the feeder's position with the tip at the opening (--entrance)."
            )
        (controller.new_zero if new_zero else controller.tare)()
        self._until(lambda: not controller.taring.running)
        if controller.readings.filter is None or (watching and controller.taring.refusal):
            raise InputError(controller.taring.refusal)
        if CHECK in motions:
            self._check()
            return
        for warning in warnings_of(controller):
            self.say(f"Warning: {warning}")
        if isinstance(controller, Watcher):
            self._watch(controller)
            return
        for motion in motions:
            self._persist(motion)

    def _register(self, setup: Setup) -> None:
        controller = self.session.controller
        controller.register(setup)
        assert controller.readings.frames is not None
        if (registration := controller.readings.frames.registration).error_mm is not None:
            self.say(
                f"Registration error: {registration.error_mm:.3f} mm at the points, "
                f"{registration.target_error_mm:.3f} mm expected at the entrance."
            )

    def _watch(self, watcher: Watcher) -> None:
        readings, show = watcher.readings, self.show or (lambda text: self.say(text.rstrip()))
        if watcher.awaits_touch:
            self.say(touch_text(watcher))
            self._until(lambda: not watcher.awaits_touch or watcher.ended)
        self.say(f"{blind_text(watcher)} Feed now{'; Enter ends the watch' if self.show else ''}.")
        shown_mm, shown_at, told, told_end = math.inf, -math.inf, 0, False
        while True:
            for alarm in watcher.alarms[told:]:
                show(f"\aALARM: {alarm.explanation} {stop_text(watcher)}\n")
            if watcher.at_end and not told_end:
                why = "The array seems to bow" if watcher.measurement.bowed else "This is the plan's end"
                show(f"\a{why}: stop feeding.\n")
            told, told_end, ringing = len(watcher.alarms), watcher.at_end, watcher.stop_cause is not None
            if watcher.ended or (watcher.is_over and (watcher.rehearsing or not self.show)):
                if self.show:
                    self.show("")
                return
            due = watcher.now - shown_at > (_BELL_S if ringing else _SHOWN_S)
            if watcher.connected and (due or abs(readings.travel_mm - shown_mm) > _SHOWN_MM):
                shown_mm, shown_at = readings.travel_mm, watcher.now
                show(("\aALARM " if ringing else "") + watch_text(watcher))
            self.session.poll()

    def _check(self) -> None:
        controller = self.session.controller
        controller.route("fly")
        controller.press()
        while (presses := controller.guide.presses) is not None:
            self.say(presses.instruction)
            self._until(partial(self._is_past, presses.instruction))
        while controller.guide.failure is None and controller.guide.next_step is not None:
            self._move(controller.guide.next_step)
        if controller.guide.failure is not None:
            raise InputError(controller.guide.failure)

    def _is_past(self, instruction: str) -> bool:
        presses = self.session.controller.guide.presses
        return presses is None or presses.instruction != instruction

    def _persist(self, motion: str) -> None:
        """Through bad samples and rising forces, as often as the retries allow."""
        controller = self.session.controller
        while True:
            try:
                self._move(motion)
                return
            except _Stopped:
                cause, self.stops_known = controller.stop_cause, controller.stops
                if cause is None or self.retries < 1:
                    raise
            self.retries -= 1
            self._until(lambda: not controller.robot.settling)
            rose = cause.reason == Reason.FORCE_RISE and controller.refusal("draw_back") == ARM_FIRST
            if controller.robot.stopping or not (rose or controller.excused):
                raise _Stopped
            excuse = f" {_ONE_SAMPLE}" if controller.excused else ""
            self.say(f"{stop_text(controller)} {cause.explanation}{excuse}")
            if not controller.excused:
                self._move("draw_back")
            elif motion == "insert" and not (controller.readings.inside or controller.at_start):
                self._move("approach")

    def _move(self, motion: str) -> None:
        controller = self.session.controller
        if motion == "insert" and controller.awaits_touch:
            self.say(touch_text(controller))
            self._until(lambda: not controller.awaits_touch)
        self._require(motion)
        duration_s, inside = controller.route(motion).duration_s, controller.readings.inside
        if motion == "insert" and inside:
            duration_s -= controller.routes.place_at(controller.readings.travel_mm).time_s
        self.say(f"{motion_text(controller, motion)} It takes {duration_s:.0f} s.")
        self._until(self.consent(motion))
        if motion == "insert" and not (inside or controller.routes.drawn_back):
            controller.tare()  # after whatever time the user took
            self._until(lambda: not controller.taring.running)
            self._require(motion)
        controller.arm()
        self._until(lambda: controller.robot.armed)
        controller.start(motion)
        self._until(lambda: controller.motion is None, lambda: _DOING[motion])
        self.progress(1.0, _DOING[motion])
        self._until(lambda: not controller.robot.stopping)

    def _require(self, motion: str) -> None:
        if (refusal := self.session.controller.refusal(motion)) != ARM_FIRST:
            raise InputError(refusal)

    def _until(self, done: Callable[[], bool], doing: Callable[[], str] | None = None) -> None:
        session, controller, shown = self.session, self.session.controller, None
        while True:
            if controller.stops > self.stops_known:
                raise _Stopped
            if session.problem is not None:
                raise session.problem
            if isinstance(controller, Watcher) and controller.failed_to_start:
                raise InputError("The watch ended before the sensor was tared, so nothing was measured.")
            if done():
                return
            fraction = round(controller.motion.fraction, 2) if controller.motion else 0.0
            if doing is not None and (fraction, doing()) != shown:
                shown = (fraction, doing())
                self.progress(min(fraction, 0.99), doing())
            session.poll()


@contextmanager
def _signals_stop(session: Session) -> Iterator[None]:
    """Signals become orders to the loop, so that none can break into the sending of a message."""

    def handle(number: int, _frame: object) -> None:
        cause = Stop(Reason.INTERRUPTED, f"The program was interrupted ({signal.Signals(number).name}).")
        session.order(lambda: session.controller.stop(cause))

    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGTSTP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handle) for number in numbers if is_main}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
