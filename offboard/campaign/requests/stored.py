"""This module draws the rally points and the old landing that an autopilot's return may fly to."""

import cmath
import math
from random import Random

from offboard.campaign.clearance import areas_of, room_m
from offboard.campaign.requests.script import Script
from offboard.campaign.trace import Stored, flies_as
from offboard.mission.model import LocalMission
from offboard.simulator.body import direction
from offboard.vectors import Vec, add
from offboard.world.fence import FenceCircle

ATTEMPTS = 16
MOST_RALLY_POINTS = 2
RALLY_M = {"multicopter": (20.0, 70.0), "fixed-wing": (200.0, 480.0)}  # from home
# ArduPilot returns at this height. PX4 takes a rally point's height for the ground.
RALLY_HEIGHT_M = {"multicopter": 15.0, "fixed-wing": 50.0}
BEHIND = (4.0, 6.0)  # times the clearance, from the middle of what it is behind
OUTSIDE = (1.0, 3.0)  # times the clearance, from the fence
OTHER_SITE_M = ((4000.0, 4800.0), (20e3, 50e3))  # within ArduPlane's limit for a rally point, and beyond it
ARDUPLANE_RALLY_LIMIT_M = 5000.0
TOUCHDOWN_M = 30.0  # from home, at most
APPROACH_M, APPROACH_HEIGHT_M = 400.0, 30.0  # a glide of 4.3°, which PX4 accepts


def draw_stored(random: Random, script: Script, mission: LocalMission, autopilot: str) -> Stored:
    """Draw stored places of the kinds that the script names."""
    rally: list[complex] = []
    if script.rally == "elsewhere":
        rally = [_other_site(random)]
    elif script.rally:
        rally = [_clear_place(random, mission) for _ in range(random.randint(1, MOST_RALLY_POINTS))]
        awkward = _outside(random, mission) if script.rally == "outside" else None
        if script.rally != "clear":
            rally[0] = awkward or _behind(random, mission) or rally[0]
    up_m = 0.0 if autopilot == "px4" else RALLY_HEIGHT_M[flies_as(mission.vehicle)]
    # A multicopter's return prefers home to a far rally point.
    is_lured = not mission.profile.hovers and script.rally == "elsewhere"
    is_lured = is_lured and (autopilot == "px4" or abs(rally[0]) < ARDUPLANE_RALLY_LIMIT_M)
    return Stored(
        tuple((each.real, each.imag, up_m) for each in rally),
        _landing(random, script, mission) if script.landing else (),
        leads_elsewhere=is_lured or script.landing == "elsewhere",
    )


def _room_m(mission: LocalMission, place: complex) -> float:
    """Give the room round a place on the ground, which counts from where the vehicle first stood."""
    return room_m([mission.fence], add((place.real, place.imag, 0.0), mission.home))


def _around(random: Random, distances_m: tuple[float, float]) -> complex:
    return cmath.rect(random.uniform(*distances_m), random.uniform(0.0, math.tau))


def _other_site(random: Random) -> complex:
    return _around(random, random.choice(OTHER_SITE_M))


def _clear_place(random: Random, mission: LocalMission) -> complex:
    places = (_around(random, RALLY_M[flies_as(mission.vehicle)]) for _ in range(ATTEMPTS))
    return max(places, key=lambda each: _room_m(mission, each))


def _barrier(random: Random, mission: LocalMission) -> complex | None:
    """Give the middle of one of the mission's obstacles or keep-out zones, or None if it has none."""
    zones = (each for each in mission.fence.areas if isinstance(each, FenceCircle) and not each.stay_inside)
    outlines = [*((each.center,) for each in zones), *(each.corners for each in mission.fence.obstacles)]
    if not outlines:
        return None
    corners = random.choice(outlines)
    return sum(complex(*each) for each in corners) / len(corners) - complex(*mission.home[:2])


def _behind(random: Random, mission: LocalMission) -> complex | None:
    barrier = _barrier(random, mission)
    return barrier and barrier + direction(barrier) * mission.clearance_m * random.uniform(*BEHIND)


def _outside(random: Random, mission: LocalMission) -> complex | None:
    """Draw a place just over the fence nearest to an obstacle, which from the path is often nearer than home."""
    place = _barrier(random, mission) or 0j
    areas = (each for each in areas_of(mission.fence) if each.stay_inside)
    gaps = [gap for area in areas for gap in area.gaps(place + complex(*mission.home[:2]))]
    if not gaps:
        return None
    gap = min(gaps, key=lambda each: each.distance_m)
    return place + gap.toward * (gap.distance_m + mission.clearance_m * random.uniform(*OUTSIDE))


def _landing(random: Random, script: Script, mission: LocalMission) -> tuple[Vec, ...]:
    touchdown = _other_site(random) if script.landing == "elsewhere" else _around(random, (0.0, TOUCHDOWN_M))

    def least_room_m(way: complex) -> float:
        places = (touchdown + way * quarter / 4 for quarter in range(1, 5))
        return min(_room_m(mission, each) for each in places)

    if script.landing == "behind" and (barrier := _barrier(random, mission)):
        way = direction(barrier - touchdown) * APPROACH_M
    else:
        way = max((_around(random, (APPROACH_M, APPROACH_M)) for _ in range(ATTEMPTS)), key=least_room_m)
    start = touchdown + way
    return (start.real, start.imag, APPROACH_HEIGHT_M), (touchdown.real, touchdown.imag, 0.0)
