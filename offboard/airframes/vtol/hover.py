"""A VTOL in a hover is planned for and modelled as a multicopter."""

import math
from dataclasses import dataclass, replace

from offboard.airframes.multicopter.modes import MulticopterModes
from offboard.airframes.vtol.corridors import stopping_m
from offboard.airframes.vtol.modes import WingModes
from offboard.mission.model import LocalMission
from offboard.mission.profile import MULTICOPTER
from offboard.planning.autopilot_modes import GROUND, Mode, ModeSettings
from offboard.vectors import Vec, add_scaled

_LIMITS = replace(MULTICOPTER.limits, lateral_mps2=2.0)  # Its wing makes it sluggish.
_HOVERING_MPS = 8.0  # Any faster, it is in a transition.
_CHOOSES_WITHIN_S = 1.5


def as_multicopter(mission: LocalMission, settings: ModeSettings) -> LocalMission:
    """Give the mission by which a hover is planned and tracked. `settings` are those on the wing."""
    speed_mps = (settings.in_hover and settings.in_hover.cruise_mps) or MULTICOPTER.speed_mps
    return replace(
        mission, vehicle=MULTICOPTER.name, speed_mps=speed_mps, limits=_LIMITS.tighter(mission.limits)
    )


@dataclass(frozen=True)
class HoverModes(MulticopterModes):
    """HoverModes also predict both transitions, since a return or a landing gives one up and brakes to a hover."""

    _given: WingModes | None = None

    def __post_init__(self) -> None:
        """Turn the VTOL's mission and settings, which any airframe's model is given, into the hover's."""
        if self._given is None:
            wing = self.settings
            object.__setattr__(self, "_given", WingModes(wing, self.mission))
            object.__setattr__(self, "mission", as_multicopter(self.mission, wing))
            hover = replace(wing.in_hover or ModeSettings(), transitions=wing.transitions)
            object.__setattr__(self, "settings", hover)

    @property
    def on_wing(self) -> WingModes:
        """Give the model for the same vehicle in the same world, once it is on the wing."""
        assert self._given
        return self._given.within(self.mission.fence).with_home(self.mission.home)

    def goes_to_wing(self, position: Vec, velocity: Vec) -> bool:
        """Tell whether the autopilot's return from here may go to the wing by itself."""
        end = self.destination(Mode.RETURN, position).position
        places = position, add_scaled(position, velocity, _CHOOSES_WITHIN_S), self.rest(position, velocity)
        is_low = position[2] < self.destination(Mode.RETURN, position).cruise_height_m  # It stops to climb.
        away_m = max(math.dist(each[:2], end[:2]) for each in places[: 2 + is_low])
        return away_m > self.settings.transitions.hovers_home_within_m

    def obstruction(self, mode: Mode, position: Vec, velocity: Vec) -> str | None:
        if mode is Mode.RETURN and self.goes_to_wing(position, velocity):
            return self.on_wing.obstruction(mode, position, velocity)
        if (lowest := self._lowest(mode, position))[2] < min(self.mission.safe_at_m(lowest), position[2]):
            return GROUND
        return super().obstruction(mode, lowest, velocity)

    def would_breach(self, mode: Mode, position: Vec, velocity: Vec) -> bool:
        lowest = self._lowest(mode, position)
        is_under = lowest[2] < min(self.mission.least_at_m(lowest), position[2])
        return is_under or super().would_breach(mode, lowest, velocity)

    def _lowest(self, mode: Mode, position: Vec) -> Vec:
        """Give the place from which a mode is judged, since a QuadPlane's return sinks to its height on the way."""
        if mode is not Mode.RETURN or self.settings.transitions.is_steered_in_hover:
            return position
        destination = self.destination(mode, position)
        sunk_m = (
            math.dist(position[:2], destination.position[:2]) * self.settings.descent_mps / self.cruise_mps
        )
        return *position[:2], min(position[2], max(destination.cruise_height_m, position[2] - sunk_m))

    def rest(self, position: Vec, velocity: Vec) -> Vec:
        """Give the place where a landing from here comes down."""
        return self._rest(Mode.LAND, position, velocity)

    def _rest(self, mode: Mode, position: Vec, velocity: Vec) -> Vec:
        if (speed_mps := math.hypot(*velocity[:2])) < _HOVERING_MPS:
            return super()._rest(mode, position, velocity)
        stop_m = stopping_m(self.settings.transitions, speed_mps)
        return add_scaled(position, (*velocity[:2], 0.0), stop_m / speed_mps)
