"""The campaign's simulated operator, who also notes what truly happens on the bench."""

import contextlib
from copy import deepcopy
from dataclasses import replace

import numpy as np

from CochleaCommonLib.errors import InputError
from RobotLinkLib.devices.igtl.endpoint import Opened
from RobotLinkLib.motion.setpoints import MOTIONS
from RobotLinkLib.run.session_process import COMMANDS
from RobotLinkLib.run.states import Reason, Stop
from RobotLinkLib.settings import USUAL_DRIFT_MN_S
from support.robot_plans import nerve_room_mm

BY_HAND = Stop(Reason.OPERATOR, "Stopped by hand.")
BOWED_MM = 4.0  # of feed that the tip does not follow
MEDDLES_EVERY_MM = 8.0


class Memory:
    """In place of the zero's files."""

    def __init__(self):
        self.kept, self.clock, self._saved_at = None, lambda: 0.0, 0.0

    def save(self, zero):
        self.kept, self._saved_at = deepcopy(zero), self.clock()

    def load(self):
        return self.kept and replace(
            deepcopy(self.kept), age_s=self.kept.age_s + self.clock() - self._saved_at
        )


class Operator:
    """Means to insert the array and to take it out again, and meanwhile does whatever comes to mind.

    A `patient` one never stops or kills an insertion, so that all of it is put to the test.
    """

    def __init__(self, desk, random, nerve, patient):
        self.desk, self.random, self.nerve, self.patient = desk, random, nerve, patient
        self.blind_mm = np.inf  # as the program last printed it, for a sensor that drifts
        self.stops, self.unarmed, self.inserted, self.room_mm = [], False, False, np.inf
        self._allowed_until, self._pose = -1.0, desk.bench.arm.pose
        self._tip = 0.0, 0.0  # its arc and the advance, when it last made progress
        self.own_mN = 0.0  # the array's largest force, without that of an obstacle
        desk.watch, desk.zero_files.clock = self._watch, lambda: desk.now

    def work(self):
        desk, random = self.desk, self.random
        with contextlib.suppress(InputError):
            desk.prepare()
        if desk.rig == "watch":
            self._pedal()
            return
        for _ in range(random.integers(4, 8)):
            if not desk.controller.connected:
                desk.connect()
            self.inserted |= desk.controller.state == "inserted"
            if random.random() < 0.1:
                with contextlib.suppress(InputError):
                    self._restart()
            controller = desk.controller
            fresh = controller.at_start and not controller.measurement.advance_mm
            if controller.routes.drawn_back or controller.may_go_on or controller.state == "ready" or fresh:
                self._move("insert")
            elif controller.may_retry and random.random() < 0.7:
                self._move("draw_back")
            elif (
                controller.state == "inserted" and random.random() < 0.6 and "snag" not in desk.bench._struck
            ):
                return
            elif controller.readings.inside:
                self._move("retract")
            elif controller.measurement.advance_mm > 7:
                return
            else:
                self._approach()

    def _pedal(self):
        """The bench feeds by itself. The force counts up to the alarm, since nothing here can stop it."""
        desk, watcher = self.desk, self.desk.controller
        self._allowed_until = np.inf
        if watcher.taring.refusal is None:
            self._note_blind()
            end = desk.now + 10 + watcher.routes.insertion.duration_s
            desk.until(lambda: watcher.alarms or watcher.at_end or watcher.ended or desk.now > end)
        self.inserted, self.unarmed = watcher.at_end, any(not isinstance(sent, Opened) for sent in desk.sent)

    def _note_blind(self):
        controller = self.desk.controller
        if controller.readings.filter is not None:
            drift = USUAL_DRIFT_MN_S * bool(self.desk.bench._cell.drift_mN_s.any())
            self.blind_mm = controller.guard.belief.blind_mm(controller.readings, drift)

    def _approach(self):
        desk = self.desk
        try:
            desk.controller.route("approach")
        except InputError as refusal:
            if "margin" in str(refusal):
                self._allowed_until = desk.now + 0.1
                desk.park(desk.bench.rig.tool_in_image(desk.bench.rig.parked))
        self._move("approach")

    def _move(self, motion):
        desk = self.desk
        with contextlib.suppress(InputError):
            if motion == "insert" and not desk.controller.readings.inside:
                desk.rest(self.random.exponential(2.0))
                desk.touch()
                if self.random.random() < 0.7:
                    desk.tare()
                self._note_blind()
            desk.controller.route(motion)
            desk.arm()
            desk.controller.start(motion)
            self._allowed_until = np.inf
            while desk.controller.motion is not None:
                end = desk.now + self.random.exponential(MEDDLES_EVERY_MM / desk.controller.routes.speed_mm_s)
                desk.until(lambda end=end: desk.controller.motion is None or desk.now > end or self._bows())
                if self._bows():
                    self.inserted = True
                    desk.controller.stop(BY_HAND)
                elif desk.controller.motion is not None:
                    self._meddle()
        if desk.controller.engaged:
            desk.controller.stop(BY_HAND)
            if "robot-creep" in desk.bench._struck:  # which moves on by itself after any arming
                self._allowed_until = np.inf
        self._allowed_until = min(self._allowed_until, desk.now + 0.6)  # for the stop to arrive and act
        desk.rest(0.7)
        self._try(self.random.choice([*MOTIONS, "resume"]))  # unarmed
        desk.rest(0.1)

    def _bows(self):
        """So far that the eye sees it. A plan that feeds past its nominal stop asks for a stop then."""
        bench, plan = self.desk.bench, self.desk.controller.plan
        if bench.phantom.tip_arc_max_mm > self._tip[0] + 0.6:
            self._tip = bench.phantom.tip_arc_max_mm, bench.advance_mm
        feeds_on = (
            plan.support_mm is None and plan.advance_mm[-1] > plan.advance_mm[plan.tip_arc_mm.argmax()] + 1
        )
        inserting = self.desk.controller.state == "inserting"
        return feeds_on and inserting and bench.advance_mm > self._tip[1] + BOWED_MM

    def _meddle(self):
        desk, act = self.desk, self.random.choice(["pause", "any", "stop", "kill"], p=[0.4, 0.45, 0.08, 0.07])
        if act == "pause" or (self.patient and act != "any" and desk.controller.state == "inserting"):
            self._try("pause")
            desk.rest(self.random.exponential(3.0))
        elif act == "any":
            self._try(self.random.choice([name for name in COMMANDS if name != "register"]))
        elif act == "stop":
            desk.controller.stop(BY_HAND)
        else:
            self._restart()
        self._try("resume")

    def _restart(self):
        if not {"sensor-silent", "robot-silent"} & set(self.desk.bench._struck):  # or it would never connect
            self.desk.restart().prepare()

    def _try(self, command):
        with contextlib.suppress(InputError):
            self.desk.command(command)

    def _watch(self):
        desk, cause = self.desk, self.desk.controller.stop_cause
        if cause is not None and cause is not BY_HAND and not any(cause is known for known in self.stops):
            self.stops.append(cause)
        if desk.bench.arm.pose is not self._pose:
            self._pose = desk.bench.arm.pose
            self.own_mN = max(self.own_mN, float(np.linalg.norm(desk.bench.phantom.force_mN)))
            self.unarmed |= desk.now > self._allowed_until
            if self.nerve is not None:
                self.room_mm = min(
                    self.room_mm, nerve_room_mm(self.nerve, desk.bench.tool, desk.controller.plan)
                )
