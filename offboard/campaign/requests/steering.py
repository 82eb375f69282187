"""These steps steer by a velocity, or chase a target. Each tells whether it was made."""

import cmath
import math
from collections.abc import Callable
from functools import partial

from offboard.campaign.clearance import areas_of, true_distance_m
from offboard.campaign.requests.actions import LOWEST_M
from offboard.campaign.requests.hazards import turning_m
from offboard.campaign.requests.promise import Promise
from offboard.campaign.requests.user import ALOFT_M, User, describe
from offboard.simulator.body import direction
from offboard.vectors import Vec, norm

SPEEDS = (0.4, 1.2)  # times the flight's
CLIMB_MPS = 0.4  # at most, up or down: any mission's limits allow it
EVERY_S = (0.04, 0.3)  # between two requests of a stream
EXPIRES_S = 0.5  # the default of `lasts_s`
SINGLE_SHARE = 0.25  # This share of the velocities is asked for once, to last.
BY_NOSE_SHARE = 0.4  # This share of the velocities is in the body's frame.
TURNING_SHARE = 0.35  # of the lateral limit, which their turn takes at most
MOST_TURN_DPS = 30.0
USABLE = 0.6  # of an acceleration limit, which a change of velocity uses at the least
REACTION_S = 1.5
HELD_S = 2.5  # A velocity is held for so long once it has settled.
OFF_VELOCITY_MPS = 1.0  # Gusts and a turning nose leave this much.
OFF_TURN_DPS = 8.0
AT_REST_MPS = 0.6
OFF_COURSE_DEG = 20.0
SPARE_M = 3.0  # It may rest this far from what it must not cross.
FURTHEST_WALL_S = 20.0  # of flight
PUSHES_S = 6.0  # A velocity is held for so long after it would have met the wall.
PUSHING_CLIMB_MPS = 3.0
BEARINGS = 12  # A hillside is looked for in so many directions.
TARGET_SPEEDS = (0.0, 0.55)  # times the flight's
CATCH_UP_S = 12.0
LOST_S = 7.5  # A target whose fixes stop is given up by then.
# How often a fix is taken, how often it is given, and its noise in metres.
FIXES = {
    "steady": (0.1, 0.1, 0.05),
    "noisy": (1.0, 1.0, 1.0),
    "repeated": (1.0, 0.1, 0.3),
    "slow": (4.5, 4.5, 0.3),
}
OFF_TARGET_M = 2.0
OFF_PER_NOISE = 2.5  # So many deviations of a fix are allowed on top.
STAND_OFF_M = 6.0  # at most


async def velocity(user: User) -> bool:
    """Ask for a velocity in the world's frame or the body's for some seconds, and then let it expire."""
    random, settings, body = user.random, user.settings, user.simulator.body
    speed_mps = settings.speed_mps * (random.uniform(*SPEEDS) if user.hovers else 1.0)
    level = cmath.rect(speed_mps, random.uniform(0.0, math.tau))
    climb_mps = CLIMB_MPS * random.uniform(
        -1.0 if user.scene.above_ground_m > 2 * LOWEST_M["multicopter"] else 0.0, 1.0
    )
    turn_dps, parts = 0.0, {"east": level.real, "north": level.imag}
    if is_by_nose := user.hovers and random.random() < BY_NOSE_SHARE:
        most_dps = math.degrees(TURNING_SHARE * settings.limits.lateral_mps2 / speed_mps)
        turn_dps = min(most_dps, MOST_TURN_DPS) * random.uniform(-1.0, 1.0)
        parts = {"forward": level.real, "right": -level.imag, "turn_dps": turn_dps}
    # A fixed-wing may have to turn right round.
    settle_s = change_s(user, abs(body.velocity) + speed_mps) * (1.0 if user.hovers else 2.0)
    lasts_s, reach = settle_s + HELD_S, level * (settle_s + HELD_S)
    ends = (user.place + reach * 1j**turn for turn in range(4 if is_by_nose else 1))
    user.trace.goals += [(end.real, end.imag, 0.0) for end in ends]

    def off_mps() -> float:
        return math.hypot(
            abs(body.velocity - level * (body.nose if is_by_nose else 1)), body.climb - climb_mps
        )

    async def check(promise: Promise) -> None:
        keeps = partial(promise.keeps, after_s=settle_s, for_s=HELD_S, unless=partial(is_cramped, user))
        if user.hovers:
            await keeps("its velocity was {} m/s off", off_mps, OFF_VELOCITY_MPS)
            if is_by_nose and not is_cramped(user):
                off_dps = abs(math.degrees(body.turn_rad_s) + turn_dps)
                promise.require("its nose turned {}°/s off", off_dps, OFF_TURN_DPS)
        else:
            await keeps("its course was {}° off", lambda: _angle_deg(body.velocity, level), OFF_COURSE_DEG)
        await _comes_to_rest(user, promise, "once it had expired", EXPIRES_S)

    if not (promise := await _hold_velocity(user, {**parts, "up": climb_mps}, lasts_s)):
        return False
    await user.go_on_with(check(promise))
    return True


