"""The Robot Link panel."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import qt
import slicer
from slicer.i18n import tr as _
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleWidget

from CochleaCommonLib.errors import CochleaError
from CochleaCommonLib.panel import dialogs, packages
from CochleaCommonLib.panel.base import Panel, show_text
from CochleaCommonLib.parameters import choices_of
from InsertionSimLib.files.plan_file import read_plan
from InsertionSimLib.logic import InsertionSimLogic
from InsertionSimLib.mechanics.results import Plan
from InsertionSimLib.mrml.layout import show_plots

from ..bench.settings import BenchSettings
from ..logic import RobotLinkLogic
from ..mrml import live_view
from ..run.session_process import Snapshot
from ..settings import CorrectionLaw, Limits, StreamSettings
from . import texts
from .stop_bar import StopBar

_DEVICE_NAMES = {"sensorDevice": "sensor_device", "robotDevice": "robot_device"}
_SWITCHES = {"zeroCrc": "allow_zero_crc", "phantomRemoved": "phantom_removed"}
_ARM_ONLY = (
    *("setupLabelTitle", "setupLabel", "setupButton", "imagePointsSelectorTitle", "imagePointsSelector"),
    *("robotPointsSelectorTitle", "robotPointsSelector", "checkButton", "modeComboTitle", "modeCombo"),
)
_DRIVEN_ONLY = tuple(
    f"{name}Button"
    for name in ("stop", "arm", "approach", "insert", "retract", "pause", "resume", "drawBack")
)
_BEEP_S = 0.5


class RobotLinkPanel(Panel[RobotLinkLogic]):
    def __init__(self, widget: ScriptedLoadableModuleWidget) -> None:
        self._plan_from_file: Plan | None = None
        self._shown: object = None
        self._beeped_at, self._told_end = 0.0, False
        self._folder: Path | None = None  # not kept in the scene, as a path can name a patient
        super().__init__(widget, RobotLinkLogic())

    def setup(self) -> None:
        ui, logic, bind = self.ui, self.logic, self.bind
        ui.stopButton.connect("pressed()", self._stop)  # on the way down, and never disabled
        self.stop_bar = StopBar(ui.stopButton, self._stop)
        bind.check(ui.virtualCheck, "virtual", default=True)
        for edit, key in ((ui.robotEdit, "robot"), (ui.sensorEdit, "sensor"), (ui.faultsEdit, "faults")):
            bind.text(edit, key)
        bind.node(ui.imagePointsSelector, "imagePoints")
        bind.node(ui.robotPointsSelector, "robotPoints")
        self._bind_settings()

        self.action(ui.planButton, self._choose_plan, self._lacks_idleness)
        self.action(ui.folderButton, self._choose_folder, self._lacks_idleness)
        self.action(ui.connectButton, self._connect, self._lacks_for_connecting)
        self.action(
            ui.disconnectButton, logic.disconnect, lambda: None if logic.snapshot else _("Not connected.")
        )
        self.action(ui.setupButton, self._load_setup)
        commands: dict[str, Callable[[], object]] = {"register": logic.register, "pause": logic.pause}
        for name in ("tare", "arm", "approach", "insert", "resume", "retract"):
            commands[name] = partial(getattr(logic, name), wait=False)
        for name, slot in commands.items():
            self.action(
                getattr(ui, f"{name}Button"), partial(self._command, slot), partial(self._lacks, name)
            )
        self.action(ui.newZeroButton, self._new_zero, partial(self._lacks, "new_zero"))
        self.action(ui.drawBackButton, partial(logic.drawBack, wait=False), partial(self._lacks, "draw_back"))
        self.action(ui.checkButton, partial(logic.checkStep, wait=False), self._lacks_for_checking)
        self.action(
            ui.resetButton, lambda: bind.reset({}), lambda: self._lacks_idleness() or bind.lacks_for_reset({})
        )
        # While there is a link, it runs in a hidden panel too, so that the console's has its Stop button.
        self._live_timer = self.timer(50, self._follow)
        live_view.followers.append(self._start_following)
        self._start_following()

    def update(self) -> None:
        ui, linked, virtual = self.ui, self.logic.snapshot is not None, self.state.get("virtual", True)
        rig = self.state.settings(StreamSettings).rig
        for control in _ARM_ONLY:
            getattr(ui, control).visible = rig == "arm"
        for control in _DRIVEN_ONLY:
            getattr(ui, control).visible = rig != "watch"
        ui.registerButton.text = _("Register") if rig == "arm" else _("Tip is at the opening")
        for control in (
            ui.rigCombo,
            ui.virtualCheck,
            ui.settingsGroup,
            ui.limitsGroup,
            ui.correctionGroup,
            ui.benchGroup,
        ):
            control.enabled = not linked
        ui.robotEdit.enabled = ui.sensorEdit.enabled = not (linked or virtual)
        ui.planButton.text = _("Use the scene's") if self._plan_from_file else _("From file…")
        ui.planLabel.text = _("From a file") if self._plan_from_file else _("The scene's")
        loaded = _("Loaded") if self.state.get("setup") else _("None")
        ui.setupLabel.text = _("The bench's own") if virtual else loaded
        show_text(ui.connectHint, None if linked else self._lacks_for_connecting())
        self._show_live()

    def leave(self) -> None:
        """The Stop button is about to go out of sight."""
        if (now := self.logic.refresh()) is not None and (now.armed or now.busy):
            self.logic.stop()

    def closing(self) -> None:
        self.logic.disconnect()
        self._plan_from_file = None
        super().closing()

    def close(self) -> None:
        live_view.followers.remove(self._start_following)
        self._live_timer.stop()
        self.stop_bar.close()
        super().close()

    def _bind_settings(self) -> None:
        ui, bind = self.ui, self.bind
        bind.number(ui.speedBox, StreamSettings, "speed_mm_s")
        bind.number(ui.forceLimitBox, Limits, "force_limit_mN")
        rigs = {"arm": _("Arm with six axes"), "feeder": _("Feeder"), "watch": _("Feeder, only watched")}
        bind.listed(ui.rigCombo, rigs, lambda: self.state.settings(StreamSettings).rig, self._choose_rig)
        axes = {axis: axis.replace("minus-", "−") for axis in choices_of(StreamSettings)["push_axis"]}
        bind.choice(ui.pushAxisCombo, StreamSettings, "push_axis", axes)
        modes = {"open-loop": _("Follow the plan"), "closed-loop": _("Correct from the lateral force")}
        bind.choice(ui.modeCombo, StreamSettings, "mode", modes)
        bind.choice(ui.unitCombo, StreamSettings, "force_unit", {"N": "N", "mN": "mN"})
        sensors = {"nano17": "Nano17", "quiet": _("Quiet and coarse"), "ideal": _("Ideal")}
        sensors["real"] = _("Like a real record")
        bind.choice(ui.benchSensorCombo, BenchSettings, "sensor", sensors)
        mounts = {"phantom": _("Under the phantom"), "tool": _("In the tool")}
        bind.choice(ui.benchMountCombo, BenchSettings, "sensor_mount", mounts)
        bind.text(ui.deviceEdit, "sensorDevice", StreamSettings().sensor_device)
        bind.text(ui.robotDeviceEdit, "robotDevice", StreamSettings().robot_device)
        bind.check(ui.zeroCrcCheck, "zeroCrc")
        bind.check(ui.phantomRemovedCheck, "phantomRemoved")
        bind.form(ui.settingsGroup, StreamSettings, without=["speed_mm_s"])
        bind.form(ui.limitsGroup, Limits, without=["force_limit_mN"])
        bind.form(ui.correctionGroup, CorrectionLaw)
        bind.form(ui.benchGroup, BenchSettings)
        bind.expert_keys += [*_DEVICE_NAMES, *_SWITCHES, "faults"]
        bind.expert_fields += [(BenchSettings, name) for name in ("sensor", "sensor_mount")]
        bind.expert_fields += [
            (StreamSettings, name)
            for name in ("force_unit", "push_axis", *_DEVICE_NAMES.values(), *_SWITCHES.values())
        ]

    def _choose_rig(self, rig: str) -> None:
        self.state.change_settings(StreamSettings, rig=rig, mode="open-loop")

    def _start_following(self) -> None:
        self._live_timer.start()

    def _follow(self) -> None:
        try:
            now = self.logic.refresh(attended=True)
            if now is not None and now.engaged and (obstacle := self.stop_bar.obstacle()) is not None:
                self.logic.stopUnattended(obstacle)
        except CochleaError:
            with self.guarded():
                raise
            return
        if now is None:
            self._live_timer.stop()
        else:
            self._sound(now)
        self._show_live()
        shown = now and (now.state, now.connected, now.refusals, now.check_step, str(now.problem))
        if shown != self._shown:
            self._shown = shown
            self.refresh()

    def _sound(self, now: Snapshot) -> None:
        """Again and again during a watch's alarm, and once at the plan's end."""
        ringing = now.watching and now.stop is not None and time.monotonic() - self._beeped_at > _BEEP_S
        if ringing or (now.at_end and not self._told_end):
            qt.QApplication.beep()
            self._beeped_at = time.monotonic()
        self._told_end = now.at_end

    def _show_live(self) -> None:
        ui, now = self.ui, self.logic.snapshot
        ui.stateLabel.text = texts.state_text(now, self.logic.lastWords)
        armed, watching = bool(now and now.engaged), bool(now and now.watching)
        self.stop_bar.show(texts.bar_text(now, self.logic.lastWords), armed=armed, can_stop=not watching)
        ui.checkButton.text = texts.check_button_text(now)
        show_text(ui.checkLabel, texts.check_text(now) if now else None)
        ui.speedBox.enabled = ui.forceLimitBox.enabled = ui.modeCombo.enabled = now is None
        show_text(
            ui.connectionLabel, texts.connection_text(now, self.logic.folder, self.logic.aim) if now else None
        )
        show_text(ui.registrationLabel, texts.registration_text(now) if now else None)
        show_text(ui.forceLabel, texts.force_text(now) if now else None)
        show_text(ui.runHint, texts.hint_text(now) if now else None)

    def _command(self, slot: Callable[[], object]) -> None:
        self.logic.askForTouch()  # since someone is at the panel, whoever has connected
        slot()

    def _stop(self) -> None:
        with self.guarded():
            self.logic.stop()

    def _new_zero(self) -> None:
        question = _("A new zero hides whatever force acts now. Do you see that nothing touches the array?")
        if slicer.util.confirmYesNoDisplay(question):
            self.logic.newZero(wait=False)

    def _connect(self) -> None:
        logic, get, plan = self.logic, self.state.get, self._plan_from_file
        if logic.snapshot is not None:
            logic.reconnect(wait=False)
            return
        for key, name in _DEVICE_NAMES.items():
            if (device := get(key)) is not None:
                self.state.change_settings(StreamSettings, **{name: device.strip()})
        for key, name in _SWITCHES.items():
            if (ticked := get(key)) is not None:
                self.state.change_settings(StreamSettings, **{name: ticked})
        if not get("virtual", True):
            logic.connect(get("robot", ""), get("sensor", ""), plan=plan, folder=self._folder, wait=False)
        elif packages.ensure(["numba"]):
            faults = get("faults", "").replace(",", " ").split()
            logic.connectVirtual(plan=plan, faults=faults, folder=self._folder, wait=False)
        if logic.snapshot is not None:
            self.ui.expertSection.collapsed = True
            show_plots(self.state.reference("live.chart"))

    def _choose_plan(self) -> None:
        if self._plan_from_file is not None:
            self._plan_from_file = None
        elif (path := self.ask_path(_("Load a plan"), "JSON (*.json)")) is not None:
            self._plan_from_file = read_plan(path)

    def _choose_folder(self) -> None:
        self._folder = dialogs.folder(self.root, _("Folder for the logs")) or self._folder

    def _load_setup(self) -> None:
        if (path := self.ask_path(_("Load a robot setup"), "JSON (*.json)")) is not None:
            self.logic.setSetup(path)

    def _lacks(self, command: str) -> str | None:
        now = self.logic.snapshot
        return _("Connect the robot and the sensor first.") if now is None else now.refusals[command]

    def _lacks_for_checking(self) -> str | None:
        now = self.logic.snapshot
        return self._lacks((now.check_step if now else None) or "press")

    def _lacks_idleness(self) -> str | None:
        return _("Disconnect first.") if self.logic.snapshot else None

    def _lacks_for_connecting(self) -> str | None:
        if (now := self.logic.snapshot) is not None:
            return None if not now.connected and (now.problem or now.stop) else _("There is a link already.")
        if self._plan_from_file is None and InsertionSimLogic().currentPlan() is None:
            return _("Make a plan in Insertion Simulator, or load one from a file.")
        has_sensor = self.state.get("sensor") or self.state.settings(StreamSettings).rig != "arm"
        if not self.state.get("virtual", True) and not (self.state.get("robot") and has_sensor):
            return _("Give the addresses of the robot and the sensor.")
        return None
