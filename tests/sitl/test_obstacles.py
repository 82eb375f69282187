"""Detours and giving way, judged by the track that a ground station sees."""

import math

import pytest

import offboard
from offboard.mavlink.dialect import mavlink
from tests.planning.fields import cylinder, least_distance
from tests.sitl.missions import airframes, cruise_mps
from tests.sitl.pilot import outing
from tests.sitl.records import assert_completed

# The path's ends and height, a known obstacle, and one that appears once that is passed.
FIELDS = {
    "multicopter": (0, 95, 6, cylinder(0, 25, 3), cylinder(1, 68, 3)),
    "fixed-wing": (600, 1500, 50, cylinder(0, 850, 20), cylinder(10, 1250, 20)),
}


@airframes
async def test_a_known_obstacle_one_that_appears_and_the_way_home_past_both(sitl, airframe):
    first_m, last_m, up_m, known, sudden = FIELDS[airframe]
    speed_mps = 5 if airframe == "multicopter" else cruise_mps(sitl)
    mission = offboard.load_mission(
        {
            "vehicle": airframe,
            "speed": speed_mps,
            "obstacles": [{"center": known.corners[0], "radius": known.radius_m}],
            "path": {"type": "route", "points": [[0, first_m, up_m], [0, last_m, up_m]]},
        }
    )
    async with outing(sitl, mission, vehicle=airframe) as out:
        await out.until(lambda: out.has_told("offboard") and out.pilot.track[-1][1] > known.corners[0][1])
        out.flight.set_obstacle("crane", center=sudden.corners[0], radius_m=sudden.radius_m)
        summary = await out.ends("completed", "flown to its end")
        await out.pilot.until(lambda: out.pilot.track[-1][1] < 0.8 * known.corners[0][1])
        kept_m = [least_distance([each], out.pilot.track) for each in (known, sudden)]
    print(f"it kept {kept_m[0]:.2f} m and {kept_m[1]:.2f} m; largest error {summary.cross_track_max_m:.2f} m")
    assert min(kept_m) > 0.9 * mission.place().clearance_m
    assert out.has_told("detour") and out.has_told("returning")
    assert_completed(summary, mission, rms_m=0.3 if airframe == "multicopter" else 2)


@pytest.mark.parametrize("is_fenced", [True, False])
async def test_a_multicopter_gives_way_to_an_aircraft_that_adsb_reports(sitl, is_fenced):
    """The reports come in on another port, as from a receiver."""
    path = {"type": "route", "points": [[0, 0, 10], [0, 230, 10]]}
    fence = {"circles": [{"center": [0, 0], "radius": 600, "stay": "inside"}]} if is_fenced else {}
    mission = offboard.load_mission(
        {"speed": 4, "finish": "hold", "traffic": 150, "path": path, "fence": fence}
    )
    parameters = {"ADSB_TYPE": 1} if sitl.autopilot == "ardupilot" and not sitl.is_built_in else {}
    async with outing(sitl, mission, parameters=parameters) as out:
        await out.until(lambda: out.pilot.track[-1][1] > 50)  # Over home, it would rather land.
        pilot, began_s, least_m = out.pilot, out.samples[-1].t, math.inf
        field_mm = (first := pilot.link.latest("GLOBAL_POSITION_INT")).alt - first.relative_alt
        if sitl.is_built_in:
            out.vehicle.simulator.add_traffic((0, 1400, 30), (0, -40, 0))
        while (north_m := 1400 - 40 * (out.samples[-1].t - began_s)) > -300:
            assert not out.task.done(), out.task.result()
            if not sitl.is_built_in:
                lat, lon = (round(1e7 * each) for each in pilot.map.to_geo(0, north_m))
                state = (lat, lon, 1, field_mm + 30_000, 18_000, 4_000, 0)
                pilot.link.send(mavlink.MAVLink_adsb_vehicle_message(7, *state, b"TEST", 1, 0, 0x19F, 1200))
            least_m = min(least_m, math.dist(pilot.track[-1][:2], (0, north_m)))
            await out.vehicle.sleep(0.5)
        await out.ends("completed", "flown to its end")
    aside_m = max(abs(each[0]) for each in pilot.track)
    print(f"the aircraft passed at {least_m:.0f} m, and the vehicle went {aside_m:.0f} m aside")
    assert least_m > 135 if is_fenced else least_m > 18 and aside_m < 26
    assert out.has_told("giving-way") and out.has_told("clear")


async def test_a_landing_waits_for_a_lorry_to_pass_under_it(sitl):
    path = {"type": "route", "points": [[0, 0, 12], [0, 15, 12]]}
    async with outing(sitl, offboard.load_mission({"finish": "land", "path": path})) as out:
        await out.until(lambda: out.pilot.track[-1][1] > 5)
        out.flight.set_obstacle("lorry", center=(-90, 15), radius_m=3, top_m=4, velocity=(5, 0))
        await out.vehicle.sleep(18)
        assert out.pilot.height_m > 9 and out.has_told("returning")
        await out.ends("completed", "has landed")


async def test_a_hold_that_is_asked_for_as_a_detour_begins_keeps_the_clearance(sitl):
    mast, path = cylinder(0, 50, 4), {"type": "route", "points": [[0, 0, 6], [0, 90, 6]]}
    mission = offboard.load_mission({"obstacles": [{"center": [0, 50], "radius": 4}], "path": path})
    async with outing(sitl, mission) as out:
        await out.until(lambda: out.pilot.track[-1][1] > 39)
        out.flight.hold()
        await out.ends("aborted", "interrupted")
        await out.vehicle.sleep(6)
        assert out.pilot.mode == "hold" and least_distance([mast], out.pilot.track) > 2.6
