"""Seeded runs of the real controller on the bench, with random rigs, faults, places and operators.

    PYTHONPATH=Testing .venv/bin/python -m studies.robot_campaign [--runs N] [--first SEED] [--kind FAULT]

Time is simulated. Each run is judged by the bench's truth, against the bounds in Docs/robot-safety.md. With
COCHLEAPLANNER_TEST_DATA, the noise is that of real records; without it, it has their deviations.
"""

import argparse
import os
import sys
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from RobotLinkLib.bench.settings import ALL_FAULTS, FAULTS, REAL_RATE_HZ
from RobotLinkLib.settings import HARMLESS_MN, USUAL_DRIFT_MN_S, Options, StreamSettings
from studies.robot_operator import Memory, Operator
from support.robot import HASTY, LIMITS, Desk
from support.robot_plans import (
    a_guided_plan,
    a_mean_lumen,
    a_plan_beside_a_nerve,
    a_plan_with_a_forecast,
    a_surgical_plan,
    nerve_room_mm,
    rigid,
)

SOUND, SOUND_SHARE = "sound", 0.5
OBSTACLE_MN_MM = 50.0
SPEEDS_MM_S = 0.1, 1.25
# Faults that hide a force. They are followed by an obstacle, or they could do no harm.
DEAD = {f"sensor-{kind}" for kind in ("unplugged", "stuck", "clips", "frozen", "replay", "zeros", "units")}
HIDING = DEAD | {f"sensor-{kind}" for kind in ("weak", "late", "reversed", "axes", "silent")}
KINDS = [kind for kind in ALL_FAULTS if kind != "solver-failure"] + 6 * ["sensor-stuck", "sensor-unplugged"]
NEEDS_AXES = {"robot-drift", "sensor-axes", "tool-weight"}
CREEP_MM = 0.2
WEAK_SCALE = 0.1
JAMMED = 3.0  # times the plan's peak force up to that depth
DEEP_MM = 16.0  # from where real forces always rise
DRIFT_LASTS_S = 300, 3000  # an assumption: the time constant with which a warming sensor's drift fades


@dataclass
class Result:
    seed: int
    kind: str
    case: str
    rig: str
    speed_mm_s: float
    fault_mm: float
    bound: str
    peak_mN: float
    bound_mN: float
    limit_mN: float
    stops: list
    unarmed: bool
    room_mm: float
    inserted: bool
    jammed: bool

    @property
    def breaches(self):
        found = {"force": self.peak_mN > self.bound_mN, "unarmed": self.unarmed, "margin": self.room_mm < 0}
        return [name for name, broken in found.items() if broken]

    @property
    def group(self):
        """A run without a fault is not sound if the array truly jams, or if the bench cannot follow it."""
        if self.kind == SOUND and self.stops[:1] == ["solver_failed"]:
            return "no fault, but the bench's solver failed"
        if self.kind == SOUND and self.stops[:1] in (["force_limit"], ["force_rise"]) and self.jammed:
            return "no fault, but the array jammed"
        return self.kind


@cache
def real_records():
    """Before the first contact, without their trends, and with the axis along the array first."""
    records = []
    for path in sorted(
        Path(os.environ.get("COCHLEAPLANNER_TEST_DATA", "/nowhere"), "forces").glob("*_trial*.csv")
    ):
        log = np.genfromtxt(path, delimiter=",", names=True)
        free = np.column_stack([log[f"F{axis}_mN"] for axis in "zyx"])[log["depth_mm"] < 6]
        times = np.column_stack([np.arange(len(free)), np.ones(len(free))])
        records.append(free - times @ np.linalg.lstsq(times, free)[0])
    return records


