"""The controller on real connections: one loop that reads, ticks and takes orders from other threads."""

import contextlib
import json
import math
import socket
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from CochleaCommonLib.errors import CochleaError, InputError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.verdict import refuse_bad
from InsertionSimLib.mechanics.directions import yaw_pitch_of
from InsertionSimLib.mechanics.results import Plan
from LumenFitLib.lumen import Lumen

from ..bench.server import BenchProcess
from ..bench.settings import VirtualBench
from ..devices import protocol
from ..devices.decoding import Role
from ..devices.igtl.endpoint import Address, Closed, Endpoint, Event, Opened, wait
from ..devices.igtl.messages import Message, Points, String
from ..devices.igtl.wire import Damaged
from ..motion.feeder import plan_for
from ..sensing.zero import ZeroFiles
from ..settings import BENCH_TIMEOUT_S, REAL_TIMEOUT_S, Options
from .controller import Controller
from .logs import RunLogs
from .monitor import NO_SECOND_AXIS
from .operator_messages import check_usual
from .states import UNANSWERED, Reason, Stop
from .summary import write_results
from .watcher import Watcher

_ANSWER_S = 5.0  # on top of the timeout, for a peer to answer and send its first sample
_SKEW_S = 60.0  # a clock that is further off was never set
_MOST_NAMES = 12
_TOUCH_SHARE = 0.3  # of the force limit, with which the bench's hand touches
_TURN = 0.15  # of a period, between reads: waking for every sample costs more than handling it


@dataclass(frozen=True)
class Devices:
    robot: Address
    sensor: Address


def lumen_of(plan: Plan, find: Callable[[], Lumen]) -> Lumen | None:
    """None if there is none to find, or if the plan was made for another."""
    with contextlib.suppress(InputError):
        plan.check_lumen(lumen := find())
        return lumen
    return None


