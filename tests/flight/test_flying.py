"""How well, and how smoothly, a sound vehicle is flown."""

import math
import threading
from itertools import pairwise

import pytest

import offboard
from offboard.geodesy import GeoPoint, MidLatitude
from offboard.mavlink.dialect import mavlink
from offboard.planning.layout import mission_parts
from tests.flight.rig import AUTOPILOTS, CIRCLE, PLANE_CIRCLE, flying

pytestmark = pytest.mark.parametrize("autopilot", AUTOPILOTS)


def true_error_m(rig):
    """RMS distance of the simulator's truth from CIRCLE, which owes nothing to the controller's figures."""
    errors = [
        math.hypot(math.dist(place[:2], (0, 20)) - 20, place[2] - 6)
        for place, sample in zip(rig.truth, rig.samples, strict=True)
        if sample.phase == "follow"
    ]
    return math.hypot(*errors) / math.sqrt(len(errors))


async def test_commands_keep_their_bounds_and_jerk_limit_and_yaw_follows_the_course(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path(5)
        setpoint = rig.simulator.received.setpoint
        assert abs(math.remainder(setpoint.yaw - math.atan2(setpoint.vy, setpoint.vx), math.tau)) < 0.2
        rig.simulator.push((9, 0, -4), 0.6)
        summary = await rig.summary()
    assert summary.outcome == "completed"
    assert 2 < summary.peak_lateral_mps2 <= 4
    assert summary.peak_vertical_mps2 <= 2
    jerks = [math.hypot(b.a_h - a.a_h, b.a_v - a.a_v) / (b.t - a.t) for a, b in pairwise(rig.followed())]
    assert 3.5 < max(jerks) <= 4 + 1e-9


async def test_home_need_not_be_at_the_local_origin(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, simulator={"start": (300, -120, 7)}) as rig:
        assert (await rig.summary()).outcome == "completed"
    assert true_error_m(rig) < 0.8


@pytest.mark.parametrize(
    "radio",
    [{"loss": 0.2, "delay_s": 0.15, "jitter_s": 0.03}, {"bytes_per_second": 5760}],
    ids=["lossy", "57600-baud"],
)
async def test_a_poor_link_costs_at_most_twice_the_error(tmp_path, autopilot, radio):
    async with flying(tmp_path, autopilot) as clean:
        clean_summary = await clean.summary()
    async with flying(tmp_path, autopilot, radio=radio) as poor:
        summary = await poor.summary()
    assert summary.outcome == "completed", summary.reason
    assert summary.cross_track_rms_m <= max(2 * clean_summary.cross_track_rms_m, 0.3)
    assert true_error_m(poor) <= max(2 * true_error_m(clean), 0.3)


async def test_speeding_up_in_a_tight_bend_leaves_a_low_jerk_limit_room_to_steer(tmp_path, autopilot):
    helix = {"type": "helix", "center": [0, -10, 6], "radius": 7.5, "climb": 4}
    mission = CIRCLE | {"limits": {"lateral": 5, "vertical": 1, "jerk": 1}, "path": helix}
    async with flying(tmp_path, autopilot, mission) as rig:
        summary = await rig.summary()
    assert summary.outcome == "completed"
    assert summary.cross_track_max_m < 0.6


async def test_pause_stops_on_the_path_and_resume_goes_on(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, simulator={"wind": offboard.Wind((4, 0, 0))}) as rig:
        await rig.on_path(3)
        rig.flight.pause()
        await rig.clock.sleep(12)
        resting = rig.samples[-1]
        await rig.clock.sleep(30)
        assert math.dist(resting[2:5], rig.samples[-1][2:5]) < 0.7
        rig.flight.resume()
        summary = await rig.summary()
    assert summary.outcome == "completed"
    assert max(math.hypot(sample.d_h, sample.d_v) for sample in rig.samples if sample.phase == "pause") < 0.8


async def test_a_paused_fixed_wing_circles_and_then_rejoins(tmp_path, autopilot):
    line = PLANE_CIRCLE | {"path": {"type": "line", "from": [0, 500, 50], "to": [0, 1000, 50]}}
    async with flying(tmp_path, autopilot, line) as rig:
        await rig.on_path(5)
        rig.flight.pause()
        await rig.clock.sleep(60)
        assert rig.speed_mps > 9
        assert rig.simulator.position[1] < 700
        rig.flight.resume()
        summary = await rig.summary()
    assert summary.outcome == "completed"
    assert summary.cross_track_max_m < 4


async def test_a_fixed_wing_pauses_only_where_its_circle_fits_the_fence(tmp_path, autopilot):
    # A corridor 60 m wide, which opens to the east from 1,000 m north.
    corners = [[-300, -300], [300, -300], [300, 750], [30, 750], [30, 1000], [300, 1000], [300, 1700]]
    corners += [[-30, 1700], [-30, 750], [-300, 750]]
    line = PLANE_CIRCLE | {
        "path": {"type": "line", "from": [0, 700, 50], "to": [0, 1300, 50]},
        "fence": {"polygons": [{"points": corners, "stay": "inside"}]},
    }
    async with flying(tmp_path, autopilot, line) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 850)
        with pytest.raises(offboard.CommandRefused, match="no room"):
            rig.flight.pause()
        await rig.until(lambda: rig.simulator.position[1] > 1150)
        rig.flight.pause()
        await rig.clock.sleep(40)
        rig.flight.resume()
        assert (await rig.summary()).outcome == "completed"
    paused = [sample.east for sample in rig.samples if sample.phase == "pause"]
    assert min(paused) > -5
    assert max(paused) > 50


