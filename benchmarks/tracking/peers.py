"""The other ways to fly a path. Each starts in the autopilot's hold, and returns when the path is flown."""

import cmath
import math
from collections.abc import Mapping

import numpy as np

from benchmarks.tracking.cases import LAYOUT, Case
from benchmarks.tracking.station import Item, Station
from offboard.airframes.choice import make_plan
from offboard.errors import VehicleError
from offboard.mavlink.dialect import mavlink
from offboard.mission.model import Circle, FigureEight, LocalMission, Route
from offboard.planning.autopilot_modes import Mode
from offboard.planning.figures import shape_path
from offboard.planning.legs import Leg
from offboard.vectors import ZERO, Vec, add_scaled, scale, sub, unit

WAYPOINT, SPLINE = mavlink.MAV_CMD_NAV_WAYPOINT, mavlink.MAV_CMD_NAV_SPLINE_WAYPOINT
TIMEOUT_S = 300.0
ITEM_TIMEOUT_S = {"multicopter": 35.0, "fixed-wing": 180.0}
APPROACH_M = 200.0  # a fixed-wing is lined up with the first row from this far out
STEP_S = 0.01
RAMP_S = 0.5  # a timed trajectory's acceleration comes and goes over this long
HOVER_S = 2.0  # before each leg of it
MASKS = {"position": 0x9F8, "trajectory": 0x800}  # both with yaw


def parameters_for(case: Case, mission: LocalMission) -> Mapping[str, float]:
    """The case's own parameters, and those by which an autopilot's mode is told the speed."""
    speed: dict[str, float] = {}
    if case.airframe == "multicopter" and case.method == "mission":
        px4 = case.autopilot == "px4"
        speed = {"MPC_XY_CRUISE": case.speed_mps} if px4 else {"WPNAV_SPEED": 100 * case.speed_mps}
    elif (case.autopilot, case.airframe, case.method) == ("ardupilot", "multicopter", "orbit"):
        speed = {"CIRCLE_RATE": math.degrees(case.speed_mps / _circle(mission).radius_m)}
    return speed | {name: value for name, value in case.settings.items() if name not in LAYOUT}


async def fly_orbit(station: Station, case: Case, mission: LocalMission) -> None:
    circle = _circle(mission)
    radius_m = circle.radius_m if circle.direction == "cw" else -circle.radius_m
    if station.autopilot.has_wing:
        await station.start_mission([Item(mavlink.MAV_CMD_NAV_LOITER_UNLIM, circle.center, (0, 0, radius_m))])
    elif station.is_px4:
        nose = mavlink.ORBIT_YAW_BEHAVIOUR_HOLD_FRONT_TANGENT_TO_CIRCLE
        station.link.send(
            mavlink.MAVLink_command_int_message(
                *(*station.target, mavlink.MAV_FRAME_GLOBAL, mavlink.MAV_CMD_DO_ORBIT, 0, 0),
                *(radius_m, case.speed_mps, nose, 0, *station.to_global(circle.center)),
            )
        )
    else:  # Circle mode's own controller, which only a mission can give a centre
        # A mission uses the CIRCLE_RATE of the last time that the vehicle was in Circle.
        custom = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
        await station.autopilot.require(
            "circle", mavlink.MAV_CMD_DO_SET_MODE, custom, mavlink.COPTER_MODE_CIRCLE
        )
        await station.wait("Circle", lambda: station.autopilot.state.mode is not Mode.HOLD, 5)
        await station.hold()
        turns = (circle.laps + 2, 0, radius_m)
        await station.start_mission([Item(mavlink.MAV_CMD_NAV_LOITER_TURNS, circle.center, turns)])

    def spoke() -> complex:
        return complex(*sub(station.position, circle.center)[:2]) / circle.radius_m

    await station.wait("the circle", lambda: abs(abs(spoke()) - 1) < 0.25, TIMEOUT_S)
    swept_rad, last = 0.0, spoke()

    def has_lapped() -> bool:
        nonlocal swept_rad, last
        swept_rad, last = swept_rad + cmath.phase(spoke() / last), spoke()
        return abs(swept_rad) >= math.tau * circle.laps

    await station.wait("the laps", has_lapped, TIMEOUT_S)


