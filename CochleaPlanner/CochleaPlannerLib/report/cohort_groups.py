"""Which cases of a cohort may share a statistic or a chart: those of one array under the same conditions."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

type Row = Mapping[str, Any]  # of results.csv

MOST_CHARTED = 6  # groups; a table with its own friction in each row has as many groups as cases
COMPARED_FIGURES = ("outcome", "full_insertion_chance", "apical_contact_deg", "peak_force_mN", "replays")
NONE_SUITS = "none"


def by_set_up(rows: Sequence[Row]) -> dict[str, dict[int, Row]]:
    """The cases with a plan, by title and by their row's number. The largest group is first."""
    groups: dict[tuple[str, str | None], dict[int, Row]] = {}
    for number, row in enumerate(rows, 1):
        if row.get("electrode"):
            groups.setdefault((_title(row), row.get("set_up")), {})[number] = row
    namesakes = Counter(title for title, _ in groups)
    return {
        title if namesakes[title] == 1 else f"{title}, set-up {set_up}": own
        for (title, set_up), own in sorted(groups.items(), key=lambda group: -len(group[1]))
    }


def compared_column(array: str, figure: str) -> str:
    return f"compare_{array}_{figure}"


def compared_in(rows: Sequence[Row]) -> list[str]:
    """The arrays that any of these cases compared."""
    start, end = compared_column("\0", "outcome").split("\0")
    keys = dict.fromkeys(key for row in rows for key in row)
    return [key[len(start) : -len(end)] for key in keys if key.startswith(start) and key.endswith(end)]


def _title(row: Row) -> str:
    scenario = [f"scenario {row['scenario']}"] if row.get("scenario") else []
    friction = [] if row.get("friction") is None else [f"friction {row['friction']:.3g}"]
    return ", ".join([row["electrode"], *scenario, *friction])
