"""`cochleaplanner stream` against the bench: on real sockets where they matter, else in simulated time."""

# ruff: noqa: F811

import os
import pty
import re
import resource
import signal
import socket
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pytest

from InsertionSimLib.files.plan_file import write_plan
from LumenFitLib.lumen_file import write_lumen
from RobotLinkLib.bench.settings import FAULTS, BenchSettings, VirtualBench
from RobotLinkLib.devices.igtl.endpoint import Address, Endpoint
from RobotLinkLib.devices.igtl.messages import Transform
from RobotLinkLib.motion.setup_file import read_setup, write_setup
from support import tubes
from support.robot import cochleaplanner, collect, rows_of, run, summary_in, wait_for, wait_until_inserting
from support.robot_plans import a_lumen, a_plan, rigid, write_case
from support.simulated_clock import ROBOT, SENSOR, a_simulated_clock  # noqa: F401

QUICK = ["--bench-rate", 200, "--approach-speed", 8, "--tare", 0.1]
OUTCOMES = {
    "force-spike": "force_limit",
    "blockage": "force_rise",
    "sensor-silent": "sensor_silent",
    "sensor-nan": "invalid_sample",
    "sensor-error": "sensor_error",
    "sensor-disconnect": "connection_lost",
    "sensor-corrupt": "damaged_message",
    "robot-silent": "robot_silent",
    "robot-nan": "invalid_sample",
    "robot-error": "robot_error",
    "robot-disconnect": "connection_lost",
    "robot-drift": "tracking_error",
    "robot-stall": "tracking_error",
    "solver-failure": "solver_failed",
}
ON_SOCKETS = ("sensor-corrupt", "robot-disconnect", "solver-failure")  # bytes, a hang-up, a status's name


@contextmanager
def a_bench(folder, advance_mm=8.0):
    """The bench's process, and the arguments that stream to it as to a real robot."""
    plan, lumen = write_case(folder, advance_mm)
    with cochleaplanner("bench", plan, lumen, "--bench-rate", 200, "--out", folder) as bench:
        addresses = bench.line_with("Ready").split(maxsplit=6)[1:]
        yield bench, ["stream", plan, *addresses, *QUICK[2:], "--timeout", 60, "--out", folder / "run"]


def pose_of(arguments):
    with closing(Endpoint(Address.parse(arguments[3]))) as client:
        events = collect(client, lambda events: any(isinstance(event, Transform) for event in events))
    return next(event.matrix for event in events if isinstance(event, Transform))


def test_a_plan_is_rehearsed_to_its_end_with_no_options(a_simulated_clock, tmp_path, capsys):
    # The array buckles at 14.9 mm, and just before that its depth depends on the length of the steps.
    plan, lumen = write_case(tmp_path, 13.5)
    assert run("stream", plan, "--virtual", lumen, "--out", tmp_path / "run") == 0
    summary, planned = summary_in(tmp_path / "run"), a_plan(13.5)
    assert summary["outcome"] == "completed" and summary["stop_confirmed"]
    assert summary["advance_mm"] == pytest.approx(planned.advance_mm[-1], abs=0.03)
    assert summary["angle_max_deg"] == pytest.approx(planned.angle_max_deg, abs=5)
    assert 0.8 < summary["sensor_noise_mN"] < 2 and summary["ime_percent"] < 25
    said = capsys.readouterr().out
    assert "IME" in said and "No touch" in said and "blind distance of 13.5 mm, the whole insertion" in said
    rows = [row for row in rows_of(tmp_path / "run/measured.csv") if row["state"] == "inserting"]
    readings = np.array([float(row["sensor_x_mN"]) for row in rows])
    assert np.unique(np.diff(np.unique(readings)).round(3)).tolist() == [3.125]
    error = np.mean([float(row["force_axial_mN"]) - float(row["predicted_total_mN"]) for row in rows])
    assert abs(error) < 0.4


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_of_the_bench_stops_the_run(tmp_path, capsys, request, fault):
    if fault not in ON_SOCKETS:
        request.getfixturevalue("a_simulated_clock")
    plan, lumen = write_case(tmp_path, 4.0)
    code = run("stream", plan, "--virtual", lumen, "--fault", f"{fault}@0.3", *QUICK, "--out", tmp_path)
    summary, said = summary_in(tmp_path), capsys.readouterr().err
    assert (code, summary["outcome"]) == (1 if fault == "solver-failure" else 3, OUTCOMES[fault])
    assert 0.2 < summary["advance_mm"] < 3
    assert summary["explanation"] in said
    assert summary["stop_confirmed"] == (fault != "robot-disconnect") == ("DID NOT CONFIRM" not in said)
    (stop,) = (row for row in rows_of(tmp_path / "events.csv") if row["state"] == "stopped")
    sent = [float(row["time_s"]) for row in rows_of(tmp_path / "poses.csv") if row["kind"] == "target"]
    assert max(sent) < float(stop["time_s"])


