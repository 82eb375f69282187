"""This module holds an accepted call to its word, by the truth, for as long as nothing else has a say."""

import math
from collections.abc import Callable

from offboard.campaign.requests.user import User


class Promise:
    """A Promise lapses with the next task, hazard or pause. One that is made amid those has lapsed already."""

    def __init__(self, user: User, call: str) -> None:
        self._user, self._call, self._upsets = user, call, user.upsets
        is_busy = user.is_in_transition or any(
            each and not each.done() for each in (user.hazard, user.resuming)
        )
        self._was_calm = not is_busy and user.trace.tasks[-1].kind not in ("way home", "stop")

    @property
    def has_lapsed(self) -> bool:
        user = self._user
        return not self._was_calm or user.upsets != self._upsets or user.trace.summary is not None

    def require(self, what: str, miss: float, allowed: float) -> None:
        """Blame the call if the miss is too large. `what` has a place for the miss, as in "it was {} m off"."""
        if not (self.has_lapsed or miss <= allowed):
            self._user.blame(
                "disobeyed", f"{self._call}, {what.format(f'{miss:.1f}')} ({allowed:.1f} is allowed)"
            )

    async def keeps(
        self,
        what: str,
        miss: Callable[[], float],
        allowed: float,
        *,
        after_s: float = 0.0,
        for_s: float,
        unless: Callable[[], bool] = lambda: False,
    ) -> None:
        """Require a small miss for `for_s`, after `after_s` to settle. Each excuse starts the settling again."""
        clock = self._user.clock
        due_s = clock.now() + after_s
        end_s = due_s + for_s

        def is_broken() -> bool:
            nonlocal due_s
            if unless():
                due_s = clock.now() + after_s
                return False
            return clock.now() >= due_s and not miss() <= allowed

        if await self._user.until(is_broken, end_s - clock.now()):
            self.require(what, miss(), allowed)
            await clock.sleep_until(end_s)

    async def reaches(
        self,
        what: str,
        miss: Callable[[], float],
        allowed: float,
        within_s: float,
        unless: Callable[[], bool] = lambda: False,
    ) -> None:
        """Require the miss to become small in time, and return as soon as it is, or the promise has lapsed."""
        least = math.inf

        def is_over() -> bool:
            nonlocal least
            least = 0.0 if unless() else min(least, miss())
            return least <= allowed or self.has_lapsed

        await self._user.until(is_over, within_s)
        self.require(f"{what} within {within_s:.0f} s", least, allowed)