class Session:
    """Checks the plan at once. It touches the folder only once a peer has answered."""

    def __init__(
        self,
        plan: Plan,
        options: Options,
        peers: Devices | VirtualBench,
        folder: Path,
        lumen: Lumen | None = None,
    ) -> None:
        """With the plan's `lumen`, the results say how `calibrate` is to aim."""
        refuse_bad({"plan's anatomy": plan.verdict})
        plan, self._watching = plan_for(plan, options), options.settings.rig == "watch"
        self.virtual = peers if isinstance(peers, VirtualBench) else None
        if self.virtual is not None:
            self.virtual = replace(
                self.virtual, rig=options.settings.rig, pedal_mm_s=options.settings.speed_mm_s
            )
        self.folder = folder
        self._aim_deg = (None, None) if lumen is None else yaw_pitch_of(lumen, plan.directions[0])
        self.before_logging: Callable[[], None] = lambda: None  # called once, before the folder is touched
        self.problem: CochleaError | None = None  # what keeps it from connecting
        self.fiducials_mm: Array | None = None  # the points that the robot has touched
        self.bench_truth: dict[str, Any] = {}
        self._logs = RunLogs()
        timeout = options.limits.timeout_s or (BENCH_TIMEOUT_S if self.virtual else REAL_TIMEOUT_S)
        self.controller = (Watcher if self._watching else Controller)(
            plan, options, timeout, self, self._logs
        )
        self.controller.rehearsing = self.virtual is not None
        self._devices = peers if isinstance(peers, Devices) else None
        if self._devices is not None:
            check_usual(plan, options)
        if self._devices is not None and not self._watching:
            files = ZeroFiles(folder, str(self._devices.sensor), options.settings)
            self.controller.taring.stored, self.controller.taring.keep = files.load(), files.save
        self._bench: BenchProcess | None = None
        self._ends: dict[Role, Endpoint] = {}
        self._orders: deque[Callable[[], None]] = deque()
        self._woken, self._waker = socket.socketpair()
        self._woken.setblocking(False)
        self._waker.setblocking(False)
        self._behind_since: dict[Role, float] = {}
        self._names_heard: dict[Role, set[str]] = {"robot": set(), "sensor": set()}
        self._answer_by, self._tick_at, self._rest_until = math.inf, 0.0, 0.0
        self._logging = self._connecting = False
        self._hand = ""

    @property
    def waiting_for(self) -> str:
        if self._bench is not None and self._devices is None:
            return self._bench.message
        listening = {str(e.address) for e in self._ends.values() if e.address.listen and not e.connected}
        return f"Waiting for a connection at {' and '.join(sorted(listening))}" if listening else "Connecting"

    def is_linked(self, role: Role) -> bool:
        return role in self._ends and self._ends[role].connected

    def connect(self) -> None:
        """Start to connect whatever is not connected. Nothing ever does so by itself."""
        self.problem, self._connecting = None, True
        if self._devices is None:
            assert self.virtual is not None
            self._bench = self._bench or BenchProcess(self.controller.plan, self.virtual)
            return
        robot, sensor = self._devices.robot, self._devices.sensor
        settings = self.controller.options.settings
        wanted: dict[Role, Address] = {"robot": robot, "sensor": sensor}
        for role, address in wanted.items():
            if role == "sensor" and sensor == robot:
                self._ends[role] = self._ends["robot"]
            elif role not in self._ends or not (address.listen or self.is_linked(role)):
                if role in self._ends:
                    self._ends[role].close()
                self._ends[role] = Endpoint(
                    address, settings.header_version, allow_zero_crc=settings.allow_zero_crc
                )
        self._expect_answers()

    def order(self, action: Callable[[], None]) -> None:
        """Have the loop call `action` next. Safe in a signal handler and in any thread."""
        self._orders.append(action)
        with contextlib.suppress(OSError):
            self._waker.send(b".")

    def poll(self) -> None:
        """One turn of the loop. It waits for at most one control period."""
        ends = list(dict.fromkeys(reversed(self._ends.values())))  # the sensor first
        wait([], self._rest_until - time.perf_counter(), self._woken)
        if wait(ends, self._tick_at - time.perf_counter(), self._woken):
            self._woken.recv(4096)
        while self._orders:
            self._orders.popleft()()
        now = time.perf_counter()
        for end in ends:
            roles = tuple(role for role in self._ends if self._ends[role] is end)
            for event in end.receive():
                self._observe(roles, end, event)
                self.controller.receive(roles, event)
            for role in roles:
                self._behind_since[role] = self._behind_since.get(role, now)
                if not end.behind:
                    del self._behind_since[role]
        if now >= self._tick_at:
            period = self.controller.period_s
            self._tick_at = max(self._tick_at + period, now + period / 2)
            self.controller.tick(now, {role: now - since for role, since in self._behind_since.items()})
            self._watch_connecting(now)
            self._lend_a_hand()
        self._logs.flush()
        self._rest_until = (
            0.0 if self._behind_since else min(now + _TURN * self.controller.period_s, self._tick_at)
        )

    def send(self, message: Message) -> None:
        self._ends["robot"].send(message)

    def interrupt(self, message: Message) -> None:
        self._ends["robot"].interrupt(message)

    def close(self, cause: Stop) -> dict[str, Any] | None:
        """Stop whatever moves, hang up and write the results. Returns the summary, if anything was logged."""
        try:
            self.controller.close(cause)
            self._orders.clear()
            while self.controller.robot.settling and self.is_linked("robot"):  # until confirmed, or overdue
                self.poll()
            if self.controller.robot.stopping:
                self.controller.stop(UNANSWERED)
        finally:
            for part in (*self._ends.values(), self._bench, self._logs, self._woken, self._waker):
                if part is not None:
                    part.close()
        self.controller.leave()
        return self.write_results()

    def write_results(self) -> dict[str, Any] | None:
        if not self._logging:
            return None
        extras: dict[str, Any] = {"duration_s": time.perf_counter() - self._logs.started_at}
        extras |= dict(zip(("yaw_deg", "pitch_deg"), self._aim_deg, strict=True))
        return write_results(self.controller, self.virtual, self.bench_truth | extras, self.folder)

    def _observe(self, roles: tuple[Role, ...], end: Endpoint, event: Event) -> None:
        if isinstance(event, Opened):
            self._expect_answers()
            if roles == ("sensor",) or (
                self._watching and self.controller.options.settings.header_version == 2
            ):
                end.greet()
            if not self._logging:
                self.before_logging()
                self._logs.open(self.folder, time.perf_counter())
                self._logging = True
        elif isinstance(event, Closed):
            if self._connecting:
                self.problem = InputError(
                    f"The {roles[0]} at {end.address} cannot be used ({event.cause}); "
                    "check the address, and that its OpenIGTLink program is running and has no other client."
                )
        elif not isinstance(event, Damaged):
            for role in roles:
                if len(heard := self._names_heard[role]) < _MOST_NAMES and event.device.isprintable():
                    heard.add(f'{event.TYPE} "{event.device}"')
            if isinstance(event, Points) and event.device == protocol.FIDUCIALS:
                self.fiducials_mm = np.array([point.position_mm for point in event.points]).reshape(-1, 3)
            elif isinstance(event, String) and event.device == protocol.BENCH and self.virtual is not None:
                self.bench_truth = json.loads(event.text)
            elif self._connecting and event.device == self.controller.options.settings.sensor_device:
                self._watch_clock(time.time() - event.time_s)

    def _watch_clock(self, behind_s: float) -> None:
        if self.controller.timeout_s < behind_s < _SKEW_S:
            self.controller.remarks["clock"] = (
                f"The sensor's time stamps are {behind_s:.1f} s behind this computer's clock. If the clocks "
                "agree, its forces are that late, and so is every stop."
            )

    def _lend_a_hand(self) -> None:
        """On the virtual bench, nobody can press the sensor but the bench."""
        controller, presses = self.controller, self.controller.guide.presses
        hand = json.dumps(presses.wanted_mN.tolist()) if presses else ""
        if controller.awaits_touch and not (controller.touch.pressed or controller.taring.running):
            force = max(
                _TOUCH_SHARE * controller.guard.force_limit_mN,
                2 * controller.guard.touch_mN(controller.readings),
            )
            hand = json.dumps([force, 0, 0])
        if hand != self._hand and f'STRING "{protocol.BENCH}"' in self._names_heard["robot"]:
            self._hand = hand
            self.send(String(protocol.BENCH, hand or "[0, 0, 0]"))

    def _expect_answers(self) -> None:
        awaited = any(end.address.listen and not end.connected for end in self._ends.values())
        self._answer_by = math.inf if awaited else time.perf_counter() + self.controller.timeout_s + _ANSWER_S

    def _watch_connecting(self, now: float) -> None:
        if self._bench is not None and self._devices is None:
            try:
                if (addresses := self._bench.addresses()) is not None:
                    self._devices = Devices(*addresses)
                    self.connect()
            except CochleaError as error:
                self.problem, self._bench = error, None
        elif self.controller.connected:
            self._answer_by, self._connecting, self.problem = math.inf, False, None
        elif now > self._answer_by or (self.controller.lacks_second_axis and self._connecting):
            self.problem, self._answer_by = self.problem or InputError(self._what_is_missing()), math.inf

    def _heard_from(self, role: Role) -> str:
        return ", ".join(sorted(self._names_heard[role])) or "nothing"

    def _what_is_missing(self) -> str:
        for role, end in self._ends.items():
            if not end.connected:
                return f"The {role} at {end.address} does not answer; check the address and the network."
        controller, support = self.controller, self.controller.plan.electrode.support
        only_that = controller.robot.started and controller.readings.flange is not None
        if support and (
            controller.lacks_second_axis or (only_that and controller.readings.stroke_mm is None)
        ):
            return f"The robot sends no {protocol.CURRENT_SUPPORT}. {NO_SECOND_AXIS.format(support.kind)}"
        if (stop := self.controller.stop_cause) is not None and stop.reason != Reason.CONNECTION_LOST:
            return stop.explanation
        if not self.controller.robot.started:
            return (
                f"The robot sent no answer to {protocol.START_UP}; check its address, and see "
                "Docs/robot-protocol.md."
            )
        if self.controller.readings.flange is None:
            return (
                f"The robot sent {self._heard_from('robot')}, and no pose named "
                f'"{self.controller.options.settings.robot_device}"; give its device name (--robot-device).'
            )
        heard = self._heard_from("sensor")
        name = self.controller.options.settings.sensor_device
        return (
            f'The sensor sent {heard}, and no force named "{name}"; '
            "check its address, and give its device name (--sensor-device)."
        )
