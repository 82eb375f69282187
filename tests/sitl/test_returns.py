"""Where the autopilot's own return really goes, with rally points or an old landing stored on the vehicle."""

import asyncio
import contextlib
import json
import math

import pytest

import offboard
from offboard.api.links import transport_for
from offboard.clock import WallClock
from offboard.flight import launcher
from offboard.flight.preflight.connection import connect
from offboard.flight.preflight.doctor import inspect
from offboard.flight.preflight.preparation import prepare, read_stored_fence
from offboard.flight.return_watch import ReturnWatch
from offboard.mavlink.link import Link
from tests.sitl.missions import cruise_mps, only_on
from tests.sitl.pilot import outing

LANDING = [(300, 450, 35), (300, -50, 0)]
ELSEWHERE = [(1000, 450, 35), (1000, -50, 0)]


@pytest.fixture
def prepared(monkeypatch):
    """What each flight was prepared with."""
    found = []

    def noting(*arguments):
        found.append(prepare(*arguments))
        return found[-1]

    monkeypatch.setattr(launcher, "prepare", noting)
    return found


def line(north_m, **more):
    path = {"type": "line", "from": [0, 5, 6], "to": [0, north_m, 6]}
    return json.dumps({"version": 1, "speed": 8, "path": path, **more})


def plane_circle(sitl, **more):
    path = {"type": "circle", "center": [-90, 330, 50], "radius": 90, "laps": 1}
    speed_mps = cruise_mps(sitl)
    return json.dumps({"version": 1, "vehicle": "fixed-wing", "speed": speed_mps, "path": path, **more})


def landing_plane(sitl):
    return {
        "vehicle": "fixed-wing",
        "parameters": {"RTL_AUTOLAND": 1} if sitl.autopilot == "ardupilot" else {},
    }


async def returned(out, prepared):
    """The prediction for a return from the hold in which the flight ends, and the track that is then flown."""
    await out.ends("completed", "")
    await out.vehicle.sleep(3)
    predicted = prepared[-1].mode_settings.return_rule(out.pilot.track[-1], (0, 0, 0))
    since = len(out.pilot.track)
    await out.pilot.select("return")
    await out.pilot.until(lambda: not out.pilot.armed, 500)
    return predicted, out.pilot.track[since:]


@pytest.mark.parametrize(("rally", "name"), [((30, 70, 20), "rally point 1"), ((90, 70, 20), "home")])
async def test_a_multicopter_returns_as_predicted(sitl, mission_file, prepared, rally, name):
    async with outing(sitl) as out:
        await out.pilot.upload_rally([rally])
        out.start(mission_file(line(60, finish="hold")))
        predicted, track = await returned(out, prepared)
    assert (predicted.name, predicted.lands) == (name, True)
    assert math.dist(track[-1][:2], predicted.position[:2]) < 2
    midway = next(
        each for each in track if math.dist(each[:2], track[0][:2]) > math.dist(each[:2], track[-1][:2])
    )
    assert midway[2] == pytest.approx(predicted.cruise_height_m, abs=1.5)


async def test_an_aeroplane_flies_its_stored_landing_as_predicted(sitl, mission_file, prepared):
    async with outing(sitl, **landing_plane(sitl)) as out:
        await out.pilot.upload_landing(LANDING)
        out.start(mission_file(plane_circle(sitl, finish="hold")))
        predicted, track = await returned(out, prepared)
    assert (predicted.name, predicted.lands) == ("the stored landing", True)
    assert not any("distance sensor" in event.text for event in out.events)
    assert max(up for _, _, up in track) == pytest.approx(predicted.cruise_height_m, abs=12)
    for place in (predicted.position, *(each.position for each in predicted.approach)):
        assert min(math.dist(each[:2], place[:2]) for each in track) < 80 + predicted.circle_m
    assert math.dist(track[-1][:2], LANDING[-1][:2]) < 150


