"""A fixed-wing's plan suits the speed that it really flies, and what its autopilot allows."""

import math

import pytest

import offboard
from offboard.mavlink.dialect import mavlink
from tests.flight import programs
from tests.flight.rig import flying

HIGH_FIELD = {"home": offboard.GeoPoint(39.2, -106.3, 3500.0)}


def plane(path, speed=20, **more):
    return {"vehicle": "fixed-wing", "speed": speed, "finish": "hold", "path": path, **more}


def circle(radius_m, laps=1):
    return {"type": "circle", "center": [0, 300, 50], "radius": radius_m, "laps": laps}


def off_circle_m(rig, radius_m):
    on_path = [at for at, sample in zip(rig.truth, rig.samples, strict=True) if sample.phase == "follow"]
    return max(abs(math.dist(at[:2], (0, 300)) - radius_m) for at in on_path)


def has_warned(rig, words):
    return any(words in event.text for event in rig.events if event.severity == "warning")


@pytest.mark.parametrize(
    ("autopilot", "speed", "radius_m", "words"),
    [("ardupilot", 20, 84, "16% slower"), ("px4", 12, 30, "widened to 34.3 m")],
)
async def test_a_circle_is_held_in_thin_air(tmp_path, autopilot, speed, radius_m, words):
    async with flying(tmp_path, autopilot, plane(circle(radius_m), speed), simulator=HIGH_FIELD) as rig:
        await rig.ends("completed", "")
    assert off_circle_m(rig, radius_m) < 5
    assert has_warned(rig, words)


async def test_with_no_airspeed_sensor_a_shape_too_tight_for_the_cruise_is_refused(tmp_path):
    senseless = {"parameters": {"ARSPD_USE": 0}}
    async with flying(tmp_path, "ardupilot", plane(circle(50), 15), simulator=senseless) as rig:
        with pytest.raises(offboard.InputError, match=r"(?s)radius 50 m at 22.*no airspeed sensor"):
            await rig.summary()
        assert not rig.simulator.armed


async def test_turns_and_joins_keep_within_the_autopilots_limits(tmp_path):
    corner = {"type": "route", "points": [[0, 300, 30], [0, 420, 30], [120, 420, 30]]}
    mission = plane(corner, 12, takeoff=60, limits={"lateral": 10, "descent": 5})
    soft = {"parameters": {"FW_R_LIM": 25, "FW_T_SINK_R_SP": 1}}
    async with flying(tmp_path, "px4", mission, simulator=soft) as rig:
        summary = await rig.ends("completed", "")
    assert summary.cross_track_max_m < 2
    assert max(abs(sample.d_v) for sample in rig.samples if sample.phase == "join") < 3
    assert has_warned(rig, "FW_R_LIM (25°) allows 4.6")
    assert has_warned(rig, "FW_T_SINK_R_SP allows 1")


async def test_a_new_speed_must_suit_the_wind_and_a_pauses_circle(tmp_path):
    line = {"type": "line", "from": [0, 350, 50], "to": [0, 700, 50]}
    wind = offboard.Wind((8, 0, 0))
    async with flying(tmp_path, "ardupilot", plane(line, 18), simulator={"wind": wind}, wind=wind) as rig:
        await rig.on_path()
        with pytest.raises(offboard.CommandRefused, match=r"outside the 11\.\d to"):
            rig.flight.set_speed(10.5)
        rig.flight.pause()
        with pytest.raises(offboard.CommandRefused, match=r"to 2[12]\.\d m/s"):
            rig.flight.set_speed(26)
        rig.flight.set_speed(21)
        await rig.clock.sleep(20)
        assert math.dist(rig.simulator.velocity, wind.velocity) == pytest.approx(21 * 1.027, abs=0.3)
        assert max(abs(sample.d_h) for sample in rig.samples if sample.phase == "pause") < 3


async def test_it_flies_home_itself_where_the_return_would_climb_through_the_ceiling(tmp_path):
    line = {"type": "line", "from": [0, 330, 50], "to": [0, 400, 50]}
    async with flying(tmp_path, "ardupilot", plane(line, finish="return", fence={"ceiling": 80})) as rig:
        await rig.ends("completed", "Loiter")
        assert math.hypot(*rig.simulator.position[:2]) < 30
        await rig.clock.sleep(15)
        assert max(at[2] for at in (*rig.truth, rig.simulator.position)) < 70
    assert has_warned(rig, "ends in a hold")


async def test_px4_is_kept_fed_while_a_lost_hand_over_is_repeated(tmp_path):
    line = {"type": "line", "from": [0, 230, 40], "to": [0, 270, 40]}
    async with flying(tmp_path, "px4", plane(line, 12)) as rig:
        await rig.on_path(0)
        send, lost = rig.radio.send, []

        def losing_requests(data, perishable=False):
            message = mavlink.MAVLink(None).decode(bytearray(data))
            if getattr(message, "command", None) == mavlink.MAV_CMD_DO_SET_MODE and len(lost) < 4:
                lost.append(message)
            else:
                send(data, perishable)

        rig.radio.send = losing_requests
        await rig.ends("completed", "in Hold")
    assert len(lost) == 4


async def test_a_program_is_warned_of_a_goal_near_the_ground(tmp_path):
    async with (
        programs.vehicle(tmp_path, "ardupilot", "fixed-wing") as rig,
        rig.connect(programs.PLANE) as drone,
    ):
        await drone.take_off(50)
        await drone.go_to((0, 900, 20), wait=False)
        assert not has_warned(rig, "will circle only")
        await drone.go_to((0, 900, 6), wait=False)
        assert has_warned(rig, "go_to: it will circle only 6 m above")
