"""The bench without its sockets: events in, and messages out."""

import contextlib
import json
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from CochleaCommonLib.errors import SolverError
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress, silent
from InsertionSimLib.mechanics.results import Plan

from ..devices import protocol
from ..devices.igtl.endpoint import Closed, Endpoint, Event, Opened
from ..devices.igtl.messages import NEWTON, Code, Fiducial, Message, Points, Sensor, Status, String, Transform
from ..devices.igtl.wire import encode
from ..devices.robot_side import RobotSide
from ..motion.routes import advance_mm, aims_at_entrance, backed_off
from ..motion.second_axis import Strokes
from ..settings import FORCE
from .phantom import Phantom
from .rig import Arm, LoadCell, Rig
from .settings import VirtualBench
from .stream import Stream

PERIOD_S = 0.005
_BLOCKAGE_MN_MM, _OBSTACLE_MN_MM = 5.0, 50.0
_KNOCK_MN, _KNOCK_S = np.array([35.0, 35.0, 35.0]), (0.6, 0.7)  # after the tool has come to rest
_CREEP_MM, _CREEP_MM_S = 0.2, 0.5
_GAINS = {"sensor-weak": 0.1, "sensor-reversed": -1.0, "sensor-unplugged": 0.0}
_QUARTER_TURN = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])
_BIAS_MN, _SPIKE_MM = np.array([1500.0, 0, 0]), 5.0
_PEDAL_AFTER_S = 4.0  # of a connection, which leaves time for the tare and the touch
_LONGEST_STEP_S = 0.1  # time that the bench loses beyond this is not made up for


