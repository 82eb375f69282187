"""Timers call back on any clock. A task for each step and packet would cost more than the physics."""

import asyncio
from collections.abc import Callable

from offboard.clock import Clock, SteppedClock


def call_at(clock: Clock, deadline_s: float, callback: Callable[[], None]) -> None:
    if isinstance(clock, SteppedClock):
        clock.call_at(deadline_s, callback)
    else:
        asyncio.get_running_loop().call_later((deadline_s - clock.now()) / clock.rate, callback)
