"""What a ground station or a second program does to the vehicle, and how that shows."""

import asyncio

import pytest

from offboard.clock import SteppedClock
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from offboard.mavlink.transport import memory_pair
from offboard.simulator.simulator import Simulator
from tests.simulator.bench import ALL_FOUR, VELOCITY_ACCELERATION, Bench

ECHO, POSITION_MASK = "POSITION_TARGET_LOCAL_NED", 0xDF8


def test_arducopter_echoes_its_target_only_in_guided():
    bench = Bench("ardupilot")
    assert bench.command("REQUEST_MESSAGE", mavlink.MAVLINK_MSG_ID_POSITION_TARGET_LOCAL_NED) == [4]
    assert bench.take_off().ask(ECHO).type_mask == POSITION_MASK
    bench.setpoint(2 + 0j, 0.5 + 0j)
    bench.run(1)
    echo = bench.ask(ECHO)
    assert (echo.type_mask, echo.vy, echo.afy) == (VELOCITY_ACCELERATION, pytest.approx(2.5), 0.5)
    bench.run(2.1)
    echo = bench.ask(ECHO)
    assert (echo.type_mask, echo.vy, echo.afy) == (VELOCITY_ACCELERATION, 0, 0)


def test_a_setpoint_overwrites_a_reposition_and_each_puts_the_reference_on_the_vehicle():
    bench = Bench("ardupilot").offboard()
    bench.sim.push((0, 2, 2), 1)
    bench.run(3, lambda: bench.setpoint(3 + 0j))
    before = bench.ask("NAV_CONTROLLER_OUTPUT")
    assert min(before.xtrack_error, abs(before.alt_error)) > 0.02
    assert bench.sim.reposition((0, 30, 12))
    echo, after = bench.ask(ECHO), bench.ask("NAV_CONTROLLER_OUTPUT")
    assert (echo.type_mask, echo.x, echo.z) == (POSITION_MASK, pytest.approx(30), pytest.approx(-12))
    assert (after.xtrack_error, after.alt_error) == (0, 0)
    bench.setpoint(3 + 0j)
    assert bench.ask(ECHO).type_mask == VELOCITY_ACCELERATION


@pytest.mark.parametrize(("autopilot", "vehicle"), ALL_FOUR)
def test_a_reposition_is_flown_to(autopilot, vehicle):
    bench = Bench(autopilot, vehicle).offboard()
    assert bench.sim.reposition((300, 0, 40))
    bench.run(70)
    assert abs(bench.place - 300) < (1 if vehicle == "multicopter" else 110)
    assert bench.sim.position[2] == pytest.approx(40, abs=1)
    assert bench.sim.mode == ("hold" if autopilot == "px4" else "offboard")


def test_ardupilot_takes_a_reposition_only_as_command_int():
    bench = Bench("ardupilot").offboard()
    lat, lon = bench.sim.home.lat_deg + 1e-4, bench.sim.home.lon_deg
    assert bench.command("DO_REPOSITION", -1, 0, 0, 0, lat, lon, 20) == [mavlink.MAV_RESULT_UNSUPPORTED]
    fields = (mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, mavlink.MAV_CMD_DO_REPOSITION, 0, 0, -1, 0, 0, 0)
    (ack,) = bench.send(
        mavlink.MAVLink_command_int_message(1, 1, *fields, round(lat * 1e7), round(lon * 1e7), 20)
    )
    echo = bench.ask(ECHO)
    assert (ack.result, echo.x, echo.z) == pytest.approx((0, 11.1, -20), abs=0.1)


def test_paused_arducopter_stores_setpoints_and_does_not_fly_them():
    bench = Bench("ardupilot").offboard()
    assert bench.sim.station_pause(True)
    bench.run(3, lambda: bench.setpoint(3 + 0j, 1 + 0j))
    assert (abs(bench.velocity) < 0.1, bench.ask(ECHO).vy) == (True, 3)
    assert bench.sim.station_pause(False)
    bench.run(5, lambda: bench.setpoint(3 + 0j))
    assert abs(bench.velocity) == pytest.approx(3, abs=0.3)
    bench.sim.station_pause(True)
    assert bench.mode("hold") == bench.mode("offboard") == [0]
    bench.run(5, lambda: bench.setpoint(3j))
    assert bench.velocity.imag == pytest.approx(3, abs=0.3)


def test_arduplane_echoes_where_guided_began_and_the_height_last_sent():
    bench = Bench("ardupilot", "fixed-wing").offboard()
    first = bench.ask("POSITION_TARGET_GLOBAL_INT")
    bench.send(
        mavlink.MAVLink_set_position_target_global_int_message(0, 1, 1, 0, 0xFFFB, 0, 0, 560, *[0] * 8)
    )
    bench.run(5, lambda: bench.roll(0))
    later = bench.ask("POSITION_TARGET_GLOBAL_INT")
    assert (later.lat_int, later.lon_int, later.alt) == (first.lat_int, first.lon_int, 560)
    bench.sim.reposition((500, 0, 50))
    assert bench.ask("POSITION_TARGET_GLOBAL_INT").lon_int != first.lon_int


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
async def test_a_named_value_reaches_the_other_links_with_its_senders_ids(autopilot):
    async with SteppedClock() as clock:
        simulator, heard, ends, tasks = Simulator(clock, autopilot=autopilot), ([], []), [], []
        for log in heard:
            ours, theirs = memory_pair()
            await ours.open(lambda data, log=log: log.extend(Framer(1, 191).feed(data)))
            ends.append(ours)
            tasks.append(asyncio.create_task(simulator.serve(theirs)))
        await clock.sleep(0.1)
        ends[0].send(Framer(7, 192).pack(mavlink.MAVLink_named_value_int_message(0, b"claim", 5)))
        await clock.sleep(4.8)
        for task in tasks:
            task.cancel()
    values = [
        [(m.get_srcSystem(), m.get_srcComponent(), m.value) for m in log if m.get_type() == "NAMED_VALUE_INT"]
        for log in heard
    ]
    assert values == [[], [(7, 192, 5)]]
    assert [sum(m.get_type() == "HEARTBEAT" for m in log) for log in heard] == [5, 5]


def test_current_mode_is_sent_at_once_on_a_change_and_not_at_all_by_1_14():
    bench = Bench()
    bench.stream("CURRENT_MODE", 50)
    bench.run(0.1)
    bench.mode("land")
    bench.run(0.02)
    assert bench.heard["CURRENT_MODE"][-1].custom_mode >> 24 == 6
    old = Bench(firmware=(1, 14, 3))
    assert (old.stream("CURRENT_MODE", 20), old.heard["CURRENT_MODE"]) == ([4], [])
    assert old.ask("AUTOPILOT_VERSION").flight_sw_version == 0x010E03FF


def test_px4_can_be_set_to_drop_setpoints():
    bench = Bench(parameters={"MAV_FWDEXTSP": 0}).take_off()
    bench.setpoint()
    assert bench.mode("offboard") == [0, 1]


def test_the_peaks_of_the_setpoints_are_recorded():
    bench = Bench()
    bench.setpoint(3 + 0j, 5 + 2j)
    bench.setpoint(3j, 1 + 0j)
    assert bench.sim.received.peak_lateral_mps2 == pytest.approx(2)
    bench.roll(-0.5)
    bench.arm()
    assert bench.sim.received.peak_bank_rad == pytest.approx(0.5)
    assert bench.sim.received.setpoint_at_s == bench.sim.received.command_at_s == bench.clock.time_s
