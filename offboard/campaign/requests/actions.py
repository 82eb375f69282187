"""These steps are what a user asks of a flight under way. Each tells whether the request was made."""

import cmath
import json
import math
from dataclasses import replace
from functools import partial

from offboard.campaign.random_missions import Json, mission_of
from offboard.campaign.requests.hazards import set_for, warning_m
from offboard.campaign.requests.missions import field_plan
from offboard.campaign.requests.reading import limits_of
from offboard.campaign.requests.user import User, describe
from offboard.campaign.trace import AskedTask, Speed, flies_as
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.readers.load import load_mission
from offboard.simulator.body import direction
from offboard.vectors import ZERO, Vec
from offboard.world.fence import FenceCircle

PAUSE_S = (4.0, 8.0)
RESUME_AGAIN_S = 1.0
SLOW = (0.3, 0.45)  # times the flight's speed: so far below it that a leak shows
SPEEDS = (0.8, 1.25)  # times the flight's speed
GOAL_S = {"multicopter": (3.0, 7.0), "fixed-wing": (8.0, 16.0)}  # of flight from the vehicle
HEIGHT_STEP_M = {"multicopter": 2.0, "fixed-wing": 6.0}
LOWEST_M = {"multicopter": 4.0, "fixed-wing": 45.0}
GOAL_ATTEMPTS = 8
CARELESS_SHARE = 0.1  # This share of the goals may lie anywhere, and earn a refusal.
BEYOND_SHARE = 0.6  # This share of the others lies behind an obstacle or a zone, or above a ceiling.
FIELD_SHARE = 0.25  # of the missions that are followed
DECLARES = 0.45  # A followed mission is this likely to have each thing of its own.
LINE_S = (8.0, 12.0)
WIDE_SHARE = 0.35  # This share of the followed missions has a wider clearance.
WIDE_LINE_S = 20.0
TIGHTER = {"multicopter": 0.35, "fixed-wing": 0.7}  # a followed mission's limits, times the flight's
WIDER = 2.7  # A wide clearance is so many times the flight's, which is then too little to keep.
TARGET_SPEEDS = (0.5, 0.7)  # times the flight's
GOAL_EVERY_S = {"multicopter": (0.2, 0.5), "fixed-wing": (1.0, 1.5)}
CHASE_S = 8.0
TREE_SHARE = 0.6  # This share of a multicopter's targets passes under an obstacle.


async def pause(user: User) -> bool:
    async def resume(after_s: float) -> None:
        await user.clock.sleep(after_s)
        if user.trace.tasks[-1].kind == "goals":  # Its next goal would undo it.
            return
        user.end_stream()
        asked_s = user.clock.now()
        # A gap may refuse it, and a user would ask again.
        while user.trace.summary is None and not await user.ask("resume", user.vehicle.resume):
            if user.phase != "pause":
                return
            await user.clock.sleep(RESUME_AGAIN_S)
        await user.note_rejoining(asked_s)  # With nothing else to go on with, it goes back to its path.

    if await user.ask("pause", user.vehicle.pause):
        user.resuming = user.meanwhile(resume(user.random.uniform(*PAUSE_S)))
    return True


async def speed(user: User) -> bool:
    """Ask for a new speed. A slow one lasts only for some seconds, unless the mission is left meanwhile."""
    flight, task = user.vehicle, user.trace.tasks[-1]

    async def set_speed(speed_mps: float) -> None:
        if await user.ask(f"set_speed {speed_mps:.1f} m/s", lambda: flight.set_speed(speed_mps)):
            user.trace.speeds.append(Speed(user.clock.now(), speed_mps))

    async def speed_up_again() -> None:
        await user.clock.sleep(2 * PAUSE_S[1])
        if user.trace.tasks[-1] is task:
            await set_speed(user.settings.speed_mps)

    is_slow = user.hovers and user.random.random() < 0.5
    await set_speed(user.settings.speed_mps * user.random.uniform(*(SLOW if is_slow else SPEEDS)))
    if is_slow:
        user.meanwhile(speed_up_again())
    return True


