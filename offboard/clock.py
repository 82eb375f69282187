"""This module has the clocks that are handed in: the wall's, a sped-up simulator's, and one that is stepped."""

import asyncio
import heapq
import itertools
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias, TypeVar

T = TypeVar("T")

# Linux's monotonic clock stops while the computer sleeps, and a flight would wake up none the wiser.
# Windows names no clocks.
_COUNTS_SLEEP = getattr(time, "CLOCK_BOOTTIME", getattr(time, "CLOCK_MONOTONIC", None))


# These are a deadline, a place in the queue, the future that a task awaits, and a callback. A sleep has only the
# future, `call_at` has only the callback, and a tick has both.
_Sleeper: TypeAlias = tuple[float, int, "asyncio.Future[None] | None", Callable[[], None] | None]


class Clock(ABC):
    """A Clock counts monotonic seconds, as the vehicle experiences them."""

    rate = 1.0  # So many of its seconds pass in each second of `host_now`.

    @abstractmethod
    def now(self) -> float: ...

    @abstractmethod
    async def sleep_until(self, deadline_s: float) -> None: ...

    def host_now(self) -> float:
        """Give the seconds as this computer experiences them, for telling whether it kept running."""
        return self.now()

    async def sleep(self, duration_s: float) -> None:
        await self.sleep_until(self.now() + duration_s)

    def nearest_beat(self, time_s: float) -> float:
        """Give the nearest moment at which a tick should fall, so that polls can share its wake-up."""
        return time_s

    async def sleep_about(self, duration_s: float) -> None:
        """Wait between two turns of a poll, for which 10 ms more or less do not matter."""
        await self.sleep_until(self.now() + duration_s)

    async def repeat(self, tick: Callable[[float], float | None], deadline_s: float | None) -> None:
        """Call `tick` at each deadline, with that deadline. It returns the next one, or None after the last."""
        while deadline_s is not None:
            await self.sleep_until(deadline_s)
            deadline_s = tick(deadline_s)

    async def compute(self, work: Callable[[], T]) -> T:
        """Do long work, or wait for a disk, without holding up the other tasks."""
        return await asyncio.to_thread(work)

    async def wait_for(self, future: "asyncio.Future[T]", timeout_s: float) -> T:
        """Give the future's result, or raise TimeoutError. The future itself is never cancelled."""
        timer = asyncio.ensure_future(self.sleep(timeout_s))
        try:
            await asyncio.wait((future, timer), return_when=asyncio.FIRST_COMPLETED)
        finally:
            timer.cancel()
        if not future.done():
            raise TimeoutError
        return future.result()


