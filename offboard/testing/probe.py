"""This module finds a way to a vehicle, and asks it what it is before anything may arm it."""

import contextlib
import math
import socket
from collections.abc import AsyncIterator

from offboard.autopilots.choice import adapter_for
from offboard.autopilots.simulated import ACCELEROMETER_ID, is_simulated_sensor
from offboard.clock import WallClock
from offboard.errors import InputError, VehicleError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.link import Link
from offboard.mavlink.urls import make_transport
from offboard.testing.vehicle import Autopilot, Setup, Sitl, Unsupported

_URL_TIMEOUT_S = 10.0
_FIRST_FIX_TIMEOUT_S = 60.0
_SAME_PLACE_M = 50.0


def free_ports(kind: socket.SocketKind, count: int) -> list[int]:
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(type=kind)) for _ in range(count)]
        for each in sockets:
            each.bind(("127.0.0.1", 0))
        return [each.getsockname()[1] for each in sockets]


@contextlib.asynccontextmanager
async def use_url(url: str, setup: Setup) -> AsyncIterator[Sitl]:
    """Use a simulator that someone else runs. It is left as it is, so it must already match `setup`."""
    if any(setup.wind.velocity):
        raise Unsupported("The wind of a simulator given by URL cannot be set.")
    autopilot = await confirm_simulator(url, setup, _URL_TIMEOUT_S)
    if setup.home is not None:
        await _confirm_place(url, setup.home)
    yield Sitl(autopilot, url)


async def _confirm_place(url: str, home: GeoPoint) -> None:
    clock = WallClock()
    with contextlib.closing(Link(make_transport(url), clock)) as link:
        await link.connect(_URL_TIMEOUT_S)
        deadline_s = clock.now() + _FIRST_FIX_TIMEOUT_S
        while not ((fix := await link.request_message("GLOBAL_POSITION_INT")) and (fix.lat or fix.lon)):
            if clock.now() > deadline_s:
                raise VehicleError(f"The simulator at {url} reports no position. Check its GPS.")
            await clock.sleep(0.1)
    if math.hypot(*AzimuthalEquidistant(home).to_local(fix.lat / 1e7, fix.lon / 1e7)) > _SAME_PLACE_M:
        place = f"{home.lat_deg}, {home.lon_deg}"
        raise Unsupported(f"The simulator at {url} is not at {place} and cannot be moved.")


async def confirm_simulator(url: str, setup: Setup, timeout_s: float) -> Autopilot:
    """Wait for the autopilot at `url`. Raise unless its sensors are simulated and it matches `setup`."""
    with contextlib.closing(Link(make_transport(url), WallClock())) as link:
        heartbeat = await link.connect(timeout_s)
        autopilot: Autopilot = "px4" if heartbeat.autopilot == mavlink.MAV_AUTOPILOT_PX4 else "ardupilot"
        bytewise = autopilot == "px4"
        sensor = await _sensor_id(link, autopilot)
        if not is_simulated_sensor(sensor):
            raise VehicleError(
                f"The vehicle at {url} does not report a simulated accelerometer "
                f"({ACCELEROMETER_ID[autopilot]}), so it may be a real one. Tests arm only simulators."
            )
        if (await adapter_for(heartbeat, link)).vehicle != setup.vehicle:
            raise Unsupported(f"The simulator at {url} is not a {setup.vehicle}.")
        if (
            bytewise
            and any(setup.wind.velocity)
            and await link.read_parameter("SIH_WIND_N", bytewise=True) is None
        ):
            raise Unsupported("This PX4's SIH simulator has no wind, which came after 1.17.")
        # Both firmwares pass over a name that they do not know in silence.
        for name, wanted in setup.parameters.items():
            value = await link.read_parameter(name, bytewise=bytewise)
            if value is None:
                raise InputError(f"This {autopilot} firmware has no parameter {name}. Check its name.")
            if not math.isclose(value, wanted, rel_tol=1e-5, abs_tol=1e-8):
                raise Unsupported(f"The simulator at {url} has {name} = {value:g}, not {wanted:g}.")
    return autopilot


async def _sensor_id(link: Link, autopilot: Autopilot) -> float:
    """Give the accelerometer's id, or zero if it is unknown.

    ArduPilot sends heartbeats before it has found its sensors, so a zero is asked about again.
    """
    clock = WallClock()
    for _ in range(40):
        sensor = await link.read_parameter(
            ACCELEROMETER_ID[autopilot], bytewise=autopilot == "px4", attempts=10
        )
        if sensor != 0:
            return sensor or 0
        await clock.sleep(0.25)
    return 0