async def go_to(user: User) -> bool:
    random = user.random
    is_careless, is_beyond = random.random() < CARELESS_SHARE, random.random() < BEYOND_SHARE
    for attempt in range(GOAL_ATTEMPTS):
        goal = (is_beyond and attempt < GOAL_ATTEMPTS / 2 and _beyond(user)) or somewhere(user)
        if is_careless or user.room_m(goal) > 1.5 * user.settings.clearance_m:
            break
    speed_mps = user.settings.speed_mps * random.uniform(*SPEEDS) if random.random() < 0.25 else None
    await user.go_to(goal, speed_mps)
    return True


async def follow(user: User) -> bool:
    """Ask a program to follow a line ahead, or a row with a payload."""
    random, settings, (east, north, up_m) = user.random, user.trace.mission, user.position
    hovers, kind = settings.profile.hovers, flies_as(settings.vehicle)
    name = f"mission {len(user.trace.tasks) + 1}"
    up_m = max(up_m, min(user.terrain_m() + LOWEST_M[kind], user.ceiling_m() - 1.0))
    course = user.course * cmath.rect(1.0, random.uniform(-1.0, 1.0) * (1.0 if hovers else 0.3))
    start = complex(east, north) + course * settings.speed_mps * (2.5 if hovers else 7.0)
    if random.random() < FIELD_SHARE:
        home = user.simulator.home
        origin = AzimuthalEquidistant(home).to_geo(-settings.home[0], -settings.home[1])
        content = field_plan(
            random, user.craft, GeoPoint(*origin, home.amsl_m), start, course, up_m, settings.speed_mps, 1
        )
        mission = mission_of(content)
        # A plan gives neither limits nor a clearance, so the flight's hold.
        placed = replace(mission.place(), limits=settings.limits, clearance_m=settings.clearance_m)
        text = f"{name}: a row with a payload from {describe((start.real, start.imag, up_m))}"
    else:
        content = _line(user, start, course, up_m)
        mission = load_mission(content)
        placed, text = mission.place(), f"{name}: {json.dumps(content)}"
    await user.follow(mission, replace(placed, name=name), text)
    return True


async def goal_loop(user: User) -> bool:
    """Keep sending goals from a target that moves steadily away, and may pass under a tree."""
    random, settings, up_m = user.random, user.settings, user.position[2]
    course, target_mps = user.course, settings.speed_mps * random.uniform(*TARGET_SPEEDS)
    first = user.place + course * settings.speed_mps * (2.0 if user.hovers else 12.0)
    every_s, duration_s = random.uniform(*GOAL_EVERY_S[user.flies_as]), CHASE_S
    user.note(f"a target leaves {describe((first.real, first.imag))} at {target_mps:.1f} m/s")
    if user.hovers and random.random() < TREE_SHARE:
        radius_m = settings.clearance_m
        tree = user.place + course * (warning_m(user, radius_m) + 1j * random.uniform(-radius_m, radius_m))
        duration_s = (abs(tree - first) + 3 * radius_m) / target_mps
        user.hazard = user.meanwhile(set_for(user, "the tree", tree, radius_m, ZERO, duration_s + CHASE_S))
    user.end_stream()
    began_s, is_chasing = user.clock.now(), False
    while (asked_s := user.clock.now()) < began_s + duration_s and not user.has_turned_back:
        place = first + course * target_mps * (asked_s - began_s)
        request = partial(user.vehicle.go_to, (place.real, place.imag, up_m), wait=False)
        user.trace.goals.append((place.real, place.imag, up_m))
        if await user.ask(None, request) and not is_chasing:
            is_chasing = True
            user.begin(AskedTask("goals", asked_s, user.clock.now()), math.inf)
        await user.clock.sleep_until(asked_s + every_s)
    return True