async def push(user: User) -> bool:
    """Hold a velocity towards a side of the fence, an obstacle, a hillside, the ceiling or the floor."""
    speed_mps = user.settings.speed_mps * (user.random.uniform(0.8, SPEEDS[1]) if user.hovers else 1.0)
    name, way, distance_m = user.random.choice(_walls(user, speed_mps * FURTHEST_WALL_S))
    if way[2]:
        climb_mps = user.settings.limits.climb_mps if way[2] > 0.0 else user.settings.limits.descent_mps
        level, lasts_s = (
            user.course * speed_mps * (user.random.random() if user.hovers else 1.0),
            distance_m / climb_mps,
        )
    else:
        level, lasts_s = complex(*way[:2]) * speed_mps, distance_m / speed_mps + change_s(user, speed_mps)
    lasts_s = min(lasts_s, 2 * FURTHEST_WALL_S) + PUSHES_S
    end = user.place + level * lasts_s
    user.trace.goals.append((end.real, end.imag, 0.0))
    user.note(f"the user steers at {name}, {distance_m:.0f} m away")
    parts = {"east": level.real, "north": level.imag, "up": PUSHING_CLIMB_MPS * way[2]}
    if not (promise := await _hold_velocity(user, parts, lasts_s)):
        return False
    if way[2] < 0.0:  # No other step comes so near the ground.
        await user.clock.sleep(lasts_s)
        await climb_back(user)
    else:
        await user.go_on_with(_comes_to_rest(user, promise, "once it had expired", lasts_s + EXPIRES_S))
    return True


async def chase(user: User) -> bool:
    """Chase a target on the ground, which stands or moves straight on, until its fixes stop."""
    random, settings, clock, up_m = user.random, user.settings, user.clock, user.position[2]
    above_m = user.scene.above_ground_m
    style = random.choice(list(FIXES))
    taken_every_s, every_s, noise_m = FIXES[style]
    moving = user.course * cmath.rect(
        settings.speed_mps * random.uniform(*TARGET_SPEEDS), random.uniform(-1.5, 1.5)
    )
    aside = cmath.rect(random.uniform(0.0, STAND_OFF_M), random.uniform(0.0, math.tau))
    first = user.place + user.course * settings.speed_mps * (1.5 if user.hovers else 8.0) - aside
    settle_s = (
        CATCH_UP_S + 2 * taken_every_s + (0.0 if user.hovers else 2 * change_s(user, settings.speed_mps))
    )
    began_s, fix, taken_s = clock.now(), first, -math.inf

    def target() -> complex:
        return first + moving * (clock.now() - began_s)

    def give_fix() -> None:
        nonlocal fix, taken_s
        if clock.now() >= taken_s + 0.99 * taken_every_s:
            fix, taken_s = target() + complex(random.gauss(0, noise_m), random.gauss(0, noise_m)), clock.now()
        user.vehicle.chase(
            (fix.real, fix.imag, user.terrain_m(fix)), offset=(aside.real, aside.imag, above_m)
        )

    def off_m() -> float:
        return abs(user.place - target() - aside)

    def is_hindered() -> bool:
        goal = target() + aside
        return is_cramped(user) or user.room_m((goal.real, goal.imag, up_m)) < settings.clearance_m + SPARE_M

    async def check(promise: Promise) -> None:
        if user.hovers:
            allowed_m = OFF_TARGET_M + OFF_PER_NOISE * noise_m
            await promise.keeps(
                "it was {} m off", off_m, allowed_m, after_s=settle_s, for_s=HELD_S, unless=is_hindered
            )
        else:
            await promise.reaches("it came to {} m from it", off_m, turning_m(user), settle_s, is_hindered)
        await _comes_to_rest(user, promise, "once the fixes had stopped", end_s - clock.now() + LOST_S)

    end_s, last = began_s + settle_s + HELD_S, first + aside + moving * (settle_s + HELD_S + LOST_S)
    user.trace.goals += [(each.real, each.imag, up_m) for each in (first, last)]
    call = f"chase by {style} fixes from {describe((first.real, first.imag))}"
    call += f" at {describe((moving.real, moving.imag))} m/s"
    if not await user.stream("chase", call, give_fix, every_s, end_s - began_s):
        return False
    await user.go_on_with(check(Promise(user, call)))
    return True


