"""The state machine, against the bench in simulated time."""

import numpy as np
import pytest

from CochleaCommonLib.errors import InputError
from RobotLinkLib.devices.igtl.messages import MILLINEWTON, Sensor
from RobotLinkLib.motion import routes
from RobotLinkLib.run.states import Reason, State
from support.desk_checks import LIGHT, distance_from_entrance_axis, stands_still, targets
from support.robot import Desk
from support.robot_plans import a_plan, rigid


@pytest.mark.parametrize("mount", ["phantom", "tool"])
def test_an_ideal_sensor_measures_the_planned_force_in_either_mount(mount):
    plan = a_plan(12.0)
    measured = Desk(plan, sensor_mount=mount, **LIGHT).insert()
    assert measured.outcome == "completed"
    columns = measured.columns()
    planned_axial = np.interp(columns["advance_mm"], plan.advance_mm, plan.force_axial_mN)
    assert planned_axial.max() > 1
    np.testing.assert_allclose(columns["force_axial_mN"], planned_axial, atol=0.1 * planned_axial.max())
    assert measured.ime_percent() < 5


def test_the_whole_plan_runs_with_the_nano17_at_its_speed_and_on_its_pivot():
    plan = a_plan()
    desk = Desk(plan, seed=3).start_inserting()
    started, desk.sent = desk.now, []
    depths = []
    desk.watch = lambda: depths.append((desk.bench.advance_mm, desk.bench.phantom.angle_max_deg))
    desk.finish()
    assert desk.controller.state == State.INSERTED and not desk.controller.robot.armed
    assert desk.now - started == pytest.approx(plan.advance_mm[-1] / plan.settings.speed_mm_s, abs=0.2)
    assert len(targets(desk)) == pytest.approx(50 * plan.advance_mm[-1], abs=2)
    assert (
        max(distance_from_entrance_axis(plan, desk.bench.rig.tool_in_image(t)) for t in targets(desk)) < 1e-6
    )
    np.testing.assert_allclose(desk.tool, plan.base_poses[-1], atol=1e-6)
    # While the tip slides, the bench keeps within two of the plan's rows. In the last millimetre before it
    # buckles, the tip sticks and slips with the length of the steps, so only that gain in depth is in doubt.
    advance, reached = np.transpose(depths)
    sliding = (plan.advance_mm > 1) & (plan.advance_mm <= plan.advance_mm[-1] - 1)
    planned = plan.angle_deg[sliding]
    followed = np.interp(plan.advance_mm[sliding], advance, reached)
    np.testing.assert_allclose(followed, planned, atol=2 * (planned[-1] - planned[-2]))
    assert reached[-1] == pytest.approx(plan.angle_max_deg, abs=plan.angle_max_deg - planned[-1])


def test_each_command_waits_for_its_turn_and_nothing_moves_unarmed():
    desk = Desk(a_plan(1.0), **LIGHT)
    controller, seen = desk.controller, []

    def refused(command, cause):
        seen.append(controller.state)
        with pytest.raises(InputError, match=cause):
            desk.command(command)

    refused("arm", "Register")
    controller.register(desk.bench.rig.setup)
    refused("arm", "Tare")
    desk.tare()
    refused("approach", "Arm")
    controller.arm()
    refused("approach", "Arm")  # until the robot has confirmed
    desk.rest(1)
    refused("insert", "not at the plan's start")
    assert targets(desk) == [] and desk.bench.arm.pose is desk.bench.rig.parked
    controller.start("approach")
    refused("tare", "armed")
    desk.finish()
    refused("insert", "Arm")  # an arming is good for one motion
    desk.move("insert")
    refused("tare", "inside")
    desk.move("retract")
    refused("resume", "Nothing")
    assert list(dict.fromkeys(seen)) == ["connected", "registered", "approaching", "ready", "inserted"]
    assert desk.bench.advance_mm == pytest.approx(-routes.STANDOFF_MM, abs=0.01)


def test_switching_off_after_a_run_leaves_its_outcome():
    desk = Desk(a_plan(1.0), **LIGHT)
    measured = desk.insert()
    desk.from_robot.hang_up()
    desk.rest(0.1)
    assert (desk.controller.state, measured.outcome) == (State.STOPPED, "completed")


def test_an_unused_arming_lapses(monkeypatch):
    monkeypatch.setattr("RobotLinkLib.run.controller.ARMING_LAPSES_S", 2.0)
    desk = Desk(a_plan(1.0), **LIGHT).prepare()
    desk.arm()
    desk.rest(1.5)
    assert desk.controller.robot.armed
    desk.rest(1.0)
    assert not desk.controller.robot.armed and desk.bench.side.terms is None


def test_pause_holds_and_stays_guarded_and_resume_goes_on():
    desk = Desk(a_plan(2.0), **LIGHT).start_inserting()
    desk.rest(0.7)
    desk.controller.pause()
    assert stands_still(desk) and desk.controller.state == State.PAUSED
    desk.controller.resume()
    desk.rest(0.5)
    assert desk.bench.advance_mm == pytest.approx(1.2, abs=0.06)
    desk.controller.pause()
    desk.controller.receive(("sensor",), Sensor("FORCE", (1e4, 0, 0), MILLINEWTON))
    assert desk.controller.stop_cause.reason == Reason.FORCE_LIMIT


def test_a_zero_is_not_taken_while_the_tool_moves():
    desk = Desk(a_plan(1.0), **LIGHT).prepare()
    desk.controller.tare()
    for _ in range(10):
        desk.bench._flange = rigid([0, 0, 0], [0.3, 0, 0]) @ desk.bench._flange
        desk.rest(0.2)
    assert desk.controller.taring.running
