"""This module checks a fixed-wing's plan, as if the wind were always behind the aircraft."""

from collections.abc import Sequence

import numpy as np

from offboard.airframes.fixed_wing.landing_checks import check_landing
from offboard.airframes.fixed_wing.launch_checks import check_launch
from offboard.airframes.fixed_wing.modes import FixedWingModes
from offboard.paths.path import PathPoint
from offboard.planning.autopilot_modes import BARRIER, GROUND, Mode
from offboard.planning.check import PlanCheck
from offboard.planning.checks.limits import Faults, check_demands, rounded_up
from offboard.planning.figures import describe_point
from offboard.planning.hand_over import HandOver, WayDown
from offboard.planning.legs import Stretch
from offboard.vectors import Vec
from offboard.world.fence import Fence

_WIND_ERROR = 0.8  # This and the next are shares of the airspeed.
_WIND_WARNING = 0.5


class FixedWingCheck(PlanCheck[FixedWingModes]):
    def check_speeds(self, stretches: Sequence[Stretch]) -> None:
        slowest_mps = min(float(each.pace.wanted_mps.min()) for each in stretches)
        _check_wind(self.faults, slowest_mps, self.envelope.wind_mps)
        for stretch in stretches:
            check_demands(self.faults, self.envelope, stretch)

    def check_takeoff_height(self) -> None:
        super().check_takeoff_height()
        profile, (height_m, setting) = self.mission.profile, self.takeoff_height
        if height_m < profile.safe_height_m:
            (self.faults.errors if height_m < profile.least_height_m else self.faults.warnings).append(
                f"take-off: it ends {height_m:g} m above home, too low to turn; "
                f"raise {setting} to {profile.safe_height_m:g} m"
            )

    def check_launch(self) -> None:
        check_launch(
            self.faults, self.plan, self.modes.settings, self.launch.heading_rad, self.envelope.wind_mps
        )

    @property
    def leaving_mps(self) -> float:
        return self.modes.cruise_mps

    def check_ending(self, hand_over: HandOver[FixedWingModes], way: WayDown, end: PathPoint) -> None:
        """Check the landing, the return or the hold. Without a landing, the autopilot returns when asked to land."""
        faults, returns, place = self.faults, self.mission.finish != "hold", describe_point(end.position)
        if self.mission.landing:
            check_landing(faults, self.modes, end)
            if returns and not (faults.errors or way.destination.lands):
                faults.errors.append(
                    f"the landing: from {place}, none keeps clear of {self.hazards} in its turns and "
                    "circles; move it, or move the fence"
                )
            return
        self._check_circle_over_home(end.position, returns)
        if returns:
            self.check_return(hand_over, way, "hold")
        if returns and way.lead and way.mode is Mode.HOLD:
            faults.warnings.append(
                f"the return: {way.lead.why}; Offboard flies it, and ends in a hold over {way.destination.name}"
            )
        elif not returns:
            self.check_hold(hand_over, way, end)

    def check_hold(self, hand_over: HandOver[FixedWingModes], way: WayDown, end: PathPoint) -> None:
        faults, place = self.faults, describe_point(end.position)
        if what := self.modes.obstruction(Mode.HOLD, end.position, hand_over.velocity):
            if what in (BARRIER, GROUND) and way.lead is None:
                faults.errors.append(
                    f"the hold: the autopilot's circle round {place} may meet {what}, and there is no room for it "
                    "nearby; end the path in the open"
                )
            elif way.mode is Mode.RETURN or way.notice:
                faults.warnings.append(
                    f"the hold: the autopilot's circle round {place} may cross the fence, so it "
                    "returns instead if that keeps further in; end the path further inside, or move the fence"
                )

    def _check_circle_over_home(self, position: Vec, returns: bool) -> None:
        obstacles, destination = self.mission.fence.obstacles, self.modes.destination(Mode.RETURN, position)
        centre = *self.mission.home[:2], min(position[2], destination.position[2])
        if obstacles and not self.modes.within(Fence(obstacles=obstacles)).has_room_at(centre):
            near = obstacles[obstacles.map.nearest(np.array([centre]))[1][0]]
            (self.faults.errors if returns else self.faults.warnings).append(
                f"{'the' if returns else 'any'} return: the autopilot's circle over home may meet {near.name}; "
                f"{'finish with hold, or ' * returns}take off further from it"
            )


def _check_wind(faults: Faults, airspeed_mps: float, wind_mps: float) -> None:
    if wind_mps > _WIND_WARNING * airspeed_mps:
        hopeless = wind_mps >= _WIND_ERROR * airspeed_mps
        (faults.errors if hopeless else faults.warnings).append(
            f"a wind of {wind_mps:.3g} m/s leaves {'too ' if hopeless else ''}little headway at an airspeed of "
            f"{airspeed_mps:g} m/s: fly at {rounded_up(wind_mps / _WIND_WARNING)} m/s or wait for less wind"
        )
