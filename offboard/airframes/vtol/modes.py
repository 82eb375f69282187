"""This module predicts the autopilot's own modes for a VTOL on the wing, which lands from a hover.

PX4's return circles down over its destination before it brakes. A QuadPlane's flies straight in, and sinks on its way.
"""

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from offboard.airframes.fixed_wing.modes import FixedWingModes
from offboard.airframes.vtol.corridors import back_corridor, stopping_m
from offboard.mission.profile import MULTICOPTER
from offboard.paths.knots import Floats, norms, running_total
from offboard.planning.autopilot_modes import (
    BARRIER,
    GROUND,
    OUTLINE,
    SLOW_SHARE,
    MadeGood,
    Mode,
    ModeSettings,
    level_s,
    straight,
    track_along,
)
from offboard.planning.destinations import HOME, Destination
from offboard.planning.ground_clearance import Pass, band, ground_under_m, line_through
from offboard.vectors import ZERO, Vec, add_scaled, dot, norm, scale, sub, unit
from offboard.world.fence import Fence, area_breaches, barriers, clearances_m, room_to_circle_m, walls_of
from offboard.world.obstacles import GUARDED_SHARE, KEPT_SHARE
from offboard.world.terrain import Terrain
from offboard.world.tracks import TimedTrack

_ARRIVAL_HEIGHT_M = 30.0  # An unknown vehicle's return is taken to brake this high.
_APPROACH_REACH = 1.5  # From within so many braking distances, a return brakes at once.
_WING_SINK, _HOVER_SINK = 0.3, 0.15  # These are the steepest gradients, before and after it begins to brake.
_KEPT_HEIGHT_SHARE = 0.6  # An approach keeps so much of its height over the touchdown above the ground.
_NEAREST_REST = 0.2  # A landing may come down after this share of its corridor.
_FAST_SHARE = 0.7  # It may still be fast for this share.
_LANDING_S = 20.0  # The last metres are flown slowly.
_STRAY_GRADIENT = 0.25
_BESIDE_HOME_M = 45.0  # The rings of places beside home are multiples of this.
# Unless it faces its destination, it brakes as if this much faster, and swings this far to either side.
_FACING, _OVERSHOOT, _SWING_RAD = 0.8, 1.15, math.radians(28)
_STAYS_S = 10.0
_STEP_M = 5.0
_MOST_STEPS = 400


class _Descent(NamedTuple):
    """A _Descent is a way down that needs no circle, at the lowest that it may be flown."""

    way: Floats
    touchdowns: Floats  # It comes straight down somewhere on this line.


