"""Every phase is guarded. Each test fails if its guard is taken out."""

import math

import pytest

import offboard
from offboard.geodesy import GeoPoint
from tests.flight.rig import AUTOPILOTS, CIRCLE, PLANE_CIRCLE, flying

both = pytest.mark.parametrize("autopilot", AUTOPILOTS)
LINE = CIRCLE | {"path": {"type": "route", "points": [[0, 0, 10], [0, 60, 10]]}}
HOP = CIRCLE | {"path": {"type": "route", "points": [[0, 0, 14], [1, 0, 14]]}}


def ring(center, radius_m, stay="inside"):
    return {"circles": [{"center": center, "radius": radius_m, "stay": stay}]}


async def hand_over_at(rig, east_mps, up_mps, **options):
    """The stand-in's pilot has no sticks, so the motion is imposed."""
    await rig.summary()
    rig.simulator.set_mode("position")
    rig.samples.clear()
    rig.start(wait_for_pilot=True, **options)
    await rig.until(lambda: len(rig.samples) > 200)
    for step in range(1, 151):
        share = min(step / 100, 1)
        rig.simulator.body.velocity, rig.simulator.body.climb = complex(share * east_mps), share * up_mps
        await rig.clock.sleep(0.02)
    rig.truth.clear()
    assert rig.simulator.set_mode("offboard")


@both
async def test_a_hand_over_while_sinking_levels_off_above_the_floor(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, HOP) as rig:
        await hand_over_at(rig, 10, -2.5, mission=HOP | {"fence": {"floor": 4}})
        await rig.ends("completed", "flown to its end")
    assert min(up for _, _, up in rig.truth) > 4


@both
async def test_a_hand_over_that_we_cannot_stop_in_time_goes_to_the_autopilots_hold(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, HOP) as rig:
        gentle = HOP | {"limits": {"lateral": 1}, "fence": ring([0, 0], 55)}
        await hand_over_at(rig, 10, 0, mission=gentle)
        await rig.ends("aborted", "a stop within the mission's limits would end outside the fence")
        assert await rig.comes_to_rest()
        assert (rig.simulator.mode, rig.simulator.position[0] < 55) == ("hold", True)


async def test_the_stop_after_a_hand_over_has_a_corridor(tmp_path):
    async with flying(tmp_path, "ardupilot", HOP) as rig:
        await hand_over_at(rig, 8, 0, corridor_m=2)
        await rig.clock.sleep(0.5)
        rig.simulator.push((0, 14, 0), 2)
        await rig.ends("aborted", "off the path")
    assert "join" not in {sample.phase for sample in rig.samples}


@both
@pytest.mark.parametrize("mission", [LINE, PLANE_CIRCLE], ids=["multicopter", "fixed-wing"])
async def test_a_height_reset_in_the_take_off_ends_the_flight(tmp_path, autopilot, mission):
    async with flying(tmp_path, autopilot, mission) as rig:
        await rig.until(lambda: rig.simulator.position[2] > 3)
        rig.simulator.reset_estimator((0, 0, 6))
        await rig.ends("aborted", "jumped by 6")
        assert (rig.simulator.mode, rig.simulator.received.setpoints) == ("hold", 0)


@both
async def test_a_heading_reset_in_the_take_off_does_not(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, HOP) as rig:
        await rig.until(lambda: rig.simulator.position[2] > 2)
        rig.simulator.reset_estimator((0, 0, 0))
        await rig.ends("completed", "flown to its end")


async def test_px4s_reset_counter_shows_a_reset_that_is_too_small_to_see(tmp_path):
    async with flying(tmp_path, "px4") as rig:
        await rig.on_path()
        rig.simulator.reset_estimator((0.5, 0, 0))
        await rig.ends("aborted", "estimator reset")


@both
async def test_a_fixed_wing_that_sinks_as_we_take_it_over_is_noticed(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, PLANE_CIRCLE) as rig:
        await rig.until(lambda: rig.simulator.mode == "offboard")
        rig.simulator.sink(6, 7)
        await rig.ends("aborted", "off the path")
        assert rig.simulator.position[2] > 10


@both
async def test_height_counts_in_the_corridor(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, LINE, corridor_m=2) as rig:
        await rig.on_path(4)
        rig.simulator.sink(2, 2)
        await rig.ends("aborted", "off the path")


