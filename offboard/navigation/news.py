"""This module tells what is done about obstacles: what is new at once, and what is repeated seldom."""

from collections.abc import Callable

from offboard.planning.avoidance.advice import Advice
from offboard.watching import Severity, Tell
from offboard.world.tracks import KEPT, Miss

_REPEAT_S = 10.0


class AvoidanceNews:
    def __init__(self, tell: Tell, now_s: Callable[[], float]) -> None:
        self._pass_on, self._now_s = tell, now_s
        self._told_at_s: dict[tuple[str, str], float] = {}

    def tell_of(self, miss: Miss, advice: Advice | None) -> None:
        """Tell what is done about an obstacle. `miss` is what would have come of flying on."""
        assert miss.obstacle
        name, kept = miss.obstacle.name, advice.miss if advice else miss
        if kept.obstacle and kept.share < KEPT:
            self.tell_too_close(kept, "the best that the limits allow")
        if advice and advice.kind == "go":
            self.tell("detour", name, f"Flying a detour past {name}", "info")
        elif advice and advice.kind == "wait":
            self.tell("blocked", name, f"Stopping short of {name}, until the way is clear", "warning")
        elif advice:
            circles = advice.trajectory.legs[-1].stretches[-1].is_endless
            what = "Turning away from" if circles else "Moving out of the way of"
            self.tell("giving-way", name, f"{what} {name}, until the way is clear", "warning")

    def tell_too_close(self, miss: Miss, what: str) -> None:
        obstacle = miss.obstacle
        assert obstacle
        result = f"comes within {miss.distance_m:.1f} m" if miss.share > 0.0 else "comes into it"
        if obstacle.bottom_m is not None:  # From an aircraft, a metre of height may count as two.
            result = f"keeps only {max(miss.share, 0.0):.0%} of it"
        text = f"The clearance of {obstacle.clearance_m:g} m from {obstacle.name} cannot be kept: {what} {result}"
        self.tell("too-close", obstacle.name, text, "error")

    def tell_clear(self) -> None:
        self._pass_on("clear", "The way is clear again")

    def tell(self, event: str, about: str, text: str, severity: Severity) -> None:
        now_s = self._now_s()
        self._told_at_s = {key: at_s for key, at_s in self._told_at_s.items() if now_s < at_s + _REPEAT_S}
        if (event, about) not in self._told_at_s:
            self._told_at_s[event, about] = now_s
            self._pass_on(event, text, severity)
