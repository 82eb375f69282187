import asyncio
import threading
import time

import pytest

from offboard.clock import SteppedClock, WallClock


async def test_simulated_time_stands_still_for_slow_work_while_the_event_loop_runs():
    begun, may_end = threading.Event(), threading.Event()

    def slow_work():
        begun.set()
        return may_end.wait(60)

    async with SteppedClock() as clock:
        working = asyncio.create_task(clock.compute(slow_work))
        sleeping = asyncio.create_task(clock.sleep(5))
        await asyncio.to_thread(begun.wait)
        for _ in range(100):
            await asyncio.sleep(0)
        assert clock.now() == 0
        may_end.set()
        assert await working
        await sleeping
        assert clock.now() == 5


@pytest.mark.skipif(not hasattr(time, "CLOCK_BOOTTIME"), reason="only Linux has two monotonic clocks")
def test_the_time_that_the_computer_slept_counts(monkeypatch):
    clock, read = WallClock(), time.clock_gettime
    before_s = clock.host_now()
    monkeypatch.setattr(
        time, "clock_gettime", lambda which: read(which) + 600 * (which == time.CLOCK_BOOTTIME)
    )
    assert clock.host_now() - before_s >= 600


@pytest.mark.parametrize("in_memory", [False, True])
async def test_work_sees_its_start_and_its_result_or_error_comes_after_the_compute_time(in_memory):
    async with SteppedClock(in_memory=in_memory, compute_s=0.25) as clock:
        assert (await clock.compute(clock.now), clock.now()) == (0, 0.25)
        with pytest.raises(ZeroDivisionError):
            await clock.compute(lambda: 1 / 0)
        assert clock.now() == 0.5