@both
async def test_a_breach_too_slow_to_foresee_ends_the_flight(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, LINE | {"fence": {"floor": 8.5}}, corridor_m=20) as rig:
        await rig.on_path(4)
        rig.simulator.sink(0.7, 3)
        await rig.ends("aborted", "crossed the fence: below")
        assert await rig.comes_to_rest()
        assert rig.simulator.position[2] > 8.3  # it was brought back before it was left


@both
@pytest.mark.parametrize("request_name", ["hold", "land"])
async def test_a_stop_beside_the_fence_brakes_along_the_path(tmp_path, autopilot, request_name):
    path = {"type": "circle", "center": [0, 0, 8], "radius": 30}
    async with flying(
        tmp_path, autopilot, CIRCLE | {"speed": 8, "path": path, "fence": ring([0, 0], 32)}
    ) as rig:
        await rig.on_path(3)
        getattr(rig.flight, request_name)()
        await rig.ends("aborted", "asked for" if request_name == "land" else "interrupted")
        await rig.clock.sleep(8)
    assert max(math.hypot(*place[:2]) for place in [*rig.truth, rig.simulator.position]) < 32


@both
async def test_a_fixed_wing_is_not_left_to_circle_across_the_fence(tmp_path, autopilot):
    path = {"type": "circle", "center": [0, 100, 50], "radius": 330}
    mission = PLANE_CIRCLE | {"path": path, "fence": ring([0, 100], 400)}
    async with flying(tmp_path, autopilot, mission) as rig:
        await rig.on_path(5)
        rig.flight.hold()
        await rig.ends("aborted", "interrupted")
        assert rig.simulator.mode == "hold"  # It was led to where that fits.
        for _ in range(60):
            await rig.clock.sleep(1)
            assert math.dist(rig.simulator.position[:2], (0, 100)) < 400


@both
async def test_the_real_join_is_checked(tmp_path, autopilot):
    """The vehicle is elsewhere than any check could know, and a keep-out zone bars every way to the path."""
    away = CIRCLE | {"path": {"type": "route", "points": [[0, 0, 10], [60, 0, 10]]}}
    async with flying(tmp_path, autopilot, away) as rig:
        await rig.summary()
        wall = {"points": [[25, -300], [35, -300], [35, 300], [25, 300]], "stay": "outside"}
        rig.start(mission=LINE | {"fence": ring([0, 0], 200, "inside") | {"polygons": [wall]}})
        await rig.ends("aborted", "cannot be joined from here")
        assert await rig.comes_to_rest()
        assert rig.simulator.position[0] > 55


async def test_a_take_off_through_the_ceiling_is_refused(tmp_path):
    async with flying(tmp_path, "px4", LINE | {"takeoff": 30, "fence": {"ceiling": 20}}) as rig:
        with pytest.raises(offboard.InputError, match="take-off: 30 m above home is above"):
            await rig.summary()


async def test_arduplanes_own_take_off_height_is_checked(tmp_path):
    path = PLANE_CIRCLE["path"] | {"center": [80, 300, 30]}
    async with flying(tmp_path, "ardupilot", PLANE_CIRCLE | {"path": path, "fence": {"ceiling": 40}}) as rig:
        with pytest.raises(offboard.InputError, match=r"50 m above home is above .* TKOFF_ALT"):
            await rig.summary()
        assert not rig.commands_since(0)


@both
@pytest.mark.parametrize(("nose", "flies"), [(1j, False), (-1j, True)], ids=["north", "south"])
async def test_a_launch_towards_a_keep_out_zone_is_refused(tmp_path, autopilot, nose, flies):
    path = {"type": "line", "from": [300, -500, 50], "to": [500, -500, 50]}
    mission = PLANE_CIRCLE | {"path": path, "fence": ring([0, 170], 40, "outside")}

    def point(simulator):
        simulator.body.nose = nose

    async with flying(tmp_path, autopilot, mission, before=point) as rig:
        if flies:
            await rig.ends("completed", "flown to its end")
        else:
            with pytest.raises(offboard.InputError, match=r"take-off: heading 0°.*keep-out"):
                await rig.summary()
            assert not rig.commands_since(0)


@both
async def test_a_take_off_that_is_blown_to_the_fence_is_ended(tmp_path, autopilot):
    async with flying(
        tmp_path, autopilot, LINE | {"fence": ring([6, 0], 4, "outside")}, corridor_m=20
    ) as rig:
        await rig.until(lambda: rig.simulator.position[2] > 2)
        rig.simulator.push((12, 0, 0), 1.2)
        await rig.ends("aborted", "the take-off crossed the fence")


