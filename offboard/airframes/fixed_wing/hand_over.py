"""A fixed-wing's endings. It lands by a stored landing, or else returns, which is also its one mode that climbs."""

import math
from collections.abc import Callable

from offboard.airframes.fixed_wing.modes import FixedWingModes
from offboard.paths.knots import Floats
from offboard.planning.autopilot_modes import Mode
from offboard.planning.hand_over import GOALS_TRIED, HandOver, Notice, WayHome
from offboard.vectors import norm, scale, sub, unit

_CIRCLE = "autopilot's circle over home"
_BARRIER = "an obstacle or a keep-out zone"


class FixedWingHandOver(HandOver[FixedWingModes]):
    descent_timeout_s = 900.0  # After a landing that it has given up, it circles for good.

    def last_resort(self, mode: Mode) -> tuple[Mode, list[Notice]]:
        mode, notices = super().last_resort(mode)
        if mode is Mode.RETURN and self.present is not mode and self._circles_into_something:
            notices.append(
                ("too-close", f"The {_CIRCLE} may meet {_BARRIER}: be ready to take over", "error")
            )
        return mode, notices

    def is_cut_off(self) -> bool:
        return (self.wanted is Mode.RETURN and self._circles_into_something) or super().is_cut_off()

    def is_no_better_later(self, mode: Mode, own_stop: Callable[[], Floats]) -> bool:
        """Its own way home is planned from here, and checked."""
        return self.led_towards(mode) is not None

    def comes_down(self, mode: Mode) -> bool:
        return mode is Mode.MISSION

    def way_beside_home(self) -> WayHome | None:
        # Then the return is still the better chance.
        if self.on_low_battery or not self._circles_into_something:
            return None
        home = self.modes.over_home(self.position)
        towards = scale(unit(sub(self.position, home), self.velocity), norm(self.velocity))
        goals = self.modes.clear_places(home, towards)[:GOALS_TRIED]
        return (
            WayHome(f"the {_CIRCLE} would meet {_BARRIER}, so it holds beside that", goals=goals)
            if goals
            else None
        )

    def way_down(self) -> None:
        return None

    def _choice(self) -> tuple[Mode, float]:
        mission, modes, position, velocity = self.mission, self.modes, self.position, self.velocity
        if mission.landing:
            touchdown = mission.landing[-1].position or mission.home
            is_low = position[2] < touchdown[2] + mission.profile.safe_height_m
            lands = self.wanted is Mode.LAND or self.on_low_battery  # A return may only circle home.
            if self.present is Mode.MISSION and (is_low or lands):
                return Mode.MISSION, math.inf  # A loiter would bank it at the ground.
            if lands and self.has_taken_off:
                return Mode.MISSION, modes.clearance_m(Mode.MISSION, position, velocity)
        if self.on_low_battery:  # Flying on mends nothing over home, and empties the battery.
            return Mode.RETURN, modes.way_clearance_m(position, velocity, mission.home)
        holding_m, returning_m = (
            modes.clearance_m(each, position, velocity) for each in (Mode.HOLD, Mode.RETURN)
        )
        too_low = position[2] < mission.profile.safe_height_m and not self.has_taken_off
        # Once our own way home is over, a return that would still cross the fence is not wanted.
        holds = self.wanted is Mode.HOLD or (self.came_home is not None and returning_m < 0.0)
        if not holds or too_low or holding_m < min(returning_m, 0.0):
            return Mode.RETURN, returning_m
        return Mode.HOLD, holding_m

    def _way_under_ceiling(self) -> WayHome | None:
        """It ends in a hold, which on a low battery is worse than the climb."""
        return None if self.on_low_battery else WayHome(f"the {self._above_ceiling}")

    def _in_place_of_return(self) -> Mode | None:
        return Mode.HOLD if self.has_taken_off and not self.is_blocked(Mode.HOLD) else None

    @property
    def _circles_into_something(self) -> bool:
        return self.is_placed and self.modes.home_is_blocked(self.position, self.velocity)
