"""This module checks a VTOL's plan: the path as a fixed-wing's, and the ways up and down by its own rules."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from offboard.airframes.fixed_wing.checks import FixedWingCheck
from offboard.airframes.fixed_wing.modes import FixedWingModes
from offboard.airframes.vtol.corridors import CALM_MPS, CLIMBS_M, forward_corridor, stopping_m
from offboard.airframes.vtol.modes import WingModes
from offboard.paths.path import PathPoint
from offboard.planning.autopilot_modes import Mode, ModeSettings
from offboard.planning.corridor import Corridor
from offboard.planning.destinations import from_home
from offboard.planning.figures import describe_point
from offboard.planning.hand_over import LANDING_PLACE, HandOver, WayDown
from offboard.planning.leading import predicted_way
from offboard.planning.ways import Unflyable
from offboard.vectors import Vec, add_scaled, compass_deg, norm, scale
from offboard.world.fence import Fence, area_breaches, describe_breach, room_to_circle_m, walls_of

_SAME_HEADING_RAD = 0.35
# A QuadPlane's climb drifts as far as a wind from ahead, from the side and from behind blows in this time.
_DRIFTS_S = (0.0, 8.0, 13.0)
_DRIFT_BEARINGS = 24
_DRIFTED_BY_M = 15.0  # It may have drifted all the way by this height.


class VtolCheck(FixedWingCheck):
    modes: WingModes

    def joins_from(self) -> tuple[Vec, Vec]:
        """The join begins where the corridor ends, so the way up is checked first."""
        if self.faults.errors or self.launch.in_air or not (corridor := self._way_up):
            return super().joins_from()
        return corridor.end, scale(corridor.ahead, self.mission.speed_mps)

    def check_launch(self) -> None:
        if corridor := self._way_up:
            self._check_heading(corridor)
            self._check_round_home()

    def _check_round_home(self) -> None:
        """Warn of an obstacle near home, since a failsafe's return comes in low from any side."""
        modes, obstacles = self.modes, self.mission.fence.obstacles
        destination = modes.destination(Mode.RETURN, self.mission.home)
        if not obstacles or destination.approach:
            return
        centre, reach_m = np.array([destination.position]), modes.settings.transitions.low_within_m
        if destination.circle_m:
            reach_m = modes.loiter_reach_m(modes.cruise_mps, destination.circle_m)
        if room_to_circle_m(Fence(obstacles=obstacles), centre)[0] < reach_m:
            self.faults.warnings.append(
                f"a failsafe: the autopilot's own return flies as low as {centre[0, 2]:.0f} m within {reach_m:.0f} m "
                f"of {destination.name}, and may meet {obstacles[obstacles.map.nearest(centre)[1][0]].name}; "
                "take off further from it, or have the autopilot begin its landing higher"
            )

    @cached_property
    def _way_up(self) -> Corridor | None:
        """Give the corridor to the wing. If there is none, note that as an error."""
        mission, wind, nose_rad = self.mission, self.launch.wind, self.launch.heading_rad
        top = (*mission.home[:2], self.plan.takeoff_height_m)
        try:
            for met, _ in area_breaches(walls_of(mission.fence), np.array([mission.home, top])):
                raise Unflyable(
                    f"the vertical climb goes {describe_breach(met)}; take off from more open ground"
                )
            if self._is_aimed and norm(wind) > CALM_MPS:
                self._check_in_wind(top)
            return self._corridor(top, nose_rad)
        except Unflyable as refusal:
            self.faults.errors.append(f"take-off: {refusal}")
            return None

    def _corridor(self, top: Vec, nose_rad: float | None, climbs_m: float = 0.0) -> Corridor:
        wind = self.launch.wind
        tailwind_mps = 0.0 if any(wind) else self.envelope.wind_mps
        return forward_corridor(
            self.mission, self.modes.settings, top, wind, nose_rad, self.plan, tailwind_mps, climbs_m
        )

    def _check_in_wind(self, top: Vec) -> None:
        """Check a QuadPlane's climb, which drifts unless it faces the wind, and turns the nose into that."""
        mission, wind, nose_rad = self.mission, self.launch.wind, self.launch.heading_rad or 0.0
        upwind_rad = math.atan2(-wind[1], -wind[0])
        facing = f"stand it facing the wind, {round(compass_deg(upwind_rad)) % 360:03}°"
        off_rad = abs(math.remainder(nose_rad - upwind_rad, math.tau))
        drift_m = norm(wind) * float(np.interp(off_rad, (0.0, math.pi / 2, math.pi), _DRIFTS_S))
        drift = f"its climb may drift {drift_m:.0f} m"
        # In a crosswind it runs along its nose while that turns, so the drift may take any direction.
        for bearing_rad in np.linspace(0.0, math.tau, _DRIFT_BEARINGS, endpoint=False):
            way = math.cos(bearing_rad), math.sin(bearing_rad), 0.0
            blown = [
                add_scaled((*top[:2], up_m), way, drift_m)
                for up_m in (min(top[2] / 3, _DRIFTED_BY_M), top[2])
            ]
            for met, _ in area_breaches(walls_of(mission.fence), np.array([mission.home, *blown])):
                raise Unflyable(f"{drift}, which is {describe_breach(met)}; {facing}")
        if drift_m > mission.clearance_m:
            self.faults.warnings.append(f"take-off: {drift}, and is given up if it strays too far; {facing}")
        try:
            self._corridor(top, upwind_rad, CLIMBS_M)
        except Unflyable:
            raise Unflyable(
                "it turns into the wind as it climbs, and has no room to go to the wing that way; "
                "take off from more open ground, or set Q_WVANE_ENABLE to 0"
            ) from None

    @property
    def _is_aimed(self) -> bool:
        """Tell whether the vehicle sets off the way that it points."""
        return self.launch.heading_rad is not None and not self.modes.settings.transitions.is_steered_in_hover

    def _check_heading(self, corridor: Corridor) -> None:
        mission, faults = self.mission, self.faults
        if (asked_rad := mission.transition_heading_rad) is None:
            return
        if abs(math.remainder(corridor.heading_rad - asked_rad, math.tau)) > _SAME_HEADING_RAD:
            why = "it sets off the way that it points" if self._is_aimed else "there is no room that way"
            faults.warnings.append(
                f"take-off: it goes to the wing on heading {corridor.heading}, and not on the plan's "
                f"{corridor._replace(heading_rad=asked_rad).heading}, since {why}"
            )

    @property
    def leaving_mps(self) -> float:
        """Give the ground speed with the wind from behind, which makes the transition back longest."""
        return self.mission.speed_mps + self.envelope.wind_mps

    def hand_over_at(self, point: PathPoint, wanted: Mode, home: Vec) -> HandOver[FixedWingModes]:
        place = (self.mission.landing_place or point.position) if wanted is Mode.LAND else None
        return replace(super().hand_over_at(point, wanted, home), landing_place=place)

    def check_ending(self, hand_over: HandOver[FixedWingModes], way: WayDown, end: PathPoint) -> None:
        if self.mission.finish == "hold":
            self.check_hold(hand_over, way, end)
            self.faults.warnings.append(
                "the hold: it circles until a pilot or the autopilot's battery failsafe brings it down; "
                "finish with return for it to land"
            )
            hand_over = replace(hand_over, wanted=Mode.RETURN)
            way = predicted_way(hand_over, self.plan, self.plan.wind_mps)
        what, place = ("landing", hand_over.landing_place) if hand_over.landing_place else ("return", None)
        where = f"{LANDING_PLACE} ({from_home(place, self.mission.home)})" if place else "home"
        if way.notice:
            self.faults.errors.append(
                f"the {what}: {self._lack_of_room(where, place or self.mission.home, end)}"
            )
        elif way.lead is None and way.mode is Mode.RETURN and not way.new_home:
            self.check_return_margin(hand_over)
        elif self.modes.settings == ModeSettings():
            return
        elif way.new_home:
            self.faults.warnings.append(
                f"the landing: this vehicle lands on the spot only at home, so its home is moved to {where} "
                "for the landing, and stays there until the autopilot is restarted"
            )
        elif way.mode is Mode.LAND and not self.modes.settings.transitions.is_steered_in_hover:
            self.faults.warnings.append(
                f"the {what}: the autopilot's return would not land at {where}, so it comes down wherever its "
                f"transition back ends, up to {self._corridor_m / 2:.0f} m from there; remove its rally points"
            )

    def check_return_margin(self, hand_over: HandOver[FixedWingModes]) -> None:
        if what := self.modes.obstruction(Mode.RETURN, hand_over.position, hand_over.velocity):
            self.faults.warnings.append(
                f"the return: the way home from {describe_point(hand_over.position)} passes very near {what}, "
                "and no other approach fits; leave more room"
            )

    def assumptions(self) -> Iterator[str]:
        if self.modes.settings == ModeSettings():
            yield (
                "the transitions are a usual VTOL's: fly reads the vehicle's own, and checks them again. "
                "A QuadPlane goes to the wing the way that it points, so stand it facing the wind"
            )
            if self.mission.finish == "land":
                yield "if it is a QuadPlane, fly moves its home to the landing place, since it lands exactly only there"
        yield from super().assumptions()

    def _lack_of_room(self, where: str, place: Vec, end: PathPoint) -> str:
        column = np.array([(*place[:2], end.position[2]), (*place[:2], self.mission.ground_at_m(place))])
        for met, _ in area_breaches(walls_of(self.mission.fence), column):
            return f"the vertical descent to {where} goes {describe_breach(met)}; land on more open ground"
        return (
            f"there is no room for the transition back at {where}: from {describe_point(end.position)}, no approach "
            f"with a straight corridor of {self._corridor_m:.0f} m keeps clear of {self.hazards}; "
            "land on more open ground, or move the fence"
        )

    @property
    def _corridor_m(self) -> float:
        return stopping_m(self.modes.settings.transitions, self.mission.speed_mps + self.envelope.wind_mps)
