"""These steps bring obstacles, traffic, gaps and gusts, each with the room and the warning to survive it."""

import cmath
import contextlib
import math
from collections.abc import Awaitable, Callable
from functools import partial

from offboard.campaign import injections
from offboard.campaign.requests.reading import waypoints_of
from offboard.campaign.requests.user import User, describe
from offboard.campaign.trace import Appearance
from offboard.errors import CommandRefused
from offboard.vectors import ZERO, Vec, norm, sub
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import KEPT_SHARE

REACTION_S = 1.5  # latency, lag and planning
USABLE = 0.7  # of the lateral limit
WARNING = (1.1, 1.6)  # times the least that would do
RADII = (0.3, 1.0)  # times the flight's clearance
STAYS_S = (3.0, 10.0)  # An obstacle is taken away so long after the meeting, so that the flight can go on.
MOVER_SPEEDS = (0.3, 0.8)  # times the flight's
WAIT_FOR_ROOM_S = 8.0  # A hazard that finds no room by then is left out.
CREEP_MPS = 0.02
CREEPS_FOR_S = 135.0  # This is longer than a mover is remembered, and shorter than one is waited for.
CREWED_SHARE = 0.4
CREWED_MPS = 45.0
CREWED_MISS = (0.85, 0.93)  # of the berth: the vehicle must give way, and is soon back
DRONE_MPS = 10.0
DRONE_BERTH_SHARE = 0.1  # of that from crewed aircraft
TRAFFIC_WARNING_S = 18.0
# Short enough that lost packets cannot stretch one to PX4's offboard timeout.
GAP_S = {"multicopter": (0.6, 1.5), "fixed-wing": (0.6, 1.0)}
BLIND_STOP_S = 2.0  # of flight at its speed, which the autopilot's own stop takes at most
NEARLY_FLOWN = 0.9  # of the mission
STOPPING_MPS = 1.0
GUST_MPS2 = 3.0
GUST_S = 0.6
GUST_ROOM = 2.0  # times the flight's clearance


async def obstacle(user: User) -> bool:
    return await _appears(user, moves=False)


async def mover(user: User) -> bool:
    return await _appears(user, moves=True)


async def slow_mover(user: User) -> bool:
    """Cover the goal of a go-to with an obstacle that hardly moves, so that the vehicle must wait for minutes."""
    radius_m = 2 * user.settings.clearance_m
    places = (user.place + user.course * 1j**turn * warning_m(user, radius_m) for turn in range(4))
    goal = max(((place.real, place.imag, user.position[2]) for place in places), key=user.room_m)
    if user.room_m(goal) < radius_m or not await user.go_to(goal):
        return False
    await set_for(user, "the crane", complex(*goal[:2]), radius_m, (CREEP_MPS, 0.0, 0.0), CREEPS_FOR_S)
    return True


async def traffic(user: User) -> bool:
    """Send a drone on a collision course, or a crewed aircraft that passes just inside the berth."""
    random, berth_m = user.random, user.settings.traffic_berth_m
    is_crewed = random.random() < CREWED_SHARE
    miss_m = berth_m * random.uniform(*CREWED_MISS) if is_crewed else 0.0
    berth_m *= 1.0 if is_crewed else DRONE_BERTH_SHARE
    # A multicopter's path may bend or end long before, so only the first seconds of its course count.
    ahead_s = 4.0 if user.hovers else TRAFFIC_WARNING_S
    passes_at = user.place + user.simulator.body.velocity * ahead_s
    way = cmath.rect(1.0, random.uniform(0.0, math.tau))
    velocity = way * (CREWED_MPS if is_crewed else DRONE_MPS)
    start = passes_at + 1j * way * miss_m - velocity * TRAFFIC_WARNING_S
    room_m = min(user.fence_room_m(user.place), user.fence_room_m(passes_at))
    is_near = abs(start - user.place) < berth_m + warning_m(user, 0.0) + abs(velocity) * 2 * REACTION_S
    if not berth_m or is_near or room_m < berth_m + turning_m(user):
        return False
    name, passing_s = (
        "the aircraft" if is_crewed else "the drone",
        TRAFFIC_WARNING_S + berth_m / abs(velocity),
    )
    # Half the berth may be kept above it instead of beside it, and that must not count as too near.
    report_traffic(
        user,
        name,
        start,
        user.position[2],
        velocity,
        KEPT_SHARE * berth_m,
        partial(user.clock.sleep, passing_s),
        is_crewed,
    )
    return True


def report_traffic(
    user: User,
    name: str,
    start: complex,
    up_m: float,
    velocity: complex,
    clearance_m: float,
    stay: Callable[[], Awaitable[None]],
    is_crewed: bool = True,
) -> None:
    """Report an aircraft by ADS-B for as long as `stay` takes. The flight may go home for it."""
    position, motion = (start.real, start.imag, up_m), (velocity.real, velocity.imag, 0.0)
    user.note(f"{name} comes from {describe(position)} at {describe(motion)} m/s")
    address = user.simulator.add_traffic(sub(position, user.settings.home), motion, crewed=is_crewed)
    user.give_grounds(f"sim{address}|traffic|aircraft")
    body = Obstacle(
        name, (position[:2],), top_m=up_m, bottom_m=up_m, velocity=motion, clearance_m=clearance_m
    )
    index = len(user.trace.appearances)
    user.trace.appearances.append(Appearance(body, user.clock.now(), is_traffic=True))

    async def pass_by() -> None:
        await stay()
        del user.simulator.traffic[address]
        user.forget([index])

    user.hazard = user.meanwhile(pass_by())


