"""The transport on real sockets: against itself, the reference C++ library, and pyigtl."""

import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pyigtl
import pytest

from CochleaCommonLib.errors import InputError
from InsertionSimLib.files.plan_file import write_plan
from RobotLinkLib.bench.rig import Rig
from RobotLinkLib.bench.settings import BenchSettings
from RobotLinkLib.devices.igtl.endpoint import Address, Closed, Endpoint, Opened
from RobotLinkLib.devices.igtl.messages import (
    MILLINEWTON,
    NEWTON,
    Fiducial,
    Points,
    Position,
    Sensor,
    Status,
    String,
    Transform,
)
from RobotLinkLib.devices.igtl.wire import Parser, encode
from RobotLinkLib.motion.setup_file import write_setup
from RobotLinkLib.run.session import Devices, Session
from RobotLinkLib.run.states import Reason, Stop
from RobotLinkLib.settings import Options
from support.robot import PATIENCE_S, cochleaplanner, collect, running, summary_in, wait_for
from support.robot_plans import a_plan

ANY_PORT = Address("127.0.0.1", 0, listen=True)
MATRIX = np.array([[0, -1, 0, 10.5], [1, 0, 0, -20.25], [0, 0, 1, 30], [0, 0, 0, 1]])
HEADERS = Path("/usr/include/openigtlink")


@pytest.fixture
def keep():
    with ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    if not (shutil.which("g++") and HEADERS.is_dir()):
        pytest.skip("g++ and libopenigtlink-dev are needed to build the reference peers")
    folder = tmp_path_factory.mktemp("peers")

    def build(name):
        if not (folder / name).exists():
            source = Path(__file__).parent / "peers" / f"{name}.cxx"
            command = ["g++", "-w", "-pthread", f"-I{HEADERS}", source, "-o", folder / name, "-lOpenIGTLink"]
            subprocess.run(command, check=True)
        return folder / name

    return build


def client_of(port, version=1):
    return closing(Endpoint(Address("127.0.0.1", port), version))


def ends_with(last):
    return lambda events: bool(events) and events[-1] == last


def a_pair(keep):
    server = keep(closing(Endpoint(ANY_PORT)))
    client = keep(client_of(server.address.port))
    collect(server, lambda _: server.connected and client.connected, client)
    return server, client


def test_no_sample_of_a_burst_is_lost_or_out_of_order(keep):
    server, client = a_pair(keep)
    burst = [Sensor("FORCE", (float(i), 0.0, 0.0)) for i in range(10_000)]
    for message in burst:
        client.send(message)
    assert collect(server, ends_with(burst[-1]), client) == burst


def test_a_stop_overtakes_and_voids_all_that_waits(keep):
    server, client = a_pair(keep)
    for i in range(20_000):
        client.send(String("Old", f"{i:0200}"))
    client.interrupt(String("CMD_1", "STOP"))
    client.send(String("After", ""))
    *before, stop, _ = collect(server, ends_with(String("After", "")), client)
    assert stop.text == "STOP"
    assert [int(message.text) for message in before] == list(range(len(before)))
    assert len(before) < 2000  # only what the peer's own system had already taken


def test_a_stop_leaves_although_inbound_traffic_is_unread(keep):
    listener = keep(socket.create_server(("127.0.0.1", 0)))
    client = keep(client_of(listener.getsockname()[1]))
    peer = keep(listener.accept()[0])
    collect(client, ends_with(Opened()))
    peer.sendall(encode(Sensor("FORCE", (0.0, 0.0, 0.0))) * 400)
    assert len(collect(client, lambda _: client.behind)) < 400
    client.interrupt(String("CMD_1", "STOP"))
    peer.settimeout(PATIENCE_S)
    assert Parser().feed(peer.recv(1000)) == [String("CMD_1", "STOP")]


