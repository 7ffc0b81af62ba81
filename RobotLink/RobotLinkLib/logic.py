"""Robot Link for the panel and the console. The control loop itself runs in a child process."""

import dataclasses
import logging
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import ClassVar

import numpy as np
import slicer

from CochleaCommonLib.errors import InputError, SolverError
from CochleaCommonLib.files.access import PathLike
from CochleaCommonLib.mrml import world
from CochleaCommonLib.mrml.host import current_scene, in_application
from CochleaCommonLib.mrml.module_logic import ModuleLogic
from InsertionSimLib.files.plan_file import read_plan
from InsertionSimLib.logic import InsertionSimLogic
from InsertionSimLib.mechanics.results import Plan
from LumenFitLib.lumen import Lumen

from .bench.rig import Rig
from .bench.settings import BenchSettings, Fault, VirtualBench
from .devices.igtl.endpoint import Address
from .motion.frames import Setup
from .motion.registration import Registration
from .motion.setup_file import add_check, read_setup, setup_from_json, setup_to_json, with_check
from .mrml import live_view
from .run.operator_messages import aim_text
from .run.session import Devices, lumen_of
from .run.session_process import SessionProcess, Snapshot
from .run.states import Reason, SafetyStop, State, Stop
from .settings import CorrectionLaw, Limits, Options, StreamSettings

type PointList = slicer.vtkMRMLMarkupsFiducialNode


@dataclasses.dataclass
class _Live:
    link: SessionProcess
    plan: Plan
    plan_is_the_scenes: bool
    bench_setup: Setup | None
    folder: Path
    closing_tag: int
    aim: str | None  # how to set up a feeder; None for an arm
    plays: bool  # whether the scene's planned insertion is this plan's
    snapshot: Snapshot | None = None


