"""This module keeps a program's calls to a small share of the link, so that setpoints always have room."""

import math

from offboard.mavlink.link import Link

_CALL_BYTES = 150  # A turn of PX4's gimbal is three commands.
_LINK_SHARE = 0.1
_LEAST_GAP_S = 0.02  # An autopilot drops commands that come faster.


class Pace:
    def __init__(self, link: Link) -> None:
        self._clock, self._last_s = link.clock, -math.inf
        airtime_s = _CALL_BYTES / (link.transport.bytes_per_second or math.inf)
        self._gap_s = max(_LEAST_GAP_S, airtime_s / _LINK_SHARE)

    async def wait(self) -> None:
        now_s = self._clock.now()
        self._last_s = max(self._last_s + self._gap_s, now_s)
        if self._last_s > now_s:
            await self._clock.sleep_until(self._last_s)
