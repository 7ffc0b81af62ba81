"""Steering, the cone of starts and the plan."""

import re
from dataclasses import replace

import numpy as np
import pytest

from CochleaCommonLib.errors import Cancelled, SolverError
from CochleaCommonLib.geometry.arrays import angle_between_deg
from InsertionSimLib.mechanics.directions import direction_from, ring_around, yaw_pitch_of
from InsertionSimLib.mechanics.electrode import PAPER_ELECTRODE
from InsertionSimLib.mechanics.insertion import replay, simulate
from InsertionSimLib.mechanics.results import Outcome
from InsertionSimLib.mechanics.settings import PAPER_LAW, Cone, Settings, SteeringLaw
from InsertionSimLib.planning.steered import goid_of, plan_insertion
from support.ears import real_lumen
from support.tubes import MIRROR, channel, mirrored, spiral_tube

SLIPPERY = Settings(friction=0.25)


@pytest.fixture(scope="module")
def a_lumen():
    return spiral_tube(1)


@pytest.fixture(scope="module")
def a_planning(a_lumen):
    return plan_insertion(a_lumen, settings=SLIPPERY, cone=Cone(starts=4))


def test_yaw_and_pitch_are_measured_in_the_first_frame():
    lumen = channel()
    assert direction_from(lumen, 30, 0) == pytest.approx([3**0.5 / 2, 0.5, 0])
    assert direction_from(lumen, 0, 30) == pytest.approx([3**0.5 / 2, 0, 0.5])
    assert yaw_pitch_of(lumen, direction_from(lumen, -12, 34)) == pytest.approx((-12, 34))
    axis = direction_from(lumen, 10, 5)
    assert angle_between_deg(ring_around(lumen, axis, 20, 5), axis) == pytest.approx(20)


@pytest.mark.parametrize("law", [SteeringLaw(), PAPER_LAW], ids=["default", "paper"])
def test_in_a_straight_tube_steering_finds_a_direction_without_force(law):
    tube = channel(straight=30, arc=0)
    insertion = simulate(tube, yaw_deg=20, pitch_deg=-10, steering=law)
    assert angle_between_deg(insertion.directions[-1], np.array([1.0, 0, 0])) < np.degrees(0.35 / 24) * 1.1
    assert (
        insertion.force_lateral_mN[-1] < 0.01 * simulate(tube, yaw_deg=20, pitch_deg=-10).force_lateral_mN[-1]
    )


@pytest.mark.parametrize("yaw", [-10, 10, 30])
def test_steering_halves_the_lateral_force_and_loses_no_depth(a_lumen, yaw):
    constant, steered = (
        simulate(a_lumen, settings=SLIPPERY, yaw_deg=yaw, steering=law) for law in (None, SteeringLaw())
    )
    shared = slice(min(len(constant.advance_mm), len(steered.advance_mm)))
    assert steered.force_lateral_mN[shared].mean() < 0.5 * constant.force_lateral_mN[shared].mean()
    assert steered.angle_max_deg > constant.angle_max_deg - 5


@pytest.mark.parametrize("sensitivity", ["exact", "lagged"])
def test_under_a_light_load_both_sensitivities_are_a_cantilevers(sensitivity):
    uniform, held = replace(PAPER_ELECTRODE, base_diameter_mm=0.3), {"centre_yaw_deg": 3, "max_tilt_deg": 0}
    settings, law = Settings(friction=0, advance_mm=10), SteeringLaw(sensitivity=sensitivity, **held)
    insertion = simulate(channel(straight=30, arc=0), uniform, settings, yaw_deg=3, steering=law)
    stiffness = 3 * (25.2e3 * np.pi * 0.3**4 / 64) / 25**3
    assert insertion.lateral_sensitivity[-1, 0, 2] == pytest.approx(stiffness * 10, rel=0.03)


def test_a_tool_that_may_not_tilt_does_not_roll_either(a_lumen):
    poses = simulate(a_lumen, steering=SteeringLaw(max_tilt_deg=0)).base_poses
    assert np.ptp(poses[:, :3, :3], axis=0).max() < 1e-9


