"""PX4's modes, failsafes and commands, on a multicopter and on a fixed-wing."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator import parameters
from offboard.simulator.body import direction, limited
from offboard.simulator.estimator import Noise
from offboard.simulator.fixed_wing import Envelope, FixedWing, Wing
from offboard.simulator.multicopter import Build, Limits, Multicopter
from offboard.simulator.setpoint import FRAMES, Setpoint, read_setpoint
from offboard.simulator.stand_in import (
    ACCEPTED,
    CRITICAL,
    INFO,
    REJECTED,
    UNSUPPORTED,
    Aircraft,
    StandIn,
    whole,
)
from offboard.vectors import Vec

AUTO = 4 << 16
OFFBOARD_LOSS_ACTIONS = (
    "position",
    "altitude",
    "stabilized",
    "return",
    "land",
    "hold",
    "terminated",
    "disarm",
)
RADIO_LOSS_ACTIONS = {1: "hold", 2: "return", 3: "land", 5: "terminated", 6: "disarm"}
STICK_MODES = ("manual", "stabilized", "altitude", "position")
NOTICING_S = 0.2  # on top of COM_OF_LOSS_T
GROUND_STATION_TIMEOUT_S = 2.5
TEXT_KEPT_S = 5.0  # for a ground station that turns up late
SPOOL_UP_S = 1.0


class Px4(StandIn):
    """The mode that was asked for, `intended`, flies whenever it can. A failsafe only stands in for it."""

    autopilot_type = mavlink.MAV_AUTOPILOT_PX4
    projection = AzimuthalEquidistant
    modes: ClassVar[Mapping[str, int]] = {
        "manual": 1 << 16,
        "altitude": 2 << 16,
        "position": 3 << 16,
        "takeoff": AUTO | 2 << 24,
        "hold": AUTO | 3 << 24,
        "return": AUTO | 5 << 24,
        "land": AUTO | 6 << 24,
        "offboard": 6 << 16,
        "stabilized": 7 << 16,
        "terminated": 10 << 16,
    }
    first_mode = "hold"
    version = 0x01110000
    capabilities = 59647
    # The real companion link sends attitude, odometry and global position much faster than this.
    default_streams_hz: ClassVar[Mapping[str, float]] = {
        **{"LOCAL_POSITION_NED": 30, "ATTITUDE": 10, "GLOBAL_POSITION_INT": 5, "EXTENDED_SYS_STATE": 5},
        **dict.fromkeys(
            ("HEARTBEAT", "SYS_STATUS", "ESTIMATOR_STATUS", "GPS_GLOBAL_ORIGIN", "GPS_RAW_INT"), 1
        ),
        **{"ODOMETRY": 1, "VFR_HUD": 1, "HOME_POSITION": 0.5, "CURRENT_MODE": 0.5},
    }
    denied_streams = frozenset({"EKF_STATUS_REPORT", "WIND"})

    def __init__(self, aircraft: Aircraft, standing_at: GeoPoint, local: Vec) -> None:
        super().__init__(aircraft, standing_at, local)
        self._after_disarming = self.first_mode
        self.setpoint = Setpoint()
        self._setpoint_at_s = -math.inf
        self._takeoff_amsl_m = math.nan
        self._radio_failsafe = False
        self._unheard: deque[tuple[float, int, str]] = deque(maxlen=8)

    @property
    def dead_reckoning_s(self) -> float:
        return self.parameters["EKF2_NOAID_TOUT"] / 1e6

    def heartbeat_fields(self) -> tuple[int, int]:
        base_mode = 17 if self.mode == "offboard" else 65 if self.mode in STICK_MODES else 29
        if not self.armed:
            return base_mode, mavlink.MAV_STATE_STANDBY if self.may_arm() else mavlink.MAV_STATE_UNINIT
        return (
            base_mode,
            mavlink.MAV_STATE_ACTIVE if self.mode == self.intended else mavlink.MAV_STATE_CRITICAL,
        )

    def may_arm(self) -> bool:
        return (
            self.position_valid
            and not (self.aircraft.arming_refusal and self.aircraft.refusal_shows)
            and self.mode not in ("return", "land", "terminated")
            and self._can_run(self.mode)
        )

    def report_checks(self) -> None:
        if self.aircraft.arming_refusal:
            self.say(CRITICAL, self.aircraft.arming_refusal)
        if not self.position_valid:
            self.say(CRITICAL, "Preflight Fail: GPS fix too low\t")

    def request_arming(self) -> int:
        if self.may_arm() and not self.aircraft.arming_refusal:
            self.arm()
            self.say(INFO, "Armed by external command\t")
            return ACCEPTED
        self.report_checks()
        self.say(CRITICAL, "Arming denied: Resolve system health failures first\t")
        return REJECTED

    def refuse_disarming(self) -> int:
        self.say(CRITICAL, "Disarming denied: not landed\t")
        return REJECTED

    def disarm(self) -> None:
        super().disarm()
        self.mode = self.intended = self._after_disarming
        self._takeoff_amsl_m, self._radio_failsafe = math.nan, False

    def request_mode(self, mode: str) -> bool:
        if self.mode == "terminated" or (self.armed and not self._can_run(mode)):
            return False
        self.intended, self._radio_failsafe = mode, False
        if mode not in ("takeoff", "return", "land"):
            self._after_disarming = mode
        if mode != self.mode:
            self.enter(mode)
        return True

    def command(self, command: int, values: Sequence[float]) -> Sequence[int]:
        match command:
            case mavlink.MAV_CMD_DO_SET_MODE:
                main, sub_mode = whole(values[1]), max(whole(values[2]), 0)
                mode = self.mode_numbered(main << 16 | (sub_mode << 24 if main == 4 else 0))
                return ACCEPTED, self._answer(mode if whole(values[0]) & 1 else None)
            case mavlink.MAV_CMD_NAV_TAKEOFF:
                self._takeoff_amsl_m = values[6]
                return (self._answer("takeoff"),)
            case mavlink.MAV_CMD_NAV_LAND:
                return (self._answer("land"),)
            case mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH:
                return (self._answer("return"),)
            case mavlink.MAV_CMD_DO_CHANGE_SPEED:
                return (ACCEPTED,)  # and Offboard pays it no heed
        return (UNSUPPORTED,)

    def receive(self, message: Message) -> None:
        match message.get_type():
            case "HEARTBEAT" if message.type == mavlink.MAV_TYPE_GCS:
                self.ground_station_at_s = self.time_s
                while self._unheard:
                    said_at_s, severity, text = self._unheard.popleft()
                    if self.time_s < said_at_s + TEXT_KEPT_S:
                        self.say(severity, text)
            case "SET_POSITION_TARGET_LOCAL_NED" if message.coordinate_frame not in FRAMES:
                self.say(CRITICAL, f"coordinate frame {message.coordinate_frame} unsupported\t")
            case "SET_POSITION_TARGET_LOCAL_NED":
                setpoint = read_setpoint(message, self.body.nose)
                if any(part is not None for part in setpoint[:6]):
                    self.setpoint, self._setpoint_at_s = setpoint, self.time_s

    def say(self, severity: int, text: str) -> None:
        if self.time_s < self.ground_station_at_s + GROUND_STATION_TIMEOUT_S:
            super().say(severity, text)
        else:
            self._unheard.append((self.time_s, severity, text))

    def lose_radio(self) -> None:
        excepted = self.mode == "offboard" and whole(self.parameters["COM_RCL_EXCEPT"]) & 1 << 2
        self._radio_failsafe = self.in_air and not excepted

    def supervise(self) -> None:
        timeout_s = self.parameters["COM_DISARM_LAND" if self.has_flown else "COM_DISARM_PRFLT"]
        mode = self._mode_to_fly()
        if mode == "disarm" or 0 < timeout_s < self.grounded_for_s:
            self.say(
                INFO, "Disarmed by landing\t" if self.has_flown else "Disarmed by auto preflight disarming\t"
            )
            self.disarm()
        elif mode != self.mode:
            if mode != self.intended:
                self.say(CRITICAL, "Failsafe activated\t")
            self.enter(mode)

    def takeoff_height(self) -> float:
        """As the estimator's `up`. The command counts from sea level, so a small height is underground."""
        if not math.isfinite(self._takeoff_amsl_m):
            return self.estimator.up + self.parameters["MIS_TAKEOFF_ALT"]
        up = self.estimator.height_of(self._takeoff_amsl_m)
        if up < self.estimator.up:
            self.say(CRITICAL, "Already higher than takeoff altitude\t")
        return up

    def end_takeoff(self) -> None:
        """Report Hold, and leave the climb to settle at its height."""
        self.mode = self.intended = self._after_disarming = "hold"
        self.taking_off = False

    def _answer(self, mode: str | None) -> int:
        return ACCEPTED if mode and self.request_mode(mode) else REJECTED

    def _can_run(self, mode: str) -> bool:
        if mode == "offboard":
            fresh = self.time_s < self._setpoint_at_s + self.parameters["COM_OF_LOSS_T"] + NOTICING_S
            return fresh and self.position_valid
        if mode in STICK_MODES:
            return self.aircraft.radio and (mode != "position" or self.position_valid)
        return self.position_valid or mode in ("land", "terminated", "disarm")

    def _mode_to_fly(self) -> str:
        mode = self.intended
        if self.mode == "terminated":
            return self.mode
        if not self._radio_failsafe and self._can_run(mode):
            return mode
        if mode == "offboard":
            mode = OFFBOARD_LOSS_ACTIONS[whole(self.parameters.within("COM_OBL_RC_ACT", 0, 7))]
        if self._radio_failsafe or (mode in STICK_MODES and not self.aircraft.radio):
            mode = RADIO_LOSS_ACTIONS.get(whole(self.parameters["NAV_RCL_ACT"]), "return")
        fallbacks = (mode, "altitude" if mode == "position" else "return", "land")
        return next(fallback for fallback in fallbacks if self._can_run(fallback))


