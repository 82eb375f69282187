"""The simulated VTOLs have their firmwares' ways, and their traps."""

import pytest

from offboard.errors import InputError
from offboard.mavlink.dialect import mavlink
from offboard.wind import Wind
from tests.simulator.bench import POSITION_VELOCITY, Bench

TO_WING, TO_HOVER, HOVER, WING = 1, 2, 3, 4
HEIGHT_M = 30


def reported(bench):
    return bench.ask("EXTENDED_SYS_STATE").vtol_state


def northwards(bench):
    return lambda: bench.setpoint(15j, place=1j * bench.place.imag, up=HEIGHT_M, mask=POSITION_VELOCITY)


def hovering(autopilot, **options):
    return Bench(autopilot, "vtol", **options).offboard(HEIGHT_M)


def ask_for_wing(bench):
    if bench.kind[0] == "px4":
        assert bench.command("DO_VTOL_TRANSITION", WING) == [0]
    else:
        assert bench.sim.reposition((0, 5000, HEIGHT_M))


def on_wing(autopilot, **options):
    bench = hovering(autopilot, **options)
    ask_for_wing(bench)
    bench.until(lambda: bench.place.imag > 500, 60, northwards(bench))
    assert reported(bench) == WING
    return bench


def forms_until_down(bench, timeout_s=250):
    forms = [bench.sim.form]
    bench.until(
        lambda: not bench.sim.armed,
        timeout_s,
        lambda: forms.extend({bench.sim.form} - {forms[-1]}),
    )
    assert not bench.sim.crashed
    return forms


@pytest.mark.parametrize(
    ("autopilot", "duration_s", "length_m"), [("px4", (2.5, 4), (10, 20)), ("ardupilot", (9, 11), (150, 190))]
)
def test_it_goes_to_the_wing_straight_and_level(autopilot, duration_s, length_m):
    bench = hovering(autopilot)
    assert reported(bench) == HOVER
    ask_for_wing(bench)
    bench.run(0.1, northwards(bench))
    assert reported(bench) == TO_WING
    assert (
        duration_s[0] < bench.until(lambda: bench.sim.form == "wing", 20, northwards(bench)) < duration_s[1]
    )
    assert length_m[0] < bench.place.imag < length_m[1]
    assert (bench.place.real, bench.sim.position[2]) == pytest.approx((0, HEIGHT_M), abs=4)


@pytest.mark.parametrize(("autopilot", "mode"), [("px4", "return"), ("ardupilot", "qrtl")])
def test_a_return_brakes_and_lands_at_home(autopilot, mode):
    bench = on_wing(autopilot, wind=Wind((4, 0, 0)))
    bench.mode(mode)
    assert forms_until_down(bench) == ["wing", "to-hover", "hover"]
    assert abs(bench.place) < 1


@pytest.mark.parametrize(("autopilot", "state", "stop_m"), [("px4", TO_HOVER, 55), ("ardupilot", HOVER, 65)])
def test_land_brakes_straight_ahead(autopilot, state, stop_m):
    bench = on_wing(autopilot)
    start = bench.place
    bench.mode("land")
    bench.run(0.5)
    assert reported(bench) == state
    assert forms_until_down(bench) == ["to-hover", "hover"]
    assert stop_m < (bench.place - start).imag < 1.5 * stop_m


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_a_stored_landing_ends_vertically(autopilot):
    bench = on_wing(autopilot, parameters={"RTL_AUTOLAND": 2} if autopilot == "ardupilot" else {})
    bench.sim.store_landing([(400, 400, 40), (100, 0, 0)])
    bench.mode("return")
    assert forms_until_down(bench) == ["wing", "to-hover", "hover"]
    assert abs(bench.place - 100) < 1


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_a_hover_drains_four_times_as_much_as_the_wing(autopilot):
    def used(bench, each_step):
        before = bench.sim.battery
        bench.run(10, each_step)
        return before - bench.sim.battery

    hover, wing = hovering(autopilot), on_wing(autopilot)
    assert used(hover, hover.setpoint) / used(wing, northwards(wing)) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_its_own_hover_turns_into_the_wind(autopilot):
    bench = Bench(autopilot, "vtol", wind=Wind((6, 0, 0))).take_off(HEIGHT_M)
    bench.run(30)
    assert bench.sim.body.nose.real < -0.9


