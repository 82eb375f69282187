"""When the autopilot's own take-off, return and landing will be where. Only roughly, so each comes at two paces."""

import math
from collections.abc import Sequence

import numpy as np

from offboard.mission.model import LocalMission
from offboard.paths.knots import running_total
from offboard.planning.avoidance.forecast import Forecast
from offboard.planning.detours.homeward import over_home
from offboard.planning.own_modes import OwnModes
from offboard.vectors import Vec, add_scaled, norm

_STEPS = 8  # of each leg, since a step counts at every height that it spans
_SLOW_SHARE = 0.7
_CLIMB_MPS = (2.5, 1.0)
_FLARE_M, _FLARE_MPS = 10.0, 0.5  # ArduCopter's last descent; PX4's is shorter and faster
_STAYS_S, _STRAIGHT_ON_S, _SWING_S = 10.0, 15.0, 2.0


def takeoff_tracks(mission: LocalMission, position: Vec, velocity: Vec, top_m: float) -> list[Forecast]:
    if not mission.airframe.hovers:
        east, north, up = add_scaled(position, velocity, _STRAIGHT_ON_S)
        return [_track(position, [((east, north, min(up, top_m)), norm(velocity))])]
    top = (*position[:2], max(top_m, position[2]))
    return [_track(position, [(top, each)]).staying(_STAYS_S) for each in _CLIMB_MPS]


def landing_tracks(own: OwnModes, position: Vec) -> list[Forecast]:
    return [_track(position, _down(own, position, is_slow)).staying(_STAYS_S) for is_slow in (False, True)]


def return_tracks(mission: LocalMission, own: OwnModes, position: Vec, velocity: Vec) -> list[Forecast]:
    """A fixed-wing's ends over home."""
    cruise_mps, home = own.cruise_mps or mission.speed_mps, over_home(mission, position)
    top_m = max(position[2], min(own.return_height_m, math.dist(position, home)))
    swing = add_scaled(position, (*velocity[:2], 0.0), _SWING_S / 2), norm(velocity) / 2
    tracks = []
    for height_m in dict.fromkeys((position[2], top_m)):
        for is_slow in False, True:
            goal, speed_mps = (*home[:2], height_m), cruise_mps * (_SLOW_SHARE if is_slow else 1.0)
            if mission.airframe.hovers:
                climb = (*swing[0][:2], height_m), _CLIMB_MPS[0]
                legs = [swing, climb, (goal, speed_mps), *_down(own, goal, is_slow)]
                tracks.append(_track(position, legs).staying(_STAYS_S))
            else:
                tracks.append(_track(position, [swing, (goal, speed_mps)]))
    return tracks


def hover_track(position: Vec, velocity: Vec, for_s: float) -> Forecast:
    return _track(position, [(add_scaled(position, velocity, _SWING_S / 2), norm(velocity) / 2)]).staying(
        for_s
    )


def _down(own: OwnModes, start: Vec, is_slow: bool) -> list[tuple[Vec, float]]:
    east, north, up = start
    return [
        ((east, north, min(up, _FLARE_M)), own.descent_mps),
        ((east, north, min(up, 0.0)), _FLARE_MPS if is_slow else own.descent_mps),
    ]


def _track(start: Vec, legs: Sequence[tuple[Vec, float]]) -> Forecast:
    """Straight legs, each given by its end and its speed."""
    points, steps_s = [np.array([start])], []
    for end, speed_mps in legs:
        points.append(np.linspace(start, end, _STEPS + 1)[1:])
        steps_s += [math.dist(start, end) / max(speed_mps, 0.1) / _STEPS] * _STEPS
        start = end
    return Forecast(running_total(np.array(steps_s)), np.concatenate(points))
