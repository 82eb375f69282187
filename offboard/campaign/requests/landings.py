"""These steps land a multicopter in mid-flight, and take off again. Each tells whether it was asked."""

import asyncio
import cmath
import math
from collections.abc import Awaitable, Callable
from functools import partial

from offboard.campaign.requests import endings
from offboard.campaign.requests.actions import LOWEST_M
from offboard.campaign.requests.promise import Promise
from offboard.campaign.requests.steering import change_s, climb_back
from offboard.campaign.requests.user import User, describe
from offboard.campaign.trace import AskedTask
from offboard.flight.requests.points import Offset
from offboard.vectors import norm

PAD_M = (2.0, 12.0)  # from the vehicle
PAD_ATTEMPTS = 8
PAD_MPS = (0.2, 0.6)
MOVING_SHARE = 0.35
RELATIVE_SHARE = 0.7  # This share of the pads is seen from the vehicle.
FIX_EVERY_S = 0.1
FIX_NOISE_M = 0.03
OFF_PAD_M = 0.5
OFF_ESTIMATE_M = 0.6  # So much more is allowed where the fixes are in the world's frame.
REFUSES_S = 0.1  # A landing is checked at once.
BLIND_AT_M = 3.0
BLIND_S = 6.0
NOTICES_S = 1.0  # A flight has this long to notice that the fixes have stopped, and to begin braking.
HEIGHT_NOISE_M = 0.4
STAYS_DOWN_SHARE = 0.15  # This share of the landings ends the flight.
ON_GROUND_S = (0.0, 3.0)
TAKEOFF_ATTEMPTS = 3
OFF_HEIGHT_M = 1.5
CLIMBS_S = 15.0  # from when `take_off` returns


async def touch_down(user: User) -> bool:
    speed_mps, place, asked_s = norm(user.simulator.velocity), user.place, user.clock.now()
    allowed_m = speed_mps * change_s(user, speed_mps / 2) + 3 * OFF_PAD_M
    user.end_stream()
    if landing := await _ask_to_land(user, "touch_down", user.vehicle.touch_down):
        user.begin(AskedTask("touch-down", asked_s, user.clock.now()))
        await user.go_on_with(_land(user, Promise(user, "touch_down"), landing, lambda: place, allowed_m))
    return True


async def land_on_target(user: User, *, goes_blind: bool = False) -> bool:
    """Land on a pad that stands or creeps. If the fixes stop on the way down, they come again later."""
    random, clock, settings = user.random, user.clock, user.settings
    moving = cmath.rect(random.uniform(*PAD_MPS), random.uniform(0.0, math.tau)) * (
        random.random() < MOVING_SHARE
    )
    places = (
        user.place + cmath.rect(random.uniform(*PAD_M), random.uniform(0.0, math.tau))
        for _ in range(PAD_ATTEMPTS)
    )
    first = max(places, key=lambda each: user.room_m((each.real, each.imag, 0.0)))
    is_relative, began_s, seen_from_s = random.random() < RELATIVE_SHARE, clock.now(), 0.0

    def pad() -> complex:
        return first + moving * (clock.now() - began_s)

    def give_fix() -> None:
        if clock.now() < seen_from_s or not user.simulator.armed:
            return
        place = pad() + complex(random.gauss(0.0, FIX_NOISE_M), random.gauss(0.0, FIX_NOISE_M))
        seen = place - user.place
        relative = Offset(east=seen.real, north=seen.imag, up=user.ground_m(place) - user.position[2])
        user.vehicle.chase(relative if is_relative else (place.real, place.imag, user.ground_m(place)))

    async def go_blind() -> None:
        nonlocal seen_from_s
        await user.until(
            lambda: user.position[2] < user.ground_m(user.place) + BLIND_AT_M or promise.has_lapsed
        )
        seen_from_s, up_m, sink_mps = (
            clock.now() + BLIND_S,
            user.position[2],
            max(-user.simulator.body.climb, 0.0),
        )
        user.note("the fixes stop")
        allowed_m = sink_mps * NOTICES_S + sink_mps**2 / settings.limits.vertical_mps2 + HEIGHT_NOISE_M
        await promise.keeps(
            "with no fixes it came {} m further down",
            lambda: up_m - user.position[2],
            allowed_m,
            for_s=BLIND_S,
        )

    call = f"land_on_target at {describe((first.real, first.imag))}, moving at {abs(moving):.1f} m/s"
    call += ", by relative fixes" if is_relative else ", by fixes in the world"
    user.trace.goals.append((first.real, first.imag, 0.0))
    if not await user.stream("pad", f"chase for {call}", give_fix, FIX_EVERY_S, endings.PATIENCE_S):
        return False
    promise = Promise(user, call)
    await clock.sleep(random.uniform(FIX_EVERY_S, 2.0))
    if not (landing := await _ask_to_land(user, "land_on_target", user.vehicle.land_on_target)):
        user.end_stream()
        return True
    if goes_blind:
        user.meanwhile(go_blind())
    allowed_m = OFF_PAD_M + OFF_ESTIMATE_M * (not is_relative) + abs(moving) / 2
    await user.go_on_with(_land(user, promise, landing, pad, allowed_m))
    return True


lose_target = partial(land_on_target, goes_blind=True)


async def _ask_to_land(
    user: User, call: str, request: Callable[[], Awaitable[bool]]
) -> "asyncio.Future[bool] | None":
    """Ask for a landing in the background. Give a future of whether it is made, or None if refused at once."""
    landed: asyncio.Future[bool] = asyncio.get_running_loop().create_future()

    async def land() -> None:
        landed.set_result(await request())

    async def ask() -> None:
        try:
            await user.ask(call, land)
        finally:
            if not landed.done():
                landed.set_result(False)

    user.meanwhile(ask())
    return None if await user.until(landed.done, REFUSES_S) else landed


async def _land(
    user: User,
    promise: Promise,
    landing: "asyncio.Future[bool]",
    place: Callable[[], complex],
    allowed_m: float,
) -> None:
    simulator, task, up_m = user.simulator, user.trace.tasks[-1], user.position[2]
    if not await user.until(lambda: simulator.body.on_ground or landing.done(), endings.PATIENCE_S):
        user.trace.stalls.append(
            f"the landing, asked for at {task.asked_s:.1f} s, was neither made nor refused"
        )
        await endings.land(user)
    elif simulator.body.on_ground:
        promise.require("it touched down {} m off", abs(user.place - place()), allowed_m)
    if not await landing:
        if user.trace.tasks[-1] is task:
            await climb_back(user)
        return
    user.end_stream()
    if simulator.armed:
        user.blame("disobeyed", "a landing returned while the vehicle was armed")
    await user.clock.sleep(user.random.uniform(*ON_GROUND_S))
    stays_down = user.random.random() < STAYS_DOWN_SHARE or user.has_turned_back
    if stays_down or not await _take_off(user, max(up_m, user.terrain_m() + LOWEST_M["multicopter"])):
        await endings.land(user)


async def _take_off(user: User, up_m: float) -> bool:
    for _ in range(TAKEOFF_ATTEMPTS):
        user.begin(AskedTask("take-off", user.clock.now(), user.clock.now()))
        promise = Promise(user, f"take_off to {up_m:.1f} m")
        if await user.ask(f"take_off to {up_m:.1f} m", partial(user.vehicle.take_off, up_m)):
            await promise.reaches(
                "it came to {} m from that", lambda: abs(user.position[2] - up_m), OFF_HEIGHT_M, CLIMBS_S
            )
            return True
        await user.clock.sleep(ON_GROUND_S[1])
    return False
