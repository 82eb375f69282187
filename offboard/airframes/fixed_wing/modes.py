"""This module predicts a fixed-wing in its autopilot's own modes, which turn towards a place and circle there."""

import cmath
import math
from itertools import pairwise
from typing import ClassVar

import numpy as np

from offboard.paths.knots import Floats, norms
from offboard.planning.autopilot_modes import (
    BARRIER,
    GROUND,
    OUTLINE,
    SLOW_SHARE,
    AutopilotModes,
    MadeGood,
    Mode,
    level_s,
    straight,
    track_along,
)
from offboard.planning.destinations import HOME, Destination
from offboard.planning.ground_clearance import (
    Pass,
    band,
    disc,
    line_through,
    margin_m,
    spare_m,
)
from offboard.vectors import ZERO, Vec, add_scaled, clamp, norm, sub
from offboard.world.fence import Fence, barriers, clearances_m, room_to_circle_m, walls_of
from offboard.world.obstacles import KEPT_SHARE
from offboard.world.terrain import Terrain
from offboard.world.tracks import TimedTrack

_TURN_MPS2 = 6.0
_ROLL_S = 1.0
_LOITER_OVERSHOOT = 1.25  # It starts at the centre, and crosses the circle before it settles on it.
_TURN_STEP_S = 0.5
_MOST_TURN_STEPS = 120
_STRAIGHT_ON_S = 15.0
_LANDING_S = 20.0  # This is for the flare, or for a pilot to begin a landing.
_RING = np.array([(math.cos(each), math.sin(each), 0.0) for each in np.linspace(0.0, math.tau, 64)])
_SHARP_RAD = math.radians(100)
_TAPERS = 6
# A first look at the ground under a circle is rough. The one chosen gets another.
_FIRST_RINGS, _RINGS = (
    2,
    8,
)
_MOST_PLACES = 32  # The ground is looked at round so many.
_CLIMBS_AFTER_S = 8.0  # This covers the 5 s for which ArduPlane's long failsafe waits.
_AT_HEIGHT_M = 10.0  # NAV_FW_ALT_RAD: PX4 leaves its circle so far under its height.
_FINAL_SHARE = 0.25  # An approach keeps so much of its height over the touchdown above the ground.
_RUNWAY_M = 3.0  # A model may have a runway so much too high.
_ROOMY = 1.15  # The ground speed, and with it the circle, may have grown by the time it gets there.


