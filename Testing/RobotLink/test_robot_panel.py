"""The panel in the stand-in application, and the logic as the console uses it, against the bench."""

import os
import signal
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
import slicer
from PyQt5 import QtCore, QtTest, QtWidgets

from CochleaCommonLib.errors import CochleaError, InputError
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.mrml import world
from CochleaCommonLib.mrml.host import current_scene
from InsertionSimLib.logic import InsertionSimLogic
from InsertionSimLib.mechanics.settings import Settings
from LumenFitLib.logic import LumenFitLogic
from qt_host import a_slicer_app  # noqa: F401
from qt_host.pythonqt import unwrap
from RobotLinkLib.bench.settings import BenchSettings
from RobotLinkLib.devices.igtl.endpoint import Address
from RobotLinkLib.logic import RobotLinkLogic
from RobotLinkLib.motion.setup_file import read_setup
from RobotLinkLib.run.session import Devices
from RobotLinkLib.run.session_process import SessionProcess
from RobotLinkLib.run.states import SafetyStop
from RobotLinkLib.settings import Limits, Options, StreamSettings
from support.robot import cochleaplanner, recipe, rows_of, running, summary_in, wait_for, wait_until_inserting
from support.robot_plans import a_lumen, a_plan, a_short_pre_curved_plan, a_straight_plan, rigid, write_case
from support.work import is_alive

LIGHT = BenchSettings(sensor_rate_hz=200)
BRISK = StreamSettings(approach_speed_mm_s=8, tare_s=0.1)


@pytest.fixture
def a_logic():
    current_scene().Clear()
    logic = RobotLinkLogic()
    yield logic
    logic.disconnect()
    current_scene().Clear()


def start_inserting(logic, folder):
    logic.configure(LIGHT, StreamSettings(speed_mm_s=0.2, approach_speed_mm_s=8, tare_s=0.1))
    logic.connectVirtual(plan=a_plan(8.0), lumen=a_lumen(), folder=folder)
    logic.register()
    logic.tare()
    logic.arm()
    logic.approach()
    logic.arm()
    logic.insert(wait=False)


def press(app, ui, *names):
    for name in names:
        button = getattr(ui, f"{name}Button")
        app.wait_until(lambda button=button: button.enabled)
        app.click(button)


def point_list(points):
    node = current_scene().AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
    world.set_points(node, points)
    return node


def test_a_rehearsal_by_clicks(a_slicer_app, tmp_path, monkeypatch):  # noqa: F811
    app, plan = a_slicer_app, a_plan(9.5)
    panel = app.open("RobotLink").panel
    ui = panel.ui
    assert not ui.connectButton.enabled and "Make a plan" in ui.connectHint.text
    assert ui.stopButton.enabled and not ui.armButton.enabled
    app.screenshot("robot-link-empty")
    LumenFitLogic().setLumen(a_lumen())
    limits = Limits(timeout_s=60, max_speed_mm_s=40, max_turn_deg_s=90)
    panel.logic.configure(
        replace(BRISK, speed_mm_s=2), BenchSettings(sensor="ideal", sensor_rate_hz=100), limits
    )
    monkeypatch.setattr(
        sys.modules["qt"].QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path), False
    )
    app.file_answers = [write_case(tmp_path, 9.5)[0]]

    press(app, ui, "plan", "folder", "connect", "register")
    assert "0.000 mm" in ui.registrationLabel.text and not ui.speedBox.enabled
    press(app, ui, "tare")
    assert not ui.approachButton.enabled
    press(app, ui, "arm", "approach")
    app.wait_until(lambda: "felt the touch" in ui.runHint.text)  # of the bench's hand
    press(app, ui, "arm", "insert", "pause")
    assert "Paused. ARMED." in ui.stateLabel.text
    press(app, ui, "resume")
    app.wait_until(lambda: "Inserted" in ui.stateLabel.text)
    assert "IME" in ui.forceLabel.text and "%" in ui.forceLabel.text
    tool = panel.state.reference("live.tool").GetParentTransformNode()
    np.testing.assert_allclose(slicer.util.arrayFromTransformMatrix(tool), plan.base_poses[-1], atol=0.03)
    measured = world.columns_of(panel.state.reference("live.measured"))
    assert measured["force_total_mN"].max() == pytest.approx(plan.peak_force_mN, rel=0.2)
    assert summary_in(tmp_path)["outcome"] == "completed" and summary_in(tmp_path)["touched"]
    app.screenshot("robot-link-inserted")

    press(app, ui, "arm", "retract", "stop")
    assert "operator stopped" in ui.stateLabel.text and not panel.logic.snapshot.armed
    app.expand(ui.expertSection)
    app.screenshot("robot-link-stopped")
    press(app, ui, "disconnect")
    assert panel.logic.snapshot is None and summary_in(tmp_path)["stop_confirmed"]
    app.wait_until(
        lambda: not any(timer.isActive() for timer in unwrap(panel.root).findChildren(QtCore.QTimer)), 5
    )
    assert not panel.stop_bar.bar.visible


