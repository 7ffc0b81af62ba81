"""A result as a few lines of a console, in place of all its arrays."""

from dataclasses import fields
from typing import Any

from .verdict import Verdict


def brief(result: Any) -> str:
    """Its numbers, words and verdict, and the names of its other parts. For a dataclass's `__repr__`."""
    shown, others = [], []
    for field in fields(result):
        value = getattr(result, field.name)
        if isinstance(value, Verdict):
            shown.append(f"{field.name}: {' '.join([f'{value.level}.', *value.doubts]).removesuffix('.')}")
        elif isinstance(value, float | int | str):
            shown.append(
                f"{field.name}: {value:.4g}" if isinstance(value, float) else f"{field.name}: {value}"
            )
        elif value is not None:
            others.append(field.name)
    return "\n  ".join([type(result).__name__, *shown, *([f"also: {', '.join(others)}"] if others else [])])
