"""A multicopter's endings. It can hold or land wherever there is room, and its return ends on the ground."""

import math
from collections.abc import Callable

from offboard.airframes.multicopter.modes import MulticopterModes
from offboard.paths.knots import Floats
from offboard.planning.autopilot_modes import Mode
from offboard.planning.checks.space import way_home_fault
from offboard.planning.hand_over import GOALS_TRIED, HandOver, Notice, WayHome
from offboard.vectors import sub
from offboard.world.obstacles import KEPT_SHARE
from offboard.world.tracks import KEPT

_AT_HOME_M = 3.0
_SAME_M = 0.1
_AT_RETURN_HEIGHT_M = 0.5


class MulticopterHandOver(HandOver[MulticopterModes]):
    descent_timeout_s = math.inf

    def last_resort(self, mode: Mode) -> tuple[Mode, list[Notice]]:
        if mode is Mode.RETURN and (self.came_home or self.indoors):
            return Mode.LAND, []
        return super().last_resort(mode)

    def refusal_of_return(self) -> str | None:
        # A return that we fly ourselves is planned round what is in the way.
        fault = None if self.way_home(Mode.RETURN) else way_home_fault(self.mission, self.position)
        return fault and f"{fault}; go_to a place from which it is clear, or land"

    def is_no_better_later(self, mode: Mode, own_stop: Callable[[], Floats]) -> bool:
        """An obstacle that was set in flight, or that a pilot hands over beside, may be in the path's way."""
        if not (standing := self.mission.fence.obstacles):
            return False
        stops = own_stop(), self.modes.stop_line(self.position, self.velocity)
        ours_m, theirs_m = (standing.map.nearest(each, KEPT_SHARE)[0].min() for each in stops)
        return bool(ours_m < 0.0 and ours_m < theirs_m + _SAME_M)

    def comes_down(self, mode: Mode) -> bool:
        return mode is not Mode.HOLD

    def way_beside_home(self) -> WayHome | None:
        obstacles, home = self.mission.fence.obstacles, self.modes.over_home(self.position)
        if not (self.is_placed and obstacles and obstacles.map.within(self.mission.home, KEPT)):
            return None
        goals = self.modes.clear_places(home, sub(self.position, home))[:GOALS_TRIED]
        return (
            WayHome("an obstacle stands on or by home, so it lands beside that", goals=goals)
            if goals
            else None
        )

    def way_down(self) -> WayHome | None:
        """A hover of our own gives way, where the autopilot's landing would not."""
        return self._way_clear(Mode.LAND)

    def _choice(self) -> tuple[Mode, float]:
        return self.wanted, self.modes.clearance_m(self.wanted, self.position, self.velocity)

    def _way_under_ceiling(self) -> WayHome:
        """As the autopilot would, it climbs less near home."""
        mission, range_m = self.mission, math.dist(self.position[:2], self.mission.home[:2])
        top_m = (mission.fence.ceiling_m or 0.0) - mission.profile.fence_margin_m
        return WayHome(f"the {self._above_ceiling}", min(range_m, top_m))

    def _in_place_of_return(self) -> Mode:
        is_home = math.dist(self.position[:2], self.mission.home[:2]) < _AT_HOME_M
        return Mode.LAND if self.on_low_battery or (is_home and not self.is_blocked(Mode.LAND)) else Mode.HOLD

    def _hazard_of_return(self, mode: Mode) -> str | None:
        if hazard := super()._hazard_of_return(mode) or (
            self._above_ceiling and f"The {self._above_ceiling}"
        ):
            return hazard
        # From lower down it climbs first, and what the sensors see says nothing of its way.
        is_level = self.position[2] > self.modes.settings.return_height_m - _AT_RETURN_HEIGHT_M
        if is_level and self.world.has_echo_between(
            self.position, self.mission.home, self.mission.clearance_m
        ):
            return "A range sensor sees something on the way home"
        return None