def test_the_force_limit_stops_where_the_plan_reaches_it(a_simulated_clock, tmp_path, capsys):
    plan, lumen = write_case(tmp_path, None)
    limit = 0.6 * a_plan().peak_force_mN
    options = [
        "--force-limit",
        limit,
        "--bench-sensor",
        "ideal",
        "--speed",
        3,
        "--max-speed",
        40,
        "--max-turn-rate",
        90,
        *QUICK,
    ]
    assert run("stream", plan, "--virtual", lumen, *options, "--out", tmp_path) == 3
    expected = a_plan().advance_mm[a_plan().force_total_mN > limit][0]
    assert summary_in(tmp_path)["advance_mm"] == pytest.approx(expected, abs=0.5)
    assert "over the force limit" in capsys.readouterr().out


def test_ctrl_c_stops_the_robot_and_a_later_run_draws_the_array_back(tmp_path):
    with a_bench(tmp_path) as (bench, arguments):
        with cochleaplanner(*arguments, "--arm", "--speed", 0.3) as planner:
            wait_until_inserting(tmp_path / "run")
            planner.process.send_signal(signal.SIGINT)
            assert planner.exit_code() == 3 and "Traceback" not in planner.output
        assert summary_in(tmp_path / "run")["outcome"] == "interrupted"
        wait_for(lambda: bench.lines.count("Halted: the planner sent STOP.") == 2)
        assert run(*arguments, "--arm") == 2  # a new insertion would start by dragging the array out sideways
        assert run(*arguments, "--arm", "--only-retract") == 0
    assert summary_in(tmp_path / "run")["outcome"] == "retracted"
    assert summary_in(tmp_path / "run/earlier-1")["outcome"] == "interrupted"


def test_a_checked_setup_and_then_a_full_disk_whose_stop_is_told_first(a_simulated_clock, tmp_path, capsys):
    with a_bench(tmp_path, 3.0) as (_, arguments):
        # The check's waits pass in simulated time, on a twin of that bench.
        a_simulated_clock.start_bench(a_plan(3.0), VirtualBench(a_lumen(), BenchSettings(sensor_rate_hz=200)))
        twin = ["--robot", ROBOT, "--sensor", SENSOR]
        assert run("check", *arguments[1:], *twin, "--arm", "--approach-speed", 20) == 0
        assert "Put 10 g on the phantom." in capsys.readouterr().out
        assert read_setup(tmp_path / "setup.json").check.scale == pytest.approx(1, abs=0.02)
        with cochleaplanner(*arguments, "--arm", "--speed", 0.1, "--out", tmp_path / "full") as planner:
            wait_until_inserting(tmp_path / "full")
            resource.prlimit(planner.process.pid, resource.RLIMIT_FSIZE, (0, 0))
            assert planner.exit_code() == 3
    assert "guided check" not in planner.output and "Limits: 100 mN" in planner.output
    assert re.search(
        r"Safety stop. The robot has stopped. The array is [\d.]+ mm inside. The log", planner.output
    )


def test_a_rising_force_is_tried_again_as_often_as_asked(a_simulated_clock, tmp_path):
    plan, lumen = write_case(tmp_path, 4.0)
    options = ["--fault", "blockage@1", "--retries", 1, "--draw-back", 0.5, "--speed", 2, *QUICK]
    assert run("stream", plan, "--virtual", lumen, *options, "--out", tmp_path) == 3
    starts = [row["explanation"] for row in rows_of(tmp_path / "events.csv") if row["event"] == "start"]
    assert starts == ["approach", "insert", "draw_back", "insert"] and summary_in(tmp_path)["retries"] == 1


def test_after_a_kill_the_robot_halts_and_the_log_is_whole(tmp_path):
    with (
        a_bench(tmp_path) as (bench, arguments),
        cochleaplanner(*arguments, "--arm", "--speed", 0.3) as planner,
    ):
        wait_until_inserting(tmp_path / "run")
        planner.process.kill()
        bench.line_with("Halted: the connection was lost")
    text = (tmp_path / "run/measured.csv").read_text()
    assert text.endswith("\n") and len({line.count(",") for line in text.splitlines()}) == 1
    assert float(rows_of(tmp_path / "run/measured.csv")[-1]["advance_mm"]) > 0.25


def test_a_frozen_planner_is_stopped_by_the_robot_and_does_not_resume(tmp_path):
    with a_bench(tmp_path) as (bench, arguments):
        with cochleaplanner(*arguments, "--arm", "--speed", 0.3, "--timeout", 4) as planner:
            wait_until_inserting(tmp_path / "run")
            planner.process.send_signal(signal.SIGSTOP)
            bench.line_with("Halted: the planner's heartbeat stopped")
            planner.process.send_signal(signal.SIGCONT)
            assert planner.exit_code() == 3
        assert bench.lines.count("Armed.") == 2


