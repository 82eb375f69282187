"""A fixed-wing keeps to its path in wind that was not forecast, and when it flies or turns otherwise than planned."""

import math

import pytest

import offboard
from offboard.mavlink.dialect import mavlink
from tests.flight.rig import flying
from tests.flight.test_fixed_wing_speed import circle, has_warned, off_circle_m, plane
from tests.sitl.survey import HOME, survey_plan

ROWS = {"type": "route", "points": [[0, 300, 50], [300, 300, 50], [300, 360, 50], [0, 360, 50]]}


def blowing(east_mps, from_s=0.0):
    return {"wind": offboard.Wind((east_mps, 0, 0), from_s)}


def told(rig):
    return {event.name for event in rig.events}


async def test_turns_are_planned_again_for_the_wind_and_no_photo_is_lost_or_repeated(tmp_path):
    file = tmp_path / "survey.plan"
    file.write_text(survey_plan(fixed_wing=True, row_m=150, spacing_m=40, height_m=50, speed_mps=12))
    async with flying(
        tmp_path, "px4", offboard.load_mission(file), simulator={**blowing(6), "home": HOME}
    ) as rig:
        summary = await rig.ends("completed", "")
    assert summary.cross_track_max_m < 3
    assert has_warned(rig, "the turns are planned again")
    triggers = [
        c for c in rig.simulator.received.commands if c.command == mavlink.MAV_CMD_DO_SET_CAM_TRIGG_DIST
    ]
    ends = [(east, 40 * (row + 1)) for row in range(4) for east in (0, 150)[:: (-1) ** row]]
    assert [math.dist(each.position[:2], end) < 5 for each, end in zip(triggers, ends, strict=True)] == [
        True
    ] * 8


async def test_speed_is_given_up_to_hold_a_circle_in_wind(tmp_path):
    async with flying(tmp_path, "ardupilot", plane(circle(101), 22), simulator=blowing(7)) as rig:
        await rig.ends("completed", "")
    assert off_circle_m(rig, 101) < 3
    assert has_warned(rig, "speed is given up")
    assert not told(rig) & {"straying", "replanned"}
    asked = [
        c.parameters[1]
        for c in rig.simulator.received.commands
        if c.command == mavlink.MAV_CMD_DO_CHANGE_SPEED
    ]
    assert asked[:-1] == sorted(asked[:-1], reverse=True)  # it does not hunt; at the end nothing lies ahead


async def test_it_says_so_where_there_is_no_speed_to_give_up(tmp_path):
    async with flying(tmp_path, "px4", plane(circle(33), 12), simulator=blowing(5)) as rig:
        await rig.summary()
    assert has_warned(rig, "cannot be held")
    assert "slowed" not in told(rig)


async def test_it_slows_where_the_fence_leaves_no_room_for_wider_turns(tmp_path):
    fence = {
        "polygons": [{"points": [[-900, -900], [590, -900], [590, 1200], [-900, 1200]], "stay": "inside"}]
    }
    async with flying(tmp_path, "ardupilot", plane(ROWS, fence=fence), simulator=blowing(6)) as rig:
        summary = await rig.ends("completed", "")
    assert (summary.cross_track_max_m < 5, max(at[0] for at in rig.truth) < 590) == (True, True)
    assert has_warned(rig, "wider turns are needed, but do not fit")


@pytest.mark.parametrize("cause", ["skid", "speed"])
async def test_turns_are_planned_again_for_the_aircraft_as_it_is_found_to_fly(tmp_path, cause):
    """Its stock wing yields three quarters of a bank. With no sensor, its speed is whatever the throttle gives."""
    parameters = {"ROLL_LIMIT_DEG": 32} if cause == "skid" else {"ARSPD_USE": 0, "AIRSPEED_CRUISE": 18}
    async with flying(tmp_path, "ardupilot", plane(ROWS, 18), simulator={"parameters": parameters}) as rig:
        await rig.until(lambda: rig.simulator.armed)
        if cause == "speed":
            rig.simulator.parameters["AIRSPEED_CRUISE"] = 23
        summary = await rig.ends("completed", "")
    assert summary.cross_track_max_m < 3
    assert has_warned(rig, "m/s² at most" if cause == "skid" else "true airspeed of 2")


async def test_a_plan_that_can_be_held_is_left_alone(tmp_path):
    wind = blowing(6)
    async with flying(tmp_path, "ardupilot", plane(ROWS), simulator=wind, **wind) as rig:
        await rig.ends("completed", "")
    assert not told(rig) & {"slowed", "replanned", "straying"}
