"""The checks of a fixed-wing's plan, which are made as if the wind were always behind it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from offboard.airframes.fixed_wing.landing_checks import check_landing
from offboard.airframes.fixed_wing.launch_checks import check_launch
from offboard.airframes.fixed_wing.modes import FixedWingModes
from offboard.planning.autopilot_modes import Mode
from offboard.planning.check import PlanCheck
from offboard.planning.checks.limits import Faults, check_demands, rounded_up
from offboard.planning.checks.space import way_home_fault
from offboard.planning.figures import describe_point
from offboard.planning.hand_over import GOALS_TRIED
from offboard.planning.legs import Stretch
from offboard.planning.onward import has_way_to
from offboard.vectors import Vec, scale
from offboard.world.fence import Fence, describe_ceiling
from offboard.world.obstacles import Obstacles

_WIND_ERROR = 0.8  # of the airspeed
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

    def check_ending(self, last: Stretch) -> None:
        """The autopilot also returns one that is asked to land."""
        end, returns = last.piece.end(), self.mission.finish != "hold"
        velocity = scale(end.tangent, self.modes.cruise_mps)
        if self.mission.landing:
            check_landing(self.faults, self.modes, end)
        elif not (returns and way_home_fault(self.mission, end.position)):
            self._warn_of_fence(end.position, velocity, returns)
            self._check_circle_over_home(end.position, velocity, returns)
        if returns:
            self.check_return(last, velocity, "hold")
        elif self.modes.is_blocked(Mode.HOLD, end.position, velocity):
            places = self.modes.clear_places(end.position, velocity)[:GOALS_TRIED]
            if not any(has_way_to(self.plan, last, place) for place in places):
                self.faults.errors.append(
                    f"the hold: the autopilot's circle round {describe_point(end.position)} may meet an obstacle "
                    "or a keep-out zone, and there is no room for it nearby; end the path in the open"
                )

    def _warn_of_fence(self, position: Vec, velocity: Vec, returns: bool) -> None:
        fence, height_m = (
            replace(self.mission.fence, obstacles=Obstacles()),
            self.modes.settings.return_height_m,
        )
        crosses = (
            self.modes.within(fence).clearance_m(Mode.RETURN if returns else Mode.HOLD, position, velocity)
            < 0
        )
        if returns and fence.ceiling_m is not None and height_m > fence.ceiling_m:
            self.faults.warnings.append(
                f"the return: the autopilot may climb to {height_m:g} m, {describe_ceiling(fence)}, "
                "so Offboard flies home itself and ends in a hold, which does not land; "
                "lower its return height, or raise the ceiling"
            )
        elif returns and crosses:
            self.faults.warnings.append(
                f"the return: the autopilot's turn at {describe_point(position)}, or its circle over home, "
                "may cross the fence; end the path further inside, or move the fence"
            )
        elif crosses:
            self.faults.warnings.append(
                f"the hold: the autopilot's circle round {describe_point(position)} may cross the fence, so it "
                "returns instead if that keeps further in; end the path further inside, or move the fence"
            )

    def _check_circle_over_home(self, position: Vec, velocity: Vec, returns: bool) -> None:
        if not (obstacles := self.mission.fence.obstacles):
            return
        centre = self.modes.circle_over_home(position)
        if self.modes.within(Fence(obstacles=obstacles)).clearance_m(Mode.HOLD, centre, velocity) < 0.0:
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