def test_at_a_terminal_each_motion_waits_for_its_word(tmp_path):
    keyboard, terminal = pty.openpty()
    with (
        a_bench(tmp_path) as (bench, arguments),
        cochleaplanner(*arguments, "--speed", 0.3, stdin=terminal) as planner,
    ):
        planner.line_with("to let the robot approach")
        logged = len(rows_of(tmp_path / "run/measured.csv"))
        wait_for(lambda: len(rows_of(tmp_path / "run/measured.csv")) > logged + 50)
        assert "Armed." not in bench.lines
        os.write(keyboard, b"arm\n")
        planner.line_with("Touch the phantom")  # which the bench's hand does
        assert "felt the touch" in planner.line_with("blind distance")
        planner.line_with("to let the robot insert")
        os.write(keyboard, b"ARM\n")
        wait_until_inserting(tmp_path / "run", 0.1)
        os.write(keyboard, b"p\nr\n\n")
        assert planner.exit_code() == 3
    # Stopped so near the start, the bench's hand may already give the touch for another insertion.
    events = [row["event"] for row in rows_of(tmp_path / "run/events.csv")]
    ending = ["pause", "resume", "operator"]
    assert events[-3:] == ending or events[-4:] == [*ending, "touch"]
    os.close(keyboard)
    os.close(terminal)


def test_nothing_moves_without_a_sound_registration_and_an_arming(tmp_path, capsys):
    with a_bench(tmp_path) as (bench, arguments):
        before, setup = pose_of(arguments), read_setup(tmp_path / "setup.json")

        def refused(cause, *changed):
            assert run(*changed) == 2
            assert cause in capsys.readouterr().err

        refused("--setup", *arguments[:6], *arguments[8:], "--arm")
        refused("--arm", *arguments)
        refused("lower the speed", *arguments, "--arm", "--speed", 50)
        edited = replace(a_plan(8.0), settings=replace(a_plan(8.0).settings, force_limit_mN=10_000))
        write_plan(edited, tmp_path / "edited.json")
        refused("--force-limit 10000", "stream", tmp_path / "edited.json", *arguments[2:], "--arm")
        for cause, points in (
            ("mirror", setup.robot_points_mm * [1, -1, 1]),
            ("metres", setup.robot_points_mm / 1000),
        ):
            write_setup(replace(setup, robot_points_mm=points), tmp_path / "setup.json")
            refused(cause, *arguments, "--arm")
        assert not (tmp_path / "run").exists()
        write_setup(replace(setup, robot_points_mm=setup.robot_points_mm + 80), tmp_path / "setup.json")
        refused("check the registration", *arguments, "--arm")
        assert "Armed." not in bench.lines
        assert (pose_of(arguments) == before).all()


@pytest.mark.parametrize(
    "option, heard",
    [("--sensor-device", 'SENSOR "FORCE"'), ("--robot-device", 'TRANSFORM "CURRENT_POSITION"')],
)
def test_a_wrong_device_name_is_answered_with_those_heard(a_simulated_clock, tmp_path, capsys, option, heard):
    plan, lumen = write_case(tmp_path, 4.0)
    assert (
        run("stream", plan, "--virtual", lumen, option, "Other", "--timeout", 1, *QUICK, "--out", tmp_path)
        == 2
    )
    assert heard in capsys.readouterr().err
    bench = a_simulated_clock.bench
    assert "Armed." not in a_simulated_clock.said and bench.arm.pose is bench.rig.parked


def test_input_that_cannot_be_used_is_named(tmp_path, capsys):
    plan, lumen = write_case(tmp_path, 4.0)
    write_lumen(tubes.moved(a_lumen(), rigid([0, 0, 0], [0, 9, 0])), tmp_path / "other.json")
    (tmp_path / "setup.json").write_text(
        '{"format": "cochleaplanner-robot-setup", "version": 1, "sensor_mount": "phantom", '
        f'"sensor_rotation": {np.eye(3).tolist()}, "tool_to_flange": {np.eye(4).tolist()}, '
        f'"image_to_robot": {np.eye(4).tolist()}}}'
    )
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        closed = f"127.0.0.1:{unused.getsockname()[1]}"
        real = ["--robot", closed, "--sensor", closed, "--setup", tmp_path / "setup.json", "--arm"]
        for options, cause in [
            ([], "--virtual LUMEN"),
            (["--virtual", lumen, *real], "leave out --robot"),
            (["--virtual", lumen, "--fault", "fire@3"], "KIND@MM"),
            (["--virtual", lumen, "--force-limit", "nan"], "--force-limit"),
            (["--virtual", tmp_path / "other.json"], "9.0 mm from"),
            ([*real, "--fault", "blockage@1"], "real robot"),
            (real, "refused"),
        ]:
            assert run("stream", plan, *options, "--out", tmp_path / "run") == 2
            assert cause in capsys.readouterr().err
    assert not (tmp_path / "run").exists()
