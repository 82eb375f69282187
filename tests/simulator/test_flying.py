"""What all four simulated autopilots must do."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offboard.errors import InputError
from offboard.mavlink.dialect import mavlink
from offboard.simulator.reports import REPORTS
from offboard.wind import Wind
from tests.simulator.bench import ALL_FOUR, Bench


@pytest.mark.parametrize("kind", ALL_FOUR)
def test_it_takes_off_returns_lands_disarms_and_flies_again(kind):
    bench = Bench(*kind, start=(30, -20, 2), wind=Wind((2, 1, 0)))
    for _ in range(2):
        home = bench.place
        bench.offboard().run(6, lambda: bench.setpoint(5))
        assert abs(bench.place - home) > 15
        assert bench.mode("return")[-1] == 0
        if kind[1] == "fixed-wing":
            bench.run(60)
            assert abs(bench.place - home) == pytest.approx(85, abs=25)
            assert bench.sim.position[2] == pytest.approx(100, abs=1)
            assert bench.mode("land")[-1] == 0
        bench.until(lambda: not bench.sim.armed, 120)
        assert not (bench.sim.in_air or bench.sim.crashed)
        assert abs(bench.place - home) < (1 if kind[1] == "multicopter" else 300)


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_home_moves_at_each_arming_and_the_origin_does_not(autopilot):
    bench = Bench(autopilot, start=(30, -20, 2))
    home, origin = bench.ask("HOME_POSITION"), bench.ask("GPS_GLOBAL_ORIGIN")
    assert (home.y, home.x, -home.z) == pytest.approx((30, -20, 2), abs=0.01)
    assert (home.latitude, home.longitude) == (473977430, 85455940)
    bench.offboard(3).run(4, lambda: bench.setpoint(3))
    bench.mode("land")
    bench.until(lambda: not bench.sim.armed, 30)
    assert bench.ask("HOME_POSITION").y == pytest.approx(30, abs=0.2)
    bench.take_off(3)
    assert bench.ask("HOME_POSITION").y == pytest.approx(30 + bench.place.real, abs=0.6)
    assert bench.ask("GPS_GLOBAL_ORIGIN").longitude == origin.longitude


@pytest.mark.parametrize("kind", ALL_FOUR)
def test_it_disarms_in_the_air_only_by_force(kind):
    bench = Bench(*kind).take_off()
    assert bench.command("COMPONENT_ARM_DISARM", 0) != [0]
    assert bench.command("COMPONENT_ARM_DISARM", 0, 21196) == [0]
    bench.run(6)
    assert bench.sim.crashed


def test_the_same_seed_flies_the_same_flight():
    first, again, other = (Bench(seed=seed).take_off().sim.position for seed in (1, 1, 2))
    assert first == again != other


def test_wind_blows_only_between_its_times():
    bench = Bench("ardupilot", wind=Wind((5, 0, 0), 20, 40)).take_off()
    leans = []
    for time_s in (19, 39, 55):
        bench.run(time_s - bench.clock.time_s)
        leans.append(bench.sim.body.roll_rad)
    assert leans == pytest.approx([0, -math.atan(0.42 * 5 / 9.81), 0], abs=0.01)


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_a_fixed_wing_is_carried_by_the_wind_and_reports_it(autopilot):
    bench = Bench(autopilot, "fixed-wing", wind=Wind((5, 0, 0))).take_off()
    bench.run(250)
    cruise = 12 if autopilot == "px4" else 22
    assert abs(bench.velocity - 5) == pytest.approx(1.026 * cruise, abs=0.1)
    if autopilot == "px4":
        assert (bench.ask("WIND_COV").wind_x, bench.ask("WIND_COV").wind_y) == (0, 5)
    else:
        assert (bench.ask("WIND").direction, bench.ask("WIND").speed) == (-90, 5)


def test_payload_commands_are_acknowledged_and_recorded_with_their_place():
    bench = Bench().take_off()
    assert bench.command("DO_SET_SERVO", 9, 1500) == [0]
    recorded = bench.sim.received.commands[-1]
    assert (recorded.command, recorded.parameters[:2]) == (mavlink.MAV_CMD_DO_SET_SERVO, (9, 1500))
    assert (recorded.time_s, recorded.position) == (bench.clock.time_s, bench.sim.position)
    assert bench.command("DO_ENGINE_CONTROL") == [mavlink.MAV_RESULT_UNSUPPORTED]


def test_a_command_for_another_system_is_ignored():
    bench = Bench()
    arm = mavlink.MAVLink_command_long_message(2, 1, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0, 1, *[0] * 6)
    assert bench.send(arm) == []
    assert not bench.sim.armed


@pytest.mark.parametrize("kind", ALL_FOUR)
def test_it_lists_its_parameters(kind):
    bench = Bench(*kind)
    listed = bench.send(mavlink.MAVLink_param_request_list_message(1, 1))
    assert [value.param_id for value in listed] == list(bench.sim.parameters)
    assert (
        bench.send(mavlink.MAVLink_param_request_read_message(1, 1, b"", 3))[0].param_id == listed[3].param_id
    )


def test_a_wrong_parameter_or_autopilot_is_named():
    with pytest.raises(InputError, match="did you mean COM_OF_LOSS_T"):
        Bench(parameters={"COM_OF_LOS_T": 1})
    with pytest.raises(InputError, match="px4 or ardupilot"):
        Bench("inav")


numbers = st.floats(width=32) | st.sampled_from([0.0, 1.0, 4.0, 6.0, 15.0, -1.0])
commands = st.tuples(
    st.sampled_from([20, 21, 22, 176, 400, 511, 512, 43000, 43001]), st.just(0), *[numbers] * 7
).map(lambda fields: mavlink.MAVLink_command_long_message(1, 1, *fields))
setpoints = st.tuples(
    st.sampled_from([1, 8, 20]), st.sampled_from([0, 7, 0x38, 0x3F, 0x1F8]), *[numbers] * 11
).map(lambda fields: mavlink.MAVLink_set_position_target_local_ned_message(0, 1, 1, *fields))


@pytest.mark.parametrize("kind", ALL_FOUR)
@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(data=st.data())
def test_no_value_from_a_client_breaks_it(kind, data):
    bench = Bench(*kind).offboard()
    names = st.sampled_from([name.encode() for name in bench.sim.parameters])
    changes = st.builds(mavlink.MAVLink_param_set_message, st.just(1), st.just(1), names, numbers, st.just(9))
    for message in data.draw(st.lists(commands | setpoints | changes, min_size=8, max_size=16)):
        bench.send(message)
        bench.run(0.3)
    for name in REPORTS:
        bench.command("REQUEST_MESSAGE", getattr(mavlink, f"MAVLINK_MSG_ID_{name}"))
    bench.send(mavlink.MAVLink_param_request_list_message(1, 1))
    assert math.hypot(*bench.sim.velocity) < 120  # a parameter may ask a fixed-wing for 100 m/s
