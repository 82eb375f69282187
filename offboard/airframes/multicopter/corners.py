"""This module works out how wide a multicopter's corners are, and how fast it may fly each part of them."""

import numpy as np

from offboard.paths.corners import RAMP_S, Corners, Rounded
from offboard.paths.curve import HAIR_M
from offboard.paths.knots import Floats, norms
from offboard.paths.speed import Pace, demands
from offboard.planning.envelope import Envelope
from offboard.planning.figures import REVERSAL_RAD, TIGHTEST_RADIUS_M

_ROOMY = 1.2  # Where there is room, corners are sized for this many times their speed.
_SMALLEST_REACH_M, _LEAST_WANTED_M = 0.02, 0.5
_SHARP_RAD = 0.5  # A corner that turns further, and tighter than can be tracked, is quicker with a stop.
_APEX_TURN_RADPS = 1.4  # This rate lasts only a moment, so it excites nothing.
# A corner is flown this many times as fast as it is drawn for. Braking on the way in takes back most of that jerk.
_HASTE = 1.12
_BETWEEN_KNOTS = 1.02  # The acceleration peaks a little higher between the knots.
_TINY = 1e-12


def corner_reaches(envelope: Envelope, corners: Corners, speeds_mps: Floats, tolerances_m: Floats) -> Floats:
    """Give the least reach that takes each corner at its speed, as far as tolerance and legs allow. 0 is a stop."""
    level = np.abs(np.diff(corners.directions[:, 2])) < 0.05
    bound = np.where(level, envelope.lateral_mps2, min(envelope.lateral_mps2, envelope.vertical_mps2))
    entry = _ROOMY * speeds_mps / np.maximum(corners.apex_speed, _TINY)
    peak = corners.unit_peak
    wanted_m = np.maximum(peak * entry**2 / bound, np.sqrt(peak * entry**3 / (RAMP_S * envelope.jerk_mps3)))
    wanted_m = np.maximum(wanted_m, peak * entry / (_APEX_TURN_RADPS * np.maximum(corners.apex_speed, _TINY)))
    within_m = tolerances_m / np.maximum(corners.unit_miss, _TINY)
    reaches = np.minimum(np.maximum(wanted_m, _LEAST_WANTED_M), within_m)
    reaches[corners.turns_rad > REVERSAL_RAD] = 0.0
    reaches = corners.fit(reaches)
    too_tight = reaches * corners.apex_speed**2 < TIGHTEST_RADIUS_M * peak
    reaches[(too_tight & (corners.turns_rad > _SHARP_RAD)) | (reaches < _SMALLEST_REACH_M)] = 0.0
    return reaches


def corner_pace(
    envelope: Envelope, corners: Corners, reaches_m: Floats, rounded: Rounded, leg_speeds_mps: Floats
) -> Pace:
    """Give a pace that brakes into each corner and speeds out of it, so that only the apex is at its slowest."""
    knots, first, last, unit_speed = rounded
    counts = last - first + 1
    limits = _jerk_limits(envelope, corners, reaches_m)
    entry_mps, pulls_mps2 = (np.repeat(np.pad(each, 1, constant_values=np.inf), counts) for each in limits)
    bends = knots._replace(curvature=_BETWEEN_KNOTS * knots.curvature)
    slopes = envelope.slowness(demands(bends))
    slowness = np.maximum(slopes, np.sqrt(norms(bends.curvature) / pulls_mps2))
    slowness = np.maximum(slowness, 1 / np.maximum(_HASTE * entry_mps * unit_speed, _TINY))
    # A knot gets the lower speed of the intervals beside it, so each interval takes that of its quicker end.
    between = np.minimum(slowness[:-1], slowness[1:])
    apexes = ((first + last) // 2)[1:-1][reaches_m > 0.0]
    for beside in (apexes - 1, apexes):
        between[beside] = np.maximum(slowness[beside], slowness[beside + 1])
    legs = last[:-1]
    between[legs] = np.maximum(slopes[legs], slopes[legs + 1])

    wanted = np.repeat(
        np.minimum(np.append(np.inf, leg_speeds_mps), np.append(leg_speeds_mps, np.inf)), counts
    )
    wanted[legs] = leg_speeds_mps
    pace = envelope.pace_within(knots, wanted[:-1], 1 / np.maximum(between, _TINY))
    return pace._replace(
        lengths_m=np.where(pace.lengths_m > HAIR_M / 100, pace.lengths_m, 0.0)
    ).without_empty()


def _jerk_limits(envelope: Envelope, corners: Corners, reaches_m: Floats) -> tuple[Floats, Floats]:
    """Give each corner's entry speed and acceleration, as the jerk limit and the turn rate allow."""
    peak, apex = np.maximum(corners.unit_peak, _TINY), np.maximum(corners.apex_speed, _TINY)
    reach_m, jerk_mps3 = np.maximum(reaches_m, _TINY), envelope.jerk_mps3
    ramped_mps = np.cbrt(jerk_mps3 * RAMP_S * reach_m**2 / peak)
    # At the apex the course swings round under a steady acceleration, which the jerk limit counts too.
    swung_mps = np.cbrt(jerk_mps3 * apex * reach_m**2 / peak**2)
    entry_mps = np.minimum(ramped_mps, swung_mps)
    turned_mps = _APEX_TURN_RADPS * apex * reach_m / peak
    return entry_mps, np.minimum(swung_mps, turned_mps) ** 2 * peak / reach_m
