"""This module predicts where the autopilot's own take-off, hold, return and landing take a vehicle.

Those modes know nothing of our plan. Each airframe has one model of them, which is an estimate from the
autopilot's parameters, and errs on the wide side.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, TypeVar

import numpy as np

from offboard.mission.model import LocalMission
from offboard.paths.knots import Floats, running_total
from offboard.planning.destinations import HERE, Destination, ReturnRule, landing_destination
from offboard.planning.ground_clearance import Heights, Pass, margin_m, over_ground, spare_m
from offboard.vectors import Vec, add_scaled
from offboard.world.fence import Fence, area_breaches, barriers, breach, clearances_m
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import GUARDED_SHARE, KEPT_SHARE, Obstacles
from offboard.world.terrain import Terrain
from offboard.world.tracks import Threats, TimedTrack
from offboard.world.world import World

# This function gives the ground speed of a vehicle that is asked for a speed on a course (east + north·j).
MadeGood = Callable[[complex, float], float]

BARRIER = "an obstacle or a keep-out zone"
OUTLINE = "the fence"
GROUND = "the ground"
SLOW_SHARE = 0.7  # Its timing is rough, so a return is predicted at this share of its speed too.
_MARGIN_SHARE = 0.3  # The margin is this share of the corridor, since an autopilot strays from its line.
_LEAST_HEADWAY_MPS = 0.5
_CHOOSES_WITHIN_S = 1.5  # This covers the link's delay, and a request that must be repeated.
_CHOOSES_WITHIN_M = 2.0
_SIDES = ((1.0, 0.0, 0.0), (-1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, -1.0, 0.0))
_SPOOLING_S = 10.0
_SLOW_CLIMB_MPS = 1.0
_RINGS = (0.4, 0.8, 1.2, 1.7, 2.4, 3.5, 5.0, 8.0)  # The rings' radii are these multiples of a hold's reach.
_BEARINGS = 16
_STEPS = 8  # Each leg of a track is cut into steps, since a step counts at every height that it spans.
_SAMPLE_M = 2.0
_MOST_SAMPLES = 400


class Mode(Enum):
    OFFBOARD = "offboard"  # ArduPilot calls it Guided.
    TAKEOFF = "take-off"
    HOLD = "hold"
    RETURN = "return"
    LAND = "land"
    MISSION = "mission"  # The autopilot flies a mission that is stored on the vehicle.
    OTHER = "other"  # This is a pilot's mode, or one that we do not know.


FINISH_MODES = {"return": Mode.RETURN, "land": Mode.LAND, "hold": Mode.HOLD}


@dataclass(frozen=True)
class Transitions:
    """These settings say how a VTOL's autopilot goes to the wing and back.

    The defaults stand for a vehicle that is not known yet.
    """

    forward_s: float = 10.0  # It usually takes no longer from a hover to the wing.
    airspeed_mps: float | None = None  # It is this fast by then. None is its cruise.
    braking_mps2: float = 2.0  # It slows at this rate on the way back to a hover.
    braking_lag_s: float = 2.0  # It flies on for this long before it slows.
    is_steered_in_hover: bool = False  # Offboard can steer the vehicle in a hover.
    hovers_home_within_m: float = math.inf  # From further away, a return from a hover goes to the wing.
    # A return that does not circle down is at its final height this near its destination, and sinks to that
    # height at this gradient.
    low_within_m: float = 120.0
    sink_gradient: float = 0.12


@dataclass(frozen=True)
class ModeSettings:
    """These are the autopilot's parameters that decide where its own modes fly.

    The defaults stand for a vehicle that is not known yet.
    """

    # The take-off climbs to this height whatever we ask. The string names the parameter that sets it.
    takeoff_height: tuple[float, str] | None = None
    # These are a fixed-wing's slowest and fastest climb.
    takeoff_climb_mps: tuple[float, float] = (
        2.5,
        10.0,
    )
    takeoff_circle_m: float = math.inf  # The climb may end in a loiter round a point this far ahead.
    loiters_clockwise: bool = True
    # For a fixed-wing this is an airspeed. None stands for the mission's speed.
    cruise_mps: float | None = None
    descent_mps: float = 1.5
    loiter_radius_m: float = 80.0
    return_height_m: float = 0.0  # A return climbs to at least this height.
    return_rule: ReturnRule | None = None  # Without one, the return is taken to go home.
    # A VTOL's other settings are those on the wing.
    transitions: Transitions = Transitions()
    in_hover: "ModeSettings | None" = None


@dataclass(frozen=True)
class _Bound:
    """This return rule always gives the one destination that has been chosen."""

    destination: Destination

    def __call__(self, position: Vec, home: Vec) -> Destination:
        return self.destination


@dataclass(frozen=True)
class AutopilotModes(ABC):
    settings: ModeSettings
    mission: LocalMission  # It gives the autopilot's present home, and the fence that is asked about.

    usual_return_height_m: ClassVar[float]  # This is the higher of the two autopilots' defaults.
    least_return_height_m: ClassVar[float]  # This is the lower of those defaults.

    @property
    def cruise_mps(self) -> float:
        return self.settings.cruise_mps or self.mission.speed_mps

    @property
    def return_height_m(self) -> float:
        """Give the height to which a return climbs.

        Over terrain that height decides the result, so an unknown vehicle is taken to have the lower default.
        """
        is_unknown = self.settings == ModeSettings() and self.mission.terrain and not self.mission.indoors
        return self.least_return_height_m if is_unknown else self.settings.return_height_m

    def within(self: "Model", fence: Fence) -> "Model":
        return replace(self, mission=replace(self.mission, fence=fence))

    def with_home(self: "Model", home: Vec | None) -> "Model":
        return self if home is None else replace(self, mission=replace(self.mission, home=home))

    @abstractmethod
    def predict(self, mode: Mode, position: Vec, velocity: Vec) -> list[TimedTrack]:
        """Give the tracks along which a hold, a return or a landing from here may be flown."""

    @abstractmethod
    def predict_takeoff(self, position: Vec, velocity: Vec, top_m: float) -> list[TimedTrack]:
        """Give the tracks along which a take-off that is under way may go on."""

    @abstractmethod
    def clearance_m(self, mode: Mode, position: Vec, velocity: Vec) -> float:
        """Give how far inside the fence and above the ground this mode keeps, which is negative if it crosses."""

    @abstractmethod
    def obstruction(self, mode: Mode, position: Vec, velocity: Vec) -> str | None:
        """Name what this mode may come too near, if anything: GROUND, BARRIER or OUTLINE."""

    @abstractmethod
    def would_breach(self, mode: Mode, position: Vec, velocity: Vec) -> bool:
        """Tell whether this mode, even if flown exactly, meets something that a flight is ended for.

        That is far worse than an obstruction.
        """

    @abstractmethod
    def duration_s(self, mode: Mode, position: Vec, made_good: MadeGood) -> float:
        """Give how long this mode takes until the vehicle is down, or could be brought down."""

    @abstractmethod
    def stop_line(self, position: Vec, velocity: Vec) -> Floats | None:
        """Give points along the way on which a hold comes to rest, or None if the vehicle cannot stop."""

    @abstractmethod
    def clear_places(self, position: Vec, velocity: Vec) -> list[Vec]:
        """List the places at this height where the autopilot may be left with the vehicle, the soonest first."""

    @abstractmethod
    def has_room_at(self, point: Vec) -> bool:
        """Tell whether the autopilot may be left with the vehicle at this point, to land it or to circle."""

    @abstractmethod
    def _plain_return(self, position: Vec) -> Destination:
        """Give where a return goes if the vehicle's own rule is not known."""

    @abstractmethod
    def _passes(self, terrain: Terrain, mode: Mode, position: Vec, velocity: Vec) -> list[Pass]:
        """List the passes over the ground that this mode may fly before it lands."""

    def ground_spare_m(self, mode: Mode, position: Vec, velocity: Vec, barely: bool = False) -> float:
        """Give how far this mode keeps above the known ground, less a margin, or with `barely` a safe height."""
        terrain, profile = self.mission.terrain, self.mission.profile
        if terrain is None:
            return math.inf
        passes = self._over_ground(
            mode, (position, velocity), lambda: self._passes(terrain, mode, position, velocity)
        )
        if barely:
            return spare_m(passes, profile.safe_height_m)
        return spare_m(passes, margin_m(self.mission), KEPT_SHARE)

    def _over_ground(self, what: object, moment: object, passes: Callable[[], list[Pass]]) -> list[Heights]:
        """Give the passes' heights above the ground, and keep them for the next call about the same moment.

        One choice of a way down asks about the same moment many times, and may do so on the loop.
        """
        assert self.mission.terrain
        last, heights = self._looked_up.get(what, (None, []))
        if last != moment:
            heights = over_ground(self.mission.terrain, passes())
            self._looked_up[what] = moment, heights
        return heights

    @cached_property
    def _looked_up(self) -> dict[object, tuple[object, list[Heights]]]:
        return {}

    def destination(self, mode: Mode, position: Vec) -> Destination:
        settings, landing = self.settings, self.mission.landing_from(position)
        # ArduPlane's return goes over to the mission mode by itself.
        if settings.return_rule and (mode is Mode.RETURN or (mode is Mode.MISSION and not landing)):
            return settings.return_rule(position, self.mission.home)
        if mode in (Mode.RETURN, Mode.MISSION) and landing:
            return landing_destination(landing, settings.loiter_radius_m)
        if mode is Mode.RETURN:
            return self._plain_return(position)
        return Destination(HERE, position, position[2], lands=mode is Mode.LAND)

    def possible_returns(self: "Model", position: Vec, velocity: Vec) -> "list[Model]":
        """Give a model for each destination that a return may choose.

        The autopilot chooses a moment later, and by its own estimate of the position.
        """
        if not (rule := self.settings.return_rule):
            return [self]
        ahead = add_scaled(position, (*velocity[:2], 0.0), _CHOOSES_WITHIN_S)
        places = [add_scaled(each, side, _CHOOSES_WITHIN_M) for each in (position, ahead) for side in _SIDES]
        found = {
            (each.name, each.approach): each for each in (rule(place, self.mission.home) for place in places)
        }
        if len(found) == 1:
            return [self]
        return [
            replace(self, settings=replace(self.settings, return_rule=_Bound(each)))
            for each in found.values()
        ]

    def _outlines_round(self, position: Vec) -> Fence:
        """Give a fence of the stay-inside areas that hold this position.

        The others are left out, because any way home is an improvement on being outside one.
        """
        inside = (Fence(areas=(area,)) for area in self.mission.fence.areas if area.stay_inside)
        return Fence(areas=tuple(each.areas[0] for each in inside if not breach(each, position)))

    def breaches(self, line: Sequence[Vec]) -> bool:
        """Tell whether a line leaves the fence, enters a zone, or loses the guarded share of a clearance."""
        fence, points = barriers(self.mission.fence), np.array(line)
        if any(area_breaches(Fence(areas=fence.areas + self._outlines_round(line[0]).areas), points)):
            return True
        if not fence.obstacles:
            return False
        where, s = fence.obstacles.map, np.arange(len(points), dtype=float)
        return len(where.intrusions(s, points, GUARDED_SHARE * where.clearances_m).obstacle) > 0

    @property
    def _margin_m(self) -> float:
        return _MARGIN_SHARE * self.mission.profile.corridor_m

    def _passes_near(self, line: Sequence[Vec], spread_m: float = 0.0) -> bool:
        """Tell whether a level line, flown up to `spread_m` aside, passes a zone or an obstacle too narrowly."""
        fence, margin_m = barriers(self.mission.fence), spread_m + self._margin_m
        points, zones = np.array(line), Fence(areas=fence.areas)
        if fence.obstacles:
            where = fence.obstacles.map
            passes_over = points[0, 2] >= where.tops_m + where.clearances_m
            if where.blocks(
                points[None, :, :2], np.where(passes_over, np.nan, where.clearances_m + margin_m)
            )[0]:
                return True
        return grazes(zones, line, margin_m)

    def _places_round(self, position: Vec, velocity: Vec, reach_m: float, turn_m: float) -> Floats:
        """Give rings of points round the vehicle, sorted by distance plus `turn_m` for each radian off course."""
        ahead = np.exp(
            1j * (math.atan2(velocity[1], velocity[0]) + np.arange(_BEARINGS) * math.tau / _BEARINGS)
        )
        offsets = np.outer(_RINGS, reach_m * ahead).ravel()
        offsets = offsets[np.argsort(np.abs(offsets) + turn_m * np.abs(np.angle(offsets / ahead[0])))]
        return np.column_stack(
            (position[0] + offsets.real, position[1] + offsets.imag, np.full(len(offsets), position[2]))
        )

    @property
    def _spare_m(self) -> float:
        """Give the rest of an obstacle's clearance, of which the fence counts only the guarded share."""
        return (1 - GUARDED_SHARE) * self.mission.clearance_m if self.mission.fence.obstacles else 0.0


