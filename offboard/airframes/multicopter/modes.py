"""This module predicts a multicopter in its autopilot's own modes, which each stop and then fly straight lines."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from offboard.paths.knots import Floats
from offboard.planning.autopilot_modes import (
    BARRIER,
    GROUND,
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
from offboard.planning.ground_clearance import Pass, band, ground_under_m, line_through, over_ground, spare_m
from offboard.vectors import ZERO, Vec, add_scaled, norm, sub, unit
from offboard.world.fence import Area, Fence, area_breaches, breach, clearances_m, room_to_circle_m
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import KEPT_SHARE
from offboard.world.terrain import Terrain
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
    least_return_height_m = 15.0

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
        """Give the clearance of the stop with which every mode begins. Nothing after that counts."""
        fence, speed_mps = replace(self.mission.fence, terrain=None), math.hypot(*velocity[:2])
        east, north, up = self._rest(Mode.HOLD, position, velocity)
        ground_m = up - self.mission.least_at_m((east, north, up)) if up < position[2] else math.inf
        if terrain := self.mission.terrain:
            stops = [self._stop(terrain, mode, position, velocity)]
            ground_m = min(ground_m, spare_m(over_ground(terrain, stops), self.mission.profile.safe_height_m))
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
        """Name what this mode may come too near, if anything. No climb is counted on to pass an obstacle.

        The vehicle carries on a little first, and under PX4 it then comes back.
        """
        if mode is Mode.RETURN and (terrain := self.mission.terrain):
            if self.ground_spare_m(mode, position, velocity) < 0.0:
                return GROUND
            if self.destination(mode, position).following:
                heights_m = self._way_home(terrain, position, position)[:, 2]
                if heights_m.max() > max(self.mission.fence.ceiling_m or math.inf, position[2]):
                    return OUTLINE
                position = (*position[:2], min(position[2], float(heights_m.min())))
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
        down = (*corners[-1][:2], min(position[2], self._ground_m(corners[-1])))
        return self.breaches([*corners, down]) or self.ground_spare_m(mode, position, velocity, True) < 0.0

    def duration_s(self, mode: Mode, position: Vec, made_good: MadeGood) -> float:
        destination, settings = self.destination(mode, position), self.settings
        top_m = max(position[2], destination.cruise_height_m)
        climb_m, ground_m = top_m - position[2], self._ground_m(destination.end)
        descent_mps, slow_m = max(settings.descent_mps, _FLARE_MPS), 0.0
        if terrain := self.mission.terrain:
            # An autopilot that knows no ground slows near home's height, however far below the ground is.
            slow_m = max(min(top_m, self.mission.home[2] + _FLARE_M) - ground_m - _FLARE_M, 0.0)
            if destination.following:
                rises_m = np.diff(self._way_home(terrain, position, position)[:, 2], prepend=position[2])
                climb_m = max(climb_m, float(rises_m[rises_m > 0.0].sum()))
                top_m = position[2] + climb_m
        climb_s = climb_m / settings.takeoff_climb_mps[0]
        down_s = max(top_m - ground_m - slow_m, 0.0) / descent_mps + slow_m / _FLARE_MPS + _LANDING_S
        return climb_s + level_s(self._corners(mode, position), self.cruise_mps, made_good) + down_s

    def in_the_way_down(self, position: Vec, rest: Vec) -> Iterator[Area | Obstacle]:
        """Yield what a landing meets that sinks while it stops, and comes down between here and `rest`."""
        ground_m = min(position[2], self._ground_m(position), self._ground_m(rest))
        line = np.array([position, (*position[:2], ground_m), (*rest[:2], ground_m)])
        return (each for each, _ in area_breaches(Fence(obstacles=self.mission.fence.obstacles), line))

    def stop_line(self, position: Vec, velocity: Vec) -> Floats:
        return straight(position, add_scaled(position, velocity, _braking_s(Mode.HOLD, velocity)))

    def clear_places(self, position: Vec, velocity: Vec) -> list[Vec]:
        points = self._places_round(position, velocity, 3 * self.mission.clearance_m, 0.0)
        places, profile = [(x, y, z) for x, y, z in points.tolist()], self.mission.profile
        grounds_m = np.array([self._ground_m(each) for each in places])
        room_m = room_to_circle_m(self.mission.fence, np.column_stack((points[:, :2], grounds_m)))
        least_m = grounds_m + profile.safe_height_m if self.mission.terrain else points[:, 2]
        points[:, 2] = np.maximum(points[:, 2], least_m)
        return [(x, y, z) for x, y, z in points[room_m > profile.on_path_m + self._spare_m].tolist()]

    def has_room_at(self, point: Vec) -> bool:
        fence, ground = self.mission.fence, (*point[:2], self._ground_m(point))
        return not (
            breach(Fence(areas=fence.areas), ground)
            or (fence.obstacles and fence.obstacles.map.within(ground, KEPT))
        )

    def _plain_return(self, position: Vec) -> Destination:
        """Give home as the destination, with a climb that is lower near home."""
        home = self.mission.home
        height_m = min(self.return_height_m, math.dist(position[:2], home[:2]))
        return Destination(HOME, home, home[2] + height_m, lands=True)

    def _passes(self, terrain: Terrain, mode: Mode, position: Vec, velocity: Vec) -> list[Pass]:
        passes = [self._stop(terrain, mode, position, velocity)]
        if mode is not Mode.RETURN:
            return passes
        # ArduCopter climbs where it has come to rest, and PX4 where it was asked.
        for start in dict.fromkeys((position, self._rest(mode, position, velocity))):
            passes.append(Pass(band(terrain, self._way_home(terrain, position, start), self._margin_m)))
        if not (destination := self.destination(mode, position)).lands:
            passes.append(Pass(np.array([passes[-1].points[0], destination.end]), 0.0))
        return passes

    def _stop(self, terrain: Terrain, mode: Mode, position: Vec, velocity: Vec) -> Pass:
        """Give the pass of the stop with which a mode begins.

        A climb that is under way is not counted on. A landing may go on sinking, but not into a slope.
        """
        east, north, up = self._rest(mode, position, velocity)
        stop = line_through(terrain, [position, (east, north, min(up, position[2]))])
        # Where the model is too high, the vehicle seems to be under the ground, and must only get no deeper.
        return Pass(stop, min(self.mission.profile.safe_height_m, position[2] - self._ground_m(position)))

    def _way_home(self, terrain: Terrain, position: Vec, start: Vec) -> Floats:
        """Give a return's way from the top of its climb at `start`, at the lowest that it may be flown."""
        destination = self.destination(Mode.RETURN, position)
        top_m = max(position[2], destination.cruise_height_m)
        onward = self._corners(Mode.RETURN, (*position[:2], top_m), destination)[1:]
        way = line_through(terrain, [(*start[:2], top_m), *onward])
        if not (following := destination.following):
            return way
        # Its model is coarse, so it may cut a crest as far as the line between two of its points does.
        course = unit((*sub(destination.position, start)[:2], 0.0), ZERO)
        half = following.spacing_m / 2 * np.array(course)
        cut_m = (self.mission.ground_m(way - half) + self.mission.ground_m(way + half)) / 2
        above_m = max(following.least_m, position[2] - self._ground_m(position))
        heights_m = np.minimum(self.mission.ground_m(way), cut_m) + above_m
        way[:, 2] = heights_m if following.is_sure else np.minimum(heights_m, top_m)
        return way

    def _ground_m(self, place: Vec) -> float:
        return ground_under_m(self.mission, place)

    def _corners(self, mode: Mode, position: Vec, destination: Destination | None = None) -> list[Vec]:
        """Give the mode's way with no climb. A return by a stored mission keeps that one's heights until it lands."""
        destination = destination or self.destination(mode, position)
        if not destination.approach:
            return [position, (*destination.position[:2], position[2])]
        *way, end = [position, destination.position] + [each.position for each in destination.approach]
        return [*way, (*end[:2], way[-1][2])]

    def _rest(self, mode: Mode, position: Vec, velocity: Vec) -> Vec:
        east, north, up = add_scaled(position, (*velocity[:2], 0.0), _braking_s(mode, velocity))
        carries_on = mode is Mode.HOLD and abs(velocity[2]) > _LEVEL_MPS
        return east, north, up + carries_on * velocity[2] * _SHORTEST_STOP_S

    def _down(self, start: Vec, is_slow: bool) -> list[tuple[Vec, float]]:
        (east, north, up), descent_mps, ground_m = start, self.settings.descent_mps, self._ground_m(start)
        return [
            ((east, north, min(up, max(_FLARE_M, ground_m + _FLARE_M))), descent_mps),
            ((east, north, min(up, ground_m)), _FLARE_MPS if is_slow else descent_mps),
        ]


def _braking_s(mode: Mode, velocity: Vec) -> float:
    """Give the time in which the vehicle, at its present speed, would fly as far as it takes to stop."""
    if (speed_mps := math.hypot(*velocity[:2])) <= _LEVEL_MPS:
        return 0.0
    if mode is Mode.HOLD:
        return max(_REACTION_S + speed_mps / (2 * _HOLD_BRAKING_MPS2), _SHORTEST_STOP_S)
    return _GENTLE_LAG_S + max(_REACTION_S + speed_mps / (2 * _GENTLE_BRAKING_MPS2), _SHORTEST_STOP_S)
