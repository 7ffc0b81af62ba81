"""The table of cases that `batch` reads. Every row is checked before any case runs."""

import difflib
import os
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.access import PathLike, existing_file
from CochleaCommonLib.files.delimited import Table, read_table, words
from InsertionSimLib.files.electrode_file import load_electrode
from InsertionSimLib.files.scenario_file import SCENARIO_NAMES, load_scenario
from InsertionSimLib.options import overridden
from LumenFitLib.opening import Opening

from .options import CaseOptions
from .reading import SHOWS, named_files
from .structures import source_of

_POINTS = {
    f"{name}_mm": tuple(f"{name}_{axis}" for axis in "ras") for name in ("round_window", "apex", "near")
}
_ENTRY = tuple(tuple(f"{name}_{axis}" for axis in "ras") for name in ("entry", "entry_direction"))
_SETTINGS = (
    "friction",
    "guide_gap_mm",
    "advance_mm",
    "speed_mm_s",
    "force_limit_mN",
    "support_depth_mm",
    "roll_deg",
    "draw_back_mm",
)
_TEXTS = ("segment", "series", "mesh_space", "mesh_units", "volume_units")
_PATHS = ("input", "landmarks", "electrode", "avoid", "force_logs", "scenario", "curl", "postop")
COLUMNS = (
    "case",
    *_PATHS,
    *_TEXTS,
    "kind",
    "side",
    *_SETTINGS,
    "entry_diameter_mm",
    *(axis for axes in (*_POINTS.values(), *_ENTRY) for axis in axes),
)
# A misspelling of one of these refuses the table. Newer columns only warn, as older tables may resemble them.
_RELEASED_COLUMNS = (
    "case",
    *_PATHS[:3],
    *_TEXTS[:2],
    *_SETTINGS[:2],
    *_POINTS["round_window_mm"],
    *_POINTS["apex_mm"],
)
_SYNONYMS = {"mu": "friction", "μ": "friction", "µ": "friction", "cof": "friction", "array": "electrode"}
_SIDES = {"left": "left", "l": "left", "right": "right", "r": "right"}
_LIST_SEPARATOR = "|"
_MISSING = ("na", "n/a", "#n/a", "<na>", "nan", "null")  # as R, pandas and spreadsheets write an empty cell
_CHOICES: dict[str, Collection[str]] = {
    "side": _SIDES,
    "kind": {kind for kinds in SHOWS.values() for kind in kinds},
    "mesh_space": ("ras", "lps"),
    **dict.fromkeys(("mesh_units", "volume_units"), ("mm", "m", "um", "cm", "in")),
}


@dataclass(frozen=True)
class CaseRow:
    name: str
    input: Path | None
    options: CaseOptions  # the command's, with the row's cells in their place
    fault: str | None = None  # why the row cannot run
    remarks: tuple[str, ...] = ()  # on cells that look meant for us, and were not used


def read_cases(path: PathLike, defaults: CaseOptions | None = None) -> list[CaseRow]:
    table, keys = _table(path)
    folder, doubts, rows = Path(path).absolute().parent, _doubts(table, keys), []
    for number, (line, cells) in enumerate(table.rows, 1):
        filled = {
            key: cell
            for key, cell in zip(keys, cells, strict=True)
            if cell and key and (key == "case" or cell.lower() not in _MISSING)
        }
        foreign = {key: filled.pop(key) for key in list(filled) if _is_foreign(key, filled[key], folder)}
        row = CaseRow(
            filled.get("case", str(number)),
            _located(folder, filled["input"]) if "input" in filled else None,
            defaults or CaseOptions(),
            remarks=tuple(doubt for column, doubt in doubts.items() if cells[column])
            + tuple(map(_unused, foreign)),
        )
        try:
            row = replace(row, options=_options(table, line, filled, folder, row.options))
            _check(row, line)
        except InputError as error:
            row = replace(row, fault=anonymous(str(error).replace(table.source, "The table"), row))
        rows.append(row)
    return rows


def describe_columns(path: PathLike) -> list[str]:
    """What of the table is not used, if anything."""
    table, keys = _table(path)
    unused = [f'"{name}"' for name, key in zip(table.header, keys, strict=True) if name and not key]
    listing = f"Columns used: {', '.join(filter(None, keys))}. Not used: {', '.join(unused)}."
    skipped = [f'Line {line} starts with "#", and was skipped as a comment.' for line in table.commented_out]
    return [
        *([listing] if unused else []),
        *(f"Warning: {text}" for text in (*_doubts(table, keys).values(), *skipped)),
    ]


def files_of(row: CaseRow) -> dict[str, Path]:
    """By role. An array's or a scenario's file counts even if it is missing."""
    named = {"electrode": row.options.electrode, "scenario": row.options.scenario}
    own = {"input": row.input} | {
        role: Path(n) for role, n in named.items() if isinstance(n, str | Path) and Path(n).suffix
    }
    return {role: path for role, path in (own | named_files(row.options)).items() if path is not None}


def anonymous(message: str, row: CaseRow) -> str:
    """File and folder names often hold a patient's, so the message names their role instead."""
    for role, path in files_of(row).items():
        message = message.replace(str(path), f"The {role}").replace(path.name, f"the {role}")
    return message


