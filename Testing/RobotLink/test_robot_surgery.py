"""Under `surgery`, with a limit of 200 mN and sensors like real ones, judged by the bench's true force."""

# ruff: noqa: F811

import os
import re
from pathlib import Path

import numpy as np
import pytest

from CochleaCommonLib.errors import InputError
from InsertionSimLib.files.force_log.reading import read_force_logs
from InsertionSimLib.files.plan_file import write_plan
from InsertionSimLib.mechanics.kernels.records import FORCE
from InsertionSimLib.mechanics.settings import Settings
from InsertionSimLib.studies.calibration import calibrate
from LumenFitLib.lumen_file import write_lumen
from RobotLinkLib.bench.settings import VirtualBench
from RobotLinkLib.devices.igtl.messages import MILLINEWTON, Sensor
from RobotLinkLib.devices.protocol import Command
from RobotLinkLib.motion.setup_file import write_setup
from RobotLinkLib.run.operator_messages import blind_text, motion_text
from RobotLinkLib.run.states import Reason, Stop
from RobotLinkLib.run.summary import warnings_of, write_results
from studies import robot_campaign, robot_real_logs
from support.robot import a_desk, rows_of, run, summary_in, zero_files
from support.robot_plans import SUPPORT_DEPTHS_MM, a_mean_lumen, a_surgical_plan
from support.simulated_clock import ROBOT, SENSOR, a_simulated_clock  # noqa: F401

BY_HAND = Stop(Reason.OPERATOR, "Stopped by hand.")
SLOW = {"speed_mm_s": 0.1, "rate_hz": 10.0}


def a_lab(*faults, array="flex28", rig="feeder", speed=None, **more):
    settings = {"rig": rig} | (speed or {})
    more = {"sensor": "real", "sensor_rate_hz": 50} | more
    return a_desk(a_surgical_plan(array), *faults, lumen=a_mean_lumen(), settings=settings, **more)


def add_load(desk, axial_mN, felt_only=False):
    """A function of the advance. It is a true force, unless only the sensor has it."""
    bench, weigh = desk.bench, desk.bench._weigh

    def with_load():
        weigh()
        bench._load = bench._load + [axial_mN(bench.advance_mm), 0, 0]
        if not felt_only:
            bench.force_mN = bench.force_mN + [axial_mN(bench.advance_mm), 0, 0]

    bench._weigh = with_load
    with_load()


def stopped_at(desk, advance_mm):
    desk.start_inserting().until(lambda: desk.bench.advance_mm > advance_mm)
    desk.controller.stop(BY_HAND)
    desk.rest(0.6)
    return desk


def largest_pull_mN(desk):
    """Of as many tries to retract as are allowed."""
    pulls = [0.0]
    desk.watch = lambda: pulls.append(-desk.bench.force_mN[0])
    for _ in range(3):
        if desk.controller.refusal("arm") is None:
            desk.arm()
        if desk.controller.robot.armed:
            desk.controller.start("retract")
            desk.finish()
        desk.rest(0.6)
    return max(pulls)


@pytest.mark.parametrize("bias", [1500, 150, -150])
@pytest.mark.parametrize("later_program", [True, False])
def test_a_new_bias_at_rest_is_refused(tmp_path, bias, later_program):
    desk = stopped_at(a_lab("snag@1", zero_files=zero_files(tmp_path)), 7)
    add_load(desk, lambda _: bias, felt_only=True)
    desk.rest(0.5)
    if later_program:
        desk.restart().prepare()
    jump = re.search(r"jumped by (\d+) mN", desk.controller.refusal("retract"))
    assert int(jump[1]) == pytest.approx(abs(bias), abs=3) and largest_pull_mN(desk) < 1


def test_a_new_bias_after_a_kill_is_refused(tmp_path):
    desk = a_lab("snag@1", zero_files=zero_files(tmp_path)).start_inserting()
    desk.until(lambda: desk.bench.advance_mm > 7)
    desk.planner_alive = False
    add_load(desk, lambda _: 150, felt_only=True)
    assert "jumped" in desk.restart().prepare().controller.refusal("arm")


