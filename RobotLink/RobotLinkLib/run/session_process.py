"""A session in a process of its own, since Slicer's event loop starves threads and can freeze for seconds."""

import contextlib
import gc
import json
import math
import os
import pickle
import struct
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from CochleaCommonLib.errors import CochleaError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.process import child_path, kill_tree, python_executable
from InsertionSimLib.mechanics.results import Plan
from LumenFitLib.lumen import Lumen

from ..bench.settings import VirtualBench
from ..motion.frames import Setup
from ..motion.registration import Registration
from ..motion.setpoints import MOTIONS
from ..safety.interlocks import ARM_FIRST, touch_text
from ..settings import Options
from .controller import Controller
from .operator_messages import band_mN, blind_text, limits_text, motion_text, predicted_angle_deg, stop_text
from .session import Devices, Session
from .states import Reason, State, Stop
from .summary import warnings_of
from .watcher import Watcher

COMMANDS = ("register", "tare", "new_zero", "press", "arm", "pause", "resume", *MOTIONS)
_BOOTSTRAP = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from RobotLinkLib.run.session_process import _Server; _Server().run()"
)
_SIZE = struct.Struct("<Q")
_CLOSED = Stop(Reason.CLOSED, "The panel, the scene or the program was closed.")
_PATIENCE_S = 60.0
_ATTENTION_S = 2.0  # or the timeout, if longer: how long a panel may freeze while its robot moves


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A session at one moment."""

    state: State
    armed: bool
    engaged: bool  # armed, or about to be
    busy: bool  # taring, checking, arming, moving, or waiting to hear how a stop went
    connected: bool
    robot_linked: bool
    sensor_linked: bool
    waiting_for: str
    problem: CochleaError | None
    stop: Stop | None
    stop_unconfirmed: bool
    refusals: dict[str, str | None]  # by command
    warnings: list[str]
    registration: Registration | None
    fiducials_mm: Array | None
    noise_mN: float | None
    tool: Array | None
    advance_mm: float
    force_mN: float
    predicted_mN: float
    columns: dict[str, Array]
    outcome: str
    ime_percent: float | None
    peak_force_mN: float
    stop_text: str  # whether the robot stands still, and where the array is
    limits_text: str
    next_text: str | None  # what the operator is to do, or what the next motion will move
    stops: int
    tare_failure: str | None
    check_failure: str | None
    checked: Setup | None  # once the guided check has passed in this session
    check_step: str | None
    bowed: bool  # whether that ended the feed early
    watching: bool  # then nothing is commanded, and `stop` is the present alarm
    at_end: bool  # of a watched feed
    awaits_touch: bool
    may_go_on: bool  # after one bad sample
    travel_mm: float  # the advance, and any motion of a sheath or stylet alone
    left_mm: float
    stroke_mm: float | None  # of the second axis
    predicted_angle_deg: float
    band_mN: tuple[float, float]


class SessionProcess:
    """Closing it, or the end of this process however it comes, stops the robot."""

    def __init__(
        self,
        plan: Plan,
        options: Options,
        peers: Devices | VirtualBench,
        folder: Path,
        lumen: Lumen | None = None,
    ) -> None:
        paths = json.dumps(child_path())
        self._process = subprocess.Popen(
            [python_executable(), "-P", "-c", _BOOTSTRAP, paths],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert self._process.stdin is not None and self._process.stdout is not None
        self._requests, self._answers = self._process.stdin, self._process.stdout
        os.set_blocking(self._answers.fileno(), False)
        self._number, self._received, self._last_seen = 0, b"", ""
        try:
            self.call("open", plan, options, peers, folder.absolute(), lumen)
        except BaseException:
            self.close()
            raise

    @property
    def closed(self) -> bool:
        return self._requests.closed

    def call(self, name: str, *arguments: Any) -> Snapshot:
        self._number += 1
        with contextlib.suppress(OSError):  # its end shows below
            pickle.dump((self._number, name, arguments), self._requests)
            self._requests.flush()
        deadline = time.monotonic() + _PATIENCE_S
        while True:
            number, answer = self._next_answer(deadline)
            if number == self._number:  # an earlier call may have been interrupted
                break
        if isinstance(answer, CochleaError):
            raise answer
        if not math.isnan(answer.advance_mm):
            self._last_seen = f"The array was last seen at {answer.advance_mm:.1f} mm of advance. "
        return answer

    def halt(self) -> str | None:
        """Stop whatever moves. If a stop was needed or is in doubt, returns how that went."""
        try:
            now = None if self.closed else self.call("look")
            if now is None or not (now.armed or now.busy or now.stop_unconfirmed):
                return None
            now = self.call("close", _CLOSED)
            while now.stop_unconfirmed and now.busy:
                time.sleep(0.02)
                now = self.call("look")
        except CochleaError as error:
            return str(error)
        return now.stop_text

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._requests.close()
        self._answers.close()
        try:
            self._process.wait(_PATIENCE_S)
        except subprocess.TimeoutExpired:
            self._kill()
            self._process.wait()

    def _kill(self) -> None:
        """Its whole group, since Slicer's Python is only a launcher of the real one."""
        if sys.platform == "win32" or self._process.returncode is None:
            kill_tree(self._process.pid)

    def _next_answer(self, deadline: float) -> tuple[int, Any]:
        while True:
            if len(self._received) >= _SIZE.size:
                end = _SIZE.size + _SIZE.unpack_from(self._received)[0]
                if len(self._received) >= end:
                    answer, self._received = self._received[_SIZE.size : end], self._received[end:]
                    return pickle.loads(answer)
            try:
                self._received += (data := os.read(self._answers.fileno(), 1 << 16))
                ended = not data
            except BlockingIOError:
                ended = time.monotonic() > deadline
                time.sleep(0.001)
            if ended:
                self._kill()
                self.close()
                raise CochleaError(
                    "THE ROBOT MAY NOT HAVE STOPPED; check that it stands still. "
                    f"{self._last_seen}The process that controls it has failed; connect again."
                )


