"""What is advised for traffic, and after it has passed."""

from dataclasses import replace

import numpy as np
import pytest

from offboard.airframes.choice import make_plan
from offboard.planning.avoidance.advice import Adviser, Situation
from offboard.planning.avoidance.known_air import KnownAir, Trail
from offboard.planning.avoidance.remainder import Remainder
from offboard.planning.departure import Departure
from offboard.planning.legs import stretches_of
from offboard.vectors import ZERO
from offboard.world.fence import Fence, FenceCircle, FencePolygon
from offboard.world.obstacle import Transponder
from offboard.world.obstacles import Obstacles
from offboard.world.tracks import Mover, Threats
from tests.planning.plans import copter, plane, route

NO_ECHOES = np.empty((0, 2))
COPTER = copter(route((0, 0, 20), (0, 100, 20)))
PLANE = plane(route((0, 0, 60), (0, 2500, 60)))
WIDE = Fence(areas=(FenceCircle((0, 0), 4000, True),))


def situation(plan, speed_mps, movers=(), **more):
    pacing, threats = plan.ways.pacing(speed_mps, None, ZERO), Threats(Obstacles(), movers, 5.0)
    return Situation(plan, plan.ways, threats, pacing, plan.fastest_mps, NO_ECHOES, NO_ECHOES, **more)


def giving_way(mission, speed_mps, **more):
    """The advice for an aircraft that comes head on, and the places that it leads through."""
    plan, up_m = make_plan(mission), mission.shapes[0].waypoints[0].position[2]
    aircraft = Transponder("it", ((0, 2000 + 100 * speed_mps),), 0.0, up_m, 300.0, up_m, (0, -50, 0))
    now = situation(plan, speed_mps, [Mover(aircraft, crewed=True)], **more)
    present, miss = now.look(plan.legs, 0.0, 0.0, stops=False)
    adviser = Adviser(now, Departure(plan.legs[0], 0.0, speed_mps, 0.3), Remainder([], plan.legs), False)
    advice = adviser.giving_way(present, miss)
    return advice, now.forecast(advice.trajectory.legs).points


@pytest.mark.parametrize(("mission", "speed_mps", "near_m"), [(COPTER, 0.0, 25), (PLANE, 18.0, 230)])
def test_only_a_fence_with_an_outline_lets_it_leave_the_berth_and_never_on_a_low_battery(
    mission, speed_mps, near_m
):
    keep_out = Fence(ceiling_m=120, areas=(FenceCircle((2000, 0), 50, False),))
    for fence, is_pressed in ((Fence(), False), (keep_out, False), (WIDE, True)):
        advice, points = giving_way(replace(mission, fence=fence), speed_mps, is_pressed=is_pressed)
        assert np.abs(points[:, 0]).max() < near_m and np.ptp(points[:, 2]) < 1
        assert advice.miss.share > 0.05
    advice, points = giving_way(replace(mission, fence=WIDE), speed_mps)
    assert advice.miss.share > 1 and np.ptp(points[:, 2]) < 1


def test_it_may_go_back_over_where_it_has_flown():
    trail = Trail()
    for east_m in range(500):
        trail.note((-east_m, 0, 20))
    advice, points = giving_way(COPTER, 0.0, trail=trail.places())
    assert advice.miss.share > 1 and points[-1, 0] < -300 and abs(points[-1, 1]) < 1
    assert len(trail.places()) < 130


def test_neither_the_air_under_the_path_is_known_nor_a_short_cut_back_to_it():
    path = stretches_of(make_plan(copter(route((0, 0, 20), (0, 200, 20), (200, 200, 20)))).legs)
    known = KnownAir.along(path, (), 25.0, may_climb=True)
    assert known.holds(np.array([(0, 0, 20), (20, 150, 20)]))
    assert not known.holds(np.array([(0, 0, 20), (0, 150, 10)]))
    assert not known.holds(np.array([(0, 0, 20), (0, 200, 20), (200, 200, 20)]))


def test_the_way_back_after_giving_way_is_held_to_the_fence():
    """The vehicle has come round the inner corner of an L, so the straight way back leads outside."""
    corners = ((-20, -20), (20, -20), (20, 80), (120, 80), (120, 120), (-20, 120))

    def way_back(fence, east_m):
        plan = make_plan(replace(COPTER, fence=fence))
        hover = make_plan(copter(route((east_m, 100, 20), (east_m, 101, 20)))).legs[0]
        return Adviser(
            situation(plan, 0.0), Departure(hover, 0.0, 0.0, 0.3), Remainder([], plan.legs), True
        ).going_on()

    fence = Fence(areas=(FencePolygon(corners, True),))
    assert way_back(fence, 10) and way_back(Fence(), 100)
    assert way_back(fence, 100) is None