def test_the_check_a_retry_and_a_stop_that_is_always_in_reach(a_slicer_app, tmp_path):  # noqa: F811
    app = a_slicer_app
    panel = app.open("RobotLink").panel
    ui, logic, area = panel.ui, panel.logic, app.dock()
    logic.configure(LIGHT, StreamSettings(approach_speed_mm_s=20, tare_s=0.2), Limits(timeout_s=60))
    logic.connectVirtual(plan=a_plan(3.0), lumen=a_lumen(), faults=["blockage@1"], folder=tmp_path)
    chart, button = panel.state.reference("live.chart"), unwrap(panel.stop_bar.button)
    first_range, menu = chart.GetYAxisRange(), QtWidgets.QMenu(app.window)
    menu.addAction("Any")
    assert chart.GetNumberOfPlotSeriesNodes() == 1  # an empty one would make Slicer log errors

    press(app, ui, "register", "tare", "check")
    assert "Put 10 g" in ui.checkLabel.text
    press(app, ui, "arm", "check")
    app.wait_until(lambda: "has passed" in ui.checkLabel.text)
    press(app, ui, "arm", "approach", "arm", "insert")
    app.wait_until(lambda: "locking or buckling" in ui.stateLabel.text)
    peak = logic.snapshot.columns["force_total_mN"].max()
    assert not chart.GetYAxisRangeAuto() and first_range[1] < peak <= chart.GetYAxisRange()[1]
    press(app, ui, "arm", "drawBack")
    app.wait_until(lambda: "Drawn back" in ui.stateLabel.text)

    for stop, reason in (
        (lambda: app.click(button), "operator"),
        (lambda: QtTest.QTest.keyClick(unwrap(ui.faultsEdit), QtCore.Qt.Key_Escape), "operator"),
        (lambda: app.hold_dialog(lambda: not logic.snapshot.engaged), "unattended"),
        (lambda: menu.popup(QtCore.QPoint(0, 0)), "unattended"),
    ):
        press(app, ui, "arm")
        app.wait_until(lambda: logic.snapshot.armed)
        area.verticalScrollBar().setValue(area.verticalScrollBar().maximum())
        assert button.visibleRegion().boundingRect() == button.rect()
        app.screenshot("robot-link-docked")
        if folder := os.environ.get("COCHLEAPLANNER_SCREENSHOTS"):
            app.window.grab().save(f"{folder}/robot-link-armed.png")
        stop()
        app.wait_until(lambda: "The robot has stopped" in panel.stop_bar.label.text, 60)
        assert unwrap(panel.stop_bar.label).visibleRegion().boundingRect().width() > 150
        assert logic.snapshot.stop.reason == reason and not logic.snapshot.armed
    menu.close()


def test_the_expert_settings_are_reset(a_slicer_app):  # noqa: F811
    app, panel = a_slicer_app, a_slicer_app.open("RobotLink").panel
    ui, stored = panel.ui, panel.state.settings
    assert not ui.resetButton.enabled
    panel.logic.configure(Limits(force_limit_mN=30, tracking_mm=2), StreamSettings(allow_zero_crc=True))
    app.expand(ui.expertSection)
    app.type(ui.deviceEdit, "ATI")
    app.choose(ui.benchSensorCombo, "Ideal")
    app.click(ui.resetButton)
    assert (stored(StreamSettings), stored(BenchSettings)) == (StreamSettings(), BenchSettings())
    assert stored(Limits) == Limits(force_limit_mN=30)  # which is no expert setting
    assert ui.deviceEdit.text == "FORCE" and not ui.resetButton.enabled


def test_a_hung_controller_is_killed_behind_its_launcher(tmp_path, monkeypatch):
    launcher = tmp_path / "PythonSlicer"
    launcher.write_text(
        f'#!/bin/sh\nexec 3<&0\n"{sys.executable}" "$@" <&3 &\necho $! > "{tmp_path}/pid"\nwait\n'
    )
    launcher.chmod(0o755)
    monkeypatch.setattr("RobotLinkLib.run.session_process.python_executable", lambda: str(launcher))
    address = Address("127.0.0.1", 0, listen=True)
    link = SessionProcess(a_plan(1.0), Options(), Devices(address, address), tmp_path)
    os.kill(pid := int((tmp_path / "pid").read_text()), signal.SIGSTOP)
    monkeypatch.setattr("RobotLinkLib.run.session_process._PATIENCE_S", 0.5)
    with pytest.raises(CochleaError, match="MAY NOT HAVE STOPPED"):
        link.call("look")
    wait_for(lambda: not is_alive(pid))