class _Server:
    def __init__(self) -> None:
        self._answers = os.fdopen(os.dup(1), "wb", buffering=0)
        os.dup2(2, 1)
        self._requests = os.fdopen(os.dup(0), "rb")
        self._ended = self._unwritten = False
        self._attended_at = math.inf

    def run(self) -> None:
        number, _, arguments = pickle.load(self._requests)
        try:
            session = self._session = Session(*arguments)
        except CochleaError as error:
            self._answer(number, error)
            return
        try:
            self._obey(number, "connect", ())
            gc.freeze()
            threading.Thread(target=self._read, daemon=True).start()
            while not self._ended:
                self._turn()
        finally:
            session.close(_CLOSED)

    def _turn(self) -> None:
        session, controller = self._session, self._session.controller
        feeding = controller.motion is not None or controller.state == State.INSERTING
        self._unwritten |= feeding
        try:
            session.poll()
            absent_s = time.perf_counter() - self._attended_at
            if controller.motion is not None and absent_s > max(_ATTENTION_S, controller.timeout_s):
                controller.stop(
                    Stop(Reason.UNATTENDED, "The panel froze, so its Stop button could not work.")
                )
            if self._unwritten and not (
                feeding or controller.engaged or controller.robot.stopping and controller.robot.settling
            ):
                self._unwritten = False
                session.write_results()
        except CochleaError as error:
            controller.stop(Stop(Reason.LOG_FAILED, str(error)))
            session.problem = error

    def _read(self) -> None:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._session.order(partial(self._obey, *pickle.load(self._requests)))
        self._session.order(partial(setattr, self, "_ended", True))

    def _obey(self, number: int, name: str, arguments: tuple[Any, ...]) -> None:
        session, now = self._session, time.perf_counter()
        try:
            if name == "connect":
                session.connect()
            elif name == "ask_touch":
                session.controller.touch.wanted = True
            elif name in MOTIONS:
                session.controller.start(name)
            elif name in (*COMMANDS, "stop", "close"):
                getattr(session.controller, name)(*arguments)
            if name == "attend" or self._attended_at != math.inf:
                self._attended_at = now
            self._answer(number, _snapshot(session))
        except CochleaError as error:
            self._answer(number, error)

    def _answer(self, number: int, answer: Snapshot | CochleaError) -> None:
        data = pickle.dumps((number, answer))
        with contextlib.suppress(OSError):
            self._answers.write(_SIZE.pack(len(data)) + data)


