"""This module finds a way over obstacles, by raising the path's own track."""

import math
from itertools import pairwise

import numpy as np

from offboard.paths.curve import Curve
from offboard.paths.knots import concatenate, running_total
from offboard.paths.shapes import line
from offboard.planning.detours.gaps import Detour, Gap, raised
from offboard.planning.detours.surroundings import Surroundings
from offboard.planning.envelope import Envelope
from offboard.planning.legs import chain_of

_SAMPLES = 32
_LEAST_M = 0.1
# A climb may use these shares of the limits, since it comes on top of whatever the path itself needs.
_PULL_SHARE, _SLOPE_SHARE = 0.7, 0.95


def way_over(site: Surroundings, envelope: Envelope, gap: Gap, speed_mps: float) -> Detour | None:
    """Find a detour over the top, with a climb and a descent that can be flown at this speed."""
    heights = gap.path.positions(np.linspace(gap.from_s, gap.to_s, _SAMPLES))[:, 2]
    rise_m = _height_m(site, gap) - float(heights.min())
    if not math.isfinite(rise_m):
        return None
    own = [gap.path.local(s)[1][2] for s in (gap.from_s, gap.to_s)]
    (up, up_ease_m, up_m), (down, down_ease_m, down_m) = (
        _ramp(
            envelope,
            speed_mps,
            rise_m,
            max(limit_mps / (speed_mps + envelope.wind_mps) - max(used, 0.0), 0.01),
        )
        for limit_mps, used in ((envelope.climb_mps, own[0]), (envelope.descent_mps, -own[1]))
    )
    # The clearance is round over an edge, so the easing may reach into the gap a little.
    inset_m = min(up_ease_m / 4, down_ease_m / 4, (gap.to_s - gap.from_s) / 3)
    from_s, to_s = gap.from_s + inset_m - up_m, gap.to_s - inset_m + down_m
    if from_s < gap.earliest_s or to_s > gap.latest_s or any(from_s < s < to_s for s in gap.path.holds):
        return None
    track = Curve(chain_of(gap.path.between(from_s, to_s)).knots())
    end_m = track.length
    profile = [
        (0.0, 0.0, 0.0, 0.0),
        (up_ease_m, up * up_ease_m / 2, up, 0.0),
        (up_m - up_ease_m, rise_m - up * up_ease_m / 2, up, 0.0),
        (up_m, rise_m, 0.0, 0.0),
        (end_m - down_m, rise_m, 0.0, 0.0),
        (end_m - down_m + down_ease_m, rise_m - down * down_ease_m / 2, -down, 0.0),
        (end_m - down_ease_m, down * down_ease_m / 2, -down, 0.0),
        (end_m, 0.0, 0.0, 0.0),
    ]
    return Detour(from_s, to_s, Curve(raised(track, np.array(profile))))


def way_up_and_across(site: Surroundings, gap: Gap) -> Detour | None:
    """Find a multicopter's last resort: it stops, climbs straight up, crosses, and comes straight down."""
    height_m = _height_m(site, gap)
    from_s, to_s = (
        max(gap.from_s - site.margin_m, gap.earliest_s),
        min(gap.to_s + site.margin_m, gap.latest_s),
    )
    if not math.isfinite(height_m):
        return None
    start, end = gap.path.local(from_s)[0], gap.path.local(to_s)[0]
    height_m = max(height_m, start[2] + _LEAST_M, end[2] + _LEAST_M)
    lines = [
        line(*ends).knots() for ends in pairwise((start, (*start[:2], height_m), (*end[:2], height_m), end))
    ]
    stops_s = running_total(np.array([each.s[-1] for each in lines]))
    return (
        Detour(from_s, to_s, Curve(concatenate(lines)), tuple(stops_s.tolist()))
        if np.diff(stops_s).min() > 0.05
        else None
    )


def _height_m(site: Surroundings, gap: Gap) -> float:
    return float((site.map.tops_m + site.roomy_m)[gap.blockers].max())


def _ramp(envelope: Envelope, speed_mps: float, rise_m: float, steepest: float) -> tuple[float, float, float]:
    """Give a ramp's slope, the length of the easing at either end, and its whole length."""
    speed_mps += envelope.wind_mps
    pull, jerk = (
        _PULL_SHARE * envelope.vertical_mps2 / speed_mps**2,
        _PULL_SHARE * envelope.jerk_mps3 / speed_mps**3,
    )
    # An easing over a length b peaks at a curvature of 1.5 slope / b, which changes by 6 slope / b² a metre.
    slope = min(_SLOPE_SHARE * steepest, math.sqrt(rise_m * pull / 1.5), (rise_m**2 * jerk / 6) ** (1 / 3))
    ease_m = max(1.5 * slope / pull, math.sqrt(6 * slope / jerk))
    length_m = max(rise_m / slope, ease_m + _LEAST_M)
    return rise_m / length_m, ease_m, length_m + ease_m
