"""Each fault is injected in flight, and judged by what the vehicle then did."""

import asyncio
import errno
import json
import math
import os
import time
from itertools import pairwise

import pytest

import offboard
from offboard.control.multicopter import MulticopterTracker
from offboard.guidance.nested_saturation import NestedSaturation
from offboard.mavlink.dialect import mavlink
from offboard.records.run_folder import RunFolder
from tests.flight.rig import AUTOPILOTS, CIRCLE, PLANE_CIRCLE, flying

pytestmark = pytest.mark.parametrize("autopilot", AUTOPILOTS)
TOO_LONG_S = {"px4": 5, "ardupilot": 14}  # to go on after; test_pickup.py has the shorter gaps


async def assert_aborts_to_hold(rig, words):
    summary = await rig.summary()
    assert summary.outcome == "aborted"
    assert words in summary.reason
    assert rig.simulator.mode == "hold"
    assert await rig.comes_to_rest()


@pytest.mark.parametrize("mode", ["position", "hold", "land"])
async def test_a_take_over_ends_all_commanding(tmp_path, autopilot, mode):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        taken_s = rig.clock.now()
        rig.simulator.set_mode(mode)
        assert (await rig.summary()).outcome == "taken-over"
        assert rig.simulator.received.setpoint_at_s < taken_s + 0.2
        assert not rig.commands_since(taken_s)
        assert rig.simulator.mode == mode


@pytest.mark.parametrize("mode", ["position", "hold"])
async def test_a_take_over_during_the_take_off_is_respected(tmp_path, autopilot, mode):
    async with flying(tmp_path, autopilot) as rig:
        await rig.until(lambda: rig.simulator.position[2] > 1)
        taken_s = rig.clock.now()
        rig.simulator.set_mode(mode)
        assert (await rig.summary()).outcome == "taken-over"
        assert rig.simulator.received.setpoints == 0
        assert not rig.commands_since(taken_s)


async def test_a_pilot_who_switches_away_and_back_does_not_restart_the_flight(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.simulator.set_mode("position")
        await rig.clock.sleep(0.3)
        setpoints = rig.simulator.received.setpoints
        rig.simulator.set_mode("offboard")
        assert (await rig.summary()).outcome == "taken-over"
        assert rig.simulator.received.setpoints == setpoints


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("stale", "stopped updating"),
        ("frozen", "stopped updating"),
        ("stuck-values", "stopped updating"),
        ("non-finite", "not a number"),
        ("slow", "position"),
    ],
)
async def test_bad_telemetry_ends_in_hold(tmp_path, autopilot, fault, words):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.simulator.spoil_telemetry(fault)
        await assert_aborts_to_hold(rig, words)


