"""Courses that an array can take, as its axis from the tip, and what can go wrong with them."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import ndimage

from CochleaCommonLib.geometry.arrays import unit
from CochleaPlannerLib.postop.sample import implanted, usual_axis
from CochleaPlannerLib.postop.winding import array_path
from InsertionSimLib import load_electrode
from LumenFitLib import curves

from .scans import generated_ear

STEP_MM = 0.05


def even(points_mm):
    arcs = curves.arc_lengths(points_mm)
    return curves.interpolate(np.arange(0, arcs[-1], STEP_MM), arcs, points_mm)


def along(axis_mm, from_tip_mm):
    return curves.interpolate(np.asarray(from_tip_mm), curves.arc_lengths(axis_mm), axis_mm)


def with_lead(axis_mm, random, straight_mm=4.0, length_mm=22.0):
    """The lead goes straight on, and then bends away, as it does in the mastoid."""
    ahead = unit(axis_mm[-1] - axis_mm[-4])
    aside, radius = unit(np.cross(ahead, random.normal(size=3))), random.uniform(3.0, 9.0)
    s = np.arange(STEP_MM, length_mm, STEP_MM)
    turn = np.clip((s - straight_mm) / radius, 0, 2.6)[:, None]
    lead = axis_mm[-1] + STEP_MM * np.cumsum(np.cos(turn) * ahead + np.sin(turn) * aside, axis=0)
    return even(np.vstack([axis_mm, lead]))


def folded(axis_mm, length_mm, apart_mm, inward):
    """The last `length_mm` turn back through a half circle, and run beside the rest, inside or outside it."""
    loop_mm = np.pi * apart_mm / 2
    apex = round((length_mm + loop_mm / 2) / STEP_MM)
    rest = axis_mm[apex:]
    aside = _toward_centre(axis_mm)[apex:] * (1 if inward else -1)
    back = (rest + apart_mm * aside)[: 3 * apex]
    back = back[curves.arc_lengths(back) <= length_mm - loop_mm / 2]
    turn = np.linspace(0, np.pi, 30)[1:-1, None]
    loop = rest[0] + apart_mm / 2 * ((1 + np.cos(turn)) * aside[0] + np.sin(turn) * unit(rest[0] - rest[2]))
    return even(np.vstack([back[::-1], loop, rest]))


def kinked(axis_mm, from_tip_mm, height_mm=1.0, width_mm=1.3):
    """With a sharp hump toward the inside of the coil."""
    hump = np.maximum(1 - np.abs(curves.arc_lengths(axis_mm) - from_tip_mm) / width_mm, 0)
    hump = ndimage.gaussian_filter1d(hump, 3)[:, None]
    return even(axis_mm + height_mm * hump * _toward_centre(axis_mm)[round(from_tip_mm / STEP_MM)])


def lifted(axis_mm, shifts_mm, from_tip_mm, over_mm=2.5):
    """Shifted from the tip up to a place, over which the shift fades."""
    share = np.clip(0.5 - (curves.arc_lengths(axis_mm) - from_tip_mm) / over_mm, 0, 1)[:, None]
    return even(axis_mm + ndimage.gaussian_filter1d(share * shifts_mm, 12, axis=0, mode="nearest"))


def _toward_centre(axis_mm):
    ahead = curves.tangents(curves.smooth(axis_mm, 10.0))
    winding = unit(np.cross(ahead[:160], ahead[20:180]).sum(axis=0))
    return unit(np.cross(winding, ahead))


@cache
def an_ear(seed, voxel_mm=0.25):
    """A generated CT from before the operation, and its cochlea. Odd seeds are left ears."""
    ct, _, cochlea = generated_ear(seed, (voxel_mm,) * 3)
    return ct, cochlea


def an_implant(seed, name, course=lambda axis, cochlea: axis, short_mm=0.5, voxel_mm=0.25):
    """That CT with an array on its usual path, or on a changed one; the contacts; and their true angles."""
    (ct, cochlea), electrode = an_ear(seed, voxel_mm), load_electrode(name)
    stretch = np.hypot(*cochlea.own_landmarks()[0, :2]) / np.hypot(*array_path(False)[1][1, :2])
    axis = course(
        even(usual_axis(replace(cochlea, axes=stretch * cochlea.axes), electrode, short_mm)), cochlea
    )
    scan, contacts = implanted(ct, axis, electrode)
    x, y, _ = cochlea.to_own(contacts).T
    return scan, contacts, np.degrees(np.unwrap(np.arctan2(y, x)[::-1])[::-1])
