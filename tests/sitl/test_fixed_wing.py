"""Whole fixed-wing missions, at the speed that each firmware's stock aeroplane cruises."""

import pytest

import offboard
from offboard.mavlink.dialect import mavlink
from tests.sitl.missions import cruise_mps
from tests.sitl.pilot import fly_with_a_pause
from tests.sitl.records import assert_completed, circle_error_m, roll_ripple_deg, track
from tests.sitl.survey import HOME, survey_plan


async def fly(sitl, source, home=None, wind_mps=0):
    async with sitl.start(vehicle="fixed-wing", home=home, wind=offboard.Wind((wind_mps, 0, 0))) as vehicle:
        mission = offboard.load_mission(source, offboard.Overrides(speed_mps=cruise_mps(sitl)))
        return await vehicle.fly(mission), mission


@pytest.mark.parametrize(("wind_mps", "rms_m"), [(0, 0.5), (5, 0.8)])
async def test_circle(sitl, wind_mps, rms_m):
    summary, mission = await fly(sitl, "fixed-wing-circle", wind_mps=wind_mps)
    assert_completed(summary, mission, rms_m)
    assert circle_error_m(summary, (0, 250, 60), 80) <= rms_m
    assert roll_ripple_deg(summary) < 1.5


@pytest.mark.parametrize("name", ["fixed-wing-figure-eight", "fixed-wing-helix"])
async def test_path_type(sitl, name):
    assert_completed(*await fly(sitl, name), rms_m=2)


async def test_pause_keeps_inside_the_fence(sitl, mission_file):
    """The fence leaves room to circle on the right only."""
    text = (
        "version: 1\nvehicle: fixed-wing\nfinish: hold\nlimits: {lateral: 8}\n"
        "path: {type: line, from: [0, 900, 50], to: [0, 1500, 50]}\n"
        "fence: {circles: [{center: [-330, 1100], radius: 300, stay: outside}]}\n"
    )
    async with sitl.start(vehicle="fixed-wing") as vehicle:
        speed = offboard.Overrides(speed_mps=cruise_mps(sitl))
        mission = offboard.load_mission(mission_file(text), speed)
        summary = await fly_with_a_pause(vehicle, mission, lambda sample: sample.north > 1100)
    assert_completed(summary, mission, rms_m=2)
    east_m = track(summary, ("pause",))["east"]
    assert east_m.min() > -10
    assert east_m.max() > 40


async def test_imported_survey(sitl, mission_file):
    plan = survey_plan(fixed_wing=True, row_m=300, spacing_m=70, height_m=60, speed_mps=15)
    assert_completed(*await fly(sitl, mission_file(plan, "survey.plan"), HOME), rms_m=2)


ROWS = (
    "path: {type: route, points: "
    "[[0, 400, 50], [350, 400, 50], [350, 460, 50], [0, 460, 50], [0, 520, 50], [350, 520, 50]]}"
)


async def fly_unforeseen(sitl, mission_file, path, wind_mps=0, speed_mps=None, **setup):
    """With the default bound, and told nothing of the wind."""
    if sitl.autopilot == "px4" and (speed_mps or setup):
        pytest.skip("PX4 takes no airspeed from us, and SIH's aeroplane flies only from sea level")
    async with sitl.start(vehicle="fixed-wing", wind=offboard.Wind((wind_mps, 0, 0)), **setup) as vehicle:
        speed = offboard.Overrides(speed_mps=speed_mps or cruise_mps(sitl))
        file = mission_file(f"vehicle: fixed-wing\nfinish: hold\n{path}\n")
        summary = await vehicle.fly(offboard.load_mission(file, speed), wind=offboard.Wind())
    assert (summary.outcome, summary.cross_track_max_m < 5) == ("completed", True), summary
    return summary


async def test_rows_in_wind_that_was_not_forecast(sitl, mission_file):
    await fly_unforeseen(sitl, mission_file, ROWS, wind_mps=6)


async def test_circle_in_wind_that_was_not_forecast(sitl, mission_file):
    await fly_unforeseen(
        sitl, mission_file, "path: {type: circle, center: [0, 400, 50], radius: 101, laps: 2}", 6, 22
    )


async def test_circle_in_thin_air(sitl, mission_file):
    circle = "path: {type: circle, center: [0, 400, 50], radius: 84, laps: 2}"
    await fly_unforeseen(sitl, mission_file, circle, speed_mps=20, home=HOME._replace(amsl_m=3500.0))


@pytest.mark.parametrize(
    "parameters", [{"ARSPD_USE": 0, "TRIM_THROTTLE": 65}, {"ROLL_LIMIT_DEG": 32}], ids=["no-sensor", "bank"]
)
async def test_rows_on_an_aircraft_that_turns_wider_than_asked(sitl, mission_file, parameters):
    if sitl.is_built_in and "TRIM_THROTTLE" in parameters:
        pytest.skip("the built-in simulator has no throttle")
    await fly_unforeseen(sitl, mission_file, ROWS, speed_mps=18, parameters=parameters)


async def test_a_home_that_is_fixed_far_below_is_refused(sitl):
    """Its return would descend to 100 m above that, which is under the ground."""
    home = offboard.GeoPoint(47.5, 8.5, 0.0)
    path = {"type": "line", "from": [0, 300, 60], "to": [0, 500, 60]}
    async with sitl.start(vehicle="fixed-wing", home=home) as vehicle:
        await vehicle.sleep(25)
        async with vehicle.pilot() as link:
            assert await link.command(mavlink.MAV_CMD_DO_SET_HOME, 0, 0, 0, 0, 47.5, 8.506, -120) == 0
        with pytest.raises(offboard.VehicleError, match=r"m away and 1[12]\d m lower, so a return may meet"):
            await vehicle.fly({"vehicle": "fixed-wing", "speed": cruise_mps(sitl), "path": path})
        assert max(state.position[2] for state in vehicle.truth.track) < 2
