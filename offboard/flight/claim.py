"""This module tells any other Offboard that this vehicle is taken.

Two Offboards have the same MAVLink ids, so an autopilot does not pass on their heartbeats. It does pass on a
named value.
"""

import math
import secrets

from offboard.clock import Clock
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link

NAME = "OFFBOARD"
INTERVAL_S = 0.5
LASTS_S = 2.0


class Claim:
    def __init__(self, link: Link, clock: Clock) -> None:
        self._link, self._clock = link, clock
        self._token = secrets.randbits(31)
        self._made_at_s = self._rival_at_s = -math.inf
        link.on_neighbour("NAMED_VALUE_INT", self._on_value)

    @property
    def has_rival(self) -> bool:
        return self._clock.now() < self._rival_at_s + LASTS_S

    def renew(self) -> None:
        """Send the claim if it is due. Call this as often as you like, for as long as the vehicle is ours."""
        if (now_s := self._clock.now()) >= self._made_at_s + INTERVAL_S:
            self._made_at_s, stamp_ms = now_s, int(now_s * 1000) % 2**32
            self._link.send_fields(
                mavlink.MAVLINK_MSG_ID_NAMED_VALUE_INT, (stamp_ms, self._token, NAME.encode())
            )

    def _on_value(self, message: Message) -> None:
        same_vehicle = message.get_srcSystem() == self._link.system_id
        if same_vehicle and message.name == NAME and message.value != self._token:
            self._rival_at_s = self._clock.now()