@pytest.mark.parametrize("bias", [100, 900, 1500])
def test_a_new_bias_in_the_insertion_is_no_push_to_unload(bias):
    desk = a_lab("snag@1").start_inserting()
    desk.until(lambda: desk.bench.advance_mm > 7)
    add_load(desk, lambda _: bias, felt_only=True)
    desk.finish()
    desk.rest(0.6)
    assert largest_pull_mN(desk) < 100 and "by hand" in desk.controller.refusal("arm")


def test_the_allowance_is_printed_is_for_pushes_and_shrinks():
    desk = a_lab()
    add_load(desk, lambda advance: 900 * (advance > 7))
    assert desk.insert().outcome == "force_limit"
    desk.rest(0.6)
    allowed = re.search(
        r"push of up to (\d+).* pull stops at 200 mN", motion_text(desk.controller, "retract")
    )
    assert 900 < int(allowed[1]) <= 1000
    add_load(desk, lambda advance: -50 * max(6.5 - advance, 0))
    assert 190 < largest_pull_mN(desk) < 210 and desk.bench.advance_mm < 3

    desk = a_lab(limits={"harmless_mN": 1e3})
    add_load(desk, lambda advance: 900 * (advance > 7) + 300 * (advance > 4) * (desk.bench._deepest_mm > 7))
    desk.insert()
    desk.rest(0.6)
    assert "ever allowed" in desk.controller.refusal("arm")


def test_a_push_that_comes_back_in_the_retraction_has_the_plain_limit():
    desk = a_lab(limits={"harmless_mN": 1e3})
    add_load(desk, lambda advance: 900 * (advance > 7) + 300 * (advance < 5 < desk.bench._deepest_mm - 1))
    desk.insert()
    desk.move("retract")
    assert "limit of 200 mN" in desk.controller.stop_cause.explanation and 4.7 < desk.bench.advance_mm < 5


@pytest.mark.parametrize(
    "fault, more",
    [
        ("stuck", {}),
        ("stuck", {"sensor": "nano17", "sensor_rate_hz": 500, "rig": "arm"}),
        ("stuck", {"speed": SLOW, "drift_mN_s": 0.07}),
        ("unplugged", {"depth_mm": -2}),
        ("clips", {"limits": {"harmless_mN": 100}}),
    ],
)
def test_a_force_that_ceases_to_rise_is_stopped(fault, more):
    desk = a_lab(f"sensor-{fault}@16", "obstacle@16", **more)
    assert desk.insert().outcome in ("sensor_implausible", "sensor_frozen") and desk.bench.peak_force_mN < 300


def test_a_sensor_that_clips_and_keeps_its_noise_is_stopped():
    desk = a_lab("obstacle@21")
    add_load(desk, lambda _: min(50 - desk.bench.force_mN[0], 0), felt_only=True)
    assert "ceased to rise" in desk.insert().stop.explanation and desk.bench.peak_force_mN < 300


def test_a_loose_sensor_fails_the_touch_and_is_seen_within_the_printed_blind_distance():
    sound, loose = a_lab().prepare(), a_lab("sensor-unplugged@-9").prepare()
    assert not sound.touch(5) and "Touch" in sound.controller.refusal("insert")
    assert sound.touch() and "Arm" in sound.controller.refusal("insert")
    assert not loose.touch() and "Touch" in loose.controller.refusal("insert")
    loose.controller.touch.wanted = False  # as with --arm
    blind_mm = float(re.search(r"No touch.* blind distance of ([\d.]+) mm", blind_text(loose.controller))[1])
    loose.move("insert")
    assert blind_mm - 4 < loose.bench.advance_mm < blind_mm < 22


@pytest.mark.parametrize("seed, depth_mm, way", [(0, 2, -1), (1, -2, 1)])
def test_real_drift_at_the_scenarios_speed_is_no_stop_and_is_taken_off(seed, depth_mm, way):
    desk = a_lab(speed=SLOW, depth_mm=depth_mm, pose_noise_mm=0.015, seed=seed)
    desk.bench._cell.drift_mN_s = np.array([0.07 * way, 0, 0])
    desk.prepare().rest(180)  # the operator is slow, and the zero drifts by more than a touch
    desk.tare()
    desk.move("insert")
    measured = desk.controller.measurement
    assert measured.outcome == "completed"
    assert measured.columns()["force_axial_mN"][-1] == pytest.approx(desk.bench.force_mN[0], abs=3)
    assert any("drifted by 0.0" in warning for warning in warnings_of(desk.controller))


