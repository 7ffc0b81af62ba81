"""The figures of Docs/postop.md, from scans whose truth lies beside them."""

import json
import subprocess
import sys
import tempfile
import time

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

from CochleaCommonLib import InputError
from CochleaCommonLib.geometry import se3
from CochleaPlannerLib import find_postop
from CochleaPlannerLib.imaging.grid import grid_of

# For each array, the names that it is most easily taken for.
_MISTAKEN = {
    "flex20": ("slimj", "slim-straight", "flex24"),
    "flex24": ("flex28", "flex20"),
    "flex28": ("flexsoft", "slimj", "slim-modiolar"),
    "flexsoft": ("flex28", "slim-straight"),
    "slimj": ("flex20", "slim-straight", "flex24"),
    "slim-straight": ("slim-modiolar", "slimj", "flex28"),
    "slim-modiolar": ("slim-straight", "flex20"),
    "contour-advance": ("slim-straight", "slimj", "flex28"),
}
_PIXEL_MM = 0.1


def _truth(scan):
    return json.loads(scan.with_suffix(".json").read_text())


def _before(scan):
    return scan.with_name("before_mri.nrrd" if int(scan.stem) % 2 else "before_ct.nrrd")


def _name(scan, truth):
    clipped = ", clipped" if truth["clipped"] else ""
    about = f"{truth['electrode']}, {truth['course']}, {truth['voxel_mm']} mm{clipped}"
    return f"{scan.parent.name}/{scan.stem} ({about})"


def _tried(*arguments, **keywords):
    try:
        return find_postop(*arguments, **keywords)
    except InputError as error:
        return str(error)


def _scored(found, truth, true_points):
    apart = np.linalg.norm(found.points[:, None] - true_points, axis=2)
    scalae = np.array([contact.scala for contact in found.contacts])
    sure = (scalae != "unsure") & (scalae != "outside") & (np.array(truth["scalae"]) != "outside")
    return truth | {
        "error": apart.diagonal().mean(),
        "in_order": bool((apart.argmin(axis=1) == np.arange(len(apart))).all()),
        "apical": (found.apical_contact_deg or 0) - truth["angles_deg"][0],
        "outside": found.contacts_outside - truth["scalae"].count("outside"),
        "sure": int(sure.sum()),
        "wrong_scala": int((scalae != truth["scalae"])[sure].sum()),
        "unsure": int((scalae == "unsure").sum()),
        "found": found,
    }


def _line(title, rows):
    errors, angles = (np.abs([row[key] for row in rows]) for key in ("error", "apical"))
    print(
        f"  {title}: {len(rows)} scans; error {errors.mean():.3f} (median {np.median(errors):.3f}); "
        f"apical {angles.mean():.1f}° (median {np.median(angles):.1f}°), {np.sum(angles <= 10)} within 10°; "
        f"{sum(row['in_order'] for row in rows)} in order; "
        f"{sum(row['found'].verdict.level != 'good' for row in rows)} doubtful"
    )


def _events(rows):
    events = {
        "fold-overs": (lambda row: row["course"] == "folded", lambda found: found.tip_fold_over),
        "kinks": (lambda row: row["course"] == "kinked", lambda found: found.kink_deg is not None),
        "crossings": (
            lambda row: row["crossing_deg"] is not None,
            lambda found: found.crossing_deg is not None,
        ),
    }
    for name, (is_true, is_found) in events.items():
        true, false = (
            [is_found(row["found"]) for row in rows if is_true(row) == want] for want in (True, False)
        )
        print(f"  {name}: {sum(true)} of {len(true)} found, and {sum(false)} false among {len(false)}")


def _is_wrong(row):
    return (
        not row["in_order"]
        or abs(row["apical"]) > 15
        or row["found"].tip_fold_over != (row["course"] == "folded")
    )


