"""Whole missions. They run unchanged on the built-in simulator and, with --sitl, on real firmware."""

import math
from itertools import groupby

import numpy as np
import pytest

import offboard
from offboard.geodesy import GeoPoint
from offboard.planning.plan import Plan
from tests.sitl.pilot import fly_with_a_pause
from tests.sitl.records import assert_completed, circle_error_m, flown_lateral_peak_mps2, messages, track
from tests.sitl.survey import survey_plan

# PX4's simulated sensors are far noisier than ArduPilot's.
RMS_M = {"px4": 0.35, "ardupilot": 0.15}
CIRCLE_RMS_M = {("px4", 5): 0.35, ("px4", 8): 0.35, ("ardupilot", 5): 0.03, ("ardupilot", 8): 0.08}


@pytest.mark.parametrize("speed_mps", [5, 8])
async def test_circle(sitl, speed_mps):
    mission = offboard.load_mission("circle", offboard.Overrides(speed_mps=speed_mps))
    summary = await sitl.fly(mission)
    rms_m = CIRCLE_RMS_M[summary.autopilot, speed_mps]
    assert_completed(summary, mission, rms_m)
    assert circle_error_m(summary, (0, 30, 15), 20) <= rms_m
    at_tilt_limit = (summary.autopilot, speed_mps) == ("ardupilot", 8)
    assert summary.speed_mean_mps == pytest.approx(speed_mps, rel=0.06 if at_tilt_limit else 0.03)
    assert flown_lateral_peak_mps2(summary) <= 1.15 * mission.place().limits.lateral_mps2


@pytest.mark.parametrize("name", ["line", "tilted-circle", "sinusoid", "spline", "route"])
async def test_path_type(sitl, name):
    mission = offboard.load_mission(name)
    summary = await sitl.fly(mission)
    assert_completed(summary, mission, RMS_M[summary.autopilot])
    assert flown_lateral_peak_mps2(summary) <= 1.15 * mission.place().limits.lateral_mps2


async def test_imported_survey(sitl, mission_file):
    plan = survey_plan(fixed_wing=False, row_m=40, spacing_m=12, height_m=12, speed_mps=5)
    mission = offboard.load_mission(mission_file(plan, "survey.plan"))
    summary = await sitl.fly(mission)
    assert_completed(summary, mission, RMS_M[summary.autopilot])
    sent = [m for _, m in messages(summary.run_folder) if m.get_type() == "COMMAND_LONG" and m.command == 206]
    spacings_m = [m.param1 for m in sent if m.confirmation == 0]
    if (
        summary.autopilot == "px4" and not sitl.is_built_in
    ):  # It has no camera to answer, so each is repeated.
        spacings_m = [each for each, _ in groupby(spacings_m)]
    assert spacings_m == [20, 0] * 4


async def test_wind(sitl):
    mission = offboard.load_mission("figure-eight")
    summary = await sitl.fly(mission, wind=offboard.Wind((3, 4, 0)))
    assert_completed(summary, mission, 0.5)
    # Upwind, drag takes PX4 to its tilt limit, where it gives up speed.
    assert summary.speed_mean_mps == pytest.approx(5, rel=0.1 if summary.autopilot == "px4" else 0.03)


async def test_pause(sitl):
    mission = offboard.load_mission("circle")
    async with sitl.start() as vehicle:
        summary = await fly_with_a_pause(vehicle, mission, lambda sample: sample.progress > 0.4)
    assert_completed(summary, mission, RMS_M[summary.autopilot])
    paused = track(summary, ("pause",))
    assert abs(paused["d_h"]).max() < 1
    resting = paused["t"] > paused["t"][0] + 10
    assert math.hypot(np.ptp(paused["east"][resting]), np.ptp(paused["north"][resting])) < 1.5


async def test_a_vehicle_that_moved_while_its_join_was_planned(sitl, mission_file, monkeypatch):
    """It starts a metre below a climb so short that the plan brakes from its very start."""
    direct_from = Plan._direct_from
    monkeypatch.setattr(
        Plan, "_direct_from", lambda plan, _, velocity: direct_from(plan, (0, 0, 7.8), velocity)
    )
    text = "takeoff: 6.8\nfinish: hold\npath: {type: route, points: [[0, 0, 8], [15, 0, 8]]}\n"
    summary = await sitl.fly(mission_file(text))
    assert summary.outcome == "completed", summary.reason
    heights = track(summary, ("join",))["up"]
    assert heights.min() > heights[0] - 0.3


async def test_flights_in_a_row_from_wherever_the_last_one_landed(sitl, mission_file):
    """The first lands 50 m away, so the others start with home away from the autopilot's origin."""
    away = "version: 1\nspeed: 6\nfinish: land\npath: {type: line, from: [0, 5, 5], to: [30, 40, 5]}\n"
    async with sitl.start(home=GeoPoint(-33.9, 151.2, 20.0)) as vehicle:
        assert (await vehicle.fly(mission_file(away))).outcome == "completed"
        for name in ("figure-eight", "helix"):
            mission = offboard.load_mission(name)
            summary = await vehicle.fly(mission)
            assert_completed(summary, mission, RMS_M[summary.autopilot])
            assert "landed" in summary.reason
            assert flown_lateral_peak_mps2(summary) <= 1.15 * mission.place().limits.lateral_mps2
            rows = track(summary, ("takeoff", "finish"))
            assert math.hypot(rows["east"][-1], rows["north"][-1]) < 3
    local = next(m for _, m in messages(summary.run_folder) if m.get_type() == "LOCAL_POSITION_NED")
    assert math.hypot(local.x, local.y) > 45


async def test_through_mavsdk(sitl, mission_file):
    pytest.importorskip("mavsdk", reason="the mavsdk extra has no wheel for this machine")
    text = "version: 1\nfinish: hold\npath: {type: circle, center: [0, 20, 4], radius: 20, laps: 0.5}\n"
    mission = offboard.load_mission(mission_file(text))
    async with sitl.start(with_url=True, speedup=3) as vehicle:
        assert_completed(await vehicle.fly(mission, link="mavsdk"), mission, 0.5)
