"""This module reports and records the obstacles that become known in flight, and alerts the navigator to them."""

import math
from collections.abc import Sequence

from offboard.flight.context import FlightContext
from offboard.vectors import Vec
from offboard.world.obstacle import Obstacle

KEEP_EVERY_S = 0.2
NEAR = 6.0  # Traffic is recorded while it is within this many times its berth.
# A report that differs from what was expected by less than this share of the clearance is no news.
SAME_PLACE_SHARE = 0.3


class ObstacleLog:
    def __init__(self, context: FlightContext) -> None:
        self._context, self._airspace = context, context.world_builder.airspace
        self._known: dict[str, tuple[float, Obstacle]] = {}  # Each is kept as last recorded, with the time.
        self._traffic: set[str] = set()
        self._lasting: set[str] = set()
        self._airspace.on_change = self._on_change

    async def keep(self) -> None:
        """Forget what has expired and record the traffic, until cancelled."""
        context = self._context
        for name in self._airspace.names:
            self._note_change(name)
        while True:
            if self._known or self._airspace.names or context.state.traffic:
                self._look()
            await context.clock.sleep_about(KEEP_EVERY_S)

    def _look(self) -> None:
        context = self._context
        position, mission = context.motion().position, context.navigator.task.plan.mission
        now_s = context.clock.now()
        self._airspace.expire(position, mission)
        traffic = [each.after(now_s - at_s) for (each, _), at_s in context.world_builder.traffic(mission)]
        self._note_traffic(traffic, position)

    def _on_change(self, name: str) -> None:
        avoider = self._context.navigator.avoider
        if self._note_change(name):  # A stream of similar reports does not hurry the avoider.
            avoider.hurry()
            if obstacle := self._named(name):
                avoider.reflex.alert(obstacle)

    def _named(self, name: str) -> Obstacle | None:
        return self._airspace.named(name, self._context.navigator.task.plan.mission.clearance_m)

    def _note_change(self, name: str) -> bool:
        """Record a change to the named obstacle, and tell whether it is news."""
        obstacle, now_s = self._named(name), self._context.clock.now()
        since_s, before = self._known.get(name, (0.0, None))
        if obstacle is None:
            if self._known.pop(name, None) and before:
                self._context.observers.tell("obstacle", f"{_sentence(before.name)} is gone")
                self._context.observers.on_obstacle(before.name, None)
            self._note_lasting(name, True)
            return True
        if before is None:
            east, north = obstacle.corners[0]
            self._context.observers.tell(
                "obstacle", f"{_sentence(obstacle.name)} is at {east:.0f} m east, {north:.0f} m north"
            )
        is_news = self._note(name, obstacle, before and before.after(now_s - since_s))
        self._note_lasting(name, is_news)
        return is_news

    def _note_lasting(self, name: str, is_news: bool) -> None:
        """Record whether the named obstacle lasts, for a flight that resumes this one."""
        keep, clearance_m = self._context.on_lasting, self._context.mission.clearance_m
        lasting = self._airspace.named(name, clearance_m) if self._airspace.is_lasting(name) else None
        if keep and ((is_news and lasting) or bool(lasting) != (name in self._lasting)):
            (self._lasting.add if lasting else self._lasting.discard)(name)
            keep(name, lasting)

    def _note_traffic(self, traffic: Sequence[Obstacle], position: Vec) -> None:
        """Record each aircraft for as long as it is near."""
        now_s = self._context.clock.now()
        near = {
            each.name: each
            for each in traffic
            if math.dist(each.corners[0], position[:2]) < NEAR * each.clearance_m
        }
        for name in self._traffic - near.keys():
            del self._known[f"\n{name}"]
            self._context.observers.on_obstacle(name, None)
        self._traffic = set(near)
        for name, obstacle in near.items():
            key = f"\n{name}"  # No name that a program gives has a line break.
            since_s, before = self._known.get(key, (0.0, None))
            self._note(key, obstacle, before and before.after(now_s - since_s))

    def _note(self, key: str, obstacle: Obstacle, expected: Obstacle | None) -> bool:
        if expected and _is_much_the_same(obstacle, expected):
            return False
        self._known[key] = self._context.clock.now(), obstacle
        self._context.observers.on_obstacle(obstacle.name, obstacle)
        return True


def _is_much_the_same(one: Obstacle, other: Obstacle) -> bool:
    if len(one.corners) != len(other.corners) or (one.top_m is None) != (other.top_m is None):
        return False
    changes_m = (
        *map(math.dist, one.corners, other.corners),
        abs(one.radius_m - other.radius_m),
        abs(one.clearance_m - other.clearance_m),
        abs((one.top_m or 0.0) - (other.top_m or 0.0)),
        math.dist(one.velocity, other.velocity),  # This is how far they drift apart in a second.
    )
    return max(changes_m) < SAME_PLACE_SHARE * one.clearance_m


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]
