"""Where the nose points, judged by the simulator's truth."""

import cmath
import dataclasses
import math

import pytest

import offboard
from offboard.control.yaw import YAW_RATE_RADPS
from offboard.mavlink.dialect import mavlink
from offboard.mission.model import Action, FixedHeading, LookAt, Route, Waypoint
from offboard.vectors import compass_deg
from tests.flight.rig import AUTOPILOTS, flying, load

PHOTO = Action(mavlink.MAV_CMD_DO_DIGICAM_CONTROL, (0, 0, 0, 0, 1, 0, 0), "DO_DIGICAM_CONTROL")
LINE = {"version": 1, "finish": "hold", "path": {"type": "line", "from": [0, 0, 3], "to": [0, 12, 3]}}


def compass(degrees):
    return FixedHeading(math.radians(90 - degrees))


def off_by(a_deg, b_deg):
    return abs(math.remainder(a_deg - b_deg, 360))


@pytest.fixture
def shaped(tmp_path, monkeypatch):
    """A mission with parts of its model replaced."""

    def make(mapping=LINE, **changes):
        place = offboard.Mission.place
        monkeypatch.setattr(
            offboard.Mission, "place", lambda *args: dataclasses.replace(place(*args), **changes)
        )
        return load(tmp_path, mapping)

    return make


async def photos_of(rig):
    """The true place and heading at each photo."""
    photos = []
    while not rig.task.done():
        await rig.clock.sleep(0.02)
        taken = [each for each in rig.simulator.received.commands if each.command == PHOTO.command]
        if len(taken) > len(photos):
            await rig.clock.sleep(0.3)  # a shutter is slow
            photos.append((taken[-1].position, compass_deg(cmath.phase(rig.simulator.body.nose))))
    await rig.ends("completed", "flown to its end")
    return photos


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_each_leg_has_its_own_heading_and_the_nose_turns_no_faster_than_its_limit(
    tmp_path, shaped, autopilot
):
    waypoints = (
        Waypoint((0, 0, 3)),
        Waypoint((0, 30, 3), heading=compass(100)),
        Waypoint((0, 60, 3)),
        Waypoint((0, 90, 3), heading=LookAt((-20, 90, 0))),
    )
    mission = shaped(shapes=(Route(waypoints),), heading=compass(200))
    async with flying(tmp_path, autopilot, mission) as rig:
        await rig.ends("completed", "flown to its end")
    samples = rig.followed()
    for north, wanted in ((28, 100), (58, 200), (80, 296.6)):
        assert off_by(next(each.heading for each in samples if each.north > north), wanted) < 2
    turns = [off_by(a.heading, b.heading) / (b.t - a.t) for a, b in zip(samples, samples[25:], strict=False)]
    assert 0.9 < max(turns) / math.degrees(YAW_RATE_RADPS) < 1.1


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_photo_waits_for_the_nose_and_is_still_taken_at_its_place(tmp_path, shaped, autopilot):
    """The second leg is over long before half a turn is, and the last three photos are a panorama."""
    asked = [(20, 0), (24, 180), (40, 90), (40, 210), (40, 330)]
    waypoints = (
        Waypoint((0, north, 3), heading=compass(degrees), actions=(PHOTO,)) for north, degrees in asked
    )
    async with flying(tmp_path, autopilot, shaped(shapes=(Route((Waypoint((0, 0, 3)), *waypoints)),))) as rig:
        photos = await photos_of(rig)
    assert len(photos) == len(asked)
    for (position, heading), (north, degrees) in zip(photos, asked, strict=True):
        assert math.dist(position, (0, north, 3)) < 0.7
        assert off_by(heading, degrees) < 4


async def test_a_nose_that_will_not_turn_does_not_hold_the_flight_up_for_ever(tmp_path, shaped, monkeypatch):
    monkeypatch.setattr("offboard.simulator.multicopter.YAW_RATE_RAD_S", 0.0)
    async with flying(tmp_path, "px4", shaped(heading=compass(90))) as rig:
        await rig.ends("completed", "flown to its end")
    assert sum("no longer waited for" in event.text for event in rig.events) == 1
