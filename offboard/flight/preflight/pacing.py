"""This module notices a SITL that runs faster or slower than real time."""

import time
from collections import deque

from offboard.clock import WallClock
from offboard.mavlink.dialect import Message


class SimulatorPacing:
    """A SimulatorPacing ties our clock to the autopilot's, once that is seen to run faster or slower than real time."""

    WINDOW_S = 1.0
    REAL_TIME = (0.8, 1.25)
    RATES = (0.05, 100.0)

    def __init__(self, clock: WallClock) -> None:
        self._clock = clock
        self._stamps: deque[tuple[float, float]] = deque()  # Each is a wall time and a vehicle time.
        self._windows_left = 3  # A real link's later hiccups must never pass for a simulator.
        self._odd_windows = 0

    def on_stamp(self, message: Message, age_s: float = 0.0) -> None:
        """Take the stamp of a message that arrived `age_s` ago, by our clock."""
        wall_s, vehicle_s = time.monotonic() - age_s / self._clock.rate, message.time_boot_ms / 1000
        stamps = self._stamps
        following = self._odd_windows >= 2
        if not (following or self._windows_left) or (stamps and vehicle_s <= stamps[-1][1]):
            return
        if following and wall_s - stamps[-1][0] > self.WINDOW_S:
            stamps.clear()  # We may have been suspended, and old stamps would pass for a slow simulator.
        stamps.append((wall_s, vehicle_s))
        if wall_s - stamps[0][0] < self.WINDOW_S / 2:
            if following:
                self._clock.follow(vehicle_s + age_s, self._clock.rate)
            return
        rate = (vehicle_s - stamps[0][1]) / (wall_s - stamps[0][0])
        if not following:
            self._windows_left -= 1
            self._odd_windows += not self.REAL_TIME[0] < rate < self.REAL_TIME[1]
        if self._odd_windows >= 2:
            self._clock.follow(vehicle_s + age_s, min(max(rate, self.RATES[0]), self.RATES[1]))
        while len(stamps) > 1 and (self._odd_windows < 2 or wall_s - stamps[0][0] > self.WINDOW_S):
            stamps.popleft()