def accuracy(scans):
    for route in ("with the earlier scan", "alone"):
        print(route, flush=True)
        rows = []
        for scan, truth in zip(scans, map(_truth, scans), strict=True):
            found = _tried(scan, truth["electrode"], None if route == "alone" else _before(scan))
            if isinstance(found, str):
                print(f"  refused, {_name(scan, truth)}: {found}")
                continue
            rows.append(row := _scored(found, truth, np.array(truth["contacts_mm"])))
            if found.ear.to_before is not None:
                there_and_back = se3.transform(
                    np.array(truth["to_later"]) @ found.ear.to_before, found.points
                )
                row["registration"] = np.linalg.norm(there_and_back - found.points, axis=1).mean()
            if _is_wrong(row) or found.verdict.doubts:
                figures = f"{row['error']:.2f} mm, {row['apical']:+.0f}°, fold {found.tip_fold_over}"
                print(
                    f"  {'wrong' if _is_wrong(row) else 'right'}, {_name(scan, truth)}: {figures}",
                    *found.verdict.doubts,
                    flush=True,
                )
        _line("all", rows)
        for folded in (False, True):
            for clipped in (False, True):
                own = [
                    row for row in rows if (row["course"] == "folded", row["clipped"]) == (folded, clipped)
                ]
                _line(f"folded {folded}, clipped {clipped}", own)
        _events(rows)
        both = [(row["found"].crossing_deg, row["crossing_deg"]) for row in rows]
        print(f"  a crossing's angle is {np.mean([abs(a - b) for a, b in both if a and b]):.0f}° off")
        sure, wrong, unsure = (sum(row[key] for row in rows) for key in ("sure", "wrong_scala", "unsure"))
        print(f"  scalae: {wrong} of {sure} wrong, and {unsure} unsure")
        outside = np.abs([row["outside"] for row in rows])
        print(f"  contacts outside: {np.sum(outside == 0)} right, and at most {outside.max()} off")
        levels = [row["found"].verdict.level for row in rows if _is_wrong(row)]
        print(f"  wrong: {len(levels)}, of which {levels.count('good')} are called good")
        if errors := [row["registration"] for row in rows if "registration" in row]:
            print(f"  registration: {np.mean(errors):.3f} mm, at most {max(errors):.2f}")


def names(scans):
    results = []
    for number, (scan, truth) in enumerate(zip(scans, map(_truth, scans), strict=True)):
        others = _MISTAKEN[truth["electrode"]]
        found = _tried(scan, name := others[number // 3 % len(others)])
        results.append("refused" if isinstance(found, str) else found.verdict.level)
        if results[-1] != "refused":
            print(f"  {results[-1]} as {name}: {_name(scan, truth)}", flush=True)
    print("wrong names:", {kind: results.count(kind) for kind in set(results)})
    empty = [
        _tried(path, name)
        for path in {scan.with_name("before_ct.nrrd") for scan in scans}
        for name in ("flex28", "slim-modiolar")
    ]
    print(f"without an implant: {sum(isinstance(one, str) for one in empty)} of {len(empty)} refused")


def pictures(scans):
    """Each unclipped scan, summed along a direction about 10° off the array's own axis."""
    rows, refused = [], []
    for number, (scan, truth) in enumerate(zip(scans, map(_truth, scans), strict=True)):
        if truth["clipped"]:
            continue
        contacts, image = np.array(truth["contacts_mm"]), sitk.ReadImage(scan)
        tilt = Rotation.from_rotvec(np.random.default_rng(number).normal(0, np.radians(7), 3)).as_matrix()
        axes, across = (
            tilt @ np.linalg.svd(contacts - contacts.mean(axis=0))[2],
            np.arange(-11, 11, _PIXEL_MM),
        )
        points = (
            contacts.mean(axis=0)
            + np.stack(np.meshgrid(across, across, np.arange(-6, 6, 0.2)), axis=-1) @ axes
        )
        places = np.moveaxis(grid_of(image).index_of(points), -1, 0)
        summed = ndimage.map_coordinates(
            sitk.GetArrayFromImage(image).T.astype(float), places, order=1, mode="nearest"
        )
        found = _tried(sitk.GetImageFromArray(summed.sum(axis=2)), truth["electrode"])
        if isinstance(found, str):
            refused.append(_name(scan, truth))
            continue
        row = _scored(
            found, truth, ((contacts - contacts.mean(axis=0)) @ axes.T + 11) * [1, 1, 0] / _PIXEL_MM
        )
        rows.append(row | {"error": row["error"] * _PIXEL_MM})
        figures = f"{rows[-1]['error']:.2f} mm, {row['apical']:+.0f}°, fold {found.tip_fold_over}"
        print(f"  {_name(scan, truth)}: {figures}, {found.verdict.level}", flush=True)
    print("pictures; refused:", *refused, sep="\n  ")
    _line("all", rows)
    _events(rows)


def speed(scans):
    """Whole commands, side by side, on every fifth scan. `segment` gets the earlier CT."""
    ratios = {"alone": [], "with the earlier scan": []}
    for scan in scans[::5]:
        truth, before = _truth(scan), scan.with_name("before_ct.nrrd")
        near = se3.transform(se3.inverse(np.array(truth["to_later"])), np.array(truth["contacts_mm"]))[
            :8
        ].mean(axis=0)
        one_click = _seconds("segment", before, "--near", *near)
        for route, more in zip(ratios, ((), ("--before", before)), strict=True):
            ratios[route].append(
                _seconds("postop", scan, "--electrode", truth["electrode"], *more) / one_click
            )
    for route, own in ratios.items():
        print(f"{route}, over one click: median {np.median(own):.2f}, from {min(own):.2f} to {max(own):.2f}")


def _seconds(*arguments):
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "CochleaPlannerLib", *map(str, arguments), "--out", out],
            capture_output=True,
        )
        return time.perf_counter() - start
