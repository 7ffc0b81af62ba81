"""The report's section on what was found after the operation."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from InsertionSimLib.mechanics.placement import at_contacts

from ..postop import sentences
from ..postop.drawing import Predicted, draw_postop
from .blocks import Block, Bullets, Drawing, Paragraph, TableBlock
from .content import ReportContent

_CAPTION = "The contacts are numbered from the tip."
_ON_SCAN = (
    " The scan is seen from the apex, as the brightest value through the array. Beside it, the band is where "
    "the true partition may lie."
)
_PREDICTED = (
    " Green squares are the plan's contacts at its nominal conditions, about the same axis and round window."
)


def after_operation(case: ReportContent) -> Iterator[Block]:
    if (postop := case.postop) is None:
        return
    predicted = _predicted(case)
    yield Paragraph(sentences.headline(postop))
    yield Bullets([*against_plan(case), *sentences.details(postop)])
    caption = _CAPTION + (_ON_SCAN if postop.ear.shows_wall else "") + (_PREDICTED if predicted else "")
    yield Drawing(partial(draw_postop, postop, case.later, predicted), caption)
    header, rows = list(sentences.HEADER), sentences.rows(postop)
    if predicted is not None:
        header.insert(2, "Predicted")
        for row, angle in zip(rows, predicted.angles_deg, strict=True):
            row.insert(2, f"{angle:.0f}°" if angle > 0 else "outside")
    yield TableBlock(rows, header)


def against_plan(case: ReportContent) -> list[str]:
    if case.postop is None or case.plan is None or not case.has_finding:
        return []
    return sentences.against_plan(case.postop, case.plan, case.spiral)


def _predicted(case: ReportContent) -> Predicted | None:
    if (
        case.postop is None
        or case.plan is None
        or case.lumen is None
        or (spiral := case.lumen.spiral) is None
    ):
        return None
    nodes = case.insertions["planned"].nodes_mm
    if nodes is None or not case.has_finding or sentences.why_incomparable(case.postop, case.plan, spiral):
        return None
    return Predicted(np.column_stack([at_contacts(case.plan.electrode, along) for along in nodes.T]), spiral)
