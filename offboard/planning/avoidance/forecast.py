"""This module forecasts where a vehicle that flies some legs will be, and when."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from offboard.paths.knots import Floats
from offboard.planning.legs import Leg, chain_of
from offboard.planning.parts import part_of
from offboard.vectors import Vec
from offboard.world.tracks import TimedTrack

_STEP_S, _MOST_STEPS = 0.25, 240
# The autopilot gives way to nothing, so it is not given a vehicle that is about to be met.
_HANDED_OVER_S = 30.0


@dataclass(frozen=True)
class Pacing(ABC):
    """A Pacing holds what decides the vehicle's speed, besides the plan."""

    speed_mps: float  # This is the present speed over the ground.
    asked_mps: float | None  # This speed is flown in place of the plan's.
    wind: Vec

    runs_on_s: ClassVar[float] = 0.0  # It flies straight on for this long from the end of its last leg.

    @abstractmethod
    def times_s(self, points: Floats, speeds_mps: Floats) -> Floats:
        """Give the times at which the vehicle passes points along a path, where the plan has these speeds."""


def forecast_of(legs: Sequence[Leg], s: float, held_s: float, pacing: Pacing, for_s: float) -> TimedTrack:
    """Forecast `for_s` of flight from `s` along the first leg, of whose hold `held_s` is over."""
    s = min(max(s, 0.0), legs[0].end_s)
    forecast = TimedTrack(np.zeros(1), np.array([legs[0].path.at(s).position]))
    for leg in legs:
        top_mps = max(pacing.asked_mps or math.sqrt(leg.speeds.squares.max()), pacing.speed_mps, 0.1)
        length_m = min(leg.end_s - s, (for_s - forecast.times_s[-1]) * (top_mps + math.hypot(*pacing.wind)))
        if parts := part_of(leg.stretches, s, s + length_m):
            along = np.linspace(
                0.0, length_m, min(max(math.ceil(length_m / top_mps / _STEP_S), 8), _MOST_STEPS)
            )
            points, speeds_mps = chain_of(parts).positions(along), leg.speeds.speeds(s + along)
            if pacing.asked_mps:
                speeds_mps = np.minimum([leg.speeds.ceiling(s + each)[0] for each in along], pacing.asked_mps)
            forecast = forecast.then(TimedTrack(pacing.times_s(points, speeds_mps), points))
        if (left_s := for_s - forecast.times_s[-1]) <= 0.0 or s + length_m < leg.end_s - 1e-6:
            break
        if leg.hold_s > held_s:
            forecast = forecast.staying(min(leg.hold_s - held_s, left_s))
        if leg.hold_s - held_s >= left_s:
            break
        s, held_s, pacing = 0.0, 0.0, replace(pacing, speed_mps=0.0)
    else:
        if pacing.runs_on_s and len(forecast.times_s) > 1:
            velocity = np.diff(forecast.points[-2:], axis=0) / max(np.diff(forecast.times_s[-2:])[0], 1e-6)
            times_s = np.arange(0.0, pacing.runs_on_s + _STEP_S, _STEP_S)
            forecast = forecast.then(TimedTrack(times_s, forecast.points[-1] + times_s[:, None] * velocity))
        forecast = forecast.staying(_HANDED_OVER_S)
    return forecast if len(forecast.times_s) > 1 else forecast.staying(1e-3)