async def gap(user: User) -> bool:
    duration_s = user.random.uniform(*GAP_S[user.flies_as])
    if not await room_to_fly_blind(user, duration_s):
        return False
    await cut_link(user, duration_s)
    return True


async def gust(user: User) -> bool:
    """Push the vehicle from the side, which the tracker must answer within the limits that hold."""
    if not await _until_room(user, lambda: GUST_ROOM * user.settings.clearance_m):
        return False
    push = user.course * user.random.choice((1j, -1j)) * GUST_MPS2
    user.note(f"a gust pushes by {describe((push.real, push.imag))} m/s²")
    user.simulator.push((push.real, push.imag, 0.0), GUST_S)
    return True


async def cut_link(user: User, duration_s: float) -> None:
    user.note(f"the link is cut for {duration_s:.1f} s")
    if cutting := injections.cut(duration_s)(user.scene):
        await cutting


async def room_to_fly_blind(user: User, duration_s: float) -> bool:
    """Wait until the last setpoint could be flown for this long, and the vehicle then be stopped, with no harm."""

    def needed_m() -> float:
        blind_s, (*_, climb_mps) = duration_s + BLIND_STOP_S, user.simulator.velocity
        if _may_hand_over(user):
            return math.inf
        if not user.floor_m() + 1.0 < user.position[2] + climb_mps * blind_s < user.ceiling_m() - 1.0:
            return math.inf
        drift_m = abs(user.simulator.body.acceleration) * duration_s**2 / 2
        return norm(user.simulator.velocity) * blind_s + drift_m + user.mission.clearance_m + turning_m(user)

    return await _until_room(user, needed_m)


def warning_m(user: User, radius_m: float, other_mps: float = 0.0) -> float:
    """Give the distance from which the vehicle can still stop short of a cylinder, or move right aside."""
    mission = user.mission
    speed_mps = max(norm(user.simulator.velocity), user.settings.speed_mps)
    lateral_mps2, reach_m = USABLE * mission.limits.lateral_mps2, radius_m + mission.clearance_m
    aside_s = max(math.sqrt(4 * reach_m / lateral_mps2), speed_mps / (2 * lateral_mps2))
    least_s = REACTION_S + lateral_mps2 / mission.limits.jerk_mps3 + aside_s
    return reach_m + least_s * (speed_mps + other_mps)


async def set_for(
    user: User, name: str, centre: complex, radius_m: float, velocity: Vec, stays_s: float
) -> None:
    """Tell the flight of a cylinder, and take it away again after that long."""
    place = centre.real, centre.imag
    text = f"{name} appears at {describe(place)}, of radius {radius_m:.1f} m, at {describe(velocity)} m/s"
    vehicle = user.vehicle
    if await user.ask(
        text, lambda: vehicle.set_obstacle(name, center=place, radius_m=radius_m, velocity=velocity)
    ):
        appearances = user.expect_clear_of(Obstacle(name, (place,), radius_m, velocity=velocity))
        await user.clock.sleep(stays_s)
        user.forget(appearances)
        user.note(f"{name} is taken away")
        with contextlib.suppress(CommandRefused):  # The obstacle has expired.
            vehicle.remove_obstacle(name)


async def _appears(user: User, *, moves: bool) -> bool:
    """Put an obstacle on the present course, where it would be hit if the vehicle flew straight on."""
    random, settings = user.random, user.settings
    radius_m, warning = settings.clearance_m * random.uniform(*RADII), random.uniform(*WARNING)
    speed_mps = max(norm(user.simulator.velocity), settings.speed_mps)
    other_mps = settings.speed_mps * random.uniform(*MOVER_SPEEDS) if moves else 0.0
    velocity = user.course * cmath.rect(other_mps, random.uniform(0.5, 1.5) * math.pi)  # across or head on
    in_s = warning * warning_m(user, radius_m, other_mps) / abs(speed_mps * user.course - velocity)
    meeting = user.place + (user.simulator.body.velocity if moves else speed_mps * user.course) * in_s
    start = meeting - velocity * in_s
    # A multicopter can always stop for what stands. Otherwise there must be room to move aside.
    aside_m = 2 * (radius_m + user.mission.clearance_m) + turning_m(user)
    is_cramped = min(user.fence_room_m(user.place), user.fence_room_m(meeting)) < aside_m
    if (is_cramped and (moves or not user.hovers)) or abs(start - user.place) < warning_m(user, radius_m):
        return False
    name, motion = ("the lorry", (velocity.real, velocity.imag, 0.0)) if moves else ("the mast", ZERO)
    user.hazard = user.meanwhile(
        set_for(user, name, start, radius_m, motion, in_s + random.uniform(*STAYS_S))
    )
    return True


def _may_hand_over(user: User) -> bool:
    """Tell whether a `Flight` may be about to end or to land on the way. A gap in a change of mode rightly ends it."""
    # The records call a landing on the way a pause too.
    is_paused = user.phase == "pause" and not any(each.touchdown for each in waypoints_of(user.settings))
    is_stopping = norm(user.simulator.velocity) < STOPPING_MPS and not is_paused
    return user.trace.tasks[-1].mission is user.trace.mission and (
        user.scene.progress > NEARLY_FLOWN or is_stopping
    )


def turning_m(user: User) -> float:
    """Give the width of a fixed-wing's turn, or 0 in a hover."""
    speed_mps = max(norm(user.simulator.velocity), user.settings.speed_mps)
    return 0.0 if user.hovers else speed_mps**2 / (USABLE * user.mission.limits.lateral_mps2)


async def _until_room(user: User, needed_m: Callable[[], float]) -> bool:
    return await user.until(
        lambda: user.is_guided and user.room_m(user.position) > needed_m(), WAIT_FOR_ROOM_S
    )
