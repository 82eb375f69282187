"""This module asks for the streams that a flight reads, and clears a narrow line of the others."""

import contextlib
import itertools
import math
from collections.abc import Iterable

from offboard.autopilots.autopilot import Autopilot
from offboard.errors import LinkError
from offboard.mavlink.budget import fit_rates
from offboard.mavlink.dialect import MESSAGE_CLASSES

POSITION = "LOCAL_POSITION_NED"
LEAST_POSITION_HZ = 10.0
BATTERIES_HZ = 2.0, 0.5  # These are wanted and least. ArduPilot reports one battery at a time.
SENSORS_HZ, CROWDED_SENSORS_HZ = 20.0, 4.0
PRESSURE_HZ = 0.2  # It only corrects the height of traffic for the weather.
ENOUGH_SHARE = 0.6  # of the position's rate that was asked for
OUR_SHARE = 0.75  # of a line: an autopilot's many 1 Hz streams take the rest

CROWDED_BYTES_PER_S = 50_000
CHATTY_HZ, SLOWED_HZ = 2.5, 1.0
LISTEN_S = 2.0
THINNING_ROUNDS = 20  # On a flooded line, some streams are heard only once others have gone.
# Each of these is news, however often they come, and slowing them would lose some.
NOT_STREAMS = (
    *("COMMAND_ACK", "COMMAND_LONG", "PARAM_VALUE", "STATUSTEXT", "HEARTBEAT"),
    *("CAMERA_TRIGGER", "CAMERA_IMAGE_CAPTURED", "ADSB_VEHICLE", "NAMED_VALUE_INT"),
    *("MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_REQUEST_INT", "MISSION_REQUEST", "MISSION_ACK"),
)


class Streams:
    def __init__(self, autopilot: Autopilot, position_hz: float) -> None:
        self._autopilot, self._link, self._clock = autopilot, autopilot.link, autopilot.clock
        budget = self._link.transport.bytes_per_second
        streams = {
            POSITION: (position_hz, LEAST_POSITION_HZ),
            "BATTERY_STATUS": BATTERIES_HZ,
            **autopilot.streams,
        }
        self.rates_hz = fit_rates(
            budget and budget * OUR_SHARE,
            {name: wanted for name, (wanted, _) in streams.items()},
            {name: least for name, (_, least) in streams.items()},
            self._link.signed,
        )
        self._crowded = (budget or math.inf) < CROWDED_BYTES_PER_S
        self._kept = {
            MESSAGE_CLASSES[name].id for name in (*self.rates_hz, *autopilot.sensor_streams, *NOT_STREAMS)
        }
        self._slowed: set[int] = set()

    async def start(self) -> None:
        await self._request()
        await self._link.request_stream("SCALED_PRESSURE", PRESSURE_HZ)
        self._link.require_answers()
        if self._crowded:
            await self._slow(self._autopilot.silent_stream_ids)
            for _ in range(THINNING_ROUNDS):
                await self._clock.sleep(LISTEN_S)
                if not (chatty := self._chatty()):
                    break
                await self._slow(chatty)

    @property
    def is_thin(self) -> bool:
        return self._link.rate_hz(POSITION) < ENOUGH_SHARE * self.rates_hz[POSITION]

    async def renew(self) -> None:
        """Ask again before the rates are judged, as a ground station may have overwritten ours in the meantime."""
        if self.is_thin and self._link.latest(POSITION):
            with contextlib.suppress(LinkError):  # The inspection reports a dead link.
                await self._request()
            await self._clock.sleep(LISTEN_S)

    async def keep(self) -> None:
        """Ask again when the position thins out, as a ground station may overwrite our rates.

        On a narrow line, also slow the streams that begin only in flight.
        """
        clock, state = self._clock, self._autopilot.state
        overdue_s = max(0.15, 2.5 / self.rates_hz[POSITION])
        for turn in itertools.count():
            await clock.sleep_about(0.2)
            overdue = max(clock.now() - state.position_at_s, state.position_interval_s) > overdue_s
            with contextlib.suppress(LinkError):  # The monitor reports a dead link.
                if overdue:
                    await self._request()
                    await clock.sleep(1.0)
                if self._crowded and (overdue or turn % 5 == 0):
                    await self._slow(self._chatty())

    async def _request(self) -> None:
        # One at a time: ArduPilot drops requests that come together.
        for name, rate_hz in self.rates_hz.items():
            await self._link.request_stream(name, rate_hz)
        for name in self._autopilot.sensor_streams:
            await self._link.request_stream(name, CROWDED_SENSORS_HZ if self._crowded else SENSORS_HZ)

    async def _slow(self, message_ids: Iterable[int]) -> None:
        for message_id in message_ids:
            await self._link.request_stream(message_id, SLOWED_HZ)
            self._slowed.add(message_id)

    def _chatty(self) -> list[int]:
        """Give the fast streams that we do not read. PX4's companion port sends far more than 57600 baud carries.

        It then slows them all alike, so the position's shortfall tells how fast the others are really set.
        """
        share = min(self._link.rate_hz(POSITION) / self.rates_hz[POSITION], 1.0) or 1.0
        return [
            message_id
            for message_id, rate_hz in self._link.rates_hz().items()
            if message_id not in self._kept
            and rate_hz > CHATTY_HZ * (1.0 if message_id in self._slowed else share)
        ]