def test_straightening_goes_deeper_where_buckling_limits_the_depth(a_lumen):
    plain, straightened = (
        simulate(a_lumen, settings=Settings(friction=0.5), steering=SteeringLaw(straightening=weight))
        for weight in (0, 2)
    )
    assert plain.outcome == Outcome.BUCKLED
    assert straightened.angle_max_deg > plain.angle_max_deg + 30


def test_steering_keeps_to_its_turn_rate_and_its_cone(a_lumen):
    law = SteeringLaw(max_turn_deg_per_mm=5, max_tilt_deg=6, centre_yaw_deg=-8, centre_pitch_deg=4)
    directions = simulate(a_lumen, settings=SLIPPERY, yaw_deg=-8, pitch_deg=4, steering=law).directions
    assert angle_between_deg(directions[1:], directions[:-1]).max() == pytest.approx(5 * 0.05, rel=0.01)
    assert angle_between_deg(directions, direction_from(a_lumen, -8, 4)).max() == pytest.approx(6)


def test_the_plan_pivots_about_the_entrance(a_planning):
    plan = a_planning.plan
    aimed_at = plan.base_poses[:, :3, 3] + (25 - plan.advance_mm)[:, None] * plan.directions
    assert np.abs(aimed_at - plan.entrance_mm).max() < 1e-9


def test_the_starts_converge_on_the_goid(a_planning):
    plan = a_planning.plan
    assert plan.goid_spread_deg < 1 and not plan.warnings
    assert plan.directions[0] == pytest.approx(plan.goid_ras)
    assert angle_between_deg(a_planning.starts[1].directions[0], a_planning.starts[2].directions[0]) > 30
    for start in a_planning.starts:
        assert angle_between_deg(start.directions[-40], plan.goid_ras) < 5


def test_a_mirrored_ear_on_one_core_has_the_mirrored_goid(a_lumen, a_planning):
    other = plan_insertion(mirrored(a_lumen), settings=SLIPPERY, cone=Cone(starts=4), workers=1)
    assert other.plan.goid_ras == pytest.approx(MIRROR * a_planning.plan.goid_ras, abs=1e-3)


def test_a_plan_stops_before_the_array_buckles(a_lumen):
    planning = plan_insertion(a_lumen, cone=Cone(starts=2))
    assert planning.plan.outcome == Outcome.BUCKLED
    assert planning.plan.advance_mm[-1] < planning.planned.advance_mm[-1] - 1
    assert planning.plan.angle_max_deg > planning.constant.angle_max_deg


def test_a_depth_that_only_feedback_reaches_is_told(real_data):
    lumen = real_lumen(real_data, "temporal-bone")
    plan = plan_insertion(lumen, cone=Cone(starts=2)).plan
    replayed = replay(lumen, plan.electrode, replace(plan.settings, friction=0.6), plan.base_poses)
    least = float(re.search(r"reached (\d+)°", plan.replay_warning)[1])
    assert plan.angle_max_deg - 30 > least == pytest.approx(replayed.angle_max_deg, abs=15)
    guided = plan_insertion(lumen, settings=Settings(friction=0.3, guide_gap_mm=1), cone=Cone(starts=2)).plan
    assert guided.replay_warning is None


def test_failed_starts_are_named_and_give_no_direction(a_planning):
    good, other = a_planning.starts[:2]
    failed = replace(other, outcome=Outcome.SOLVER_FAILED, base_poses=-other.base_poses)
    goid, _, warnings = goid_of([good, failed])
    assert goid == pytest.approx(goid_of([good])[0])
    assert "failed on 1 of 2" in warnings[0]
    with pytest.raises(SolverError):
        goid_of([failed])


def test_planning_can_be_cancelled(a_lumen):
    def cancel(fraction, message):
        if "cone" in message:
            raise Cancelled("Cancelled.")

    with pytest.raises(Cancelled):
        plan_insertion(a_lumen, cone=Cone(starts=1000), progress=cancel)
