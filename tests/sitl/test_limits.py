"""A multicopter at the limits of its airframe and its tuning keeps to the path, and gives up speed."""

import json

import pytest

import offboard
from tests.sitl.records import assert_completed, track

WITHIN_M = 0.5
ROWS = [[0, 15, 8], [50, 15, 8], [50, 30, 8], [0, 30, 8], [0, 45, 8], [50, 45, 8]]


async def fly(sitl, mission, px4_within_m=0.75, **options):
    mission = offboard.load_mission({"finish": "hold", **mission})
    summary = await sitl.fly(mission, **options)
    assert_completed(summary, mission, WITHIN_M)
    # PX4's estimate alone wanders by half of this.
    assert summary.cross_track_max_m <= (px4_within_m if sitl.autopilot == "px4" else WITHIN_M), summary
    return summary


def told(summary):
    lines = (summary.run_folder / "events.jsonl").read_text().splitlines()
    return " ".join(json.loads(line)["text"] for line in lines)


async def test_a_circle_in_a_wind_that_takes_most_of_its_tilt(sitl):
    circle = {"type": "circle", "center": [0, 30, 8], "radius": 20}
    # PX4's own take-off is blown further than the usual corridor.
    summary = await fly(sitl, {"speed": 5, "path": circle}, wind=offboard.Wind((8, 0, 0)), corridor_m=15)
    assert ("Slowing to" in told(summary)) != sitl.is_gazebo  # The x500 has so little drag that it need not.


async def test_a_speed_that_drag_does_not_allow(sitl):
    circle = {"type": "circle", "center": [0, 90, 8], "radius": 80, "laps": 0.7}
    summary = await fly(sitl, {"speed": 12, "path": circle})
    assert ("Slowing to" in told(summary)) != sitl.is_gazebo and summary.speed_mean_mps > 8


async def test_a_stop_in_a_headwind_is_not_overshot(sitl):
    path = {"type": "route", "points": [[0, 0, 8], [70, 0, 8]]}
    wind = offboard.Wind((-6 if sitl.autopilot == "px4" else -8, 0, 0))
    summary = await fly(sitl, {"speed": 10, "limits": {"lateral": 1.25}, "path": path}, wind=wind)
    assert track(summary, ("follow", "stop", "finish"))["east"].max() < 70 + WITHIN_M


async def test_a_low_jerk_limit(sitl):
    helix = {"type": "helix", "center": [0, 20, 8], "radius": 7.5, "climb": 3, "laps": 3}
    await fly(sitl, {"speed": 4, "limits": {"jerk": 0.5}, "path": helix}, px4_within_m=1.0)


async def test_a_softly_tuned_autopilot(sitl):
    if sitl.autopilot == "px4":
        pytest.skip("a setting of ardupilot")
    mission = {"speed": 6, "path": {"type": "route", "points": ROWS}}
    summary = await fly(sitl, mission, parameters={"PSC_JERK_XY": 2.0, "WPNAV_ACCEL": 100.0})
    assert "PSC_JERK_XY allows 1.6" in told(summary)


async def test_a_join_keeps_to_the_autopilots_descent_limit(sitl):
    path = {"type": "route", "points": [[60, 0, 5], [80, 0, 5]]}
    summary = await fly(sitl, {"speed": 8, "limits": {"descent": 4}, "takeoff": 25, "path": path})
    assert abs(track(summary, ("join",))["d_v"]).max() < WITHIN_M
    assert ("MPC_Z_VEL_MAX_DN allows 1.5" in told(summary)) == (sitl.autopilot == "px4")


async def test_a_survey_is_nearly_as_quick_as_an_ideal_stop_at_each_corner(sitl):
    path = {"type": "route", "points": ROWS, "tolerance": 1}
    summary = await fly(sitl, {"speed": 7, "limits": {"lateral": 4, "jerk": 8}, "path": path})
    times_s = track(summary)["t"]
    assert times_s[-1] - times_s[0] <= 1.1 * sum(leg_m / 7 + 7 / 3.2 for leg_m in (50, 15, 50, 15, 50))
