"""Giving way to ADS-B traffic keeps to air that is known to be clear."""

import math

from tests.flight.encounters import flying, told
from tests.flight.test_avoiding import LINE, LONG_LINE, WIDE, north_of


def line(up_m, **more):
    return LINE | {"path": {"type": "route", "points": [[0, 2, up_m], [0, 80, up_m]]}} | more


def furthest_m(rig, length_m):
    """The furthest that it came from the line that leads north from home."""
    return max(math.hypot(east, max(-north, north - length_m, 0)) for east, north, _ in rig.truth)


async def test_an_aircraft_far_above_sends_a_low_flight_nowhere():
    async with flying("px4", line(4, speed=3)) as rig:
        await north_of(rig, 10)
        rig.simulator.add_traffic((-1500, 50, 135), (60, 0, 0))
        await rig.ends("completed", "")
        assert furthest_m(rig, 80) < 2 and max(up for *_, up in rig.truth) < 5
        assert "cannot be kept" in told(rig, "too-close")[0]


async def test_an_aircraft_at_its_height_is_sidestepped_where_home_is_no_better():
    async with flying("px4", line(12, speed=3)) as rig:
        await north_of(rig, 30)
        address = rig.simulator.add_traffic((0, 700, 12), (0, -40, 0))
        least_m = math.inf
        while (there := rig.simulator.traffic_position(address))[1] > -50:
            least_m = min(least_m, math.dist(rig.simulator.position, there))
            await rig.clock.sleep(0.05)
        assert least_m > 18 and furthest_m(rig, 80) < 26 and max(up for *_, up in rig.truth) < 14


async def test_it_lands_at_home_where_that_keeps_further_from_an_aircraft():
    async with flying(
        "ardupilot", LINE | {"path": {"type": "line", "from": [0, 9, 40], "to": [0, 900, 40]}}
    ) as rig:
        await north_of(rig, 15)
        address = rig.simulator.add_traffic((0, 3500, 55), (0, -40, 0))
        await rig.ends("aborted", "the way home keeps furthest from the aircraft")
        assert rig.simulator.traffic_position(address)[1] > 300
        assert math.hypot(*rig.simulator.position) < 2 and furthest_m(rig, 80) < 26


async def test_a_fixed_wing_keeps_within_its_waiting_circle_of_the_path():
    async with flying("px4", LONG_LINE) as rig:
        await north_of(rig, 350)
        rig.simulator.add_traffic((0, 2000, 135), (0, -45, 0))
        await rig.ends("completed", "")
        assert told(rig, "too-close") and max(abs(east) for east, _, _ in rig.truth) < 190


async def test_a_hovering_helicopter_gets_the_whole_berth_and_is_left_the_air_if_it_stays():
    async with flying(
        "px4", LINE | {"speed": 8, "path": {"type": "line", "from": [0, 9, 9], "to": [0, 200, 9]}}
    ) as rig:
        await north_of(rig, 10)
        rig.simulator.add_traffic((0, 400, 50), (0, 0, 0))
        await rig.ends("aborted", "has blocked the way for 60 s")
        nearest_m = 400 - max(north for _, north, _ in rig.truth)
        assert math.hypot(nearest_m, 2 * (50 - 9)) > 300
        assert math.hypot(*rig.simulator.position) < 2


async def test_a_helicopter_whose_berth_it_cannot_leave_is_not_waited_for_without_end():
    async with flying("px4", line(9)) as rig:
        await north_of(rig, 20)
        rig.simulator.add_traffic((0, 230, 50), (0, 0, 0))
        await rig.ends("aborted", "has blocked the way for 60 s")
        assert math.hypot(*rig.simulator.position) < 2 and furthest_m(rig, 80) < 26


async def test_a_low_battery_comes_home_past_a_helicopter_even_inside_a_wide_fence():
    async with flying("px4", line(9, fence=WIDE)) as rig:
        await north_of(rig, 50)
        rig.simulator.battery = 0.15
        await rig.clock.sleep(0.5)
        rig.simulator.add_traffic((-30, -30, 100), (0.2, 0, 0))
        began_s = rig.clock.now()
        await rig.ends("aborted", "battery")
        assert math.hypot(*rig.simulator.position) < 2 and furthest_m(rig, 80) < 3
        assert rig.clock.now() - began_s < 80