class Px4Multicopter(Px4):
    vehicle_type = mavlink.MAV_TYPE_QUADROTOR
    default_parameters = parameters.PX4_MULTICOPTER
    noise = Noise(position_m=0.05, velocity_mps=0.13)
    build = Build(0.10, 0.16, 0.02, 0.04, 1.0, 0.95, level_pid=(1.8, 0.4, 0.2), vertical_pi=(4.0, 2.0))

    def __init__(self, aircraft: Aircraft, standing_at: GeoPoint, local: Vec) -> None:
        super().__init__(aircraft, standing_at, local)
        build = self.build._replace(drag_per_s=self.parameters.within("SIH_KDV", 0.0, 5.0))
        self.copter = Multicopter(self.body, self.estimator, build, self._limits())

    def rest(self) -> None:
        self.copter.rest()

    def apply_parameters(self) -> None:
        self.copter.limits = self._limits()

    def manoeuvre(self) -> Iterator[None]:
        copter = self.copter
        copter.start_from_here()
        if self.mode == "takeoff":
            yield from self._take_off()
        elif self.mode == "offboard":
            yield from self._follow_setpoints()
        elif self.mode == "terminated" or not self.in_air:
            yield from self.idle()
        elif self.mode in ("hold", "position"):
            yield from copter.hold()
        elif self.mode == "return":
            home, home_up = self.estimator.locate(self.home)
            # Near home it climbs only as far as a 45° cone.
            cone_m = max(abs(home - self.estimator.place), self.parameters["RTL_MIN_DIST"])
            yield from copter.go_home(home, home_up + min(cone_m, self.parameters["RTL_RETURN_ALT"]), 0.0)
        while self.in_air:
            if self.mode in STICK_MODES:
                copter.drift(0.0)
            elif self.position_valid:
                copter.steer(0j, copter.landing_climb())
            else:
                copter.drift(-copter.limits.landing_mps)
            yield
        yield from self.idle()

    def _take_off(self) -> Iterator[None]:
        up = self.takeoff_height()
        if not self.in_air:
            if up < self.estimator.up:
                yield from self.idle()
            yield from self.wait(SPOOL_UP_S)
        self.taking_off = True
        climb_mps = self.parameters.within("MPC_TKO_SPEED", 1.0, 5.0)
        up = max(up, self.estimator.up)
        yield from self.copter.climb_to(up, self.parameters.within("NAV_MC_ALT_RAD", 0.05, 200.0), climb_mps)
        self.end_takeoff()
        while True:
            self.copter.approach(None, up, climb_mps)
            yield

    def _follow_setpoints(self) -> Iterator[None]:
        """The setpoint goes straight to the velocity loop: nothing smooths it, or holds a position for it."""
        estimate, limits = self.estimator, self.parameters
        while True:
            place, up, velocity, climb, acceleration, lift, yaw_rad, yaw_rate = self.setpoint
            if place is not None:
                velocity = (velocity or 0j) + self.build.position_gain * (
                    place - estimate.offset - estimate.place
                )
            if up is not None:
                climb = (climb or 0.0) + up - estimate.offset_up - estimate.up
            if velocity is not None:
                velocity = limited(velocity, limits["MPC_XY_VEL_MAX"])
            if climb is not None:
                climb = min(max(climb, -limits["MPC_Z_VEL_MAX_DN"]), limits["MPC_Z_VEL_MAX_UP"])
            if self.in_air or (climb or lift or 0.0) > 0.0:
                self.copter.track(velocity, climb, acceleration or 0j, lift or 0.0)
                self.copter.turn(yaw_rad, yaw_rate)
            else:
                self.rest()
            yield

    def _limits(self) -> Limits:
        within = self.parameters.within
        return Limits(
            tilt_rad=math.radians(within("MPC_TILTMAX_AIR", 1.0, 80.0)),
            cruise_mps=within("MPC_XY_CRUISE", 0.5, 20.0),
            climb_mps=within("MPC_Z_V_AUTO_UP", 0.5, 8.0),
            descent_mps=within("MPC_Z_V_AUTO_DN", 0.5, 4.0),
            landing_mps=within("MPC_LAND_SPEED", 0.3, 4.0),
            level_mps2=within("MPC_ACC_HOR", 0.5, 15.0),
            vertical_mps2=within("MPC_ACC_DOWN_MAX", 0.5, 15.0),
        )