@pytest.mark.parametrize(
    "ending, outcome",
    [("scene", "closed"), ("panel", "closed"), ("leave", "operator"), ("freeze", "unattended")],
)
def test_the_robot_stops_with_the_panel(a_slicer_app, tmp_path, ending, outcome):  # noqa: F811
    app = a_slicer_app
    logic = app.open("RobotLink").logic
    if ending != "freeze":
        logic.configure(Limits(timeout_s=60))
    start_inserting(logic, tmp_path)
    app.wait_until(lambda: logic.snapshot.advance_mm > 0.05)
    if ending == "scene":
        app.scene.Clear()
    elif ending == "panel":
        app.reload("RobotLink")
    elif ending == "leave":
        app.open("LumenFit")
    wait_for(lambda: summary_in(tmp_path)["outcome"] == outcome)  # no event loop runs meanwhile
    assert summary_in(tmp_path)["advance_mm"] < 4


def test_the_console_registers_by_point_lists_and_runs_on_addresses(a_logic, tmp_path):
    plan, lumen = write_case(tmp_path, 3.0)
    options = ["--bench-rate", 200, "--fault", "sensor-disconnect@0.5", "--out", tmp_path]
    with cochleaplanner("bench", plan, lumen, *options) as bench:
        _, _, robot, _, sensor, *_ = bench.line_with("Ready").split()
        a_logic.configure(BRISK, Limits(timeout_s=60))
        a_logic.connect(robot, sensor, plan=plan, folder=tmp_path / "run")
        with pytest.raises(InputError, match="load a setup file"):
            a_logic.register()
        a_logic.setSetup(tmp_path / "setup.json")
        setup = read_setup(tmp_path / "setup.json")

        placement = rigid([5, 40, 0], [3, 2, 1])
        image = point_list(se3.transform(se3.inverse(placement), setup.image_points_mm))
        parent = current_scene().AddNewNodeByClass("vtkMRMLLinearTransformNode")
        parent.SetMatrixTransformToParent(slicer.util.vtkMatrixFromArray(placement))
        image.SetAndObserveTransformNodeID(parent.GetID())
        by_sent_points = a_logic.register(image)
        with pytest.raises(InputError, match="mirror"):
            a_logic.register(image, point_list(setup.robot_points_mm * [-1, 1, 1]))
        by_two_lists = a_logic.register(image, point_list(setup.robot_points_mm))
        np.testing.assert_allclose(by_sent_points.image_to_robot, by_two_lists.image_to_robot, atol=1e-3)

        a_logic.tare()
        a_logic.arm()
        a_logic.approach()
        a_logic.arm()
        with pytest.raises(SafetyStop, match="connection to the sensor"):
            a_logic.insert()
        a_logic.reconnect()
        assert (a_logic.snapshot.state, a_logic.snapshot.armed) == ("stopped", False)
        a_logic.arm()
        a_logic.retract()
        assert a_logic.snapshot.advance_mm == pytest.approx(-2, abs=0.05)


def test_the_scenes_plan_runs_only_while_it_is_current(a_logic, tmp_path):
    LumenFitLogic().setLumen(a_lumen())
    with pytest.raises(InputError, match="no plan"):
        a_logic.connectVirtual(folder=tmp_path)
    simulation = InsertionSimLogic()
    simulation.state.change_settings(Settings, advance_mm=2.0)
    simulation.plan(objective="steered", starts=1, replays=2)  # any plan will do
    a_logic.configure(LIGHT, BRISK, Limits(timeout_s=60))
    player = simulation.insertionNodes("planned")
    assert player.advance_mm() == pytest.approx(2)
    a_logic.connectVirtual(folder=tmp_path)
    assert player.advance_mm() == 0
    for command in (a_logic.register, a_logic.tare, a_logic.arm, a_logic.approach, a_logic.arm):
        command()
    simulation.state.change_settings(Settings, advance_mm=1.0)
    with pytest.raises(InputError, match="stale"):
        a_logic.insert()
    simulation.plan()
    with pytest.raises(InputError, match="has changed"):
        a_logic.insert()
    a_logic.disconnect()
    other = tmp_path / "other"
    a_logic.connect("listen:127.0.0.1:0", "", plan=a_plan(8.0), folder=other, wait=False)
    array = simulation.insertionNodes("planned").array
    assert not array.GetDisplayVisibility()  # as it is another plan's
    a_logic.disconnect()
    assert array.GetDisplayVisibility()