def test_px4_keeps_offboard_after_a_quad_chute_and_returns_from_hold():
    bench = on_wing("px4")
    assert bench.command("DO_VTOL_TRANSITION", HOVER, 1) == [0]
    bench.run(10, bench.setpoint)
    assert (reported(bench), bench.sim.mode, bench.sim.failsafe) == (HOVER, "offboard", None)
    bench.mode("hold")
    bench.run(6)
    assert (bench.sim.mode, bench.sim.failsafe) == ("return", "quad-chute")
    assert forms_until_down(bench) == ["hover"]
    assert bench.arm() != [0]


def test_px4_believes_whoever_asks_for_the_wing_again():
    bench = on_wing("px4")
    bench.sim.quad_chute()
    ask_for_wing(bench)
    assert (bench.sim.form, bench.sim.wing_has_failed) == ("to-wing", False)


@pytest.mark.parametrize(("share", "after_s"), [(0.0, 6), (0.16, 6), (0.2, 15)])
def test_px4_gives_up_a_slow_transition(share, after_s):
    bench = hovering("px4", parameters={"VT_ARSP_BLEND": 8 if after_s == 6 else 2})
    bench.sim.weaken_pusher(share)
    ask_for_wing(bench)
    assert bench.until(lambda: bench.sim.form == "hover", 20, northwards(bench)) == pytest.approx(
        after_s, abs=0.1
    )
    assert bench.sim.wing_has_failed


def test_px4_gathers_no_speed_on_a_velocity_alone():
    bench = hovering("px4")
    ask_for_wing(bench)
    bench.until(lambda: bench.sim.wing_has_failed, 7, lambda: bench.setpoint(15j))
    assert abs(bench.place) < 5


def test_px4_glides_into_the_ground_without_its_pusher_unless_it_watches_its_height():
    usual, watchful = on_wing("px4"), on_wing("px4", parameters={"VT_QC_ALT_LOSS": 10})
    for bench in usual, watchful:
        bench.sim.weaken_pusher()
        bench.run(45, northwards(bench))
    assert (usual.sim.crashed, usual.sim.wing_has_failed) == (True, False)
    assert (watchful.sim.crashed, watchful.sim.wing_has_failed) == (False, True)


def test_px4_drops_a_transition_for_a_return_and_then_refuses_the_wing():
    bench = hovering("px4")
    ask_for_wing(bench)
    bench.run(2, northwards(bench))
    bench.mode("return")
    assert bench.command("DO_VTOL_TRANSITION", WING) == [mavlink.MAV_RESULT_TEMPORARILY_REJECTED]
    assert (bench.sim.form, bench.sim.wing_has_failed) == ("hover", False)


def test_a_quadplane_calls_itself_a_fixed_wing_and_takes_no_velocity_in_a_hover():
    bench = hovering("ardupilot")
    bench.run(10, lambda: (bench.setpoint(5j), bench.roll(0.3)))
    assert abs(bench.place) < 1
    assert bench.heard["HEARTBEAT"][-1].type == mavlink.MAV_TYPE_FIXED_WING
    assert bench.command("DO_VTOL_TRANSITION", WING) == [mavlink.MAV_RESULT_FAILED]


@pytest.mark.parametrize("rtl_mode", [0, 1, 2, 3])
def test_a_quadplanes_return_circles_for_ever_by_default(rtl_mode):
    bench = on_wing("ardupilot", parameters={"Q_RTL_MODE": rtl_mode})
    bench.mode("return")
    bench.run(150)
    assert (bench.sim.mode, bench.sim.armed) == (("qrtl", False) if rtl_mode else ("return", True))


