"""An audiogram, from a table with a row for each frequency or with a column for each."""

import re

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.access import PathLike
from CochleaCommonLib.files.delimited import Table, read_table, words

type Audiogram = dict[str, list[list[float]]]  # by side, or "" if it names none: rising [Hz, dB HL]

NO_RESPONSE_DB = 130.0  # beyond any audiometer
_HZ, _DB = (60.0, 20_000.0), (-20.0, NO_RESPONSE_DB)
_FREQUENCY = re.compile(r"(\d+(?:[.,]\d+)?) ?(k?) ?(?:hz)?")
_NO_RESPONSE = re.compile(r"nr|no response|> ?\d+|\d+ ?\+")
_UNTESTED = ("", "-", "–", "na", "n/a", "nan", "dnt", "nt")
_SIDES = {"left": {"left", "l"}, "right": {"right", "r"}}
_OF_FREQUENCY, _OF_THRESHOLD = (
    {"frequency", "freq", "hz", "khz"},
    {"threshold", "db", "dbhl", "hl", "air", "ac"},
)
_NOT_BY_AIR = {"bone", "bc", "aided", "ucl"}
_WANTED = 'the columns "frequency_hz" and "threshold_db", or "left" and "right" in place of the second'


def read_audiogram(path: PathLike) -> Audiogram:
    """Unaided thresholds by air conduction."""
    table = read_table(path, lambda names: _is_long(names) or _is_wide(names), _WANTED)
    ears: dict[str, dict[float, float]] = {}
    for line, side, hz, cell in _long(table) if _is_long(table.header) else _wide(table):
        if (text := re.sub(r"\s*db( ?hl)?$", "", cell.lower())) in _UNTESTED:
            continue
        level = NO_RESPONSE_DB if _NO_RESPONSE.fullmatch(text) else table.number(line, text)
        if hz is None or not (_HZ[0] <= hz <= _HZ[1] and _DB[0] <= level <= _DB[1]):
            raise InputError(
                f"{path} has no hearing threshold in line {line}; give {_HZ[0]:g} to {_HZ[1]:g} Hz, and "
                f'{_DB[0]:g} to {_DB[1]:g} dB HL or "NR" for no response.'
            )
        if ears.setdefault(side, {}).setdefault(hz, level) != level:
            raise InputError(
                f"{path} has two thresholds at {hz:g} Hz; keep one test, and name each ear's side."
            )
    if not ears or min(map(len, ears.values())) < 2:
        raise InputError(f"{path} has thresholds at under two frequencies; give {_WANTED}.")
    return {side: [list(pair) for pair in sorted(levels.items())] for side, levels in ears.items()}


def _is_long(names: list[str]) -> bool:
    kinds = [set(words(name)) for name in names]
    has_levels = any(
        kind & _OF_THRESHOLD or _side_in([name])
        for kind, name in zip(kinds, names, strict=True)
        if not kind & _OF_FREQUENCY
    )
    return has_levels and any(kind & _OF_FREQUENCY for kind in kinds) and not _is_wide(names)


def _is_wide(names: list[str]) -> bool:
    return sum((_hz(name) or 0) >= 2 * _HZ[0] for name in names) >= 3


def _long(table: Table) -> list[tuple[int, str, float | None, str]]:
    kinds = [set(words(name)) for name in table.header]
    column = next(index for index, kind in enumerate(kinds) if kind & _OF_FREQUENCY)
    unit = "k" if "khz" in kinds[column] else ""
    return [
        (line, _side_in([name]) or _side_in(cells), _hz(cells[column] + unit), cell)
        for line, cells in _by_air(table)
        for name, kind, cell in zip(table.header, kinds, cells, strict=True)
        if (kind & _OF_THRESHOLD or _side_in([name])) and not kind & (_NOT_BY_AIR | _OF_FREQUENCY)
    ]


def _wide(table: Table) -> list[tuple[int, str, float | None, str]]:
    return [
        (line, _side_in(cells), _hz(name), cell)
        for line, cells in _by_air(table)
        for name, cell in zip(table.header, cells, strict=True)
        if _hz(name)
    ]


def _by_air(table: Table) -> list[tuple[int, list[str]]]:
    return [(line, cells) for line, cells in table.rows if not _NOT_BY_AIR & set(words(" ".join(cells)))]


def _side_in(cells: list[str]) -> str:
    return next((side for side, names in _SIDES.items() if names & set(words(" ".join(cells)))), "")


def _hz(text: str) -> float | None:
    found = _FREQUENCY.fullmatch(text.strip().lower())
    return None if found is None else float(found[1].replace(",", ".")) * (1000 if found[2] else 1)
