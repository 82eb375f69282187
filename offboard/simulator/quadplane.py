"""This module simulates ArduPlane with lift motors, after quadplane.cpp: its transition, assist and Q modes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import mavlink
from offboard.simulator import parameters
from offboard.simulator.arduplane import ON_CIRCLE, ArduPlane
from offboard.simulator.autopilot import ACCEPTED, CRITICAL, FAILED, INFO, Aircraft, whole
from offboard.simulator.body import STEP_S, Form, along, compass_rad, direction
from offboard.simulator.estimator import amsl_m
from offboard.simulator.fixed_wing import Wing
from offboard.simulator.multicopter import Build, Limits, Multicopter
from offboard.simulator.vtol import Pusher, Vtol
from offboard.vectors import Vec, clamp

PUSHER = Pusher(thrust_mps2=5.0, ramp_s=1.0, top_share=1.4, slowest_share=0.52)
BUILD = Build(
    delay_s=0.10,
    lag_s=0.2,
    vertical_delay_s=0.04,
    vertical_lag_s=0.1,
    drag_per_s=0.15,
    position_gain=0.5,
    level_pid=(1.4, 0.35, 0.2),
    vertical_pi=(4.0, 2.0),
    broadside_per_s=1.6,
)
Q_STICK_MODES = ("qstabilize", "qhover", "qloiter")
Q_MODES = (*Q_STICK_MODES, "land", "qrtl")
TURN_YIELD = 0.87
LOITER_BRAKING_MPS2 = 4.5  # when a Q mode is entered on the wing
BALLOON_MPS = 6.0  # The raised nose then makes it climb, for as long as the wing flies.
SAG_MPS, SAG_S = 2.0, 2.5  # It sinks for so long before and after its lift motors stop.
AIRBRAKE_LEAD_S = 2.0
APPROACH_FROM = 1.5  # QRTL flies on the wing from farther off than this many stopping distances.
OVER_POINT_M = 10.0  # QRTL reports a hover from here on.
DESCENDS_WITHIN_M = 2.0
SLOWS_OVER_M = 6.0  # The descent slows to its final speed over this height.
DISARMS_AFTER_S = 3.0  # once it counts as on the ground
SWITCH_TO_QRTL, APPROACH_THEN_QRTL, ALWAYS_QRTL = 1, 2, 3  # Q_RTL_MODE
FAILSAFE_QRTL, FAILSAFE_RTL = 1 << 5, 1 << 20  # in Q_OPTIONS


class QuadPlane(ArduPlane):
    """A QuadPlane calls itself a fixed-wing. Every mode but the Q modes and Guided's hover goes to the wing."""

    default_parameters = parameters.QUADPLANE
    modes: ClassVar[Mapping[str, int]] = {
        **ArduPlane.modes,
        "qstabilize": 17,
        "qhover": 18,
        "qloiter": 19,
        "land": 20,  # QLAND
        "qrtl": 21,
    }
    battery_actions: ClassVar[Mapping[int, str]] = {**ArduPlane.battery_actions, 4: "land", 6: "land"}
    reports_phases = False
    plane: Vtol

    def __init__(self, aircraft: Aircraft, standing_at: GeoPoint, local: Vec) -> None:
        super().__init__(aircraft, standing_at, local)
        self._hovers_in_guided = self._descends = False
        self._fast_for_s = 0.0  # how long it has needed no help from its lift motors
        self._reported: Form | None = None  # It is set where that is not the true form.

    def make_plane(self, wing: Wing) -> Vtol:
        aircraft = self.aircraft
        self.copter = Multicopter(self.body, self.estimator, BUILD.varied(aircraft.variation), self._limits())
        return Vtol(
            self.body,
            self.estimator,
            wing,
            self._envelope(),
            aircraft.field_amsl_m,
            copter=self.copter,
            pusher=PUSHER,
            landing=self._fly_to_land,
        )

    @property
    def form(self) -> Form:
        return self.plane.form

    @property
    def reported_form(self) -> Form:
        """Give the reported form, which is "wing" on the ground in a wing's mode, and "to-hover" in a take-off."""
        if self.taking_off and self._hovers_in_guided:
            return "to-hover"
        if not self.in_air:
            return "hover" if self.mode in Q_MODES or self._hovers_in_guided else "wing"
        return self._reported or self.form

    @property
    def knows_wind(self) -> bool:
        return self.plane.knows_wind

    @property
    def is_landing(self) -> bool:
        return self.mode == "land" or self._descends

    def rest(self) -> None:
        self.plane.become("hover")
        self.copter.rest()

    def power(self) -> float:
        return self.plane.power()

    def apply_parameters(self) -> None:
        super().apply_parameters()
        self.copter.limits = self._limits()

    def seems_airborne(self) -> bool:
        return self.taking_off or not self.body.on_ground

    def mode_refusal(self, mode: str) -> str | None:
        return None if mode == "land" else super().mode_refusal(mode)

    def request_mode(self, mode: str) -> bool:
        if mode in ("return", "qrtl") and self.armed and self.mode == "offboard" and not self.has_flown:
            mode = "land"  # A return would take off.
        elif mode == "return" and self.parameters["Q_RTL_MODE"] == ALWAYS_QRTL:
            mode = "qrtl"
        return super().request_mode(mode)

    def enter(self, mode: str) -> None:
        self._hovers_in_guided = self._descends = False
        self._reported = None
        super().enter(mode)

    def command(self, command: int, values: Sequence[float]) -> Sequence[int]:
        if command == mavlink.MAV_CMD_DO_VTOL_TRANSITION:
            return (FAILED,)  # Only Auto takes it.
        if command != mavlink.MAV_CMD_NAV_TAKEOFF:
            return super().command(command, values)
        if self.mode != "offboard" or not self.armed or self.in_air or not math.isfinite(values[6]):
            return (FAILED,)
        self.enter("offboard")
        self._target = self._target._replace(amsl_m=amsl_m(self._target) + values[6])
        self._hovers_in_guided = self.taking_off = True
        return (ACCEPTED,)

    def reposition(self, point: GeoPoint, may_change_mode: bool) -> int:
        """Fly to the point. That ends Guided's hover, at whatever height it has reached."""
        result = super().reposition(point, may_change_mode)
        if result == ACCEPTED:
            self._hovers_in_guided = self.taking_off = False
            self._reported, self._manoeuvre = None, self.manoeuvre()
        return result

    def lose_radio(self) -> None:
        super().lose_radio()
        if "radio" in self.troubles and self.mode in Q_STICK_MODES:
            options = whole(self.parameters["Q_OPTIONS"])
            lands = "qrtl" if options & FAILSAFE_QRTL else "land"
            self.overrule("radio", "return" if options & FAILSAFE_RTL else lands)

    def quad_chute(self) -> None:
        """Act as ArduPlane does when a transition outlasts Q_TRANS_FAIL."""
        if self.form not in ("to-wing", "wing"):
            return
        self.say(CRITICAL, "Transition failed, exceeded time limit")
        self.wing_has_failed = True
        self.overrule("transition", {0: "land", 1: "qrtl"}.get(whole(self.parameters["Q_TRANS_FAIL_ACT"])))
        if self.mode == "qrtl":
            self._reported = "to-hover"  # It stays on its lift motors, however far it has to go.
            self.plane.become("to-hover")

    def supervise(self) -> None:
        super().supervise()
        self.plane.form_for_s += STEP_S
        if self.form in ("to-wing", "wing"):
            self._watch_wing()
        if self.is_landing and self.grounded_for_s > DISARMS_AFTER_S:
            self.say(INFO, "Land complete")
            self.disarm()

    def manoeuvre(self) -> Iterator[None]:
        if self._hovers_in_guided:
            yield from self._hover_in_guided()
        elif not self.in_air and self.mode != "takeoff":
            yield from self.idle()
        elif self.mode == "qrtl":
            yield from self._return_vertically()
        elif self.mode in Q_MODES:
            yield from self._stop()
        self._leave_hover()
        for _ in super().manoeuvre():
            yield
            if self._has_arrived():
                break
        if self.mode == "return":
            self.request_mode("qrtl")
            yield next(self._manoeuvre)
        self._hovers_in_guided = True
        yield from self._approach(*self.estimator.locate(self._target))
        yield from self._hover_in_guided()

    def _has_arrived(self) -> bool:
        """Tell whether RTL or Guided now ends its flight on the wing. With the defaults neither ever does."""
        switches = whole(self.parameters["Q_RTL_MODE"]) if self.mode == "return" else 0
        if not (switches or (self.mode == "offboard" and self.parameters["Q_GUIDED_MODE"])):
            return False
        place, up = self.estimator.locate(self._target)
        reach_m = max(
            ON_CIRCLE * self.plane.envelope.loiter_radius_m, self._stopping_m(self.estimator.velocity)
        )
        is_level = switches != APPROACH_THEN_QRTL or abs(self.estimator.up - up) < OVER_POINT_M
        return is_level and abs(place - self.estimator.place) < reach_m

    def _leave_hover(self) -> None:
        if self.form in ("hover", "to-hover"):
            self._fast_for_s = 0.0
            self.plane.become("to-wing")
            self.say(INFO, f"Transition started airspeed {self.plane.airspeed_mps:.1f}")

    def _watch_wing(self) -> None:
        """Begin, end or fail a transition to the wing. An assist is such a transition that begins by itself."""
        plane, parameters = self.plane, self.parameters
        assist_mps, airspeed_mps = parameters["Q_ASSIST_SPEED"], plane.airspeed_mps
        is_low = 0 < parameters["Q_ASSIST_ALT"] > self.height_above_home_m
        assists = self.body.upset or (assist_mps > 0 and (airspeed_mps < assist_mps or is_low))
        ends_in_s = parameters["Q_TRANSITION_MS"] / 1000 - self._fast_for_s
        plane.sag_mps = SAG_MPS * ((plane.form_for_s if self.form == "wing" else ends_in_s) < SAG_S)
        if assists and self.form == "wing":
            self.say(INFO, f"Transition started airspeed {airspeed_mps:.1f}")
            plane.become("to-wing")
        if self.form == "wing":
            return
        if assists or (airspeed_mps <= parameters["AIRSPEED_MIN"] and not self._fast_for_s):
            self._fast_for_s = 0.0
            if 0 < parameters["Q_TRANS_FAIL"] < plane.form_for_s <= parameters["Q_TRANS_FAIL"] + STEP_S:
                self.quad_chute()
            return
        if not self._fast_for_s:
            self.say(INFO, f"Transition airspeed reached {airspeed_mps:.1f}")
        self._fast_for_s += STEP_S
        if ends_in_s < STEP_S:
            self.say(INFO, "Transition done")
            plane.become("wing")

    def _hover_in_guided(self) -> Iterator[None]:
        """Hover at Guided's target, heeding a new height and nothing else that is sent."""
        self.copter.start_from_here()
        while True:
            place, up = self.estimator.locate(self._target)
            self.taking_off &= self.estimator.up < up - DESCENDS_WITHIN_M / 4
            self.fence.took_off |= not self.taking_off
            self._hover_towards(place, up)
            yield

    def _hover_towards(self, place: complex | None, up: float) -> None:
        self.copter.approach(place, up)
        self._weathervane()

    def _weathervane(self) -> None:
        if self.parameters["Q_WVANE_ENABLE"]:
            self.plane.weathervane()

    def _stop(self) -> Iterator[None]:
        """Fly QLAND or a pilot's Q mode, which reports a hover at once at any speed. A closed throttle sinks."""
        plane, copter, self._reported = self.plane, self.copter, "hover"
        while not self.body.on_ground:
            climb = 0.0 if self.aircraft.piloted else -self.parameters["Q_PILOT_SPD_UP"]
            climb = self._landing_climb() if self.mode == "land" else climb
            if self.form != "hover" and along(self.body.velocity, self.body.nose) > copter.limits.cruise_mps:
                plane.become("to-hover")
                balloons = plane.airspeed_mps > self.parameters["AIRSPEED_MIN"]
                plane.brake(0.0, BALLOON_MPS if balloons else climb, LOITER_BRAKING_MPS2)
            else:
                plane.become("hover")
                if self.mode in ("land", "qloiter") and self.position_valid:
                    copter.steer(0j, climb)
                else:
                    copter.drift(climb)
                self._weathervane()
            yield
        yield from self.idle()

    def _return_vertically(self) -> Iterator[None]:
        """Fly QRTL. From a hover that is far from home, it goes to the wing again."""
        estimate, parameters = self.estimator, self.parameters
        (home, home_up), near_m = estimate.locate(self.home), ON_CIRCLE * self.plane.envelope.loiter_radius_m
        rally = self.rally_point()
        place, up = estimate.locate(rally) if rally else (home, home_up + parameters["Q_RTL_ALT"])
        if self.form == "hover":
            share = min(abs(place - estimate.place) / near_m, 1.0)
            least_up = home_up + max(share * parameters["Q_RTL_ALT"], parameters["Q_RTL_ALT_MIN"])
            while estimate.up < least_up:
                self._hover_towards(None, least_up + DESCENDS_WITHIN_M)
                yield
        self._target = estimate.geo_of(place, up)
        yield from self._fly_to_land(
            place, up, max(parameters["RTL_ALTITUDE"] - parameters["Q_RTL_ALT"], 0.0)
        )

    def _fly_to_land(self, place: complex, up: float, higher_m: float = 0.0) -> Iterator[None]:
        yield from self._approach(place, up, higher_m)
        self._descends = True
        while not self.body.on_ground:
            if self.position_valid:
                self.copter.steer(BUILD.position_gain * (place - self.estimator.place), self._landing_climb())
            else:
                self.copter.drift(self._landing_climb())
            self._weathervane()
            yield
        yield from self.idle()

    def _approach(self, place: complex, up: float, higher_m: float = 0.0) -> Iterator[None]:
        """Fly to a hover over the place, keeping `higher_m` higher on the wing while far off, and then braking."""
        plane, estimate, copter = self.plane, self.estimator, self.copter
        envelope, braking_mps2 = plane.envelope, self.parameters.within("Q_TRANS_DECEL", 0.2, 5.0)
        sinking_m = envelope.cruise_mps * higher_m / max(0.6 * envelope.sink_mps, 1.0)
        is_far = abs(place - estimate.place) > APPROACH_FROM * self._stopping_m(envelope.cruise_mps)
        if is_far and self._reported != "to-hover":
            self._leave_hover()
        slow_mps = (envelope.cruise_mps + self.parameters["AIRSPEED_MIN"]) / 2
        plane.asked_airspeed_mps = max(slow_mps, self.parameters["Q_ASSIST_SPEED"] + 1.0)
        while is_far and self.form in ("wing", "to-wing"):
            way, speed_mps = place - estimate.place, abs(estimate.velocity)
            if abs(way) < self._stopping_m(speed_mps) + AIRBRAKE_LEAD_S * speed_mps:
                break
            share = min(max((abs(way) - 2 * envelope.loiter_radius_m) / max(sinking_m, 1.0), 0.0), 1.0)
            plane.fly(plane.roll_for(place, direction(way)), plane.climb_for(up + share * higher_m))
            yield
        self._reported = "to-hover"
        while self.form != "hover" and along(estimate.velocity, self.body.nose) > copter.limits.cruise_mps:
            plane.become("to-hover")
            way = place - estimate.place
            to_go_m = along(way, direction(estimate.velocity)) - OVER_POINT_M
            needed_mps2 = min(abs(estimate.velocity) ** 2 / (2 * max(to_go_m, 1e-3)), 1.5 * braking_mps2)
            roll_rad = clamp(plane.roll_for(place, direction(way)), copter.limits.tilt_rad)
            plane.brake(roll_rad, 0.0, needed_mps2)
            yield
        plane.become("hover")
        up = estimate.up
        while (away_m := abs(place - estimate.place)) > DESCENDS_WITHIN_M:
            self._reported = "to-hover" if away_m > OVER_POINT_M else None
            copter.approach(place, up)
            copter.turn(compass_rad(place - estimate.place) if away_m > OVER_POINT_M else None, None)
            yield
        self._reported = None

    def _stopping_m(self, velocity: complex) -> float:
        return abs(velocity) ** 2 / (2 * self.parameters.within("Q_TRANS_DECEL", 0.2, 5.0))

    def _landing_climb(self) -> float:
        limits, above_m = self.copter.limits, self.height_above_home_m - self.parameters["Q_LAND_FINAL_ALT"]
        share = min(max(above_m / SLOWS_OVER_M, 0.0), 1.0)
        return -(limits.landing_mps + share * (limits.descent_mps - limits.landing_mps))

    def _long_failsafe(self, cause: str, words: str) -> None:
        if self.mode != "qrtl":
            super()._long_failsafe(cause, words)

    def _turn_yield(self) -> float:
        return max(super()._turn_yield(), TURN_YIELD)

    def _limits(self) -> Limits:
        within = self.parameters.within
        return Limits(
            tilt_rad=math.radians(within("Q_ANGLE_MAX", 1000, 8000) / 100),
            cruise_mps=within("Q_WP_SPEED", 20, 2000) / 100,
            climb_mps=within("Q_WP_SPEED_UP", 10, 1000) / 100,
            descent_mps=within("Q_WP_SPEED_DN", 10, 500) / 100,
            landing_mps=within("Q_LAND_FINAL_SPD", 0.3, 2.0),
            level_mps2=within("Q_WP_ACCEL", 50, 500) / 100,
            vertical_mps2=1.0,
        )
