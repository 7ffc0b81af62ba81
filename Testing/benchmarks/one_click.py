"""The whole command `segment --near`, today and in the release, by turns and on one thread.

COCHLEAPLANNER_TEST_DATA=... PYTHONPATH=Testing .venv/bin/python -m benchmarks.one_click
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.against_release import ROOT, unpack_release
from tools.cmake_lists import MODULES

CLICKS = {
    "ct/left_cochlea.nrrd": (4.5, 4.6, 5.2),
    "faults/anatomy/clean.nrrd": (0.1, -1.6, -4.6),
    "faults/anatomy/one_click_miss.nrrd": (-12.8, -12.3, 13.5),
    "coarse-ct/right_ear.nrrd": (30.0, 196.7, 743.6),
    "mri/left_ear.nii.gz": (-39.7, -5.8, -13.9),
}
TURNS = 3
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS")


def timed(tree, scan, click):
    """The CPU time, and whether a scala tympani came of it."""
    paths = {"PYTHONPATH": os.pathsep.join(str(tree / name) for name in MODULES)}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as out:
        done = subprocess.run(
            [
                sys.executable,
                "-m",
                "CochleaPlannerLib",
                "segment",
                scan,
                "--near",
                *map(str, click),
                "--out",
                out,
            ],
            env=os.environ | paths | dict.fromkeys(THREADS, "1"),
            capture_output=True,
        )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, done.returncode == 0


def main():
    data, ratios = Path(os.environ["COCHLEAPLANNER_TEST_DATA"]), []
    with tempfile.TemporaryDirectory() as release:
        unpack_release(release, MODULES)
        for name, click in CLICKS.items():
            turns = [
                [timed(tree, data / name, click) for tree in (Path(release), ROOT)] for _ in range(TURNS)
            ]
            (before, found_before), (now, found_now) = np.median(turns, axis=0)
            ratios += [now / before] if found_before else []
            print(
                f"{name}: release {before:.1f} s{'' if found_before else ', in vain'}; "
                f"today {now:.1f} s{'' if found_now else ', in vain'}; {now / before:.2f} times the cost",
                flush=True,
            )
    return int(max(ratios) > 1)


if __name__ == "__main__":
    sys.exit(main())