async def test_nothing_is_planned_on_the_event_loop(tmp_path, autopilot, monkeypatch):
    """A large mission takes seconds, for which no vehicle flown from this loop would get a setpoint."""
    threads = []

    def spy(*arguments):
        threads.append(threading.current_thread())
        return mission_parts(*arguments)

    monkeypatch.setattr("offboard.planning.plan.mission_parts", spy)
    async with flying(tmp_path, autopilot, wind=offboard.Wind((2, 0, 0))) as rig:
        await rig.on_path()
        rig.flight.set_speed(4)
    assert threads
    assert threading.current_thread() not in threads


async def test_set_speed_is_checked_and_flown(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        with pytest.raises(offboard.CommandRefused):
            rig.flight.set_speed(3)
        await rig.on_path()
        for refused in (9, 0, -1, math.nan):
            with pytest.raises(offboard.CommandRefused):
                rig.flight.set_speed(refused)
        for speed_mps in (2.5, 7):
            rig.flight.set_speed(speed_mps)
            await rig.clock.sleep(9)
            assert rig.speed_mps == pytest.approx(speed_mps, abs=0.35)
        assert (await rig.summary()).outcome == "completed"


async def test_land_on_request_lands_where_it_is(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path(8)
        rig.flight.land()
        assert (await rig.summary()).outcome == "aborted"
        assert not rig.simulator.armed
        assert math.hypot(*rig.simulator.position) > 15
        with pytest.raises(offboard.CommandRefused):
            rig.flight.return_home()


async def test_reversals_vertical_legs_and_holds_are_flown(tmp_path, autopilot):
    points = [
        [0, 0, 5],
        [15, 0, 5],
        [15, 0, 5],
        {"east": 3, "north": 0, "up": 5, "hold": 6},
        [3, 0, 12],
        [3, 9, 8],
    ]
    async with flying(tmp_path, autopilot, CIRCLE | {"path": {"type": "route", "points": points}}) as rig:
        summary = await rig.summary()
    assert summary.outcome == "completed"
    assert summary.cross_track_max_m < 0.8
    assert max(sample.east for sample in rig.samples) == pytest.approx(15, abs=0.6)
    assert sum(math.dist(sample[2:5], (3, 0, 5)) < 0.6 for sample in rig.followed()) > 6 * 50
    assert math.dist(rig.followed()[-1][2:5], (3, 9, 8)) < 0.7


async def test_a_waypoint_is_reached_at_its_latitude_10_km_from_the_origin(tmp_path, autopilot):
    home = GeoPoint(60.0, 25.0, 30.0)
    lat, lon = 60.0002, 25.0004
    (tmp_path / "plan.waypoints").write_text(
        "QGC WPL 110\n"
        "0 1 0 16 0 0 0 0 60 25 30 1\n"
        "1 0 3 16 0 0 0 0 60.0001 25 6 1\n"
        "2 0 3 183 9 1500 0 0 0 0 0 1\n"
        f"3 0 0 16 4 0 0 0 {lat} {lon} 38 1\n"
        "4 0 3 21 0 0 0 0 0 0 0 1\n"
    )
    mission = offboard.load_mission(tmp_path / "plan.waypoints")
    async with flying(
        tmp_path, autopilot, mission, simulator={"home": home, "start": (7000, 7000, 0)}
    ) as rig:
        await rig.until(lambda: rig.simulator.mode == "land")
        reported = await reported_position(rig)
        assert (await rig.summary()).outcome == "completed"
    assert math.hypot(*MidLatitude(GeoPoint(lat, lon)).to_local(reported.lat / 1e7, reported.lon / 1e7)) < 0.5
    assert rig.followed()[-1].up == pytest.approx(8, abs=0.5)
    (servo,) = (
        each for each in rig.simulator.received.commands if each.command == mavlink.MAV_CMD_DO_SET_SERVO
    )
    assert servo.parameters[:2] == (9, 1500)
    assert math.dist(servo.position, (0, 11.1, 6)) < 1.5


async def reported_position(rig):
    link = rig.flight._session._launcher.connection.autopilot.link
    return await link.request_message("GLOBAL_POSITION_INT")


async def test_a_signed_flight_completes_and_logs_no_key(tmp_path, autopilot):
    key = bytes(range(32))
    (tmp_path / "key").write_text(key.hex())
    (tmp_path / "key").chmod(0o600)
    short = CIRCLE | {"path": CIRCLE["path"] | {"laps": 0.2}}
    async with flying(tmp_path, autopilot, short, simulator={"key": key}, key_file=tmp_path / "key") as rig:
        assert (await rig.summary()).outcome == "completed"
    records = b"".join(file.read_bytes() for file in (tmp_path / "run-0").iterdir())
    assert key not in records
    assert key.hex().encode() not in records