class WallClock(Clock):
    """A WallClock shows real time, until `follow` ties it to a simulator that runs at another rate."""

    # Past the simulator's last stamp we guess this far at its rate, then fall back to the wall's: a
    # stalled simulator then stalls us too, and a dead link still times out.
    _GUESS_S = 0.15
    _EARLY_S = 0.001  # A timer that fires sooner than this before its deadline is set again.
    # Waking the process costs more than most polls do, so they wake with a tick, and just behind it.
    _BEAT_S = 0.02
    _BEHIND_S = 0.0001

    def __init__(self) -> None:
        self._anchor_wall_s = self._anchor_s = self._latest_s = 0.0
        self._offset_s: float | None = None
        self._next_tick_s = math.inf
        self._polls: list[tuple[float, int, asyncio.Future[None]]] = []  # This heap waits for a later tick.
        self._order = itertools.count()
        self._first_beat_s = time.monotonic()  # Two flights in one program do not tick at the same moment.

    def now(self) -> float:
        if self._offset_s is None:
            return time.monotonic()
        elapsed_s = time.monotonic() - self._anchor_wall_s
        guess_s = min(elapsed_s * self.rate, self._GUESS_S + elapsed_s)
        self._latest_s = max(self._latest_s, self._anchor_s + guess_s)
        return self._latest_s

    async def sleep_until(self, deadline_s: float) -> None:
        await asyncio.sleep(max(0.0, deadline_s - self.now()) / self.rate)
        while (remaining_s := deadline_s - self.now()) > self._EARLY_S:
            await asyncio.sleep(remaining_s / self.rate)

    def nearest_beat(self, time_s: float) -> float:
        return time_s - math.remainder(time_s - self._first_beat_s, self._BEAT_S)

    async def sleep_about(self, duration_s: float) -> None:
        """Have the last tick that is not too late end the wait, which saves a timer."""
        due_s = self.nearest_beat(self.now() + duration_s)
        if self._next_tick_s < due_s + self._EARLY_S:
            woken = asyncio.get_running_loop().create_future()
            heapq.heappush(self._polls, (due_s, next(self._order), woken))
            await woken
            if due_s < self.now() + self._EARLY_S:
                return
        await self.sleep_until(due_s + self._BEHIND_S * self.rate)

    async def repeat(self, tick: Callable[[float], float | None], deadline_s: float | None) -> None:
        """Have the timer itself call `tick`. Waking a task for it would take another turn of the event loop."""
        loop = asyncio.get_running_loop()
        ended: asyncio.Future[None] = loop.create_future()

        def set_timer(due_s: float | None) -> None:
            self._expect_tick(math.inf if due_s is None else due_s)
            if due_s is None:
                ended.set_result(None)
            else:
                loop.call_later((due_s - self.now()) / self.rate, on_timer, due_s)

        def on_timer(due_s: float) -> None:
            if ended.done():  # It has been cancelled.
                return
            try:
                set_timer(due_s if due_s - self.now() > self._EARLY_S else tick(due_s))
            except Exception as error:
                ended.set_exception(error)

        set_timer(deadline_s)
        try:
            await ended
        finally:
            self._expect_tick(math.inf)

    def _expect_tick(self, due_s: float) -> None:
        """Wake the polls for which that tick comes too late."""
        self._next_tick_s, polls = due_s, self._polls
        while polls and polls[0][0] + self._EARLY_S <= due_s:
            if not (woken := heapq.heappop(polls)[2]).done():
                woken.set_result(None)

    def host_now(self) -> float:
        return time.monotonic() if _COUNTS_SLEEP is None else time.clock_gettime(_COUNTS_SLEEP)

    def follow(self, vehicle_time_s: float, rate: float) -> None:
        """Keep step with a simulator whose own clock reads `vehicle_time_s` and runs at about `rate`."""
        now_s = self._latest_s = self.now()
        if self._offset_s is None or vehicle_time_s + self._offset_s < now_s - self._GUESS_S:
            self._offset_s = now_s - vehicle_time_s
        self._anchor_wall_s = time.monotonic()
        self._anchor_s = vehicle_time_s + self._offset_s
        self.rate = rate


