"""Whether a cochlea fitted to a drawn labyrinth can be believed.

The thresholds are assumptions. A drawing is sharper than a CT and shows more wall, so a sound ear fits it
better, and bends the model further.
"""

from collections.abc import Iterator

import numpy as np

from CochleaCommonLib.verdict import Level, Verdict, worst

from .patency import patency_findings
from .quality import size_findings, strangeness, wall_findings
from .registration import Registration
from .section import Row
from .shape import at

NO_COCHLEA, _POOR, _SOUND = 0.6, 0.75, 0.85  # agreement
_STRANGE, _MALFORMED = 2.5, 4.0
_LEAST_TALLNESS = 0.52  # real cochleae have 0.58 or more, and a scala tympani alone about 0.4
_CHECK = "check the scala tympani against the surface"


def judge_drawn(found: Registration) -> Verdict:
    findings = (
        *patency_findings(found),
        *_shape(found),
        *wall_findings(found, _CHECK),
        *size_findings(found),
    )
    return worst(*(Verdict(level, (sentence,)) for level, sentence in findings))


def is_sound(found: Registration) -> bool:
    return holds_both_scalae(found) and not any(_shape(found))


def holds_both_scalae(found: Registration) -> bool:
    """The model can be flattened to fit one scala. This tells by the basal duct's height over its radius."""
    basal = at(found.fit.cochlea.sections, np.arange(90.0, 301.0, 10.0))
    tallness = 2 * basal[Row.HALF_HEIGHT] / (basal[Row.RADIUS] + basal[Row.HALF_WIDTH])
    return bool(np.median(tallness) > _LEAST_TALLNESS)


def _shape(found: Registration) -> Iterator[tuple[Level, str]]:
    way_out = "segment the scala tympani of a malformed or incomplete cochlea by hand"
    if found.agreement < _SOUND:
        yield (
            "bad" if found.agreement < _POOR else "doubtful",
            f"The model of a normal cochlea explains only {found.agreement:.0%} of the wall; {way_out}.",
        )
    elif strangeness(found) > _STRANGE:
        yield (
            "bad" if strangeness(found) > _MALFORMED else "doubtful",
            f"The model of a normal cochlea had to be bent far out of shape; check the units, and {way_out}.",
        )
    if found.other_side > found.agreement - 0.03:
        yield "doubtful", f"A cochlea of the other side fits almost as well; {_CHECK}."
