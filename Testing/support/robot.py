"""The robot's bench in simulated time, and commands as processes."""

import csv
import json
import os
import queue
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from CochleaCommonLib.geometry import se3
from CochleaPlannerLib.cli import main
from RobotLinkLib.bench.model import PERIOD_S, Bench
from RobotLinkLib.bench.settings import BenchSettings, Fault, VirtualBench
from RobotLinkLib.devices.igtl.endpoint import Closed, Opened, wait
from RobotLinkLib.devices.igtl.messages import String
from RobotLinkLib.devices.igtl.wire import Parser
from RobotLinkLib.motion.feeder import plan_for
from RobotLinkLib.motion.setpoints import MOTIONS
from RobotLinkLib.run.controller import Controller
from RobotLinkLib.run.logs import RunLogs
from RobotLinkLib.run.watcher import Watcher
from RobotLinkLib.sensing.zero import ZeroFiles
from RobotLinkLib.settings import REAL_TIMEOUT_S, Limits, Options, StreamSettings
from tools.cmake_lists import ROOT

from .robot_plans import a_lumen

HASTY = {"speed_mm_s": 2.0, "rate_hz": 25.0}  # cheaper than the defaults, and harder on the guards
LIMITS = Limits(max_speed_mm_s=50.0, max_turn_deg_s=100.0)
PATIENCE_S = 300  # only ever used up by a test that fails


class Wire:
    """Keeps what is sent until it is taken."""

    def __init__(self):
        self.up, self._waiting = True, []

    def send(self, message):
        if self.up:
            self._waiting.append(message)

    interrupt = send

    def send_bytes(self, data):
        self._waiting += Parser().feed(data)

    def hang_up(self):
        self.send(Closed("it closed the connection"))
        self.up = False

    def open(self):
        self.up = True
        self.send(Opened())

    def take(self):
        taken, self._waiting = self._waiting, []
        return taken


class Desk:
    """The real controller and the real bench, without sockets and in simulated time."""

    def __init__(
        self, plan, options=None, faults=(), lumen=None, folder=None, zero_files=None, connect=True, **bench
    ):
        self.now, self._ticked_at = 0.0, 0.0
        self.to_robot, self.from_robot, self.from_sensor = Wire(), Wire(), Wire()
        self.sent, self.said = [], []
        options, faults = options or Options(), tuple(map(Fault.parse, faults))
        plan, self.rig = plan_for(plan, options), options.settings.rig
        self.bench = Bench(
            plan,
            VirtualBench(
                lumen or a_lumen(), BenchSettings(**bench), faults, self.rig, options.settings.speed_mm_s
            ),
            self.from_robot,
            self.from_sensor,
            clock=lambda: self.now,
            say=self.said.append,
        )
        self.logs = RunLogs()
        if folder is not None:
            self.logs.open(folder, 0.0)
        self.planner_alive, self.step_s, self.watch = True, PERIOD_S, lambda: None
        self._plan, self._options, self.zero_files = plan, options, zero_files
        self._start_program()
        if connect:
            self.connect()

    def _start_program(self):
        self.controller = (Watcher if self.rig == "watch" else Controller)(
            self._plan, self._options, REAL_TIMEOUT_S, self.to_robot, self.logs, lambda: self.now
        )
        if self.zero_files is not None:
            self.controller.taring.stored, self.controller.taring.keep = (
                self.zero_files.load(),
                self.zero_files.save,
            )

    def park(self, tool):
        """By hand, before anything is armed."""
        bench = self.bench
        bench.arm.pose = bench.rig.image_to_robot @ tool @ se3.inverse(bench.rig.setup.tool_to_flange)
        bench.arm.halt()
        bench._move()
        self.rest(0.1)
        return self

    def restart(self):
        """The program is killed, and another one connects to the same bench."""
        self.planner_alive = False
        self.to_robot.hang_up()
        self.rest(0.3)
        self.from_robot.take(), self.from_sensor.take()
        self.planner_alive = True
        self._start_program()
        self.connect()
        return self

    def connect(self):
        self.to_robot.open()
        self.from_robot.open()
        self.from_sensor.open()
        self.until(lambda: self.controller.connected)

    def step(self):
        self.now += self.step_s
        self.sent += (arrived := self.to_robot.take())
        self.bench.receive(arrived)
        self.bench.step(self.now)
        for role, wire in (("robot", self.from_robot), ("sensor", self.from_sensor)):
            for event in wire.take() if self.planner_alive else ():
                self.controller.receive((role,), event)
        if self.planner_alive and self.now - self._ticked_at >= self.controller.period_s - 1e-9:
            self._ticked_at = self.now
            self.controller.tick(self.now)
        self.logs.flush()
        self.watch()

    def until(self, condition):
        deadline = self.now + 2000
        while not condition():
            assert self.now < deadline, f"Still {self.controller.state}"
            self.step()

    def rest(self, seconds):
        end = self.now + seconds
        self.until(lambda: self.now >= end)

    def prepare(self, setup=None):
        self.controller.register(setup or self.bench.rig.setup if self.rig == "arm" else None)
        self.tare()
        return self

    def tare(self):
        self.controller.tare()
        self.until(lambda: not self.controller.taring.running)

    def arm(self):
        self.controller.arm()
        self.until(lambda: not self.controller.robot.arming)

    def command(self, name):
        self.controller.start(name) if name in MOTIONS else getattr(self.controller, name)()

    def start(self, motion):
        self.arm()
        self.controller.start(motion)

    def finish(self):
        self.until(lambda: self.controller.motion is None)
        self.rest(0.05)

    def move(self, motion):
        self.start(motion)
        self.finish()

    def start_inserting(self, setup=None):
        self.prepare(setup)
        if self.rig == "arm":
            self.move("approach")
        self.tare()
        self.start("insert")
        return self

    def press(self):
        """The first step of the guided check, with the bench's hand."""
        self.controller.press()
        while (presses := self.controller.guide.presses) is not None:
            self.to_robot.send(String("BENCH", json.dumps(presses.wanted_mN.tolist())))
            self.rest(0.1)

    def touch(self, force_mN=30.0):
        """With the bench's hand. Returns whether it was felt."""
        self.controller.touch.wanted = True
        for force in (0, force_mN, 0):
            self.to_robot.send(String("BENCH", json.dumps([force, 0, 0])))
            self.rest(0.6)
        return self.controller.touch.felt

    def insert(self, setup=None):
        self.start_inserting(setup).finish()
        return self.controller.measurement

    def true_forces(self):
        """Finish the motion. Returns the advance and the force that no sensor has blurred, at each step."""
        advance, forces = [], []
        while self.controller.motion is not None:
            self.step()
            advance.append(self.bench.advance_mm)
            forces.append(self.bench.phantom.force_mN)
        return np.array(advance), np.array(forces)

    @property
    def tool(self):
        """Where the bench's arm truly holds it."""
        return self.bench.rig.tool_in_image(self.bench.arm.pose)


