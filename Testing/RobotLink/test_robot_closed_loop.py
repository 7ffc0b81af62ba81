"""Steering by the measured force."""

from dataclasses import replace

import numpy as np
import pytest

from RobotLinkLib.devices.protocol import separation
from RobotLinkLib.motion import routes
from RobotLinkLib.motion.correction import Corrector
from RobotLinkLib.run.states import State
from RobotLinkLib.settings import CorrectionLaw, Limits, Options, StreamSettings
from support.desk_checks import BY_HAND, LIGHT, distance_from_entrance_axis
from support.robot import Desk
from support.robot_plans import a_plan, planned_lateral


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
