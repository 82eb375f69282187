"""When the gimbal takes up a place, how it is kept on it, and when it lets go."""

import json
import math

import pytest

from tests.flight.rig import AUTOPILOTS, CIRCLE, flying
from tests.flight.steering import aloft
from tests.flight.surveys import HOME

LOOK, LET_GO = 195, 197
RING = {"type": "circle", "center": [0, 12, 10], "radius": 10}
MAST = {"east": 0, "north": 50, "up": 10, "heading": {"look_at": [0, 60, 0]}, "hold": 5}
INSPECTION = {"type": "route", "points": [MAST, [20, 50, 10]]}
TOWER = (8, 12, 0)
ORBIT = CIRCLE | {"speed": 2, "heading": {"look_at": list(TOWER)}, "path": RING | {"laps": 3}}
MAVLINK_GIMBAL = {"MNT_MODE_OUT": 2}
OPERATOR = 255, 190


def looks(rig, since_s=0.0):
    return [
        each for each in rig.simulator.received.commands if each.command == LOOK and each.time_s > since_s
    ]


def off_deg(rig, place):
    """How far the gimbal's pitch is from the place."""
    east, north, up = (to - at for to, at in zip(place, rig.simulator.position, strict=True))
    return abs(rig.simulator.gimbal_deg[0] - math.degrees(math.atan2(up, math.hypot(east, north))))


def orbiting(tmp_path, autopilot="px4", parameters=MAVLINK_GIMBAL, **options):
    return flying(tmp_path, autopilot, ORBIT, simulator={"home": HOME, "parameters": parameters}, **options)


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_after_a_figure_it_looks_from_the_way_there_to_the_end_of_the_hold(tmp_path, autopilot):
    mission = CIRCLE | {"path": [RING, INSPECTION]}
    async with flying(tmp_path, autopilot, mission, simulator={"home": HOME}) as rig:
        await rig.until(lambda: math.dist(rig.simulator.position, (0, 50, 10)) < 0.5)
        arrived_s = rig.clock.now()
        await rig.ends("completed", "")
        look, let_go = (each for each in rig.simulator.received.commands if each.command in (LOOK, LET_GO))
    assert (look.command, let_go.command) == (LOOK, LET_GO)
    assert math.dist(look.position, RING["center"]) == pytest.approx(10, abs=1)
    assert let_go.time_s > arrived_s + 5, let_go.time_s - arrived_s


@pytest.mark.parametrize(
    ("autopilot", "parameters", "is_repeated"),
    [("px4", MAVLINK_GIMBAL, True), ("px4", {}, False), ("ardupilot", {}, False)],
)
async def test_every_gimbal_tracks_the_place_all_round(tmp_path, autopilot, parameters, is_repeated):
    async with orbiting(tmp_path, autopilot, parameters) as rig:
        await rig.on_path()
        for _ in range(30):
            await rig.clock.sleep(1)
            assert off_deg(rig, TOWER) < 4
        assert (len(looks(rig)) > 1) == is_repeated
        assert sum("ROI" in each.text for each in rig.events) == 1


async def test_the_repeats_keep_to_their_share_of_a_slow_link(tmp_path):
    async with orbiting(tmp_path, radio={"bytes_per_second": 3000}) as rig:
        await rig.on_path()
        began_s = rig.clock.now()
        await rig.clock.sleep(20)
        assert 20 < len(looks(rig, began_s)) <= 0.05 * 3000 * 20 / 60


async def test_an_operator_keeps_the_gimbal_unless_the_control_is_left_from_before(tmp_path):
    def take(simulator, ids=OPERATOR):
        simulator._aircraft.payload.gimbal_control = ids

    async with orbiting(tmp_path, before=take) as rig:
        await rig.on_path(3)
        assert off_deg(rig, TOWER) < 4
        take(rig.simulator)
        taken_s = rig.clock.now()
        await rig.clock.sleep(8)
        assert not looks(rig, taken_s + 0.6)
        take(rig.simulator, (0, 0))
        await rig.clock.sleep(1)
        assert off_deg(rig, TOWER) < 4


async def test_nothing_is_repeated_while_the_pilot_flies(tmp_path):
    async with orbiting(tmp_path, wait_for_pilot=True) as rig:
        await rig.until(lambda: any(event.name == "waiting" for event in rig.events))
        rig.simulator.pilot_launch(10)
        await rig.clock.sleep(12)
        rig.simulator.set_mode("position")
        await rig.clock.sleep(3)
        rig.simulator.set_mode("offboard")
        await rig.on_path()
        rig.simulator.set_mode("position")
        taken_s = rig.clock.now()
        rig.simulator.push((-4, 0, 0), 3)
        await rig.clock.sleep(10)
        assert not looks(rig, taken_s + 0.6)
        rig.simulator.set_mode("offboard")
        await rig.clock.sleep(15)
        assert off_deg(rig, TOWER) < 4
        assert looks(rig, rig.clock.now() - 1)


async def test_nothing_is_repeated_in_a_hover_or_after_a_turn(tmp_path):
    async with aloft(tmp_path, parameters=MAVLINK_GIMBAL) as (rig, drone):
        await drone.go_to((0, 5, 5), heading={"look_at": [0, 30, 0]})
        await drone.sleep(3)
        still_s = rig.clock.now()
        await drone.sleep(3)
        assert looks(rig)
        assert not looks(rig, still_s)
        drone.set_velocity(east=3, heading={"look_at": [0, 15, 0]}, lasts_s=8)
        await drone.sleep(3)
        await drone.point_gimbal(pitch_deg=-80)
        await drone.sleep(3)
        assert rig.simulator.gimbal_deg == (-80, 0)


@pytest.mark.parametrize("call", ["set_velocity", "chase"])
async def test_a_streams_last_place_is_looked_at_however_soon_it_comes(tmp_path, call):
    async with aloft(tmp_path) as (rig, drone):
        for north_m in (*range(50, 30, -1), 5):
            asked = {"point": (0, 0, 0)} if call == "chase" else {"lasts_s": 5}
            getattr(drone, call)(heading={"look_at": [0, north_m, 0]}, **asked)
            await drone.sleep(0.04)
        await drone.sleep(1)
        assert off_deg(rig, (0, 5, 0)) < 4
        assert len(looks(rig)) <= 4


async def test_a_file_that_ends_in_a_figure_stops_its_sprayer_there(tmp_path):
    start = {"east": 0, "north": 2, "up": 10, "do": {"command": "DO_SPRAYER", "parameters": [1]}}
    route = {"type": "route", "points": [start, [5, 2, 10]]}
    (tmp_path / "spray.json").write_text(json.dumps({"path": [route, RING]}))
    onward = {"type": "line", "from": [0, 40, 10], "to": [0, 60, 10]}
    mission = CIRCLE | {"path": [{"type": "file", "name": "spray.json"}, onward]}
    async with flying(tmp_path, "ardupilot", mission) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 45)
        on, off = (each for each in rig.simulator.received.commands if each.command == 216)
    assert (on.parameters[0], off.parameters[0]) == (1, 0)
    assert math.dist(off.position, RING["center"]) == pytest.approx(10, abs=1)
    assert off.time_s > on.time_s + 12
