"""This module connects to the autopilot, picks its adapter, and starts its streams at known rates."""

import asyncio
from dataclasses import dataclass

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.choice import adapter_for
from offboard.autopilots.failsafes.examination import Examination
from offboard.autopilots.versions import Version
from offboard.clock import Clock, WallClock
from offboard.flight.preflight.pacing import SimulatorPacing
from offboard.flight.preflight.streams import Streams
from offboard.mavlink.budget import fit_rates
from offboard.mavlink.link import Link

LEAST_RATE_HZ, MOST_RATE_HZ = 10.0, 200.0


@dataclass(frozen=True)
class Connection:
    autopilot: Autopilot
    rate_hz: float  # Setpoints are sent at this rate.
    streams: Streams
    version: Version | None
    examination: Examination

    @property
    def firmware(self) -> str:
        return str(self.version or "")


async def connect(link: Link, clock: Clock, timeout_s: float, rate_hz: float | None = None) -> Connection:
    autopilot = (await adapter_for(await link.connect(timeout_s), link))(link, clock)
    if isinstance(clock, WallClock):
        pacing = SimulatorPacing(clock)
        link.subscribe("ATTITUDE", lambda message: pacing.on_stamp(message, clock.now() - link.arrived_s))

    budget, setpoint = link.transport.bytes_per_second, autopilot.setpoint_message
    wanted_hz = rate_hz or autopilot.usual_rate_hz
    rate_hz = fit_rates(budget, {setpoint: wanted_hz}, {setpoint: LEAST_RATE_HZ}, link.signed)[setpoint]
    streams = Streams(autopilot, position_hz=max(min(wanted_hz, autopilot.usual_rate_hz), 20.0))
    await streams.start()
    answer = await link.request_message("AUTOPILOT_VERSION")
    version = Version.from_number(answer.flight_sw_version) if answer else None
    autopilot.version = version
    examination = Examination(autopilot, version)
    names = [*autopilot.parameter_names, *autopilot.returns.parameter_names, "ADSB_ICAO_ID"]
    await asyncio.gather(autopilot.read_parameters(dict.fromkeys(names)), examination.read())
    if isinstance(clock, WallClock):
        await asyncio.sleep(SimulatorPacing.WINDOW_S * 1.5)
    return Connection(autopilot, rate_hz, streams, version, examination)
