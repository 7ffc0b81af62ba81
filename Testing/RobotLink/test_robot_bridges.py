"""Each bridge as a process, through its real library, against a stand-in on loopback."""

import signal
import socket
import time
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from InsertionSimLib.files.plan_file import write_plan
from RobotLinkLib.bench.rig import Rig
from RobotLinkLib.bench.settings import BenchSettings
from RobotLinkLib.devices.bridges.meca500 import pose_from, values_of
from RobotLinkLib.devices.bridges.netft import Relay
from RobotLinkLib.devices.igtl.endpoint import Address, Closed, Endpoint
from RobotLinkLib.devices.igtl.messages import NEWTON, Sensor, Status, String, Transform
from RobotLinkLib.devices.protocol import Arming, Command, separation
from RobotLinkLib.motion.setup_file import write_setup
from RobotLinkLib.settings import Limits
from support.devices import Meca500, NetFt
from support.robot import cochleaplanner, collect, wait_for
from support.robot_plans import a_plan, rigid

pytest.importorskip("mecademicpy")
pytest.importorskip("pynetft")
LISTEN = ["--listen", "127.0.0.1:0"]
ROUNDING = 1e-3  # mm or degrees, as messages carry seven digits
POSE = [190.0, 10.0, 200.0, 20.0, 50.0, -30.0]


def meca_bridge(arm):
    return cochleaplanner("bridge", "meca500", "--device", arm.address, *LISTEN)


def netft_bridge(unit, *options):
    return cochleaplanner("bridge", "netft", *unit.options, *LISTEN, "--timeout", 60, *options)


def address_of(bridge):
    return bridge.line_with("Ready").split()[-1]


@contextmanager
def client_of(bridge):
    with closing(Endpoint(Address.parse(address_of(bridge)))) as client:
        collect(client, lambda _: client.connected)
        yield client


def first(client, kind):
    events = collect(client, lambda events: any(isinstance(event, kind) for event in events))
    return next(event for event in events if isinstance(event, kind))


def arm_through(client, watchdog_s=60.0):
    client.send(Command(1, "ARM", Arming(watchdog_s, 0.02, 10, 20).options()).message())
    return first(client, Status)


def test_the_angles_are_intrinsic_xyz_also_at_the_pole():
    about_x, about_y, about_z = (rigid(turn, [0, 0, 0]) for turn in np.diag(POSE[3:]))
    np.testing.assert_allclose(
        pose_from(POSE), rigid([0, 0, 0], POSE[:3]) @ about_x @ about_y @ about_z, atol=1e-12
    )
    home = pose_from([190, 0, 308, 30, 90, 10])
    np.testing.assert_allclose(pose_from(values_of(home)), home, atol=1e-6)


def test_a_plan_runs_through_both_bridges_and_never_at_the_speed_of_activation(tmp_path):
    plan = a_plan(1.0)
    rig = Rig(plan, BenchSettings())
    write_plan(plan, tmp_path / "plan.json")
    write_setup(rig.setup, tmp_path / "setup.json")
    with ExitStack() as stack:
        arm, unit = (
            stack.enter_context(device) for device in (Meca500(values_of(rig.parked)), NetFt((1, 2, 3)))
        )
        robot, sensor = stack.enter_context(meca_bridge(arm)), stack.enter_context(netft_bridge(unit))
        options = [
            "--robot",
            address_of(robot),
            "--sensor",
            address_of(sensor),
            "--setup",
            tmp_path / "setup.json",
        ]
        with cochleaplanner(
            "stream", tmp_path / "plan.json", *options, "--arm", "--timeout", 60, "--out", tmp_path
        ) as run:
            assert run.exit_code() == 0, run.output
        # The arm trails its targets, and is stopped once it is within a tenth of the tracking limits.
        distance, angle = separation(rig.tool_in_image(pose_from(arm.pose)), plan.base_poses[-1])
        assert distance < Limits().tracking_mm / 10 + ROUNDING
        assert angle < Limits().tracking_deg / 10 + ROUNDING
        speeds, watchdogs = np.transpose(arm.moves)
        assert speeds.max() < 50 and watchdogs.min() > 0
        assert 0 < arm.longest_queue < 20
        assert not {"ActivateRobot", "Home"} & set(arm.commands)
        wait_for(lambda: arm.paused and arm.watchdog_s == 0)


@pytest.mark.parametrize(
    "lack, cause", [("activated", "not activated"), ("has_watchdog", "connection watchdog")]
)
def test_an_arm_that_is_not_ready_refuses_arming(lack, cause):
    with Meca500(POSE, **{lack: False}) as arm, meca_bridge(arm) as bridge, client_of(bridge) as client:
        np.testing.assert_allclose(first(client, Transform).matrix, pose_from(POSE), atol=1e-4)
        answer = arm_through(client)
        assert answer.code == 13 and cause in answer.text
        client.send(Transform("TARGET_POSITION", pose_from(POSE)))
        client.send(Command(2, "STOP", {}).message())
        assert first(client, Status).device == "STOP" and not arm.moves


def test_the_arm_halts_on_its_own_error_on_a_lost_heartbeat_and_on_ctrl_c():
    with Meca500(POSE) as arm, meca_bridge(arm) as bridge, client_of(bridge) as client:
        assert arm_through(client).code == 1 and not arm.paused
        arm.error = True
        assert "in error" in first(client, Status).text
        wait_for(lambda: arm.paused)
        arm.error = False

        assert arm_through(client, watchdog_s=3.0).code == 1
        assert first(client, Status).text == "The planner's heartbeat stopped."
        wait_for(lambda: arm.paused)

        assert arm_through(client).code == 1
        bridge.process.send_signal(signal.SIGINT)
        assert bridge.exit_code() == 0
        assert arm.commands.count("ClearMotion") == 6


