"""Rigs with one axis, driven or watched, and what their runs leave behind."""

# ruff: noqa: F811

import re
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from InsertionSimLib.files.force_log.reading import read_force_log
from InsertionSimLib.files.plan_file import write_plan
from RobotLinkLib.bench.settings import BenchSettings, Fault, VirtualBench
from RobotLinkLib.devices.decoding import decode
from RobotLinkLib.devices.igtl.endpoint import Address, Endpoint, Opened
from RobotLinkLib.devices.igtl.messages import METRE, Sensor, Status, String, Transform
from RobotLinkLib.devices.protocol import Arming, Command, along_x
from RobotLinkLib.motion.feeder import feeder_setup
from RobotLinkLib.motion.frames import Frames
from RobotLinkLib.settings import StreamSettings
from support.robot import a_desk, collect, recipe, rows_of, run, running, summary_in
from support.robot_plans import a_lumen, a_short_pre_curved_plan, a_straight_plan, rigid, write_case
from support.simulated_clock import ROBOT, SENSOR, a_simulated_clock  # noqa: F401

IDEAL = ["--bench-sensor", "ideal", "--bench-rate", 50, "--speed", 2.5]


def a_bench(clock, folder, rig, *faults, advance_mm=20.0):
    """The arguments that reach it as a real rig."""
    settings = BenchSettings(sensor="real", sensor_rate_hz=50)
    clock.start_bench(
        a_straight_plan(advance_mm),
        VirtualBench(a_lumen(), settings, tuple(map(Fault.parse, faults)), rig, 2.5),
    )
    plan, _ = write_case(folder, advance_mm, a_straight_plan)
    return [
        "stream",
        plan,
        f"--{rig}",
        "--robot",
        ROBOT,
        "--sensor",
        SENSOR,
        "--speed",
        2.5,
        "--out",
        folder / "run",
    ]


@pytest.mark.parametrize("rig", ["--feeder", "--watch"])
def test_a_run_leaves_a_page_and_logs_that_give_back_the_benchs_friction(
    a_simulated_clock, tmp_path, capsys, rig
):
    plan, lumen = write_case(tmp_path, 20.0, a_straight_plan)
    write_plan(replace(a_straight_plan(), warnings=("<script>",)), plan)
    options = [
        *IDEAL,
        "--bench-friction",
        0.3,
        "--bench-pose-noise",
        0.015,
        *["--retract"] * (rig == "--feeder"),
    ]
    assert run("stream", plan, rig, "--virtual", lumen, *options, "--out", tmp_path / "run") == 0
    aim = re.search(r"at \((.*?)\) mm, along \((.*?)\).*The tool starts", capsys.readouterr().out)
    told = np.array([group.split(",") for group in aim.groups()], dtype=float)
    np.testing.assert_allclose(told, [a_lumen().poses[0, :3, 3], a_lumen().poses[0, :3, 0]], atol=0.05)

    page = (tmp_path / "run/run.html").read_text()
    assert "&lt;script&gt;" in page and "<script>" not in page and str(tmp_path) not in page
    planned, *_, measured = (
        np.array(re.split("[ ,]", line), dtype=float)[1::2]
        for line in re.findall('polyline points="(.*?)"', page)
    )
    logs = [read_force_log(tmp_path / "run" / name) for name in ("measured.csv", "force_by_advance.csv")]
    share = logs[1].force_mN.max() / a_straight_plan().force_axial_mN.max()
    assert np.ptp(measured) / np.ptp(planned) == pytest.approx(share, abs=0.08) and share < 0.9
    assert [log.speed_mm_s for log in logs] == pytest.approx([2.5, 2.5], rel=0.05)
    log = tmp_path / "run" / ("measured.csv" if rig == "--feeder" else "force_by_advance.csv")
    advised = re.search("<code>cochleaplanner calibrate lumen.json force_by_advance.csv (.*) --out", page)[1]
    assert run("calibrate", lumen, log, *advised.split(), "--step", 0.1, "--out", tmp_path / "fit") == 0
    fitted = summary_in(tmp_path / "fit")
    assert fitted["friction"] == pytest.approx(0.3, abs=0.015)
    assert fitted["stiffness_factor"] == pytest.approx(1, abs=0.07)


def test_a_touch_stays_out_of_the_calibration(tmp_path):
    desk = a_desk(a_straight_plan(), folder=tmp_path, sensor="real", sensor_rate_hz=50).prepare()
    desk.move("approach")
    assert desk.touch(80)
    desk.move("insert")
    desk.logs.close()
    log, plan = read_force_log(tmp_path / "measured.csv"), a_straight_plan()
    assert (
        np.abs(log.force_mN - np.interp(log.depth_mm, plan.advance_mm, plan.force_total_mN))[:50].max() < 0.8
    )


