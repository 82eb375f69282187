"""From a transport to an adapter whose streams flow at known rates."""

import asyncio
import contextlib
import itertools
import math
from collections.abc import Container
from dataclasses import dataclass

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.choice import adapter_for
from offboard.clock import Clock, WallClock
from offboard.errors import LinkError
from offboard.flight.pacing import SimulatorPacing
from offboard.mavlink.budget import fit_rates
from offboard.mavlink.dialect import MESSAGE_CLASSES, Message
from offboard.mavlink.link import Link

POSITION = "LOCAL_POSITION_NED"
LEAST_RATE_HZ, MOST_RATE_HZ = 10.0, 200.0

CROWDED_BYTES_PER_S = 50_000
CHATTY_HZ = 2.5
THINNING_ROUNDS = 20  # on a flooded line, some streams are heard only once others have gone
ANSWERS = ("COMMAND_ACK", "PARAM_VALUE", "STATUSTEXT", "HEARTBEAT")  # however often they come, no streams
OUR_STREAMS_SHARE = 0.75  # an autopilot's many 1 Hz streams take the rest


@dataclass(frozen=True)
class Connection:
    autopilot: Autopilot
    rate_hz: float  # of setpoints
    stream_rates_hz: dict[str, float]
    firmware: str

    async def keep_streams(self) -> None:
        """Ask again when the position thins out, as a ground station may overwrite our rates.

        On a narrow line, also slow the streams that begin only in flight.
        """
        link, clock, state = self.autopilot.link, self.autopilot.clock, self.autopilot.state
        overdue_s = max(0.15, 2.5 / self.stream_rates_hz[POSITION])
        for turn in itertools.count():
            await clock.sleep(0.1)
            with contextlib.suppress(LinkError):  # the monitor reports a dead link
                if max(clock.now() - state.position_at_s, state.position_interval_s) > overdue_s:
                    await _request(link, self.stream_rates_hz)
                    await clock.sleep(1.0)
                elif turn % 10 == 0 and _is_crowded(link):
                    await _thin_out(link, keep=self.stream_rates_hz)


async def connect(link: Link, clock: Clock, timeout_s: float, rate_hz: float | None = None) -> Connection:
    autopilot = adapter_for(await link.connect(timeout_s))(link, clock)
    if isinstance(clock, WallClock):
        link.subscribe("ATTITUDE", SimulatorPacing(clock).on_stamp)

    budget, setpoint = link.transport.bytes_per_second, autopilot.setpoint_message
    wanted_hz = rate_hz or autopilot.usual_rate_hz
    rate_hz = fit_rates(budget, {setpoint: wanted_hz}, {setpoint: LEAST_RATE_HZ}, link.signed)[setpoint]
    streams = {
        POSITION: (max(min(wanted_hz, autopilot.usual_rate_hz), 20.0), LEAST_RATE_HZ),
        **autopilot.streams,
    }
    stream_rates_hz = fit_rates(
        budget and budget * OUR_STREAMS_SHARE,
        {name: wanted for name, (wanted, _) in streams.items()},
        {name: least for name, (_, least) in streams.items()},
        link.signed,
    )
    await _request(link, stream_rates_hz)
    if _is_crowded(link):
        for _ in range(THINNING_ROUNDS):
            await clock.sleep(2.0)
            if not await _thin_out(link, keep=streams):
                break
    version = await link.request_message("AUTOPILOT_VERSION")
    await autopilot.read_parameters()
    if isinstance(clock, WallClock):
        await asyncio.sleep(SimulatorPacing.WINDOW_S * 1.5)
    return Connection(autopilot, rate_hz, stream_rates_hz, _firmware(version))


async def _request(link: Link, rates_hz: dict[str, float]) -> None:
    # One at a time: ArduPilot drops requests that come together.
    for message_type, rate_hz in rates_hz.items():
        await link.request_stream(message_type, rate_hz)


def _is_crowded(link: Link) -> bool:
    return (link.transport.bytes_per_second or math.inf) < CROWDED_BYTES_PER_S


async def _thin_out(link: Link, keep: Container[str]) -> bool:
    """Slow the streams that we do not read, and say whether there were any.

    PX4's companion port sends several times what 57600 baud carries.
    """
    chatty = [
        name
        for name in MESSAGE_CLASSES
        if name not in keep and name not in ANSWERS and link.rate_hz(name) > CHATTY_HZ
    ]
    await _request(link, dict.fromkeys(chatty, 1.0))
    return bool(chatty)


def _firmware(version: Message | None) -> str:
    if version is None:
        return ""
    major, minor, patch, kind = version.flight_sw_version.to_bytes(4)
    stage = "" if kind == 0xFF else ("-dev", "-alpha", "-beta", "-rc")[kind >> 6]
    return f"{major}.{minor}.{patch}{stage}"
