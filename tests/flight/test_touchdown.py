"""Landing and taking off again. The autopilot disarms on the ground, and only we may have had a hand in that."""

import math

import pytest

import offboard
from offboard.mavlink.dialect import mavlink
from tests.flight.rig import AUTOPILOTS, flying
from tests.flight.surveys import DELAY, HOME, LAND, RETURN, SERVO, TAKEOFF, at, do, mission_of, sent
from tests.flight.test_pickup import HOP, gap, started_by_pilot, switch_in

both = pytest.mark.parametrize("autopilot", AUTOPILOTS)
ARM = mavlink.MAV_CMD_COMPONENT_ARM_DISARM


def delivery(folder):
    on_ground = do(SERVO, 9, 1900), do(DELAY, 5)
    again = do(TAKEOFF, 0, 0, 0, 0, 0, 0, 4)
    return mission_of(folder, at(0, 15), at(0, 15, 0, LAND), *on_ground, again, at(15, 15, 4), do(RETURN))


async def touches_down(rig):
    await rig.until(lambda: rig.simulator.position[1] > 10 and not rig.simulator.in_air)


async def assert_stays_down(rig, outcome, words):
    since_s = rig.clock.now()
    await rig.ends(outcome, words)
    await rig.clock.sleep(10)
    assert not [each for each in sent(rig.simulator, ARM) if each.time_s > since_s and each.parameters[0]]
    assert rig.simulator.position[2] < 0.1


@both
async def test_it_lands_waits_goes_on_and_returns_to_the_first_home(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, delivery(tmp_path)) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 10 and rig.simulator.position[2] < 3)
        await gap(rig, 0.7)
        await rig.ends("completed", "has landed")
    (release,), (_, again) = sent(rig.simulator, SERVO), sent(rig.simulator, ARM)
    assert math.dist(release.position, (0, 15, 0)) < 0.7
    assert 5 < again.time_s - release.time_s < 7
    assert min(math.dist(place, (15, 15, 4)) for place in rig.truth) < 1
    assert math.dist(rig.simulator.position, (0, 0, 0)) < 1


async def test_a_px4_that_does_not_disarm_by_itself_is_disarmed(tmp_path):
    async with flying(
        tmp_path, "px4", delivery(tmp_path), simulator={"parameters": {"COM_DISARM_LAND": -1}}
    ) as rig:
        await touches_down(rig)
        await rig.until(lambda: rig.simulator.position[0] > 10, 40)
        assert [each.parameters[0] for each in sent(rig.simulator, ARM)] == [1, 0, 1]


async def test_take_off_hover_and_land(tmp_path):
    async with flying(tmp_path, "ardupilot", mission_of(tmp_path, do(19, 8), do(LAND))) as rig:
        await rig.ends("completed", "has landed")
    assert sum(math.dist(place, (0, 0, 6)) < 0.7 for place in rig.truth) * 0.02 > 8
    assert max(math.hypot(*place[:2]) for place in rig.truth) < 1


@pytest.mark.parametrize(
    ("autopilot", "mode", "after_s"),
    [("px4", "position", 0.1), ("px4", "hold", 4), ("ardupilot", "land", 4), ("ardupilot", "hold", 4)],
)
async def test_a_mode_that_is_chosen_on_the_ground_stands(tmp_path, autopilot, mode, after_s):
    async with flying(tmp_path, autopilot, delivery(tmp_path)) as rig:
        await touches_down(rig)
        await rig.clock.sleep(after_s)
        assert rig.simulator.set_mode(mode)
        await assert_stays_down(rig, "taken-over", "chose")
        assert rig.simulator.mode == mode


async def test_a_take_over_in_the_landing_stands(tmp_path):
    async with flying(tmp_path, "px4", delivery(tmp_path)) as rig:
        await rig.until(lambda: rig.simulator.landing and rig.simulator.position[2] < 3)
        rig.simulator.set_mode("hold")
        await rig.ends("taken-over", "chose")


