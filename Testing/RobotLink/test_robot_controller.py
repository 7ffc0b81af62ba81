"""The state machine and its guards, against the bench in simulated time, with a real robot's timeout."""

import re
from dataclasses import replace

import numpy as np
import pytest

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry import se3
from InsertionSimLib.mechanics.insertion import replay
from InsertionSimLib.mechanics.settings import Settings
from RobotLinkLib.devices.igtl.messages import MILLINEWTON, Sensor, Status, String, Transform
from RobotLinkLib.devices.protocol import Command, separation
from RobotLinkLib.motion import routes
from RobotLinkLib.motion.correction import Corrector
from RobotLinkLib.run.states import Reason, State, Stop
from RobotLinkLib.settings import CorrectionLaw, Limits, Options, StreamSettings
from support.robot import Desk, rows_of
from support.robot_plans import a_lumen, a_plan, planned_lateral, rigid

BY_HAND = Stop(Reason.OPERATOR, "Stopped by hand.")
LIGHT = {"sensor": "ideal", "sensor_rate_hz": 100}


def targets(desk):
    return [m.matrix for m in desk.sent if isinstance(m, Transform)]


def verbs(events):
    return [command.verb for event in events if (command := Command.of(event))]


def stands_still(desk):
    desk.rest(0.1)
    before = desk.bench.arm.pose
    desk.rest(1.0)
    return desk.bench.arm.pose is before


def distance_from_entrance_axis(plan, pose):
    return np.linalg.norm(np.cross(plan.entrance_mm - pose[:3, 3], pose[:3, 0]))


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


@pytest.mark.parametrize("halt", ["pause", "stop"])
def test_retraction_goes_back_along_the_corrected_path(halt):
    plan = a_plan(11.0)
    options = Options(settings=StreamSettings(mode="closed-loop"), limits=Limits(rise_margin_mN=50))
    desk = Desk(plan, options, tilt_deg=5, **LIGHT).start_inserting()
    way_in = []
    desk.until(lambda: way_in.append(desk.tool) or desk.bench.advance_mm > 10.5)
    assert desk.controller.measurement.correction_deg > 1
    if halt == "stop":
        desk.controller.stop(BY_HAND)
        desk.rest(0.1)
        desk.arm()
    else:
        desk.controller.pause()
    desk.controller.start("retract")
    way_out = []
    desk.until(lambda: way_out.append(desk.tool) or desk.controller.motion is None)
    assert desk.controller.state == State.REGISTERED
    inside = np.array([pose[:3, 3] for pose in way_out if 0 < routes.advance_mm(plan, pose) < 10.4])
    gaps = np.linalg.norm(inside[::5, None] - np.array(way_in)[:, :3, 3], axis=2).min(axis=1)
    assert gaps.max() < 0.18  # half a target's step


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


def test_a_zero_is_not_taken_while_the_tool_moves():
    desk = Desk(a_plan(1.0), **LIGHT).prepare()
    desk.controller.tare()
    for _ in range(10):
        desk.bench._flange = rigid([0, 0, 0], [0.3, 0, 0]) @ desk.bench._flange
        desk.rest(0.2)
    assert desk.controller.taring.running


def test_a_full_disk_stops_the_robot(tmp_path):
    desk = Desk(a_plan(2.0), folder=tmp_path, **LIGHT).start_inserting()
    desk.logs._files["measured.csv"].close()
    with open("/dev/full", "wb", buffering=0) as desk.logs._files["measured.csv"]:
        desk.finish()
    assert desk.controller.stop_cause.reason == Reason.LOG_FAILED
    desk.logs.close()


def test_every_sample_is_logged_and_a_peers_words_stay_text(tmp_path):
    desk = Desk(a_plan(1.0), folder=tmp_path, latency_ms=0)
    desk.insert()
    assert len(rows_of(tmp_path / "measured.csv")) == round(1000 * desk.now)
    kinds = [row["kind"] for row in rows_of(tmp_path / "poses.csv")]
    assert (kinds.count("target"), kinds.count("reported")) == (
        len(targets(desk)),
        int(100 * desk.now + 1e-6),
    )
    desk.controller.receive(("robot",), Status("X", 2, name="solver_failed", text='=1+1,"\x1b[2J\n'))
    desk.logs.close()
    assert rows_of(tmp_path / "events.csv")[-1]["explanation"] == "'=1+1,\" [2J "


