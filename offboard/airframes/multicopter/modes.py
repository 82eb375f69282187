"""A multicopter in its autopilot's own modes: each begins with a stop, and then goes in straight lines."""

import math
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from offboard.paths.knots import Floats
from offboard.planning.autopilot_modes import (
    BARRIER,
    OUTLINE,
    SLOW_SHARE,
    AutopilotModes,
    MadeGood,
    Mode,
    grazes,
    level_s,
    straight,
    track_along,
)
from offboard.planning.destinations import HOME, Destination
from offboard.vectors import Vec, add_scaled, norm
from offboard.world.fence import Area, Fence, area_breaches, breach, clearances_m, room_to_circle_m
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import KEPT_SHARE
from offboard.world.tracks import KEPT, TimedTrack

_REACTION_S = 0.7
_HOLD_BRAKING_MPS2 = 3.0
_GENTLE_BRAKING_MPS2 = 2.0  # A return or a landing brakes more gently than a hold, and later.
_GENTLE_LAG_S = 0.3
_SHORTEST_STOP_S = 1.7  # ArduCopter's Brake carries on for this long at any speed, also up and down.
_QUICKEST_STOP_S = 1.0
_DOUBT_S = 0.4  # In a turn, it may end this much flight to the side of a straight stop.
_LEVEL_MPS = 0.3
_CLIMBS_MPS = (2.5, 1.0)
_FLARE_M = 10.0  # ArduCopter's last descent begins here. PX4's is shorter and faster.
_FLARE_MPS = 0.5
_LANDING_S = 20.0  # The last metres are flown slowly.
_STAYS_S = 10.0
_HOLDS_S = 60.0


