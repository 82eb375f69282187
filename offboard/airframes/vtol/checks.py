"""The checks of a VTOL's plan: a fixed-wing's on the path, and its own for the way up and the way down."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from offboard.airframes.fixed_wing.checks import FixedWingCheck
from offboard.airframes.fixed_wing.modes import FixedWingModes
from offboard.airframes.vtol.corridors import forward_corridor, stopping_m
from offboard.airframes.vtol.modes import WingModes
from offboard.paths.path import PathPoint
from offboard.planning.autopilot_modes import Mode, ModeSettings
from offboard.planning.figures import describe_point
from offboard.planning.hand_over import LANDING_PLACE, HandOver, WayDown
from offboard.planning.leading import predicted_way
from offboard.planning.ways import Unflyable
from offboard.vectors import ZERO, Vec
from offboard.world.fence import area_breaches, describe_breach, walls_of

_SAME_HEADING_RAD = 0.35


class VtolCheck(FixedWingCheck):
    modes: WingModes

    def check_launch(self) -> None:
        mission, faults = self.mission, self.faults
        top = (*mission.home[:2], self.plan.takeoff_height_m)
        for met, _ in area_breaches(walls_of(mission.fence), np.array([mission.home, top])):
            faults.errors.append(
                f"take-off: the vertical climb goes {describe_breach(met)}; take off from more open ground"
            )
            return
        settings, nose_rad, wind_mps = self.modes.settings, self.launch.heading_rad, self.envelope.wind_mps
        try:
            corridor = forward_corridor(mission, settings, top, ZERO, nose_rad, self.plan, wind_mps)
        except Unflyable as refusal:
            faults.errors.append(f"take-off: {refusal}")
            return
        if (asked_rad := mission.transition_heading_rad) is None:
            return
        if abs(np.angle(np.exp(1j * (corridor.heading_rad - asked_rad)))) > _SAME_HEADING_RAD:
            is_aimed = nose_rad is not None and not settings.transitions.is_steered_in_hover
            why = "it sets off the way that it points" if is_aimed else "there is no room that way"
            faults.warnings.append(
                f"take-off: it goes to the wing on heading {corridor.heading}, and not on the plan's "
                f"{corridor._replace(heading_rad=asked_rad).heading}, since {why}"
            )

    @property
    def leaving_mps(self) -> float:
        """The wind may be behind it, which makes its transition back the longer."""
        return max(self.mission.speed_mps, self.modes.cruise_mps) + self.envelope.wind_mps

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
        where = f"{LANDING_PLACE}, {describe_point((*place[:2], 0.0))}" if place else "home"
        if way.notice:
            self.faults.errors.append(
                f"the {what}: {self._lack_of_room(where, place or self.mission.home, end)}"
            )
        elif way.lead is None and way.mode is Mode.RETURN and not way.new_home:
            self.check_return_margin(hand_over)
        elif way.new_home:
            self.faults.warnings.append(
                f"the landing: this vehicle lands on the spot only at home, so its home is moved to {where} "
                "for the landing, and stays there until the autopilot is restarted"
            )
        elif way.mode is Mode.LAND and not self.modes.settings.transitions.is_steered_in_hover:
            self.faults.warnings.append(
                f"the {what}: the autopilot's return would not land at {where}, so it comes down wherever its "
                f"transition back ends, up to {self._corridor_m:.0f} m short of that; remove its rally points"
            )

    def check_return_margin(self, hand_over: HandOver[FixedWingModes]) -> None:
        if what := self.modes.obstruction(Mode.RETURN, hand_over.position, hand_over.velocity):
            self.faults.warnings.append(
                f"the return: the way home from {describe_point(hand_over.position)} passes very near {what}, "
                "and no other approach fits; leave more room"
            )

    def assumptions(self) -> Iterator[str]:
        if self.modes.settings == ModeSettings():
            yield "the transitions are those of a usual VTOL: fly reads the vehicle's, and checks them again"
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
