"""Today's code against the release, which is taken from git's history.

Each runs in a child process of this Python. They take turns, so that a busy machine slows both alike.
"""

import io
import itertools
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import hook
from LumenFitLib.lumen_file import write_lumen
from support.ears import EARS, real_lumen
from support.tubes import channel

RELEASE = "f963ec6"
ROOT = Path(__file__).resolve().parents[2]
MODULES = ("CochleaCommon", "LumenFit", "InsertionSim")
FRICTIONS, PLAN_FRICTIONS = (0.15, 0.3, 0.45, 0.58), (0.15, 0.3, 0.58)
TURNS = 9
ROWS_IN_A_MM, SLIGHT = 21, 0.1  # forces under that share of the peak are compared with the share


def unpack_release(folder, modules=MODULES, release=RELEASE):
    archive = subprocess.run(["git", "archive", release, *modules], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(
            f"Release {release} is not in git's history here; use a full clone, or `git fetch --unshallow`."
        )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")


def ask(child, lumens, work, lumen, friction, **options):
    settings = {"friction": friction, "advance_mm": hook.FEED if lumen == "hook" else None}
    request = {"work": work, "lumen": str(lumens / f"{lumen}.json"), "settings": settings, **options}
    print(json.dumps(request), file=child.stdin, flush=True)
    return reply(child)


def reply(child):
    return json.loads(child.stdout.readline() or sys.exit("A timed version stopped; its error is above."))


@contextmanager
def versions():
    """Two functions that time a piece of work: the release's and today's."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory())).resolve()
        unpack_release(folder)
        write_lumen(channel(), folder / "hook.json")
        for ear in EARS:
            write_lumen(real_lumen(hook.DATA, ear), folder / f"{ear}.json")
        timers = []
        for tree in (folder, ROOT):
            child = subprocess.Popen(
                [sys.executable, Path(__file__).with_name("timed_version.py")],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(str(tree / name) for name in MODULES)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            if not Path(imported := reply(stack.enter_context(child))).is_relative_to(tree):
                sys.exit(f"{imported} was imported in place of the version in {tree}.")
            timers.append(partial(ask, child, folder))
        yield timers


def force_differences(old, new):
    """Up to the tip's last progress: on average, and at worst over a millimetre of feed."""
    rows = min(len(old), len(new))
    old, new = np.array(old[:rows]), np.array(new[:rows])
    old_means, new_means = (np.convolve(force, np.ones(ROWS_IN_A_MM), "valid") for force in (old, new))
    worst = np.max(np.abs(new_means - old_means) / np.maximum(old_means, SLIGHT * old_means.max()))
    return np.abs(new - old).sum() / old.sum(), worst


def release_insertions():
    constant = itertools.product(("hook", *EARS), FRICTIONS, [False])
    with versions() as timers:
        for *case, steered in [*constant, *itertools.product(EARS, (0.3, 0.58), [True])]:
            turns = [[timer("insertion", *case, steered=steered) for timer in timers] for _ in range(TURNS)]
            times, (old, new) = np.array([[run["seconds"] for run in turn] for turn in turns]), turns[0]
            before, now = 1e3 * np.median(times, axis=0)
            average, worst = force_differences(old["force_mN"], new["force_mN"])
            print(
                f"{'Steered' if steered else 'Insertion'}, {case[0]}, μ {case[1]}: "
                f"release {before:.0f} ms, {old['outcome']} at {old['fed_mm']:.2f} mm; "
                f"today {now:.1f} ms, {new['outcome']} at {new['fed_mm']:.2f} mm; "
                f"{np.median(times[:, 0] / times[:, 1]):.1f} times as fast; "
                f"forces differ by {average:.1%}, at worst {worst:.1%}",
                flush=True,
            )


def release_plans():
    """The release's short plan is timed before and after today's long one."""
    with versions() as (release, today):
        for ear, friction in itertools.product(EARS, PLAN_FRICTIONS):
            first, new, last = (timer("plan", ear, friction) for timer in (release, today, release))
            old = (first["seconds"] + last["seconds"]) / 2
            print(
                f"Plan, {ear}, μ {friction}, {new['starts_in']} of {new['starts']} starts go in: "
                f"release {old:.1f} s, today {new['seconds']:.1f} s with {new['replays']} fresh replays; "
                f"{new['seconds'] / old:.1f} times the cost",
                flush=True,
            )