@both
async def test_a_take_off_that_stops_climbing_is_ended(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, HOP) as rig:
        await rig.until(lambda: rig.simulator.position[2] > 4)
        rig.simulator.stick()
        summary = await rig.ends("aborted", "stopped climbing")
        assert summary.duration_s < 30


@both
async def test_a_fixed_wing_in_doubt_of_its_height_is_never_forced_to_disarm(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, PLANE_CIRCLE) as rig:
        await rig.until(lambda: rig.simulator.armed)
        rig.simulator.spoil_telemetry("stale")  # so its last position is on the runway
        rig.radio.cut = True
        await rig.until(lambda: rig.simulator.position[2] > 10)
        rig.radio.cut = False
        await rig.ends("aborted", "its take-off goes on; the vehicle is armed")
    assert not [each for each in rig.commands_since(0) if each.command == 400 and each.parameters[1]]


@both
async def test_latency_that_grows_ends_in_hold(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        for step in range(1, 14):
            rig.radio.delay_s = 0.04 * step
            await rig.clock.sleep(1)
        await rig.ends("aborted", "latency has grown")
        assert rig.simulator.mode == "hold"


async def test_a_slow_mission_that_is_stuck_ends(tmp_path):
    async with flying(tmp_path, "ardupilot", LINE | {"speed": 0.2}) as rig:
        await rig.on_path(5)
        rig.simulator.stick()
        summary = await rig.ends("aborted", "asked of it")
    assert summary.duration_s < 70


@pytest.mark.parametrize("height_m", [4, 5, 6])  # at different moments between two heartbeats
async def test_a_disarming_in_px4s_take_off_is_no_take_over(tmp_path, height_m):
    async with flying(tmp_path, "px4", LINE) as rig:
        rig.may_crash = True
        await rig.until(lambda: rig.simulator.position[2] > height_m)
        rig.simulator.disarm_in_air()
        summary = await rig.ends("aborted", "disarmed in the air")
    assert summary.armed is False


@both
@pytest.mark.parametrize(("fault", "words"), [("reboot", "rebooted"), ("disarm_in_air", "in the air")])
async def test_a_fall_in_the_return_is_not_completed(tmp_path, autopilot, fault, words):
    async with flying(tmp_path, autopilot, LINE | {"finish": "return"}) as rig:
        rig.may_crash = True
        await rig.until(lambda: rig.simulator.mode == "return")
        await rig.clock.sleep(4)
        getattr(rig.simulator, fault)()
        await rig.ends("aborted", words)


@both
async def test_hitting_the_ground_in_the_landing_is_not_completed(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, HOP | {"finish": "land"}) as rig:
        rig.may_crash = True
        await rig.until(lambda: rig.simulator.mode == "land")
        rig.simulator.sink(5, 6)
        await rig.ends("aborted", "hit the ground")


async def test_a_link_that_never_returns_leaves_the_state_unknown(tmp_path):
    async with flying(tmp_path, "px4", LINE | {"finish": "return"}) as rig:
        await rig.until(lambda: rig.simulator.mode == "return")
        await rig.clock.sleep(2)
        rig.radio.cut = True
        summary = await rig.ends("aborted", "its state is not known")
    assert (summary.armed, summary.mode) == (None, None)


@both
async def test_a_pause_on_a_vertical_leg_keeps_the_vertical_bound_on_the_wire(tmp_path, autopilot):
    path = {"type": "route", "points": [[0, 0, 5], [0, 0, 35]]}
    async with flying(tmp_path, autopilot, CIRCLE | {"limits": {"vertical": 0.5}, "path": path}) as rig:
        sent = []
        await rig.until(lambda: rig.simulator.position[2] > 14)
        rig.flight.pause()
        for _ in range(500):
            await rig.clock.sleep(0.02)
            sent.append(abs(rig.simulator.received.setpoint.afz))
        assert rig.speed_mps < 0.4
        rig.flight.resume()
        await rig.ends("completed", "flown to its end")
    assert 0.35 < max(sent) <= 0.5 + 1e-6


@both
async def test_a_fixed_wings_height_is_sent_from_home_not_from_the_origin(tmp_path, autopilot):
    mission = PLANE_CIRCLE | {"path": PLANE_CIRCLE["path"] | {"laps": 0.3}}
    async with flying(tmp_path, autopilot, mission, simulator={"start": (0, 0, 25)}) as rig:
        await rig.ends("completed", "flown to its end")
        assert rig.simulator.position[2] == pytest.approx(50, abs=2)


@both
async def test_a_start_in_the_air_places_the_mission_at_home(tmp_path, autopilot):
    away = CIRCLE | {"path": {"type": "route", "points": [[0, 0, 10], [40, 0, 15]]}}
    settings = {"start": (200, -100, 6), "home": GeoPoint(47, 8, 400)}
    async with flying(tmp_path, autopilot, away, simulator=settings) as rig:
        await rig.summary()
        rig.start(mission=LINE)
        await rig.ends("completed", "flown to its end")
        assert math.dist(rig.simulator.position, (0, 60, 10)) < 1


async def test_a_faster_speed_still_slows_for_corners(tmp_path):
    corner = {"type": "route", "points": [[0, 0, 8], [0, 90, 8], [60, 90, 8]], "tolerance": 2}
    async with flying(tmp_path, "ardupilot", CIRCLE | {"path": corner}) as rig:
        await rig.on_path()
        rig.flight.set_speed(9)
        summary = await rig.ends("completed", "flown to its end")
    speeds = {sample[2:4]: math.hypot(sample.v_east, sample.v_north) for sample in rig.followed()}
    assert max(speeds.values()) > 8.5
    assert max(speed for place, speed in speeds.items() if math.dist(place, (0, 90)) < 3) < 4.5
    assert summary.cross_track_max_m < 0.5


@both
async def test_a_vehicle_that_is_moved_while_the_question_is_open_is_not_armed(tmp_path, autopilot):
    async def carry_it_off(_):
        for _ in range(250):
            rig.simulator.body.place += 0.02
            await rig.clock.sleep(0.02)
        return True

    async with flying(tmp_path, autopilot, confirm=carry_it_off) as rig:
        with pytest.raises(offboard.VehicleError, match="moved"):
            await rig.summary()
        assert not rig.commands_since(0)


async def test_the_join_is_planned_while_the_stop_is_flown(tmp_path, monkeypatch):
    """Planning may take seconds on a small computer, and setpoints must not wait for it."""
    async with flying(tmp_path, "px4", HOP) as rig:
        compute = rig.controller_clock.compute

        async def slowly(work):
            await rig.clock.sleep(4)
            return await compute(work)

        await rig.until(lambda: rig.simulator.armed)
        monkeypatch.setattr(rig.controller_clock, "compute", slowly)
        await rig.ends("completed", "flown to its end")
    assert max(math.hypot(*place[:2]) for place in rig.truth) < 2


async def test_arducopter_is_left_to_stop_a_dive_before_we_steer_it(tmp_path):
    high = HOP | {"path": {"type": "route", "points": [[0, 0, 25], [1, 0, 25]]}}
    async with flying(tmp_path, "ardupilot", high) as rig:
        await hand_over_at(rig, 8, -3.5)
        setpoints = rig.simulator.received.setpoints
        await rig.until(
            lambda: rig.simulator.received.setpoints > setpoints or rig.simulator.mode != "offboard"
        )
        assert rig.simulator.velocity[2] > -0.8
        await rig.ends("completed", "flown to its end")


async def test_a_gust_that_ends_a_descent_is_no_crash(tmp_path):
    async with flying(tmp_path, "ardupilot", PLANE_CIRCLE) as rig:
        await rig.on_path()
        for climb_mps in (-4.5, 0.5):
            rig.simulator.body.climb = climb_mps
            await rig.clock.sleep(0.1)
        await rig.clock.sleep(3)
        assert rig.samples[-1].phase == "follow"


async def test_a_stop_low_in_a_descent_is_not_left_to_the_autopilots_long_one(tmp_path):
    down = CIRCLE | {"takeoff": 12, "path": {"type": "route", "points": [[0, 0, 12], [0, 0, 0.5]]}}
    async with flying(tmp_path, "ardupilot", down) as rig:
        await rig.until(lambda: rig.simulator.velocity[2] < -0.5 and rig.simulator.position[2] < 1.9)
        rig.flight.hold()
        await rig.ends("aborted", "interrupted")
    assert any(event.name == "stopping" for event in rig.events)


async def test_a_wind_found_after_the_pilots_take_off_is_not_the_missions_fault(tmp_path):
    """A service would not start again after bad input."""
    async with flying(tmp_path, "ardupilot", PLANE_CIRCLE) as rig:
        await rig.on_path()
        rig.simulator.set_mode("hold")
        await rig.summary()
        rig.simulator.wind = offboard.Wind((0, -11, 0))
        rig.start(wait_for_pilot=True)
        with pytest.raises(offboard.VehicleError, match="wind"):
            await rig.summary()