class MulticopterModes(AutopilotModes):
    usual_return_height_m = 30.0

    def predict(self, mode: Mode, position: Vec, velocity: Vec) -> list[TimedTrack]:
        rest, braking_mps = self._rest(mode, position, velocity), norm(velocity) / 2
        if mode is Mode.HOLD:
            return [track_along(position, [(rest, braking_mps)]).staying(_HOLDS_S)]
        if mode is Mode.LAND:
            ways = [self._down(position, is_slow) for is_slow in (False, True)]
        else:
            destination, ways = self.destination(mode, position), []
            home, top_m = destination.position, max(position[2], destination.cruise_height_m)
            for height_m, is_slow in product(dict.fromkeys((position[2], top_m)), (False, True)):
                stop = rest if is_slow else add_scaled(position, (*velocity[:2], 0.0), _QUICKEST_STOP_S)
                climb, goal = ((*stop[:2], height_m), _CLIMBS_MPS[0]), (*home[:2], height_m)
                speed_mps = self.cruise_mps * (SLOW_SHARE if is_slow else 1.0)
                ways.append([(stop, braking_mps), climb, (goal, speed_mps), *self._down(goal, is_slow)])
        return [track_along(position, legs).staying(_STAYS_S) for legs in ways]

    def predict_takeoff(self, position: Vec, velocity: Vec, top_m: float) -> list[TimedTrack]:
        top = (*position[:2], max(top_m, position[2]))
        return [track_along(position, [(top, each)]).staying(_STAYS_S) for each in _CLIMBS_MPS]

    def clearance_m(self, mode: Mode, position: Vec, velocity: Vec) -> float:
        """Only the stop counts, with which each of them begins."""
        fence, speed_mps = self.mission.fence, math.hypot(*velocity[:2])
        east, north, up = self._rest(Mode.HOLD, position, velocity)
        ground_m = up - self.mission.least_height_m if up < position[2] else math.inf
        stop = straight(position, (east, north, up))[1:]
        # Braking on the checked path would keep the clearance, so the autopilot's stop must too.
        is_moving = speed_mps > _LEVEL_MPS
        kept_m = (
            fence.obstacles.map.nearest(stop, KEPT_SHARE)[0].min()
            if fence.obstacles and is_moving
            else math.inf
        )
        return float(min(clearances_m(fence, stop).min(), ground_m, kept_m - _DOUBT_S * speed_mps))

    def obstruction(self, mode: Mode, position: Vec, velocity: Vec) -> str | None:
        """No climb is counted on. It carries on a little first, and PX4's then comes back."""
        if mode is Mode.HOLD or not self.mission.fence.has_walls:
            return None
        rest = self._rest(mode, position, velocity)
        if mode is Mode.LAND:
            return BARRIER if any(self.in_the_way_down(position, rest)) else None
        _, goal, *onward = corners = self._corners(mode, position)
        lines = [[position, goal], [position, rest, goal], *map(list, pairwise((goal, *onward)))]
        if any(self.in_the_way_down(corners[-1], corners[-1])) or any(map(self._passes_near, lines)):
            return BARRIER
        outlines = self._outlines_round(position)
        return OUTLINE if any(grazes(outlines, line, self._margin_m) for line in lines) else None

    def would_breach(self, mode: Mode, position: Vec, velocity: Vec) -> bool:
        corners = self._corners(mode, position)
        return self.breaches([*corners, (*corners[-1][:2], min(position[2], 0.0))])

    def duration_s(self, mode: Mode, position: Vec, made_good: MadeGood) -> float:
        destination, settings = self.destination(mode, position), self.settings
        top_m = max(position[2], destination.cruise_height_m)
        climb_s = (top_m - position[2]) / settings.takeoff_climb_mps[0]
        down_s = max(top_m, 0.0) / max(settings.descent_mps, _FLARE_MPS) + _LANDING_S
        return climb_s + level_s(self._corners(mode, position), self.cruise_mps, made_good) + down_s

    def in_the_way_down(self, position: Vec, rest: Vec) -> Iterator[Area | Obstacle]:
        """What a landing meets that sinks while it stops, and comes down between here and `rest`."""
        ground_m = min(position[2], 0.0)
        line = np.array([position, (*position[:2], ground_m), (*rest[:2], ground_m)])
        return (each for each, _ in area_breaches(Fence(obstacles=self.mission.fence.obstacles), line))

    def stop_line(self, position: Vec, velocity: Vec) -> Floats:
        return straight(position, add_scaled(position, velocity, _braking_s(Mode.HOLD, velocity)))

    def clear_places(self, position: Vec, velocity: Vec) -> list[Vec]:
        points = self._places_round(position, velocity, 3 * self.mission.clearance_m, 0.0)
        room_m = room_to_circle_m(self.mission.fence, points * (1, 1, 0))
        return [
            (x, y, z) for x, y, z in points[room_m > self.mission.profile.on_path_m + self._spare_m].tolist()
        ]

    def has_room_at(self, point: Vec) -> bool:
        fence, ground = self.mission.fence, (*point[:2], 0.0)
        return not (
            breach(Fence(areas=fence.areas), ground)
            or (fence.obstacles and fence.obstacles.map.within(ground, KEPT))
        )

    def _plain_return(self, position: Vec) -> Destination:
        """It climbs less near home."""
        home = self.mission.home
        height_m = min(self.settings.return_height_m, math.dist(position[:2], home[:2]))
        return Destination(HOME, home, home[2] + height_m, lands=True)

    def _corners(self, mode: Mode, position: Vec) -> list[Vec]:
        """Its way with no climb. A return by a stored mission keeps to the heights of that, until it lands."""
        destination = self.destination(mode, position)
        if not destination.approach:
            return [position, (*destination.position[:2], position[2])]
        *way, end = [position, destination.position] + [each.position for each in destination.approach]
        return [*way, (*end[:2], way[-1][2])]

    def _rest(self, mode: Mode, position: Vec, velocity: Vec) -> Vec:
        east, north, up = add_scaled(position, (*velocity[:2], 0.0), _braking_s(mode, velocity))
        carries_on = mode is Mode.HOLD and abs(velocity[2]) > _LEVEL_MPS
        return east, north, up + carries_on * velocity[2] * _SHORTEST_STOP_S

    def _down(self, start: Vec, is_slow: bool) -> list[tuple[Vec, float]]:
        (east, north, up), descent_mps = start, self.settings.descent_mps
        return [
            ((east, north, min(up, _FLARE_M)), descent_mps),
            ((east, north, min(up, 0.0)), _FLARE_MPS if is_slow else descent_mps),
        ]


def _braking_s(mode: Mode, velocity: Vec) -> float:
    """It comes to rest as far ahead as it would fly in this time."""
    if (speed_mps := math.hypot(*velocity[:2])) <= _LEVEL_MPS:
        return 0.0
    if mode is Mode.HOLD:
        return max(_REACTION_S + speed_mps / (2 * _HOLD_BRAKING_MPS2), _SHORTEST_STOP_S)
    return _GENTLE_LAG_S + max(_REACTION_S + speed_mps / (2 * _GENTLE_BRAKING_MPS2), _SHORTEST_STOP_S)
