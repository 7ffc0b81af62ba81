"""Devices that are wrong and say nothing, on the bench in simulated time, judged by its true force."""

import struct
from dataclasses import replace

import numpy as np
import pytest

from CochleaCommonLib.errors import InputError
from InsertionSimLib.files.plan_file import plan_from_json, plan_to_json
from RobotLinkLib.devices.igtl.messages import Status, String, Transform
from RobotLinkLib.devices.igtl.wire import Parser, crc64, encode
from RobotLinkLib.devices.protocol import Command, separation
from RobotLinkLib.devices.robot_side import DriveError
from RobotLinkLib.motion import routes
from RobotLinkLib.motion.setup_file import setup_from_json, setup_to_json
from RobotLinkLib.run.operator_messages import limits_text, motion_text, stop_text
from RobotLinkLib.run.states import Reason, Stop
from RobotLinkLib.run.summary import warnings_of
from RobotLinkLib.safety.margins import Margins
from RobotLinkLib.sensing.baseline import Baseline
from RobotLinkLib.sensing.freshness import Freshness
from RobotLinkLib.sensing.repeats import Repeats
from RobotLinkLib.settings import Limits, Options, StreamSettings
from support.robot import Desk, a_desk, zero_files
from support.robot_plans import (
    a_guided_plan,
    a_plan,
    a_plan_beside_a_nerve,
    a_plan_with_a_forecast,
    nerve_room_mm,
    rigid,
)

BY_HAND = Stop(Reason.OPERATOR, "Stopped by hand.")


@pytest.mark.parametrize(
    "fault, outcome",
    [
        ("frozen", "sensor_frozen"),
        ("replay", "sensor_frozen"),
        ("late", "sensor_silent"),
        ("zeros", "force_limit"),
    ],
)
def test_a_stream_that_no_longer_measures_is_stopped_before_the_limit(fault, outcome):
    desk = a_desk(a_plan(6.0), f"sensor-{fault}@1", "obstacle@1.2", limits={"rise_margin_mN": 1e3})
    assert desk.insert().outcome == outcome
    assert desk.bench.peak_force_mN < 70


@pytest.mark.parametrize("fault, most_mN", [("unplugged", 10), ("weak", 10), ("reversed", 10), ("axes", 15)])
def test_a_sensor_that_does_not_feel_the_planned_force_is_stopped(fault, most_mN):
    desk = a_desk(a_guided_plan(), f"sensor-{fault}@0")
    assert desk.insert().outcome == "sensor_implausible" and desk.bench.peak_force_mN < most_mN


def test_a_quiet_sensor_that_freezes_is_stopped_once_the_plans_force_rises():
    desk = a_desk(a_guided_plan(), "sensor-frozen@-9", sensor="quiet")
    assert desk.insert().outcome == "sensor_frozen" and desk.bench.peak_force_mN < 15


@pytest.mark.parametrize(
    "fault, cause",
    [("sensor-zeros", "nothing but zeros"), ("sensor-units", "--force-unit"), ("knock", "moved by")],
)
def test_a_tare_that_cannot_be_believed_is_refused(fault, cause):
    desk = a_desk(a_plan(1.0), f"{fault}@-9")
    desk.rest(0.3)
    desk.prepare()
    assert cause in desk.controller.taring.refusal
    with pytest.raises(InputError):
        desk.start("approach")
    assert desk.bench.arm.pose is desk.bench.rig.parked


def test_closed_loop_does_not_lever_a_guide_tube_until_the_array_jams():
    plan, bench = a_plan_with_a_forecast(guided=True), {"sensor": "ideal", "tilt_deg": 1, "depth_mm": -0.7}
    desk = a_desk(plan, settings={"mode": "closed-loop"}, sensor_rate_hz=50, **bench)
    assert desk.insert().outcome == "completed" and desk.bench.peak_force_mN < 2 * plan.peak_force_mN


def test_a_quiet_coarse_sensor_passes():
    assert a_desk(a_guided_plan(), sensor="quiet", sensor_mount="tool").insert().outcome == "completed"


