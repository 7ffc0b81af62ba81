"""What stops the robot and how soon, against the bench in simulated time, with a real robot's timeout."""

from dataclasses import replace

import numpy as np
import pytest

from CochleaCommonLib.errors import InputError
from InsertionSimLib.mechanics.insertion import replay
from InsertionSimLib.mechanics.settings import Settings
from RobotLinkLib.devices.igtl.messages import MILLINEWTON, Sensor, String, Transform
from RobotLinkLib.devices.protocol import Command
from RobotLinkLib.motion import routes
from RobotLinkLib.run.states import Reason, State
from RobotLinkLib.settings import Limits, Options
from support.desk_checks import BY_HAND, LIGHT, stands_still, targets, verbs
from support.robot import Desk
from support.robot_plans import a_lumen, a_plan, rigid


def test_an_array_over_the_force_limit_can_be_drawn_back_but_not_pushed_on():
    options = Options(limits=Limits(force_limit_mN=3.0, rise_margin_mN=100))
    desk = Desk(a_plan(3.0), options, ["blockage@0.5"], **LIGHT)
    assert desk.insert().outcome == "force_limit"
    assert desk.bench.advance_mm == pytest.approx(0.5 + 3 / 5, abs=0.06)
    desk.arm()
    with pytest.raises(InputError, match="retract it first"):
        desk.controller.start("insert")
    desk.controller.start("retract")
    desk.finish()
    assert desk.bench.advance_mm < -1.9 and desk.controller.measurement.outcome == "force_limit"


def test_the_stop_is_sent_while_the_sample_is_handled():
    desk = Desk(a_plan(2.0)).start_inserting()
    desk.rest(0.5)
    desk.to_robot.take()
    zero = desk.controller.readings.filter.baseline.zero_mN
    desk.controller.receive(("sensor",), Sensor("FORCE", tuple(zero + [0, 115, 0]), MILLINEWTON))
    assert verbs(desk.to_robot.take()) == ["STOP"]


def test_a_limit_below_the_noise_of_one_sample_stops_at_the_true_force():
    options = Options(limits=Limits(force_limit_mN=4.0, rise_margin_mN=100))
    desk = Desk(a_plan(3.0), options, ["blockage@1"])
    assert desk.insert().outcome == "force_limit"
    assert 5 * (desk.bench.advance_mm - 1) == pytest.approx(4.0, abs=0.8)


def test_real_locking_in_a_rougher_phantom_stops_far_below_the_force_limit():
    plan = a_plan()
    smooth = replay(a_lumen(), plan.electrode, Settings(friction=0.1), plan.base_poses)
    hopeful = replace(plan, base_wrench=smooth.base_wrench)
    measured = Desk(hopeful, friction=0.58).insert()
    assert measured.outcome == "force_rise"
    assert 8 < measured.advance_mm < plan.advance_mm[-1] and measured.peak_force_mN < 10


@pytest.mark.parametrize(
    "fault, reason, overrun_mm",
    [
        ("force-spike", "force_limit", 0.05),
        ("blockage", "force_rise", 0.6),
        ("sensor-silent", "sensor_silent", 0.2),
        ("robot-silent", "robot_silent", 0.2),
        ("sensor-nan", "invalid_sample", 0.05),
        ("robot-nan", "invalid_sample", 0.05),
        ("robot-drift", "tracking_error", 0.5),
        ("robot-stall", "tracking_error", 0.05),
        ("sensor-disconnect", "connection_lost", 0.05),
    ],
)
def test_how_far_the_tool_goes_after_a_fault(fault, reason, overrun_mm):
    desk = Desk(a_plan(3.0), faults=[f"{fault}@0.5"])
    assert desk.insert().outcome == reason
    assert stands_still(desk) and desk.bench.side.terms is None
    assert 0.5 <= desk.bench.advance_mm < 0.5 + overrun_mm


def test_a_sensor_that_outruns_us_counts_as_silent():
    desk = Desk(a_plan(2.0), **LIGHT).start_inserting()
    desk.controller.tick(desk.now, {"sensor": 0.3})
    assert desk.controller.stop_cause.reason == Reason.SENSOR_SILENT


def test_latency_is_no_tracking_error():
    desk = Desk(a_plan(9.0), latency_ms=100, **LIGHT)
    assert desk.insert().outcome == "completed"


def test_a_stall_of_our_own_makes_no_leap():
    desk = Desk(a_plan(2.0), **LIGHT).start_inserting()
    desk.rest(0.5)
    desk.planner_alive = False
    desk.rest(0.2)
    desk.planner_alive = True
    desk.finish()
    assert desk.controller.state == State.INSERTED
    advances = [routes.advance_mm(a_plan(2.0), desk.bench.rig.tool_in_image(t)) for t in targets(desk)[-90:]]
    assert np.diff(advances).max() < 0.041


@pytest.mark.parametrize("lost", ["robot", "sensor"])
def test_nothing_resumes_after_a_reconnect(lost):
    desk = Desk(a_plan(3.0), faults=[f"{lost}-disconnect@1"], **LIGHT)
    desk.insert()
    desk.connect()
    desk.sent = []
    assert stands_still(desk) and desk.controller.state == State.STOPPED
    assert not targets(desk) and "ARM" not in verbs(desk.sent)
    with pytest.raises(InputError):
        desk.controller.resume()
    desk.move("retract")
    assert desk.bench.advance_mm < -1.9


def test_a_late_confirmation_cannot_undo_a_stop():
    desk = Desk(a_plan(1.0), latency_ms=50, **LIGHT).prepare()
    desk.controller.arm()
    desk.rest(0.07)
    assert desk.bench.side.terms is not None
    desk.controller.stop(BY_HAND)
    desk.rest(0.5)
    assert not desk.controller.robot.armed and desk.bench.side.terms is None


def test_the_robot_halts_by_itself_when_the_heartbeat_stops():
    desk = Desk(a_plan(2.0), **LIGHT).start_inserting()
    desk.rest(0.5)
    desk.planner_alive = False
    desk.rest(0.2)
    assert desk.bench.side.terms is not None
    desk.rest(0.1)
    assert desk.said[-1] == "Halted: the planner's heartbeat stopped."


def test_the_robots_side_ignores_targets_unarmed_before_a_stop_or_far_away():
    desk = Desk(a_plan(1.0), **LIGHT).prepare()
    side, parked = desk.bench.side, desk.bench.rig.parked
    near, far = (Transform("TARGET_POSITION", rigid([0, 0, 0], [x, 0, 0]) @ parked) for x in (0.1, 30))
    side.handle([near])
    desk.arm()
    side.handle([near, Command(8, "ARM", side.terms.options()).message(), near, String("CMD_9", "STOP")])
    assert side.terms is None and stands_still(desk) and desk.bench.arm.pose is parked
    desk.controller.stop(BY_HAND)
    desk.arm()
    side.handle([far])
    desk.rest(0.1)
    assert desk.bench.arm.pose is parked and "jumped by 30.0 mm" in desk.controller.stop_cause.explanation