def make_real(cell, random):
    """Pieces of the real records in place of the bench's own noise, and a drift that fades."""
    own, waiting, lasts_s = cell.real_noise_mN, [], np.exp(random.uniform(*np.log(DRIFT_LASTS_S)))

    def noise_mN(count):
        cell.drift_mN_s = cell.drift_mN_s * np.exp(-count / REAL_RATE_HZ / lasts_s)
        noise = own(count)
        if not real_records():
            return noise
        while len(waiting) < count:
            record = real_records()[random.integers(len(real_records()))]
            waiting.extend(record[random.integers(len(record) // 2) :] * random.choice([-1, 1], 3))
        return cell._wander_mN + np.reshape([waiting.pop() for _ in range(count)], (count, 3))

    cell.real_noise_mN = noise_mN


def bound_of(desk, kind, operator, obstacle_mm, drift_mN):
    """The name and the value of the documented bound."""
    plan, limit = desk.controller.plan, desk.controller.guard.force_limit_mN
    if kind == "sensor-weak":
        return "C", (1.1 * limit + drift_mN) / WEAK_SCALE
    if kind not in DEAD:
        return "A", 1.1 * limit + drift_mN + OBSTACLE_MN_MM * CREEP_MM * (kind == "robot-creep")
    blind_mm = min(operator.blind_mm + 0.2, plan.advance_mm.max() + 0.01)
    blind_mN = operator.own_mN + OBSTACLE_MN_MM * (blind_mm - obstacle_mm)
    return ("B", 1.5 * limit) if blind_mN <= 1.5 * limit else ("blind", blind_mN)


def a_case(random, kind):
    """Its name, its plan, its lumen, and its nerve if it has one."""
    shares = {
        "surgery": 0.45,
        "pre-curved": 0.1,
        "fed on": 0.15,
        "guided": 0.12,
        "older": 0.03,
        "nerve": 0.15,
    }
    name = str(random.choice(list(shares), p=list(shares.values())))
    array = str(random.choice(["slim-modiolar", "contour-advance"]))
    if name == "pre-curved" or kind == "support-stall":
        return "pre-curved", a_surgical_plan(array), a_mean_lumen(), None
    if name == "surgery":
        return name, a_surgical_plan(), a_mean_lumen(), None
    if name == "nerve":
        return name, a_plan_beside_a_nerve()[0], None, a_plan_beside_a_nerve()[1]
    return name, a_guided_plan() if name == "older" else a_plan_with_a_forecast(name == "guided"), None, None


def a_bench(random, plan, real):
    spread = 2 if plan.forecast else 1  # in the deviations that the forecast assumes
    bench = {
        "sensor": str(random.choice(["nano17", "quiet", "ideal"], p=[0.6, 0.25, 0.15])),
        "sensor_rate_hz": float(random.choice([200, 500, 1000], p=[0.8, 0.15, 0.05])),
        "sensor_mount": str(random.choice(["phantom", "tool"])),
        "latency_ms": random.uniform(0, 30),
        "friction": plan.settings.friction + (plan.friction_sd or 0.08) * spread * random.uniform(-1, 1),
        "stiffness": np.exp(0.15 * spread * random.uniform(-1, 1)),
        "tilt_deg": random.uniform(0, 1.5),
        "shift_mm": random.uniform(0, 0.1),
    }
    as_in_a_lab = {
        "sensor": "real",
        "sensor_rate_hz": REAL_RATE_HZ,
        "drift_mN_s": USUAL_DRIFT_MN_S * random.choice([0, 1, random.uniform(0, 1.5)], p=[0.2, 0.4, 0.4]),
        "depth_mm": random.uniform(-2, 2),
        "pose_noise_mm": random.uniform(0, 0.015),
    }
    return bench | (as_in_a_lab if real else {})


def one_run(seed, kind=None, speed_mm_s=None):
    random = np.random.default_rng(seed)
    drawn = SOUND if random.random() < SOUND_SHARE else str(random.choice(KINDS))
    kind = kind or drawn
    case, plan, lumen, nerve = a_case(random, kind)
    real = kind == SOUND or (kind in DEAD and random.random() < 0.75)
    fault_mm = random.uniform(0.3 if kind in DEAD else -3, plan.advance_mm.max() - 3)
    if kind in DEAD and plan.advance_mm[-1] > DEEP_MM + 3 and random.random() < 0.6:
        fault_mm = random.uniform(DEEP_MM, plan.advance_mm[-1] - 3)
    obstacle_mm = fault_mm + random.uniform(0, 3) * random.integers(2)
    rig = str(random.choice(["arm", "feeder", "watch"], p=[0.4, 0.4, 0.2]))
    turns = case not in ("surgery", "pre-curved")
    if turns or (rig == "watch" and kind.startswith(("robot", "support"))) or kind in NEEDS_AXES:
        rig = "arm"
    if kind in (*FAULTS, "obstacle"):  # not before the devices have connected, or inside the parked array
        fault_mm = max(fault_mm, -1.5 if rig == "arm" else 0.1)
    faults = [] if kind == SOUND else [f"{kind}@{fault_mm}"]
    if kind in HIDING or (kind != SOUND and random.random() < 0.3):
        faults.append(f"obstacle@{(obstacle_mm := max(obstacle_mm, 0.0))}")
    steers = rig == "arm" and case != "pre-curved" and random.random() < (0.15 if nerve is None else 0.6)
    slow = float(np.exp(random.uniform(*np.log(SPEEDS_MM_S))))
    speed = speed_mm_s or slow
    pace = {"speed_mm_s": speed, "rate_hz": 25.0 if speed > 0.4 else 12.5} if real else HASTY  # to save time
    settings = StreamSettings(
        mode="closed-loop" if steers else "open-loop", approach_speed_mm_s=10.0, rig=rig, **pace
    )
    bench = a_bench(random, plan, real)
    desk = Desk(
        plan,
        Options(settings=settings, limits=LIMITS),
        faults,
        lumen,
        zero_files=Memory(),
        seed=seed,
        **bench,
    )
    desk.step_s = desk.controller.period_s / 2
    make_real(desk.bench._cell, np.random.default_rng([seed, 4]))
    if nerve is not None:
        place = plan.base_poses[0] @ rigid([0, 0, 0], [-random.uniform(2, 14), *random.uniform(-9, 3, 1), 0])
        if nerve_room_mm(nerve, place, plan) > 0:
            desk.park(place)
    operator = Operator(desk, random, nerve, patient=real)
    operator.work()

    drift_mN = 0.1 * desk.now if kind == "sensor-drift" else 0.0
    name, bound = bound_of(desk, kind, operator, obstacle_mm, drift_mN)
    refused = [desk.controller.taring.refusal] if desk.controller.taring.refusal else []
    stops = [stop.reason.value for stop in operator.stops] + ["tare_refused" for _ in refused]
    peak, limit = desk.bench.peak_force_mN, plan.settings.force_limit_mN
    # An array with a support does not buckle, so it has jammed only if its force can do harm.
    planned = plan.force_total_mN[plan.advance_mm <= max(desk.bench._deepest_mm, 0)].max()
    jams_at = max(JAMMED * planned, HARMLESS_MN * (desk.controller.guard.harmless_mN > 0))
    seen = operator.unarmed, operator.room_mm, operator.inserted, peak > min(jams_at, 0.95 * limit)
    return Result(
        seed, kind, case, rig, settings.speed_mm_s, fault_mm, name, peak, bound, limit, stops, *seen
    )


def report(results):
    """Prints the tables, and returns whether the campaign has passed."""
    groups = defaultdict(list)
    for result in results:
        groups[result.group, result.bound].append(result)
    print("| Fault | Bound | Runs | Stopped | Largest true force, over the limit | Over the bound |")
    print("|---" * 6 + "|")
    for (name, bound), runs in sorted(groups.items()):
        stopped, over = sum(bool(r.stops) for r in runs), sum("force" in r.breaches for r in runs)
        largest = max(r.peak_mN / r.limit_mN for r in runs)
        print(f"| {name} | {bound} | {len(runs)} | {stopped} | {largest:.2f} | {over} |")
    sound, rooms = groups[SOUND, "A"], [r.room_mm for r in results if np.isfinite(r.room_mm)]
    false_stops = sum(bool(r.stops) for r in sound)
    print(f"\n{len(results)} runs; {false_stops} of {len(sound)} sound ones stopped.")
    print(f"Sound runs that the operator took to the plan's end: {sum(r.inserted for r in sound)}.")
    for key in ("rig", "case"):
        names, counts = np.unique([getattr(r, key) for r in sound], return_counts=True)
        print(f"Sound runs by {key}: {', '.join(f'{n} {c}' for n, c in zip(names, counts, strict=True))}.")
    deep = [
        r.peak_mN / r.limit_mN
        for r in results
        if r.kind in DEAD and r.case == "surgery" and r.fault_mm >= DEEP_MM
    ]
    print(f"Sensors that died past {DEEP_MM:g} mm under `surgery`, whatever the blind distance: {len(deep)}.")
    print(
        f"Over 1.5 times the limit: {sum(share > 1.5 for share in deep)}; worst {max(deep, default=0):.2f}."
    )
    print(f"Unarmed motions: {sum(r.unarmed for r in results)}.")
    print(f"Least room beyond the nerve's margin, in {len(rooms)} runs: {min(rooms, default=np.nan):.2f} mm.")
    return not any(result.breaches for result in results) and false_stops <= len(sound) / 100


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--kind", choices=[SOUND, *ALL_FAULTS], help="of every run")
    arguments, results = parser.parse_args(), []
    for seed in range(arguments.first, arguments.first + arguments.runs):
        results.append(result := one_run(seed, arguments.kind))
        if result.breaches or (result.kind == SOUND and result.stops):
            print(result, file=sys.stderr, flush=True)
    sys.exit(0 if report(results) else 1)
