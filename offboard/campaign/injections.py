"""This module brings about each fault that takes more than one call."""

import cmath
import contextlib
import math
from collections.abc import Awaitable, Callable
from typing import Literal

from offboard.campaign.scene import Scene
from offboard.errors import CommandRefused
from offboard.simulator.telemetry_faults import TelemetryFault
from offboard.vectors import Vec

Injection = Callable[[Scene], Awaitable[None] | None]

AS_GOOD_AS_DONE_M = 1.5  # Hold this near the top looks just like the end of PX4's take-off.
WALL_AHEAD_M = 13.0  # room for ArduCopter's own avoidance to stop from 5 m/s
MOST_LATENCY_S = 2.0
STATION_PAUSE_S = 6.0
ASSIST_S = 2.0
WEAK_PUSHER = 0.16  # With this share of its thrust either VTOL gathers speed, and never enough for its wing.


def pilot(mode: str) -> Injection:
    def inject(scene: Scene) -> None:
        simulator = scene.simulator
        before, at_top = simulator.mode, simulator.position[2] > scene.takeoff_height_m - AS_GOOD_AS_DONE_M
        unseen = mode == before or (
            scene.trace.autopilot == "px4" and (before, mode, at_top) == ("takeoff", "hold", True)
        )
        if simulator.set_mode(mode) and not unseen:
            scene.note_takeover("pilot")

    return inject


def pilot_transition(scene: Scene) -> None:
    """Switch to a hover. The mode stays Offboard, so Offboard may look after the vehicle or leave it to the pilot."""
    scene.simulator.pilot_transition(to_wing=False)


def reposition(scene: Scene) -> None:
    east, north, up = scene.simulator.position
    already_holding = scene.simulator.mode == "hold" and scene.trace.autopilot == "px4"
    away_m = 15.0 if scene.hovers else 150.0
    if scene.simulator.reposition((east - away_m, north, up + 5.0)) and not already_holding:
        scene.note_takeover("station")


async def station_pause(scene: Scene) -> None:
    scene.simulator.station_pause(True)
    await scene.clock.sleep(STATION_PAUSE_S)
    scene.simulator.station_pause(False)


async def pause(scene: Scene) -> None:
    scene.flight.pause()
    for _ in range(2):  # A ground station's pause refuses the first resume, and an operator would ask again.
        await scene.clock.sleep(8.0)
        with contextlib.suppress(CommandRefused):
            scene.flight.resume()
            return


def cut(duration_s: float, way: Literal["in", "out"] | None = None) -> Injection:
    async def inject(scene: Scene) -> None:
        scene.radio.cut, scene.radio.cut_way = way is None, way
        if duration_s < math.inf:
            await scene.clock.sleep(duration_s)
            scene.radio.cut, scene.radio.cut_way = False, None

    return inject


def cut_about(duration_s: float) -> Injection:
    """Cut the link for half to one and a half times this long, downwards or both ways."""

    def inject(scene: Scene) -> Awaitable[None] | None:
        return cut(scene.random.uniform(0.5, 1.5) * duration_s, scene.random.choice((None, "in")))(scene)

    return inject


async def jump_in_gap(scene: Scene) -> None:
    scene.radio.cut = True
    await scene.clock.sleep(0.3)
    scene.simulator.reset_estimator(level(scene, 8.0), announced=False)
    await scene.clock.sleep(0.4)
    scene.radio.cut = False


async def growing_latency(scene: Scene) -> None:
    while scene.radio.delay_s < MOST_LATENCY_S:
        scene.radio.delay_s += 0.02
        await scene.clock.sleep(0.2)


def telemetry(fault: TelemetryFault, duration_s: float = math.inf) -> Injection:
    async def inject(scene: Scene) -> None:
        scene.simulator.spoil_telemetry(fault)
        if duration_s < math.inf:
            await scene.clock.sleep(duration_s)
            scene.simulator.spoil_telemetry(None)

    return inject


def suspend(duration_s: float) -> Injection:
    def inject(scene: Scene) -> None:
        scene.controller_clock.awake_at_s = scene.clock.now() + duration_s

    return inject


def drain(charge: float) -> Injection:
    def inject(scene: Scene) -> None:
        scene.simulator.battery = charge

    return inject


async def lose_radio(scene: Scene) -> None:
    scene.simulator.connect_radio()
    await scene.clock.sleep(1.2)  # long enough for the autopilot to have reported it
    scene.simulator.lose_radio()


def level(scene: Scene, length: float) -> Vec:
    """Give a level vector of this length, in a random direction."""
    vector = cmath.rect(length, scene.random.uniform(0.0, math.tau))
    return vector.real, vector.imag, 0.0


def gust_to_fence(scene: Scene) -> None:
    """Push the vehicle outwards, so weakly that one left to follow its path stays inside the fence."""
    east, north, _ = scene.simulator.position
    outward = cmath.rect(5.0, math.atan2(north, east))
    scene.simulator.push((outward.real, outward.imag, 0.0), 0.5)


def sink(scene: Scene) -> None:
    """Sink the vehicle by half its height, so that the rest is Offboard's to keep."""
    rate_mps = 2.0 if scene.hovers else 6.0
    scene.simulator.sink(rate_mps, scene.above_ground_m / 2 / rate_mps)


async def wall(scene: Scene) -> None:
    """Put a wall across the course once that leads away from home, since no return avoids a wall."""
    body = scene.simulator.body
    await scene.until(lambda: abs(body.velocity) > 1.0 and (body.velocity / body.place).real > 0.0)
    ahead = body.velocity / abs(body.velocity)
    point = body.place + WALL_AHEAD_M * ahead
    scene.simulator.add_wall((point.real, point.imag), (-ahead.real, -ahead.imag))


def fence_across_path(scene: Scene) -> None:
    radius_m = 12.0 if scene.trace.mission.profile.hovers else 150.0
    scene.simulator.store_fence(circles=[((0.0, 0.0), radius_m, True)])


def fence_around_vehicle(scene: Scene) -> None:
    """Upload a keep-out zone that the vehicle is already in, as a ground station might."""
    east, north, _ = scene.simulator.position
    scene.simulator.store_fence(circles=[((east, north), 10.0 if scene.hovers else 100.0, False)])