def test_a_closed_peer_is_noticed_after_its_last_words_and_a_server_takes_the_next(keep):
    server, client = a_pair(keep)
    intruder = keep(client_of(server.address.port))
    collect(intruder, lambda events: any(isinstance(event, Closed) for event in events), server)
    client.send(String("Last", "words"))
    client.close()
    assert collect(server, lambda events: len(events) == 2) == [
        String("Last", "words"),
        Closed("it closed the connection"),
    ]
    keep(client_of(server.address.port))
    assert collect(server, len) == [Opened()]


def test_an_oversize_header_ends_the_connection(keep):
    server, client = a_pair(keep)
    header = bytearray(encode(String("Huge", ""))[:58])
    header[42:50] = (10**12).to_bytes(8)
    client.send_bytes(bytes(header))
    assert "over the limit" in collect(server, len)[0].cause
    assert not server.connected


@pytest.mark.parametrize(
    "text", ["", "18944", ":18944", "robot", "robot:0", "robot:70000", "http://robot:1", "a b:1"]
)
def test_an_address_needs_a_host_and_a_port(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        Address.parse(text)


def test_the_forms_of_an_address():
    assert Address.parse(" [::1]:5 ") == Address("::1", 5)
    assert Address.parse("listen:localhost:0") == Address("localhost", 0, listen=True)


@pytest.mark.parametrize("we_listen", [True, False])
def test_every_type_both_ways_with_the_reference_library(built, keep, we_listen):
    if we_listen:
        ours = keep(closing(Endpoint(ANY_PORT)))
        peer = keep(running(built("talker"), ours.address.port))
    else:
        peer = keep(running(built("talker"), 0))
        ours = keep(client_of(int(peer.line_with("port").split()[1])))
    _, transform, position, status, points, *burst, _ = collect(ours, ends_with(String("End", "That is all")))
    assert (transform.device, transform.time_s) == ("ExactlyTwentyLetters", 1700000000.25)
    assert transform.matrix.tolist() == MATRIX.tolist()
    assert position == Position("Tool", (1, 2, 3), (0.5, -0.5, 0.5, 0.5))
    assert status == Status("Arm", 18, -7, "Motor", "Joint 3 is hot")
    assert points.points[1] == Fiducial("second", (1, 2.5, -3), "Landmark", (1, 2, 3, 4), 0.5, "CT")
    assert burst == [Sensor("FORCE", (i, 0.1, -0.2), MILLINEWTON) for i in range(2000)]

    expected = {
        Transform(
            "Pose", MATRIX, 1700000000.5
        ): "TRANSFORM Pose 0 -1 0 10.5 1 0 0 -20.25 0 0 1 30 at 1700000000+0.5",
        Position("Tip", (4, 5, 6), (0, 0.6, 0, 0.8)): "POSITION Tip 4 5 6 0 0.6 0 0.8",
        String("CMD_7", "ARM a=1"): "STRING CMD_7 ARM a=1",
        Status("FAULT", 7, -2, "Late", "No heartbeat"): "STATUS FAULT 7 -2 Late No heartbeat",
        Points("P", (Fiducial("a", (1, 2, 3), "G", diameter_mm=2, owner="O"),)): "POINT P a/G/O 1 2 3 2",
    } | {Sensor("FORCE", (i, 0.5), NEWTON): f"SENSOR FORCE {i} 0.5 N" for i in range(2000)}
    for message in expected:
        ours.send(message)
    collect(ours, lambda _: peer.lines[-1:] == ["SENSOR FORCE 1999 0.5 N"] or peer.process.poll() is not None)
    assert peer.lines[-len(expected) :] == list(expected.values())


@pytest.mark.parametrize("we_listen", [True, False])
def test_a_plan_runs_on_a_robot_written_with_the_reference_library(built, keep, tmp_path, we_listen):
    plan = a_plan(1.0)
    rig = Rig(plan, BenchSettings())
    write_plan(plan, tmp_path / "plan.json")
    write_setup(rig.setup, tmp_path / "setup.json")

    def stream(address):
        options = [
            "--robot",
            address,
            "--sensor",
            address,
            "--setup",
            tmp_path / "setup.json",
            "--timeout",
            60,
        ]
        return keep(cochleaplanner("stream", tmp_path / "plan.json", *options, "--arm", "--out", tmp_path))

    if we_listen:
        planner = stream("listen:127.0.0.1:0")
        port = planner.line_with("Waiting for a connection").rpartition(":")[2]
        robot = keep(running(built("robot"), port, *rig.parked[:3].ravel()))
    else:
        robot = keep(running(built("robot"), 0, *rig.parked[:3].ravel()))
        planner = stream(f"127.0.0.1:{robot.line_with('port').split()[1]}")
    assert planner.exit_code() == 0, planner.output
    flange = np.reshape([*map(float, robot.line_with("pose").split()[1:]), 0, 0, 0, 1], (4, 4))
    np.testing.assert_allclose(rig.tool_in_image(flange), plan.base_poses[-1], atol=1e-3)
    assert robot.lines[-6:-1] == ["START_UP", "ARM", "STOP", "ARM", "STOP"]
    assert summary_in(tmp_path)["angle_max_deg"] is None  # a real robot cannot tell


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("we_listen", [True, False])
def test_both_header_versions_both_ways_with_pyigtl(keep, request, monkeypatch, we_listen, version):
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # its server would take over Ctrl-C
    if we_listen:
        ours = keep(closing(Endpoint(ANY_PORT, version)))
        theirs = pyigtl.OpenIGTLinkClient("127.0.0.1", ours.address.port)
    else:
        theirs = pyigtl.OpenIGTLinkServer(port=0, local_server=True)
        ours = keep(client_of(theirs.server_address[1], version))
    request.addfinalizer(theirs.stop)
    collect(ours, lambda _: ours.connected and theirs.is_connected())
    for message in (
        pyigtl.TransformMessage(MATRIX, device_name="Pose"),
        pyigtl.PointMessage([[1, 2, 3], [4, 5, 6]], ["a", "b"], device_name="Marks"),
        pyigtl.ImageMessage(np.zeros((4, 5, 6), np.uint8), device_name="Skipped"),
        pyigtl.StringMessage("Done", device_name="End"),
    ):
        message.header_version = version
        message.metadata = {"Unit": "mm", "Origin": "a test"} if version == 2 else {}
        theirs.send_message(message, wait=False)
    transform, points, text = collect(ours, lambda events: len(events) == 3)
    assert transform.matrix.tolist() == MATRIX.tolist()
    assert [(p.name, p.position_mm) for p in points.points] == [("a", (1, 2, 3)), ("b", (4, 5, 6))]
    assert (text.device, text.text) == ("End", "Done")

    ours.send(Transform("Pose", MATRIX))
    ours.send(Points("Marks", (Fiducial("c", (7, 8, 9)),)))
    ours.send(String("CMD_1", "STOP"))
    assert theirs.wait_for_message("Pose", PATIENCE_S).matrix.tolist() == MATRIX.tolist()
    assert np.ravel(theirs.wait_for_message("Marks", PATIENCE_S).positions).tolist() == [7, 8, 9]
    heard = theirs.wait_for_message("CMD_1", PATIENCE_S)
    assert (heard.string, heard.header_version) == ("STOP", version)


def test_a_sensor_alone_hears_one_status_of_header_version_2(keep, tmp_path):
    """A PlusServer marks a lost sample only after that. A robot may not know that version."""
    servers = [keep(socket.create_server(("127.0.0.1", 0))) for _ in range(2)]
    session = Session(
        a_plan(1.0), Options(), Devices(*(Address(*one.getsockname()) for one in servers)), tmp_path
    )
    session.connect()
    wait_for(lambda: session.poll() or (session.is_linked("robot") and session.is_linked("sensor")))
    peers = [keep(server.accept()[0]) for server in servers]
    session.close(Stop(Reason.CLOSED, "Closed."))
    robot, sensor = (keep(peer.makefile("rb")).read() for peer in peers)
    assert robot.startswith(b"\0\1STRING") and sensor.startswith(b"\0\2STATUS")
    assert [message.code for message in Parser().feed(sensor)] == [1]