class FixedWingModes(AutopilotModes):
    usual_return_height_m = least_return_height_m = 100.0
    sink_mps: ClassVar[float] = 1.5

    @property
    def turn_s(self) -> float:
        """Give how long the aircraft takes to turn round."""
        return math.pi * self.cruise_mps / _TURN_MPS2

    def predict(self, mode: Mode, position: Vec, velocity: Vec) -> list[TimedTrack]:
        """Give only the tracks to the destination, since a circle has no timing that could be foretold."""
        destination = self.destination(mode if mode is Mode.MISSION else Mode.RETURN, position)
        home = destination.position
        turn = [(point, norm(velocity)) for point in self._turn(position, velocity, home)]
        top_m = max(position[2], min(destination.cruise_height_m, math.dist(position[:2], home[:2])))
        return [
            track_along(position, [*turn, ((*home[:2], height_m), share * self.cruise_mps)])
            for height_m in dict.fromkeys((position[2], top_m))
            for share in (1.0, SLOW_SHARE)
        ]

    def predict_takeoff(self, position: Vec, velocity: Vec, top_m: float) -> list[TimedTrack]:
        east, north, up = add_scaled(position, velocity, _STRAIGHT_ON_S)
        return [track_along(position, [((east, north, min(up, top_m)), norm(velocity))])]

    def clearance_m(self, mode: Mode, position: Vec, velocity: Vec) -> float:
        fence, ground_m = self.mission.fence, self.ground_spare_m(mode, position, velocity, barely=True)
        if mode is Mode.HOLD:
            room_m = float(room_to_circle_m(fence, np.array([position]))[0])
            return min(room_m - self.loiter_reach_m(math.hypot(*velocity[:2])), ground_m)
        destination = self.destination(mode, position)
        return min(
            ground_m,
            self._way_clearance_m(fence, position, velocity, destination),
            self._end_clearance_m(fence, position, destination),
            math.inf if fence.ceiling_m is None else fence.ceiling_m - destination.cruise_height_m,
        )

    def obstruction(self, mode: Mode, position: Vec, velocity: Vec) -> str | None:
        """Name what this mode may come too near, if anything.

        PX4's return climbs in a circle, and makes for its destination from anywhere on that.
        """
        if self.ground_spare_m(mode, position, velocity) < 0.0:
            return GROUND
        if not self.mission.fence.has_walls:
            return None
        fence, outlines = barriers(self.mission.fence), self._outlines_round(position)
        circles_out = self.within(outlines).clearance_m(Mode.HOLD, position, velocity) < 0.0
        if mode is Mode.HOLD:
            if self.within(fence).clearance_m(mode, position, velocity) < self._spare_m:
                return BARRIER
            return OUTLINE if circles_out else None
        if at_end := self.obstruction_at_end(mode, position):
            return at_end
        destination, reach_m = self.destination(mode, position), self.loiter_reach_m(norm(velocity))
        points = np.linspace(*_level_way(position, destination), _TAPERS + 1).tolist()
        if any(self._passes_near(points[i : i + 2], reach_m * (1 - i / _TAPERS)) for i in range(_TAPERS)):
            return BARRIER
        # Its mission mode is asked for from a hold.
        circles_first = mode is Mode.MISSION or position[2] < destination.cruise_height_m
        way_m = self._way_clearance_m(outlines, position, velocity, destination)
        return OUTLINE if way_m < self._margin_m or (circles_first and circles_out) else None

    def obstruction_at_end(self, mode: Mode, position: Vec) -> str | None:
        """Name what the mode's last circle or approach may come too near, which no way there can mend."""
        destination, mission = self.destination(mode, position), self.mission
        if terrain := mission.terrain:
            # It is as high as it has to be when it gets there.
            ends = self._over_ground(
                "end",
                (position, destination),
                lambda: self._end_passes(terrain, position, destination, destination.position),
            )
            if spare_m(ends, margin_m(mission), KEPT_SHARE) < 0.0:
                return GROUND
        for fence, what in (
            (barriers(self.mission.fence), BARRIER),
            (self._outlines_round(position), OUTLINE),
        ):
            if self._end_clearance_m(fence, position, destination) < 0.0:
                return what
        return None

    def would_breach(self, mode: Mode, position: Vec, velocity: Vec) -> bool:
        if self.ground_spare_m(mode, position, velocity, barely=True) < 0.0:
            return True
        start, end = _level_way(position, self.destination(mode, position))
        return self.breaches([start, end]) or self.breaches(
            [position, *self._turn(position, velocity, end), end]
        )

    def duration_s(self, mode: Mode, position: Vec, made_good: MadeGood) -> float:
        """Give how long the mode takes. The aircraft climbs on its way, and may have to circle down to land."""
        destination = self.destination(mode, position)
        points = [position, destination.position, *(each.position for each in destination.approach)]
        approach_m = destination.position[2] if destination.approach else 0.0
        down_s = (
            max(max(position[2], destination.cruise_height_m) - approach_m, 0.0) / self.sink_mps + _LANDING_S
        )
        if self.mission.terrain:  # Out of a valley, the climb costs as much as a long way.
            down_s += max(destination.cruise_height_m - position[2], 0.0) / self.settings.takeoff_climb_mps[0]
        return self.turn_s + level_s(points, self.cruise_mps, made_good) + down_s

    def stop_line(self, position: Vec, velocity: Vec) -> None:
        return None

    def clear_places(self, position: Vec, velocity: Vec) -> list[Vec]:
        reach_m = self.loiter_reach_m(norm(velocity))
        points = self._places_round(position, velocity, reach_m, reach_m)
        room_m = room_to_circle_m(self.mission.fence, points)
        places = [(x, y, z) for x, y, z in points[room_m > _ROOMY * reach_m + self._spare_m].tolist()]
        if not self.mission.terrain:
            return places
        # The places that need the least climb come first, since a climb takes longer than the way there.
        places = places[:_MOST_PLACES]
        heights_m = self._circling_heights_m(self.mission.terrain, places, _FIRST_RINGS)
        places = [(x, y, max(z, least_m)) for (x, y, z), least_m in zip(places, heights_m, strict=True)]
        return sorted(places, key=lambda each: each[2])

    def circling_height_m(self, place: Vec) -> float:
        """Give the height at which a circle there is well clear of the ground, as far as the ceiling allows."""
        assert self.mission.terrain
        return self._circling_heights_m(self.mission.terrain, [place], _RINGS)[0]

    def _circling_heights_m(self, terrain: Terrain, places: list[Vec], rings: int) -> list[float]:
        profile, ceiling_m = self.mission.profile, self.mission.fence.ceiling_m
        circle = disc(terrain, ZERO, _ROOMY * self.loiter_reach_m(self.cruise_mps), rings)
        ground_m = terrain.ground_m((np.reshape(places, (-1, 1, 3)) + circle).reshape(-1, 3))
        tops_m = np.fmax.reduce(ground_m.reshape(-1, len(circle)), axis=1, initial=-math.inf)
        most_m = math.inf if ceiling_m is None else ceiling_m - profile.on_path_m - profile.fence_margin_m
        return [min(each + self.mission.ground_room_m, most_m) for each in tops_m.tolist()]

    def has_room_at(self, point: Vec) -> bool:
        return self.clearance_m(Mode.HOLD, point, (self.cruise_mps, 0.0, 0.0)) >= 0.0

    def loiter_reach_m(self, speed_mps: float, radius_m: float = 0.0) -> float:
        radius_m = max(radius_m or self.settings.loiter_radius_m, speed_mps**2 / _TURN_MPS2)
        return _LOITER_OVERSHOOT * radius_m + speed_mps / 2

    def _plain_return(self, position: Vec) -> Destination:
        height_m = self.return_height_m or position[2]
        return Destination(
            HOME, (*self.mission.home[:2], height_m), height_m, False, self.settings.loiter_radius_m
        )

    def _passes(self, terrain: Terrain, mode: Mode, position: Vec, velocity: Vec) -> list[Pass]:
        reach_m = self.loiter_reach_m(math.hypot(*velocity[:2]))
        if mode not in (Mode.RETURN, Mode.MISSION):
            return [Pass(disc(terrain, position, reach_m))]
        destination = self.destination(mode, position)
        goal, climbs = destination.position, position[2] < destination.cruise_height_m
        turn = [position, *self._turn(position, velocity, goal)]
        turning, straight_on = (line_through(terrain, each) for each in (turn, [turn[-1], goal]))
        parts = [turning, band(terrain, straight_on, self._margin_m)]
        # Its mission mode is asked for from a hold. It makes for its goal from anywhere on such a circle.
        circles_first = mode is Mode.MISSION or (destination.circles_up and climbs)
        if circles_first:
            line = line_through(terrain, [position, goal])
            parts.append(band(terrain, line, np.linspace(reach_m, self._margin_m, len(line))))
        way = np.vstack(parts)
        way[:, 2] = self._heights_m(way, position, velocity, destination)
        way[: len(turning), 2] = np.minimum(way[: len(turning), 2], position[2])
        if circles_first:
            way = np.vstack((way, disc(terrain, position, reach_m)))
        # It may not have gained its height by the time that it comes to its circle.
        arrival = (*goal[:2], float(self._heights_m(np.array([goal]), position, velocity, destination)[0]))
        return [Pass(way), *self._end_passes(terrain, position, destination, arrival)]

    def _heights_m(self, points: Floats, position: Vec, velocity: Vec, destination: Destination) -> Floats:
        """Give the least heights at these places on the way. ArduPlane climbs at once, but sinks evenly."""
        goal, top_m = destination.position, max(position[2], destination.cruise_height_m)
        speed_mps, away_m = max(norm(velocity), self.cruise_mps), norms(points[:, :2] - position[:2])
        shares = np.minimum(away_m / max(math.dist(position[:2], goal[:2]), 1e-6), 1.0)
        even_m: Floats = top_m + shares * (goal[2] - top_m)
        from_m = max(position[2], top_m - _AT_HEIGHT_M) if destination.circles_up else position[2]
        is_level = destination.circles_up and not destination.approach
        return np.minimum(top_m if is_level else even_m, from_m + self.climbed_m(away_m, speed_mps))

    def climbed_m(self, flown_m: Floats, speed_mps: float) -> Floats:
        """Give the least height that a climbing return has gained after these distances."""
        return np.maximum(flown_m / speed_mps - _CLIMBS_AFTER_S, 0.0) * self.settings.takeoff_climb_mps[0]

    def _end_passes(
        self, terrain: Terrain, position: Vec, destination: Destination, arrival: Vec
    ) -> list[Pass]:
        """List the passes of the circle at the destination, and of an approach, which may get nearer the ground."""
        start = (*arrival[:2], min(arrival[2], destination.position[2]))
        corners = [start, *(each.position for each in destination.approach)]
        circles = [(start, destination.circle_m), *destination.approach]
        swings = zip([position, *corners], corners, corners[1:], strict=False)
        circles += [(each[1], self.settings.loiter_radius_m) for each in swings if _is_sharp(*each)]
        parts = [
            disc(terrain, centre, self.loiter_reach_m(self.cruise_mps, radius_m))
            for centre, radius_m in circles
            if radius_m and not (destination.lands and centre == destination.end and destination.approach)
        ]
        points = np.vstack([line_through(terrain, [start, *corners]), *parts])
        if not (destination.approach and destination.lands):
            return [Pass(points)]
        return [Pass(points, _FINAL_SHARE * (points[:, 2] - destination.end[2]) - _RUNWAY_M)]

    def _way_clearance_m(self, fence: Fence, position: Vec, velocity: Vec, destination: Destination) -> float:
        """Give the clearance of the turn towards the destination, and of the level way there."""
        turn = self._turn(position, velocity, goal := _level_way(position, destination)[1])
        points = np.vstack((turn, straight(turn[-1], goal)))
        return float(clearances_m(walls_of(fence), points).min())

    def _end_clearance_m(self, fence: Fence, position: Vec, destination: Destination) -> float:
        """Give the clearance of the circle at the destination, or of an approach straight from item to item."""
        if not fence.has_walls:
            return math.inf
        if not destination.approach:
            room_m = room_to_circle_m(fence, np.array([_level_way(position, destination)[1]]))[0]
            return float(room_m) - self.loiter_reach_m(self.cruise_mps, destination.circle_m)
        corners = [destination.position, *(each.position for each in destination.approach)]
        rings = [each.circle_m * _RING + each.position for each in destination.approach if each.circle_m]
        points = np.vstack([*(straight(*ends) for ends in pairwise(corners)), *rings])
        kept_m = fence.obstacles.map.nearest(points, KEPT_SHARE)[0].min() if fence.obstacles else math.inf
        areas_m = clearances_m(Fence(areas=fence.areas), points).min()
        return float(
            min(areas_m, kept_m, self._swing_clearance_m(fence, position, corners, destination.circle_m))
        )

    def _swing_clearance_m(self, fence: Fence, position: Vec, corners: list[Vec], circle_m: float) -> float:
        """Give the clearance of wide swings at sharp corners, and of leaving a first circle from anywhere on it."""
        reach_m, passes = (
            self.loiter_reach_m(self.cruise_mps, circle_m),
            zip([position, *corners], corners, corners[1:], strict=False),
        )
        swings = [(corner, reach_m) for before, corner, after in passes if _is_sharp(before, corner, after)]
        if circle_m:
            swings += zip(
                np.linspace(corners[0], corners[1], _TAPERS), np.linspace(reach_m, 0.0, _TAPERS), strict=True
            )
        if not swings:
            return math.inf
        centres, reaches_m = zip(*swings, strict=True)
        return float((room_to_circle_m(fence, np.array(centres)) - reaches_m).min())

    def _turn(self, position: Vec, velocity: Vec, goal: Vec) -> list[Vec]:
        """Give points along a level turn, until the aircraft faces the goal."""
        speed_mps, course_rad = cmath.polar(complex(*velocity[:2]))
        track = [complex(*position[:2]) + cmath.rect(speed_mps * _ROLL_S, course_rad)]
        for _ in range(_MOST_TURN_STEPS):
            error_rad = math.remainder(cmath.phase(complex(*goal[:2]) - track[-1]) - course_rad, math.tau)
            step_rad = clamp(error_rad, _TURN_MPS2 / max(speed_mps, 1.0) * _TURN_STEP_S)
            if step_rad == error_rad:
                break
            course_rad += step_rad
            track.append(track[-1] + cmath.rect(speed_mps * _TURN_STEP_S, course_rad))
        return [(point.real, point.imag, position[2]) for point in track]


def _level_way(position: Vec, destination: Destination) -> tuple[Vec, Vec]:
    """Give the ends of the straight way to a destination, at the lowest that it may be flown."""
    height_m = min(position[2], destination.position[2])
    return (*position[:2], height_m), (*destination.position[:2], height_m)


def _is_sharp(before: Vec, corner: Vec, after: Vec) -> bool:
    incoming, outgoing = complex(*sub(corner, before)[:2]), complex(*sub(after, corner)[:2])
    return bool(incoming and outgoing) and abs(cmath.phase(outgoing / incoming)) > _SHARP_RAD
