"""This module follows where a VTOL's plan hovers, and refuses a hovered leg: Offboard flies each on the wing."""

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.readers import commands
from offboard.readers.commands import MavCommand
from offboard.readers.draft import Spot, distance_m
from offboard.readers.item_layout import SAME_SPOT_M
from offboard.readers.items import Item, ItemList

_TO_HOVER, _TO_WING = 3, 4  # MAV_VTOL_STATE
_BRAKING_M = 100.0  # A transition back from 20 m/s takes this far, so no leg is left to hover.


class Transitions:
    def __init__(self, plan: ItemList) -> None:
        self._plan = plan
        self._hover_since: Item | None = None
        self._has_flown = False  # It has flown on the wing.

    @property
    def is_hovering(self) -> bool:
        return self._hover_since is not None

    def follow(self, item: Item, current: Spot | None) -> None:
        """Follow an item before it runs, and refuse it if it is hovered. `current` is where the route has got to."""
        if item.command == MavCommand.VTOL_TRANSITION:
            self._transition(item)
        elif item.command == MavCommand.VTOL_TAKEOFF and self._plan.px4:
            self._leave_hover()
            self._has_flown = True
        elif item.command in commands.TAKEOFFS:
            # After a plain take-off PX4 goes on in a hover, while ArduPlane goes to the wing.
            if self._plan.px4 and self._plan.vehicle == "vtol" and current is None:
                self._hover_since = item
                if self._distance_m(self._plan.home, item.ground()) > SAME_SPOT_M:
                    raise InputError(
                        f"{item.place}: PX4 hovers from home to this take-off's position, and Offboard flies "
                        "every leg on the wing; make it a VTOL take-off, or move it to home"
                    )
        elif item.command in commands.MOVES or item.command == MavCommand.DELAY:
            if self._hover_since and not self._lands_nearby(item, current):
                raise self._refusal(self._hover_since, item.place)
            self._has_flown |= item.command != MavCommand.DELAY
        elif item.command in commands.PAYLOADS and self._hover_since and self._has_flown:
            raise self._refusal(self._hover_since, item.place)  # At the wing's speed, a drop would miss.

    def _transition(self, item: Item) -> None:
        if item.parameter(1) == _TO_WING:
            self._leave_hover()
        elif item.parameter(1) == _TO_HOVER:
            self._hover_since = self._hover_since or item
        else:
            raise InputError(
                f"{item.place}: a transition to state {item.parameter(1):g} is unknown; "
                f"use {_TO_HOVER} (hover) or {_TO_WING} (wing)"
            )

    def _leave_hover(self) -> None:
        if self._hover_since and self._has_flown:
            raise InputError(
                f"{self._hover_since.place}: the plan stops in a hover here and then flies on, and Offboard "
                "stays on the wing until it lands; remove both transitions, or split the plan here"
            )
        self._hover_since = None

    def _lands_nearby(self, item: Item, current: Spot | None) -> bool:
        if not (self._has_flown and current and item.command in (*commands.LANDINGS, MavCommand.RETURN)):
            return False
        landing = self._plan.home if item.command == MavCommand.RETURN else item.ground()
        return self._distance_m(current.ground, landing) <= _BRAKING_M

    def _distance_m(self, start: object, end: GeoPoint | None) -> float:
        """Give the distance between two places, or 0 if `end` is None. A start with no latitude is home."""
        start = start if isinstance(start, GeoPoint) else self._plan.home
        return distance_m(start, end) if start and end else 0.0

    def _refusal(self, since: Item, place: str) -> InputError:
        cure = (
            "make that a VTOL take-off, or put a transition to the wing right after it"
            if since.command == MavCommand.TAKEOFF
            else "remove that transition, since a VTOL landing makes its own"
        )
        return InputError(
            f"{place}: the plan flies this in a hover, which began at {since.place}, and Offboard flies every "
            f"leg on the wing; {cure}"
        )
