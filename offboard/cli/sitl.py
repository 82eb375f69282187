"""This module starts the simulator that the options name, to fly it or to serve it."""

import contextlib
import os
import sys
from argparse import Namespace
from collections.abc import AsyncIterator
from dataclasses import replace

from offboard.api.site import home_on
from offboard.clock import SteppedClock
from offboard.errors import InputError
from offboard.mavlink.signing import KEY_VARIABLE, load_key
from offboard.mavlink.transport import Transport
from offboard.mavlink.urls import make_transport
from offboard.readers.load import Mission, load_mission
from offboard.readers.overrides import Overrides
from offboard.readers.terrain.files import open_heights
from offboard.simulator.simulator import Simulator
from offboard.testing.target import Target, parse_targets
from offboard.testing.vehicle import Setup, Sitl

_PROGRAM_URL = "udpout://127.0.0.1:14540"  # MAVSDK and Offboard listen here by habit.
_STATION_URL = "udpout://127.0.0.1:14550"  # QGroundControl listens here.


@contextlib.asynccontextmanager
async def started_for(mission: Mission, arguments: Namespace) -> AsyncIterator[Sitl]:
    """Start a simulator of the mission's vehicle, at its home and among its obstacles."""
    if arguments.connect is not None:
        raise InputError("--sitl starts a vehicle and --connect names one: give one of them")
    target = _target(arguments)
    speedup = arguments.speedup or (1.0 if arguments.gui else target.speedup)
    indoors = (
        mission.place().indoors and not mission.planned_home and target.kind not in ("compose", "simulator")
    )
    async with _started(
        target, target.setup_for(mission, speedup=speedup, indoors=indoors), arguments
    ) as sitl:
        yield sitl


async def serve_built_in(arguments: Namespace) -> None:
    """Serve the built-in simulator until cancelled."""
    transport, key, speedup = (
        make_transport(arguments.connect),
        load_key(arguments.key_file),
        arguments.speedup or 1.0,
    )
    site = _site(arguments, None)
    async with SteppedClock(speedup) as clock:
        simulator = Simulator(
            clock,
            autopilot=arguments.autopilot,
            vehicle=arguments.vehicle,
            home=site.home,
            ground=ground.under_m if (ground := site.ground) else None,
            wind=arguments.wind,
            key=key,
            indoors=arguments.indoors,
        )
        simulator.allow_for_speedup(speedup)
        print(f"Standing in for {arguments.autopilot} on {transport}. Ctrl-C ends it.", file=sys.stderr)
        await simulator.serve(transport)


async def serve_sitl(arguments: Namespace) -> None:
    """Pass the vehicle's links on to a program and a ground station, until cancelled."""
    target = _target(arguments)
    if arguments.mission:
        mission = load_mission(arguments.mission, Overrides(terrain=arguments.terrain))
        setup = target.setup_for(mission, arguments.home, indoors=arguments.indoors)
    else:
        setup = _site(arguments, target)
    users = [
        make_transport(url)
        for url in ([arguments.connect] if arguments.connect else [_PROGRAM_URL, _STATION_URL])
    ]
    async with contextlib.AsyncExitStack() as stack:
        sitl = await stack.enter_async_context(
            _started(target, replace(setup, speedup=arguments.speedup or 1.0), arguments)
        )
        links = [(user, url) for user, url in zip(users, (sitl.url, sitl.pilot_url), strict=False) if url]
        for user, url in links:
            await _join(user, make_transport(url), stack)
        where = " and ".join(str(user) for user, _ in links)
        print(f"Serving {sitl.autopilot} on {where}. Ctrl-C ends it.", file=sys.stderr)
        await sitl.ended()


def _site(arguments: Namespace, target: Target | None) -> Setup:
    heights = open_heights([arguments.terrain]) if arguments.terrain else None
    home = home_on(heights, arguments.home)
    if target and home != arguments.home:
        home = target.home_for(arguments.vehicle, home)
    return Setup(vehicle=arguments.vehicle, home=home, indoors=arguments.indoors, terrain=heights)


async def _join(one: Transport, other: Transport, stack: contextlib.AsyncExitStack) -> None:
    for source, sink in (one, other), (other, one):
        await source.open(sink.send)
        stack.callback(source.close)


def _target(arguments: Namespace) -> Target:
    if arguments.key_file:
        raise InputError("a SITL that is started with --sitl does not sign: leave out --key-file")
    os.environ.pop(KEY_VARIABLE, None)  # That key is the real vehicle's.
    targets = parse_targets(arguments.sitl)
    return next((each for each in targets if each.autopilot == arguments.autopilot), targets[0])


def _started(
    target: Target, setup: Setup, arguments: Namespace
) -> contextlib.AbstractAsyncContextManager[Sitl]:
    print(f"Starting {arguments.sitl}.", file=sys.stderr)
    options = {"parameters": dict(arguments.parameter), "world": arguments.world, "gui": arguments.gui}
    return target.launch(replace(setup, wind=arguments.wind, **options))
