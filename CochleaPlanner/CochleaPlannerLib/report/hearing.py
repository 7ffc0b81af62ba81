"""Each array's contacts on a map of frequency, and where it ends against the hearing that is left."""

from collections.abc import Sequence

import numpy as np

from InsertionSimLib.studies.tonotopy import frequency_hz
from LumenFitLib.lumen import Lumen

from .blocks import FrequencyMap, MapRow
from .content import ReportContent

USABLE_DB = 80.0  # an assumption: the threshold up to which a hearing aid still helps
_AT_THE_EDGE = 0.15  # of an octave, which is about what 10° of depth make
_CAPTION = (
    "Each dot is a contact at the nominal conditions, and the line ends at the array's tip. The frequency is "
    "that of the hair cells there, after Greenwood 1990."
)
_WITH_HEARING = (
    f" Green reaches up to the highest frequency that is heard at {USABLE_DB:g} dB HL, which we assume to "
    "be of use. An array that ends short of it can still harm it. No response is drawn below 120 dB."
)


def frequency_map(case: ReportContent) -> FrequencyMap | None:
    """Of the compared arrays, and the planned one among them."""
    if not case.has_finding or case.plan is None or case.lumen is None or case.lumen.spiral is None:
        return None
    places = {one["name"]: one for one in case.studies["compare"].places} if "compare" in case.studies else {}
    if (tip := case.insertions["planned"].figures.angle_deg) is not None:
        own = case.studies["contacts"].places if "contacts" in case.studies else []
        places[case.plan.electrode.name] = {
            "tip_deg": tip,
            "contacts_deg": own[0]["contacts_deg"] if own else [],
        }
    thresholds = thresholds_of(case)
    rows = [
        _row(case.lumen, name, one["tip_deg"], one["contacts_deg"], thresholds)
        for name, one in places.items()
    ]
    if not rows:
        return None
    caption = _CAPTION + (_WITH_HEARING if thresholds else "")
    return FrequencyMap(
        sorted(rows, key=lambda row: -row.tip_hz), thresholds, usable_up_to_hz(thresholds), caption
    )


def thresholds_of(case: ReportContent) -> Sequence[Sequence[float]]:
    """Of this ear. Empty without an audiogram, or with only the other ear's."""
    return case.audiogram.get(case.side or "") or case.audiogram.get("", [])


def usable_up_to_hz(thresholds: Sequence[Sequence[float]]) -> float | None:
    """The highest frequency with hearing of use, between those that were tested. None if there is none."""
    usable = [index for index, (_, level) in enumerate(thresholds) if level <= USABLE_DB]
    if not usable:
        return None
    hz, levels = np.transpose(thresholds[usable[-1] : usable[-1] + 2])
    return float(np.exp(np.interp(USABLE_DB, levels, np.log(hz))))


def hearing_text(case: ReportContent) -> str:
    """For the planned array. Empty without an audiogram."""
    if not case.audiogram or case.lumen is None:
        return ""
    if not (thresholds := thresholds_of(case)):
        return f"The audiogram is of the {' and the '.join(case.audiogram)} ear, so it is not shown."
    if (edge := usable_up_to_hz(thresholds)) is None:
        return f"No threshold is {USABLE_DB:g} dB HL or better."
    left = f"Hearing of {USABLE_DB:g} dB HL or better is left up to {_rounded(edge)} Hz."
    if (tip := case.insertions["planned"].figures.angle_deg) is None:
        return left
    tip_hz = frequency_hz(case.lumen, tip)
    return f"{left} The tip lies at about {_rounded(tip_hz)} Hz, {_against(tip_hz, edge)}."


def sparing_text(case: ReportContent) -> str:
    """Of the compared arrays. Empty unless hearing is left."""
    if (found := frequency_map(case)) is None or (edge := found.usable_up_to_hz) is None:
        return ""
    short = [row.name for row in found.rows if np.log2(row.tip_hz / edge) >= _AT_THE_EDGE]
    choice = (
        f"The deepest that ends short of it is {short[-1]}." if short else "None ends clearly short of it."
    )
    return f"That leaves the hearing aside. {choice}"


def _row(
    lumen: Lumen,
    name: str,
    tip_deg: float,
    contacts_deg: Sequence[float],
    thresholds: Sequence[Sequence[float]],
) -> MapRow:
    tip_hz, edge = frequency_hz(lumen, tip_deg), usable_up_to_hz(thresholds)
    note = f"ends at {_rounded(tip_hz)} Hz" + ("" if edge is None else f", {_against(tip_hz, edge)}")
    return MapRow(name, note, tip_hz, [frequency_hz(lumen, angle) for angle in contacts_deg])


def _against(tip_hz: float, edge_hz: float) -> str:
    if abs(octaves := np.log2(edge_hz / tip_hz)) < _AT_THE_EDGE:
        return "at the edge of that hearing"
    return f"{abs(octaves):.1f} octaves {'into' if octaves > 0 else 'short of'} that hearing"


def _rounded(hz: float) -> str:
    return f"{float(f'{hz:.2g}'):.0f}"
