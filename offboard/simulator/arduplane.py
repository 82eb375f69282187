"""This module simulates ArduPlane's modes, failsafes and commands."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import ClassVar

from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator import parameters
from offboard.simulator.ardupilot import ArduPilot
from offboard.simulator.autopilot import (
    ABOVE_HOME,
    ABOVE_SEA,
    ACCEPTED,
    DENIED,
    FAILED,
    INFO,
    WARNING,
    Aircraft,
    whole,
)
from offboard.simulator.battery import fixed_wing_power
from offboard.simulator.estimator import Noise, amsl_m
from offboard.simulator.fixed_wing import FixedWing, FlightLimits, Wing
from offboard.simulator.setpoint import read_roll_rad
from offboard.vectors import Vec

ROLL_TIMEOUT_S = 3.0
STICK_MODES = ("manual", "stabilized", "altitude", "position")
FENCE_GUIDED = (6, 7)  # the values of FENCE_ACTION that fly home in Guided
NO_MODE_CHANGE = 1  # in FENCE_OPTIONS
SHORT_FAILSAFE_MODES = {0: "circle", 1: "circle", 2: "stabilized", 4: "altitude"}
LONG_FAILSAFE_MODES = {1: "return", 2: "stabilized"}
ZOOM = 1.6  # a take-off's climb, as a share of TECS_CLMB_MAX
ON_CIRCLE = 1.5  # radii from a loiter's centre, at which it has arrived
AT_HEIGHT_M = 10.0
TARGET_MASK = 0xFDF8
AIRSPEED_SENSOR = mavlink.MAV_SYS_STATUS_SENSOR_DIFFERENTIAL_PRESSURE
SPEED_COMMANDS = (mavlink.MAV_CMD_DO_CHANGE_SPEED, mavlink.MAV_CMD_GUIDED_CHANGE_SPEED)


class ArduPlane(ArduPilot):
    vehicle_type = mavlink.MAV_TYPE_FIXED_WING
    default_parameters = parameters.ARDUPLANE
    modes: ClassVar[Mapping[str, int]] = {
        "manual": 0,
        "circle": 1,
        "stabilized": 5,  # FBWA
        "altitude": 6,  # FBWB
        "position": 7,  # Cruise
        "mission": 10,  # Auto
        "return": 11,
        "hold": 12,  # Loiter
        "takeoff": 13,
        "offboard": 15,  # Guided
        "land": 26,  # Autoland
    }
    shortest_interval_s = 0.025
    radio_failsafe = "THR_FAILSAFE"
    ground_station_failsafe = ("FS_GCS_ENABL", "FS_LONG_TIMEOUT")
    battery_actions: ClassVar[Mapping[int, str]] = {1: "return", 2: "return", 3: "disarm"}
    fence_actions: ClassVar[Mapping[int, str]] = {1: "return"} | dict.fromkeys(FENCE_GUIDED, "offboard")
    has_wing = True
    noise = Noise(position_m=0.08, velocity_mps=0.015)
    dead_reckoning_s = 10.0
    flags_without_gps = 0b1_0010_1111  # a relative position, by airspeed
    # Its lift rings, so that high gains oscillate in a steep turn though not on a line.
    wing = Wing(
        roll_delay_s=0.08, roll_frequency_rad_s=6.0, roll_damping=0.48, pitch_damping=0.08, height_lag_s=3.25
    )

    def __init__(self, aircraft: Aircraft, standing_at: GeoPoint, local: Vec) -> None:
        super().__init__(aircraft, standing_at, local)
        self.plane = self.make_plane(self.wing.varied(aircraft.variation))
        self._roll_rad, self._roll_at_s = 0.0, -math.inf
        self._target = standing_at  # what it circles
        self._long_failsafe_at_s = math.inf

    def make_plane(self, wing: Wing) -> FixedWing:
        return FixedWing(self.body, self.estimator, wing, self._envelope(), self.aircraft.field_amsl_m)

    def rest(self) -> None:
        self.plane.rest()

    def power(self) -> float:
        return fixed_wing_power(self.body, self.plane.envelope.cruise_mps)

    def apply_parameters(self) -> None:
        self.plane.envelope = self._envelope()

    def sensor_bits(self) -> tuple[int, int, int]:
        present, enabled, healthy = super().sensor_bits()
        used = AIRSPEED_SENSOR if self.parameters["ARSPD_USE"] else 0
        return present | AIRSPEED_SENSOR, enabled | used, healthy | AIRSPEED_SENSOR

    def arming_failure(self) -> str | None:
        marked = any(item.command == mavlink.MAV_CMD_DO_LAND_START for item in self.aircraft.mission.items)
        if marked and not self.parameters["RTL_AUTOLAND"]:
            return "PreArm: DO_LAND_START set and RTL_AUTOLAND disabled"
        return super().arming_failure()

    def mode_refusal(self, mode: str) -> str | None:
        locked = whole(self.parameters["FENCE_OPTIONS"]) & NO_MODE_CHANGE
        if locked and self.fence.breached and self._overruled_by == "fence" and mode != self.mode:
            return "Mode change denied, in fence recovery"
        return "Must already be flying!" if mode == "land" and not self.in_air else None

    def enter(self, mode: str) -> None:
        self._roll_at_s, self._target, self.plane.asked_airspeed_mps = -math.inf, self.estimator.geo, None
        super().enter(mode)

    def command(self, command: int, values: Sequence[float]) -> Sequence[int]:
        if command == mavlink.MAV_CMD_NAV_TAKEOFF:
            return (FAILED,)
        if command == mavlink.MAV_CMD_DO_SET_MISSION_CURRENT:
            store = self.aircraft.mission
            if not 0 <= whole(values[0]) < len(store.items):
                return (DENIED,)
            store.current = whole(values[0])
            return (ACCEPTED,)
        if command not in (*SPEED_COMMANDS, mavlink.MAV_CMD_GUIDED_CHANGE_ALTITUDE):
            return super().command(command, values)
        if self.mode != "offboard":
            return (FAILED,)
        if command == mavlink.MAV_CMD_GUIDED_CHANGE_ALTITUDE:
            if values[6] in (0.0, -1.0):
                return (DENIED,)
            self._set_height(mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, values[6])  # The rate has no effect.
        elif whole(values[0]) != 0:
            return (DENIED,)
        elif self.parameters["AIRSPEED_MIN"] <= values[1] <= self.parameters["AIRSPEED_MAX"]:
            if self.parameters["ARSPD_USE"]:  # Otherwise it accepts, and keeps its cruise throttle.
                self.plane.asked_airspeed_mps = min(max(values[1], 5.0), 100.0)
        else:
            return (FAILED,)
        return (ACCEPTED,)

    def receive(self, message: Message) -> None:
        super().receive(message)
        if self.mode != "offboard":
            return
        match message.msgname:
            case "SET_ATTITUDE_TARGET" if (roll_rad := read_roll_rad(message)) is not None:
                self._roll_rad, self._roll_at_s = roll_rad, self.time_s
            case "SET_POSITION_TARGET_GLOBAL_INT" if not message.type_mask & 0b100:
                self._set_height(message.coordinate_frame, message.alt)

    def reposition(self, point: GeoPoint, may_change_mode: bool) -> int:
        if self.fence_forbids(point):
            return DENIED
        if not (self.mode == "offboard" or (may_change_mode and self.request_mode("offboard"))):
            return FAILED
        self._target = point
        return ACCEPTED

    def own_report(self, name: str) -> Message | None:
        if name != "POSITION_TARGET_GLOBAL_INT" or self.mode == "manual":
            return None
        place = round(self._target.lat_deg * 1e7), round(self._target.lon_deg * 1e7), amsl_m(self._target)
        return mavlink.MAVLink_position_target_global_int_message(
            self.boot_ms, mavlink.MAV_FRAME_GLOBAL, TARGET_MASK, *place, *[0.0] * 8
        )

    def failsafe(self) -> str | None:
        guides_home = self.fence.breached and self.parameters["FENCE_ACTION"] in FENCE_GUIDED
        return "fence" if guides_home and self.mode == "offboard" else super().failsafe()

    def react_to_breach(self) -> None:
        super().react_to_breach()
        if self.parameters["FENCE_ACTION"] in FENCE_GUIDED:
            between_m = (self.parameters["FENCE_ALT_MIN"] + self.parameters["FENCE_ALT_MAX"]) / 2
            self._target = self.home._replace(amsl_m=amsl_m(self.home) + between_m)

    def lose_radio(self) -> None:
        if not self.armed or self.parameters["THR_FAILSAFE"] != 1:
            return
        self.troubles.add("radio")
        self._long_failsafe_at_s = self.time_s + self.parameters["FS_LONG_TIMEOUT"]
        action = whole(self.parameters["FS_SHORT_ACTN"])
        if action in SHORT_FAILSAFE_MODES:
            self.say(WARNING, "RC Short Failsafe On")
            if self.mode in STICK_MODES or (action and self.mode in ("offboard", "hold")):
                self.overrule("radio", SHORT_FAILSAFE_MODES[action])

    def lose_ground_station(self) -> None:
        self._long_failsafe("link", "GCS")

    def supervise(self) -> None:
        super().supervise()
        if "radio" in self.troubles and self.time_s > self._long_failsafe_at_s and not self.taking_off:
            self._long_failsafe_at_s = math.inf
            self._long_failsafe("radio", "RC Long")
        if self.mode in ("land", "mission") and 0 < self.parameters["LAND_DISARMDELAY"] < self.grounded_for_s:
            self.say(INFO, "Auto disarmed")
            self.disarm()

    def manoeuvre(self) -> Iterator[None]:
        plane, estimate = self.plane, self.estimator
        home, home_up = estimate.locate(self.home)
        if self.mode == "takeoff":
            yield from self._take_off(estimate.anchored(home_up + self.parameters["TKOFF_ALT"]))
        elif not self.in_air or (self.body.on_ground and self.mode in STICK_MODES):
            yield from self.idle()
        elif self.mode in ("hold", "circle"):
            yield from plane.loiter(estimate.place, estimate.up)
        elif self.mode == "return":
            yield from self._return(home, home_up)
        elif self.mode == "land":
            yield from plane.land(home)
        elif self.mode == "mission":
            store = self.aircraft.mission
            yield from plane.fly_items(store.items[max(store.current, 1) :], self.home)  # The first is home.
            self.request_mode("return")
        while True:
            if self.mode != "offboard":
                plane.fly(0.0, 0.0)
            else:
                fresh = self.time_s < self._roll_at_s + ROLL_TIMEOUT_S
                plane.fly(
                    self._roll_rad if fresh else plane.roll_to_circle(estimate.locate(self._target)[0]),
                    plane.climb_for(estimate.height_of(amsl_m(self._target))),
                )
            yield

    def _return(self, home: complex, home_up: float) -> Iterator[None]:
        """Fly RTL, which ends only by changing to Auto at the nearest DO_LAND_START."""
        estimate, store, height_m = self.estimator, self.aircraft.mission, self.parameters["RTL_ALTITUDE"]
        over_home = estimate.geo_of(home, estimate.up if height_m < 0 else home_up + height_m)
        self._target = self.rally_point() or over_home
        place, up = estimate.locate(self._target)
        circling, autoland = self.plane.loiter(place, up), whole(self.parameters["RTL_AUTOLAND"])
        reach_m = ON_CIRCLE * self.plane.envelope.loiter_radius_m
        from_m, from_up = abs(estimate.place - place), estimate.up
        while autoland != 2 and from_up > up and (away_m := abs(estimate.place - place)) > reach_m:
            glide_up = up + (from_up - up) * min(away_m / from_m, 1.0)  # It climbs at once, but sinks evenly.
            self.plane.fly(self.plane.roll_to_circle(place), self.plane.climb_for(glide_up))
            yield
        while autoland == 1 and (
            abs(estimate.place - place) > reach_m or abs(estimate.up - up) > AT_HEIGHT_M
        ):
            yield next(circling)
        starts = [
            (self.slant_m(first), index)
            for index, marker in enumerate(store.items)
            if marker.command == mavlink.MAV_CMD_DO_LAND_START
            and (first := next((item for item in store.items[index:] if item.x or item.y), None))
        ]
        if not (starts and autoland in (1, 2)):
            yield from circling
        store.current = min(starts)[1] + 1
        self.say(INFO, "Landing sequence start")
        self.request_mode("mission")

    def _take_off(self, up: Callable[[], float]) -> Iterator[None]:
        """Climb straight ahead to the height or to TKOFF_DIST, and then circle a point that far out."""
        plane, estimate = self.plane, self.estimator
        start = centre = estimate.place
        distance_m = self.parameters["TKOFF_DIST"]
        if estimate.up < up():
            centre, self.taking_off = start + distance_m * self.body.nose, True
            self._target = estimate.geo_of(centre, up())
            yield from plane.take_off(
                lambda: estimate.up >= up() - 2.0 or abs(estimate.place - start) >= distance_m,
                ZOOM * plane.envelope.climb_mps,
            )
        self.taking_off, self.fence.took_off = False, True
        yield from plane.loiter(centre, up())

    def _long_failsafe(self, cause: str, words: str) -> None:
        self.say(WARNING, f"{words} Failsafe On")
        if self.mode not in ("land", "return"):
            otherwise = None if self.mode == "offboard" else "return"
            self.overrule(cause, LONG_FAILSAFE_MODES.get(whole(self.parameters["FS_LONG_ACTN"]), otherwise))

    def _set_height(self, frame: int, height_m: float) -> None:
        if frame in ABOVE_SEA + ABOVE_HOME and math.isfinite(height_m):
            base_m = amsl_m(self.home) if frame in ABOVE_HOME else 0.0
            self._target = GeoPoint(self._target.lat_deg, self._target.lon_deg, base_m + height_m)

    def _turn_yield(self) -> float:
        """Give the share of g·tan(roll) that turns the aircraft, since the stock model skids."""
        return 0.97 if self.parameters["YAW2SRV_DAMP"] > 0 and self.parameters["YAW2SRV_SLIP"] > 0 else 0.74

    def _envelope(self) -> FlightLimits:
        within = self.parameters.within
        period_s = within("NAVL1_PERIOD", 1.0, 60.0)
        own_circle_m = abs(self.parameters["RTL_RADIUS"]) * (self.mode == "return")
        return FlightLimits(
            bank_rad=math.radians(within("ROLL_LIMIT_DEG", 1.0, 80.0)),
            cruise_mps=within("AIRSPEED_CRUISE", 5.0, 100.0),
            climb_mps=within("TECS_CLMB_MAX", 0.5, 20.0),
            sink_mps=within("TECS_SINK_MAX", 0.5, 20.0),
            loiter_radius_m=own_circle_m or within("WP_LOITER_RAD", 25.0, 1000.0),
            heading_gain_per_s=3 * math.pi / period_s,
            look_ahead_s=0.75 * period_s,
            turn_yield=self._turn_yield(),
        )