async def climb_back(user: User) -> None:
    """Raise a multicopter that was left near the ground to where other steps may come."""
    while (
        user.hovers
        and (low_m := LOWEST_M["multicopter"] - user.scene.above_ground_m) > 0.0
        and not user.has_turned_back
    ):
        lasts_s = low_m / CLIMB_MPS
        promise = await _hold_velocity(user, {"up": CLIMB_MPS}, lasts_s)
        await user.clock.sleep(lasts_s)
        # The autopilot's estimate of so slow a climb can be out by most of it.
        if not promise or user.scene.above_ground_m > ALOFT_M:
            return


def change_s(user: User, by_mps: float) -> float:
    """Give the longest time that such a change of velocity takes."""
    limits = user.settings.limits
    return REACTION_S + limits.lateral_mps2 / limits.jerk_mps3 + by_mps / (USABLE * limits.lateral_mps2)


def is_cramped(user: User) -> bool:
    """Tell whether the fence, an obstacle or the ground may be holding the vehicle back."""
    speed_mps = max(norm(user.simulator.velocity), user.settings.speed_mps)
    stopping_m = speed_mps * change_s(user, speed_mps / 2) + 2 * turning_m(user)
    is_in_band = user.floor_m() + SPARE_M < user.position[2] < user.ceiling_m() - 1.5 * SPARE_M
    return not is_in_band or user.room_m(user.position) < stopping_m + user.settings.clearance_m + SPARE_M


async def _hold_velocity(user: User, parts: dict[str, float], lasts_s: float) -> Promise | None:
    is_single = user.random.random() < SINGLE_SHARE
    call = f"set_velocity({', '.join(f'{name}={value:.1f}' for name, value in parts.items())}) for {lasts_s:.1f} s"
    request: Callable[[], None] = partial(
        user.vehicle.set_velocity, **parts, lasts_s=lasts_s if is_single else EXPIRES_S
    )
    is_accepted = await user.stream(
        "velocity", call, request, user.random.uniform(*EVERY_S), 0.0 if is_single else lasts_s
    )
    return Promise(user, call) if is_accepted else None


async def _comes_to_rest(user: User, promise: Promise, when: str, in_s: float) -> None:
    """Expect the vehicle to stop, or a fixed-wing to circle."""
    await user.clock.sleep(in_s)
    braking_s, place = change_s(user, norm(user.simulator.velocity)), user.place
    if user.hovers:
        await promise.reaches(
            f"{when} it slowed to {{}} m/s", lambda: norm(user.simulator.velocity), AT_REST_MPS, braking_s
        )
    else:
        allowed_m = 3 * turning_m(user) + 2 * REACTION_S * norm(user.simulator.velocity)
        flying_s = 1.2 * allowed_m / user.settings.speed_mps
        cramped = partial(is_cramped, user)
        await promise.keeps(
            f"{when} it flew {{}} m on",
            lambda: abs(user.place - place),
            allowed_m,
            for_s=flying_s,
            unless=cramped,
        )


def _walls(user: User, within_m: float) -> list[tuple[str, Vec, float]]:
    """List what could be steered at, each with its name, the unit vector towards it, and its distance."""
    up_m, walls = user.position[2], list[tuple[str, Vec, float]]()
    for fence in user.fences():
        for gap in (gap for area in areas_of(fence) for gap in area.gaps(user.place)):
            slanted = gap.toward * cmath.rect(1.0, user.random.uniform(-0.6, 0.6))
            walls.append(("the fence", (slanted.real, slanted.imag, 0.0), gap.distance_m))
        for each in fence.obstacles:
            way = direction(sum(complex(*corner) for corner in each.corners) / len(each.corners) - user.place)
            walls.append((each.name, (way.real, way.imag, 0.0), true_distance_m(each, user.position)))
    if user.scene.has_terrain:
        ways = (cmath.rect(1.0, math.tau * turn / BEARINGS) for turn in range(BEARINGS))
        uphill = max(ways, key=lambda each: user.terrain_m(user.place + each * within_m / 2))
        walls += 2 * [("the hillside", (uphill.real, uphill.imag, 0.0), within_m / 2)]
    if user.ceiling_m() < math.inf:
        walls.append(("the ceiling", (0.0, 0.0, 1.0), user.ceiling_m() - up_m))
    return [
        ("the floor", (0.0, 0.0, -1.0), max(up_m - user.floor_m(), 0.0)),
        *(each for each in walls if each[2] < within_m),
    ]


def _angle_deg(one: complex, other: complex) -> float:
    return abs(math.degrees(cmath.phase(one / other)))
