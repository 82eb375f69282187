"""Tells of obstacles in flight: what is new at once, and what is repeated seldom."""

import math
from collections.abc import Sequence

from offboard.flight.cockpit import Cockpit
from offboard.mission.obstacle import Obstacle
from offboard.planning.avoidance.advice import KEPT, Advice
from offboard.planning.avoidance.forecast import Miss
from offboard.vectors import Vec
from offboard.watching import Severity

REPEAT_S = 10.0
NEAR = 6.0  # times its berth
SAME_PLACE_SHARE = 0.3  # of its clearance: a report this near to where it was expected is no news


class News:
    def __init__(self, cockpit: Cockpit) -> None:
        self._cockpit = cockpit
        self._known: dict[str, tuple[float, Obstacle]] = {}  # as last recorded, and when
        self._traffic: set[str] = set()
        self._lasting: set[str] = set()
        self._told_at_s: dict[tuple[str, str], float] = {}
        self.least_share = KEPT  # that the last advice was known to keep

    def note_change(self, name: str) -> bool:
        """Whether it is news."""
        obstacle, now_s = self._cockpit.airspace.named(name), self._cockpit.clock.now()
        since_s, before = self._known.get(name, (0.0, None))
        if obstacle is None:
            if self._known.pop(name, None) and before:
                self._cockpit.audience.tell("obstacle", f"{_sentence(before.name)} is gone")
                self._cockpit.audience.on_obstacle(before.name, None)
            self._note_lasting(name, True)
            return True
        if before is None:
            east, north = obstacle.corners[0]
            self._cockpit.audience.tell(
                "obstacle", f"{_sentence(obstacle.name)} is at {east:.0f} m east, {north:.0f} m north"
            )
        is_news = self._note(name, obstacle, before and before.after(now_s - since_s))
        self._note_lasting(name, is_news)
        return is_news

    def _note_lasting(self, name: str, is_news: bool) -> None:
        """For a flight that resumes this one."""
        lasting, keep = self._cockpit.airspace.lasting(name), self._cockpit.logbook.on_lasting
        if keep and ((is_news and lasting) or bool(lasting) != (name in self._lasting)):
            (self._lasting.add if lasting else self._lasting.discard)(name)
            keep(name, lasting)

    def note_traffic(self, traffic: Sequence[Obstacle], position: Vec) -> None:
        """For the records, as long as it is near."""
        now_s = self._cockpit.clock.now()
        near = {
            each.name: each
            for each in traffic
            if math.dist(each.corners[0], position[:2]) < NEAR * each.clearance_m
        }
        for name in self._traffic - near.keys():
            del self._known[f"\n{name}"]
            self._cockpit.audience.on_obstacle(name, None)
        self._traffic = set(near)
        for name, obstacle in near.items():
            key = f"\n{name}"  # no program's name has a line break
            since_s, before = self._known.get(key, (0.0, None))
            self._note(key, obstacle, before and before.after(now_s - since_s))

    def _note(self, key: str, obstacle: Obstacle, expected: Obstacle | None) -> bool:
        if expected and _is_much_the_same(obstacle, expected):
            return False
        self._known[key] = self._cockpit.clock.now(), obstacle
        self._cockpit.audience.on_obstacle(obstacle.name, obstacle)
        return True

    def tell_of(self, miss: Miss, advice: Advice | None) -> None:
        """`miss` is what would have come of flying on."""
        assert miss.obstacle
        name, hovers = miss.obstacle.name, self._cockpit.mission.airframe.hovers
        kept = advice.miss if advice else miss
        self.least_share = min(kept.share, KEPT)
        if kept.obstacle and kept.share < KEPT:
            self._tell_too_close(kept, "the best that the limits allow")
        if advice and advice.kind == "go":
            self._tell("detour", name, f"Flying a detour past {name}", "info")
        elif advice and advice.kind == "wait":
            self._tell("blocked", name, f"Stopping short of {name}, until the way is clear", "warning")
        elif advice:
            what = "Moving out of the way of" if hovers else "Turning away from"
            self._tell("giving-way", name, f"{what} {name}, until the way is clear", "warning")

    def tell_unavoided(self, miss: Miss, mode_name: str) -> None:
        self._tell_too_close(
            miss, f"the autopilot's {mode_name} gives way to nothing, and in {miss.in_s:.0f} s"
        )

    def tell_low_battery(self, cause: str) -> None:
        self._tell("too-close", cause, f"The battery is too low to hold, though {cause}: take over", "error")

    def _tell_too_close(self, miss: Miss, what: str) -> None:
        obstacle = miss.obstacle
        assert obstacle
        result = f"comes within {miss.distance_m:.1f} m" if miss.share > 0.0 else "comes into it"
        if obstacle.bottom_m is not None:  # from an aircraft, a metre of height may count as two
            result = f"keeps only {max(miss.share, 0.0):.0%} of it"
        text = f"The clearance of {obstacle.clearance_m:g} m from {obstacle.name} cannot be kept: {what} {result}"
        self._tell("too-close", obstacle.name, text, "error")

    def tell_clear(self) -> None:
        self.least_share = KEPT
        self._cockpit.audience.tell("clear", "The way is clear again")

    def _tell(self, event: str, about: str, text: str, severity: Severity) -> None:
        now_s = self._cockpit.clock.now()
        self._told_at_s = {key: at_s for key, at_s in self._told_at_s.items() if now_s < at_s + REPEAT_S}
        if (event, about) not in self._told_at_s:
            self._told_at_s[event, about] = now_s
            self._cockpit.audience.tell(event, text, severity)


def _is_much_the_same(one: Obstacle, other: Obstacle) -> bool:
    if len(one.corners) != len(other.corners) or (one.top_m is None) != (other.top_m is None):
        return False
    changes_m = (
        *map(math.dist, one.corners, other.corners),
        abs(one.radius_m - other.radius_m),
        abs(one.clearance_m - other.clearance_m),
        abs((one.top_m or 0.0) - (other.top_m or 0.0)),
        math.dist(one.velocity, other.velocity),  # in a second
    )
    return max(changes_m) < SAME_PLACE_SHARE * one.clearance_m


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]
