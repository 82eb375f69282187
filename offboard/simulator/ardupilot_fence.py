"""This module simulates ArduPilot's own fence: which parts are on, and which are breached."""

from offboard.simulator.autopilot import SimulatedAutopilot, whole
from offboard.simulator.boundaries import Area, Disc, clearance_m

CEILING, CIRCLE, AREAS, FLOOR = 1, 2, 4, 8  # FENCE_TYPE's bits
NAMES = {CEILING: "Max Alt", CIRCLE: "Circle", AREAS: "Polygon", FLOOR: "Min Alt"}
AFTER_TAKEOFF, WHEN_ARMED = (1, 2), 3  # FENCE_AUTOENABLE


class Fence:
    def __init__(self, pilot: SimulatedAutopilot) -> None:
        self._pilot, self._parameters = pilot, pilot.parameters
        self.breached = 0
        self.took_off = self._cleared_floor = False

    @property
    def present(self) -> int:
        return whole(self._parameters["FENCE_TYPE"]) & (0b1111 if self._pilot.aircraft.fence else ~AREAS)

    @property
    def enabled(self) -> int:
        automatic = self._parameters["FENCE_AUTOENABLE"]
        is_on = self._parameters["FENCE_ENABLE"] or (
            self._pilot.armed and (automatic == WHEN_ARMED or (automatic in AFTER_TAKEOFF and self.took_off))
        )
        return self.present if is_on else 0

    def areas(self, parts: int) -> list[Area]:
        """Give the areas of the level boundaries, in the terms of the estimator's `believed_place`."""
        pilot = self._pilot
        circle = [Disc(pilot.home_place, self._parameters["FENCE_RADIUS"], True)] if parts & CIRCLE else []
        return [*circle, *(pilot.aircraft.fence if parts & AREAS else ())]

    def violated(self, place: complex, height_m: float) -> int:
        """Give the bits of the parts that forbid this place, at this height above home."""
        enabled = self.enabled
        return enabled and enabled & (
            CEILING * (height_m >= self._parameters["FENCE_ALT_MAX"])
            | FLOOR * (self._cleared_floor and height_m <= self._parameters["FENCE_ALT_MIN"])
            | sum(part for part in (CIRCLE, AREAS) if clearance_m(self.areas(part & enabled), place) < 0.0)
        )

    def check(self) -> int:
        """Update `breached`, and give the bits of the parts that are newly breached."""
        pilot, before = self._pilot, self.breached
        height_m = pilot.height_above_home_m
        # The floor counts only between climbing above it and starting to land.
        if not pilot.in_air or pilot.is_landing:
            self._cleared_floor = False
        elif height_m > self._parameters["FENCE_ALT_MIN"] + self._parameters["FENCE_MARGIN"]:
            self._cleared_floor = True
        self.breached = self.violated(pilot.estimator.believed_place, height_m)
        return self.breached & ~before


def describe(parts: int) -> str:
    *others, last = (name for part, name in NAMES.items() if parts & part)
    return f"{', '.join(others)} and {last} fences" if others else f"{last} fence"