async def test_a_blink_of_the_link_is_flown_through(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.radio.cut = True
        await rig.clock.sleep(0.3)
        rig.radio.cut = False
        await rig.clock.sleep(5)
        assert rig.samples[-1].phase == "follow"
        assert max(abs(sample.d_h) for sample in rig.followed()) < 0.7  # PX4's noise alone reaches 0.5


async def test_a_link_that_returns_late_does_not_bring_the_flight_back(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.radio.cut = True
        await rig.clock.sleep(TOO_LONG_S[autopilot])
        setpoints = rig.simulator.received.setpoints
        rig.radio.cut = False
        summary = await rig.summary()
        assert (summary.outcome, "link" in summary.reason) == ("aborted", True)
        assert rig.simulator.received.setpoints == setpoints
        # PX4's own failsafe is left to run; ArduCopter has none, and still waits in Guided.
        assert rig.simulator.mode == {"px4": "return", "ardupilot": "hold"}[autopilot]


async def test_a_pilot_who_took_over_unseen_keeps_the_vehicle(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.simulator.spoil_telemetry("silent")
        await rig.clock.sleep(0.1)
        rig.simulator.set_mode("position")
        taken_s = rig.clock.now()
        await rig.clock.sleep(4)
        rig.simulator.spoil_telemetry(None)
        await rig.summary()
        assert not rig.commands_since(taken_s)
        assert rig.simulator.mode == "position"


async def test_a_link_lost_downwards_gets_a_last_setpoint_of_zero(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.simulator.spoil_telemetry("silent")
        await rig.clock.sleep(0.8)
        last = rig.simulator.received.setpoint
        assert (last.vx, last.vy, last.afx, last.afy) == (0, 0, 0, 0)
        assert "did not come back" in (await rig.summary()).reason


async def test_a_rebooted_autopilot_is_left_alone(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        rig.may_crash = True
        await rig.on_path()
        rebooted_s = rig.clock.now()
        rig.simulator.reboot()
        await rig.ends("aborted", "rebooted")
        assert not rig.commands_since(rebooted_s)
        assert not rig.simulator.armed


@pytest.mark.parametrize("mission", [CIRCLE, PLANE_CIRCLE], ids=["multicopter", "fixed-wing"])
async def test_lost_gps_ends_the_flight_for_good(tmp_path, autopilot, mission):
    async with flying(tmp_path, autopilot, mission) as rig:
        await rig.on_path()
        lost_s = rig.clock.now()
        rig.simulator.lose_gps()
        assert (await rig.summary()).outcome in ("aborted", "taken-over")
        assert rig.simulator.received.setpoint_at_s < lost_s + 12
        rig.simulator.restore_gps()
        await rig.clock.sleep(3)
        assert rig.simulator.mode != "offboard"
        rig.may_crash = True  # what an autopilot does without GPS is not ours to judge


@pytest.mark.parametrize("announced", [True, False])
async def test_an_estimator_jump_is_not_chased(tmp_path, autopilot, announced):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.simulator.reset_estimator((3, 0, 0), announced=announced)
        await assert_aborts_to_hold(rig, "estimator reset")
        assert max(abs(sample.d_h) for sample in rig.samples) < 1


async def test_a_moved_origin_is_not_chased(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.simulator.move_origin((40, 0, 0))
        await assert_aborts_to_hold(rig, "")
        assert max(abs(sample.d_h) for sample in rig.samples) < 1
        assert abs(math.dist(rig.simulator.position[:2], (0, 20)) - 20) < 6


async def test_a_suspended_controller_sends_nothing_asleep_or_awake(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        setpoints = rig.simulator.received.setpoints
        rig.controller_clock.awake_at_s = rig.clock.now() + TOO_LONG_S[autopilot]
        summary = await rig.summary()
        assert (summary.outcome, "did not run" in summary.reason) == ("aborted", True)
        assert rig.simulator.received.setpoints <= setpoints + 1
        assert rig.simulator.mode in ("hold", "return")


async def test_a_short_hiccup_is_not_made_up_in_a_burst(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.controller_clock.awake_at_s = rig.clock.now() + 0.319
        await rig.clock.sleep(2)
        times = [sample.t for sample in rig.followed()]
        gaps = [later - earlier for earlier, later in pairwise(times)]
        assert max(gaps) > 0.3
        assert min(gaps) >= 0.005
        assert rig.samples[-1].phase == "follow"


async def test_leaving_the_corridor_ends_in_hold(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, corridor_m=2) as rig:
        await rig.on_path()
        rig.simulator.push((0, -14, 0), 2)
        await assert_aborts_to_hold(rig, "off the path")


async def test_running_on_past_the_end_leaves_the_corridor(tmp_path, autopilot):
    line = CIRCLE | {"path": {"type": "route", "points": [[0, 0, 6], [20, 0, 6]]}}
    async with flying(tmp_path, autopilot, line, corridor_m=2) as rig:
        await rig.until(lambda: rig.simulator.position[0] > 17)
        rig.simulator.push((14, 0, 0), 1.5)
        await assert_aborts_to_hold(rig, "off the path")


async def test_a_stuck_vehicle_ends_in_hold_and_winds_nothing_up(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.simulator.stick()
        await rig.clock.sleep(5)
        setpoint = rig.simulator.received.setpoint
        assert math.hypot(setpoint.vx, setpoint.vy) < 3.5
        await assert_aborts_to_hold(rig, "")


async def test_no_progress_ends_in_hold(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.until(lambda: rig.samples and rig.samples[-1].phase == "join")
        rig.simulator.stick()
        await assert_aborts_to_hold(rig, "asked of it")


async def test_a_vehicle_heading_for_the_fence_is_stopped_inside_it(tmp_path, autopilot):
    fenced = CIRCLE | {"fence": {"circles": [{"center": [0, 20], "radius": 29, "stay": "inside"}]}}
    async with flying(tmp_path, autopilot, fenced) as rig:
        await rig.on_path(3)
        east, north, _ = rig.simulator.position
        share = 0.65 if autopilot == "px4" else 0.55  # PX4 recovers from any less.
        rig.simulator.push((east * share, (north - 20) * share, 0), 0.9)
        await assert_aborts_to_hold(rig, "fence")
        assert max(math.dist(place[:2], (0, 20)) for place in [*rig.truth, rig.simulator.position]) < 29


async def test_a_path_close_to_the_fence_is_no_alarm(tmp_path, autopilot):
    fenced = CIRCLE | {"fence": {"circles": [{"center": [0, 20], "radius": 23, "stay": "inside"}]}}
    async with flying(tmp_path, autopilot, fenced) as rig:
        assert (await rig.summary()).outcome == "completed"


async def test_a_low_battery_returns_and_lands(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path(6)
        rig.simulator.battery = 0.15
        summary = await rig.summary()
        assert (summary.outcome, "15%" in summary.reason) == ("aborted", True)
        assert not rig.simulator.armed
        assert math.hypot(*rig.simulator.position) < 2


async def test_ctrl_c_in_the_air_holds(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.flight.hold("Ctrl-C")
        await assert_aborts_to_hold(rig, "Ctrl-C")


async def test_ctrl_c_just_after_arming_disarms(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.until(lambda: rig.simulator.armed)
        rig.flight.hold()
        assert (await rig.summary()).outcome == "aborted"
        await rig.clock.sleep(5)
        assert not rig.simulator.armed
        assert rig.simulator.position[2] < 0.1


@pytest.mark.parametrize(("request_name", "mode"), [("hold", "hold"), ("return_home", "return")])
async def test_a_fixed_wing_is_not_turned_near_the_ground(tmp_path, autopilot, request_name, mode):
    async with flying(tmp_path, autopilot, PLANE_CIRCLE) as rig:
        await rig.until(lambda: rig.simulator.position[2] > 2)
        getattr(rig.flight, request_name)()
        await rig.until(lambda: rig.simulator.mode != "takeoff")
        assert rig.simulator.position[2] > 40
        assert (await rig.summary()).outcome == "aborted"
        assert (rig.simulator.mode, rig.simulator.received.setpoints) == (mode, 0)


@pytest.mark.parametrize("mode", ["position", "hold"])
async def test_a_pilot_who_takes_over_such_a_climb_keeps_the_vehicle(tmp_path, autopilot, mode):
    async with flying(tmp_path, autopilot, PLANE_CIRCLE) as rig:
        await rig.until(lambda: rig.simulator.position[2] > 2)
        asked_s = rig.clock.now()
        rig.flight.return_home()
        await rig.until(lambda: rig.simulator.position[2] > 15)
        rig.simulator.set_mode(mode)
        await rig.summary()
        assert not rig.commands_since(asked_s)


async def test_cancelling_the_task_holds_and_closes_the_records(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await rig.summary()
        assert rig.simulator.mode == "hold"
        assert json.loads((tmp_path / "run-0" / "summary.json").read_text())["outcome"] == "aborted"


async def test_an_exception_in_the_tick_holds(tmp_path, autopilot, monkeypatch):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        monkeypatch.setattr(MulticopterTracker, "follow", lambda *_: 1 / 0)
        await assert_aborts_to_hold(rig, "ZeroDivisionError")


async def test_a_law_that_gives_nan_never_reaches_the_vehicle(tmp_path, autopilot, monkeypatch):
    steer = NestedSaturation.steer
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        monkeypatch.setattr(NestedSaturation, "steer", lambda *given: steer(*given)._replace(a_h=math.nan))
        await assert_aborts_to_hold(rig, "UnsafeSetpoint")
        assert math.isfinite(rig.simulator.received.setpoint.vx + rig.simulator.received.setpoint.afx)


async def test_a_full_disk_and_a_broken_observer_do_not_stop_the_flight(tmp_path, autopilot, monkeypatch):
    class Broken(offboard.Observer):
        def on_sample(self, sample):
            raise RuntimeError("no")

    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    async with flying(tmp_path, autopilot, observers=[Broken()]) as rig:
        await rig.on_path()
        with monkeypatch.context() as patch:
            patch.setattr(os, "pwrite", full)
            patch.setattr(os, "fsync", full)
            summary = await rig.summary()
    assert summary.outcome == "completed"
    assert "No space" in summary.disk_error
    assert summary.rows_dropped > 1000


async def test_a_slow_disk_costs_no_simulated_time(tmp_path, autopilot, monkeypatch):
    close = RunFolder.close
    monkeypatch.setattr(RunFolder, "close", lambda *given: time.sleep(0.3) or close(*given))
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.simulator.set_mode("hold")
        await rig.until(rig.task.done, 1.5)  # The ending itself takes up to a second.
        assert rig.task.result().outcome == "taken-over"


async def test_streams_that_a_ground_station_slows_are_asked_for_again(tmp_path, autopilot):
    slow_down = mavlink.MAVLink_command_long_message(1, 1, 511, 0, 32, 1e6, 0, 0, 0, 0, 0)
    slow_down.pack(mavlink.MAVLink(None, 255, 190))
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.simulator.receive(slow_down)
        await rig.clock.sleep(5)
        assert rig.samples[-1].phase == "follow"
        assert 0.1 < max(sample.telemetry_age for sample in rig.followed()) < 0.5


async def test_a_fixed_wing_loiters_when_the_wind_nears_its_airspeed(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, PLANE_CIRCLE, corridor_m=500) as rig:
        await rig.on_path()
        for wind_mps in range(1, 15):
            rig.simulator.wind = offboard.Wind((wind_mps, 0, 0))
            await rig.clock.sleep(1)
        summary = await rig.summary()
        assert (summary.outcome, "wind" in summary.reason) == ("aborted", True)
        assert (rig.simulator.mode, rig.simulator.position[2] > 40) == ("hold", True)
