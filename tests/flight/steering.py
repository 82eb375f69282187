"""What a steering program does. `truth` is whatever has the vehicle's true `position`."""

import asyncio
import contextlib
import math

import numpy as np

import offboard
from offboard.control.gate import Gate
from tests.flight.programs import COPTER, vehicle


def box(half_m, **heights):
    corners = [[-half_m, -half_m], [half_m, -half_m], [half_m, half_m], [-half_m, half_m]]
    return {"fence": {"polygons": [{"points": corners, "stay": "inside"}], **heights}}


@contextlib.asynccontextmanager
async def aloft(tmp_path, autopilot="px4", settings=(), up_m=5, outcome="completed", **simulator):
    """A rig on the built-in simulator, and a drone that has taken off. The flight must end with this outcome."""
    settings = COPTER | dict(settings)
    async with vehicle(tmp_path, autopilot, settings.get("vehicle", "multicopter"), **simulator) as rig:
        async with rig.connect(settings, records=False, rate_hz=25) as drone:
            await drone.take_off(up_m)
            rig.samples.clear()
            rig.truth.clear()
            yield rig, drone
        assert drone.summary.outcome == outcome, drone.summary.reason


def accelerations_sent(monkeypatch):
    """A list that gains the acceleration of each setpoint from now on."""
    sent, check = [], Gate.check

    def note(gate, command, *limits):
        check(gate, command, *limits)
        sent.append(command.setpoint.acceleration)

    monkeypatch.setattr(Gate, "check", note)
    return sent


async def hold(drone, duration_s, **velocity):
    """Ask for a velocity ten times a second."""
    until_s = drone.state.t + duration_s
    while drone.state.t < until_s:
        drone.set_velocity(**velocity)
        await drone.sleep(0.1)


async def follow(drone, truth, target, duration_s, every_s=1.0, noise_m=0.0, seed=1, **options):
    """Send level-noisy fixes of `target(seconds)`, and give each time with the true distance from it."""
    dice, began_s, due_s, distances = np.random.default_rng(seed), drone.state.t, 0.0, []
    while (t := drone.state.t - began_s) < duration_s:
        if t >= due_s:
            due_s += every_s
            drone.chase(np.add(target(t), (*dice.normal(0, noise_m, 2), 0)), **options)
        distances.append((t, math.dist(truth.position[:2], target(t)[:2])))
        await drone.sleep(0.05)
    return distances


@contextlib.asynccontextmanager
async def camera(drone, truth, pad, sees=lambda: True, noise_m=0.03):
    """Ten fixes a second of `pad()`, relative to the vehicle, while the block lasts."""
    dice = np.random.default_rng(1)

    def look():
        east, north, up = np.subtract(pad(), truth.position) + dice.normal(0, noise_m, 3)
        drone.chase(offboard.Offset(east=east, north=north, up=up))

    async def keep_looking():
        while True:
            await drone.sleep(0.1)
            if sees():
                look()

    look()
    looking = asyncio.create_task(keep_looking())
    try:
        yield
        assert not looking.done(), looking.exception()
    finally:
        looking.cancel()