async def test_a_disarming_before_px4s_own_is_a_pilots(tmp_path):
    async with flying(tmp_path, "px4", delivery(tmp_path)) as rig:
        await touches_down(rig)
        await rig.clock.sleep(0.7)
        rig.simulator.disarm_in_air()
        await assert_stays_down(rig, "taken-over", "somebody else disarmed")


async def test_a_disarming_just_above_the_ground_is_not_the_autopilots_own(tmp_path):
    async with flying(tmp_path, "ardupilot", delivery(tmp_path)) as rig:
        await rig.until(lambda: rig.simulator.landing and rig.simulator.position[2] < 0.06)
        rig.simulator.disarm_in_air()
        await assert_stays_down(rig, "taken-over", "somebody else disarmed")


async def test_a_ground_stations_disarm_counts_even_once_it_is_disarmed(tmp_path):
    disarm = mavlink.MAVLink_command_long_message(1, 1, ARM, 0, *[0] * 7)
    disarm.pack(mavlink.MAVLink(None, 255, 190))
    async with flying(tmp_path, "ardupilot", delivery(tmp_path)) as rig:
        await touches_down(rig)
        await rig.clock.sleep(4)
        rig.simulator.receive(disarm)
        await assert_stays_down(rig, "taken-over", "asked the vehicle to arm or disarm")


@pytest.mark.parametrize(
    ("autopilot", "words"), [("px4", "Ctrl-C"), ("px4", "battery"), ("ardupilot", "moved on the ground")]
)
async def test_trouble_on_the_ground_keeps_it_there(tmp_path, autopilot, words):
    async with flying(tmp_path, autopilot, delivery(tmp_path)) as rig:
        await touches_down(rig)
        await rig.clock.sleep(3)
        if words == "Ctrl-C":
            rig.flight.hold(words)
        elif words == "battery":
            rig.simulator.battery = 0.17
        else:
            for _ in range(100):
                rig.simulator.body.place += 0.025
                await rig.clock.sleep(0.02)
        await assert_stays_down(rig, "aborted", words)


async def test_a_refusal_to_arm_again_is_no_refusal_to_fly(tmp_path):
    async with flying(tmp_path, "px4", delivery(tmp_path)) as rig:
        await touches_down(rig)
        rig.simulator.refuse_arming("Compass not calibrated")
        await rig.ends("aborted", "refused to arm")
        assert rig.simulator.mode != "takeoff"


async def test_a_flight_that_a_pilot_started_is_never_armed_by_us(tmp_path):
    async with flying(tmp_path, "px4", HOP, simulator={"home": HOME}) as rig:
        await started_by_pilot(rig, delivery(tmp_path))
        await touches_down(rig)
        await rig.clock.sleep(20)
        assert (rig.simulator.armed, rig.task.done()) == (False, False)
        assert rig.simulator.pilot_launch(5)
        await rig.clock.sleep(10)
        rig.simulator.set_mode("position")
        await switch_in(rig, 4)
        await rig.ends("completed", "has landed")
    assert (len(sent(rig.simulator, ARM)), len(sent(rig.simulator, SERVO))) == (1, 1)


async def test_a_path_outside_the_round_fence_that_a_take_off_moves_is_refused(tmp_path):
    mission = mission_of(
        tmp_path, at(25, 0), at(25, 0, 0, LAND), do(TAKEOFF, *[0] * 6, 6), at(-28, 0), do(LAND)
    )
    fence = {"parameters": {"FENCE_ENABLE": 1, "FENCE_RADIUS": 40}}
    async with flying(tmp_path, "ardupilot", mission, simulator=fence) as rig:
        with pytest.raises(offboard.InputError, match=r"goes 53 m from there.*FENCE_RADIUS, 40 m"):
            await rig.summary()
        assert not sent(rig.simulator, ARM)