class Px4FixedWing(Px4):
    vehicle_type = mavlink.MAV_TYPE_FIXED_WING
    default_parameters = parameters.PX4_FIXED_WING
    noise = Noise(position_m=0.05, velocity_mps=0.25)
    wing = Wing(roll_delay_s=0.16, roll_lag_s=0.45, height_lag_s=2.5)

    def __init__(self, aircraft: Aircraft, standing_at: GeoPoint, local: Vec) -> None:
        super().__init__(aircraft, standing_at, local)
        self.plane = FixedWing(self.body, self.estimator, self.wing, self._envelope(), aircraft.field_amsl_m)

    def rest(self) -> None:
        self.plane.rest()

    def apply_parameters(self) -> None:
        self.plane.envelope = self._envelope()

    def manoeuvre(self) -> Iterator[None]:
        plane, estimate = self.plane, self.estimator
        if self.mode == "takeoff":
            up = self.takeoff_height()
            if up > estimate.up or self.in_air:
                self.taking_off = True
                yield from plane.take_off(up - 2.0, self.parameters.within("FW_T_CLMB_MAX", 1.0, 15.0))
                self.end_takeoff()
                yield from plane.loiter(estimate.place, up)
        if self.mode == "terminated" or not self.in_air:
            yield from self.idle()
        elif self.mode == "offboard":
            yield from self._follow_setpoints()
        elif self.mode == "hold":
            yield from plane.loiter(estimate.place, estimate.up)
        elif self.mode == "return":
            home, home_up = estimate.locate(self.home)
            yield from plane.loiter(home, max(estimate.up, home_up + self.parameters["RTL_RETURN_ALT"]))
        elif self.mode == "land":
            yield from plane.land(estimate.place if self.position_valid else None)
        while True:
            plane.fly(0.0, 0.0)
            yield

    def _follow_setpoints(self) -> Iterator[None]:
        """Only a position counts. With it, a velocity is the path's tangent and an acceleration its bend."""
        plane, estimate = self.plane, self.estimator
        height = estimate.up
        while True:
            place, up, velocity, climb, acceleration, *_ = self.setpoint
            roll_rad = 0.0
            if place is not None and up is not None:
                place, height = place - estimate.offset, up - estimate.offset_up
                if velocity is None or climb is None or abs(velocity) < 1e-3:
                    roll_rad = plane.roll_to_circle(place)
                else:
                    tangent = direction(velocity)
                    # This release bends the path away from the acceleration; a later one flips the sign.
                    curvature = -((acceleration or 0j) / tangent).imag / abs(velocity) ** 2
                    roll_rad = plane.roll_for(place, tangent, curvature)
            plane.fly(roll_rad, plane.climb_for(height))
            yield

    def _envelope(self) -> Envelope:
        within = self.parameters.within
        period_s, damping = within("NPFG_PERIOD", 1.0, 100.0), within("NPFG_DAMPING", 0.1, 1.0)
        return Envelope(
            bank_rad=math.radians(within("FW_R_LIM", 1.0, 75.0)),
            cruise_mps=within("FW_AIRSPD_TRIM", 5.0, 100.0),
            climb_mps=within("FW_T_CLMB_R_SP", 0.5, 15.0),
            sink_mps=within("FW_T_SINK_R_SP", 0.5, 15.0),
            loiter_radius_m=within("NAV_LOITER_RAD", 25.0, 1000.0),
            heading_gain_per_s=4 * math.pi * damping / period_s,
            look_ahead_s=period_s * damping,
            turn_yield=1.0,
        )
