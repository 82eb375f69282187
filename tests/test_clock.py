import asyncio
import contextlib
import threading
import time

import pytest

from offboard.clock import Clock, SteppedClock, WallClock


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


class _Noting(WallClock):
    """Its time is set by hand, and it only notes until when it would sleep."""

    now_s = until_s = 0.0

    def now(self):
        return self.now_s

    async def sleep_until(self, deadline_s):
        self.until_s = deadline_s


@pytest.mark.parametrize("period_s", [0.02, 0.04, 0.1, 0.5])
async def test_a_poll_wakes_just_behind_a_tick_and_keeps_its_rate(period_s):
    clock = _Noting()
    first_tick_s = clock.nearest_beat(1000.0)
    clock.now_s = first_tick_s + 0.007
    for turn in range(1, 50):
        await clock.sleep_about(period_s)
        assert 0.0 < clock.until_s - (first_tick_s + turn * period_s) < 0.001
        clock.now_s = clock.until_s + 0.003  # The tick and the poll take a while.


async def test_the_walls_ticks_come_at_their_deadlines_until_the_last():
    clock, seen = WallClock(), []
    first_s = clock.now() + 0.005

    def tick(deadline_s):
        seen.append((deadline_s, clock.now() > deadline_s - 0.0011))
        return deadline_s + 0.005 if len(seen) < 3 else None

    await clock.repeat(tick, first_s)
    assert seen == [(pytest.approx(first_s + turn * 0.005, rel=0, abs=1e-6), True) for turn in range(3)]


async def test_a_tick_waits_for_a_simulator_that_has_slowed_down():
    clock, early_s = WallClock(), []
    clock.follow(0.0, 10.0)
    deadline_s = clock.now() + 0.05
    ticking = asyncio.create_task(clock.repeat(lambda due_s: early_s.append(due_s - clock.now()), deadline_s))
    await asyncio.sleep(0)
    clock.follow(0.0, 1.0)
    await ticking
    assert early_s[0] < 0.0011


@pytest.mark.parametrize("is_stepped", [False, True])
async def test_a_fault_in_a_tick_is_raised_and_a_cancelled_one_never_runs(is_stepped):
    ticks = []
    async with SteppedClock() if is_stepped else contextlib.nullcontext(WallClock()) as clock:
        with pytest.raises(ZeroDivisionError):
            await clock.repeat(lambda _: 1 / 0, clock.now())
        ticking = asyncio.create_task(clock.repeat(ticks.append, clock.now()))
        await asyncio.sleep(0)
        ticking.cancel()
        await clock.sleep(0.01)
    assert ticks == []


@pytest.mark.parametrize("in_memory", [False, True])
async def test_simulated_ticks_keep_the_order_of_tasks_that_sleep(in_memory):
    async def order_with(repeat):
        async with SteppedClock(in_memory=in_memory) as clock:
            order = []

            def ticking(name, period_s):
                def tick(deadline_s):
                    order.append((name, clock.now()))
                    return deadline_s + period_s if deadline_s < 4 else None

                return repeat(clock, tick, period_s)

            async def poll():
                for _ in range(3):
                    await clock.sleep(1.0)
                    order.append(("poll", clock.now()))

            for time_s in 1.0, 1.5, 4.0:
                clock.call_at(time_s, lambda: order.append(("callback", clock.now())))
            await asyncio.gather(ticking("fast", 0.5), poll(), ticking("slow", 2.0))
            return order

    assert len(direct := await order_with(SteppedClock.repeat)) == 16
    assert direct == await order_with(Clock.repeat)


@pytest.mark.parametrize("period_s", [0.02, 0.03, 1000.0])
@pytest.mark.parametrize("ending", ["goes on", "ends", "fails", "is cancelled"])
async def test_a_poll_wakes_on_time_whatever_becomes_of_the_ticks(period_s, ending):
    clock = WallClock()

    def tick(deadline_s):
        if ending == "fails":
            raise ValueError
        return None if ending == "ends" else deadline_s + period_s

    ticking = asyncio.create_task(clock.repeat(tick, clock.nearest_beat(clock.now() + 0.02)))
    await asyncio.sleep(0)
    began_s, polling = clock.now(), asyncio.create_task(clock.sleep_about(0.1))
    await asyncio.sleep(0)
    if ending == "is cancelled":
        ticking.cancel()
    await asyncio.wait_for(polling, 20)
    assert clock.now() > began_s + 0.088
    ticking.cancel()
    await asyncio.gather(ticking, return_exceptions=True)
