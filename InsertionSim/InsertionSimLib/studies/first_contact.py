"""The zero of a log's travel, from where the array first meets the wall.

One rule finds that step in the log and in a simulation, so that the rule's own delay cancels.
"""

from dataclasses import replace

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array

from ..files.force_log.reading import BIN_MM, ForceLog
from ..mechanics.results import Insertion

# Assumptions. A contact is a rise that clears the noise and lasts, over the level of the stretch before it.
_CLEARS_NOISE, _LEAST_SHARE_OF_PEAK = 4.0, 0.004
_LASTS_MM, _LEVEL_FROM_MM, _LEVEL_TO_MM = 1.0, 3.0, 1.0
_FINE_MM = 0.02


def zeroed_at_contact(log: ForceLog, run: Insertion, force_factor: float = 1.0) -> ForceLog:
    """The log, shifted so that its first contact falls on that of `run`, with its forces times a factor."""
    rise = max(_CLEARS_NOISE * log.noise_mN, _LEAST_SHARE_OF_PEAK * float(log.force_mN.max()))
    binned = np.interp(
        run.advance_mm[:, None] + BIN_MM * np.linspace(-0.4, 0.4, 5),
        run.advance_mm,
        run.sensed_mN(log.axial_only),
    )
    measured = _first_rise(log.depth_mm, log.force_mN, rise)
    # Noise lifts a magnitude at no load, and would delay the measured rise alone.
    simulated = _first_rise(run.advance_mm, np.hypot(force_factor * binned.mean(axis=1), log.noise_mN), rise)
    if measured is None or simulated is None:
        raise InputError(
            f"{'A log' if measured is None else 'The simulation'} shows no first contact of {rise:.2g} mN "
            "after a stretch without load; give the zero of travel as a number, with --zero MM."
        )
    shift = measured - simulated
    return replace(log, depth_mm=log.depth_mm - shift, zero_mm=log.zero_mm + shift)


def _first_rise(depth_mm: Array, force_mN: Array, rise_mN: float) -> float | None:
    places = np.arange(depth_mm[0] + _LEVEL_TO_MM, depth_mm[-1] - _LASTS_MM, _FINE_MM)[:, None]
    ahead = np.interp(places + np.linspace(0, _LASTS_MM, 9), depth_mm, force_mN).min(axis=1)
    level = np.median(
        np.interp(places - np.linspace(_LEVEL_TO_MM, _LEVEL_FROM_MM, 9), depth_mm, force_mN), axis=1
    )
    risen = np.flatnonzero(ahead - level > rise_mN)
    return float(places[risen[0], 0]) if len(risen) and risen[0] > 0 else None