def test_after_a_slow_run_the_drift_is_a_new_zero_and_a_load_is_not():
    desk = a_lab(speed=SLOW, limits={"force_limit_mN": 50})
    desk.bench._cell.drift_mN_s = np.array([0.14, 0, 0])
    desk.start_inserting().until(lambda: desk.bench.advance_mm > 2)
    desk.controller.pause()
    desk.rest(90)  # stands for the rest of the way, and makes 18 mN of drift in all
    desk.controller.start("retract")
    desk.finish()
    add_load(desk, lambda _: -36)
    desk.rest(0.5)
    desk.tare()
    assert "away from this case's zero" in desk.controller.taring.refusal
    add_load(desk, lambda _: 36)
    desk.rest(0.5)
    desk.tare()
    add_load(desk, lambda advance: 50 * max(advance - 1, 0))
    desk.move("insert")
    assert desk.controller.measurement.outcome == "force_rise"
    assert desk.controller.measurement.peak_force_mN == pytest.approx(desk.bench.force_mN[0], abs=4)


def test_drift_hides_no_force_from_the_limit():
    desk = a_lab("obstacle@9", speed=SLOW, limits={"harmless_mN": 1e3, "force_limit_mN": 40})
    desk.bench._cell.drift_mN_s = np.array([-0.1, 0, 0])
    assert desk.insert().outcome == "force_limit" and desk.bench.peak_force_mN < 43


def test_a_rough_phantom_goes_on_with_a_warning_and_an_obstacle_does_not():
    rough, blocked = a_lab(), a_lab("obstacle@17")
    add_load(rough, lambda advance: 40 * np.exp((advance - 20) / 3))  # about as in the real phantom
    rough.start_inserting().until(lambda: rough.bench.force_mN[0] > 150 or rough.controller.motion is None)
    rough.controller.pause()
    rough.controller.start("retract")
    rough.rest(1)
    assert rough.controller.state == "retracting" and rough.controller.measurement.peak_force_mN > 140
    assert any("above the plan's band" in warning for warning in warnings_of(rough.controller))
    assert blocked.insert().outcome == "force_rise" and blocked.bench.peak_force_mN < 70


def test_a_force_that_sounded_an_alarm_is_not_said_to_grow_like_a_real_one():
    desk = a_lab("obstacle@17", rig="watch").prepare()
    desk.until(lambda: desk.bench.advance_mm > 20.5)
    assert desk.controller.alarms[0].reason == "force_rise"
    assert not any("no faster" in warning for warning in warnings_of(desk.controller))


@pytest.mark.parametrize(
    "name, zero_mm", [("cadaver_trial1", 2), ("cadaver_trial1", -2), ("phantom_trial2", 2)]
)
def test_a_real_log_is_not_stopped_at_a_harmless_force(name, zero_mm):
    if not (data := os.environ.get("COCHLEAPLANNER_TEST_DATA")):
        pytest.skip("COCHLEAPLANNER_TEST_DATA is not set")
    log = robot_real_logs.read(Path(data, "forces", f"{name}.csv"))
    played = robot_real_logs.replayed(a_mean_lumen(), a_surgical_plan(), log, zero_mm)
    assert played.peak_mN > 40 and played.stop in ("none", "force_rise")
    assert played.stop == "none" or name == "cadaver_trial1"


def test_noisy_poses_confirm_a_stop_and_a_creep_still_shows():
    for seed in range(4):
        desk = stopped_at(a_lab(rig="arm", pose_noise_mm=0.015, seed=seed), 0.5)
        assert not desk.controller.robot.stopping
    assert stopped_at(a_lab("robot-creep@0", rig="arm", pose_noise_mm=0.015), 0.5).controller.robot.stopping