def _snapshot(session: Session) -> Snapshot:
    controller = session.controller
    readings, measured = controller.readings, controller.measurement
    robot, taring, guide = controller.robot, controller.taring, controller.guide
    settling = robot.settling and (robot.stopping or controller.stop_cause is not None)
    refusals = {command: controller.refusal(command) for command in COMMANDS}
    withdrawing = (controller.motion.state if controller.motion else controller.state) == State.RETRACTING
    return Snapshot(
        state=controller.state,
        armed=robot.armed,
        engaged=controller.engaged,
        busy=bool(taring.running or guide.presses or robot.arming or controller.motion or settling),
        connected=controller.connected,
        robot_linked=session.is_linked("robot"),
        sensor_linked=session.is_linked("sensor"),
        waiting_for=session.waiting_for,
        problem=session.problem,
        stop=controller.stop_cause,
        stop_unconfirmed=controller.robot.stopping,
        refusals=refusals,
        warnings=warnings_of(controller),
        registration=readings.frames.registration if readings.frames else None,
        fiducials_mm=session.fiducials_mm,
        noise_mN=readings.filter.baseline.noise_mN if readings.filter else None,
        tool=readings.tool,
        advance_mm=readings.advance_mm,
        force_mN=math.hypot(*readings.steady_mN) if readings.filter and readings.reading_mN else math.nan,
        predicted_mN=math.nan if withdrawing else controller.guard.band.total_mN(readings.travel_mm),
        columns=measured.columns(),
        outcome=measured.outcome,
        ime_percent=measured.ime_percent(),
        peak_force_mN=measured.peak_force_mN,
        stop_text=stop_text(controller),
        limits_text=limits_text(controller),
        next_text=_next_text(controller, refusals),
        stops=controller.stops,
        tare_failure=None if taring.running else taring.refusal,
        check_failure=guide.failure,
        checked=readings.frames.setup if readings.frames and guide.next_step is None else None,
        check_step=guide.next_step,
        bowed=measured.bowed,
        watching=isinstance(controller, Watcher),
        at_end=isinstance(controller, Watcher) and controller.at_end,
        awaits_touch=controller.awaits_touch,
        may_go_on=controller.may_go_on,
        travel_mm=readings.travel_mm,
        left_mm=float(controller.plan.travel_mm[-1]) - readings.travel_mm,
        stroke_mm=readings.stroke_mm,
        predicted_angle_deg=predicted_angle_deg(controller),
        band_mN=(math.nan, math.nan) if withdrawing else band_mN(controller),
    )


def _next_text(controller: Controller, refusals: dict[str, str | None]) -> str | None:
    if controller.guide.presses is not None:
        return controller.guide.presses.instruction
    if controller.awaits_touch:
        return touch_text(controller)
    if isinstance(controller, Watcher):
        return blind_text(controller) if controller.readings.filter else None
    otherwise = "retract" if controller.readings.inside else "approach"
    likeliest = ("weigh", "fly", "insert", "draw_back", otherwise)
    motion = next((name for name in likeliest if refusals[name] in (None, ARM_FIRST)), None)
    return None if motion is None else motion_text(controller, motion)
