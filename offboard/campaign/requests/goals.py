"""These steps send the vehicle off its path by each kind of point, and back. Each tells whether it was asked."""

import cmath
import math

from offboard.api.flight import Flight
from offboard.campaign.requests.actions import somewhere
from offboard.campaign.requests.promise import Promise
from offboard.campaign.requests.user import ARRIVED_M, User
from offboard.flight.requests.points import Offset
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.vectors import ZERO, Vec, add, norm, sub

ARRIVES_S = 90.0  # A goal is under 20 s away, and a detour may be a few times as long.
STALE_S = 0.3  # A point that is given from the vehicle may be from where that was so long ago.
STILL_MPS = 0.25
NUDGE_M = 1.0
NUDGES = 3
NUDGE_EVERY_S = (0.2, 1.5)
PASSES_M = 0.8  # This is the noise of the estimate, and a gust.
WATCH_S = 6.0
AWAY_S = (3.0, 9.0)
TAKEN_UP_S = 1.0  # The path is left no later than this after the request.
OFF_PROGRESS = 0.2  # of the mission, by which its progress may change while it is left


async def offset(user: User) -> bool:
    goal = somewhere(user)
    east, north, up = sub(goal, user.position)
    by_nose = complex(east, north) / user.simulator.body.nose
    ways = Offset(east=east, north=north, up=up), Offset(forward=by_nose.real, right=-by_nose.imag, up=up)
    # A fixed-wing's nose swings too quickly for so long a lever.
    return await _go_by(user, goal, user.random.choice(ways) if user.hovers else ways[0])


async def geo_point(user: User) -> bool:
    goal, home = somewhere(user), user.simulator.home
    east, north, up = sub(goal, user.settings.home)
    place = AzimuthalEquidistant(home).to_geo(east, north)
    return await _go_by(user, goal, GeoPoint(*place, (home.amsl_m or 0.0) + up))


async def nudges(user: User) -> bool:
    """Ask from a hover for a few short steps the same way, which must not be taken for a target that moves."""
    random, here = user.random, user.position
    if not await user.go_to(here, point=Offset()):
        return False
    await user.until(
        lambda: user.has_arrived and user.phase == "stop" and norm(user.simulator.velocity) < STILL_MPS,
        ARRIVES_S,
    )
    start, way = user.place, cmath.rect(NUDGE_M, random.uniform(0.0, math.tau))
    for _ in range(NUDGES):
        if user.has_turned_back or not await user.go_to(
            add(user.position, (way.real, way.imag, 0.0)), point=Offset(east=way.real, north=way.imag)
        ):
            return True
        furthest_m = abs(user.place - start) + NUDGE_M
        await user.clock.sleep(random.uniform(*NUDGE_EVERY_S))
    promise = Promise(user, "nudges")
    await promise.keeps(
        "it passed its goal by {} m", lambda: abs(user.place - start) - furthest_m, PASSES_M, for_s=WATCH_S
    )
    return True


async def rejoin(user: User) -> bool:
    """Leave the path by a go-to, unless it has been left, and go back to it by `rejoin` or `resume`."""
    vehicle, scene = user.vehicle, user.scene
    if user.left is None:
        if user.trace.tasks[-1].kind != "mission" or not await user.go_to(somewhere(user)):
            return False
        await user.clock.sleep(user.random.uniform(*AWAY_S))
    if (left := user.left) is None or not user.is_guided:
        return True
    is_resumed = isinstance(vehicle, Flight) and user.random.random() < 0.5
    call, asked_s = "resume" if is_resumed else "rejoin", user.clock.now()
    if abs(scene.progress - left.progress) > OFF_PROGRESS:
        user.blame(
            "disobeyed",
            f"the progress read {scene.progress:.2f} on a path that was left at {left.progress:.2f}",
        )
    user.end_stream()
    promise = Promise(user, call)
    if not await user.ask(call, vehicle.resume if is_resumed else lambda: vehicle.rejoin(wait=False)):
        return True
    if not await user.note_rejoining(asked_s):
        is_explained = any(at_s >= asked_s and each.name == "refused" for at_s, each in user.trace.events)
        if not (is_explained or promise.has_lapsed):
            user.blame("disobeyed", f"{call} was accepted, and it did not go back to its path")
    elif left.was_on_path:
        allowed_m = ARRIVED_M[user.flies_as] + TAKEN_UP_S * left.speed_mps
        what = "it came to {} m from where the path was left"
        await user.go_on_with(
            Promise(user, call).reaches(
                what, lambda: math.dist(user.position, left.position), allowed_m, 2 * ARRIVES_S
            )
        )
    return True


async def _go_by(user: User, goal: Vec, point: Offset | GeoPoint) -> bool:
    stale = user.simulator.velocity if isinstance(point, Offset) else ZERO
    allowed_m = ARRIVED_M[user.flies_as] + STALE_S * norm(stale)
    if await user.go_to(goal, point=point):
        promise = Promise(user, f"go_to by a {type(point).__name__}")
        user.arrived_m = allowed_m
        await user.go_on_with(
            promise.reaches(
                "it came to {} m from the goal", lambda: math.dist(user.position, goal), allowed_m, ARRIVES_S
            )
        )
    return True
