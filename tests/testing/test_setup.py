import math

import pytest

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.testing.firmware import ardupilot_home, ardupilot_parameters, px4_environment
from offboard.testing.target import parse_targets
from offboard.testing.vehicle import Setup, Unsupported
from offboard.wind import Wind


def test_px4_is_told_where_the_wind_comes_from_and_gets_plain_numbers():
    setup = Setup(wind=Wind((3, -4, 0)), speedup=10, parameters={"IMU_GYRO_CAL_EN": 1.0, "TINY": 1e-5})
    told = px4_environment(setup)
    assert (told["PX4_PARAM_SIH_WIND_E"], told["PX4_PARAM_SIH_WIND_N"]) == ("-3", "4")
    assert (told["PX4_PARAM_IMU_GYRO_CAL_EN"], told["PX4_PARAM_TINY"]) == ("1", "0.00001")
    assert (told["PX4_SIM_SPEED_FACTOR"], told["PX4_HOME_ALT"]) == ("10", "0")


def test_ardupilot_is_told_where_the_wind_comes_from():
    setup = Setup(wind=Wind((5, 0, 0)), home=GeoPoint(-35.3632621, 149.1652374, 584))
    assert {"SIM_WIND_SPD 5", "SIM_WIND_DIR 270", "SIM_WIND_T 1"} <= {
        *ardupilot_parameters(setup).splitlines()
    }
    assert ardupilot_home(setup) == "-35.3632621,149.1652374,584,0"


@pytest.mark.parametrize(
    ("setup", "reason"),
    [
        (Setup(wind=Wind((0, 0, 1))), "vertical wind"),
        (Setup(wind=Wind((1, 0, 0), from_s=20)), "steady wind"),
        (Setup(vehicle="fixed-wing", home=GeoPoint(47, 8, 400)), "sea level"),
    ],
)
def test_what_px4_cannot_simulate_is_unsupported(setup, reason):
    with pytest.raises(Unsupported, match=reason):
        px4_environment(setup)


@pytest.mark.parametrize(
    "fields",
    [
        {"vehicle": "rover"},
        {"speedup": 0},
        {"speedup": math.nan},
        {"home": GeoPoint(91, 0)},
        {"parameters": {"A 1\nB": 1}},
        {"parameters": {"A": "1; reboot"}},
    ],
)
def test_a_wrong_setup_is_refused(fields):
    with pytest.raises(InputError):
        Setup(**fields)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("built-in", ["built-in-px4", "built-in-ardupilot"]),
        ("built-in:ardupilot", ["built-in-ardupilot"]),
        ("compose", ["compose-px4"]),
        ("compose:arducopter", ["compose-ardupilot"]),
        ("simulator:udpin://127.0.0.1:14540", ["url"]),
    ],
)
def test_targets(text, names):
    assert [str(target) for target in parse_targets(text)] == names


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("udpin://127.0.0.1:14540", "could be a real one"),
        ("simulator:/dev/ttyACM0,57600", "real hardware"),
        ("built-in:inav", "px4 or ardupilot"),
        ("compose:mosquitto", "Choose from"),
        ("no/such/px4", "not an executable"),
        ("", "not an executable"),
    ],
)
def test_a_wrong_or_undeclared_target_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_targets(text)


async def test_a_parameter_that_the_built_in_simulator_lacks_skips_the_test(sitl):
    with pytest.raises(pytest.skip.Exception, match="no parameter 'SERIAL9_OPTIONS'"):
        await sitl.fly("line", parameters={"SERIAL9_OPTIONS": 1})
