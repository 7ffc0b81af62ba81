"""Finding ears with no click, in heads that are made from the real slab and the even-numbered labyrinths.

With the argument `time`, it runs the whole command on a head of 512 × 512 × 300, with `--side` and `--near`.
"""

import os
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from CochleaPlannerLib.anatomy.finding_ears import find_ears
from support import labyrinths
from support.heads import MIDDLES_MM, as_t2, filled, tilted_head, with_ear
from support.temporal_bones import temporal_bone

WITHIN_MM = 3.0  # of the true middle
FIRST_SEED = 8  # the search was developed on those before
SPACINGS = [(0.4, 0.4, 0.5), (0.45, 0.45, 0.6), (0.5, 0.5, 0.8), (0.54, 0.54, 1.0)]


def heads(data):
    """Each with its kind, and the middle of every cochlea that it has."""
    slab, cohort = sitk.ReadImage(data / "head-ct/ears_slab.nrrd"), labyrinths.cohort(data)
    bones = [temporal_bone(cohort[f"ear{number:02}"][0]) for number in range(2, 19, 2)]
    for seed in range(FIRST_SEED, FIRST_SEED + 4):
        tilt = np.random.default_rng(seed).uniform(-1, 1, 3) * (180 if seed % 2 else 30)
        spacing = SPACINGS[2 + seed // 2 % 2]
        head, middles = tilted_head(slab, tilt, spacing, (400, 400, round(150 / spacing[2])))
        yield "The real ears", head, middles
        yield "One of them filled with bone", filled(head, middles["left"]), {"right": middles["right"]}
        yield "Both filled", filled(filled(head, middles["left"]), middles["right"]), {}
        for kind in ("CT", "MRI"):
            head, middles = tilted_head(slab, tilt, SPACINGS[seed // 2 % 2], (480, 480, 260))
            head = as_t2(head, seed) if kind == "MRI" else head
            if kind == "MRI":
                yield (
                    "An MRI without ears",
                    as_t2(tilted_head(slab, tilt, SPACINGS[0], (400, 400, 200))[0], seed),
                    {},
                )
            for number, (side, middle) in enumerate(middles.items()):
                head = with_ear(
                    head, bones[(2 * seed + number) % 9], 50 + 2 * seed + number, middle, side, kind == "MRI"
                )
            yield f"Rendered ears, {kind}", head, middles


def accuracy(data):
    counts = defaultdict(Counter)
    for kind, head, middles in heads(data):
        found = find_ears(head)
        right = [
            side
            for side, ear in found.items()
            if np.linalg.norm(ear.middle_mm - middles.get(side, np.inf)) < WITHIN_MM
        ]
        counts[kind].update(heads=1, ears=len(middles), found=len(right), wrong=len(found) - len(right))
        print(
            kind,
            np.round(head.GetSpacing(), 2),
            list(middles),
            right,
            list(found),
            file=sys.stderr,
            flush=True,
        )
    print("| Heads | Count | Ears | Found | Wrong |")
    for kind, count in counts.items():
        print(f"| {kind} | {' | '.join(str(count[key]) for key in ('heads', 'ears', 'found', 'wrong'))} |")


def cost(*arguments):
    """CPU seconds and peak memory in GB."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "CochleaPlannerLib", "segment", *map(str, arguments), "--out", out]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


def times(data):
    slab = sitk.ReadImage(data / "head-ct/ears_slab.nrrd")
    head, middles = tilted_head(slab, (-20, 10, 15), (0.45, 0.45, 0.6), (512, 512, 300))
    with tempfile.TemporaryDirectory() as folder:
        sitk.WriteImage(head, path := Path(folder, "head.nrrd"))
        del head
        for side in MIDDLES_MM:
            turns = [(cost(path, "--near", *middles[side]), cost(path, "--side", side)) for _ in range(3)]
            (click, _), (alone, memory) = np.median(turns, axis=0)
            print(
                f"{side}: {alone:.1f} s against {click:.1f} s, {alone / click:.2f} times, in {memory:.2f} GB"
            )


if __name__ == "__main__":
    (times if "time" in sys.argv else accuracy)(Path(os.environ["COCHLEAPLANNER_TEST_DATA"]))
