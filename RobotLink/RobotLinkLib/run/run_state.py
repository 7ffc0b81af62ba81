"""What is known of a run at one moment. The controller changes it, and the interlocks read it."""

from InsertionSimLib.mechanics.results import Plan

from ..devices.robot_client import RobotClient
from ..motion.route_planning import RoutePlanner
from ..motion.routes import is_near
from ..motion.setpoints import Motion
from ..safety.check.guide import Guide
from ..safety.force_guard import ForceGuard
from ..safety.tracking import Tracker
from ..safety.way_out import WayOut
from ..sensing.readings import Readings
from ..sensing.tare import Taring
from ..sensing.touch import Touch
from ..settings import Options
from .states import State, Stop


class RunState:
    def __init__(self, plan: Plan, options: Options, robot: RobotClient) -> None:
        self.plan, self.options, self.robot = plan, options, robot
        self.readings, self.guard = Readings(plan, options), ForceGuard(plan, options)
        self.routes, self.taring = RoutePlanner(plan, options), Taring(self.readings, self.guard, options)
        self.guide, self.touch = Guide(plan, self.readings), Touch()
        self.way_out = WayOut(self.guard, self.readings)
        self.motion: Motion | None = None
        self.stop_cause: Stop | None = None  # until the next motion starts
        self.may_retry = False  # from a stop on a rising force to the next try
        self.strayed = False  # such a robot may lurch when it is next sent to the pose that it reports
        self.robot_frames = ""  # as the robot states them, if it does
        self._tracker: Tracker | None = None  # from arming to the end of the motion
        self._arrived: State | None = None

    @property
    def connected(self) -> bool:
        readings = self.readings
        has_axes = readings.flange is not None and (
            self.plan.support_mm is None or readings.stroke_mm is not None
        )
        return self.robot.started and has_axes and readings.reading_mN is not None

    @property
    def may_go_on(self) -> bool:
        """Whether one bad sample has stopped the insertion, in this program or in the one before."""
        return self.taring.case is not None and self.taring.case.may_go_on and self.readings.inside

    @property
    def at_start(self) -> bool:
        """Of the next insertion, which may go on from an earlier one."""
        if (tool := self.readings.tool) is None:
            return False
        start = self.routes.way_in[-1].pose if self.routes.drawn_back else self.plan.base_poses[0]
        if self.may_go_on:
            start = self.routes.place_at(self.readings.travel_mm).pose
        return is_near(tool, start, self.options.limits)

    @property
    def awaits_touch(self) -> bool:
        ready = self.touch.wanted and not self.touch.felt and self.motion is None
        return ready and self.readings.filter is not None and self.at_start and not self.readings.inside

    @property
    def state(self) -> State:
        if self.motion is not None:
            return State.PAUSED if self.motion.paused else self.motion.state
        if self.stop_cause is not None:
            return State.STOPPED
        if not self.connected:
            return State.DISCONNECTED
        return State.CONNECTED if self.readings.frames is None else self._arrived or State.REGISTERED

    @property
    def engaged(self) -> bool:
        """From the request to arm until the robot is disarmed."""
        return self._tracker is not None
