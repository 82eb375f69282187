"""ArduPlane's modes, failsafes and commands."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator import parameters
from offboard.simulator.ardupilot import ArduPilot
from offboard.simulator.estimator import Noise, amsl_m
from offboard.simulator.fixed_wing import Envelope, FixedWing, Wing
from offboard.simulator.stand_in import (
    ACCEPTED,
    DENIED,
    FAILED,
    INFO,
    WARNING,
    Aircraft,
    whole,
)
from offboard.vectors import Vec

ROLL_TIMEOUT_S = 3.0
ABOVE_SEA = (mavlink.MAV_FRAME_GLOBAL, mavlink.MAV_FRAME_GLOBAL_INT)
ABOVE_HOME = (mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT)


class ArduPlane(ArduPilot):
    vehicle_type = mavlink.MAV_TYPE_FIXED_WING
    default_parameters = parameters.ARDUPLANE
    modes: ClassVar[Mapping[str, int]] = {
        "manual": 0,
        "stabilized": 5,  # FBWA
        "altitude": 6,  # FBWB
        "position": 7,  # Cruise
        "return": 11,
        "hold": 12,  # Loiter
        "takeoff": 13,
        "offboard": 15,  # Guided
        "land": 26,  # Autoland
    }
    shortest_interval_s = 0.025
    radio_failsafe = "THR_FAILSAFE"
    ground_station_failsafe = ("FS_GCS_ENABL", "FS_LONG_TIMEOUT")
    noise = Noise(position_m=0.08, velocity_mps=0.015)
    dead_reckoning_s = 10.0
    flags_without_gps = 0b1_0010_1111  # a relative position, by airspeed
    # Its lift rings, so that high gains oscillate in a steep turn though not on a line.
    wing = Wing(
        roll_delay_s=0.08, roll_frequency_rad_s=6.0, roll_damping=0.48, pitch_damping=0.08, height_lag_s=3.25
    )

    def __init__(self, aircraft: Aircraft, standing_at: GeoPoint, local: Vec) -> None:
        super().__init__(aircraft, standing_at, local)
        self.plane = FixedWing(self.body, self.estimator, self.wing, self._envelope(), aircraft.field_amsl_m)
        self._roll_rad, self._roll_at_s = 0.0, -math.inf
        self._guided_up = 0.0

    def rest(self) -> None:
        self.plane.rest()

    def apply_parameters(self) -> None:
        self.plane.envelope = self._envelope()

    def mode_refusal(self, mode: str) -> str | None:
        return "Must already be flying!" if mode == "land" and not self.in_air else None

    def enter(self, mode: str) -> None:
        self._roll_at_s, self._guided_up, self.plane.asked_airspeed_mps = -math.inf, self.estimator.up, None
        super().enter(mode)

    def command(self, command: int, values: Sequence[float]) -> Sequence[int]:
        if command == mavlink.MAV_CMD_NAV_TAKEOFF:
            return (FAILED,)
        if command not in (mavlink.MAV_CMD_GUIDED_CHANGE_SPEED, mavlink.MAV_CMD_GUIDED_CHANGE_ALTITUDE):
            return super().command(command, values)
        if self.mode != "offboard":
            return (FAILED,)
        if command == mavlink.MAV_CMD_GUIDED_CHANGE_ALTITUDE:
            if values[6] in (0.0, -1.0):
                return (DENIED,)
            self._set_height(mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, values[6])  # the rate has no effect
        elif whole(values[0]) != 0:
            return (DENIED,)
        elif self.parameters["AIRSPEED_MIN"] <= values[1] <= self.parameters["AIRSPEED_MAX"]:
            self.plane.asked_airspeed_mps = min(max(values[1], 5.0), 100.0)
        else:
            return (FAILED,)
        return (ACCEPTED,)

    def receive(self, message: Message) -> None:
        super().receive(message)
        if self.mode != "offboard":
            return
        match message.get_type():
            case "SET_ATTITUDE_TARGET" if not message.type_mask & 1 and math.isfinite(sum(message.q)):
                w, x, y, z = message.q
                self._roll_rad = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
                self._roll_at_s = self.time_s
            case "SET_POSITION_TARGET_GLOBAL_INT" if not message.type_mask & 0b100:
                self._set_height(message.coordinate_frame, message.alt)

    def fail_safe(self, cause: str) -> None:
        self.say(WARNING, f"{cause} Failsafe On")
        if self.mode != "land" and (self.mode != "offboard" or self.parameters["FS_LONG_ACTN"]):
            self.request_mode("return")

    def supervise(self) -> None:
        super().supervise()
        if self.mode == "land" and 0 < self.parameters["LAND_DISARMDELAY"] < self.grounded_for_s:
            self.say(INFO, "Auto disarmed")
            self.disarm()

    def manoeuvre(self) -> Iterator[None]:
        plane, estimate = self.plane, self.estimator
        home, home_up = estimate.locate(self.home)
        if self.mode == "takeoff":
            up, self.taking_off = home_up + self.parameters["TKOFF_ALT"], True
            yield from plane.take_off(up - 2.0, 1.6 * plane.envelope.climb_mps)
            self.taking_off = False
            yield from plane.loiter(estimate.place, up)
        elif not self.in_air:
            yield from self.idle()
        elif self.mode == "hold":
            yield from plane.loiter(estimate.place, estimate.up)
        elif self.mode == "return":
            yield from plane.loiter(home, home_up + self.parameters["RTL_ALTITUDE"])
        elif self.mode == "land":
            yield from plane.land(home)
        entered_at = estimate.place
        while True:
            if self.mode != "offboard":
                plane.fly(0.0, 0.0)
            else:
                fresh = self.time_s < self._roll_at_s + ROLL_TIMEOUT_S
                plane.fly(
                    self._roll_rad if fresh else plane.roll_to_circle(entered_at),
                    plane.climb_for(self._guided_up),
                )
            yield

    def _set_height(self, frame: int, height_m: float) -> None:
        if frame in ABOVE_SEA + ABOVE_HOME and math.isfinite(height_m):
            self._guided_up = self.estimator.height_of(
                height_m + (amsl_m(self.home) if frame in ABOVE_HOME else 0.0)
            )

    def _envelope(self) -> Envelope:
        within = self.parameters.within
        period_s = within("NAVL1_PERIOD", 1.0, 60.0)
        coordinated = self.parameters["YAW2SRV_DAMP"] > 0 and self.parameters["YAW2SRV_SLIP"] > 0
        return Envelope(
            bank_rad=math.radians(within("ROLL_LIMIT_DEG", 1.0, 80.0)),
            cruise_mps=within("AIRSPEED_CRUISE", 5.0, 100.0),
            climb_mps=within("TECS_CLMB_MAX", 0.5, 20.0),
            sink_mps=within("TECS_SINK_MAX", 0.5, 20.0),
            loiter_radius_m=within("WP_LOITER_RAD", 25.0, 1000.0),
            heading_gain_per_s=3 * math.pi / period_s,
            look_ahead_s=0.75 * period_s,
            turn_yield=0.97 if coordinated else 0.74,  # the stock model skids through its turns
        )