async def fly_mission(station: Station, case: Case, mission: LocalMission) -> None:
    shape, layout = mission.shapes[0], {**LAYOUT, **case.settings}
    if isinstance(shape, Circle | FigureEight):
        path = shape_path(shape)
        along_m = path.nearest(station.position).s + np.arange(
            0, path.length * shape.laps, layout["spacing_m"]
        )
        command = SPLINE if layout["splines"] and not station.is_px4 else WAYPOINT
        items = [Item(command, path.at(float(s)).position) for s in along_m]
    else:
        assert isinstance(shape, Route)
        points = [waypoint.position for waypoint in shape.waypoints]
        if case.airframe == "fixed-wing":
            items = [Item(WAYPOINT, point) for point in _with_run_ins(points, layout["run_in_m"])]
        else:  # it stops at the first waypoint, as the other methods do
            items = [Item(WAYPOINT, points[0], (1, 0, 0)), *(Item(WAYPOINT, p) for p in points[1:])]
    last = await station.start_mission([*items, Item(mavlink.MAV_CMD_NAV_LOITER_UNLIM, items[-1].position)])

    def current() -> int:
        message = station.link.latest("MISSION_CURRENT")
        return int(message.seq) if message else 0

    async def pass_item(number: int) -> None:
        what = f"item {number} of {last}"
        await station.wait(what, lambda: current() != number, ITEM_TIMEOUT_S[case.airframe])

    await station.wait("the first item", lambda: current() != last, 10)
    while current() != last:
        await pass_item(current())


async def fly_timed(station: Station, case: Case, mission: LocalMission) -> None:
    """Offboard's own plan, join and speeds included, played against the vehicle's clock at 50 Hz."""
    legs = await station.clock.compute(lambda: make_plan(mission).legs_from(station.position, ZERO))
    schedule = [(leg, step) for leg in legs for step in _timetable(leg)]
    began_s, index = math.inf, 0

    def send(time_s: float) -> None:
        nonlocal began_s, index
        began_s = min(began_s, time_s)
        index = round((time_s - began_s) / STEP_S)
        leg, (s, speed_mps, along_mps2) = schedule[min(index, len(schedule) - 1)]
        point = leg.path.at(s)
        acceleration = add_scaled(scale(point.tangent, along_mps2), point.curvature, speed_mps**2)
        station.link.send(
            mavlink.MAVLink_set_position_target_local_ned_message(
                round(time_s * 1000),
                *station.target,
                *(mavlink.MAV_FRAME_LOCAL_NED, MASKS[case.method]),
                *station.to_ned(point.position),
                *_ned(scale(point.tangent, speed_mps)),
                *_ned(acceleration),
                *(math.atan2(point.tangent[0], point.tangent[1]), 0),
            )
        )

    station.on_estimate = send
    try:
        await station.clock.sleep(0.3)  # PX4 enters Offboard only on a stream that already flows
        await station.autopilot.set_mode(Mode.OFFBOARD)
        await station.wait("the trajectory's end", lambda: index >= len(schedule), TIMEOUT_S)
        # A vehicle that lags its setpoint still has a way to go.
        await station.wait("a stop", lambda: math.hypot(*station.autopilot.state.velocity) < 0.5, 30)
        if station.autopilot.state.mode is not Mode.OFFBOARD:
            raise VehicleError(f"the autopilot changed to {station.autopilot.state.mode_name}")
        await station.hold()
    finally:
        station.on_estimate = None


def _timetable(leg: Leg) -> list[list[float]]:
    """Distance, speed and along-track acceleration at every step, from rest to rest."""
    along_m = np.linspace(0, leg.end_s, round(leg.end_s / 0.01) + 2)
    speeds = leg.speeds.speeds(along_m)
    times_s = np.append(0, np.cumsum(2 * np.diff(along_m) / (speeds[1:] + speeds[:-1])))
    steps_s = np.arange(-HOVER_S, times_s[-1] + 2 * RAMP_S, STEP_S)
    ramp = round(RAMP_S / STEP_S)
    s = np.convolve(np.interp(steps_s, times_s, along_m), np.ones(ramp) / ramp, "valid")
    speed = np.convolve(np.interp(steps_s, times_s, speeds), np.ones(ramp) / ramp, "valid")
    return [list(map(float, step)) for step in zip(s, speed, np.gradient(speed, STEP_S), strict=True)]


def _with_run_ins(points: list[Vec], run_in_m: float) -> list[Vec]:
    """Survey rows made longer at both ends, and the first and last by enough to be flown whole."""
    longer = []
    for start, end in zip(points[::2], points[1::2], strict=True):
        forward = unit(sub(end, start), ZERO)
        longer.append(add_scaled(start, forward, -(APPROACH_M if start == points[0] else run_in_m)))
        longer.append(add_scaled(end, forward, APPROACH_M / 2 if end == points[-1] else run_in_m))
    return longer


def _circle(mission: LocalMission) -> Circle:
    assert isinstance(mission.shapes[0], Circle)
    return mission.shapes[0]


def _ned(vector: Vec) -> Vec:
    return vector[1], vector[0], -vector[2]