def somewhere(user: User) -> Vec:
    random, kind = user.random, user.flies_as
    distance_m = user.settings.speed_mps * random.uniform(*GOAL_S[kind])
    place = user.place + cmath.rect(distance_m, random.uniform(0.0, math.tau))
    up_m = max(user.scene.above_ground_m + HEIGHT_STEP_M[kind] * random.uniform(-1.0, 1.0), LOWEST_M[kind])
    up_m += user.terrain_m(place)
    return place.real, place.imag, min(up_m, user.ceiling_m() - 1.0)


def _beyond(user: User) -> Vec | None:
    """Draw a goal whose straight way breaks what the latest mission with a fence or obstacles declares."""
    for fence in reversed(user.fences()):
        circles = (area for area in fence.areas if isinstance(area, FenceCircle) and not area.stay_inside)
        marks = [complex(*area.center) for area in circles]
        marks += [
            sum(complex(*corner) for corner in each.corners) / len(each.corners) for each in fence.obstacles
        ]
        headroom_m = (fence.ceiling_m or math.inf) - user.position[2]
        if headroom_m < 3 * HEIGHT_STEP_M[user.flies_as] and (not marks or user.random.random() < 0.3):
            return *somewhere(user)[:2], user.position[2] + headroom_m + 2.0
        if marks:
            way = min(marks, key=lambda mark: abs(mark - user.place)) - user.place
            place = (
                user.place + way + direction(way) * user.settings.clearance_m * user.random.uniform(4.0, 6.0)
            )
            return place.real, place.imag, user.position[2]
    return None


def _line(user: User, start: complex, course: complex, up_m: float) -> Json:
    """Draw a line that may have its own speed, limits, clearance, obstacle, fence and place to look at."""
    random, settings = user.random, user.trace.mission
    hovers, kind = settings.profile.hovers, flies_as(settings.vehicle)

    def declares(share: float = DECLARES) -> bool:
        return random.random() < share

    def level(place: complex) -> list[float]:
        return [round(place.real, 1), round(place.imag, 1)]

    # A wide one is brisk and long, so that an obstacle can appear on it in time.
    is_wide = declares(WIDE_SHARE)
    is_slow = hovers and not is_wide and declares()
    speed_mps = settings.speed_mps * (random.uniform(*SLOW) if is_slow else 1.0)
    share = TIGHTER[kind] if not is_wide and declares() else 1.0
    clearance_m = settings.clearance_m * (WIDER if is_wide else 1.0)
    limits = limits_of(settings)
    limits |= {name: share * limits[name] for name in ("lateral", "vertical")}
    length_m, radius_m = (
        speed_mps * (WIDE_LINE_S if is_wide else random.uniform(*LINE_S)),
        settings.clearance_m * random.uniform(0.5, 1.0),
    )
    beside = 1j * course * random.choice((1, -1))
    content: Json = {
        "vehicle": settings.vehicle,
        "speed": speed_mps,
        "limits": limits,
        "clearance": clearance_m,
    }
    fence: Json = {"circles": []}
    if declares():
        length_m = max(length_m, (4 if hovers else 12) * (radius_m + clearance_m))
        centre = start + course * length_m / 2 + beside * radius_m * random.random()
        content["obstacles"] = [{"name": "pylon", "center": level(centre), "radius": radius_m}]
    elif declares():
        centre = start + course * length_m / 2 + beside * (2 * radius_m + clearance_m)
        fence["circles"].append({"center": level(centre), "radius": 2 * radius_m, "stay": "outside"})
    if declares():
        fence["ceiling"] = max(up_m, user.position[2]) + HEIGHT_STEP_M[kind] * random.uniform(1.5, 2.5)
    if declares(DECLARES / 2):
        radius_m = length_m + 2 * warning_m(user, clearance_m)
        fence["circles"].append({"center": level(start), "radius": radius_m, "stay": "inside"})
    if declares(DECLARES / 2):
        content["heading"] = {"look_at": [*level(start + (course + beside) * length_m), 0]}
    path = {"type": "line", "from": [*level(start), up_m], "to": [*level(start + course * length_m), up_m]}
    return content | {"fence": fence, "path": path}
