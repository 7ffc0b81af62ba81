"""Stretches of the duct, as a finding names them. A finding is stored as text, so they are read back too."""

import re
from collections.abc import Iterable

type Stretch = tuple[float, float]  # the first and the last angle from the round window

_NAMED = re.compile(r"[Ff]rom (-?\d+)° to (\d+)°")
_LEAST_DEG = 2.0


def stretch_text(stretches: Iterable[Stretch]) -> str:
    ends = ((max(first, 0), max(last, first + _LEAST_DEG, _LEAST_DEG)) for first, last in stretches)
    return "From " + " and from ".join(f"{first:.0f}° to {last:.0f}°" for first, last in ends)


def stretches_in(finding: str) -> list[Stretch]:
    return [(float(first), float(last)) for first, last in _NAMED.findall(finding)]