async def test_a_landing_of_another_site_is_refused(sitl, mission_file):
    async with outing(sitl, **landing_plane(sitl)) as out:
        await out.pilot.upload_landing(ELSEWHERE)
        out.start(mission_file(plane_circle(sitl)))
        with pytest.raises(
            offboard.VehicleError, match=r"stored landing, 100\d m from home.*another site: clear"
        ):
            await out.ends("refused", "")
        assert not out.pilot.armed


async def test_px4s_return_along_a_mission_that_is_not_there(sitl, mission_file, prepared):
    """Up to 1.17 it holds, and from 1.18 on it flies home."""
    only_on(sitl, "px4", "only PX4 has RTL_TYPE")
    async with outing(sitl, mission_file(line(30, finish="hold")), parameters={"RTL_TYPE": 2}) as out:
        await out.ends("completed", "")
        predicted = prepared[-1].mode_settings.return_rule(out.pilot.track[-1], (0, 0, 0))
        await out.pilot.select("return")
        await out.vehicle.sleep(15)
        await out.pilot.until(lambda: out.pilot.armed != predicted.lands)
        assert math.dist(out.pilot.track[-1], predicted.position) < 2


async def test_what_a_ground_station_changes_is_noticed(sitl, mission_file):
    async with outing(sitl) as out:
        flight = out.vehicle.flight(mission_file(line(60)))
        clock = flight.clock or WallClock()
        with contextlib.closing(Link(transport_for(flight.connect, "pymavlink"), clock)) as link:
            connection = await connect(link, clock, 60)
            await inspect(connection, 0)
            await out.pilot.upload_rally([(30, 70, 0)])
            mission = offboard.load_mission(mission_file(line(60)))
            ready = prepare(connection, mission, (0, 0, 0), await read_stored_fence(connection.autopilot))
            watch = ReturnWatch(connection.autopilot, ready)
            out.tasks.append(asyncio.create_task(watch.keep()))

            def predicted():
                return watch.settings.return_rule((0, 60, 6), (0, 0, 0))

            await out.vehicle.sleep(3)
            assert predicted().position[:2] == pytest.approx((30, 70), abs=2)
            await out.pilot.upload_rally([(-30, 70, 0)])
            await out.pilot.until(lambda: abs(predicted().position[0] + 30) < 2, 25)
            out.pilot.set_parameter(
                *(("RTL_RETURN_ALT", 44.0) if sitl.autopilot == "px4" else ("RTL_ALT", 4400))
            )
            await out.pilot.until(lambda: abs(predicted().cruise_height_m - 44) < 0.1, 10)
            await out.pilot.until(lambda: watch.is_known, 5)  # PX4 tells of one upload twice.


async def test_a_rally_point_behind_a_keep_out_zone_is_not_flown_to(sitl, mission_file):
    zone = {"center": [25, 125], "radius": 15, "stay": "outside"}
    async with outing(sitl) as out:
        await out.pilot.upload_rally([(50, 150, 10)])
        out.start(mission_file(line(100, finish="return", fence={"circles": [zone]})))
        await out.ends("completed", "disarmed")
    assert min(math.dist(each[:2], zone["center"]) for each in out.pilot.track) > zone["radius"]
    assert out.pilot.range_m < 3


async def test_an_old_landing_past_a_mast_is_not_flown(sitl, mission_file):
    # It stands on the stored final, and on the one that PX4 1.17 flies.
    mast = {"name": "mast", "center": [295, -35], "radius": 5, "top": 30}
    async with outing(sitl, **landing_plane(sitl)) as out:
        await out.pilot.upload_landing(LANDING)
        out.start(mission_file(plane_circle(sitl, finish="return", obstacles=[mast])))
        await out.pilot.until(out.task.done, 600)
        await out.vehicle.sleep(150)  # by then, that landing would have been flown
        assert out.pilot.armed and out.pilot.height_m > mast["top"] + 10, out.task.result().reason
    assert min(math.dist(each, (*mast["center"], min(each[2], mast["top"]))) for each in out.pilot.track) > 15
