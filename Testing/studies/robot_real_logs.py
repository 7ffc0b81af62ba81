"""Does the guard cry wolf on a real insertion? Plays measured forces to the controller, beside a plan.

    PYTHONPATH=Testing .venv/bin/python -m studies.robot_real_logs LUMEN PLAN LOG... [--zero MM]

A log has the columns depth_mm, Fx_mN, Fy_mN and Fz_mN, and its z axis points back along the array. Each is
played with its zero up to 2 mm off: at its own speed, and at 0.1 mm/s with a drift of either sign. Then a
cable takes the load, at an obstacle.
"""

import argparse
import itertools
from typing import NamedTuple

import numpy as np

from InsertionSimLib.files.plan_file import read_plan
from LumenFitLib.lumen_file import read_lumen
from RobotLinkLib.motion.routes import advance_mm
from RobotLinkLib.settings import USUAL_DRIFT_MN_S
from support.robot import a_desk

OWN_SPEED_MM_S = 1.25
ERRORS_MM = -2, -1, 0, 1, 2
PACES = (OWN_SPEED_MM_S, 0.0), (0.1, USUAL_DRIFT_MN_S), (0.1, -USUAL_DRIFT_MN_S)  # the speed and the drift
CABLES_MM = 16, 18, 20


class Played(NamedTuple):
    travel_mm: float  # of the log
    stop: str
    peak_mN: float


def read(path):
    """The travel, and the force of the tool on the array."""
    log = np.genfromtxt(path, delimiter=",", names=True)
    forces = np.column_stack([-log["Fz_mN"], log["Fx_mN"], -log["Fy_mN"]])
    return log["depth_mm"], forces - forces[log["depth_mm"] < 0.5].mean(axis=0)


def replayed(lumen, plan, log, zero_mm, speed_mm_s=OWN_SPEED_MM_S, drift_mN_s=0.0, faults=()):
    """`zero_mm` is the log's travel at the plan's start. The bench's noise comes on top of the log's."""
    settings = {"speed_mm_s": speed_mm_s, "rate_hz": 25.0 if speed_mm_s > 0.4 else 10.0}
    desk = a_desk(plan, *faults, lumen=lumen, settings=settings, sensor="real", sensor_rate_hz=50)
    bench, (travels, forces) = desk.bench, log
    along = bench.rig.load_on_sensor(bench.rig.parked, np.array([1.0, 0, 0]), np.zeros(3))
    bench._cell.drift_mN_s = drift_mN_s * along

    def hold_at(tool, _stroke_mm):
        travel = advance_mm(plan, tool) + zero_mm
        bench.phantom.force_mN = np.array([np.interp(travel, travels, axis, left=0) for axis in forces.T])

    bench.phantom.hold_at = hold_at
    desk.start_inserting().until(
        lambda: desk.controller.motion is None or bench.advance_mm + zero_mm > travels[-1]
    )
    cause = desk.controller.stop_cause
    return Played(bench.advance_mm + zero_mm, cause.reason.value if cause else "none", bench.peak_force_mN)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("lumen")
    parser.add_argument("plan")
    parser.add_argument("logs", nargs="+")
    parser.add_argument("--zero", type=float, default=0.0, help="the travel with the tip at the entrance")
    arguments = parser.parse_args()
    case = read_lumen(arguments.lumen), read_plan(arguments.plan)
    print("| Log | Stops, and the least force at one | Largest force after a cable (mN) |\n|---|---|---|")
    for path in arguments.logs:
        log, zeros = read(path), arguments.zero + np.array(ERRORS_MM)
        sound = [replayed(*case, log, zero, *pace) for zero, pace in itertools.product(zeros, PACES)]
        peaks = {stop: [one.peak_mN for one in sound if one.stop == stop] for _, stop, _ in sound}
        stops = [f"{len(some)} {stop}, from {min(some):.0f} mN" for stop, some in sorted(peaks.items())]
        cabled = [
            replayed(*case, log, zero, faults=[f"sensor-stuck@{mm}", f"obstacle@{mm}"]).peak_mN
            for zero, mm in itertools.product(zeros[::2], CABLES_MM)
        ]
        print(f"| {path} | {'; '.join(stops)} | {max(cabled):.0f} |", flush=True)
