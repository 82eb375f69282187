"""A World is the one value that says what is round the vehicle. It is frozen, so it may be read off the loop."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from offboard.paths.knots import Floats
from offboard.vectors import Vec
from offboard.world.fence import Fence
from offboard.world.obstacles import Obstacles
from offboard.world.scans import Scan, room_m
from offboard.world.tracks import Mover, Threats

_SCAN_SAMPLES = 40
_LEAST_BERTH_SHARE = 0.2  # By default that is 30 m of height, within which a pass counts as a near collision.


@dataclass(frozen=True)
class World:
    """What a plan has charted is planned round, or refused. What is reported or moves may also be waited for."""

    fence: Fence  # It has all that stands: the flight's, what missions have declared, and what is reported.
    reported: Obstacles  # These were set in flight, and stand.
    sightings: Sequence[tuple[Mover, float]] = ()  # Each mover is listed where and when it was seen.
    scans: Sequence[Scan] = ()
    time_s: float = 0.0  # The movers are carried forward to this time.

    @cached_property
    def movers(self) -> list[Mover]:
        """List each mover where it is now."""
        return [Mover(each.after(self.time_s - at_s), crewed) for (each, crewed), at_s in self.sightings]

    @property
    def is_as_charted(self) -> bool:
        return not (self.reported or self.sightings)

    def has_lost_any_of(self, earlier: "World") -> bool:
        """Tell whether an obstacle of an earlier world has gone since, or been set elsewhere."""
        if len(self.sightings) < len(earlier.sightings):
            return True
        return self.reported is not earlier.reported and not set(earlier.reported).issubset(self.reported)

    def threats(self, escape_mps: float) -> Threats:
        """Give what no plan has allowed for, looked for as far ahead as an escape at this speed needs."""
        return Threats(self.reported, self.movers, escape_mps)

    def with_least_berths(self) -> "World":
        """Give the world of a vehicle that must get to the ground, and yields to an aircraft only to miss it."""
        sightings = [
            (
                Mover(
                    replace(each, clearance_m=_LEAST_BERTH_SHARE * each.clearance_m) if crewed else each,
                    crewed,
                ),
                at_s,
            )
            for (each, crewed), at_s in self.sightings
        ]
        return replace(self, sightings=sightings)

    def echoes(self) -> Floats:
        """Give the east and north of all that the level range sensors see."""
        hits = np.concatenate([np.empty(0, complex), *(each.hits() for each in self.scans)])
        return np.column_stack((hits.real, hits.imag))

    def has_echo_between(self, start: Vec, goal: Vec, clearance_m: float) -> bool:
        """Tell whether an echo lies on the straight and level way from `start` to above `goal`."""
        length_m = math.dist(start[:2], goal[:2])
        if not (self.scans and length_m > 1.0):
            return False
        points = np.linspace(start, (*goal[:2], start[2]), _SCAN_SAMPLES)
        scans = [each._replace(reach_m=2 * (length_m + clearance_m)) for each in self.scans]
        return room_m(scans, np.linspace(0.0, length_m, _SCAN_SAMPLES), points, clearance_m) < length_m