def test_a_feeder_refuses_a_plan_that_turns_and_a_setup(tmp_path, capsys):
    plan, lumen = write_case(tmp_path, 12.0)
    for options, cause in [
        (["--feeder"], "--max-turn 0.01"),
        (["--feeder", "--setup", plan], "needs no registration"),
        (["--feeder", "--closed-loop"], "a feeder cannot"),
        (["--watch", "--retract"], "commands nothing"),
    ]:
        assert run("stream", plan, "--virtual", lumen, *options, "--out", tmp_path / "run") == 2
        assert cause in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_a_later_program_knows_where_the_feeders_entrance_was(a_simulated_clock, tmp_path, capsys):
    arguments = [*a_bench(a_simulated_clock, tmp_path, "feeder", "force-spike@1", advance_mm=4.0), "--arm"]
    bench = a_simulated_clock.bench
    assert run(*arguments, "--only-retract") == 2 and "--entrance" in capsys.readouterr().err
    assert run(*arguments) == 3 and "Run the same command again" in capsys.readouterr().err
    assert run(*arguments) == 0 and bench.advance_mm == pytest.approx(4, abs=0.03)
    assert run(*arguments) == 2 and "4.0 mm past the entrance" in capsys.readouterr().err
    assert run(*arguments, "--only-retract") == 0 and bench.advance_mm == pytest.approx(0, abs=0.03)
    assert run(*arguments, "--entrance", 13.5) == 0 and bench.advance_mm == pytest.approx(5, abs=0.03)


def test_a_script_goes_on_after_a_wild_sample_if_it_has_retries(a_simulated_clock, tmp_path):
    arguments = a_bench(a_simulated_clock, tmp_path, "feeder", "force-spike@1", advance_mm=4.0)
    assert run(*arguments, "--arm", "--retries", 1) == 0 and summary_in(tmp_path / "run")["retries"] == 1
    assert max(float(row["force_total_mN"]) for row in rows_of(tmp_path / "run/force_by_advance.csv")) < 2
    assert summary_in(tmp_path / "run")["peak_force_mN"] < 3


@pytest.mark.parametrize(
    "fault, outcome",
    [
        ("obstacle@10", "force_rise"),
        ("sensor-silent@10", "sensor_silent"),
        ("sensor-frozen@10", "sensor_frozen"),
    ],
)
def test_a_watch_sends_nothing_and_sounds_its_alarm_in_time(
    a_simulated_clock, tmp_path, capsys, fault, outcome
):
    arguments, heard = a_bench(a_simulated_clock, tmp_path, "watch", fault, advance_mm=14.0), []
    a_simulated_clock.bench.side.handle = heard.extend
    assert run(*arguments) == 3 and all(isinstance(event, Opened) for event in heard)
    said, summary, plan = capsys.readouterr().out, summary_in(tmp_path / "run"), a_straight_plan(14.0)
    assert "cannot stop anything" in said and "\aALARM" in said and "stop feeding" in said
    assert (summary["outcome"], summary["stop_confirmed"]) == (outcome, None)
    alarm = next(row for row in rows_of(tmp_path / "run/events.csv") if row["event"] == outcome)
    assert 10 < float(alarm["advance_mm"]) < 11.5 and a_simulated_clock.bench.advance_mm > 13.9
    if outcome == "force_rise":
        assert summary["advance_mm"] == pytest.approx(14, abs=0.1), "Also what was fed over the limit"
    lines = re.findall(
        r"^([\d.]+) mm, (\d+)° predicted; ([\d.]+) mN, band [\d.]+ to [\d.]+; ([\d.]+) mm left", said, re.M
    )
    depth, angle, force, left = np.array(lines, dtype=float)[:30].T
    np.testing.assert_allclose(depth + left, 14, atol=0.11)
    np.testing.assert_allclose(angle, np.interp(depth, plan.advance_mm, plan.angle_deg), atol=3)
    np.testing.assert_allclose(force, np.interp(depth, plan.advance_mm, plan.force_total_mN), atol=1)


