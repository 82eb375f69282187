"""A suspended controller must miss its ticks, and then run late as a real one would."""

from offboard.campaign.scene import SuspendableClock
from offboard.clock import SteppedClock


async def test_a_suspended_tick_waits_for_the_wake_up_and_keeps_its_deadline():
    async with SteppedClock(in_memory=True) as inner:
        clock, ticks = SuspendableClock(inner), []

        def tick(deadline_s):
            ticks.append((deadline_s, clock.now()))
            clock.awake_at_s = 4.5
            return clock.now() + 1.0 if len(ticks) < 3 else None

        await clock.repeat(tick, 1.0)
    assert ticks == [(1.0, 1.0), (2.0, 4.5), (5.5, 5.5)]
