"""Turning to the other ear: its case starts with the same scan and conditions."""

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.mrml import colors, ears
from InsertionSimLib.logic import InsertionSimLogic
from InsertionSimLib.mrml import setup
from LumenFitLib.logic import LumenFitLogic

from . import found_ears
from .anatomy_logic import AnatomyLogic


def use(wanted: int | str) -> None:
    anatomy, insertion = AnatomyLogic(), InsertionSimLogic()
    if not ears.has_both():
        scala = anatomy.scala()
        ears.set_side(scala.anatomy.side if scala else None)  # a scene of release 0.1 has not noted it
    if (ear := _number_of(wanted)) == ears.chosen():
        return
    insertion.pause()
    if ears.has_both():
        ears.choose(ear)
    else:
        _begin(ear)
    colors.show_legends()
    insertion.updatePlots()
    insertion.updateToolBar()
    if anatomy.scala() is not None:
        anatomy.showPlanes()
    anatomy.showScan(whole=anatomy.scala() is None)


def _number_of(wanted: int | str) -> int:
    if wanted in ears.EARS:
        return int(wanted)
    if wanted not in ("left", "right"):
        raise InputError(f'There is no ear {wanted!r}; give 1, 2, "left" or "right".')
    matches = [ear for ear in ears.EARS if ears.side_of(ear) == wanted]
    if len(matches) != 1:
        raise InputError(f"{len(matches)} ears in the scene were measured as {wanted}; give 1 or 2.")
    return matches[0]


def _begin(ear: int) -> None:
    anatomy, fitting, insertion = AnatomyLogic().state, LumenFitLogic().state, InsertionSimLogic().state
    ct, of_scan = (
        anatomy.reference("ct"),
        {key: anatomy.get(key) for key in ("scan_kind", "label", "audiogram", found_ears.KEY)},
    )
    fit_settings, conditions = fitting.get("FitSettings"), setup.conditions_in(insertion)
    ears.choose(ear)
    anatomy.set_reference("ct", ct)
    for key, value in of_scan.items():
        anatomy.set(key, value)
    fitting.set("FitSettings", fit_settings)
    for key, value in conditions.items():
        insertion.set(key, value)