Model = TypeVar("Model", bound=AutopilotModes, covariant=True)


def in_the_way_up(world: World, ground: Vec, top_m: float) -> Obstacle | None:
    """Find an obstacle that would come too near a take-off that began now, since that gives way to nothing."""
    lasts_s = _SPOOLING_S + max(top_m - ground[2], 0.0) / _SLOW_CLIMB_MPS
    # The vehicle may be at any height of the column at any time.
    column = TimedTrack(np.array([0.0, lasts_s]), np.array([ground, (*ground[:2], top_m)]))
    miss = Threats(Obstacles(), world.movers, _SLOW_CLIMB_MPS).closest(column, for_good=True)
    return miss.obstacle if miss.share < 1.0 else None


def grazes(fence: Fence, line: Sequence[Vec], margin_m: float) -> bool:
    """Tell whether a line crosses one of the fence's areas, or its last leg comes within the margin of one."""
    return fence.has_walls and (
        any(area_breaches(fence, np.array(line)))
        or float(clearances_m(fence, straight(*line[-2:])).min()) < margin_m
    )


def level_s(points: Sequence[Vec], speed_mps: float, made_good: MadeGood) -> float:
    """Give how long a line takes to fly in the wind, without regard to its heights."""
    steps = (complex(*end[:2]) - complex(*start[:2]) for start, end in pairwise(points))
    return sum(
        abs(step) / max(made_good(step / abs(step), speed_mps), _LEAST_HEADWAY_MPS) for step in steps if step
    )


def straight(start: Vec | Floats, end: Vec | Floats) -> Floats:
    """Give points along a line, close enough together not to step over a keep-out zone."""
    return np.linspace(start, end, min(2 + math.ceil(math.dist(start, end) / _SAMPLE_M), _MOST_SAMPLES))


def track_along(start: Vec, legs: Sequence[tuple[Vec, float]]) -> TimedTrack:
    """Make a timed track of straight legs, each given by its end and its speed."""
    points, steps_s = [np.array([start])], []
    for end, speed_mps in legs:
        points.append(np.linspace(start, end, _STEPS + 1)[1:])
        steps_s += [math.dist(start, end) / max(speed_mps, 0.1) / _STEPS] * _STEPS
        start = end
    return TimedTrack(running_total(np.array(steps_s)), np.concatenate(points))
