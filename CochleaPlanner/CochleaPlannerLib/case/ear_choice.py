"""Which of the ears that were found a command takes, or how to tell it."""

from CochleaCommonLib.errors import InputError
from LumenFitLib.spiral import Side

from ..anatomy.finding_ears import listed
from ..anatomy.landmarks import Landmarks


def chosen_ear(ears: dict[Side, Landmarks], side: str | None, may_be_either: bool) -> Landmarks:
    """`may_be_either` is for a scan that states no orientation, and so may be mirrored."""
    by_hand = "--round-window and --apex, or --landmarks FILE, or --near R A S"
    if side is None:
        choices = f"; to choose, give {' or '.join(f'--side {one}' for one in ears)}" if ears else ""
        raise InputError(f"A CT needs two landmarks; give {by_hand}. {listed(ears)}{choices}.")
    if not ears:
        raise InputError(
            f"{listed(ears)}; check that it shows the temporal bone. "
            f"For a malformed or ossified ear, give {by_hand}."
        )
    if may_be_either and len(ears) > 1:
        raise InputError(
            f"{listed(ears)}, but states no orientation, so left may be right; choose with --near."
        )
    if matching := [marks for one, marks in ears.items() if may_be_either or one == side]:
        return matching[0]
    raise InputError(f"{listed(ears)}, and no {side} one; check the scan and --side, or give --near R A S.")