@pytest.mark.parametrize("mode", ["hold", "return", "qrtl"])
def test_a_quadplane_goes_to_the_wing_from_a_hover_far_from_home(mode):
    bench = on_wing("ardupilot")
    bench.sim.set_mode("qloiter")
    bench.run(20)
    assert bench.sim.form == "hover"
    bench.mode(mode)
    bench.until(lambda: bench.sim.form == "wing", 25)


def test_a_quadplane_sags_as_its_lift_motors_stop_and_balloons_in_qland():
    bench, heights_m = hovering("ardupilot"), []
    ask_for_wing(bench)
    bench.run(30, lambda: heights_m.append(bench.sim.position[2]))
    bench.mode("land")
    bench.run(10, lambda: heights_m.append(bench.sim.position[2]))
    assert (min(heights_m), max(heights_m)) == pytest.approx((HEIGHT_M - 5, HEIGHT_M + 15), abs=2)


@pytest.mark.parametrize(("north_mps", "least_m", "most_m"), [(-5, 0, 2), (5, 15, 35)])
def test_a_quadplanes_take_off_drifts_unless_it_faces_the_wind(north_mps, least_m, most_m):
    bench, away_m = Bench("ardupilot", "vtol", wind=Wind((0, north_mps, 0))), []
    assert bench.mode("offboard") == bench.arm() == bench.command("NAV_TAKEOFF", *[0] * 6, HEIGHT_M) == [0]
    bench.run(14, lambda: away_m.append(abs(bench.place)))
    assert least_m < max(away_m) < most_m


def test_assist_looks_like_a_transition():
    bench = on_wing("ardupilot")
    bench.sim.assist(2)
    bench.run(0.1)
    assert reported(bench) == TO_WING
    assert bench.until(lambda: bench.sim.form == "wing", 10) == pytest.approx(7, abs=0.2)


@pytest.mark.parametrize(("limit_s", "mode"), [(0, "offboard"), (20, "land")])
def test_a_quadplanes_transition_has_no_limit_unless_one_is_set(limit_s, mode):
    bench = hovering("ardupilot", parameters={"Q_TRANS_FAIL": limit_s})
    bench.sim.weaken_pusher(0.16)
    ask_for_wing(bench)
    bench.run(90)
    assert (bench.sim.mode, bench.sim.form) == (mode, "hover" if limit_s else "to-wing")


def test_a_quadplane_with_q_guided_mode_hovers_at_its_target():
    bench = hovering("ardupilot", parameters={"Q_GUIDED_MODE": 1})
    bench.sim.reposition((0, 600, HEIGHT_M))
    bench.run(80)
    assert (bench.sim.form, abs(bench.place - 600j) < 2) == ("hover", True)


def test_qrtl_lands_at_a_home_that_was_moved():
    bench = on_wing("ardupilot")
    assert bench.command("DO_SET_HOME", 1) == [0]
    place = bench.place
    bench.mode("qrtl")
    forms_until_down(bench)
    assert abs(bench.place - place) < 1


def test_qrtl_comes_to_a_rally_point_at_that_ones_height():
    bench = on_wing("ardupilot")
    bench.sim.store_rally([(700, 700, 60)])
    bench.mode("qrtl")
    bench.until(lambda: bench.sim.landing, 90)
    assert bench.sim.position == pytest.approx((700, 700, 62), abs=4)


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_home_follows_it_once_it_has_disarmed(autopilot):
    bench = on_wing(autopilot)
    bench.mode("land")
    forms_until_down(bench)
    bench.run(1.1)
    assert bench.ask("HOME_POSITION").x == pytest.approx(bench.place.imag, abs=1)


def test_only_a_vtol_has_a_quad_chute():
    with pytest.raises(InputError, match="only a VTOL"):
        Bench().sim.quad_chute()