@pytest.mark.parametrize("fault", ["force-spike", "sensor-nan", "sensor-corrupt", "robot-spike", "robot-nan"])
def test_one_wild_sample_stops_the_run_and_it_can_resume(fault):
    desk = a_lab(f"{fault}@1", rig="arm")
    assert desk.insert().outcome != "completed" and desk.bench.advance_mm < 1.2
    desk.rest(0.6)
    with pytest.raises(InputError, match="Arm"):
        desk.controller.resume()
    desk.arm()
    desk.controller.resume()
    desk.rest(1)
    assert desk.controller.state == "inserting" and 2.7 < desk.bench.advance_mm < 3.3


def test_a_force_that_lasts_is_no_wild_sample_and_a_small_wild_one_is_no_rise():
    desk = a_lab(limits={"harmless_mN": 0}).start_inserting()
    desk.rest(0.5)

    def send(force_mN, count):
        for extra in range(count):
            reading = desk.controller.readings.reading_mN[0] + (0.01 if extra else force_mN)
            desk.controller.receive(("sensor",), Sensor("FORCE", (reading,), MILLINEWTON))
        desk.rest(0.6)

    send(150, 1)
    assert desk.controller.state == "inserting"
    send(500, 3)
    assert "retract it first" in desk.controller.refusal("insert")
    desk = a_lab("sensor-nan@1", "sensor-nan@1")
    assert desk.insert().outcome == "invalid_sample" and not desk.controller.may_go_on


@pytest.mark.parametrize("array", ["slim-modiolar", "contour-advance"])
def test_a_pre_curved_plan_runs_on_two_axes_with_the_planned_force(a_simulated_clock, tmp_path, array):
    write_plan(plan := a_surgical_plan(array), tmp_path / "plan.json")
    write_lumen(a_mean_lumen(), tmp_path / "lumen.json")
    options = ["--bench-sensor", "ideal", "--bench-rate", 100, "--speed", 3, "--out", tmp_path]
    assert run("stream", tmp_path / "plan.json", "--virtual", tmp_path / "lumen.json", *options) == 0
    assert summary_in(tmp_path)["angle_max_deg"] == pytest.approx(plan.angle_max_deg, abs=5)
    assert summary_in(tmp_path)["ime_percent"] < 10
    poses = [row for row in rows_of(tmp_path / "poses.csv") if row["kind"] == "reported" and row["stroke_mm"]]
    ends = np.array([float(row["advance_mm"] or 0) - float(row["stroke_mm"]) for row in poses])
    assert (ends.max(), ends[-1]) == pytest.approx((plan.support_mm.max(), -1), abs=0.07)  # one target's step


def under_the_phantom(desk):
    """The sensor feels the wall's force, where the bench's feels that of the array's holder."""
    phantom, follow = desk.bench.phantom, desk.bench.phantom._follow

    def following(simulator, *move):
        follow(simulator, *move)
        step = simulator._last
        phantom.force_mN = -step.nodes[-1, :, FORCE : FORCE + 3].sum(axis=0) @ step.base_poses[-1, :3, :3]

    phantom._follow = following
    return desk


