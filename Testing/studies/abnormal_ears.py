"""False alarms in sound ears, and what is caught of faults of graded severity, on half of the 18 labyrinths.

The thresholds were set on the odd-numbered ears, which the argument `odd` runs. The docs report the others.
"""

import os
import re
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaPlannerLib.anatomy.proposal import propose_landmarks
from CochleaPlannerLib.anatomy.segmentation import segment_ct
from support import labyrinths
from support.abnormal_ears import CHILD, SOUND, faulty_scan, sound_scan
from support.temporal_bones import temporal_bone

FIRST_SEED = 20  # the scans of those before were seen while the thresholds were set
SPACINGS = [(0.2,) * 3, (0.3,) * 3, (0.25,) * 3, (0.4,) * 3, (0.3, 0.3, 0.6), (0.15,) * 3, (0.25, 0.25, 0.4)]
# Each fault's severities, and the words that name it.
FAULTS = {
    "ossification, HU": ((300, 550, 800, 1500), "ossific"),
    "fibrosis in an MRI, share of the signal": ((0.7, 0.45, 0.15), "fibrosis"),
    "air, degrees": ((20, 120), "pneumolabyrinth"),
    "dehiscence, mm": ((1.2, 2.0, 3.0), "dehiscence"),
    "bone over the round window, mm": ((0.5, 1.5), "round window is closed"),
    "a halo, HU": ((1300, 800), "otosclerosis"),
    "a part of a halo, HU": ((800,), "otosclerosis"),
    "a fused apex, mm": ((1.5, 2.0, 2.8), "incomplete partition"),
}


def scans_of(bone, number):
    """Each with its name, its severity, the angles of a fault along the duct, and a click."""
    random, values = np.random.default_rng(number), bone.tissue(number)
    spacings = iter(np.roll(SPACINGS * 5, -number, axis=0))
    for seed, kind in enumerate(SOUND, 100 * number):
        scan = sound_scan(bone, bone.tissue(seed) if seed % 2 else values, kind, next(spacings), seed)
        yield kind, None, None, scan, bone.middle_mm * (CHILD if kind == "a child" else 1)
    for fault, (severities, _) in FAULTS.items():
        for severity in severities:
            span = random.choice([0, random.uniform(20, 300)], p=[0.3, 0.7]) + np.array(
                [0, random.uniform(40, 150)]
            )
            scan = faulty_scan(bone, values, fault, severity, span, next(spacings), number)
            yield fault, severity, span, scan, bone.middle_mm


def verdict_of(scan, click):
    try:
        verdict = segment_ct(scan, propose_landmarks(scan, click)).verdict
    except InputError as error:
        return "refused", (str(error),)
    return verdict.level, verdict.doubts


def main(data, parity):
    rows = defaultdict(list)
    for name, (mesh, _, _) in labyrinths.cohort(data).items():
        if int(name[3:]) % 2 == parity:
            for kind, severity, span, scan, click in scans_of(
                temporal_bone(mesh), FIRST_SEED + int(name[3:])
            ):
                level, doubts = verdict_of(scan, click)
                named = [one for one in doubts if severity and FAULTS[kind][1] in one]
                first = (
                    re.search(r"\d+(?=°)", named[0]) if named and kind[:3] in ("oss", "fib", "air") else None
                )
                rows[kind, severity].append(
                    (level != "good", bool(named), first and abs(int(first[0]) - span[0]))
                )
                print(
                    name,
                    np.round(scan.GetSpacing(), 2),
                    kind,
                    severity,
                    span,
                    level,
                    *doubts,
                    file=sys.stderr,
                )
    print("| Scan | Severity | Ears | Not good | Named | First angle off, at worst |")
    for (kind, severity), results in rows.items():
        caught, named, errors = zip(*results, strict=True)
        off = max((f"{error:3.0f}°" for error in errors if error is not None), default="")
        print(f"| {kind} | {severity or ''} | {len(caught)} | {sum(caught)} | {sum(named)} | {off} |")


if __name__ == "__main__":
    main(Path(os.environ["COCHLEAPLANNER_TEST_DATA"]), int("odd" in sys.argv))
