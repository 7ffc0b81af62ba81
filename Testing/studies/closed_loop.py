"""Constant, open-loop and closed-loop insertion on benches that are misregistered by 5° and 0.2 mm.

    PYTHONPATH=Testing .venv/bin/python -m studies.closed_loop [--benches N] [LUMEN.json ...]

The real controller drives the real bench in simulated time. Every mode feeds as far as the plan does, with
the force band switched off, and is judged by the bench's true depth and force.
"""

import argparse
from dataclasses import replace

import numpy as np

from InsertionSimLib.mechanics.directions import pivoted_pose
from InsertionSimLib.planning.steered import plan_insertion
from LumenFitLib.lumen_file import read_lumen
from RobotLinkLib.settings import Limits, Options, StreamSettings
from support.robot import Desk
from support.robot_plans import a_lumen, planned_lateral

IDEAL = {"sensor": "ideal", "sensor_rate_hz": 100}
OPEN = Options(limits=Limits(rise_margin_mN=1e6, least_fraction=0))
CLOSED = replace(OPEN, settings=StreamSettings(mode="closed-loop"))


def held_constant(plan, rotation):
    levers = plan.electrode.held_length_mm - plan.advance_mm
    return replace(plan, base_poses=pivoted_pose(plan.entrance_mm, rotation, levers))


def trial(plan, lumen, options, **bench):
    """The figures of one row. Forces are judged where the plan has one."""
    desk = Desk(plan, options, lumen=lumen, **bench).start_inserting()
    advance, forces = desk.true_forces()
    phantom, measured = desk.bench.phantom, desk.controller.measurement
    if measured.outcome != "completed":
        return None
    errors = np.linalg.norm(forces[:, 1:] - planned_lateral(plan, advance), axis=1)
    loaded = advance >= plan.advance_mm[plan.force_total_mN > 0.1][0]
    peak = np.linalg.norm(forces, axis=1).max()
    return phantom.tip_arc_max_mm, phantom.angle_max_deg, errors[loaded].mean(), peak, measured.correction_deg


def compare(name, lumen, benches):
    plan = plan_insertion(lumen, workers=1).plan
    modes = {
        "Constant, along the entry tangent": (held_constant(plan, lumen.poses[0, :3, :3]), OPEN, IDEAL),
        "Open loop": (plan, OPEN, IDEAL),
        "Closed loop, ideal sensor": (plan, CLOSED, IDEAL),
        "Closed loop, Nano17": (plan, CLOSED, {"sensor": "nano17"}),
    }
    print(f"\n{name}: {plan.advance_mm[-1]:.1f} mm of feed; mean ± deviation over {benches} benches\n")
    print(
        "| Mode | Depth (mm) | Depth (°) | Lateral error (mN) | Peak force (mN) | Correction (°) | Stopped |"
    )
    print("|---" * 7 + "|")
    _print_row("Open loop, registered exactly", [trial(plan, lumen, OPEN, **IDEAL)])
    for mode, (poses, options, sensor) in modes.items():
        misregistered = {"tilt_deg": 5.0, "shift_mm": 0.2, **sensor}
        _print_row(
            mode, [trial(poses, lumen, options, seed=seed, **misregistered) for seed in range(benches)]
        )


def _print_row(mode, trials):
    ended = np.array([result for result in trials if result is not None]).reshape(-1, 5)
    cells = [
        f"{values.mean():.{digits}f}" + (f" ± {values.std(ddof=1):.{digits}f}" if len(values) > 1 else "")
        for values, digits in zip(ended.T, (2, 0, 3, 2, 1), strict=True)
    ]
    print(f"| {mode} | {' | '.join(cells)} | {len(trials) - len(ended)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("lumens", nargs="*", help="by default a generated spiral")
    parser.add_argument("--benches", type=int, default=8)
    arguments = parser.parse_args()
    for name, lumen in [(path, read_lumen(path)) for path in arguments.lumens] or [
        ("Generated spiral", a_lumen())
    ]:
        compare(name, lumen, arguments.benches)