class SteppedClock(Clock):
    """This clock runs on simulated time, and jumps to the next deadline once every task has had its turn.

    A busy machine therefore slows a simulated flight down, and never changes it. Time moves only inside
    `async with clock:`, at most `speedup` times faster than the wall's (None: as fast as it computes).
    With `in_memory`, which promises that no link is a socket, it spends no turn on looking for datagrams, and
    starts no thread. Each `compute` takes `compute_s` of simulated time, as planning does on a slow computer.
    """

    # Enough turns of the event loop for a datagram to be read and for its reader's tasks to answer.
    _TURNS_PER_STEP = 5
    _MOST_STEPS_WITHOUT_A_TURN = 50

    def __init__(
        self, speedup: float | None = None, *, in_memory: bool = False, compute_s: float = 0.0
    ) -> None:
        self.speedup = speedup
        self.compute_s = compute_s
        self._in_memory = in_memory
        self._now_s = 0.0
        self._sleepers: list[_Sleeper] = []
        self._order = itertools.count()
        self._computations = 0

    def now(self) -> float:
        return self._now_s

    async def sleep_until(self, deadline_s: float) -> None:
        woken = asyncio.get_running_loop().create_future()
        heapq.heappush(self._sleepers, (deadline_s, next(self._order), woken, None))
        await woken

    def call_at(self, deadline_s: float, callback: Callable[[], None]) -> None:
        """Call back at the deadline, for far less than a task that sleeps. Tasks that are awake go first."""
        heapq.heappush(self._sleepers, (deadline_s, next(self._order), None, callback))

    async def repeat(self, tick: Callable[[float], float | None], deadline_s: float | None) -> None:
        """Have the driver itself call `tick`, in the order in which a task that slept would have run."""
        ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()

        def on_deadline() -> None:
            nonlocal deadline_s
            if deadline_s is None or ended.done():  # It has been cancelled.
                return
            try:
                if (deadline_s := tick(deadline_s)) is None:
                    ended.set_result(None)
                else:
                    heapq.heappush(self._sleepers, (deadline_s, next(self._order), ended, on_deadline))
            except Exception as error:
                ended.set_exception(error)

        if deadline_s is not None:
            heapq.heappush(self._sleepers, (deadline_s, next(self._order), ended, on_deadline))
            await ended

    async def compute(self, work: Callable[[], T]) -> T:
        """Do the work at the present moment, and give its result or its error `compute_s` later."""
        try:
            result = await self._in_no_time(work)
        except Exception:
            await self._spend_compute_time()
            raise
        await self._spend_compute_time()
        return result

    async def _spend_compute_time(self) -> None:
        if self.compute_s:
            await self.sleep(self.compute_s)

    async def _in_no_time(self, work: Callable[[], T]) -> T:
        """Do the work while time stands still, however long the machine takes."""
        if self._in_memory:
            return work()
        self._computations += 1
        try:
            return await super().compute(work)
        finally:
            self._computations -= 1

    async def __aenter__(self) -> "SteppedClock":
        self._driver = asyncio.create_task(self._drive())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._driver.cancel()
        await asyncio.wait([self._driver])

    async def _drive(self) -> None:
        due_wall_s = time.monotonic()
        loop, sleepers = asyncio.get_running_loop(), self._sleepers
        # asyncio has no public way to ask whether anything is ready to run. Without this, every turn is taken.
        ready = getattr(loop, "_ready", True)
        enough_idle_turns = 1 if self._in_memory else 2
        for step in itertools.count():
            if ready or not self._in_memory or step % self._MOST_STEPS_WITHOUT_A_TURN == 0:
                idle_turns = 0
                for _ in range(self._TURNS_PER_STEP):
                    await asyncio.sleep(0)
                    idle_turns = 0 if ready else idle_turns + 1
                    if idle_turns == enough_idle_turns:
                        break
            while sleepers and (first := sleepers[0][2]) is not None and first.done():
                heapq.heappop(sleepers)
            if self._computations or not sleepers:
                await asyncio.sleep(0.001)
                continue
            if (step_s := sleepers[0][0] - self._now_s) > 0.0:
                if self.speedup is not None:
                    due_wall_s = max(due_wall_s + step_s / self.speedup, time.monotonic() - 0.05)
                    if (ahead_s := due_wall_s - time.monotonic()) > 0.002:
                        await asyncio.sleep(ahead_s)
                self._now_s += step_s
            self._wake(loop, ready)

    def _wake(self, loop: asyncio.AbstractEventLoop, ready: object) -> None:
        """Wake all that is due. Whatever that adds for the present moment waits for the next step."""
        sleepers, until_s, callbacks, ticks = self._sleepers, self._now_s + 1e-9, [], []
        while sleepers and sleepers[0][0] <= until_s:
            _, _, future, callback = heapq.heappop(sleepers)
            if callback is None:
                if future is not None and not future.done():
                    future.set_result(None)
            elif future is None:
                callbacks.append(callback)
            elif ready:  # A tick overtakes no task that was woken before it.
                loop.call_soon(callback)
            else:
                ticks.append(callback)
        for callback in callbacks + ticks:
            try:
                callback()
            except Exception as error:
                loop.call_exception_handler({"message": f"Exception in {callback!r}", "exception": error})
