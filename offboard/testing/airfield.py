"""This module has what the `sitl` fixture gives a test: a way to start vehicles and fly them on any target."""

import asyncio
import contextlib
import itertools
import math
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import pytest

from offboard.api.drone import Drone, connect
from offboard.api.flight import Flight
from offboard.api.offline import MissionSource, loaded
from offboard.api.site import home_on, simulated_home
from offboard.clock import Clock, SteppedClock, WallClock
from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.link import Link
from offboard.mavlink.transport import Transport, memory_pair
from offboard.mavlink.urls import make_transport
from offboard.mission.switches import takes_photos
from offboard.readers.terrain.files import open_heights
from offboard.records.summary import Summary
from offboard.simulator.simulator import Simulator
from offboard.testing.built_in import simulating
from offboard.testing.target import Target
from offboard.testing.truth import RATE_HZ, Overheard, Truth, TruthListener, follow_built_in
from offboard.testing.vehicle import Airframe, Autopilot, Setup, Unsupported
from offboard.wind import CALM, Wind

_PILOT_TIMEOUT_S = 10.0


@dataclass(frozen=True)
class Vehicle:
    """A Vehicle is a running simulated vehicle. It stays as each flight leaves it."""

    autopilot: Autopilot
    setup: Setup
    new_folder: Callable[[], Path]
    _connect: str | Transport
    _pilot_connect: str | Transport | None
    _simulator: Simulator | None
    truth: Truth
    _clock: Clock | None = None  # This is the simulated time, where the test shares it.
    # This is set where the truth has no link of its own, and shares the flight's.
    _listener: TruthListener | None = None

    def flight(self, mission: MissionSource, **options: Any) -> Flight:
        """Make a flight with `Flight`'s options but do not run it, for a test that steers or interrupts it."""
        defaults: dict[str, Any] = {"out": self.new_folder(), "wind": self.setup.wind, "report": False}
        return Flight(mission, connect=self._way(options), clock=self._clock, **defaults | options)

    def connect(
        self, settings: Mapping[str, Any] | None = None, **options: Any
    ) -> AbstractAsyncContextManager[Drone]:
        """Connect a program to this vehicle, as `offboard.connect` does."""
        defaults: dict[str, Any] = {"out": self.new_folder(), "wind": self.setup.wind, "report": False}
        return connect(self._way(options), settings, clock=self._clock, **defaults | options)

    async def fly(self, mission: MissionSource, **options: Any) -> Summary:
        return await self.flight(mission, **options).run()

    async def sleep(self, duration_s: float) -> None:
        """Let about this much of the vehicle's time pass."""
        if self._clock:
            return await self._clock.sleep(duration_s)
        # Only the truth shows a simulator that falls behind its speed-up. It may also fall silent.
        track, left_s = self.truth.track, duration_s
        end_s = track[-1].t + duration_s if track else -math.inf
        while True:
            heard = len(track)
            await asyncio.sleep(left_s / self.setup.speedup)
            if len(track) == heard or (left_s := end_s - track[-1].t) < 1 / RATE_HZ:
                return None

    @property
    def url(self) -> str:
        """Give the URL of the vehicle's link, for another process or library."""
        if not isinstance(self._connect, str):
            raise RuntimeError("This vehicle has no URL: start it with sitl.start(with_url=True).")
        return self._connect

    @property
    def simulator(self) -> Simulator:
        if self._simulator is None:
            pytest.skip("Only the built-in simulator takes injected faults.")
        return self._simulator

    @contextlib.asynccontextmanager
    async def pilot(self) -> AsyncIterator[Link]:
        """Open a second link, on which the test can watch and command as a ground station would."""
        way = self._pilot_connect
        if way is None:
            pytest.skip("This target has no second link free for a pilot.")
        transport = make_transport(way) if isinstance(way, str) else way
        link = Link(
            transport, self._clock or WallClock(), own_component_id=mavlink.MAV_COMP_ID_MISSIONPLANNER
        )
        with contextlib.closing(link):
            await link.connect(_PILOT_TIMEOUT_S)
            yield link

    def _way(self, options: Mapping[str, Any]) -> str | Transport:
        if options.get("link") == "mavsdk":
            return self.url
        return Overheard(make_transport(self.url), self._listener) if self._listener else self._connect