def _table(path: PathLike) -> tuple[Table, list[str | None]]:
    """With each column's key, or None where it is not ours."""
    table = read_table(path, lambda names: ["input"] in map(words, names), 'an "input" column')
    ours = {key.lower(): key for key in COLUMNS}
    names = ["_".join(words(name)) for name in table.header]
    for name in names:
        if name in ours and names.count(name) > 1:
            raise InputError(f'{path} has the column "{name}" twice; keep one.')
        if name not in ours and (close := difflib.get_close_matches(name, _RELEASED_COLUMNS, 1, 0.8)):
            raise InputError(f'{path} has the unknown column "{name}"; did you mean "{close[0]}"?')
    if not table.rows:
        raise InputError(f"{path} has no cases under its header; add a row for each.")
    return table, [ours.get(name) for name in names]


def _doubts(table: Table, keys: list[str | None]) -> dict[int, str]:
    """By column: those that resemble one of ours which the table lacks."""
    absent, doubts = [key for key in COLUMNS if key not in keys and key != "case"], {}
    for column, name in enumerate(table.header):
        parts = [_SYNONYMS.get(word, word) for word in words(name)]
        close = difflib.get_close_matches("_".join(parts), absent, 1, 0.75)
        close += [key for key in absent if words(key)[0] in parts and words(key)[0] != "force"]
        if keys[column] is None and close:
            doubts[column] = f'The column "{name}" was not used; if it means "{close[0]}", name it so.'
    return doubts


def _is_foreign(key: str, cell: str, folder: Path) -> bool:
    """Whether a cell in one of our newer columns is plainly the user's own, as an older table's may be."""
    if key in _RELEASED_COLUMNS:
        return False
    if key in _CHOICES:
        return cell.lower() not in _CHOICES[key]
    if key in _PATHS:
        is_name = key == "scenario" and difflib.get_close_matches(cell.lower(), SCENARIO_NAMES, 1, 0.75)
        is_series = key == "postop" and os.path.isdir(_located(folder, cell))
        is_segment = key == "avoid" and re.search(r"\S\s+\d*[.,]?\d+$", cell)  # with its margin
        return not (is_name or is_series or is_segment) and not re.search(
            r"\.[A-Za-z]", cell
        )  # no file's ending
    return not re.search(r"\d", cell)


def _unused(key: str) -> str:
    if key == "side":
        return 'The side was not checked; write "left" or "right".'
    return f'The cell under "{key}" is none of our values, so it was not used; see Docs/file-formats.md.'


def _options(
    table: Table, line: int, cells: dict[str, str], folder: Path, defaults: CaseOptions
) -> CaseOptions:
    changes: dict[str, Any] = {key: cells[key] for key in _TEXTS if key in cells}
    changes |= {"kind": cells["kind"].lower()} if "kind" in cells else {}
    changes |= {"side": side} if (side := _SIDES.get(cells.get("side", "").lower())) else {}
    changes |= {name: point for name, axes in _POINTS.items() if (point := _point(table, line, cells, axes))}
    if "landmarks" in cells:
        changes = changes | dict.fromkeys(_POINTS) | {"landmarks": _located(folder, cells["landmarks"])}
    elif changes.keys() & _POINTS.keys():
        changes = dict.fromkeys([*_POINTS, "landmarks"]) | changes
    if array := cells.get("electrode"):
        changes["electrode"] = _located(folder, array) if Path(array).suffix else array
        changes["logs"] = replace(defaults.logs, chosen_array=True)
    changes |= {key: _located(folder, cells[key]) for key in ("curl", "postop") if key in cells}
    if scenario := cells.get("scenario"):
        changes["scenario"] = _located(folder, scenario) if Path(scenario).suffix else scenario
    changes["overrides"] = sorted(overridden(defaults) | cells.keys() & {"electrode", *_SETTINGS})
    if any(key.startswith("entry_") for key in cells):
        size = table.number(line, cells["entry_diameter_mm"]) if "entry_diameter_mm" in cells else None
        centre, direction = (_point(table, line, cells, axes) for axes in _ENTRY)
        changes["opening"] = Opening(centre, direction, size)
    if "force_logs" in cells:
        changes["force_logs"] = [
            _located(folder, name) for name in cells["force_logs"].split(_LIST_SEPARATOR)
        ]
    if "avoid" in cells:
        pairs = [item.strip().rpartition(" ") for item in cells["avoid"].split(_LIST_SEPARATOR)]
        if not all(name and margin[:1] in "0123456789.," for name, _, margin in pairs):
            raise InputError(f'Line {line} lacks a margin under "avoid"; write each as in "nerve.stl 0.5".')
        changes["avoid"] = [
            (str(source_of(name.replace("\\", "/"), folder)), table.number(line, margin))
            for name, _, margin in pairs
        ]
    numbers: dict[str, Any] = {key: table.number(line, cells[key]) for key in _SETTINGS if key in cells}
    return replace(defaults, settings=replace(defaults.settings, **numbers), **changes)


def _point(table: Table, line: int, cells: dict[str, str], axes: tuple[str, ...]) -> list[float] | None:
    if 0 < sum(axis in cells for axis in axes) < 3:
        raise InputError(f"Line {line} has only some of {', '.join(axes)}; give all three.")
    return [table.number(line, cells[axis]) for axis in axes] if axes[0] in cells else None


def _located(folder: Path, name: str) -> Path:
    return folder / Path(name.strip().replace("\\", "/")).expanduser()


def _check(row: CaseRow, line: int) -> None:
    if row.input is None:
        raise InputError(f"Line {line} has no input; name a lumen, a surface, a label map or a CT.")
    for role, path in files_of(row).items():
        if role != "later scan" and (role != "input" or not path.is_dir()):  # whose fault spares the plan
            existing_file(path)
    load_electrode(row.options.electrode)
    if row.options.scenario is not None:
        load_scenario(row.options.scenario)