class RobotLinkLogic(ModuleLogic):
    """Runs a plan on a robot or on the virtual bench.

    Commands wait for their end unless `wait=False`; Ctrl-C meanwhile stops the robot.

    A command that is out of turn raises `InputError`, and one that a stop cuts short `SafetyStop`.
    Settings are read when connecting.
    """

    moduleName = "RobotLink"
    publicMethods = (
        *("configure", "connect", "connectVirtual", "setSetup", "register", "tare", "newZero", "checkStep"),
        *("arm", "approach", "insert", "drawBack", "pause", "resume", "retract", "stop", "reconnect"),
        *("disconnect", "refresh", "snapshot"),
    )
    _live: ClassVar[_Live | None] = None  # a connection cannot be kept in the scene, and all logics share it
    _setup_path: ClassVar[Path | None] = None  # not kept in the scene, as a path can name a patient
    lastWords: ClassVar[str | None] = None  # how a stop went that the closing of the last link overtook

    @property
    def snapshot(self) -> Snapshot | None:
        """The run as of the last command or `refresh`; None while there is no link."""
        return self._live.snapshot if self._live else None

    @property
    def folder(self) -> Path | None:
        return self._live.folder if self._live else None

    @property
    def aim(self) -> str | None:
        return self._live.aim if self._live else None

    def configure(self, *settings: StreamSettings | Limits | CorrectionLaw | BenchSettings) -> None:
        """Store settings for the next connection."""
        if self._live is not None:
            raise InputError("Settings are fixed while connected; disconnect first.")
        for group in settings:
            self.state.set_settings(group)

    def connect(
        self,
        robot: str,
        sensor: str,
        *,
        plan: Plan | PathLike | None = None,
        folder: PathLike | None = None,
        wait: bool = True,
    ) -> None:
        """Connect to the devices at HOST:PORT or listen:HOST:PORT. By default, with the scene's plan."""
        devices = Devices(Address.parse(robot), Address.parse(sensor or robot))
        self._open(
            plan, devices, folder or Path.home() / "CochleaPlanner runs" / time.strftime("%Y%m%d-%H%M%S")
        )
        self._wait_for(lambda now: now.connected, wait)

    def connectVirtual(
        self,
        *,
        plan: Plan | PathLike | None = None,
        lumen: Lumen | None = None,
        faults: Iterable[str] = (),
        folder: PathLike | None = None,
        wait: bool = True,
    ) -> None:
        """Start a bench with the scene's lumen, or with the one given. Faults read as in "blockage@8"."""
        settings, injected = self.state.settings(BenchSettings), tuple(map(Fault.parse, faults))
        bench = VirtualBench(lumen or InsertionSimLogic().lumen(), settings, injected)
        self._open(plan, bench, folder or tempfile.mkdtemp(prefix="cochleaplanner-rehearsal-"))
        self._wait_for(lambda now: now.connected, wait)

    def reconnect(self, wait: bool = True) -> None:
        """Restore a lost connection, keeping the way back out. Nothing moves."""
        self._call("connect")
        self._wait_for(lambda now: now.connected, wait)

    def disconnect(self) -> None:
        """Stop whatever moves, and write the results."""
        live, RobotLinkLogic._live = self._live, None
        if live is not None:
            current_scene().RemoveObserver(live.closing_tag)
            try:
                RobotLinkLogic.lastWords = live.link.halt()
            finally:
                live.link.close()
                live_view.release()
            if self.lastWords is not None:
                logging.warning(self.lastWords)

    def setSetup(self, setup: Setup | PathLike) -> None:
        """Store the frames of the tool and the sensor, with or without a registration."""
        self.state.set("setup", setup_to_json(setup if isinstance(setup, Setup) else read_setup(setup)))
        RobotLinkLogic._setup_path = None if isinstance(setup, Setup) else Path(setup).absolute()

    def register(
        self, imagePoints: PointList | None = None, robotPoints: PointList | None = None
    ) -> Registration:
        """Relate the image to the robot: by the setup's registration, unless image points are chosen.

        Those pair with `robotPoints`, a point list holding the robot's coordinates, or else with the points
        that the robot has sent. For a feeder, it notes that the array's tip is at the opening.
        """
        self.setInput("imagePoints", imagePoints, "vtkMRMLMarkupsFiducialNode")
        self.setInput("robotPoints", robotPoints, "vtkMRMLMarkupsFiducialNode")
        registration = self._call("register", None if self.aim else self._setup()).registration
        assert registration is not None
        return registration

    def tare(self, wait: bool = True) -> None:
        """Take the case's zero, or compare the sensor with it if there is one."""
        self._run("tare", wait)

    def newZero(self, wait: bool = True) -> None:
        """Drop the case's zero and take another, on your word that nothing touches the array."""
        if self.aim:
            self._call("register", None, True)
        self._run("new_zero", wait)

    def checkStep(self, wait: bool = True) -> None:
        """Do the next step of the guided check. `snapshot.next_text` says what that needs."""
        step = self._call("look").check_step
        self._run(step or "press", wait)

    def arm(self, wait: bool = True) -> None:
        """Allow the next motion, and only that one."""
        self._run("arm", wait)

    def approach(self, wait: bool = True) -> None:
        """Move the tool to the start of the plan."""
        self._check_plan_is_current()
        self._run("approach", wait)

    def insert(self, wait: bool = True) -> None:
        """Feed the array along the plan, from its start or from where it was drawn back to."""
        self._check_plan_is_current()
        self._run("insert", wait)

    def pause(self) -> None:
        """Hold the present motion."""
        self._call("pause")

    def resume(self, wait: bool = True) -> None:
        """Go on with a paused motion; or, armed again, with an insertion that one bad sample has stopped."""
        self._run("resume", wait)

    def drawBack(self, wait: bool = True) -> None:
        """After a stop on a rising force, draw the array back a little, so that `insert` can try again."""
        self._run("draw_back", wait)

    def retract(self, wait: bool = True) -> None:
        """Draw the array back the way that it came."""
        self._run("retract", wait)

    def stop(self) -> None:
        """Stop the robot. This is possible at any time."""
        self._stop(Stop(Reason.OPERATOR, "The operator stopped the run."))

    def askForTouch(self) -> None:
        """For a panel: from now on, each insertion waits until the sensor has felt a touch."""
        self._call("ask_touch")

    def stopUnattended(self, explanation: str) -> None:
        """For a panel whose Stop button is out of reach."""
        self._stop(Stop(Reason.UNATTENDED, explanation))

    def refresh(self, *, attended: bool = False) -> Snapshot | None:
        """Bring the nodes up to date. After one `attended` call, a motion stops if the calls cease."""
        return self._call("attend" if attended else "look") if self._live else None

    def _open(self, given: Plan | PathLike | None, peers: Devices | VirtualBench, folder: PathLike) -> None:
        if self._live is not None:
            raise InputError("There is a link already; disconnect first.")
        plan = _scenes_plan() if given is None else given if isinstance(given, Plan) else read_plan(given)
        stored = self.state.settings
        options = Options(settings=stored(StreamSettings), limits=stored(Limits), law=stored(CorrectionLaw))
        RobotLinkLogic.lastWords = None
        lumen = lumen_of(
            plan, (lambda: peers.lumen) if isinstance(peers, VirtualBench) else InsertionSimLogic().lumen
        )
        link, scene = SessionProcess(plan, options, peers, Path(folder), lumen), current_scene()
        is_arm, planned = options.settings.rig == "arm", InsertionSimLogic().currentPlan()
        RobotLinkLogic._live = _Live(
            link,
            plan,
            given is None,
            Rig(plan, peers.settings).setup if isinstance(peers, VirtualBench) else None,
            Path(folder),
            scene.AddObserver(scene.StartCloseEvent, lambda *_: self.disconnect()),
            None if is_arm else aim_text(plan, lumen, options),
            planned is not None and np.array_equal(planned.base_poses, plan.base_poses),
        )
        live_view.prepare(self, plan)
        self.refresh()

    def _setup(self) -> Setup:
        live, stored = self._connected(), self.state.get("setup")
        if live.bench_setup is None and stored is None:
            raise InputError("The frames of the tool and the sensor are not known; load a setup file.")
        setup = live.bench_setup or setup_from_json(stored, "The scene's setup")
        image, robot = self.state.reference("imagePoints"), self.state.reference("robotPoints")
        if image is None and robot is None:
            return setup
        touched = self._call("look").fiducials_mm if robot is None else world.points_of(robot, world=False)
        if image is None or touched is None or image is robot:
            raise InputError(
                "The registration needs two lists of points; choose the image's and the robot's."
            )
        return dataclasses.replace(
            setup, image_to_robot=None, image_points_mm=world.points_of(image), robot_points_mm=touched
        )

    def _check_plan_is_current(self) -> None:
        live = self._connected()
        if live.plan_is_the_scenes and not np.array_equal(_scenes_plan().base_poses, live.plan.base_poses):
            raise InputError("The scene's plan has changed since connecting; disconnect and connect again.")

    def _run(self, command: str, wait: bool) -> None:
        stops = self._call("look").stops
        try:
            self._call(command)
            self._wait_for(lambda now: not now.busy or now.state == State.PAUSED, wait)
        except KeyboardInterrupt:
            self._stop(Stop(Reason.INTERRUPTED, "The program was interrupted."))
            raise
        if not wait or (now := self.snapshot) is None:
            return
        # An earlier stop is shown until the next motion, so only a new one counts.
        if now.stop is not None and now.stops > stops and not (command == "arm" and now.armed):
            if now.stop.reason == Reason.SOLVER_FAILED:
                raise SolverError(now.stop.explanation)
            raise SafetyStop(f"{now.stop_text} {now.stop.explanation}")
        if command == "arm" and not now.armed:
            raise SafetyStop(f"{now.stop_text} It was not armed.")
        failure = now.tare_failure if command in ("tare", "new_zero") else now.check_failure
        if failure is not None and command in ("tare", "new_zero", "press", "weigh"):
            raise InputError(failure)

    def _wait_for(self, done: Callable[[Snapshot], bool], wait: bool) -> None:
        while wait and not done(now := self._call("look")):
            if now.problem is not None and not now.connected:
                if now.registration is None:
                    self.disconnect()
                raise now.problem
            if in_application():
                slicer.app.processEvents()  # the views go on moving, and the panel's Stop works
            time.sleep(0.02)

    def _stop(self, cause: Stop) -> None:
        if self._live is not None:
            self._call("stop", cause)

    def _call(self, name: str, *arguments: object) -> Snapshot:
        live = self._connected()
        try:
            now = live.link.call(name, *arguments)
        finally:
            if live.link.closed:
                self.disconnect()
        before, live.snapshot = live.snapshot, now
        if now.checked is not None and live.bench_setup is None and not (before and before.checked):
            self._keep_check(now.checked)
        live_view.show(self, live.plan, now, before)
        live_view.follow(now, before, plays=live.plays)
        return now

    def _keep_check(self, checked: Setup) -> None:
        """In the scene, and in the file that the scene's setup came from."""
        self.state.set("setup", with_check(before := self.state.get("setup"), checked))
        if self._setup_path is not None and setup_to_json(read_setup(self._setup_path)) == before:
            add_check(checked, self._setup_path)

    def _connected(self) -> _Live:
        if self._live is None:
            raise InputError("There is no link; connect to a robot or to the virtual bench first.")
        return self._live


def _scenes_plan() -> Plan:
    simulation = InsertionSimLogic()
    if (plan := simulation.currentPlan()) is None:
        raise InputError("The scene has no plan; make one in Insertion Simulator, or load a plan.json.")
    if simulation.isStale("plan"):
        raise InputError("The scene's plan is stale; plan again in Insertion Simulator.")
    return plan