class Airfield:
    """An Airfield starts the vehicles of one test. Run folders and firmware consoles go into `folder`."""

    def __init__(self, target: Target, folder: Path, speedup: float, defaults: Path | None) -> None:
        self.autopilot = target.autopilot
        self.is_built_in = target.kind == "built-in"
        self.is_gazebo = target.kind == "gazebo"
        self.folder = folder
        self.truth = Truth()  # This follows the vehicle that was started last.
        self._target, self._speedup, self._defaults = target, speedup, defaults
        self._flights, self._starts = itertools.count(1), itertools.count(1)

    async def fly(
        self,
        mission: MissionSource,
        *,
        home: GeoPoint | None = None,
        wind: Wind = CALM,
        parameters: Mapping[str, float] | None = None,
        indoors: bool = False,
        world: str | PathLike[str] | None = None,
        terrain: str | PathLike[str] | None = None,
        **options: Any,
    ) -> Summary:
        """Fly once, on a fresh vehicle of the mission's kind, from `home` or else the mission's own."""
        mission = loaded(mission)
        async with self.start(
            vehicle=mission.vehicle,
            home=home
            or self._target.home_for(mission.vehicle, home_on(mission.heights, simulated_home(mission))),
            terrain=terrain,
            camera=takes_photos(mission.place()),
            obstacles_of=mission,
            world=world,
            wind=wind,
            parameters=parameters,
            indoors=indoors,
            with_url=options.get("link") == "mavsdk",
        ) as vehicle:
            return await vehicle.fly(mission, **options)

    @contextlib.asynccontextmanager
    async def start(
        self,
        *,
        vehicle: Airframe = "multicopter",
        home: GeoPoint | None = None,
        wind: Wind = CALM,
        parameters: Mapping[str, float] | None = None,
        speedup: float | None = None,
        with_url: bool = False,
        indoors: bool = False,
        obstacles_of: MissionSource | None = None,
        world: str | PathLike[str] | None = None,
        terrain: str | PathLike[str] | None = None,
        camera: bool = False,
    ) -> AsyncIterator[Vehicle]:
        """Start a vehicle, or skip the test if the target cannot provide it.

        `with_url` puts the built-in simulator on UDP and paces it, for a client that cannot share its clock.
        `terrain` is the vehicle's ground, which is otherwise that of `obstacles_of`.
        """
        mission = loaded(obstacles_of) if obstacles_of else None
        heights = open_heights([terrain]) if terrain else mission.heights if mission else None
        site = Setup(home=home, terrain=heights)
        if mission and (self.is_gazebo or heights):
            site = self._target.setup_for(mission, home, terrain=heights)
        setup = replace(
            site,
            vehicle=vehicle,
            camera=camera,
            home=site.home or self._target.home_for(vehicle, home_on(heights, None)),
            world=None if world is None else fspath(world),
            wind=wind,
            speedup=speedup or self._speedup,
            parameters=parameters or {},
            indoors=indoors,
        )
        async with contextlib.AsyncExitStack() as stack:
            try:
                if self.is_built_in and self.autopilot and not (with_url or world):
                    started = await self._on_simulated_time(stack, self.autopilot, setup)
                else:
                    started = await self._launched(stack, setup)
            except Unsupported as reason:
                pytest.skip(str(reason))
            yield started

    async def _on_simulated_time(
        self, stack: contextlib.AsyncExitStack, autopilot: Autopilot, setup: Setup
    ) -> Vehicle:
        (ours, theirs), (pilots, theirs_too) = memory_pair(), memory_pair()
        clock = await stack.enter_async_context(SteppedClock())
        simulator = await stack.enter_async_context(simulating(autopilot, setup, clock, theirs, theirs_too))
        truth = await self._follow(stack, simulator, clock, setup)
        return Vehicle(autopilot, setup, self._new_folder, ours, pilots, simulator, truth, clock)

    async def _launched(self, stack: contextlib.AsyncExitStack, setup: Setup) -> Vehicle:
        log = self.folder / f"console-{next(self._starts)}.log"
        sitl = await stack.enter_async_context(self._target.launch(setup, defaults=self._defaults, log=log))
        links = sitl.autopilot, setup, self._new_folder, sitl.url, sitl.pilot_url, sitl.simulator
        if sitl.simulator and sitl.clock:
            return Vehicle(*links, await self._follow(stack, sitl.simulator, sitl.clock, setup))
        self.truth = truth = Truth(setup.ground)
        listener = TruthListener(truth)
        if sitl.truth_url is None:
            return Vehicle(*links, truth, _listener=listener)
        transport = stack.enter_context(contextlib.closing(make_transport(sitl.truth_url)))
        await transport.open(lambda data: listener.hear(data, transport.send))
        return Vehicle(*links, truth)

    async def _follow(
        self, stack: contextlib.AsyncExitStack, simulator: Simulator, clock: Clock, setup: Setup
    ) -> Truth:
        self.truth = Truth(setup.ground)
        following = asyncio.create_task(follow_built_in(self.truth, simulator, clock))
        stack.push_async_callback(asyncio.wait, [following])
        stack.callback(following.cancel)
        return self.truth

    def _new_folder(self) -> Path:
        return self.folder / f"flight-{next(self._flights)}"