class WingModes(FixedWingModes):
    usual_return_height_m = least_return_height_m = 60.0

    @property
    def in_hover(self) -> ModeSettings:
        return self.settings.in_hover or ModeSettings()

    @property
    def hover_mps(self) -> float:
        return self.in_hover.cruise_mps or MULTICOPTER.speed_mps

    def is_direct(self, mode: Mode, position: Vec) -> bool:
        """Tell whether this mode lands with no circle and no stored approach, unlike any of a fixed-wing's."""
        destination = self.destination(mode, position)
        return destination.lands and not (destination.circle_m or destination.approach)

    def predict(self, mode: Mode, position: Vec, velocity: Vec) -> list[TimedTrack]:
        if not self.is_direct(mode, position):
            return super().predict(mode, position, velocity)
        way, touchdowns = self._descent(mode, position, velocity)
        corners = [(x, y, z) for x, y, z in way[np.linspace(0, len(way) - 1, 6).astype(int)[1:]].tolist()]
        down = (*corners[-1][:2], float(touchdowns[-1, 2])), self.in_hover.descent_mps
        speeds_mps = (share * norm(velocity) for share in (1.0, SLOW_SHARE**2))
        return [
            track_along(position, [*((each, speed_mps) for each in corners), down]).staying(_STAYS_S)
            for speed_mps in speeds_mps
        ]

    def clearance_m(self, mode: Mode, position: Vec, velocity: Vec) -> float:
        if not self.is_direct(mode, position):
            clearance_m = super().clearance_m(mode, position, velocity)
            return min(clearance_m, self._column_m(self.mission.fence, mode, position, GUARDED_SHARE))
        points = np.vstack(self._descent(mode, position, velocity))
        walls_m = float(clearances_m(walls_of(self.mission.fence), points).min())
        ground_m = self.ground_spare_m(mode, position, velocity, barely=True)
        return min(walls_m, ground_m, self._headroom_m(mode, position))

    def obstruction(self, mode: Mode, position: Vec, velocity: Vec) -> str | None:
        if not self.is_direct(mode, position):
            return super().obstruction(mode, position, velocity)
        if self.ground_spare_m(mode, position, velocity) < 0.0:
            return GROUND
        if self._headroom_m(mode, position) < 0.0:
            return OUTLINE
        if not self.mission.fence.has_walls:
            return None
        fence, (way, touchdowns) = barriers(self.mission.fence), self._descent(mode, position, velocity)
        ways = [way, *self._other_ways(mode, position, velocity)]
        points = np.vstack([self._strayed(each) for each in ways])
        # It may also keep its height, and what hangs in the air is then in its way.
        high = np.column_stack((way[:, :2], np.maximum(way[:, 2], position[2])))
        obstacles = fence.obstacles
        if (
            obstacles
            and obstacles.map.nearest(np.vstack((points, high, touchdowns)), KEPT_SHARE)[0].min() < 0
        ):
            return BARRIER
        for areas, what in ((Fence(areas=fence.areas), BARRIER), (self._outlines_round(position), OUTLINE)):
            if clearances_m(areas, points).min() < 0.0:
                return what
        return None

    def obstruction_at_end(self, mode: Mode, position: Vec) -> str | None:
        if self._column_m(self.mission.fence, mode, position, KEPT_SHARE) < 0.0:
            return BARRIER
        return None if self.is_direct(mode, position) else super().obstruction_at_end(mode, position)

    def would_breach(self, mode: Mode, position: Vec, velocity: Vec) -> bool:
        if not self.is_direct(mode, position):
            # Its circle is flown too low to be left to chance, as a fixed-wing's is.
            return super().would_breach(mode, position, velocity) or bool(
                self.obstruction_at_end(mode, position)
            )
        fence = self.mission.fence
        inside = self.within(
            replace(fence, areas=barriers(fence).areas + self._outlines_round(position).areas)
        )
        return inside.clearance_m(mode, position, velocity) < 0.0

    def duration_s(self, mode: Mode, position: Vec, made_good: MadeGood) -> float:
        if mode is Mode.LAND:
            return self.hover_s(mode, position)
        destination = self.destination(mode, position)
        if not self.is_direct(mode, position):
            # A fixed-wing's estimate circles down to the ground, and this one only to where it brakes.
            wing_s = super().duration_s(mode, position, made_good) - _LANDING_S
            circled_m = 0.0 if destination.approach else destination.position[2]
            round_s = (
                math.pi * destination.circle_m / self.cruise_mps
            )  # It waits to be facing its destination.
            return wing_s - circled_m / self.sink_mps + round_s + self.hover_s(mode, position)
        way_s = level_s([position, destination.position], SLOW_SHARE**0.5 * self.cruise_mps, made_good)
        return self.turn_s + way_s + self.hover_s(mode, position)

    def hover_s(self, mode: Mode, position: Vec) -> float:
        """Give the part of `duration_s` for which the lift motors run."""
        destination, transitions = self.destination(mode, position), self.settings.transitions
        brakes_at_m, away_m = destination.position[2], math.dist(position[:2], destination.position[:2])
        stop_m = stopping_m(transitions, self.cruise_mps)
        back_s = 0.0
        if destination.approach:
            brakes_at_m = destination.approach[max(len(destination.approach) - 2, 0)].position[2]
        elif mode is Mode.RETURN and not destination.circle_m:
            # It may not have lost its height by then, or may overshoot.
            brakes_at_m = max(brakes_at_m, position[2] - transitions.sink_gradient * away_m)
            back_s = max(stop_m - away_m, 0.0) / self.hover_mps
        down_m = max(brakes_at_m - ground_under_m(self.mission, destination.end), 0.0)
        braking_s = transitions.braking_lag_s + self.cruise_mps / transitions.braking_mps2
        return braking_s + back_s + down_m / self.in_hover.descent_mps + _LANDING_S

    def way_down(self, mode: Mode, position: Vec, velocity: Vec) -> Floats:
        """Give points along the way that this mode is expected to take, for a map."""
        if self.is_direct(mode, position):
            way, touchdowns = self._descent(mode, position, velocity)
            return np.vstack((way, touchdowns[-1]))
        destination = self.destination(mode, position)
        return np.array([position, destination.position, *(each.position for each in destination.approach)])

    def has_room_to_land(self, place: Vec) -> bool:
        """Tell whether the vehicle may come straight down from this place."""
        column = np.array([place, (*place[:2], min(ground_under_m(self.mission, place), place[2]))])
        fence = walls_of(self.mission.fence)
        is_clear = (
            not fence.obstacles or fence.obstacles.map.nearest(straight(*column), KEPT_SHARE)[0].min() >= 0
        )
        return is_clear and not any(area_breaches(Fence(areas=fence.areas), column))

    def places_beside(self, home: Vec, height_m: float) -> list[Vec]:
        """List the places round home that have room for a landing that strays, the nearest first."""
        points = self._places_round((*home[:2], 0.0), (1.0, 0.0, 0.0), _BESIDE_HOME_M, 0.0)
        points[:, 2] = [ground_under_m(self.mission, (x, y, 0.0)) for x, y, _ in points.tolist()]
        roomy = points[room_to_circle_m(self.mission.fence, points) > self.mission.clearance_m]
        return [(x, y, height_m) for x, y, _ in roomy.tolist()]

    def ground_spare_m(self, mode: Mode, position: Vec, velocity: Vec, barely: bool = False) -> float:
        """Without terrain, a return to a home that is set lower must still keep above the take-off's ground."""
        if (
            self.mission.terrain
            or mode is not Mode.RETURN
            or (end := self.destination(mode, position)).approach
        ):
            return super().ground_spare_m(mode, position, velocity, barely)
        spare_m = end.position[2] - self.mission.least_height_m
        return spare_m if spare_m < 0.0 else math.inf

    def _plain_return(self, position: Vec) -> Destination:
        east, north, up = self.mission.home
        top_m = up + self.return_height_m if self.return_height_m else position[2]
        return Destination(HOME, (east, north, up + _ARRIVAL_HEIGHT_M), top_m, lands=True)

    def _passes(self, terrain: Terrain, mode: Mode, position: Vec, velocity: Vec) -> list[Pass]:
        if not self.is_direct(mode, position):
            return super()._passes(terrain, mode, position, velocity)
        way, touchdowns = self._descent(mode, position, velocity)
        points = band(terrain, line_through(terrain, way), self._margin_m)
        if mode is Mode.LAND:  # It is meant to meet the ground, but not while it is fast.
            fast_m = _FAST_SHARE * math.dist(position[:2], way[-1, :2])
            fast = norms((points - position)[:, :2]) <= fast_m
            return [Pass(points[fast], self.mission.profile.least_height_m)]
        points = np.vstack(
            [points, *(line_through(terrain, each) for each in self._other_ways(mode, position, velocity))]
        )
        return [Pass(points, _KEPT_HEIGHT_SHARE * (points[:, 2] - touchdowns[-1, 2]))]

    def _descent(self, mode: Mode, position: Vec, velocity: Vec) -> _Descent:
        corridor = back_corridor(self.mission, self.settings, position, velocity)
        if mode is Mode.LAND:  # A QuadPlane sinks while it brakes.
            sinks = not self.settings.transitions.is_steered_in_hover
            sink_m = _HOVER_SINK * corridor.length_m if sinks else corridor.below_m
            way = straight(position, add_scaled(corridor.end, (0.0, 0.0, -1.0), sink_m))
            landings = way[int(_NEAREST_REST * len(way)) :]
        else:
            way = self._way_in(position, velocity, self.destination(mode, position))
            landings = way[-1:]
        grounds_m = self.mission.ground_m(landings) if self.mission.terrain else np.zeros(len(landings))
        floor = np.column_stack((landings[:, :2], np.minimum(grounds_m, landings[:, 2])))
        return _Descent(
            way, np.vstack((straight(landings[0], floor[0]), straight(way[-1], floor[-1]), floor))
        )

    def _way_in(self, position: Vec, velocity: Vec, destination: Destination) -> Floats:
        """Trace a return that turns towards its destination until it must brake, and hovers back if it overshoots."""
        transitions, goal = self.settings.transitions, destination.position
        speed_mps = math.hypot(*velocity[:2])
        stop_m = stopping_m(transitions, speed_mps)
        is_near = self._brakes_at_once(position, destination)
        corners = [position, add_scaled(position, (*velocity[:2], 0.0), 0.1)]
        for point in () if is_near else self._turn(position, velocity, goal):
            if math.dist(corners[-1][:2], goal[:2]) < stop_m:
                break
            corners.append(point)
        last, course = corners[-1], complex(*corners[-1][:2]) - complex(*corners[-2][:2])
        left = complex(*goal[:2]) - complex(*last[:2])
        if abs(left) < stop_m or is_near:
            # It has the lag in hand if it faces its destination.
            facing = max(math.cos(cmath.phase(left / course)), 0.0) if course and left else 0.0
            ahead = unit((course.real, course.imag, 0.0), ZERO)
            corners.append(add_scaled(last, ahead, stop_m - facing * speed_mps * transitions.braking_lag_s))
        given = np.array([*corners, goal])[:, :2]
        at_m = running_total(norms(np.diff(given, axis=0)) + 1e-6)
        along_m = np.linspace(0.0, at_m[-1], min(2 + int(at_m[-1] / _STEP_M), _MOST_STEPS))
        level = np.column_stack([np.interp(along_m, at_m, column) for column in given.T])
        wanted_m = self._wanted_m(destination, norms(level - goal[:2]))
        wing_m = np.minimum(along_m, 0.0 if is_near else max(at_m[-1] - stop_m, 0.0))
        sunk_m = position[2] - _WING_SINK * wing_m - _HOVER_SINK * (along_m - wing_m)
        climbed_m = position[2] + self.climbed_m(wing_m, max(speed_mps, self.cruise_mps))
        return np.column_stack((level, np.clip(wanted_m, sunk_m, climbed_m)))

    def _other_ways(self, mode: Mode, position: Vec, velocity: Vec) -> list[Floats]:
        """List how else a return may go: it turns tightly, and so is low where it began, or it swings wide."""
        if mode is Mode.LAND:
            return []
        destination, speed_mps = self.destination(mode, position), norm(velocity)
        towards = unit((*sub(destination.position, position)[:2], 0.0), ZERO)
        facing = dot(towards, velocity) / max(speed_mps, 1e-9)
        if self._brakes_at_once(position, destination) and facing < _FACING:
            swung = (complex(*velocity[:2]) * cmath.rect(_OVERSHOOT, side * _SWING_RAD) for side in (-1, 1))
            return [self._way_in(position, (each.real, each.imag, 0.0), destination) for each in swung]
        turn_m = (1.0 - facing) * speed_mps * self.turn_s / 4
        away_m = np.array([math.dist(position[:2], destination.position[:2])])
        up_m = min(
            max(self._wanted_m(destination, away_m)[0], position[2] - _WING_SINK * turn_m), position[2]
        )
        return [self._way_in((*position[:2], float(up_m)), scale(towards, speed_mps), destination)]

    def _brakes_at_once(self, position: Vec, destination: Destination) -> bool:
        braking_m = self.cruise_mps**2 / (2 * self.settings.transitions.braking_mps2)
        return math.dist(position[:2], destination.position[:2]) < _APPROACH_REACH * braking_m

    def _strayed(self, way: Floats) -> Floats:
        """Give a way with a line to either side. The vehicle strays least where it begins and where it stops."""
        ends_m = np.minimum(norms((way - way[0])[:, :2]), norms((way - way[-1])[:, :2]))
        aside = np.column_stack((np.gradient(way[:, 1]), -np.gradient(way[:, 0]), np.zeros(len(way))))
        aside *= (np.minimum(_STRAY_GRADIENT * ends_m, self._margin_m) / np.maximum(norms(aside), 1e-9))[
            :, None
        ]
        return np.vstack((way, way + aside, way - aside))

    def _wanted_m(self, destination: Destination, away_m: Floats) -> Floats:
        """Give the height that a direct return aims for at these distances from its destination."""
        transitions, arrival_m = self.settings.transitions, destination.position[2]
        rise_m = transitions.sink_gradient * np.maximum(away_m - transitions.low_within_m, 0.0)
        return np.minimum(arrival_m + rise_m, max(destination.cruise_height_m, arrival_m))

    def _headroom_m(self, mode: Mode, position: Vec) -> float:
        """Give how far a direct return keeps under the ceiling. A return that does not climb is not to blame."""
        ceiling_m, destination = self.mission.fence.ceiling_m, self.destination(mode, position)
        if ceiling_m is None or mode is Mode.LAND:
            return math.inf
        top_m = self._wanted_m(destination, np.array([math.dist(position[:2], destination.position[:2])]))[0]
        return ceiling_m - float(top_m) if top_m > position[2] else math.inf

    def _column_m(self, fence: Fence, mode: Mode, position: Vec, share: float) -> float:
        """Give how far the vertical descent at the destination keeps outside this share of the clearance."""
        destination = self.destination(mode, position)
        if not (destination.lands and fence.obstacles):
            return math.inf
        east, north, _ = end = destination.end
        column = straight(
            (east, north, destination.position[2]), (east, north, ground_under_m(self.mission, end))
        )
        return float(fence.obstacles.map.nearest(column, share)[0].min())
