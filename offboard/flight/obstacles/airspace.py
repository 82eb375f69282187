"""This module keeps the obstacles that a program or the broker sets in flight, by name."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from offboard.errors import CommandRefused, InputError
from offboard.flight.obstacles.reports import Report
from offboard.geodesy import GeoPoint
from offboard.mission.model import LocalMission
from offboard.readers.draft import Frame
from offboard.vectors import Vec, norm
from offboard.wording import quoted
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles, limit_obstacles
from offboard.world.tracks import Mover

MOST_MOVING = 200
MOVING_LASTS_S = 120.0  # A moving obstacle lasts at least this long, unless it was given a lifetime.
# A slow obstacle lasts until it has moved this many times its reach, which is its radius plus its clearance.
_PASSED_REACHES = 2.0
# The vehicle may be waiting for a near obstacle, so that never expires. It is near within this many reaches plus
# this many seconds of flight.
_NEAR_REACHES = 4.0
_NEAR_S = 30.0


class _Entry(NamedTuple):
    report: Report
    since_s: float
    placed: Obstacle | None = None


class Airspace:
    """An Airspace takes obstacles at any time, even before the flight's frame and clock are known."""

    def __init__(self) -> None:
        self.on_change: Callable[[str], None] = lambda name: None
        self._entries: dict[str, _Entry] = {}
        self._standing: dict[float, Obstacles] = {}  # These two are kept for each clearance, until a change.
        self._sightings: dict[float, list[tuple[Mover, float]]] = {}
        self._mission: LocalMission | None = None
        self._now: Callable[[], float] = lambda: 0.0

    def open(self, mission: LocalMission, now: Callable[[], float]) -> None:
        """Place the obstacles that were set earlier, and count their age from now. Raise InputError if that fails."""
        self._mission, self._now = mission, now
        for name, entry in list(self._entries.items()):
            self._keep(name, entry.report)

    def set(self, name: str, report: Report) -> None:
        others = [each.report for key, each in self._entries.items() if key != name]
        limit_obstacles(len(others) + 1, len(report.grounds) + sum(len(each.grounds) for each in others))
        if report.moves and sum(each.moves for each in others) >= MOST_MOVING:
            raise InputError(f"{MOST_MOVING} obstacles move already, which is the most; remove one first")
        self._keep(name, report)

    def inherit(self, name: str, obstacle: Obstacle) -> None:
        """Add an obstacle that an earlier flight left standing, unless its name has been set since."""
        if name not in self._entries:
            self._keep(name, Report(obstacle, obstacle.corners, None))

    def remove(self, name: str) -> None:
        if not isinstance(name, str) or name not in self._entries:
            raise CommandRefused(
                f"no obstacle named {quoted(name)} has been set, or it has expired; a mission's cannot be removed"
            )
        self._changed(name, self._entries.pop(name).report)

    def expire(self, position: Vec, mission: LocalMission) -> None:
        for name in [name for name in self._entries if self._has_expired(name, position, mission)]:
            self.remove(name)

    @property
    def names(self) -> list[str]:
        return [name for name, each in self._entries.items() if each.placed]

    def named(self, name: str, clearance_m: float) -> Obstacle | None:
        """Give the named obstacle where it is now. `clearance_m` applies if it was given no clearance."""
        entry = self._entries.get(name)
        return (
            entry
            and entry.placed
            and _with_clearance(entry.placed, clearance_m).after(self._now() - entry.since_s)
        )

    def is_lasting(self, name: str) -> bool:
        """Tell whether the named obstacle stands still and never expires."""
        entry = self._entries.get(name)
        return entry is not None and entry.report.is_lasting

    def standing(self, clearance_m: float) -> Obstacles:
        """Give the standing obstacles. The same object, and so the same map, is returned until they change."""
        if clearance_m not in self._standing:
            self._standing[clearance_m] = Obstacles(
                each for each, _ in self._placed(clearance_m, moving=False)
            )
        return self._standing[clearance_m]

    def sightings(self, clearance_m: float) -> list[tuple[Mover, float]]:
        if clearance_m not in self._sightings:
            placed = self._placed(clearance_m, moving=True)
            self._sightings[clearance_m] = [(Mover(each), at_s) for each, at_s in placed]
        return self._sightings[clearance_m]

    def _placed(self, clearance_m: float, moving: bool) -> Iterator[tuple[Obstacle, float]]:
        for report, since_s, placed in self._entries.values():
            if placed and report.moves == moving:
                yield _with_clearance(placed, clearance_m), since_s

    def _has_expired(self, name: str, position: Vec, mission: LocalMission) -> bool:
        report, since_s, _ = self._entries[name]
        age_s = self._now() - since_s
        if report.lasts_s is not None:
            return age_s > report.lasts_s
        if not (report.moves and age_s > MOVING_LASTS_S and (mover := self.named(name, mission.clearance_m))):
            return False
        reach_m = mover.radius_m + mover.clearance_m
        is_near = (
            math.dist(mover.corners[0], position[:2]) < _NEAR_REACHES * reach_m + _NEAR_S * mission.speed_mps
        )
        return age_s * norm(mover.velocity) > _PASSED_REACHES * reach_m and not is_near

    def _keep(self, name: str, report: Report) -> None:
        if (mission := self._mission) is None:
            self._entries[name] = _Entry(report, self._now())
            return
        if mission.origin is None and any(isinstance(each, GeoPoint) for each in report.grounds):
            raise InputError(
                f"{report.obstacle.name}: the vehicle's latitude and longitude are not known; give metres"
            )
        frame = Frame(mission.origin, None)
        placed = replace(
            report.obstacle,
            corners=tuple(frame.ground(each, report.obstacle.name) for each in report.grounds),
        )
        before, self._entries[name] = self._entries.get(name), _Entry(report, self._now(), placed)
        if report.moves or not before or placed != before.placed:
            self._changed(name, report, *([before.report] if before else []))
        elif report.is_lasting != before.report.is_lasting:  # The map stays as it is.
            self.on_change(name)

    def _changed(self, name: str, *reports: Report) -> None:
        self._sightings.clear()
        if not all(each.moves for each in reports):
            self._standing.clear()
        self.on_change(name)


def _with_clearance(obstacle: Obstacle, clearance_m: float) -> Obstacle:
    return obstacle if obstacle.clearance_m else replace(obstacle, clearance_m=clearance_m)