def a_desk(plan, *faults, settings=None, limits=None, sensor_rate_hz=200, **bench):
    """At twice the speed and half the rate, which costs a quarter."""
    options = Options(
        settings=StreamSettings(**HASTY | {"approach_speed_mm_s": 10.0} | (settings or {})),
        limits=replace(LIMITS, **(limits or {})),
    )
    desk = Desk(plan, options, faults, sensor_rate_hz=sensor_rate_hz, **bench)
    desk.step_s = desk.controller.period_s / 2
    return desk


def zero_files(folder):
    return ZeroFiles(folder, "127.0.0.1:1", StreamSettings())


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "Timed out"
        time.sleep(0.02)
    return result


def collect(endpoint, enough, *others):
    """Events of an endpoint, until `enough(events)`. The other endpoints are kept going meanwhile."""
    events, deadline = [], time.monotonic() + PATIENCE_S
    while not enough(events):
        assert time.monotonic() < deadline, f"Timed out after {events[-3:]}"
        wait([endpoint, *others], 0.02)
        events += endpoint.receive()
        for other in others:
            other.receive()
    return events


class Running:
    """A process whose lines of output can be waited for."""

    def __init__(self, command, **options):
        options = {"stdin": subprocess.DEVNULL, "env": os.environ | {"no_proxy": "*"}} | options
        self.process = subprocess.Popen(
            list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
        )
        self.lines, self._queue = [], queue.Queue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self.process.stdout:
            for line in self.process.stdout:
                self.lines.append(line.rstrip("\n"))
                self._queue.put(self.lines[-1])
        self._queue.put(None)

    def line_with(self, text):
        while (line := self._queue.get(timeout=PATIENCE_S)) is not None:
            if text in line:
                return line
        raise AssertionError(f"It ended without saying {text!r}: {self.lines}")

    def exit_code(self):
        code = self.process.wait(PATIENCE_S)
        self._reader.join(PATIENCE_S)
        return code

    @property
    def output(self):
        return "\n".join(self.lines)


@contextmanager
def running(*command, **options):
    started = Running(command, **options)
    try:
        yield started
    finally:
        started.process.kill()
        started.process.wait()


def cochleaplanner(*arguments, **options):
    return running(sys.executable, "-m", "CochleaPlannerLib", *arguments, **options)


def rows_of(path):
    """The complete rows of a log, which may still be growing."""
    text = path.read_text() if path.exists() else ""
    return list(csv.DictReader(text[: text.rfind("\n") + 1].splitlines()))


def wait_until_inserting(folder, advance_mm=0.3):
    def deep_enough():
        rows = [row for row in rows_of(folder / "poses.csv")[-20:] if row["kind"] == "reported"]
        return rows and float(rows[-1]["advance_mm"] or 0) > advance_mm

    wait_for(deep_enough)


def run(*arguments):
    """A command, in this process."""
    return main([str(argument) for argument in arguments])


def recipe(page, containing):
    """The one block of Python on a page of the manual that holds this text."""
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "Docs" / page).read_text(encoding="utf-8"), re.S)
    (block,) = (block for block in blocks if containing in block)
    return block


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())
