"""Whole commands on the real CT, today and in release a7b3115: by turns, on all cores and by the clock.

COCHLEAPLANNER_TEST_DATA=... PYTHONPATH=Testing .venv/bin/python -m benchmarks.whole_commands [TURNS]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.against_release import ROOT, unpack_release
from benchmarks.one_click import CLICKS, THREADS
from tools.cmake_lists import MODULES

SCAN = "ct/left_cochlea.nrrd"
STRAIGHT = ("flex20", "flex24", "flex28", "flexsoft", "slim-straight", "slimj")
AIMS = {"run": 2.5, "compare": 5.0}


def seconds(tree, *words):
    environment = {name: value for name, value in os.environ.items() if name not in THREADS}
    environment["PYTHONPATH"] = os.pathsep.join(str(tree / name) for name in MODULES)
    started = time.perf_counter()
    command = [sys.executable, "-m", "CochleaPlannerLib", *map(str, words), "--scenario", "surgery"]
    subprocess.run(command, env=environment, capture_output=True, check=True)
    return time.perf_counter() - started


def main(turns):
    scan = Path(os.environ["COCHLEAPLANNER_TEST_DATA"], SCAN)
    with tempfile.TemporaryDirectory() as name:
        folder, times = Path(name), {command: [] for command in AIMS}
        unpack_release(folder / "release", MODULES, "a7b3115")
        trees = (folder / "release", ROOT)
        for number, tree in enumerate(trees):  # so that neither pays for compiling
            subprocess.run(
                [sys.executable, "-m", "compileall", "-q", *(tree / one for one in MODULES)], check=True
            )
            seconds(tree, "mean", "--out", out := folder / f"mean{number}")
            seconds(tree, "simulate", out / "lumen.json", "--out", out)
        for turn in range(turns):
            cases = [(tree, folder / f"case{turn}-{number}") for number, tree in enumerate(trees)]
            times["run"].append(
                [seconds(tree, "run", scan, "--near", *CLICKS[SCAN], "--out", out) for tree, out in cases]
            )
            times["compare"].append(
                [
                    seconds(tree, "compare", out / "lumen.json", *STRAIGHT, "--out", out / "arrays")
                    for tree, out in cases
                ]
            )
    for command, pairs in times.items():
        (before, now), ratio = np.median(pairs, axis=0), np.median(np.divide(*np.transpose(pairs)))
        print(f"{command}: {before:.1f} s then, {now:.1f} s now; {ratio:.2f} times, of {AIMS[command]:g}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
