"""This module sets how near its limits a fixed-wing is planned, in linking turns and in the user's shapes."""

import copy
from dataclasses import replace

import numpy as np

from offboard.paths.speed import demands
from offboard.planning.envelope import FIRM, USABLE, Envelope
from offboard.planning.figures import Figure, name_of

_FIRM_JERK = 0.8
HOLDABLE = 0.93  # A shape that needs more than this share of a limit leaves too little to steer with.


def firm(envelope: Envelope) -> Envelope:
    """Give the firmer envelope in which turn-arounds and links between shapes are flown."""
    firmer, limits = copy.copy(envelope), envelope.mission.limits
    firmer.lateral_mps2, firmer.jerk_mps3 = FIRM * limits.lateral_mps2, _FIRM_JERK * limits.jerk_mps3
    return firmer


def fastest_mps(envelope: Envelope, figure: Figure, share: float) -> float:
    """Give the true airspeed at which the figure, flown downwind, needs this share of a limit."""
    limits, needs = envelope.mission.limits, demands(figure.curve.knots())
    bend = max(needs.lateral.max() / limits.lateral_mps2, needs.vertical.max() / limits.vertical_mps2)
    slope = max(needs.climb.max() / limits.climb_mps, -needs.climb.min() / limits.descent_mps)
    return float(1 / max(np.sqrt(bend / share), slope / share, 1e-9)) - envelope.wind_mps


def slowed_to_hold(envelope: Envelope, figure: Figure, warnings: list[str]) -> Figure:
    """Slow a figure that could not be held, as far as is safe, since its shape is the user's own."""
    least_mps, speed_mps = envelope.mission.least_airspeed_mps, figure.speed_mps
    if least_mps is None or least_mps >= speed_mps or speed_mps <= fastest_mps(envelope, figure, HOLDABLE):
        return figure
    slower_mps = max(fastest_mps(envelope, figure, USABLE), least_mps)
    wind = f" with {envelope.wind_mps:.1f} m/s of wind behind" if envelope.wind_mps >= 0.05 else ""
    warnings.append(
        f"{name_of(figure.shape)}: it cannot be held at a true airspeed of {speed_mps:.1f} m/s{wind}, "
        f"so it is flown {1 - slower_mps / speed_mps:.0%} slower"
    )
    return replace(figure, pace=envelope.steady_pace(figure.curve.knots(), slower_mps))
