"""This module flies a standard VTOL as PX4 does in a hover, on the wing and between them, after standard.cpp."""

from collections.abc import Iterator, Sequence

from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator import parameters
from offboard.simulator.autopilot import ACCEPTED, CRITICAL, REJECTED, Aircraft, whole
from offboard.simulator.body import STEP_S, Form, along, direction
from offboard.simulator.fixed_wing import Wing
from offboard.simulator.px4_fixed_wing import Px4FixedWing
from offboard.simulator.px4_multicopter import Px4Multicopter
from offboard.simulator.setpoint import Demand, read_demand
from offboard.simulator.stored_mission import LANDINGS
from offboard.simulator.vtol import GLIDE_MPS2, Pusher, Vtol
from offboard.vectors import Vec

PUSHER = Pusher(thrust_mps2=5.0, ramp_s=1.5, top_share=1.5, slowest_share=0.67)
NO_WING_IN = ("takeoff", "land", "return")
QUAD_CHUTE_ACTS_IN = ("mission", "hold", "takeoff")  # It does not act in Offboard.
QUAD_CHUTE_ACTIONS = {0: "return", 1: "land", 2: "hold"}  # COM_QC_ACT
HEIGHT_WATCHED_FOR_S = 5.0  # after the transition to the wing
BRAKING_BUILDS_S = 2.0  # An integrator raises the nose.


