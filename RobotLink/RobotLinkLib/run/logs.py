"""The logs. Whole rows go to the system in the turn of the loop that read them, so a kill spares them."""

import contextlib
import csv
import io
import itertools
import math
from pathlib import Path

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array

MEASURED, POSES, EVENTS = "measured.csv", "poses.csv", "events.csv"
BY_ADVANCE, SUMMARY, PAGE = "force_by_advance.csv", "summary.json", "run.html"
KEPT_SUMMARY = "robot_summary.json"  # the summary's name once another command has needed its own
_HEADERS = {
    MEASURED: "time_s,state,advance_mm,force_axial_mN,force_lateral_mN,force_total_mN,force_y_mN,force_z_mN,"
    "force_filtered_mN,predicted_total_mN,sensor_x_mN,sensor_y_mN,sensor_z_mN,sender_time_s,"
    "planned_support_mm",
    POSES: "time_s,kind,advance_mm,x_mm,y_mm,z_mm,r11,r12,r13,r21,r22,r23,r31,r32,r33,sender_time_s,"
    "stroke_mm",
    EVENTS: "time_s,state,event,advance_mm,explanation",
}
_NO_POSE = np.full((4, 4), np.nan)


class RunLogs:
    """Keeps nothing until `open`. A failed write is noted in `failure`, and never raised into the loop."""

    def __init__(self) -> None:
        self.failure: str | None = None
        self.started_at = 0.0
        self._files: dict[str, io.FileIO] = {}
        self._rows: dict[str, list[str]] = {name: [] for name in _HEADERS}

    def open(self, folder: Path, now: float) -> None:
        self.started_at = now
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _set_aside(folder)
            for name, header in _HEADERS.items():
                self._files[name] = io.FileIO(folder / name, "x")
                self._files[name].write(f"{header}\n".encode())
        except OSError as error:
            self.close()
            raise InputError(
                f"{folder} cannot be written ({error.strerror}); choose another folder."
            ) from None

    def force(
        self,
        now: float,
        state: str,
        advance_mm: float,
        force_mN: Array | None,
        filtered_mN: float,
        predicted_mN: float,
        reading_mN: Array,
        stamp_s: float,
        support_mm: float | None = None,
    ) -> None:
        if self._files:
            x, y, z = (math.nan,) * 3 if force_mN is None else force_mN.tolist()
            forces = (x, math.hypot(y, z), math.hypot(x, y, z), y, z, filtered_mN, predicted_mN)
            values = (advance_mm, *forces, *reading_mN.tolist())
            self._numbers(MEASURED, now, state, values, 4, stamp_s, _cell(support_mm))

    def pose(
        self,
        now: float,
        kind: str,
        advance_mm: float,
        flange: Array | None,
        stamp_s: float,
        stroke_mm: float | None,
    ) -> None:
        if self._files:
            pose = _NO_POSE if flange is None else flange
            values = (advance_mm, *pose[:3, 3].tolist(), *pose[:3, :3].ravel().tolist())
            self._numbers(POSES, now, kind, values, 6, stamp_s, _cell(stroke_mm))

    def event(self, now: float, state: str, event: str, advance_mm: float, text: str) -> None:
        if self._files:
            line = io.StringIO()
            if text.startswith(("=", "+", "-", "@")):  # a spreadsheet would run a peer's words as a formula
                text = f"'{text}"
            row = [f"{now - self.started_at:.6f}", state, event, f"{advance_mm:.4f}".replace("nan", ""), text]
            csv.writer(line, lineterminator="\n").writerow(row)
            self._rows[EVENTS].append(line.getvalue())

    def flush(self) -> None:
        for name, file in self._files.items():
            if data := "".join(self._rows[name]).encode():
                self._rows[name].clear()
                try:
                    if file.write(data) != len(data):
                        self.failure = "the disk is full"
                except OSError as error:
                    self.failure = error.strerror or str(error)

    def close(self) -> None:
        self.flush()
        while self._files:
            with contextlib.suppress(OSError):
                self._files.popitem()[1].close()

    def _numbers(
        self,
        name: str,
        now: float,
        word: str,
        values: tuple[float, ...],
        decimals: int,
        stamp_s: float,
        more: str,
    ) -> None:
        cells = (f"%.{decimals}f," * len(values) % values + f"{stamp_s or math.nan:.6f}").replace("nan", "")
        self._rows[name].append(f"{now - self.started_at:.6f},{word},{cells}{more}\n")


def _cell(value: float | None) -> str:
    return "," if value is None else f",{value:.6f}"


def _set_aside(folder: Path) -> None:
    """A measurement cannot be computed again, so an earlier run's files are moved, never overwritten."""
    earlier = [
        folder / name
        for name in (*_HEADERS, BY_ADVANCE, SUMMARY, PAGE, KEPT_SUMMARY)
        if (folder / name).exists()
    ]
    if earlier:
        archive = next(path for n in itertools.count(1) if not (path := folder / f"earlier-{n}").exists())
        archive.mkdir()
        for path in earlier:
            path.rename(archive / path.name)
