"""Where a VTOL comes down, and what it passes on its way there, by the truth."""

import json
import math

import numpy as np

import offboard
from offboard.airframes.vtol.hand_over import WingHandOver
from offboard.api.doctor import doctor
from offboard.autopilots.quadplane import QuadPlane
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.paths.knots import running_total
from offboard.planning.autopilot_modes import Mode
from offboard.readers.overrides import Overrides
from tests.sitl.missions import cruise_mps, only_on

HOME = GeoPoint(47.4, 8.5, 0.0)


class Events(offboard.Observer):
    def __init__(self):
        self.at_s = {}

    def on_event(self, event):
        self.at_s.setdefault(event.name, event.t)


def mission(sitl, points, **more):
    path = {"type": "route", "points": points}
    return json.dumps({"version": 1, "vehicle": "vtol", "speed": cruise_mps(sitl), "path": path, **more})


async def flown(sitl, file, **setup):
    """The true track once the vehicle is down, and the time of each kind of event."""
    events = Events()
    async with sitl.start(vehicle="vtol", **setup) as vehicle:
        summary = await vehicle.fly(file, timeout_s=500, observers=[events])
        assert (summary.outcome, summary.armed) == ("completed", False), summary.reason
        track = np.array([each.position for each in vehicle.truth.track])
    assert abs(track[-1, 2]) < 1.5
    return track, events.at_s


def flown_m(points):
    return running_total(np.hypot(*np.diff(points[:, :2], axis=0).T))


def miss_m(track, place):
    return math.dist(track[-1, :2], place)


async def test_its_return_takes_about_as_long_and_flies_about_as_low_as_predicted(
    sitl, mission_file, monkeypatch, record_property
):
    ways, choose = [], WingHandOver.choose

    def noting(question, *router):
        way = choose(question, *router)
        ways.extend([(question, way)] * (question.present is Mode.OFFBOARD))
        return way

    monkeypatch.setattr(WingHandOver, "choose", noting)
    track, at_s = await flown(sitl, mission_file(mission(sitl, [[0, 300, 50], [100, 450, 50]])))
    question, way = ways[-1]
    share = (at_s["disarmed"] - at_s["handed-over"]) / way.duration_s
    record_property("share", share)
    assert miss_m(track, (0, 0)) < 3 and "returning" not in at_s
    assert 0.6 < share < 1.2  # The battery's guard adds a fifth.
    if question.modes.is_direct(way.mode, question.position):
        predicted = question.modes.way_down(way.mode, question.position, question.velocity)
        homeward = track[np.linalg.norm(track - question.position, axis=1).argmin() :]
        homeward = homeward[np.hypot(*homeward[:, :2].T) > 20]
        lower_m = float(
            (np.interp(flown_m(homeward), flown_m(predicted), predicted[:, 2]) - homeward[:, 2]).max()
        )
        record_property("lower_m", lower_m)
        assert lower_m < 7.5  # That is half of an obstacle's clearance.


async def test_it_lands_under_the_end_of_its_path(sitl, mission_file, record_property):
    track, _ = await flown(sitl, mission_file(mission(sitl, [[0, 300, 40], [0, 400, 40]], finish="land")))
    record_property("miss_m", miss_m(track, (0, 400)))
    assert miss_m(track, (0, 400)) < 3
    beyond = track[(np.hypot(track[:, 0], track[:, 1] - 400) > 100) & (track[:, 1] > 200)]
    assert beyond[:, 2].min() > 28  # The ground there is not known, so it keeps the path's height.


async def test_a_moved_home_is_left_where_it_really_landed(sitl, mission_file, monkeypatch):
    """The ground lies 12 m lower than was guessed, and a later return would be flown by that guess."""
    only_on(sitl, "ardupilot", "PX4's home is not moved")
    move = QuadPlane.move_home
    monkeypatch.setattr(
        QuadPlane, "move_home", lambda self, to: move(self, to._replace(amsl_m=to.amsl_m + 12))
    )
    file = mission_file(mission(sitl, [[0, 300, 40], [0, 400, 40]], finish="land"))
    async with sitl.start(vehicle="vtol") as vehicle:
        summary = await vehicle.fly(file, timeout_s=500)
        assert (summary.outcome, summary.armed) == ("completed", False), summary.reason
        assert math.dist(vehicle.truth.position, (0, 400, 0)) < 3
        again = vehicle.flight(file)
        assert (await doctor(again.connect, clock=again.clock)).errors == []


async def test_it_lands_at_a_plans_place_by_the_plans_approach(sitl, mission_file, record_property):
    def item(number, command, east, north, up):
        lat_deg, lon_deg = AzimuthalEquidistant(HOME).to_geo(east, north)
        return (
            f"{number}\t0\t{3 * bool(number)}\t{command}\t0\t0\t0\t0\t{lat_deg:.8f}\t{lon_deg:.8f}\t{up}\t1\n"
        )

    rows = [(16, 0, 0, 0), (84, 0, 0, 30), (16, 0, 350, 35), (16, 250, 450, 35), (85, 300, 50, 0)]
    text = "QGC WPL 110\n" + "".join(item(number, *row) for number, row in enumerate(rows))
    plan = offboard.load_mission(mission_file(text, "plan.waypoints"), Overrides(speed_mps=cruise_mps(sitl)))
    track, _ = await flown(sitl, plan, home=HOME)
    record_property("miss_m", miss_m(track, (300, 50)))
    assert miss_m(track, (300, 50)) < 3
    final = track[(track[:, 0] > 150) & (track[:, 1] < 200)]
    assert np.abs(final[:, 0] - 290).max() < 40


async def test_it_is_led_in_where_the_autopilots_own_return_would_meet_something(
    sitl, mission_file, record_property
):
    """PX4's circle would cross the fence, and a QuadPlane would sink onto the trees."""
    trees = {"name": "trees", "center": [100, 110], "radius": 25, "top": 20}
    fence = {"polygons": [{"points": [[-500, -50], [800, -50], [800, 900], [-500, 900]], "stay": "inside"}]}
    text = mission(sitl, [[150, 500, 50], [400, 500, 50]], obstacles=[trees], fence=fence)
    track, at_s = await flown(sitl, mission_file(text))
    beside_m = np.maximum(np.hypot(*(track[:, :2] - trees["center"]).T) - trees["radius"], 0.0)
    kept_m = np.hypot(beside_m, np.maximum(track[:, 2] - trees["top"], 0.0)).min()
    record_property("kept_m", float(kept_m))
    record_property("miss_m", miss_m(track, (0, 0)))
    assert kept_m > 13 and track[:, 1].min() > -50 and miss_m(track, (0, 0)) < 3 and "returning" in at_s


async def test_it_lands_though_its_return_is_set_to_circle_for_ever(sitl, mission_file):
    only_on(sitl, "px4", "QRTL always lands")
    text = mission(sitl, [[0, 250, 40], [100, 350, 40]])
    track, _ = await flown(sitl, mission_file(text), parameters={"RTL_LAND_DELAY": -1})
    assert miss_m(track, (0, 0)) < 3