class Px4Vtol(Px4FixedWing, Px4Multicopter):
    vehicle_type = 22  # MAV_TYPE_VTOL_FIXEDROTOR, which our dialect knows by an older name
    default_parameters = parameters.PX4_VTOL
    noise = Px4Multicopter.noise
    plane: Vtol

    def __init__(self, aircraft: Aircraft, standing_at: GeoPoint, local: Vec) -> None:
        super().__init__(aircraft, standing_at, local)
        self._began_up = self._highest_up = 0.0
        self._landing_at: complex | None = None  # where a return or a mission has got as far as landing

    def make_plane(self, wing: Wing) -> Vtol:
        return Vtol(
            self.body,
            self.estimator,
            wing._replace(first_shortfall=0.0),
            self._envelope(),
            self.aircraft.field_amsl_m,
            copter=self.copter,
            pusher=PUSHER,
            landing=self._fly_to_land,
        )

    @property
    def form(self) -> Form:
        return self.plane.form

    @property
    def reported_form(self) -> Form:
        return self.form

    @property
    def is_fixed_wing(self) -> bool:
        """Tell whether the VTOL is on the wing. PX4 counts both transitions as a multicopter's flight."""
        return self.form == "wing"

    @property
    def knows_wind(self) -> bool:
        return self.plane.knows_wind

    @property
    def dead_reckoning_s(self) -> float:  # type: ignore[override]
        return (Px4FixedWing if self.is_fixed_wing else Px4Multicopter).dead_reckoning_s

    @property
    def flags_without_gps(self) -> int:  # type: ignore[override]
        return (Px4FixedWing if self.is_fixed_wing else Px4Multicopter).flags_without_gps

    def rest(self) -> None:
        self.copter.rest()

    def power(self) -> float:
        return self.plane.power()

    def apply_parameters(self) -> None:
        Px4FixedWing.apply_parameters(self)
        Px4Multicopter.apply_parameters(self)

    def demand(self, setpoint: Message) -> Demand:
        """Give what a setpoint asks for in the present form. A transition's accelerations are PX4's own."""
        if self.form == "hover":
            return read_demand(setpoint)._replace(is_in_hover=True)
        return super().demand(setpoint) if self.form == "wing" else Demand()

    def has_valid_mission(self) -> bool:
        return any(item.command in LANDINGS for item in self.aircraft.mission.items)

    def may_arm(self) -> bool:
        return super().may_arm() and not self.wing_has_failed and (self.armed or self.form == "hover")

    def report_checks(self) -> None:
        super().report_checks()
        if self.wing_has_failed:
            self.say(CRITICAL, "Preflight Fail: VTOL fixed-wing system failure detected\t")
        elif self.form != "hover":
            self.say(CRITICAL, "Preflight Fail: Vehicle is not in multicopter mode\t")

    def command(self, command: int, values: Sequence[float]) -> Sequence[int]:
        """Obey a command. The ACK of a transition means only that it was noted."""
        if command != mavlink.MAV_CMD_DO_VTOL_TRANSITION:
            return super().command(command, values)
        if whole(values[0]) == mavlink.MAV_VTOL_STATE_FW:
            if self.mode in NO_WING_IN:
                return (REJECTED,)
            self.wing_has_failed = False  # Whoever asks again is believed.
            if self.form in ("hover", "to-hover"):
                self._began_up = self._highest_up = self.estimator.up
                self.plane.become("to-wing" if self.in_air else "wing")
        elif whole(values[1]) > 0:
            self.quad_chute()
        else:
            self._go_to_hover()
        return (ACCEPTED,)

    def quad_chute(self) -> None:
        if self.form != "hover":
            self.say(CRITICAL, "Quad-chute triggered\t")
            self.wing_has_failed = True
            self.plane.become("hover")

    def enter(self, mode: str) -> None:
        self._landing_at = None
        if (mode == "return" and self.form == "to-wing") or (
            mode == "land" and self.parameters["NAV_FORCE_VT"]
        ):
            self._go_to_hover()
        super().enter(mode)

    def supervise(self) -> None:
        self.plane.form_for_s += STEP_S
        if self.form != "hover":
            self._watch_wing()
        if self.wing_has_failed and self.intended in QUAD_CHUTE_ACTS_IN and self.in_air:
            self._failsafes.trigger(
                "quad-chute", QUAD_CHUTE_ACTIONS.get(whole(self.parameters["COM_QC_ACT"]))
            )
        super().supervise()

    def manoeuvre(self) -> Iterator[None]:
        """Fly the present mode, which begins afresh in each form."""
        while True:
            form = self.form
            if self.mode == "terminated":
                flying = self.idle()
            elif form == "hover":
                flying = self._hover()
            else:
                flying = Px4FixedWing.manoeuvre(self) if form == "wing" else self._transition()
            while self.form == form:
                yield next(flying)

    def end_return(self, place: complex) -> Iterator[None]:
        return self._fly_to_land(place, self.estimator.up)

    def _go_to_hover(self) -> None:
        """Begin the transition to a hover. A transition to the wing is dropped at once."""
        if self.form != "to-hover":
            self.plane.become("to-hover" if self.form == "wing" and self.in_air else "hover")

    def _watch_wing(self) -> None:
        plane, parameters, up = self.plane, self.parameters, self.estimator.up
        for_s, airspeed_mps = plane.form_for_s, plane.airspeed_mps
        if self.form == "to-hover":
            is_slow = along(self.estimator.velocity, self.body.nose) < parameters["MPC_XY_CRUISE"]
            if is_slow or for_s > parameters["VT_B_TRANS_DUR"]:
                plane.become("hover")
            return
        is_new = self.form == "to-wing" or for_s < HEIGHT_WATCHED_FOR_S
        # Only a descent that was not asked for counts.
        self._highest_up = min(max(self._highest_up, up), max(plane.wanted_up, up))
        has_sunk = (
            (is_new and 0 < parameters["VT_QC_T_ALT_LOSS"] < self._began_up - up)
            or 0 < parameters["VT_QC_ALT_LOSS"] < self._highest_up - up
            or (parameters["VT_FW_MIN_ALT"] > 0 and self.estimator.local[2] < parameters["VT_FW_MIN_ALT"])
        )
        is_late = self.form == "to-wing" and (
            for_s > parameters["VT_TRANS_TIMEOUT"]
            or (for_s > parameters["VT_F_TR_OL_TM"] and airspeed_mps < parameters["VT_ARSP_BLEND"])
        )
        if self.in_air and (has_sunk or is_late):
            self.quad_chute()
        elif for_s > parameters["VT_TRANS_MIN_TM"] and airspeed_mps >= parameters["VT_ARSP_TRANS"]:
            plane.become("wing")

    def _transition(self) -> Iterator[None]:
        """Fly a transition at a steady height. In Offboard, a setpoint with no position freezes pusher and pitch."""
        plane, estimate, body = self.plane, self.estimator, self.body
        start, course = estimate.place, body.nose if self.form == "to-wing" else direction(estimate.velocity)
        usual_mps2 = braking_mps2 = self.parameters.within("VT_B_DEC_MSS", 0.5, 10.0)
        while True:
            is_ours = self.mode == "offboard"
            roll_rad = self.roll_for_setpoint(self.setpoint) if is_ours else plane.roll_for(start, course)
            if is_ours and (self.setpoint.place is None or self.setpoint.up is None):
                plane.brake(0.0, 0.0, GLIDE_MPS2 * (plane.airspeed_mps / plane.envelope.cruise_mps) ** 2)
            elif self.form == "to-wing":
                plane.fly(roll_rad, 0.0)
            else:
                if self._landing_at is not None:
                    to_go_m = max(along(self._landing_at - estimate.place, course), 1e-3)
                    braking_mps2 = min(abs(estimate.velocity) ** 2 / (2 * to_go_m), 2 * usual_mps2)
                built = min(plane.form_for_s / BRAKING_BUILDS_S, 1.0)
                plane.brake(roll_rad, 0.0, GLIDE_MPS2 + built * max(braking_mps2 - GLIDE_MPS2, 0.0))
            yield

    def _hover(self) -> Iterator[None]:
        if self.mode == "mission" and self._landing_at is None:
            landing = next(item for item in self.aircraft.mission.items if item.command in LANDINGS)
            self._landing_at = self.estimator.locate(landing.point(0.0))[0]
        flying = (
            Px4Multicopter.manoeuvre(self) if self._landing_at is None else self._land_at(self._landing_at)
        )
        vanes = self.parameters["WV_EN"] and self.mode != "offboard"
        for _ in flying:
            if vanes:
                self.plane.weathervane()
            yield

    def _land_at(self, place: complex) -> Iterator[None]:
        yield from self.copter.go_home(place, self.estimator.up, 0.0)
        yield from self.descend()

    def _fly_to_land(self, place: complex, up: float) -> Iterator[None]:
        """Fly straight at the place, until it is time to brake."""
        plane, estimate = self.plane, self.estimator
        self._landing_at, braking_mps2 = place, self.parameters.within("VT_B_DEC_MSS", 0.5, 10.0)
        while True:
            way = place - estimate.place
            plane.fly(plane.roll_for(place, direction(way)), plane.climb_for(up))
            if abs(way) < max(
                abs(estimate.velocity) ** 2 / (2 * braking_mps2), self.parameters["NAV_ACC_RAD"]
            ):
                self._go_to_hover()
            yield
