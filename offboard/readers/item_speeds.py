"""This module follows the speed in force as mission items run."""

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.mission.profile import Profile
from offboard.readers.item_layout import DraftRoute
from offboard.readers.items import Item, ItemList
from offboard.readers.overrides import Overrides


class Speeds:
    def __init__(self, plan: ItemList, profile: Profile, route: DraftRoute) -> None:
        self._plan, self._profile, self._route = plan, profile, route
        self._warn = plan.warnings.add
        self.now_mps: float | None = None  # None is the autopilot's own speed, which no file gives.
        self.rate_limits: dict[str, float] = {}

    def change(self, item: Item) -> None:
        kind, speed_mps = item.parameter(1), item.parameters[1]
        if item.parameter(3) > 0:
            self._warn(item.place, "the throttle setting is not used")
        if speed_mps == -2 or (self._plan.px4 and speed_mps <= 0):
            self._set(None)
        elif speed_mps not in (0, -1):
            bounds.within(speed_mps, bounds.MIN_SPEED_MPS, bounds.MAX_SPEED_MPS, f"{item.place}: the speed")
            if kind in (2, 3):
                self._limit_rate("climb_mps" if kind == 2 else "descent_mps", speed_mps, item)
            elif kind not in (0, 1):
                raise InputError(f"{item.place}: speed type {kind:g} is unknown; use 0 (air) or 1 (ground)")
            elif kind == 1 and not (self._profile.hovers or self._plan.px4):
                self._warn(item.place, "on ArduPlane this sets a minimum ground speed, which is not kept")
            else:
                self._set(speed_mps)

    def settle(self, overrides: Overrides) -> float | None:
        """Give the mission's speed, and leave a speed only on the legs that differ from it.

        It is the first leg's, so that it also holds on the way there.
        """
        stops, estimate_mps = self._route.stops, self._plan.speed_mps
        usual_mps = estimate_mps or self._profile.speed_mps
        first_mps = stops[0].speed_mps or estimate_mps
        unset = [stop for stop in stops if stop.speed_mps is None]
        if unset and first_mps and not overrides.speed_mps:
            source = ", QGroundControl's estimate" if estimate_mps else ""
            self._plan.notes.add(
                unset[0].place,
                f"no item sets the speed here, so the autopilot would use its own: assumed {usual_mps:g} m/s"
                f"{source} (--speed changes it)",
            )
        for stop in stops:
            speed_mps = stop.speed_mps or usual_mps
            stop.speed_mps = None if speed_mps == (first_mps or usual_mps) else speed_mps
        return first_mps

    def _set(self, speed_mps: float | None) -> None:
        self.now_mps = speed_mps
        # PX4's take-off point comes before the speed that QGroundControl sets for the whole mission.
        takeoff, stops = self._route.takeoff, self._route.stops
        if takeoff and len(stops) == 1 and stops[0].place == takeoff.place:
            stops[0].speed_mps = speed_mps

    def _limit_rate(self, limit: str, rate_mps: float, item: Item) -> None:
        before_mps = self.rate_limits.get(limit, getattr(self._profile.limits, limit))
        self.rate_limits[limit] = min(before_mps, rate_mps)
        self._warn(
            item.place, "a climb or descent speed can only lower the limit, and does so for the whole mission"
        )
