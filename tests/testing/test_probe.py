import pytest

from offboard.errors import InputError, VehicleError
from offboard.geodesy import GeoPoint
from offboard.testing.built_in import run_built_in
from offboard.testing.probe import use_url
from offboard.testing.vehicle import Setup, Unsupported
from offboard.wind import Wind

HOME = GeoPoint(10, 20)
RUNNING = Setup(home=HOME, speedup=20)


@pytest.mark.parametrize(("autopilot", "sensor"), [("px4", "CAL_ACC0_ID"), ("ardupilot", "INS_ACC_ID")])
async def test_a_url_is_used_only_while_its_sensors_are_simulated(autopilot, sensor):
    async with run_built_in(autopilot, RUNNING) as running:
        async with use_url(running.url, Setup()) as sitl:
            assert (sitl.autopilot, sitl.url, sitl.pilot_url) == (autopilot, running.url, None)
        running.simulator.parameters[sensor] = 2_490_378  # on an SPI bus
        with pytest.raises(VehicleError, match="may be a real one"):
            async with use_url(running.url, Setup()):
                pass


@pytest.mark.parametrize(
    ("wanted", "error", "reason"),
    [
        (Setup(wind=Wind((1, 0, 0))), Unsupported, "wind"),
        (Setup(vehicle="fixed-wing"), Unsupported, "not a fixed-wing"),
        (Setup(home=GeoPoint(10.01, 20)), Unsupported, "cannot be moved"),
        (Setup(parameters={"MPC_XY_VEL_MAX": 3}), Unsupported, "MPC_XY_VEL_MAX = 12"),
        (Setup(parameters={"MISSPELT": 3}), InputError, "no parameter MISSPELT"),
    ],
)
async def test_a_url_that_differs_from_the_setup_says_how(wanted, error, reason):
    async with run_built_in("px4", RUNNING) as running:
        with pytest.raises(error, match=reason):
            async with use_url(running.url, wanted):
                pass


async def test_a_url_at_the_wanted_home_is_used():
    async with run_built_in("px4", RUNNING) as running, use_url(running.url, Setup(home=HOME)) as sitl:
        assert sitl.autopilot == "px4"
