"""The robot's half of the protocol, with its watchdog. The bench and the bridges use it."""

from collections.abc import Callable, Sequence
from typing import Protocol

from CochleaCommonLib.errors import CochleaError
from CochleaCommonLib.geometry.arrays import Array

from . import protocol
from .igtl.endpoint import Closed, Event, Opened
from .igtl.messages import Code, Message, Position, Status, String, Transform
from .igtl.wire import Damaged
from .protocol import Arming, Command

_JUMP_PERIODS = 4  # a planner's step is at most two periods long
_JUMP_SLACK_MM, _JUMP_SLACK_DEG = 1.0, 2.0


class DriveError(CochleaError):
    """The drive cannot do what was asked. The message is a sentence for the planner's user."""


class Drive(Protocol):
    def enable(self, terms: Arming) -> Array:
        """Get ready to move, and return the present pose."""

    def move_to(self, pose: Array) -> None: ...

    def halt(self) -> None:
        """Return once the device says that it stands still, or else raise `DriveError`."""


class SecondAxis(Protocol):
    """Of a drive, which halts it too."""

    def stroke_mm(self) -> float: ...

    def move_support_to(self, stroke_mm: float) -> None: ...


class RobotSide:
    def __init__(
        self,
        drive: Drive,
        send: Callable[[Message], None],
        clock: Callable[[], float],
        say: Callable[[str], None],
        second_axis: SecondAxis | None = None,
    ) -> None:
        self._second_axis, self._stroke_mm = second_axis, 0.0
        self.terms: Arming | None = None  # while armed
        self._drive, self._send, self._clock, self._say = drive, send, clock, say
        self._beat_at = 0.0
        self._doubt: str | None = None  # why the last halt is unconfirmed
        self._target: Array

    def handle(self, events: Sequence[Event]) -> None:
        """Give it all that has arrived: a stop among them acts first, and voids the motion before it."""
        commands = [Command.of(event) for event in events]
        last_stop = max((i for i, c in enumerate(commands) if c and c.verb == protocol.STOP), default=-1)
        if last_stop >= 0:
            self._halt("the planner sent STOP")
        for index, (event, command) in enumerate(zip(events, commands, strict=True)):
            if command is not None:
                if command.verb != protocol.ARM or index > last_stop:
                    self._obey(command)
            elif isinstance(event, Opened | Closed):
                self._halt("the connection was lost")
            elif isinstance(event, Damaged):
                self.fail(Code.CHECKSUM, f"From the planner, {event.cause}.")
            elif event.device == protocol.HEARTBEAT:
                self._beat_at = self._clock()
            elif event.device == protocol.TARGET and isinstance(event, Transform | Position):
                self._follow(protocol.pose_of(event))
            elif event.device == protocol.TARGET_SUPPORT and isinstance(event, Transform | Position):
                self._follow_stroke(protocol.pose_of(event))

    def watch(self, now: float) -> None:
        """Take `now` before reading the connection."""
        if self.terms is not None and now - self._beat_at > self.terms.watchdog_s:
            self.fail(Code.TIME_OUT, "The planner's heartbeat stopped.")

    def fail(self, code: Code, text: str, name: str = "Error") -> None:
        if self.terms is not None:
            self._halt(text[0].lower() + text[1:].rstrip("."))
        self._send(Status(protocol.FAULT, code, 0, name, text))

    def _obey(self, command: Command) -> None:
        self._send(String(f"ACK_{command.number}", command.message().text))
        code, text = Code.OK, ""
        if command.verb == protocol.START_UP:
            self._halt("the planner started anew")
            newest = protocol.VERSION if self._second_axis is None else protocol.SECOND_AXIS_VERSION
            if command.options.get("version") not in (str(protocol.VERSION), str(newest)):
                code, text = Code.UNKNOWN_VERSION, f"This robot speaks version {newest}."
        elif command.verb == protocol.ARM:
            code, text = self._arm(Arming.of(command))
        elif command.verb != protocol.STOP:
            self.fail(Code.ILLEGAL, "The command is not known.")
            return
        if self._doubt is not None:
            code, text = Code.HARDWARE, self._doubt
        self._send(Status(command.verb, code, command.number, "OK" if code == Code.OK else "Error", text))

    def _arm(self, terms: Arming | None) -> tuple[Code, str]:
        self._halt("the planner armed anew")
        if self._doubt is not None:
            return Code.HARDWARE, self._doubt
        if terms is None:
            return Code.ILLEGAL, "ARM needs watchdog_s, period_s, speed_mm_s and turn_deg_s above zero."
        try:
            self._target = self._drive.enable(terms)
            self._stroke_mm = self._second_axis.stroke_mm() if self._second_axis else 0.0
        except DriveError as error:
            self._halt_drive()
            return Code.NOT_READY, str(error)
        self.terms, self._beat_at = terms, self._clock()
        self._say("Armed.")
        return Code.OK, ""

    def _follow(self, target: Array | None) -> None:
        if (terms := self.terms) is None:
            return
        if target is None:
            self.fail(Code.ILLEGAL, "A target was NaN or not rigid.")
            return
        distance, angle = protocol.separation(self._target, target)
        reach_s = _JUMP_PERIODS * terms.period_s
        if (
            distance > _JUMP_SLACK_MM + reach_s * terms.speed_mm_s
            or angle > _JUMP_SLACK_DEG + reach_s * terms.turn_deg_s
        ):
            self.fail(Code.OUT_OF_REACH, f"A target jumped by {distance:.1f} mm and {angle:.1f} degrees.")
            return
        try:
            self._drive.move_to(target)
            self._target = target
        except DriveError as error:
            self.fail(Code.HARDWARE, str(error))

    def _follow_stroke(self, target: Array | None) -> None:
        if (terms := self.terms) is None or self._second_axis is None:
            return
        reach_mm = _JUMP_SLACK_MM + _JUMP_PERIODS * terms.period_s * terms.speed_mm_s
        if target is None or abs(target[0, 3] - self._stroke_mm) > reach_mm:
            self.fail(Code.OUT_OF_REACH, "A target of the second axis was NaN or jumped.")
            return
        try:
            self._stroke_mm = float(target[0, 3])
            self._second_axis.move_support_to(self._stroke_mm)
        except DriveError as error:
            self.fail(Code.HARDWARE, str(error))

    def _halt(self, cause: str) -> None:
        if self.terms is not None or self._doubt is not None:
            self.terms = None
            self._halt_drive()
            self._say(self._doubt or f"Halted: {cause}.")

    def _halt_drive(self) -> None:
        try:
            self._drive.halt()
            self._doubt = None
        except DriveError as error:
            self._doubt = str(error)