def test_a_hand_may_rest_draw_back_and_hurry_but_not_pass_the_end():
    desk = a_desk(
        a_straight_plan(), settings={"rig": "watch"}, sensor="real", sensor_rate_hz=50, drift_mN_s=0.07
    )
    bench, watcher = desk.prepare().bench, desk.controller
    bench._pedal_at = np.inf
    for goal_mm, speed, rest_s in [
        (6, 3, 1),
        (15, 0.7, 40),
        (13, 2, 3),
        (17, 1, 0.5),
        (20, 2, 1),
        (21, 1, 0),
    ]:
        assert not watcher.alarms and watcher.at_end == (goal_mm > 20)
        watcher.receive(("robot",), Transform("CURRENT_POSITION", along_x(90)))  # one wild depth
        watcher.tick(desk.now)
        bench.arm.enable(Arming(np.inf, 0.02, speed, 1))
        bench.arm.move_to(bench.rig.parked @ along_x(goal_mm))
        desk.until(lambda goal_mm=goal_mm: abs(bench.advance_mm - goal_mm) < 1e-3)
        desk.rest(rest_s)
    assert [alarm.reason for alarm in watcher.alarms] == ["past_end"] and watcher.at_end


def test_a_depth_and_a_force_may_each_be_one_number():
    feeder, arm = StreamSettings(rig="feeder", push_axis="minus-z"), StreamSettings()
    for message in (String("CURRENT_POSITION", "12.5 mm"), Sensor("CURRENT_POSITION", (0.0125,), METRE)):
        assert decode(("robot",), message, feeder).flange == pytest.approx(along_x(12.5))
        assert decode(("robot",), message, arm) is None
    assert np.isnan(decode(("sensor",), String("FORCE", "-3 mN"), arm).reading_mN).all()
    plan, pose = a_straight_plan(4.0), rigid([20, 30, 40], [1, 2, 3])
    to_tool, _ = Frames(feeder_setup(plan, pose, "minus-z"), plan.entrance_mm, 1).sensing(pose)
    for text in ("-3 mN", "0 0 -3 mN"):
        assert to_tool @ decode(("sensor",), String("FORCE", text), feeder).reading_mN == pytest.approx(
            [3, 0, 0]
        )


def test_the_manuals_feeder_runs_a_plan_and_halts_by_itself(tmp_path):
    (tmp_path / "my_feeder.py").write_text(recipe("robot-feeders.md", "serve_feeder"))
    plan, _ = write_case(tmp_path, 2.0, a_straight_plan)
    with running(sys.executable, tmp_path / "my_feeder.py", "127.0.0.1:0") as feeder:
        address = feeder.line_with("Ready").split()[-1]
        options = ["--arm", "--retract", "--speed", 4, "--timeout", 60, "--out", tmp_path]
        assert run("stream", plan, "--feeder", "--robot", address, *options) == 0
        depths = [float(row["x_mm"]) for row in rows_of(tmp_path / "poses.csv") if row["kind"] == "reported"]
        assert (max(depths), depths[-1]) == pytest.approx((2, 0), abs=0.03)
        assert summary_in(tmp_path)["sensor_noise_mN"] > 0.1

        for number, (watchdog_s, target, cause) in enumerate(
            [(60, rigid([0, 0, 0], [0, 0.5, 0]), "one axis"), (0.05, None, "heartbeat")]
        ):
            with closing(Endpoint(Address.parse(address))) as client:
                collect(client, lambda events: any(isinstance(event, Transform) for event in events))
                client.send(Command(number, "ARM", Arming(watchdog_s, 0.02, 10, 20).options()).message())
                if target is not None:
                    client.send(Transform("TARGET_POSITION", target))
                events = collect(
                    client, lambda events: any(getattr(e, "device", "") == "FAULT" for e in events)
                )
            assert any(isinstance(event, Status) and cause in event.text for event in events)


SECOND_AXIS = """
class WithSupport(MyFeeder):
    support = MyFeeder()

    def stroke_mm(self):
        return self.support.position_mm()

    def move_support_to(self, stroke_mm, speed_mm_s):
        if stroke_mm > 4:
            raise OSError("the port is gone")
        self.support.move_to(stroke_mm, speed_mm_s)

    def stop(self):
        super().stop()
        self.support.stop()


serve_feeder(WithSupport()"""


def test_a_labs_second_axis_moves_and_its_exception_stops_the_run(tmp_path, capsys):
    source = recipe("robot-feeders.md", "serve_feeder").replace("serve_feeder(MyFeeder()", SECOND_AXIS)
    plan, _ = write_case(tmp_path, 5.0, a_short_pre_curved_plan)
    with running(sys.executable, "-c", source, "127.0.0.1:0") as feeder:
        options = ["--arm", "--speed", 5, "--tracking", 1, "--timeout", 60, "--out", tmp_path]
        assert (
            run("stream", plan, "--feeder", "--robot", feeder.line_with("Ready").split()[-1], *options) == 3
        )
    assert "The robot has stopped" in (said := capsys.readouterr().err) and "the port is gone" in said
    last = rows_of(tmp_path / "poses.csv")[-1]
    assert 4.5 < float(last["advance_mm"]) < 5.01 and 3 < float(last["stroke_mm"]) <= 4
