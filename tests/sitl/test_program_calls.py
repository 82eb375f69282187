"""Leaving a path, nudges and a landing on the way, judged by the simulation's truth."""

import math

import pytest

from offboard import GeoPoint, Offset, Wind
from offboard.geodesy import AzimuthalEquidistant
from tests.flight.programs import COPTER, position
from tests.flight.surveys import worst_gap_m
from tests.sitl.missions import cruise_mps
from tests.sitl.test_programs import Samples


class Log(Samples):
    def on_start(self, info):
        self.origin = info.origin


async def until(drone, condition):
    while not condition():
        await drone.sleep(0.05)


def places(truth, since=0):
    return [each.position for each in truth.track[since:]]


async def test_a_helix_is_left_for_a_closer_look_and_rejoined_round_its_mast(sitl, record_property):
    mast, log = (16, -8), Log()
    helix = {"type": "helix", "center": [*mast, 5], "radius": 7, "climb": 4, "laps": 1}
    mission = {"speed": 3, "heading": {"look_at": [*mast, 5]}, "path": helix}
    async with sitl.start() as vehicle, vehicle.connect(COPTER, observers=[log]) as drone:
        truth = vehicle.truth
        await drone.take_off(5)
        await drone.follow(mission, wait=False)
        await until(drone, lambda: drone.state.phase == "follow" and drone.state.north > mast[1] + 6)
        drone.pause()
        await drone.sleep(3)
        share = drone.state.progress
        assert await drone.go_to(Offset(forward=-2, up=1))
        east, north, _ = truth.position
        nose_deg = math.remainder(
            truth.heading_deg - math.degrees(math.atan2(mast[0] - east, mast[1] - north)), 360
        )
        for corner in (mast[0] - 11, mast[1] + 6, 6), (mast[0] - 5, mast[1] - 11, 6):
            assert await drone.go_to(corner)
        assert 0.1 < share == pytest.approx(drone.state.progress, abs=0.01)
        assert await drone.rejoin()
        end_m = math.dist(truth.position, (mast[0] + 7, mast[1], 9))
    nearest_m = min(math.dist(each[:2], mast) for each in places(truth))
    record_property("figures", {"nearest_m": nearest_m, "end_m": end_m, "nose_deg": nose_deg})
    assert nearest_m > 5.5
    assert end_m < 1.5
    assert abs(nose_deg) < 12
    assert (drone.summary.outcome, log[-1].progress > 0.99) == ("completed", True)


async def test_nudges_end_at_their_goal_and_a_geopoint_is_reached(sitl, record_property):
    log = Log()
    async with sitl.start() as vehicle, vehicle.connect(COPTER, observers=[log]) as drone:
        truth = vehicle.truth
        await drone.take_off(5)
        await drone.sleep(2)
        since, began_m = len(truth.track), truth.position[1]
        for north in 1, 2, 3:
            await drone.go_to((0, north, 5), heading=0, wait=False)
            await drone.sleep(0.5)
        await drone.sleep(5)
        past_m = max(north for _, north, _ in places(truth, since)) - began_m - 3
        lat_deg, lon_deg = AzimuthalEquidistant(log.origin).to_geo(10, 12)
        assert await drone.go_to(GeoPoint(lat_deg, lon_deg, log.origin.amsl_m + 7))
        assert math.dist(position(drone.state), (10, 12, 7)) < 0.6
        await drone.sleep(2)
        miss_m = math.dist(truth.position, (10, 12, 7))
        await drone.go_to((10, 80, 7), wait=False)
        drone.set_speed(2)
        await drone.sleep(5)
        speed_mps = math.hypot(*truth.velocity)
        drone.hold()
    record_property("figures", {"past_m": past_m, "geopoint_miss_m": miss_m, "speed_mps": speed_mps})
    assert past_m < 0.6
    assert miss_m < 1.5
    assert speed_mps == pytest.approx(2, abs=0.3)
    assert (drone.summary.outcome, drone.summary.mode in ("Hold", "Brake")) == ("aborted", True)


async def test_a_path_goes_on_after_a_touch_down_and_home_stays_the_first(sitl, record_property):
    row = (0, 0), (0, 30)
    mission = {"path": {"type": "route", "points": [[*each, 3] for each in row]}}
    async with sitl.start() as vehicle, vehicle.connect(COPTER) as drone:
        truth = vehicle.truth
        await drone.take_off(3)
        await drone.follow(mission, wait=False)
        await until(drone, lambda: drone.state.north > 12)
        await drone.go_to((6, 20, 3))
        assert await drone.touch_down()
        pad_m = math.dist(truth.position, (6, 20, 0))
        await drone.sleep(15)  # Both autopilots would have disarmed an idle vehicle by now.
        assert await drone.take_off(4)
        height_m = truth.position[2]
        assert await drone.rejoin()
        await drone.return_home()
    figures = {
        "pad_m": pad_m,
        "height_m": height_m,
        "gap_m": float(worst_gap_m(places(truth), [row], 3, 2)),
        "home_m": math.hypot(*truth.position),
    }
    record_property("figures", figures)
    assert height_m == pytest.approx(4, abs=1)
    assert max(pad_m, figures["gap_m"], figures["home_m"]) < 1.5
    assert (drone.summary.outcome, drone.summary.armed) == ("completed", False)


async def test_a_fixed_wing_rejoins_its_row(sitl, record_property):
    row = (0, 300), (700, 300)
    async with sitl.start(vehicle="fixed-wing") as vehicle:
        async with vehicle.connect({"speed": cruise_mps(sitl)}) as drone:
            await drone.take_off(50)
            await drone.follow(
                {"path": {"type": "route", "points": [[*each, 50] for each in row]}}, wait=False
            )
            await until(drone, lambda: drone.state.phase == "follow" and drone.state.east > 250)
            assert await drone.go_to(Offset(forward=150, right=200))
            assert await drone.rejoin()
        gap_m = worst_gap_m(places(vehicle.truth), [row], 50, 30)
    record_property("figures", {"gap_m": gap_m})
    assert gap_m < 5
    assert drone.summary.outcome == "completed"


async def test_a_take_off_that_drifts_keeps_its_heading(sitl):
    async with sitl.start(wind=Wind((4, -3, 0))) as vehicle, vehicle.connect() as drone:
        await drone.take_off(8)
        await drone.sleep(2)
        headings_deg = [state.heading_deg for state in vehicle.truth.track]
        assert max(abs(math.remainder(each - headings_deg[0], 360)) for each in headings_deg) < 10
