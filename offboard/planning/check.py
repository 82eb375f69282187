"""This module checks whether a plan can be flown within its limits, and works out what flying it takes."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

import numpy as np

from offboard.paths.knots import Floats, running_total
from offboard.paths.path import PathPoint
from offboard.paths.speed import demands
from offboard.planning.autopilot_modes import BARRIER, FINISH_MODES, GROUND, Mode, Model, ModeSettings
from offboard.planning.checks.flown import check_flight, folded
from offboard.planning.checks.ground import check_clearance
from offboard.planning.checks.limits import Faults, check_seams
from offboard.planning.checks.obstacles import check_obstacles
from offboard.planning.checks.room import check_room
from offboard.planning.checks.space import Outline, check_fence
from offboard.planning.checks.way_home import worst_places
from offboard.planning.destinations import describe_return
from offboard.planning.detours.figures import detours_of, least_distance_m
from offboard.planning.detours.nominal_path import blocked_points
from offboard.planning.deviation import deviation_of
from offboard.planning.failsafe_return import estimated_strikes
from offboard.planning.figures import describe_point
from offboard.planning.hand_over import HandOver, WayDown
from offboard.planning.height_profile import HeightProfile, height_profile
from offboard.planning.leading import predicted_way
from offboard.planning.legs import Leg, Stretch, chain_of, stretches_of
from offboard.planning.parts import length_of
from offboard.planning.photos import photo_notes, photo_warnings, photos_of
from offboard.planning.plan import Plan
from offboard.vectors import ZERO, Vec, scale
from offboard.world.fence import breach
from offboard.world.obstacles import Obstacles
from offboard.world.world import World


@dataclass(frozen=True)
class Verdict:
    """A Verdict holds the faults that the check of a plan found, and the plan's figures.

    Unless a comment says otherwise, a figure is of the mission's own path, without take-off, join or return.
    """

    ok: bool
    errors: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    path_length_m: float
    duration_s: float
    peak_lateral_mps2: float
    peak_vertical_mps2: float
    top_speed_mps: float
    peak_climb_mps: float
    peak_descent_mps: float
    lowest_m: float
    highest_m: float
    deviation_m: float = 0.0  # This is the furthest that the flown path lies from the given one.
    deviation_place: str = ""
    detours: int = 0
    detours_length_m: float = 0.0
    least_clearance_m: float | None = None  # This is the least distance from any obstacle.
    ending: str = ""  # This says what it does at the end, such as "comes down at home".
    way_home_s: float = 0.0  # This is the longest that it takes to get down, from anywhere on the path.
    flight_s: float = 0.0  # This is from the take-off to the end of the way down.
    photos: int | None = None  # This is an estimate, where the mission takes any.
    resolution_m: float | None = None  # This is the coarsest, in metres a pixel.
    photo_interval_s: float | None = None  # This is the least time between two.
    height_profile: HeightProfile | None = None  # It is there where the ground is known.
    # These estimate a fixed-wing's likeliest launch. Only `offboard.check` and the command fill them in.
    takeoff_s: float | None = None
    join_s: float | None = None
    join_length_m: float | None = None
    launch_reach_m: float | None = None  # This is the furthest from home, whichever way it is launched.

    def as_dict(self) -> dict[str, Any]:
        fields = dataclasses.asdict(self)
        return {name: list(value) if isinstance(value, tuple) else value for name, value in fields.items()}


class Launch(NamedTuple):
    """A Launch holds what is known of the vehicle that will fly a plan."""

    mode_settings: ModeSettings = ModeSettings()
    heading_rad: float | None = None  # The vehicle points this way, anticlockwise from east.
    in_air: bool = False
    wind: Vec = ZERO  # This is the forecast. Without one, the wind may blow from anywhere.


UNKNOWN_LAUNCH = Launch()


class PlanCheck(ABC, Generic[Model]):
    """A PlanCheck runs the checks of one plan in order. Each airframe adds those of speed, take-off and ending."""

    def __init__(
        self, plan: Plan, modes: Model, hand_over_type: type[HandOver[Model]], wind_mps: float, launch: Launch
    ) -> None:
        self._hand_over_type = hand_over_type
        self.plan, self.mission, self.modes, self.launch = plan, plan.mission, modes, launch
        self.envelope = plan.ways.in_wind(wind_mps).envelope
        self.faults = Faults()

    @abstractmethod
    def check_speeds(self, stretches: Sequence[Stretch]) -> None:
        """Find what is too tight, too steep or too slow for this airframe."""

    @abstractmethod
    def check_ending(self, hand_over: HandOver[Model], way: WayDown, end: PathPoint) -> None:
        """Find what is wrong with the best way down from the path's end."""

    @property
    @abstractmethod
    def leaving_mps(self) -> float:
        """Give the speed at which the vehicle leaves the path for an ending."""

    @abstractmethod
    def check_launch(self) -> None:
        """Find what the take-off would meet, and the join from where it may end."""

    def verdict(self) -> Verdict:
        plan, mission, faults, envelope = self.plan, self.mission, self.faults, self.envelope
        faults.warnings += plan.warnings
        stretches = stretches_of(plan.legs)
        self.check_speeds(stretches)
        for leg in plan.legs:
            check_seams(faults, mission, leg, envelope.wind_mps)

        own = Outline.of(stretches)
        if not self.launch.in_air:
            self.check_takeoff_height()
        check_clearance(faults, mission, own)
        # Blocked points are reported alone, since the path's faults would only repeat them.
        if blocked := list(blocked_points(envelope, self.launch.in_air)):
            faults.errors += blocked
        else:
            check_fence(faults, mission.fence, own)
        if not faults.errors:
            check_room(faults, mission, own)
            check_obstacles(faults, plan)
        flight = plan.legs_from(*self.joins_from())
        if not faults.errors:  # Otherwise the join only repeats the path's faults.
            check_flight(faults, mission, flight)
        ending, ending_s, way_home_s = "", 0.0, 0.0
        if not faults.errors:
            end = flight[-1].stretches[-1].piece.end()
            hand_over = self.hand_over_at(end, FINISH_MODES[mission.finish], mission.home)
            way = predicted_way(hand_over, plan, plan.wind_mps)
            self.check_ending(hand_over, way, end)
            stays = way.lead is None and way.mode in (Mode.HOLD, Mode.LAND)
            name = "home" if math.dist(end.position[:2], mission.home[:2]) < 1.0 else "the path's end"
            destination = way.destination._replace(name=name) if stays else way.destination
            ending, ending_s = describe_return(destination, mission.home), way.duration_s
        if not faults.errors:
            way_home_s = self.check_ways_home(flight)
            faults.warnings += estimated_strikes(self.modes, flight)
        if not (faults.errors or self.launch.in_air):
            self.check_launch()

        speeds, lateral, vertical, climb = _flown(plan.legs, envelope.wind_mps)
        ratio = envelope.true_per_indicated  # The top speed is an indicated one, as the mission's is.
        first_holds_s = sum(leg.hold_s for leg in flight if leg.follow_from_s == math.inf)
        deviation = deviation_of(envelope, own)
        faults.warnings += photo_warnings(mission, plan.legs)
        photos = photos_of(mission, plan.legs, envelope.wind_mps)
        flight_s = plan.takeoff_height_m / envelope.climb_mps + ending_s
        flight_s += sum(leg.speeds.duration_s() + leg.hold_s for leg in flight)
        return Verdict(
            ok=not faults.errors,
            errors=folded(mission, faults.errors),
            warnings=(*mission.warnings, *folded(mission, faults.warnings)),
            notes=(*mission.notes, *self.assumptions(), *photo_notes(mission, photos, flight_s)),
            path_length_m=sum(leg.end_s for leg in plan.legs),
            duration_s=first_holds_s + sum(leg.speeds.duration_s() + leg.hold_s for leg in plan.legs),
            peak_lateral_mps2=float(lateral.max()),
            peak_vertical_mps2=float(vertical.max()),
            top_speed_mps=round(float(speeds.max()) / ratio, 1) if ratio != 1.0 else float(speeds.max()),
            peak_climb_mps=max(0.0, float(climb.max())),
            peak_descent_mps=max(0.0, float(-climb.min())),
            lowest_m=float(own.points[:, 2].min()),
            highest_m=float(own.points[:, 2].max()),
            deviation_m=deviation.distance_m,
            deviation_place=deviation.place,
            detours=len(detours := detours_of(plan.legs)),
            detours_length_m=sum(map(length_of, detours)),
            least_clearance_m=least_distance_m(mission.fence.obstacles, own.points),
            ending=ending,
            way_home_s=way_home_s,
            flight_s=flight_s,
            photos=photos.count,
            resolution_m=photos.resolution_m,
            photo_interval_s=photos.least_interval_s,
            height_profile=height_profile(mission, own),
        )

    def joins_from(self) -> tuple[Vec, Vec]:
        """Give the position and the velocity from which the way onto the path is checked."""
        return (*self.mission.home[:2], self.plan.takeoff_height_m), ZERO

    def assumptions(self) -> Iterator[str]:
        """Yield a note for each thing that is not known of the vehicle yet, and may change the flight."""
        ceiling_m, usual_m = self.mission.fence.ceiling_m, self.modes.usual_return_height_m
        is_unknown = self.modes.settings == ModeSettings() and not self.mission.indoors
        if is_unknown and ceiling_m is not None and ceiling_m < usual_m:
            yield (
                f"an autopilot's own return may climb to {usual_m:g} m, above the ceiling: "
                "fly reads the vehicle's return height, and says what will happen"
            )

    @property
    def hazards(self) -> str:
        return (
            "the fence, the obstacles and the ground"
            if self.mission.terrain
            else "the fence and the obstacles"
        )

    @property
    def takeoff_height(self) -> tuple[float, str]:
        """Give the height that the take-off climbs to, and the name of what sets it."""
        return self.modes.settings.takeoff_height or (self.plan.takeoff_height_m, "the take-off height")

    def check_takeoff_height(self) -> None:
        mission, (height_m, setting) = self.mission, self.takeoff_height
        overshoot_m, cure = mission.profile.takeoff_overshoot_m, f"change {setting} or the fence"
        if violated := breach(mission.fence, (*mission.home[:2], height_m)):
            self.faults.errors.append(f"take-off: {height_m:g} m above home is {violated}; {cure}")
        elif violated := breach(mission.fence, (*mission.home[:2], height_m + overshoot_m)):
            self.faults.errors.append(
                f"take-off: a climb to {height_m:g} m may overshoot by {overshoot_m:g} m, which is {violated}; {cure}"
            )

    def hand_over_at(self, point: PathPoint, wanted: Mode, home: Vec) -> HandOver[Model]:
        mission, wind_mps = self.mission, self.envelope.wind_mps
        return self._hand_over_type(
            dataclasses.replace(self.modes, mission=dataclasses.replace(mission, home=home)),
            World(mission.fence, Obstacles()),
            point.position,
            scale(point.tangent, self.leaving_mps),
            wanted,
            mission.home,
            mission.indoors,
            made_good=lambda _, speed_mps: speed_mps - wind_mps,
        )

    def check_ways_home(self, flight: Sequence[Leg]) -> float:
        """Warn of each part of the flight with no way home, and give the time that the longest way takes."""
        longest_s = 0.0
        for point, home in worst_places(self.mission, flight):
            hand_over = dataclasses.replace(self.hand_over_at(point, Mode.RETURN, home), on_low_battery=True)
            way = predicted_way(hand_over, self.plan, self.plan.wind_mps)
            longest_s = max(longest_s, way.duration_s)
            if way.notice:
                self.faults.warnings.append(
                    f"the way home from {describe_point(point.position)}: none keeps clear of {self.hazards}, "
                    "so a low battery would not get home from there; leave more room"
                )
        return longest_s

    def check_return(self, hand_over: HandOver[Model], way: WayDown, other_endings: str) -> None:
        what = hand_over.modes.obstruction(Mode.RETURN, hand_over.position, hand_over.velocity)
        if what and way.lead is None and way.mode is not Mode.MISSION:
            is_grave = (
                way.is_cut_off
                or what == GROUND
                or (what == BARRIER and (way.notice or self.mission.fence.obstacles))
            )
            (self.faults.errors if is_grave else self.faults.warnings).append(
                f"the return: the way home from {describe_point(hand_over.position)} may meet {what}, and no way "
                f"round fits the limits and the fence; end the path elsewhere, or finish with {other_endings}"
            )


def _flown(legs: Sequence[Leg], tailwind_mps: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Give the extremes of speed, lateral and vertical acceleration, and climb rate."""
    knots = chain_of([stretch for leg in legs for stretch in leg.stretches]).knots()
    needs = demands(knots)
    starts = running_total(np.array([leg.end_s for leg in legs]))
    breaks = np.concatenate(
        [start + leg.speeds.breakpoints for start, leg in zip(starts, legs, strict=False)]
    )
    squares = np.concatenate([leg.speeds.squares for leg in legs])

    def extremes(need: Floats, power: int) -> Floats:
        at_knots = need * (np.sqrt(np.interp(knots.s, breaks, squares)) + tailwind_mps) ** power
        at_breaks = np.interp(breaks, knots.s, need) * (np.sqrt(squares) + tailwind_mps) ** power
        return np.array((at_knots.min(), at_knots.max(), at_breaks.min(), at_breaks.max()))

    top_mps = np.sqrt(squares.max(keepdims=True))
    return top_mps, extremes(needs.lateral, 2), extremes(needs.vertical, 2), extremes(needs.climb, 1)