@pytest.mark.parametrize("array, rig", [("slim-modiolar", "feeder"), ("contour-advance", "arm")])
def test_the_logs_of_a_pre_curved_array_give_back_the_benchs_friction(tmp_path, capsys, array, rig):
    desk = a_lab(array=array, rig=rig, friction=0.17, stiffness=1.2, pose_noise_mm=0.015, folder=tmp_path)
    assert (under_the_phantom(desk) if rig == "arm" else desk).insert().outcome == "completed"
    desk.logs.close()
    write_results(desk.controller, None, {"yaw_deg": 0.0, "pitch_deg": 0.0}, tmp_path)
    write_lumen(a_mean_lumen(), tmp_path / "lumen.json")
    page = (tmp_path / "run.html").read_text()
    advised = re.search("<code>cochleaplanner calibrate lumen.json force_by_advance.csv (.*) --out", page)[1]
    log = tmp_path / ("measured.csv" if rig == "arm" else "force_by_advance.csv")
    fit = ["calibrate", tmp_path / "lumen.json", log, "--step", 0.1, "--out", tmp_path / "fit"]
    assert run(*fit) == 2 and "name that array" in capsys.readouterr().err
    assert run(*fit, *advised.split(), "--zero", "contact") == 2 and "--zero MM" in capsys.readouterr().err
    assert run(*fit, *advised.split()) == 0
    fitted, said = summary_in(tmp_path / "fit"), capsys.readouterr().out
    assert fitted["friction"] == pytest.approx(0.17, abs=0.02)
    assert fitted["stiffness_factor"] == pytest.approx(1.2, abs=0.08)
    assert ("under the phantom" in said) == (rig == "arm") and f"{SUPPORT_DEPTHS_MM[array]} mm past" in said
    assert said.startswith("These logs do not determine") == (rig == "arm") == (not fitted["separable"])

    # With the zero of the depth a little off, the fit moves far, and its deviation has to cover that.
    (shifted,) = read_force_logs(log, zero_mm=0.3)
    erring = calibrate(a_mean_lumen(), [shifted], a_surgical_plan(array).electrode, Settings(step_mm=0.1))
    assert abs(erring.friction - 0.17) < 2 * erring.friction_sd


@pytest.mark.parametrize("array", ["slim-modiolar", "contour-advance"])
def test_a_pre_curved_arrays_lateral_force_must_show_wherever_the_sensor_is(array):
    sound = under_the_phantom(a_lab(array=array, rig="arm", depth_mm=-1))
    assert sound.insert().outcome == "completed"
    loose = a_lab("sensor-unplugged@-9", array=array, rig="arm").prepare()
    assert "the whole insertion. A pre-curved array's force need not rise" in blind_text(loose.controller)
    assert loose.insert().outcome == "sensor_implausible" and loose.bench.advance_mm < 12
    assert "nothing checks for too little" in blind_text(a_lab(array=array).prepare().controller)


@pytest.mark.parametrize("at_mm", [2, 16.39])
def test_a_second_axis_that_sticks_stops_the_array_too(at_mm):
    desk = a_lab(f"support-stall@{at_mm}", array="slim-modiolar")
    assert desk.insert().outcome == "tracking_error"
    assert desk.bench.advance_mm - desk.bench.arm.stroke_mm() < desk.controller.plan.support_mm.max() + 0.8


def test_a_pre_curved_array_is_guarded_and_comes_out_with_its_support():
    desk = a_lab("obstacle@9", array="slim-modiolar")
    assert desk.insert().outcome == "force_rise" and desk.bench.peak_force_mN < 70
    assert "cannot be tried again" in desk.controller.refusal("draw_back")
    stroke = desk.bench.arm.stroke_mm()
    desk.move("retract")
    assert desk.bench.advance_mm == pytest.approx(0, abs=0.05) and stroke > 5
    assert desk.bench.arm.stroke_mm() == pytest.approx(stroke, abs=1e-3)
    assert "load the array" in desk.controller.refusal("insert")


def test_a_robot_of_version_1_is_asked_for_no_more_and_is_refused_a_pre_curved_plan(
    a_simulated_clock, tmp_path, capsys
):
    straight = a_lab(rig="arm")
    assert [command.options for command in map(Command.of, straight.sent) if command] == [{"version": "1"}]
    a_simulated_clock.start_bench(a_surgical_plan(), VirtualBench(a_mean_lumen()))
    write_plan(a_surgical_plan("slim-modiolar"), tmp_path / "plan.json")
    write_setup(a_simulated_clock.bench.rig.setup, tmp_path / "setup.json")
    devices = ["--robot", ROBOT, "--sensor", SENSOR, "--setup", tmp_path / "setup.json", "--arm"]
    assert run("stream", tmp_path / "plan.json", *devices, "--out", tmp_path) == 2
    assert "second axis" in capsys.readouterr().err and "Armed." not in a_simulated_clock.said


@pytest.mark.parametrize("seed", range(8))
def test_a_slice_of_the_campaign(seed):
    result = robot_campaign.one_run(seed, speed_mm_s=1.25)
    assert not result.breaches and not (result.group == robot_campaign.SOUND and result.stops)