def test_the_manuals_recipe_runs_and_the_views_follow(a_logic, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LumenFitLogic().setLumen(a_lumen())
    simulation, shown = InsertionSimLogic(), []
    simulation.plan(objective="steered", starts=1, replays=2, advance_mm=1.5)
    player = simulation.insertionNodes("planned")
    player.browser.AddObserver(
        "ModifiedEvent", lambda *_: shown.append((player.advance_mm(), a_logic.snapshot))
    )
    exec(recipe("robot.md", "connectVirtual"), {})
    summary = summary_in(tmp_path / "rehearsal")
    assert (summary["outcome"], summary["retracted"], summary["limits"]["force_limit_mN"]) == (
        "completed",
        True,
        30,
    )
    frames, robot = np.array(
        [(frame, max(np.nan_to_num(now.advance_mm), 0)) for frame, now in shown if now]
    ).T
    assert frames.max() > 1.35 and frames[-1] < 0.15 and np.abs(frames - robot).max() < 0.15


def test_a_watched_feeder_sounds_its_alarm_in_the_panel(a_slicer_app, tmp_path, monkeypatch):  # noqa: F811
    app, beeps = a_slicer_app, []
    panel = app.open("RobotLink").panel
    ui, logic = panel.ui, panel.logic
    monkeypatch.setattr(QtWidgets.QApplication, "beep", staticmethod(lambda: beeps.append(1)))
    app.choose(ui.rigCombo, "Feeder, only watched")
    logic.configure(LIGHT, StreamSettings(rig="watch", speed_mm_s=4, tare_s=0.1), Limits(timeout_s=60))
    logic.connectVirtual(plan=a_straight_plan(4.0), lumen=a_lumen(), faults=["obstacle@2"], folder=tmp_path)
    logic.register()
    logic.tare()
    app.wait_until(lambda: "ALARM" in ui.stateLabel.text and beeps)
    assert "cannot stop anything" in panel.stop_bar.label.text and "Aim the feeder" in ui.connectionLabel.text
    assert not (ui.stopButton.visible or ui.armButton.visible or panel.stop_bar.button.visible)
    assert "Left to go" in ui.forceLabel.text and "40.0 mN" in ui.forceLabel.text
    app.screenshot("robot-link-watching")
    press(app, ui, "disconnect")
    assert summary_in(tmp_path)["outcome"] == "force_rise" and (tmp_path / "run.html").exists()


def test_a_pre_curved_plan_runs_on_a_feeder_by_clicks(a_slicer_app, tmp_path):  # noqa: F811
    app = a_slicer_app
    panel = app.open("RobotLink").panel
    ui, logic = panel.ui, panel.logic
    plan = a_short_pre_curved_plan()
    logic.configure(LIGHT, StreamSettings(rig="feeder", speed_mm_s=5, tare_s=0.1), Limits(timeout_s=60))
    logic.connectVirtual(plan=plan, lumen=a_lumen(), faults=["force-spike@3"], folder=tmp_path)
    press(app, ui, "register", "tare", "arm", "insert")
    app.wait_until(lambda: "arm and resume" in ui.stateLabel.text)
    press(app, ui, "arm", "resume")
    app.wait_until(lambda: "Inserted" in ui.stateLabel.text)
    assert "6.00 mm" in ui.forceLabel.text and logic.snapshot.advance_mm == pytest.approx(5, abs=0.03)
    app.screenshot("robot-link-pre-curved")


def test_ctrl_c_in_the_console_stops_the_robot(a_logic, tmp_path, monkeypatch):
    start_inserting(a_logic, tmp_path)
    a_logic.pause()

    def interrupt(seconds, sleep=time.sleep):
        if seconds >= 0.02:
            raise KeyboardInterrupt
        sleep(seconds)

    with monkeypatch.context() as patches, pytest.raises(KeyboardInterrupt):
        patches.setattr(time, "sleep", interrupt)
        a_logic.resume()
    assert a_logic.snapshot.stop.reason == "interrupted"


def test_a_crash_of_the_application_stops_the_robot(tmp_path):
    plan, lumen = write_case(tmp_path, 8.0)
    script = f"""
from LumenFitLib.lumen_file import read_lumen
from RobotLinkLib.logic import RobotLinkLogic
logic = RobotLinkLogic()
logic.connectVirtual(plan={str(plan)!r}, lumen=read_lumen({str(lumen)!r}), folder={str(tmp_path)!r})
for command in (logic.register, logic.tare, logic.arm, logic.approach, logic.arm, logic.insert):
    command()
"""
    with running(sys.executable, "-c", script) as application:
        wait_until_inserting(tmp_path)
        application.process.send_signal(signal.SIGKILL)
        wait_for(lambda: (tmp_path / "summary.json").exists() and summary_in(tmp_path)["outcome"] == "closed")
    assert summary_in(tmp_path)["stop_confirmed"]
    assert rows_of(tmp_path / "events.csv")[-1]["event"] == "closed"