def with_pose(plan, index, motion):
    poses = plan.base_poses.copy()
    poses[index] = poses[index] @ motion
    return replace(plan, base_poses=poses)


def test_the_whole_plan_is_checked_before_anything_moves():
    plan = a_plan(3.0)
    lever = 25 - plan.advance_mm[-2]
    pivot = rigid([0, 0, 0], [lever, 0, 0])
    for motion, cause in [
        (rigid([0, 0, 0], [0, 0.3, 0]), "At 2.95 mm .* misses the entrance by 0.30 mm"),
        (pivot @ rigid([0, 0, 3], [0, 0, 0]) @ se3.inverse(pivot), "over the limit of 45°/s"),
        (rigid([5, 0, 0], [0, 0, 0]), "would turn at 100.0°/s"),
        (rigid([0, 0, 0], [2, 0, 0]), "2.00 mm from where that advance puts"),
    ]:
        with pytest.raises(InputError, match=cause):
            routes.insertion_route(with_pose(plan, -2, motion), Options())


def test_a_speed_that_is_refused_comes_with_one_that_passes():
    def route(speed):
        return routes.insertion_route(a_plan(), Options(settings=StreamSettings(speed_mm_s=speed)))

    with pytest.raises(InputError, match="lower the speed") as refusal:
        route(50)
    offered = float(re.search(r"speed to ([\d.]+)", str(refusal.value))[1])
    assert route(offered).duration_s == pytest.approx(a_plan().advance_mm[-1] / offered)
    with pytest.raises(InputError):
        route(1.11 * offered)


def test_the_approach_keeps_the_tip_outside_and_refuses_a_far_or_inserted_tool():
    plan = a_plan(3.0)
    start = plan.base_poses[0]
    route = routes.approach_route(plan, start @ rigid([10, 15, -20], [-4, 12, 6]), Options())
    poses = np.array([route.pose_at(t) for t in np.linspace(0, route.duration_s, 400)])
    tips = se3.transform(se3.inverse(start) @ poses, np.array([25.0, 0, 0])) - [25, 0, 0]
    assert tips[:, 0].max() < 1e-9 and np.abs(tips[tips[:, 0] > -1.9, 1:]).max() < 1e-9
    steps = (
        np.array([separation(a, b) for a, b in zip(poses, poses[1:], strict=False)]) * 399 / route.duration_s
    )
    assert (steps.max(axis=0) <= [20.001, 45.001]).all()
    with pytest.raises(InputError, match="check the registration"):
        routes.approach_route(plan, start @ rigid([0, 0, 0], [-200, 0, 0]), Options())
    with pytest.raises(InputError, match="3.0 mm past the entrance"):
        routes.approach_route(plan, plan.base_poses[-1], Options())


def test_closed_loop_removes_lateral_error_within_its_bounds_and_on_the_pivot():
    plan, limits = a_plan(12.0), Limits(rise_margin_mN=50)
    closed = Options(settings=StreamSettings(mode="closed-loop"), limits=limits)
    misregistered = {"tilt_deg": 5, "shift_mm": 0.2, **LIGHT}

    def lateral_error(options):
        desk = Desk(plan, options, **misregistered).start_inserting()
        advance, forces = desk.true_forces()
        return np.linalg.norm(forces[:, 1:] - planned_lateral(plan, advance), axis=1)[advance > 10].mean()

    assert lateral_error(closed) < 0.6 * lateral_error(Options(limits=limits))

    desk = Desk(plan, replace(closed, law=CorrectionLaw(max_correction_deg=1.0)), **misregistered)
    assert desk.insert().correction_deg == pytest.approx(1.0)
    assert separation(desk.tool, plan.base_poses[-1])[1] <= 1.0001
    assert distance_from_entrance_axis(plan, desk.tool) < 1e-6


def test_the_dead_band_keeps_noise_from_steering():
    plan, random = a_plan(12.0), np.random.default_rng(0)

    def turn_deg(law):
        corrector = Corrector(plan, law, noise_mN=0.1, turn_limits=([0], [180]))
        for advance in np.arange(8, 12, 0.02):
            force = np.array([0, *planned_lateral(plan, np.array([advance]))[0]]) + random.normal(0, 0.1, 3)
            corrector.update(force, advance, 0.02)
        return np.degrees(np.linalg.norm(corrector.turn))

    assert turn_deg(CorrectionLaw()) < 0.05 < turn_deg(CorrectionLaw(dead_band_mN=0))
