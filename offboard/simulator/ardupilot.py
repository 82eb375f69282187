"""What ArduCopter and ArduPlane have in common."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from offboard.geodesy import MidLatitude
from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator import reports
from offboard.simulator.stand_in import (
    ACCEPTED,
    CRITICAL,
    FAILED,
    UNSUPPORTED,
    WARNING,
    StandIn,
    whole,
)


class ArduPilot(StandIn):
    """A failsafe changes the mode for good: nothing switches back."""

    autopilot_type = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
    projection = MidLatitude
    first_mode = "manual"
    version = 0x04070000
    capabilities = 64495
    default_streams_hz: ClassVar[Mapping[str, float]] = {"HEARTBEAT": 1}
    denied_streams = frozenset({"ODOMETRY", "ESTIMATOR_STATUS", "CURRENT_MODE", "WIND_COV"})
    radio_failsafe: ClassVar[str]  # the parameters that turn each on, and the last one's timeout
    ground_station_failsafe: ClassVar[tuple[str, str]]

    @abstractmethod
    def mode_refusal(self, mode: str) -> str | None: ...

    @abstractmethod
    def fail_safe(self, cause: str) -> None: ...

    def heartbeat_fields(self) -> tuple[int, int]:
        base_mode = 81 if self.mode in ("manual", "stabilized", "altitude") else 89
        return base_mode, mavlink.MAV_STATE_ACTIVE if self.in_air else mavlink.MAV_STATE_STANDBY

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
            self.enter(mode)
            self.outbox.append(reports.heartbeat(self))
        return True

    def command(self, command: int, values: Sequence[float]) -> Sequence[int]:
        if command == mavlink.MAV_CMD_DO_SET_MODE:
            return (self.answer(self.mode_numbered(whole(values[1])) if whole(values[0]) & 1 else None),)
        if command == mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH:
            return (self.answer("return"),)
        return (UNSUPPORTED,)

    def answer(self, mode: str | None) -> int:
        return ACCEPTED if mode and self.request_mode(mode) else FAILED

    def receive(self, message: Message) -> None:
        if message.get_type() == "HEARTBEAT" and message.get_srcSystem() == self.parameters["MAV_GCS_SYSID"]:
            self.ground_station_at_s = self.time_s

    def lose_radio(self) -> None:
        if self.in_air and self.parameters[self.radio_failsafe]:
            self.fail_safe("Radio")

    def supervise(self) -> None:
        enabled, timeout = self.ground_station_failsafe
        if (
            self.parameters[enabled]
            and self.parameters[timeout] < self.time_s - self.ground_station_at_s < math.inf
        ):
            self.ground_station_at_s = -math.inf
            self.fail_safe("GCS")

    def _pre_arm_failure(self) -> str | None:
        if not self.initialised:
            return "PreArm: System not initialised"
        if not self.aircraft.radio and self.parameters[self.radio_failsafe]:
            return "PreArm: RC not found"
        if self.estimator.without_gps_s is not None:
            return "PreArm: GPS 1: Bad fix"
        return self.aircraft.arming_refusal if self.aircraft.refusal_shows else None