@pytest.mark.parametrize("noise", [0.05, 0.15, 0.2, 0.25, 0.32, 3.0])
@pytest.mark.parametrize("held", [1, 5])
def test_sound_noise_is_never_taken_for_a_repeat(noise, held):
    """The tare sees the sensor wherever it lies; the run, in the middle of a step, where it is stillest."""
    random = np.random.default_rng(0)

    def samples(count, level):
        return np.round(level + random.normal(0, noise, (count // held, 3))).repeat(held, axis=0)

    runs = [Baseline.of(samples(500, random.random(3)), np.eye(4), 0.5).unique_run for _ in range(20)]
    assert any(runs) or noise < 0.25
    if any(runs):
        repeats = Repeats(min(run for run in runs if run))
        assert not any(repeats.add(tuple(s)) or repeats.repeating for s in samples(20_000, 0).tolist())


@pytest.mark.parametrize(
    "stamp", [lambda t: 0, lambda t: t + 1e9, lambda t: 0.9999 * t + 5, lambda t: int(t) + 9]
)
def test_a_clock_that_is_unset_off_slow_or_coarse_is_not_late(stamp):
    freshness = Freshness()
    for now in np.arange(0, 5000, 0.7):
        freshness.note(stamp(now), now)
        assert now - freshness.measured_at < 0.01


def with_metadata(message, key, value):
    index, pairs = struct.pack(">HHHI", 1, len(key), 3, len(value)), key + value
    body = struct.pack(">HHII", 12, len(index), len(pairs), 0) + message.content() + index + pairs
    return encode(message, 2)[:42] + struct.pack(">QQ", len(body), crc64(body)) + body


@pytest.mark.parametrize("role, device", [("sensor", "FORCE"), ("robot", "CURRENT_POSITION")])
def test_a_sample_that_plus_marks_as_missing_stops_the_run(role, device):
    desk = a_desk(a_plan(1.0))
    for value, stopped in ((b"OK", False), (b"MISSING", True)):
        (event,) = Parser().feed(with_metadata(Transform(device, np.eye(4)), b"TransformStatus", value))
        desk.controller.receive((role,), event)
        assert (desk.controller.stop_cause is not None) == stopped


def test_a_robot_may_answer_in_strings_and_name_its_pose():
    desk = a_desk(a_plan(1.0), settings={"robot_device": "FlangeToRobot"}, connect=False)
    take = desk.from_robot.take

    def translated(event):
        if isinstance(event, Status):
            return String(event.device, f"code={event.code} subcode={event.subcode} {event.text}")
        return replace(event, device="FlangeToRobot") if isinstance(event, Transform) else event

    desk.from_robot.take = lambda: [translated(event) for event in take()]
    desk.connect()
    assert desk.insert().outcome == "completed" and not desk.controller.robot.stopping
    assert {type(m) for m in desk.sent if getattr(m, "device", "") == "HEARTBEAT"} == {String}


def test_retrying_a_snagged_retraction_adds_no_force_also_in_later_programs(tmp_path):
    desk = a_desk(a_plan(4.0), "snag@1", zero_files=zero_files(tmp_path))
    desk.insert()
    for _ in range(4):
        desk.arm()
        if desk.controller.robot.armed:
            desk.controller.start("retract")
            desk.finish()
        assert desk.controller.stop_cause.reason == Reason.FORCE_LIMIT
        desk.restart().prepare()
    assert 95 < desk.bench.peak_force_mN < 105


def test_a_later_program_unloads_an_array_at_the_limit_and_needs_the_zero_for_it(tmp_path):
    desk = a_desk(a_plan(4.0), "obstacle@1", limits={"rise_margin_mN": 1e3}, zero_files=zero_files(tmp_path))
    assert desk.insert().outcome == "force_limit"
    desk.zero_files = None
    with pytest.raises(InputError, match="no zero from outside"):
        desk.restart().prepare()
    desk.zero_files = zero_files(tmp_path / "another folder")
    desk.restart().prepare().move("retract")
    assert desk.bench.advance_mm < -1.9 and 95 < desk.bench.peak_force_mN < 105


@pytest.mark.parametrize(
    "stiffness, speed, latency_ms", [(500, 1, 5), (500, 2, 30), (2000, 0.25, 30), (200, 1, 100)]
)
def test_a_hard_wall_is_met_within_a_tenth_of_the_limit(monkeypatch, stiffness, speed, latency_ms):
    monkeypatch.setattr("RobotLinkLib.bench.model._OBSTACLE_MN_MM", stiffness)
    options = Options(settings=StreamSettings(speed_mm_s=speed), limits=Limits(rise_margin_mN=1e3))
    desk = Desk(a_plan(1.0), options, ["obstacle@0.3"], sensor_rate_hz=200, latency_ms=latency_ms)
    assert desk.insert().outcome == "force_limit" and 95 < desk.bench.peak_force_mN < 110


def test_contact_in_the_approach_is_never_zeroed(tmp_path):
    desk = a_desk(
        a_plan(1.0), "obstacle@-1.5", settings={"approach_speed_mm_s": 2}, zero_files=zero_files(tmp_path)
    )
    desk.prepare().move("approach")
    assert desk.controller.stop_cause.reason == Reason.CONTACT and 5 < desk.bench.peak_force_mN < 40
    desk.rest(0.5)
    for again in (desk.tare, lambda: desk.restart().prepare()):
        again()
        assert "away from this case's zero" in desk.controller.refusal("approach")


def test_a_knock_in_the_second_tare_is_refused_and_leaves_the_zero():
    desk = a_desk(a_plan(1.0), "knock@-0.1").prepare()
    zero = desk.controller.readings.filter.baseline
    desk.move("approach")
    desk.rest(0.3)
    desk.tare()
    assert "moved by" in desk.controller.refusal("insert")
    desk.tare()
    desk.move("insert")
    assert (
        desk.controller.measurement.outcome == "completed"
        and desk.controller.readings.filter.baseline is zero
    )


def test_the_thinned_structures_never_seem_further_than_they_are():
    plan, nerve = a_plan_beside_a_nerve()
    margins, random = Margins(plan_from_json(plan_to_json(plan), "plan")), np.random.default_rng(0)
    poses = [
        plan.base_poses[0] @ rigid(random.normal(0, 5, 3), random.normal([-5, -3, 0], 2)) for _ in range(200)
    ]
    found, exact = np.array([(margins.room_mm(pose), nerve_room_mm(nerve, pose, plan)) for pose in poses]).T
    outside = exact > -0.5
    assert (found < exact + 0.02)[outside].all() and (found[~outside] < 0).all() and 20 < outside.sum() < 190
    assert min(map(margins.room_mm, plan.base_poses)) == pytest.approx(
        min(nerve_room_mm(nerve, pose, plan) for pose in plan.base_poses), abs=0.06
    )


def test_closed_loop_with_a_drifting_sensor_keeps_the_margin():
    plan, nerve = a_plan_beside_a_nerve()

    def least_room(given):
        desk = a_desk(given, settings={"mode": "closed-loop"}, limits={"rise_margin_mN": 50}, sensor="ideal")
        desk.start_inserting()
        desk.bench._hand_mN = (
            desk.bench.rig.image_to_robot[:3, :3] @ plan.base_poses[0, :3, :3] @ [0, -0.8, 0]
        )
        rooms = []
        desk.watch = lambda: rooms.append(nerve_room_mm(nerve, desk.bench.tool, plan))
        desk.finish()
        assert (
            desk.controller.measurement.outcome == "completed"
            and desk.controller.measurement.correction_deg > 3
        )
        return min(rooms)

    assert least_room(replace(plan, structures_avoided=0, keep_out=None)) < -0.5 < 0.1 < least_room(plan)


def test_an_approach_through_a_structure_is_refused_and_a_stray_robot_is_stopped():
    plan, nerve = a_plan_beside_a_nerve()
    desk = a_desk(plan).park(plan.base_poses[0] @ rigid([0, 0, 0], [-5, -14, 0])).prepare()
    with pytest.raises(InputError, match=r"inside the margin.*Least clearance: nerve 0.00 mm \(margin 0.5"):
        desk.start("approach")
    desk = a_desk(plan, "robot-drift@0", limits={"tracking_mm": 5})
    desk.bench._past = lambda kind, past=desk.bench._past: -past(kind)  # toward the nerve
    assert desk.insert().outcome == "margin" and nerve_room_mm(nerve, desk.bench.tool, plan) > -0.5
    assert "Least clearance: nerve 0." in str(desk.controller.stop_cause)
    planned = 0.5 + min(nerve_room_mm(nerve, pose, plan) for pose in plan.base_poses)
    assert float(limits_text(desk.controller).split("nerve ")[1].split()[0]) == pytest.approx(
        planned, abs=0.06
    )


def test_a_robot_that_has_left_its_path_is_not_armed_again():
    desk = a_desk(a_plan(3.0), "robot-drift@1")
    assert desk.insert().outcome == "tracking_error"
    assert "by hand" in desk.controller.refusal("arm")


def test_an_older_plan_that_avoided_structures_moves_only_along_its_path():
    plan = replace(a_plan(1.0), structures_avoided=1)
    with pytest.raises(InputError, match="plan again"):
        a_desk(plan, settings={"mode": "closed-loop"})
    desk = a_desk(plan).park(plan.base_poses[0] @ rigid([0, 0, 0], [-5, 1, 0])).prepare()
    with pytest.raises(InputError, match="plan again"):
        desk.controller.route("approach")
    assert desk.park(routes.backed_off(plan.base_poses[0], 5)).insert().outcome == "completed"
    desk.move("retract")
    assert desk.bench.advance_mm == pytest.approx(0, abs=0.03)


def test_the_approach_speed_holds_for_the_flange_and_the_prompt_says_what_moves():
    plan = a_plan(1.0)
    desk = a_desk(plan, settings={"approach_speed_mm_s": 0.5})
    desk.park(plan.base_poses[0] @ rigid([0, 0, 40], [-3, -16, 0])).prepare()
    route, frames = desk.controller.route("approach"), desk.controller.readings.frames
    times = np.linspace(0, route.duration_s, 300)
    flanges = np.array([frames.flange_in_robot(route.pose_at(time)) for time in times])
    assert np.linalg.norm(np.diff(flanges[:, :3, 3], axis=0), axis=1).max() < 0.501 * times[1]
    distance = separation(flanges[0], flanges[-1])[0]
    assert f"flange by {distance:.1f} mm, and turns the tool by 40°" in motion_text(
        desk.controller, "approach"
    )


@pytest.mark.parametrize("fault", ["robot-deaf", "robot-creep"])
def test_a_stop_that_the_robot_does_not_make_is_not_confirmed(fault):
    desk = a_desk(a_plan(3.0), f"{fault}@0.5").start_inserting()
    desk.rest(0.6)
    desk.controller.stop(BY_HAND)
    desk.until(lambda: not desk.controller.robot.settling)
    assert stop_text(desk.controller).startswith("THE ROBOT DID NOT CONFIRM")
    assert f"{desk.bench.advance_mm:.1f} mm inside" in stop_text(desk.controller)
    desk.rest(0.5)
    with pytest.raises(InputError, match="not confirmed"):
        desk.controller.arm()


def test_an_unanswered_stop_after_a_whole_insertion_is_no_success():
    desk = a_desk(a_plan(1.0), latency_ms=0).start_inserting()
    desk.to_robot.interrupt = lambda message: None if Command.of(message) else desk.to_robot.send(message)
    desk.bench.side.watch = lambda now: None
    desk.rest(3)
    assert desk.controller.measurement.outcome == "stop_unconfirmed"


def test_the_band_is_as_wide_as_the_plans_uncertainty():
    plan = a_plan_with_a_forecast(guided=True)
    rough = {"friction": plan.settings.friction + plan.friction_sd, "stiffness": 1.3, "sensor": "ideal"}
    rough["limits"] = {"harmless_mN": 0}  # the band alone
    assert a_desk(plan, sensor_rate_hz=50, **rough).insert().outcome == "completed"
    assert a_desk(replace(plan, forecast=None), sensor_rate_hz=50, **rough).insert().outcome == "force_rise"
    assert a_desk(plan, "blockage@8", sensor_rate_hz=50, **rough).insert().outcome == "force_rise"


def test_past_the_nominal_stop_a_bow_ends_the_feed_and_a_dead_sensor_is_no_bow():
    plan = a_plan_with_a_forecast(guided=False)
    stop_mm = plan.advance_mm[plan.tip_arc_mm.argmax()]
    bowed = a_desk(plan).insert()
    assert (bowed.outcome, bowed.bowed) == ("completed", True) and stop_mm < bowed.advance_mm < stop_mm + 6
    lucky = a_desk(plan, friction=0.3)
    assert lucky.insert().advance_mm > bowed.advance_mm + 1
    assert lucky.bench.phantom.tip_arc_max_mm > plan.tip_arc_mm.max() + 2
    assert a_desk(plan, f"sensor-unplugged@{stop_mm + 1}").insert().outcome == "sensor_implausible"


def test_a_weight_that_is_two_percent_off_is_no_rising_force():
    desk = a_desk(a_plan(), "tool-weight@-9", sensor_mount="tool", sensor="ideal", sensor_rate_hz=50)
    assert desk.insert().outcome == "completed"


def test_a_plan_too_gentle_to_prove_the_sensor_says_so():
    def warned(plan):
        return any("come loose" in warning for warning in warnings_of(a_desk(plan).prepare().controller))

    assert warned(a_plan(4.0)) and not warned(a_guided_plan())


def test_a_joint_limit_is_met_in_the_air_and_the_check_does_not_pass():
    plan = a_plan(11.0)
    desk = a_desk(plan, settings={"approach_speed_mm_s": 30}).prepare()
    desk.press()
    arm, start = desk.bench.arm, desk.bench.rig.parked
    furthest_deg = separation(plan.base_poses[0], plan.base_poses[-1])[1]

    def move_to(pose, move_to=arm.move_to):
        if separation(pose, start)[1] > furthest_deg - 2:
            raise DriveError("Joint 5 is at its limit.")
        move_to(pose)

    arm.move_to = move_to
    desk.move("fly")
    assert "Joint 5" in desk.controller.stop_cause.explanation and desk.bench._deepest_mm < -1.9
    assert desk.controller.readings.frames.check is None


def test_after_a_rising_force_the_array_is_drawn_back_and_tried_again():
    plan = a_plan(5.0)
    desk = a_desk(plan, "blockage@2")
    assert desk.insert().outcome == "force_rise"
    stopped_at = desk.bench.advance_mm
    assert "retract it first" in desk.controller.refusal("insert")
    desk.move("draw_back")
    assert desk.bench.advance_mm == pytest.approx(stopped_at - 1, abs=0.1)
    del desk.bench._struck["blockage"]
    desk.move("insert")
    measured = desk.controller.measurement
    assert (measured.outcome, measured.retries) == ("completed", 1)
    np.testing.assert_allclose(desk.tool, plan.base_poses[-1], atol=0.02)
    assert "rising force" in desk.controller.refusal("draw_back")


def test_the_guided_check_weighs_the_tool_and_never_nears_the_phantom():
    plan = a_plan(9.0)
    desk = a_desk(plan, "tool-weight@-9", sensor_mount="tool", settings={"approach_speed_mm_s": 30})
    desk.prepare(replace(desk.bench.rig.setup, tool_weight_mN=0.0)).press()
    desk.move("weigh")
    desk.move("fly")
    assert desk.bench.advance_mm < -1.9 and desk.bench._deepest_mm < -1.9
    checked = setup_from_json(setup_to_json(desk.controller.readings.frames.setup), "setup")
    assert checked.tool_weight_mN == pytest.approx(153, abs=1.5) and checked.check.scale == pytest.approx(
        1, abs=0.01
    )
    assert checked.check.path_shift_mm > 18
    assert not any("guided check" in warning for warning in warnings_of(desk.controller))
    desk.controller.register(replace(checked, sensor_rotation=np.eye(3)))
    assert any("edited after" in warning for warning in warnings_of(desk.controller))
    frozen = a_desk(plan, "sensor-frozen@-9").prepare(checked)
    assert "at the guided check" in frozen.controller.taring.refusal


@pytest.mark.parametrize(
    "fault, grams, cause",
    [
        ("sensor-reversed", 10, "sign is reversed"),
        ("sensor-axes", 10, "axes are wrong"),
        ("sensor-weak", 50, "times the test weight"),
    ],
)
def test_the_guided_check_names_a_wrong_sign_axis_or_scale(fault, grams, cause):
    desk = a_desk(a_plan(1.0), f"{fault}@-9", settings={"test_weight_g": grams}).prepare()
    desk.press()
    assert cause in desk.controller.guide.failure
    assert "next step" in desk.controller.refusal("fly")
