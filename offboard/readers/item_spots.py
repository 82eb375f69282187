"""This module works out where a mission item is, from its frame and what each autopilot makes of zeros."""

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.readers import items
from offboard.readers.commands import MavCommand
from offboard.readers.draft import Ground, Spot
from offboard.readers.items import Item, ItemList
from offboard.readers.overrides import Overrides

HOME: Ground = (0.0, 0.0)


class ItemPositions:
    def __init__(self, plan: ItemList, overrides: Overrides, hovers: bool) -> None:
        self._plan, self._hovers = plan, hovers
        given_m = overrides.home_altitude_m
        self._given_m = None if isinstance(given_m, str) else given_m
        self.home_amsl_m = plan.home.amsl_m if plan.home and self._given_m is None else self._given_m
        self.any_above_sea = False

    @property
    def used_home_altitude(self) -> bool:
        return self.any_above_sea and self._given_m is not None

    def of(self, item: Item, current: Spot | None) -> Spot:
        ground = item.ground()
        # ArduCopter reads a zero height as "stay level"; ArduPlane does in a loiter or with no position.
        level = ground is None or (
            not self._plan.px4 and (self._hovers or item.command != MavCommand.WAYPOINT)
        )
        if item.parameters[6] == 0 and level:
            if current is None:
                raise InputError(
                    f"{item.place}: a height of 0 means the one before, and there is none; set one"
                )
            if ground:
                self._check_frame(item)
                # Staying level above terrain is still following it, from the height that it had over home.
                if item.frame in items.FRAMES_ABOVE_TERRAIN and not current.above_terrain:
                    current = Spot(current.ground, self.above_home_m(current), above_terrain=True)
            self._plan.notes.add(item.place, "a height of 0 keeps the height before it, as on ArduPilot")
            return current._replace(ground=ground or current.ground)
        return self.at_height(ground or (current.ground if current else HOME), item)

    def at_height(self, ground: Ground, item: Item) -> Spot:
        height_m = _height_m(item.parameters[6], item)
        self._check_frame(item)
        above_sea = item.frame in items.FRAMES_ABOVE_SEA
        self.any_above_sea |= above_sea
        return Spot(ground, height_m, above_sea, item.frame in items.FRAMES_ABOVE_TERRAIN)

    def target(self, ground: GeoPoint, item: Item) -> Spot:
        """Give the spot that a region of interest looks at.

        A height that cannot be placed is taken as home's, since no flight depends on it.
        """
        height_m, above_sea = _height_m(item.parameter(7), item), item.frame in items.FRAMES_ABOVE_SEA
        if above_sea and not (height_m and self.home_amsl_m is not None):
            height_m, above_sea = 0.0, False
        above_terrain = item.frame in items.FRAMES_ABOVE_TERRAIN
        return Spot(ground, height_m, above_sea, above_terrain, is_aim=True, nose_only=item.nose_only)

    def above_home_m(self, spot: Spot) -> float:
        """Give a spot's height above home as planned, over level ground.

        A file that does not say how high home is, where that matters, is refused when it is laid out.
        """
        return spot.height_m - ((self.home_amsl_m or 0.0) if spot.above_sea else 0.0)

    def explain_sea_level(self, spot: Spot) -> str:
        return (
            f"{spot.height_m:g} m is above sea level (frame 0), and home is at {self.home_amsl_m or 0:g} m; "
            "for a height above home, use frame 3"
        )

    def _check_frame(self, item: Item) -> None:
        if item.frame not in (*items.FRAMES_ABOVE_SEA, *items.FRAMES_ABOVE_HOME, *items.FRAMES_ABOVE_TERRAIN):
            raise InputError(
                f"{item.place}: frame {item.frame} is not a latitude, longitude and height; "
                "plan it in frame 3 (above home), 10 (above terrain) or 0 (above sea level)"
            )


def _height_m(height_m: float, item: Item) -> float:
    return bounds.within(height_m, -bounds.MAX_HEIGHT_M, bounds.MAX_HEIGHT_M, f"{item.place}: the height")
