"""What calibrating a pre-curved array takes on top of a straight one.

Most of its force comes from its curl and not from friction, so a small error in the set-up moves the fit.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array

from ..files.force_log.reading import BIN_MM, ForceLog
from ..mechanics.electrode import Electrode
from ..mechanics.resolution import support_of
from ..mechanics.results import Insertion, Outcome
from ..mechanics.settings import Aim, Settings, Uncertainty
from .friction_search import FrictionSearch, way_in

_SAME_DEPTH_MM = 0.1
_SPREAD = Uncertainty()
SET_UP_ERRORS = (
    f"{_SPREAD.depth_sd_mm:g} mm in the depths, {_SPREAD.roll_sd_deg:g}° in the roll and "
    f"{_SPREAD.registration_sd_deg:g}° in the direction"
)


def with_support(
    logs: Sequence[ForceLog], electrode: Electrode, settings: Settings
) -> tuple[list[ForceLog], Settings, str]:
    """The logs up to the support's withdrawal, the settings of their technique, and a remark on it."""
    logged = [
        max(log.support_depth_mm - log.zero_mm, 0.0) for log in logs if log.support_depth_mm is not None
    ]
    depths = logged if settings.support_depth_mm is None else [settings.support_depth_mm]
    if depths and np.ptp(depths) > _SAME_DEPTH_MM:
        raise InputError(
            f"The logs' supports stopped at {min(depths):.1f} and {max(depths):.1f} mm; calibrate them apart."
        )
    settings = replace(settings, support_depth_mm=max(depths, default=None), draw_back_mm=None)
    assumed = "" if depths else " (the standard, since no log says)"
    remark = (
        f"The fit has {support_of(electrode, settings).describe()}{assumed}, and a roll of "
        f"{settings.roll_deg or 0:g}°. It ends before the support is withdrawn."
    )
    kept = [log.depth_mm < log.depth_mm[-1] - BIN_MM / 2 for log in logs]  # the last mean has the withdrawal
    logs = [
        replace(log, depth_mm=log.depth_mm[rows], force_mN=log.force_mN[rows])
        for log, rows in zip(logs, kept, strict=True)
    ]
    return logs, settings, remark


def on_the_wall(run: Insertion) -> Insertion:
    """An insertion as a sensor feels it that is under the phantom, or carries the support too."""
    wrench = run.base_wrench.copy()
    wrench[:, 3] = -np.einsum("sni,si->s", run.contact_forces_mN, run.directions)
    return replace(run, base_wrench=wrench)


def set_up_deviations(
    search: FrictionSearch, logs: Sequence[ForceLog], electrode: Electrode, aim: Aim
) -> Array:
    """Of the friction and the log modulus, from `SET_UP_ERRORS`, which a plan assumes too.

    Each is simulated both ways, and fitted as if it were not there.
    """
    settings = replace(search.settings, friction=search.best(logs)[0])
    support, shifts = support_of(electrode, settings), []
    for way in (-1, 1):
        deeper_mm, turn_deg = way * _SPREAD.depth_sd_mm, way * _SPREAD.registration_sd_deg
        depth = min(max(support.depth_mm + deeper_mm, 0.0), support.flexible_mm)
        roll = math.remainder((settings.roll_deg or 0.0) + way * _SPREAD.roll_sd_deg, 360)
        deeper = search.run(replace(settings, support_depth_mm=depth))
        erring = [
            (deeper, 0.0),  # the support alone
            (deeper, deeper_mm),  # both, as when the zero of depth is off
            (search.run(replace(settings, roll_deg=roll)), 0.0),
            (search.run(settings, yaw_deg=aim.yaw_deg + turn_deg), 0.0),
            (search.run(settings, pitch_deg=aim.pitch_deg + turn_deg), 0.0),
        ]
        for run, zero_mm in erring:
            if run.outcome == Outcome.INSERTED:
                made = [
                    replace(log, force_mN=np.interp(log.depth_mm + zero_mm, *way_in(run, log.axial_only)))
                    for log in logs
                ]
                friction, factor, _ = search.best(made)
                shifts.append([friction - settings.friction, math.log(max(factor, 1e-3))])
    return np.sqrt(np.sum(np.square(np.reshape(shifts, (-1, 2))), axis=0) / 2)