class Bench:
    def __init__(
        self,
        plan: Plan,
        virtual: VirtualBench,
        robot: Endpoint,
        sensor: Endpoint,
        *,
        clock: Callable[[], float] = time.perf_counter,
        say: Callable[[str], None] = lambda text: None,
        progress: Progress = silent,
    ) -> None:
        settings, self._kind = virtual.settings, virtual.rig
        self.rig, self.phantom = (
            Rig(plan, settings, self._kind),
            Phantom(plan, virtual.lumen, settings, progress),
        )
        self.arm, self._cell = Arm(self.rig.parked), LoadCell(settings, one_axis=self._kind != "arm")
        second_axis = None if plan.support_mm is None else self.arm
        self.side = RobotSide(self.arm, partial(self._send, robot), clock, say, second_axis)
        self._pedal_mm_s, self._pedal_at = virtual.pedal_mm_s or plan.settings.speed_mm_s, math.inf
        self._pose_noise_mm, self._random = settings.pose_noise_mm, np.random.default_rng([settings.seed, 3])
        self.advance_mm = advance_mm(plan, self.rig.tool_in_image(self.arm.pose))
        self.force_mN, self.peak_force_mN = np.zeros(3), 0.0  # the truth, of the tool on the array
        self._plan, self._robot, self._sensor, self._clock, self._say = plan, robot, sensor, clock, say
        self._latency_s = settings.latency_ms / 1000
        self._coming = list(virtual.faults)
        self._struck: dict[str, float] = {}
        self._epoch_s, self._stuck_mN = time.time() - clock(), np.zeros(3)
        self._delayed: deque[tuple[float, Callable[[], None]]] = deque()
        self._load: Array
        self._flange, self._hand_mN = self.arm.pose, np.zeros(3)
        self._stepped_at = self._moved_at = clock()
        self._steps, self._broken = 0, False
        self._deepest_mm, self._knock_at, self._creep_mm = self.advance_mm, math.inf, 0.0
        self._weigh()
        self._stream = Stream(settings.sensor_rate_hz, self._cell.reading(self._load))
        self._strike_due()
        self._weigh()

    def receive(self, events: Sequence[Event]) -> None:
        """What came from the planner to the robot."""
        if events:
            self._later(partial(self._handle, events))
        opened = any(isinstance(event, Opened) for event in events)
        if opened and self._kind == "watch":
            self._pedal_at = min(self._pedal_at, self._clock() + _PEDAL_AFTER_S)
        elif opened and self._kind == "arm":
            touched = np.asarray(self.rig.setup.robot_points_mm).tolist()
            points = tuple(Fiducial(f"F{i}", tuple(point)) for i, point in enumerate(touched, 1))
            self._send(self._robot, Points(protocol.FIDUCIALS, points))

    def step(self, now: float) -> None:
        """About every `PERIOD_S`."""
        duration, self._stepped_at = min(now - self._stepped_at, _LONGEST_STEP_S), now
        self._deliver(now)
        self.side.watch(now)
        if now > self._pedal_at:
            self._press_pedal(now)
        withdrawn = "support-stall" not in self._struck and self.arm.run_support(duration)
        if ("robot-stall" not in self._struck and self.arm.run(duration)) or withdrawn:
            self._move()
        elif self._creep_mm > 0:
            self._creep(duration)
        self._steps += 1
        if (self._steps % 2 == 0 or duration > 1.9 * PERIOD_S) and "robot-silent" not in self._struck:
            self._report(self._epoch_s + now)
        if "sensor-silent" not in self._struck:
            readings = self._cell.sample(self._load + self._knock(now), duration)
            for reading, stamp in self._stream.carry(readings, self._epoch_s + now, self._struck):
                self._send(self._sensor, self._force_message(reading, stamp))
        if self._steps % 20 == 0:
            self._send(self._robot, String(protocol.BENCH, json.dumps(self.truth())))
        self._deliver(now)

    @property
    def tool(self) -> Array:
        """Where it truly is, in RAS."""
        return self.rig.tool_in_image(self._flange)

    def truth(self) -> dict[str, float | None]:
        """What no real robot knows."""
        phantom, angle = self.phantom, self.phantom.angle_max_deg
        return {
            "tip_arc_max_mm": phantom.tip_arc_max_mm,
            "angle_max_deg": None if math.isnan(angle) else angle,
            "solve_seconds": phantom.solve_seconds,
            "true_peak_force_mN": self.peak_force_mN,
        }

    def _report(self, stamp_s: float) -> None:
        flange, noise = self._flange, np.zeros(4)
        if self._pose_noise_mm:
            noise = self._random.normal(0, self._pose_noise_mm, 4)
            flange = se3.pose(
                flange[:3, :3], flange[:3, 3] + noise[:3] * ([1, 0, 0] if self._kind != "arm" else 1)
            )
        self._send(self._robot, Transform(protocol.CURRENT, flange, stamp_s))
        if self._plan.support_mm is not None:
            stroke = protocol.along_x(self.arm.stroke_mm() + noise[3])
            self._send(self._robot, Transform(protocol.CURRENT_SUPPORT, stroke, stamp_s))

    def _press_pedal(self, now: float) -> None:
        """An operator who feeds to the plan's end, and hears no alarm."""
        plan, travel = self._plan, self._pedal_mm_s * (now - self._pedal_at)
        advance = float(np.interp(travel, plan.travel_mm, plan.advance_mm))
        self.arm.enable(protocol.Arming(math.inf, PERIOD_S, 2 * self._pedal_mm_s, 1.0))
        self.arm.move_to(backed_off(self.rig.parked, -advance))
        if (stroke := Strokes(plan).at(travel)) is not None:
            self.arm.move_support_to(stroke)
        if travel > plan.travel_mm[-1]:
            self._pedal_at = math.inf

    def _force_message(self, reading_mN: Array, stamp_s: float = 0.0) -> Sensor:
        values = (reading_mN / 1000).tolist()
        return Sensor(FORCE, tuple(values if self._kind == "arm" else values[:1]), NEWTON, stamp_s)

    def _handle(self, events: Sequence[Event]) -> None:
        stops = [e for e in events if (command := protocol.Command.of(e)) and command.verb == protocol.STOP]
        if stops and "robot-creep" in self._struck and self.side.terms is not None:
            self._creep_mm = _CREEP_MM
        self.side.handle([e for e in events if not ("robot-deaf" in self._struck and e in stops)])
        for event in events:
            if isinstance(event, String) and event.device == protocol.BENCH:
                with contextlib.suppress(ValueError, TypeError):
                    self._hand_mN = np.array(json.loads(event.text), dtype=float).reshape(3)
                self._weigh()

    def _creep(self, duration_s: float) -> None:
        to_flange, distance = self.rig.setup.tool_to_flange, _CREEP_MM_S * duration_s
        self.arm.pose = backed_off(self.arm.pose @ to_flange, -distance) @ se3.inverse(to_flange)
        self.arm.halt()
        self._creep_mm -= distance
        self._move()

    def _knock(self, now: float) -> Array:
        if "knock" in self._struck and _KNOCK_S[0] < now - self._moved_at:
            self._knock_at = min(self._knock_at, now)
        return _KNOCK_MN * (0 <= now - self._knock_at < _KNOCK_S[1] - _KNOCK_S[0])

    def _strike_due(self) -> None:
        for fault in [fault for fault in self._coming if self.advance_mm >= fault.advance_mm]:
            self._coming.remove(fault)
            self._strike(fault.kind)

    def _move(self) -> None:
        tool = self.rig.tool_in_image(self.arm.pose)
        self._moved_at = self._clock()
        if aims_at_entrance(self._plan, tool):
            self.advance_mm = advance_mm(self._plan, tool)
            self._deepest_mm = max(self._deepest_mm, self.advance_mm)
            self._strike_due()
        tool[:3, 3] += 0.5 * self._past("robot-drift") * tool[:3, 1]
        try:
            if self._broken:
                raise SolverError("A step of the simulation did not converge.")
            self.phantom.hold_at(tool, self.arm.stroke_mm())
        except SolverError as error:
            self._broken = True
            text = f"The bench's simulation failed, which says nothing about the insertion. {error}"
            self.side.fail(Code.ERROR, text, protocol.SOLVER_FAILED)
        self._flange = self.rig.image_to_robot @ tool @ se3.inverse(self.rig.setup.tool_to_flange)
        self._weigh()

    def _weigh(self) -> None:
        """The true force, and the load that reaches the sensor's gauges."""
        struck = self._struck
        snagged = self._deepest_mm - self.advance_mm if "snag" in struck else 0.0
        axial = _BLOCKAGE_MN_MM * self._past("blockage") + _OBSTACLE_MN_MM * (
            self._past("obstacle") - snagged
        )
        self.force_mN = self.phantom.force_mN + [axial, 0, 0]
        self.peak_force_mN = max(self.peak_force_mN, math.hypot(*self.force_mN))
        gain = math.prod(factor for kind, factor in _GAINS.items() if kind in struck)
        if "sensor-stuck" not in struck:
            self._stuck_mN = self.force_mN
        felt = self._stuck_mN + (_BIAS_MN if "sensor-bias" in struck else 0.0)
        felt = _QUARTER_TURN @ felt if "sensor-axes" in struck else felt
        hand = _QUARTER_TURN @ self._hand_mN if "sensor-axes" in struck else self._hand_mN
        hand = np.zeros(3) if "sensor-stuck" in struck else hand
        heavier = 1.02 if "tool-weight" in struck else 1.0
        self._load = self.rig.load_on_sensor(self._flange, gain * felt, gain * hand, heavier)

    def _strike(self, kind: str) -> None:
        self._struck[kind] = self.advance_mm
        self._say(f"Injected {kind}.")
        match kind:
            case "force-spike":
                self._send(self._sensor, self._force_message(self._cell.reading(self._load) + [500, 0, 0]))
            case "sensor-nan":
                self._send(self._sensor, self._force_message(np.array([np.nan, 0, 0])))
            case "sensor-error":
                self._send(self._sensor, Status(protocol.FAULT, Code.HARDWARE, text="A gauge is saturated."))
            case "sensor-corrupt":
                packet = encode(self._force_message(self._load))
                self._later(partial(self._sensor.send_bytes, packet[:-1] + bytes([packet[-1] ^ 1])))
            case "sensor-disconnect":
                self._later(self._sensor.hang_up)
            case "robot-nan":
                self._send(self._robot, Transform(protocol.CURRENT, self._flange * [1, 1, 1, np.nan]))
            case "robot-spike":
                self._send(self._robot, Transform(protocol.CURRENT, backed_off(self._flange, _SPIKE_MM)))
            case "robot-error":
                self.side.fail(Code.HARDWARE, "A joint is overloaded.")
            case "robot-disconnect":
                self._later(self._robot.hang_up)
                self.side.handle([Closed("injected")])
            case "solver-failure":
                self._broken = True

    def _past(self, kind: str) -> float:
        return max(self.advance_mm - self._struck.get(kind, math.inf), 0.0)

    def _send(self, outlet: Endpoint, message: Message) -> None:
        self._later(partial(outlet.send, message))

    def _later(self, action: Callable[[], None]) -> None:
        self._delayed.append((self._clock() + self._latency_s, action))

    def _deliver(self, now: float) -> None:
        while self._delayed and self._delayed[0][0] <= now + 1e-9:
            self._delayed.popleft()[1]()
