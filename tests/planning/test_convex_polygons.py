"""In an open field, any convex polygon has a way round."""

import math
from dataclasses import replace
from random import Random

import numpy as np
import pytest
import shapely

from offboard.airframes.choice import airframe_of, check_plan, make_plan
from offboard.mission.model import Line
from offboard.planning.check import Launch
from offboard.planning.detours.course import Course
from offboard.planning.detours.gaps import Entry
from offboard.planning.detours.splice import Detours
from offboard.planning.legs import chain_of, stretches_of
from offboard.world.fence import Fence, FencePolygon
from offboard.world.obstacle import Obstacle
from offboard.world.obstacle_map import ObstacleMap
from tests.planning.fields import among, box
from tests.planning.plans import copter, plane

SEEDS = range(30)
BEGINS_INSIDE_THE_COVER = 2180  # a path that begins 20 m from a polygon of 3.7 km


def between(random, low, high):
    """Each order of magnitude is as likely."""
    return low * (high / low) ** random.random()


def convex_polygon(random):
    """On an ellipse that is round or thin, at any angle, wound either way, that holds (0, 0)."""
    count, size_m = round(between(random, 3, random.choice((40, 20_000)))), between(random, 0.1, 2000)
    spread, thinness = random.choice((0.0, 1.0)), random.choice((1.0, between(random, 0.002, 1)))
    angles = math.tau / count * np.array([index + spread * random.random() for index in range(count)])
    points = size_m * (np.cos(angles) + 1j * thinness * np.sin(angles)) * np.exp(1j * random.uniform(0, 7))
    points -= points.mean()
    points -= random.random() * random.choice(points)
    return points[:: random.choice((1, -1))].copy().view(float).reshape(-1, 2)


def envelope_of(mission):
    return airframe_of(mission.vehicle).ways(mission, 0.0).envelope


def field(seed):
    """A mission that flies north, and a polygon across its line that leaves room to turn at both ends."""
    random = Random(seed)
    corners = convex_polygon(random)
    vehicle, speed, clearance = random.choice(
        (
            (copter, between(random, 0.5, 15), between(random, 0.3, 40)),
            (plane, random.uniform(12, 35), between(random, 5, 200)),
        )
    )
    turning = envelope_of(vehicle(speed=speed)).turning(speed)
    room_m = between(random, 3, 20) * (turning.radius_m + turning.lead_m) + 5
    kept = shapely.Polygon(corners).buffer(1.1 * clearance + 5)
    _, south, _, north = kept.intersection(shapely.LineString([(0, -1e4), (0, 1e4)])).bounds
    line = Line((0, 0, 60), (0, north - south + 2 * room_m, 60))
    corners = tuple((x, y + room_m - south) for x, y in corners.tolist())
    return vehicle(line, speed=speed, clearance_m=clearance, finish="hold"), corners


def distance_m(corners, stretches):
    return shapely.Polygon(corners).distance(shapely.LineString(chain_of(stretches).outline(0.005)[1]))


@pytest.mark.parametrize("seed", SEEDS)
def test_an_obstacle_of_the_mission_is_flown_round(seed):
    mission, corners = field(seed)
    plan = make_plan(among(mission, Obstacle("it", corners), clearance=mission.clearance_m))
    assert distance_m(corners, stretches_of(plan.legs)) >= mission.clearance_m - 0.01


@pytest.mark.parametrize("seed", [seed + 1000 for seed in SEEDS])
def test_a_keep_out_zone_that_is_to_be_avoided_is_flown_round(seed):
    mission, corners = field(seed)
    fence = Fence(areas=(FencePolygon(corners, stay_inside=False),))
    plan = make_plan(replace(mission, fence=fence, avoids_zones=True))
    assert distance_m(corners, stretches_of(plan.legs)) > 0.0


@pytest.mark.parametrize("seed", [*(seed + 2000 for seed in SEEDS), BEGINS_INSIDE_THE_COVER])
def test_a_hurried_search_in_flight_finds_a_way_too(seed):
    mission, corners = field(seed)
    detours = Detours(envelope_of(mission), [Obstacle("it", corners, clearance_m=mission.clearance_m)])
    course = Course(stretches_of(make_plan(mission).legs))
    ways = detours.ways(course, detours.gaps(course), Entry(mission.speed_mps, hurried=True))
    assert distance_m(corners, detours.spliced(course, ways)) >= mission.clearance_m - 0.01


def test_the_slowest_multicopter_turns_no_tighter_than_it_can_track():
    mission = among(copter(Line((0, 10, 10), (0, 40, 10)), speed=0.3), box(-2, 23, 2, 27))
    assert check_plan(make_plan(mission)).errors == ()


def test_lines_of_any_length_are_measured_through_the_index_of_many_corners_as_without_it():
    ring = (50 * np.exp(1j * np.linspace(0, 6, 300))).view(float).reshape(-1, 2)
    where = ObstacleMap([Obstacle("it", tuple(map(tuple, ring.tolist())), clearance_m=10)])
    lines = np.random.default_rng(1).uniform(-70, 70, (200, 2, 2))
    lines[::2, 1] = lines[::2, 0]
    expected = shapely.distance(shapely.linestrings(lines), shapely.Polygon(ring)) < 10
    assert 50 < expected.sum() < 190
    assert where.blocks(lines, where.clearances_m).tolist() == expected.tolist()


@pytest.mark.parametrize("count", [12, 20_000])
def test_the_way_round_a_round_polygon_is_nearly_as_short_as_round_its_cylinder(count):
    mission = copter(Line((0, 10, 10), (0, 1000, 10)))
    ring = 500j + 50 * np.exp(1j * math.tau * np.arange(count) / count)
    polygon, cylinder = (
        check_plan(make_plan(among(mission, each)), launch=Launch(in_air=True))
        for each in (
            Obstacle("it", tuple((p.real, p.imag) for p in ring.tolist())),
            Obstacle("it", ((0, 500),), 50),
        )
    )
    assert polygon.errors == ()
    assert polygon.path_length_m < cylinder.path_length_m + 5
