"""Reading the rows of a force log, a piece at a time, keeping only the chosen columns."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.delimited import SEPARATORS, not_a_number, plain_number, too_many_cells
from CochleaCommonLib.geometry.arrays import Array

from .columns import Series, Wanted, choose_series, listed
from .header import HEADER_WITHIN, Header, cells_of, find_header, header_at, lines_at
from .numbers import GroupingCheck, numbers

_FIRST_PIECE, _LARGEST_PIECE = 2_000, 64_000  # characters; small at first, as a header may soon come again
_SUPPORT_NAME = "planned_support_mm"
_STATE_NAMES = (("state",), ("phase",))
# While a robot is `ready` its sensor is touched, and in a pause the array relaxes.
_NOT_FEEDING = {
    "disconnected",
    "connected",
    "registered",
    "approaching",
    "approach",
    "ready",
    "paused",
    "checking",
}
# A spreadsheet quotes a cell that has a line break in it.
_WRAPPED_CELL = re.compile(r'"(?<![^\n,;\t]")[^"\n]{1,200}\n[^"]{0,200}"(?![^\n,;\t])')
_NOTE = re.compile(r"#(?!N/A|NV|[A-Z/0]+[!?])|[%=*]|--|//|(?!nan$|inf$)[^\W\d]", re.IGNORECASE)


@dataclass(frozen=True)
class Block:
    """The rows under one header."""

    series: list[Series]
    values: dict[int, Array]  # by the column's place, with NaN for gaps
    trials: Array | None  # a number for each row, the same where the trial columns are the same
    time_s: Array | None
    support_depth_mm: float | None  # the deepest that a sheath or stylet went, where a robot's log says


def read_blocks(source: str, text: str, wanted: Wanted) -> Iterator[Block]:
    cursor = _Cursor(_WRAPPED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text))
    header = find_header(cursor.ahead(), wanted)
    if header is None:
        raise _no_header(source, cursor.ahead(), wanted)
    labels: dict[tuple[str, ...], int] = {}
    while header:
        cursor.skip(cursor.ahead()[: header.end])
        reader = _BlockReader(source, header, wanted, labels)
        header = reader.read(cursor)
        yield reader.block()


def _no_header(source: str, lines: list[str], wanted: Wanted) -> InputError:
    headers = (header_at(lines, start, separator) for start in range(len(lines)) for separator in SEPARATORS)
    header = next(filter(None, headers), None)
    given = ", ".join(f'"{name}"' for name in (wanted.depth, *wanted.forces) if name)
    asked = f" (asked for {given})" if given else ""
    advice = "add one, and save it as CSV"
    if header:
        advice = f"pass --depth-column and --force-columns, choosing from {listed(header.columns)}"
    return InputError(f"{source} has no header line with a depth and a force column{asked}; {advice}.")


@dataclass
class _Cursor:
    text: str
    offset: int = 0
    line: int = 1

    def ahead(self) -> list[str]:
        return lines_at(self.text, self.offset, HEADER_WITHIN)

    def piece(self, characters: int) -> list[str]:
        end = self.text.find("\n", self.offset + characters)
        return self.text[self.offset : None if end < 0 else end].split("\n")

    def skip(self, lines: list[str]) -> None:
        self.offset += sum(map(len, lines)) + len(lines)
        self.line += len(lines)


class _BlockReader:
    def __init__(
        self, source: str, header: Header, wanted: Wanted, labels: dict[tuple[str, ...], int]
    ) -> None:
        self._source, self._header, self._wanted, self._labels = source, header, wanted, labels
        self._series = choose_series(source, header.columns, wanted)
        places = sorted({column.place for one in self._series for column in (*one.depth, *one.forces)})
        others = [column for column in header.columns if column.place not in places]
        self._trial_places = [column.place for column in others if column.counts_trials]
        self._state_places = [column.place for column in others if column.words in _STATE_NAMES]
        self._values: dict[int, list[Array]] = {place: [np.empty(0)] for place in places}
        self._checks = {place: GroupingCheck() for place in places}
        self._trials: list[Array] = [np.empty(0)]
        self._label: tuple[str, ...] = ()
        self._clock = next((column for column in others if column.seconds is not None), None)
        self._times: list[Array] = [np.empty(0)]
        self._support = next((column.place for column in others if column.name == _SUPPORT_NAME), None)
        self._support_mm: float | None = None

    def read(self, cursor: _Cursor) -> Header | None:
        """Reads up to the next header, which it returns, or to the end."""
        size = _FIRST_PIECE
        while cursor.offset < len(cursor.text):
            lines = cursor.piece(size)
            taken = self._take(self._rows(lines, cursor.line))
            cursor.skip(lines[:taken])
            size = min(2 * size, _LARGEST_PIECE)
            if taken == len(lines):
                continue
            size, ahead = _FIRST_PIECE, cursor.ahead()
            text_lines = next((n for n, line in enumerate(ahead) if self._is_sample(line)), len(ahead))
            if header := find_header(ahead, self._wanted, text_lines):
                return header
            if text_lines == len(ahead) < HEADER_WITHIN and self._is_note(ahead[0], anywhere=False):
                return None  # a footer
            if not self._is_note(ahead[0], anywhere=True):
                raise self._fault(ahead[0], cursor.line)
            cursor.skip(ahead[:1])
        return None

    def block(self) -> Block:
        for check in self._checks.values():
            check.finish(self._source)
        values = {place: np.concatenate(self._values.pop(place)) for place in list(self._values)}
        trials, times = np.concatenate(self._trials), np.concatenate(self._times)
        times[np.isinf(times)] = np.nan  # text, such as a time of day
        optional = trials if self._trial_places else None, times if self._clock else None, self._support_mm
        return Block(self._series, values, *optional)

    def _rows(self, lines: list[str], first_line: int) -> list[list[str]]:
        """As wide as the header, up to the first line that is a comment or too wide."""
        separator, width = self._header.separator, len(self._header.columns)
        plain = [line.strip() for line in lines] if separator == " " else lines
        try:
            rows = list(csv.reader(plain, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            rows = []
        if len(rows) != len(lines):
            raise InputError(
                f"{self._source} is not a readable table after line {first_line - 1}; check its quotes, "
                "and keep each row on one line."
            )
        for count, (line, row) in enumerate(zip(lines, rows, strict=True)):
            if line[:1] == "#" and self._is_note(line, anywhere=True):
                return rows[:count]
            if len(row) < width:
                row += [""] * (width - len(row))
            elif len(row) > width and "".join(row[width:]).strip():
                return rows[:count]
        return rows

    def _take(self, rows: list[list[str]]) -> int:
        """Keeps the rows before the first that has text in a chosen column, and says how many that were."""
        if not rows:
            return 0
        cells = {place: [row[place] for row in rows] for place in self._values}
        values = {place: numbers(column) for place, column in cells.items()}
        has_text = np.isinf(list(values.values())).any(axis=0)
        count = int(np.argmax(has_text)) if has_text.any() else len(rows)
        kept = np.ones(count, dtype=bool)
        for place in self._state_places:
            kept &= np.array([row[place].lower() not in _NOT_FEEDING for row in rows[:count]], dtype=bool)
        for place, column in values.items():
            self._values[place].append(column[:count][kept])
            self._checks[place].see(cells[place][:count])
        if (clock := self._clock) is not None and count:
            self._times.append(
                numbers([row[clock.place] for row in rows[:count]])[kept] * (clock.seconds or 0)
            )
        if self._support is not None and count:
            depths = numbers([row[self._support] for row in rows[:count]])
            if len(depths := depths[np.isfinite(depths)]):
                self._support_mm = max(float(depths.max()), self._support_mm or 0.0)
        if self._trial_places:
            self._trials.append(np.array([self._trial(row) for row in rows[:count]], dtype=float)[kept])
        return count

    def _trial(self, row: list[str]) -> int:
        """A spreadsheet may name the trial in its first row only."""
        label = tuple([row[place].strip() for place in self._trial_places])
        if any(label):
            self._label = label
        return self._labels.setdefault(self._label, len(self._labels))

    def _is_sample(self, line: str) -> bool:
        """Has a number for a depth, and something for its force."""
        cells = cells_of(line, self._header.separator) + [""] * len(self._header.columns)
        pairs = [(cells[one.depth[0].place], cells[one.forces[0].place]) for one in self._series]
        return not line.startswith("#") and any(
            plain_number(depth) is not None and force for depth, force in pairs
        )

    def _is_note(self, line: str, anywhere: bool) -> bool:
        """A note `anywhere` is a comment or a single cell of text. In a footer it may have more cells."""
        first, *rest = cells_of(line, self._header.separator) or [""]
        if 0 not in self._values and any(rest) and re.fullmatch(r"# *\d+", first):
            return False
        alone = first.startswith("#") or not any(rest) or self._header.separator == " "
        return bool(_NOTE.match(first)) and (alone or not anywhere)

    def _fault(self, line: str, number: int) -> InputError:
        cells = cells_of(line, self._header.separator)
        if any(cells[len(self._header.columns) :]):
            return too_many_cells(self._source, number)
        chosen = [cell for place, cell in enumerate(cells) if place in self._values]
        return not_a_number(
            self._source, number, next((c for c in chosen if np.isinf(numbers([c])[0])), line)
        )
