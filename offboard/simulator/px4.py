"""This module simulates PX4's modes, failsafes and commands, on any airframe."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator.autopilot import (
    ACCEPTED,
    BATTERY_BIT,
    CRITICAL,
    INFO,
    PREARM_BIT,
    RADIO_BIT,
    REJECTED,
    UNSUPPORTED,
    Aircraft,
    SimulatedAutopilot,
    whole,
)
from offboard.simulator.px4_failsafes import Failsafes
from offboard.simulator.px4_return import Way, way_back
from offboard.simulator.setpoint import FRAMES, Setpoint, read_setpoint
from offboard.simulator.stored_mission import MissionCurrent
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
STANDARD_MODES = {"position": 1, "altitude": 4, "return": 5, "land": 7, "takeoff": 8}
STATUS_INTERVAL_S = 0.5
STICK_MODES = ("manual", "stabilized", "altitude", "position")
BASE_MODES = {"offboard": 17, "manual": 65, "stabilized": 81, "altitude": 81, "position": 81}
NOTICING_S = 0.2  # on top of COM_OF_LOSS_T
GROUND_STATION_TIMEOUT_S = 2.5
TEXT_KEPT_S = 5.0  # for a ground station that turns up late


class Px4(SimulatedAutopilot):
    """PX4 flies the mode that was asked for, `intended`, whenever it can. A failsafe only stands in for it."""

    autopilot_type = mavlink.MAV_AUTOPILOT_PX4
    is_px4 = True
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
    own_version = 0x01110000
    capabilities = 59647
    # The real companion link sends attitude, odometry and global position much faster than this.
    default_streams_hz: ClassVar[Mapping[str, float]] = {
        "HEARTBEAT": 1,
        "LOCAL_POSITION_NED": 30,
        "ATTITUDE": 10,
        "GLOBAL_POSITION_INT": 5,
        "EXTENDED_SYS_STATE": 5,
        "SYS_STATUS": 1,
        "ESTIMATOR_STATUS": 1,
        "GPS_GLOBAL_ORIGIN": 1,
        "GPS_RAW_INT": 1,
        "ODOMETRY": 1,
        "VFR_HUD": 1,
        "MISSION_CURRENT": 1,
        "HOME_POSITION": 0.5,
        "CURRENT_MODE": 0.5,
    }
    denied_streams = frozenset({"EKF_STATUS_REPORT", "WIND"})

    def __init__(self, aircraft: Aircraft, standing_at: GeoPoint, local: Vec) -> None:
        super().__init__(aircraft, standing_at, local)
        self._after_disarming = self.first_mode
        self.setpoint = Setpoint()
        self._setpoint_at_s = -math.inf
        self._takeoff_amsl_m = math.nan
        self._failsafes = Failsafes(self)
        self._status_sent: tuple[str, str, bool, float] | None = None
        self.destination: GeoPoint | None = None  # where a ground station has sent its Hold
        self._release = aircraft.firmware or (1, 17, 0)
        if self._release < (1, 15):
            self.denied_streams |= {"CURRENT_MODE"}
        self._unheard: deque[tuple[float, int, str]] = deque(maxlen=8)

    def heartbeat_fields(self) -> tuple[int, int]:
        base_mode = BASE_MODES.get(self.mode, 29)
        if not self.armed:
            return base_mode, mavlink.MAV_STATE_STANDBY if self.may_arm() else mavlink.MAV_STATE_UNINIT
        return (
            base_mode,
            mavlink.MAV_STATE_CRITICAL if self.failsafe() else mavlink.MAV_STATE_ACTIVE,
        )

    def has_valid_mission(self) -> bool:
        return bool(self.aircraft.mission.items)

    def way_back(self) -> Way:
        return way_back(self, self.aircraft.mission.items if self.has_valid_mission() else ())

    def sensor_bits(self) -> tuple[int, int, int]:
        # The pre-arm bit is set among the healthy sensors only.
        present = BATTERY_BIT | RADIO_BIT * (self.aircraft.radio or self.radio_lost)
        battery = BATTERY_BIT * (not self._failsafes.battery_is_critical)
        return present, present, battery | RADIO_BIT * self.aircraft.radio | PREARM_BIT * self.may_arm()

    def failsafe(self) -> str | None:
        if cause := self._failsafes.cause:
            return cause
        if self.mode == self.intended:
            return None
        return "link" if self.position_valid else "position"

    def own_report(self, name: str) -> Message | None:
        if name == "HIGH_LATENCY2":
            return self._summary()
        if name == "MISSION_CURRENT":
            return MissionCurrent(self.aircraft.mission, self.aircraft.rally, self.has_valid_mission())
        # The mode goes out only when the status is published: on a change, and otherwise twice a second.
        status = self.mode, self.intended, self.armed, self.time_s // STATUS_INTERVAL_S
        if name != "CURRENT_MODE" or status == self._status_sent:
            return None
        self._status_sent = status
        return mavlink.MAVLink_current_mode_message(
            STANDARD_MODES.get(self.mode, 0), self.modes[self.mode], self.modes[self.intended]
        )

    def reposition(self, point: GeoPoint, may_change_mode: bool) -> int:
        if not (self.mode == "hold" or may_change_mode) or not self.request_mode("hold"):
            return REJECTED
        self.enter("hold")
        self.destination = point
        return ACCEPTED

    def enter(self, mode: str) -> None:
        self.destination = None
        super().enter(mode)

    def may_arm(self) -> bool:
        return (
            self.position_valid
            and not (self.aircraft.arming_refusal and self.aircraft.refusal_shows)
            and (self.armed or self.mode not in ("return", "land", "terminated"))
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
        if self.mode != "terminated":  # Only a reboot ends a termination.
            self.mode = self.intended = self._after_disarming
        self._takeoff_amsl_m, self._failsafes = math.nan, Failsafes(self)

    def request_mode(self, mode: str) -> bool:
        if self.mode == "terminated" or (self.armed and not self._can_run(mode)):
            return False
        self.intended = mode
        self._failsafes.dismiss()
        if mode not in ("takeoff", "return", "land"):
            self._after_disarming = mode
        if mode != self.mode:
            self.enter(mode)
        return True

    def command(self, command: int, values: Sequence[float]) -> Sequence[int]:
        match command:
            case mavlink.MAV_CMD_DO_SET_MODE:
                return ACCEPTED, self._answer(self.mode_asked(values))
            case mavlink.MAV_CMD_NAV_TAKEOFF:
                self._takeoff_amsl_m = values[6]
                return (self._answer("takeoff"),)
            case mavlink.MAV_CMD_NAV_LAND:
                return (self._answer("land"),)
            case mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH:
                return (self._answer("return"),)
            case mavlink.MAV_CMD_DO_CHANGE_SPEED:
                return (ACCEPTED,)  # Offboard mode pays it no heed.
        return (UNSUPPORTED,)

    def receive(self, message: Message) -> None:
        match message.msgname:
            case "HEARTBEAT" if message.type == mavlink.MAV_TYPE_GCS:
                self.ground_station_at_s = self.time_s
                while self._unheard:
                    said_at_s, severity, text = self._unheard.popleft()
                    if self.time_s < said_at_s + TEXT_KEPT_S:
                        self.say(severity, text)
            case "SET_POSITION_TARGET_LOCAL_NED" if message.coordinate_frame not in FRAMES:
                self.say(CRITICAL, f"coordinate frame {message.coordinate_frame} unsupported\t")
            case "SET_POSITION_TARGET_LOCAL_NED" if self.parameters["MAV_FWDEXTSP"]:
                setpoint = read_setpoint(message, self.body.nose, message.type_mask)
                if setpoint[:6].count(None) < 6:
                    self.setpoint, self._setpoint_at_s = setpoint, self.time_s

    def say(self, severity: int, text: str) -> None:
        if self.time_s < self.ground_station_at_s + GROUND_STATION_TIMEOUT_S:
            super().say(severity, text)
        else:
            self._unheard.append((self.time_s, severity, text))

    def lose_radio(self) -> None:
        self._failsafes.lose_radio()

    def supervise(self) -> None:
        self._failsafes.watch()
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

    def takeoff_height(self) -> Callable[[], float]:
        """Give the take-off's height as `up`. The command counts from sea level, so a small one is underground."""
        if not math.isfinite(self._takeoff_amsl_m):
            return self.estimator.anchored(self.estimator.up + self.parameters["MIS_TAKEOFF_ALT"])
        up = self.estimator.height_of(self._takeoff_amsl_m)
        if up < self.estimator.up:
            self.say(CRITICAL, "Already higher than takeoff altitude\t")
        return self.estimator.anchored(up)

    def end_takeoff(self) -> None:
        """Report Hold, and leave the climb to settle at its height."""
        self.mode = self.intended = self._after_disarming = "hold"
        self.taking_off = False

    def _summary(self) -> Message:
        """Build a HIGH_LATENCY2, of which only the failure flags are filled in."""
        failures = (
            mavlink.HL_FAILURE_FLAG_GEOFENCE * bool(self._failsafes.breach)
            | mavlink.HL_FAILURE_FLAG_RC_RECEIVER * (not self.aircraft.radio)
            | mavlink.HL_FAILURE_FLAG_OFFBOARD_LINK * (not self._hears_setpoints())
            | mavlink.HL_FAILURE_FLAG_BATTERY * self._failsafes.battery_is_critical
            | mavlink.HL_FAILURE_FLAG_GPS * (self.estimator.without_gps_s is not None)
        )
        fields = [self.boot_ms, self.vehicle_type, self.autopilot_type, *[0] * 20, failures, 0, 0, 0]
        return mavlink.MAVLink_high_latency2_message(*fields)

    def _hears_setpoints(self) -> bool:
        return self.time_s < self._setpoint_at_s + self.parameters["COM_OF_LOSS_T"] + NOTICING_S

    def _answer(self, mode: str | None) -> int:
        return ACCEPTED if mode and self.request_mode(mode) else REJECTED

    def _can_run(self, mode: str) -> bool:
        if mode == "offboard":
            return self._hears_setpoints() and self.position_valid
        if mode in STICK_MODES:
            return self.aircraft.radio and (mode != "position" or self._can_navigate())
        if mode in ("hold", "return") and not self.has_origin:
            return False
        return self._can_navigate() or mode in ("land", "terminated", "disarm")

    def _can_navigate(self) -> bool:
        """Tell whether the autopilot's own modes can steer. A fixed-wing's make do with dead reckoning."""
        return self.position_valid or (self.in_air and self.is_fixed_wing)

    def _mode_to_fly(self) -> str:
        if self.mode == "terminated":
            return self.mode
        mode = self.intended if self._can_run(self.intended) else self._fallback()
        if self._failsafes.cause:
            return self._runnable(self._failsafes.overrule(None if mode == self.intended else mode))
        return mode

    def _fallback(self) -> str:
        """Choose the mode that stands in for an intended mode that cannot run."""
        mode = self.intended
        if mode == "offboard":
            mode = OFFBOARD_LOSS_ACTIONS[whole(self.parameters.within("COM_OBL_RC_ACT", 0, 7))]
        if mode == "position" and not self._can_navigate():
            return "altitude"  # PX4 does so even with no radio to fly it.
        if mode in STICK_MODES and not self.aircraft.radio:
            if self._release < (1, 17) and self.intended == "offboard":
                return mode  # These releases do not ask whether anyone can fly it.
            mode = self._failsafes.radio_action or "return"
        return self._runnable(mode)

    def _runnable(self, mode: str) -> str:
        return next(fallback for fallback in (mode, "return", "land") if self._can_run(fallback))
