"""This module checks whether the autopilot's return would meet the ground, if a failsafe began it on the path.

Offboard is not there to choose another way then.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from offboard.planning.autopilot_modes import AutopilotModes, Mode, ModeSettings
from offboard.planning.figures import describe_point
from offboard.planning.legs import Leg
from offboard.planning.resuming.odometer import milestones_of
from offboard.vectors import ZERO, Vec, scale
from offboard.world.fence import Fence

# A flight leaves this out, since it reads the real settings.
ESTIMATE = "a failsafe: an autopilot's own return"
_CLOSEST_M = 10.0  # The places that are checked are at least this far apart.
_MOST_ESTIMATED = 32  # So many will do while the vehicle is not known.
_RAISES = 4  # A higher return changes its own way, so the cure is found in steps.
_ROUND_M = 5.0


class FailsafeStart(NamedTuple):
    """This holds a place where a failsafe may find the vehicle, and the autopilot's home by then."""

    position: Vec
    velocity: Vec
    home: Vec


class Strike(NamedTuple):
    starts: list[FailsafeStart]  # The return meets the ground from these, the worst first.
    short_m: float  # The worst passes so much too low.

    @property
    def words(self) -> str:
        return f"would meet the ground on its way from {describe_point(self.starts[0].position)}"

    @property
    def path_cure(self) -> str:
        return f"fly {_rounded_up(self.short_m)} m higher there, or take off nearer to it"


def starts_along(modes: AutopilotModes, legs: Sequence[Leg], most: int) -> Iterator[FailsafeStart]:
    mission, home = modes.mission, modes.mission.home
    lengths_m = [min(leg.end_s, leg.path.length) for leg in legs]
    step_m, s = max(_CLOSEST_M, sum(lengths_m) / most), 0.0
    for leg, length_m in zip(legs, lengths_m, strict=True):
        along = np.arange(s, length_m, step_m).tolist()
        s = along[-1] + step_m - length_m if along else s - length_m
        for each in (*along, length_m) if leg is legs[-1] else along:
            point = leg.path.at(each)
            yield FailsafeStart(
                point.position, scale(point.tangent, math.sqrt(leg.speeds.squares.max())), home
            )
        if leg.hold_s and any(each.touchdown for _, each in milestones_of(leg.stretches)):
            place = leg.path.at(length_m).position
            home = (*place[:2], mission.ground_at_m(place))


def strike_of(modes: AutopilotModes, starts: Sequence[FailsafeStart]) -> Strike | None:
    spares_m = [_spare_m(modes, each, barely=True) for each in starts]
    struck = [each for spare_m, each in sorted(zip(spares_m, starts, strict=True)) if spare_m < 0.0]
    return Strike(struck, -_spare_m(modes, struck[0], barely=False)) if struck else None


def curing_height_m(
    modes: AutopilotModes, strike: Strike, settings_at: Callable[[float], ModeSettings]
) -> int | None:
    """Find a return height above home, under the ceiling, at which all the strike's ways are clear."""
    height_m, ceiling_m = modes.return_height_m, modes.mission.fence.ceiling_m
    for _ in range(_RAISES):
        raised = replace(modes, settings=settings_at(height_m))
        needs_m = [
            max(height_m, each.position[2] - each.home[2]) - spare_m
            for each in strike.starts
            if (spare_m := _spare_m(raised, each, barely=False)) < 0.0
        ]
        height_m = _rounded_up(max(needs_m, default=height_m))
        if ceiling_m is not None and height_m > ceiling_m:
            return None
        if not strike_of(replace(modes, settings=settings_at(height_m)), strike.starts):
            return _over_obstacles_m(modes, strike, height_m)
    return None


def _over_obstacles_m(modes: AutopilotModes, strike: Strike, height_m: int) -> int | None:
    """Give this height, or a greater one, at which the return meets no obstacle, since it knows of none."""
    fence = modes.mission.fence
    if not fence.obstacles:
        return height_m
    among = modes.within(Fence(obstacles=fence.obstacles))
    tops_m = (each.top_m + each.clearance_m for each in fence.obstacles if each.top_m is not None)
    highest_m = max(height_m, _rounded_up(max(tops_m, default=0.0)))
    for each_m in dict.fromkeys((height_m, highest_m)):
        places = ((*each.position[:2], max(each.position[2], each_m)) for each in strike.starts)
        if not any(among.obstruction(Mode.RETURN, place, ZERO) for place in places):
            return each_m if fence.ceiling_m is None or each_m <= fence.ceiling_m else None
    return None


def estimated_strikes(modes: AutopilotModes, legs: Sequence[Leg]) -> list[str]:
    """Warn if the return of an unknown vehicle, taken to have the lower default height, would meet the ground."""
    if modes.settings != ModeSettings() or not modes.mission.terrain or modes.mission.indoors:
        return []
    if not (strike := strike_of(modes, list(starts_along(modes, legs, _MOST_ESTIMATED)))):
        return []
    height_m = curing_height_m(modes, strike, lambda each: ModeSettings(return_height_m=each))
    cure = f"set its return height to {height_m} m" if height_m else strike.path_cure
    return [
        f"{ESTIMATE} at {modes.return_height_m:g} m {strike.words}; {cure}. "
        "fly reads the vehicle's settings, and refuses a real vehicle whose return would meet the ground"
    ]


def _spare_m(modes: AutopilotModes, start: FailsafeStart, barely: bool) -> float:
    if start.home != modes.mission.home:
        modes = replace(modes, mission=replace(modes.mission, home=start.home))
    return modes.ground_spare_m(Mode.RETURN, start.position, start.velocity, barely)


def _rounded_up(height_m: float) -> int:
    return round(_ROUND_M * math.ceil(height_m / _ROUND_M))
