"""The ways down of a program that has taken off again, away from its first home."""

import pytest

from offboard.airframes.choice import airframe_of
from offboard.planning.autopilot_modes import Mode
from offboard.planning.destinations import Destination
from offboard.vectors import ZERO
from offboard.world.obstacles import Obstacles
from offboard.world.world import World
from tests.planning.test_way_home import SETTINGS, going_to, mast, quad, way_down

PAD, HERE = (0, 900, 0), (0, 880, 10)


def moved(mission=None, **more):
    return way_down(mission or quad(), HERE, home=PAD, has_moved_home=True, **more)


def test_offboard_flies_all_the_way_to_the_first_home():
    way = moved()
    assert (way.mode, way.lead.goal[:2], way.lead.until_clear) == (Mode.LAND, (0, 0), None)
    assert not way.misses_home


def test_it_lands_beside_a_first_home_that_is_no_longer_clear():
    assert moved(quad(mast(0, -2, 1, 2))).destination.name == "a place beside home"


@pytest.mark.parametrize("more", [{"flies": False}, {"on_low_battery": True, "endurance_s": 80}])
def test_the_last_take_off_stands_in_and_says_so(more):
    way = moved(**more)
    assert (way.destination.position[:2], way.misses_home) == (PAD[:2], True)
    assert "not to the first home" in way.notice[1]


def test_a_rally_point_is_still_the_autopilots_to_fly_to():
    way = moved(settings=going_to(Destination("rally point 1", (50, 880, 0), 15, lands=True)))
    assert (way.mode, way.lead, way.misses_home) == (Mode.RETURN, None, False)


@pytest.mark.parametrize(("has_moved_home", "end"), [(True, (0, 0)), (False, PAD[:2])])
def test_a_return_is_predicted_to_the_home_that_it_would_go_to(has_moved_home, end):
    mission = quad(home=PAD)
    airframe, world = airframe_of(mission.vehicle), World(mission.fence, Obstacles())
    question = airframe.hand_over(
        airframe.modes(SETTINGS, mission),
        world,
        HERE,
        ZERO,
        Mode.RETURN,
        ZERO,
        False,
        has_moved_home=has_moved_home,
    )
    assert {tuple(each.points[-1, :2]) for each in question.return_tracks()} == {end}
