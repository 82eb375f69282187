"""This module simulates what ArduCopter and ArduPlane have in common."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from offboard.geodesy import GeoPoint, MidLatitude
from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator import reports
from offboard.simulator.ardupilot_fence import Fence, describe
from offboard.simulator.autopilot import (
    ACCEPTED,
    BATTERY_BIT,
    CRITICAL,
    FAILED,
    NOTICE,
    PREARM_BIT,
    RADIO_BIT,
    UNSUPPORTED,
    WARNING,
    Aircraft,
    SimulatedAutopilot,
    whole,
)
from offboard.simulator.estimator import amsl_m
from offboard.vectors import Vec

FENCE_BIT: int = mavlink.MAV_SYS_STATUS_GEOFENCE


class ArduPilot(SimulatedAutopilot):
    """An ArduPilot's failsafe changes the mode for good, and nothing switches it back."""

    autopilot_type = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
    projection = MidLatitude
    first_mode = "manual"
    own_version = 0x04070000
    capabilities = 64495
    default_streams_hz: ClassVar[Mapping[str, float]] = {"HEARTBEAT": 1}
    denied_streams = frozenset({"ODOMETRY", "ESTIMATOR_STATUS", "CURRENT_MODE", "WIND_COV", "HIGH_LATENCY2"})
    radio_failsafe: ClassVar[str]  # These name each failsafe's switch, and the ground station's timeout.
    ground_station_failsafe: ClassVar[tuple[str, str]]

    battery_actions: ClassVar[Mapping[int, str]]  # the mode for each BATT_FS_LOW_ACT
    fence_actions: ClassVar[Mapping[int, str]]

    def __init__(self, aircraft: Aircraft, standing_at: GeoPoint, local: Vec) -> None:
        super().__init__(aircraft, standing_at, local)
        self.fence = Fence(self)
        self.troubles: set[str] = set()  # the failsafes that are raised, whether or not they act
        self._overruled_by: str | None = None

    @abstractmethod
    def mode_refusal(self, mode: str) -> str | None: ...

    @abstractmethod
    def lose_ground_station(self) -> None: ...

    def failsafe(self) -> str | None:
        return self._overruled_by

    def overrule(self, cause: str, mode: str | None) -> None:
        """Carry out a failsafe's action. A multicopter that cannot enter the mode lands instead."""
        before = self.mode
        if mode == "disarm":
            self.disarm()
        elif mode and not self.request_mode(mode) and not self.is_fixed_wing:
            self.request_mode("land")
        if self.mode != before or mode == "disarm":
            self._overruled_by = cause

    def heartbeat_fields(self) -> tuple[int, int]:
        base_mode = 81 if self.mode in ("manual", "stabilized", "altitude") else 89
        if self.troubles:
            return base_mode, mavlink.MAV_STATE_CRITICAL
        return base_mode, mavlink.MAV_STATE_ACTIVE if self.in_air else mavlink.MAV_STATE_STANDBY

    def rally_point(self) -> GeoPoint | None:
        """Find where a return goes instead of home. A copter passes over the points that its fence forbids."""
        usable = (
            each for each in self.rally_points() if self.is_fixed_wing or not self.fence_forbids(each[1])
        )
        distance_m, point = next(usable, (math.inf, None))
        is_too_far = 0 < 1000 * self.parameters["RALLY_LIMIT_KM"] < distance_m
        home_wins = self.parameters["RALLY_INCL_HOME"] and self.distance_m(self.home) <= distance_m
        return None if is_too_far or home_wins else point

    def sensor_bits(self) -> tuple[int, int, int]:
        fence, checks = self.fence, PREARM_BIT * bool(self.parameters["ARMING_CHECK"])
        acts = bool(fence.enabled and self.parameters["FENCE_ACTION"])
        return (
            BATTERY_BIT | RADIO_BIT | PREARM_BIT | FENCE_BIT * bool(fence.present),
            BATTERY_BIT | RADIO_BIT | checks | FENCE_BIT * acts,
            BATTERY_BIT * ("battery" not in self.troubles)
            | RADIO_BIT * self.aircraft.radio
            | checks * self.may_arm()
            | FENCE_BIT * (not fence.breached),
        )

    def disarm(self) -> None:
        super().disarm()
        self.fence.took_off, self.fence.breached = False, 0
        self.troubles.clear()

    def fence_forbids(self, point: GeoPoint) -> bool:
        place = self.estimator.locate(point)[0] + self.estimator.jumped
        return bool(self.fence.violated(place, amsl_m(point) - amsl_m(self.home)))

    def react_to_breach(self) -> None:
        self.overrule("fence", self.fence_actions.get(whole(self.parameters["FENCE_ACTION"])))

    def may_arm(self) -> bool:
        # The bit is set before there is a position, which Guided needs.
        return self.armed or self._pre_arm_failure() is None

    def arming_failure(self) -> str | None:
        no_position = None if self.position_valid else "Arm: Need Position Estimate"
        return self._pre_arm_failure() or self.aircraft.arming_refusal or no_position

    def report_checks(self) -> None:
        if failure := self._pre_arm_failure():
            self.say(CRITICAL, failure)

    def request_arming(self) -> int:
        if failure := self.arming_failure():
            self.say(CRITICAL, failure)
            return FAILED
        self.arm()
        self.outbox.append(reports.home_position(self))
        return ACCEPTED

    def request_mode(self, mode: str) -> bool:
        if refusal := self.mode_refusal(mode):
            self.say(WARNING, refusal)
            return False
        if mode != self.mode:
            self._overruled_by = None
            self.enter(mode)
            self.outbox.append(reports.heartbeat(self))
        return True

    def command(self, command: int, values: Sequence[float]) -> Sequence[int]:
        if command == mavlink.MAV_CMD_DO_SET_MODE:
            return (self.answer(self.mode_asked(values)),)
        if command == mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH:
            return (self.answer("return"),)
        return (UNSUPPORTED,)

    def answer(self, mode: str | None) -> int:
        return ACCEPTED if mode and self.request_mode(mode) else FAILED

    def receive(self, message: Message) -> None:
        if message.msgname == "HEARTBEAT" and message.get_srcSystem() == self.parameters["MAV_GCS_SYSID"]:
            self.ground_station_at_s = self.time_s
            self.troubles.discard("link")

    def supervise(self) -> None:
        enabled, timeout = self.ground_station_failsafe
        if (
            self.parameters[enabled]
            and self.parameters[timeout] < self.time_s - self.ground_station_at_s < math.inf
        ):
            self.ground_station_at_s = -math.inf
            self.troubles.add("link")
            self.lose_ground_station()
        if self.aircraft.radio:
            self.troubles.discard("radio")
        self._watch_battery()
        if self.fence.enabled or self.fence.breached:
            self._watch_fence()

    def _watch_battery(self) -> None:
        capacity_mah, charge = self.parameters["BATT_CAPACITY"], self.aircraft.battery
        if charge * capacity_mah >= self.parameters["BATT_LOW_MAH"] or "battery" in self.troubles:
            return
        self.troubles.add("battery")
        volts, used_mah = reports.battery_volts(charge), (1 - charge) * capacity_mah
        self.say(WARNING, f"Battery 1 is low {volts:.2f}V used {used_mah:.0f} mAh")
        if not self.is_fixed_wing:
            self.say(WARNING, "Battery Failsafe")
        action = self.battery_actions.get(whole(self.parameters["BATT_FS_LOW_ACT"]))
        self.overrule("battery", action if self.in_air or self.is_fixed_wing else "disarm")

    def _watch_fence(self) -> None:
        was_breached = self.fence.breached
        if parts := self.fence.check():
            self.say(NOTICE, f"{describe(parts)} breached")
            self.react_to_breach()
        elif was_breached and not self.fence.breached:
            self.say(NOTICE, "Fence breach cleared")

    def _pre_arm_failure(self) -> str | None:
        if not self.initialised:
            return "PreArm: System not initialised"
        if not self.parameters["ARMING_CHECK"]:
            return None
        if not self.aircraft.radio and self.parameters[self.radio_failsafe]:
            return "PreArm: RC not found"
        if self.estimator.without_gps_s is not None:
            return "PreArm: GPS 1: Bad fix"
        return self.aircraft.arming_refusal if self.aircraft.refusal_shows else None
