"""This module runs the built-in simulator with a link for the controller and one for a pilot, as real SITL has."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator

from offboard.clock import Clock, SteppedClock
from offboard.errors import InputError
from offboard.mavlink.transport import Receiver, Transport
from offboard.mavlink.urls import make_transport
from offboard.simulator.parameters import Parameters
from offboard.simulator.simulator import AUTOPILOTS, Simulator
from offboard.testing.probe import free_ports
from offboard.testing.vehicle import Autopilot, Setup, Sitl, Unsupported


class _Splitter(Transport):
    """A _Splitter joins several links into one, so that each hears all that the simulator says."""

    def __init__(self, transports: tuple[Transport, ...]) -> None:
        self._transports = transports

    async def open(self, receive: Receiver) -> None:
        for transport in self._transports:
            await transport.open(receive)

    def send(self, data: bytes, perishable: bool = False) -> None:
        for transport in self._transports:
            transport.send(data, perishable)

    def close(self) -> None:
        for transport in self._transports:
            transport.close()


@contextlib.asynccontextmanager
async def simulating(
    autopilot: Autopilot, setup: Setup, clock: Clock, *transports: Transport
) -> AsyncIterator[Simulator]:
    try:
        Parameters(AUTOPILOTS[autopilot, setup.vehicle].default_parameters, setup.parameters, renamed=False)
    except InputError as lack:  # The real firmware may well have it.
        raise Unsupported(str(lack)) from None
    simulator = Simulator(
        clock,
        autopilot=autopilot,
        vehicle=setup.vehicle,
        home=setup.home,
        wind=setup.wind,
        parameters=dict(setup.parameters),
        indoors=setup.indoors,
        ground=ground.under_m if (ground := setup.ground) else None,
    )
    serving = asyncio.create_task(simulator.serve(_Splitter(transports)))
    try:
        yield simulator
    finally:
        serving.cancel()
        await asyncio.wait([serving])
        if not serving.cancelled():
            serving.result()  # Its own crash explains a failed test better than the silence that followed.


@contextlib.asynccontextmanager
async def run_built_in(autopilot: Autopilot, setup: Setup) -> AsyncIterator[Sitl]:
    """Run the simulator in this event loop at `setup.speedup`, on free UDP ports that any program can use."""
    ports = free_ports(socket.SOCK_DGRAM, 2)
    transports = [make_transport(f"udpout://127.0.0.1:{port}") for port in ports]
    async with (
        SteppedClock(setup.speedup) as clock,
        simulating(autopilot, setup, clock, *transports) as simulator,
    ):
        simulator.allow_for_speedup(setup.speedup)
        url, pilot_url = (f"udpin://127.0.0.1:{port}" for port in ports)
        yield Sitl(autopilot, url, pilot_url, simulator=simulator, clock=clock)