def answer_to(client, number, verb):
    client.send(Command(number, verb, Arming(60, 0.02, 10, 20).options()).message())
    events = collect(client, lambda events: any(getattr(e, "subcode", 0) == number for e in events))
    return next(event for event in events if getattr(event, "subcode", 0) == number)


def test_arming_checks_the_arm_each_time_and_only_the_arm_confirms_a_stop():
    with Meca500(POSE) as arm, meca_bridge(arm) as bridge:
        address = Address.parse(address_of(bridge))
        with (
            socket.create_connection((address.host, address.port)) as silent,
            closing(Endpoint(address)) as client,
        ):
            assert first(client, String).text == "TRF(0, 0, 40, 0, 0, 0) WRF(0, 0, 0, 0, 0, 0)"
            while silent.recv(65536):  # until it is dropped
                pass
            for number, (name, value, cause) in enumerate(
                [
                    ("trf", [0] * 6, "frames have changed"),
                    ("simulated", True, "simulation"),
                    ("protective_stop", 2, "safety stop"),
                ],
                1,
            ):
                before = getattr(arm, name)
                setattr(arm, name, value)
                answer = answer_to(client, number, "ARM")
                assert answer.code == 13 and cause in answer.text and getattr(arm, name) == value
                setattr(arm, name, before)
            assert "ResumeMotion" not in arm.commands and answer_to(client, 4, "ARM").code == 1
            arm.deaf = True
            answer = answer_to(client, 5, "STOP")
            assert answer.code == 18 and "did not confirm" in answer.text and arm.watchdog_s > 0


def test_the_sensors_bridge_serves_past_a_silent_client_and_tells_of_age_and_drops():
    with NetFt((1, 2, 3)) as unit, netft_bridge(unit) as bridge:
        address = Address.parse(address_of(bridge))
        with socket.create_connection((address.host, address.port)), closing(Endpoint(address)) as client:
            assert first(client, Sensor).time_s == pytest.approx(time.time(), abs=60)
            unit.skip = 1
            events = collect(client, lambda events: any(getattr(e, "device", "") == "FAULT" for e in events))
            assert any("dropped" in getattr(event, "text", "") for event in events)
    old = SimpleNamespace(
        force=(1, 2, 3),
        force_unit=SimpleNamespace(value="N"),
        received_at_ns=time.monotonic_ns() - 500 * 10**9,
    )
    assert Relay(1).add(old)[0].time_s == pytest.approx(time.time() - 500, abs=60)


@pytest.mark.parametrize("rate_hz, sent_hz", [(7000, 1000), (3500, 875), (1000, 1000), (200, 200)])
def test_a_fast_unit_is_averaged_to_fit_the_protocol(rate_hz, sent_hz):
    """Its samples arrive ten at a time, and alternate between two values."""
    relay, newton = Relay(0), SimpleNamespace(value="N")
    seconds = [[], []]
    for count in range(2 * rate_hz):
        arrival = round(count // 10 * 10 / rate_hz * 1e9)
        sample = SimpleNamespace(
            force=(count % 2, 0, 0), force_unit=newton, received_at_ns=arrival, rdt_sequence=count
        )
        seconds[count // rate_hz] += relay.add(sample)
    assert len(seconds[1]) == pytest.approx(sent_hz, abs=1)
    assert np.mean([message.values[0] for message in seconds[1]]) == pytest.approx(0.5, abs=0.01)


def test_the_arms_own_watchdog_covers_a_frozen_bridge():
    with Meca500(POSE) as arm, meca_bridge(arm) as bridge, client_of(bridge) as client:
        assert arm_through(client, watchdog_s=6.0).code == 1
        bridge.process.send_signal(signal.SIGSTOP)
        wait_for(lambda: arm.paused)
        assert arm.watchdog_expired
        bridge.process.send_signal(signal.SIGCONT)
        assert bridge.exit_code() == 1 and "Meca500 was lost" in bridge.output


@pytest.mark.parametrize(
    "unit_name, per_unit, newtons", [("N", 1_000_000, 1e-6), ("lbf", 640, 4.4482216 / 640)]
)
def test_counts_are_scaled_by_the_units_own_configuration(unit_name, per_unit, newtons):
    with NetFt((3000, -6000, 9), per_unit, unit_name) as unit, netft_bridge(unit, "--average", 3) as bridge:
        with client_of(bridge) as client:
            sample = first(client, Sensor)
            assert (sample.device, sample.unit) == ("FORCE", NEWTON)
            assert sample.values == pytest.approx(np.array([3000, -6000, 9]) * newtons)
            unit.status = 0x80020000  # a saturated gauge
            *_, fault, _ = collect(client, lambda events: events and isinstance(events[-1], Closed))
            assert isinstance(fault, Status) and fault.code == 18
        assert bridge.exit_code() == 1


@pytest.mark.parametrize("device", ["meca500", "netft"])
def test_a_bridge_has_no_default_address_and_names_a_device_that_is_not_there(device):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))  # bound and not listening: ours, and sure to refuse
        port = unused.getsockname()[1]
        extra = ["--http-port", port] if device == "netft" else []
        with cochleaplanner("bridge", device, "--device", f"127.0.0.1:{port}", *LISTEN, *extra) as bridge:
            assert bridge.exit_code() == 2 and len(bridge.lines) == 1, bridge.output
    with cochleaplanner("bridge", device) as bridge:
        assert bridge.exit_code() == 2 and "--device, --listen" in bridge.output
