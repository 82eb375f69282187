"""This module inspects the link, firmware and parameters, and checks a mission against them. It changes nothing."""

import math
from dataclasses import dataclass
from typing import Any

from offboard.airframes.choice import airframe_of
from offboard.autopilots.failsafes.advice import Advice
from offboard.autopilots.indoors import choose_position_source
from offboard.autopilots.payloads import why_in_vain
from offboard.autopilots.ranges import SILENT_S
from offboard.autopilots.returns.reading import Site, failsafe_rules, read_stored, return_rule
from offboard.autopilots.types import Finding
from offboard.autopilots.versions import support
from offboard.errors import VehicleError
from offboard.flight.guards.monitor import SLOW_INTERVAL_S
from offboard.flight.preflight.connection import Connection
from offboard.flight.preflight.repair import Change
from offboard.flight.preflight.sites import other_site
from offboard.flight.preflight.streams import POSITION
from offboard.guidance.gains import gain_warnings
from offboard.mavlink.discovery import describe
from offboard.mavlink.link import Link
from offboard.mission.model import LocalMission
from offboard.mission.profile import Form
from offboard.mission.speeds import speeds_asked
from offboard.mission.switches import actions_of, triggers_by_distance
from offboard.planning.check import Verdict
from offboard.planning.destinations import describe_return
from offboard.planning.fitting import VehicleLimits
from offboard.readers.commands import CAMERA_AND_GIMBAL
from offboard.vectors import GRAVITY_MPS2, ZERO
from offboard.world.scans import covered_deg

BOOT_S = 90.0  # ArduCopter trusts its position 42 s after boot.
READY_TIMEOUT_S = 10.0  # An autopilot that has long been up gets this long to be ready.
RATE_WINDOW_S = 2.0
GOOD_LATENCY_S, MOST_LATENCY_S = 0.1, 0.4
MOST_LOSS = 0.1
BATTERY_TO_SPARE = 0.05
LEAST_MODE_HZ = 3.0
NEAR_ZERO_M = 0.5
_ONLY_SIMULATED = "A real vehicle would be refused"


@dataclass(frozen=True)
class Inspection:
    autopilot: str
    vehicle: str
    firmware: str
    findings: tuple[Finding, ...]
    advised: tuple[Change, ...] = ()
    simulated: bool = False

    @property
    def errors(self) -> list[str]:
        return [text for level, text in self.findings if level == "error"]

    @property
    def verdict(self) -> str:
        if self.errors:
            return "The vehicle is not fit to fly."
        if any(text.endswith(_ONLY_SIMULATED) for _, text in self.findings):
            return "The simulated vehicle may fly, but a real one with these settings would be refused."
        return "The vehicle is fit to fly."

    def as_dict(self) -> dict[str, Any]:
        return {
            "ok": not self.errors,
            "errors": self.errors,
            "warnings": [text for level, text in self.findings if level == "warning"],
            "passed": [text for level, text in self.findings if level == "ok"],
            "autopilot": self.autopilot,
            "vehicle": self.vehicle,
            "firmware": self.firmware,
            "simulated": self.simulated,
            "advised": [change._asdict() for change in self.advised],
        }


async def inspect(connection: Connection, battery_reserve: float, *, with_return: bool = False) -> Inspection:
    """Wait until the vehicle is ready, and give all that is found about it and its link.

    `with_return` also judges the autopilot's return, from home alone. A flight does that itself, along its
    path.
    """
    autopilot, examination = connection.autopilot, connection.examination
    about = autopilot.name, autopilot.vehicle, connection.firmware
    await _wait_until_ready(connection)
    await connection.streams.renew()
    if trouble := crowding(autopilot.link):  # Any other finding might be about the wrong vehicle.
        return Inspection(*about, (Finding("error", trouble),), simulated=examination.is_simulated)
    findings = [
        support(autopilot.name, autopilot.vehicle, autopilot.oldest, connection.version),
        _readiness(connection),
        *_indoors(connection),
        *_range_sensors(connection),
        _position_rate(connection),
        *_link(connection),
        *await _mode_rate(connection),
        *_battery(autopilot.state.battery, battery_reserve),
    ]
    advised: dict[str, Change] = {}
    advice = await examination.judge()
    for level, text, cures in [*advice, *await _own_return(connection)] if with_return else advice:
        if level == "hazard" and examination.is_simulated:
            findings.append(Finding("warning", f"{text}. {_ONLY_SIMULATED}"))
        else:
            findings.append(Finding("error" if level == "hazard" else level, text))
        advised |= {
            name: Change(name, autopilot.parameters[name], value)
            for name, value in cures
            if autopilot.parameters[name] != value
        }
    if trouble := crowding(autopilot.link):
        findings.append(Finding("error", trouble))
    return Inspection(*about, tuple(findings), tuple(advised.values()), examination.is_simulated)


async def _own_return(connection: Connection) -> list[Advice]:
    autopilot = connection.autopilot
    try:
        stored = await read_stored(autopilot)
    except VehicleError as error:
        return [Advice("error", str(error))]
    if autopilot.state.indoors or (home := autopilot.state.home) is None:
        return []
    site = Site(autopilot.projection(home).to_local, home.amsl_m or 0.0)
    if elsewhere := other_site(failsafe_rules(autopilot, stored, site), ZERO, ()):
        return [Advice("error", f"{elsewhere}. A flight whose path goes there is not refused")]
    destination = return_rule(autopilot, stored, site)(ZERO, ZERO)
    text = f"From here, its own return {describe_return(destination, ZERO)}"
    if stored.rally:
        text += f". Rally points stored, which it may choose from elsewhere: {len(stored.rally)}"
    return [Advice("ok", text), *(connection.examination.judge_landing() if destination.approach else ())]


def crowding(link: Link) -> str | None:
    """Say why a command might reach the wrong vehicle, or give None if it cannot."""
    if link.has_twin():
        return (
            f"Two vehicles answer to system id {link.system_id} on {link.transport}, so neither is armed: "
            "give each its own (MAV_SYS_ID on PX4; SYSID_THISMAV or MAV_SYSID on ArduPilot)"
        )
    if link.chosen_system_id is None and (others := link.other_vehicles()):
        heartbeats = [link.latest("HEARTBEAT"), *others]
        heard = ", ".join(map(describe, heartbeats))
        return f"Several vehicles are heard on {link.transport}: {heard}. Choose one with --system-id"
    return None


def mission_findings(connection: Connection, mission: LocalMission, verdict: Verdict) -> list[Finding]:
    """Check what the mission needs against the autopilot's own limits and payload settings."""
    autopilot = connection.autopilot
    response, own, _ = autopilot.handling(airframe_of(mission.vehicle).form)
    lag_s = response.gain_lag_s
    findings = [
        Finding("warning", text) for text in gain_warnings(mission.guidance, lag_s, connection.rate_hz)
    ]
    actions = list(actions_of(mission.start_actions, mission.shapes))
    if any(action.command in CAMERA_AND_GIMBAL for action in actions):
        findings += [
            Finding("warning", advice.text) for advice in connection.examination.judge_camera_route()
        ]
    troubles = {why_in_vain(action, autopilot.parameters) for action in actions}
    findings += [Finding("error", text) for text in troubles if text]
    if triggers_by_distance(mission) and (trouble := autopilot.payloads.shutter.why_not_by_distance()):
        # Another program's survey may be flown for its path alone.
        findings.append(Finding("error" if mission.camera else "warning", trouble))
    return (
        findings + _too_low_for_wing(connection, mission, verdict) + _envelope_findings(own, mission, verdict)
    )


def _too_low_for_wing(connection: Connection, mission: LocalMission, verdict: Verdict) -> list[Finding]:
    least = connection.autopilot.least_wing_height()
    if not (least and least[0] > 0 and mission.shapes and airframe_of(mission.vehicle).form is Form.WING):
        return []
    lowest_m, what, cure = verdict.lowest_m, "The path", "raise it"
    profile = mission.profile
    transition_m = max(mission.takeoff_height_m or profile.takeoff_heights_m[1], profile.least_takeoff_m)
    if transition_m < lowest_m and not connection.autopilot.state.in_air:
        lowest_m, what, cure = transition_m, "The transition", "give a higher takeoff"
    text = f"{what} is as low as {lowest_m:.0f} m, but below {least[1]} ({least[0]:g} m) it leaves the wing"
    return [Finding("error", f"{text}: {cure}, or lower that")] if lowest_m <= least[0] else []


def _envelope_findings(own: VehicleLimits, mission: LocalMission, verdict: Verdict) -> list[Finding]:
    findings = []
    for what, needed, limit, cure in (
        ("flies at", verdict.top_speed_mps, own.top_speed_mps, "lower its speed"),
        ("climbs at", verdict.peak_climb_mps, own.climb_mps, "lower limits.climb"),
        ("descends at", verdict.peak_descent_mps, own.descent_mps, "lower limits.descent"),
    ):
        if limit and needed > limit[0] * 1.001:
            text = f"The mission {what} {needed:.1f} m/s, but {limit[1]} allows {limit[0]:g}: {cure}, or raise that"
            findings.append(Finding("error", text))
    if (least := own.least_speed_mps) and (slowest := min(speeds_asked(mission))) < least[0]:
        text = f"The mission flies at {slowest:g} m/s, but {least[1]} is {least[0]:g}: raise its speed"
        findings.append(Finding("error", text))
    if own.tilt_rad:
        tilt_rad, name = own.tilt_rad
        most_mps2 = GRAVITY_MPS2 * math.tan(min(tilt_rad, math.radians(85)))
        allows = f"{name} ({math.degrees(tilt_rad):.0f}°) allows {most_mps2:.1f}"
        if verdict.peak_lateral_mps2 > most_mps2:
            text = f"The path needs {verdict.peak_lateral_mps2:.1f} m/s², but {allows}: slow down or widen its turns"
            findings.append(Finding("error", text))
        elif mission.limits.lateral_mps2 > most_mps2:
            text = f"limits.lateral is {mission.limits.lateral_mps2:g} m/s², but {allows}: lower it, or raise that"
            findings.append(Finding("error", text))
    else:
        findings.append(
            Finding("warning", "The tilt limit could not be read: compare it with limits.lateral by hand")
        )
    return findings or [Finding("ok", "The mission is within the autopilot's speed and tilt limits")]


async def _wait_until_ready(connection: Connection) -> None:
    """Wait until the vehicle has been ready for a whole window, since a fresh estimator wavers, or time is up.

    The streams' rates are measured over the same window.
    """
    autopilot = connection.autopilot
    clock = autopilot.clock
    attitude = autopilot.link.latest("ATTITUDE")
    uptime_s = attitude.time_boot_ms / 1000 if attitude else 0.0
    deadline_s = clock.now() + max(BOOT_S - uptime_s, READY_TIMEOUT_S)
    listened_s = clock.now() + RATE_WINDOW_S  # By then, every vehicle has sent a heartbeat.
    while await autopilot.until(lambda: _missing(connection) is not None, RATE_WINDOW_S):
        if crowding(autopilot.link) and clock.now() >= listened_s:
            return
        is_late = clock.now() >= deadline_s
        await choose_position_source(autopilot, has_waited=is_late)
        if is_late:
            if _missing(connection):
                await autopilot.ask_why_unfit()
            return
        await clock.sleep(0.5)
    await choose_position_source(autopilot, has_waited=False)


def _missing(connection: Connection) -> str | None:
    state = connection.autopilot.state
    if not (state.position_valid and (state.origin or state.indoors) and math.isfinite(state.position_at_s)):
        if state.indoors or connection.autopilot.ignores_gps():
            return "it has no local position. Check its motion capture, visual odometry or optical flow"
        return "it has no global position. Check the GPS, or wait for the estimator"
    if not state.in_air and (cause := connection.autopilot.why_not_take_off()):
        return cause
    if not (_has_passed_checks(connection) or connection.examination.prearm_bit_says_nothing()):
        return "its pre-arm checks fail"
    return None


def _readiness(connection: Connection) -> Finding:
    if missing := _missing(connection):
        return Finding(
            "error", f"The vehicle is not ready: {missing}{connection.autopilot.complaints_since(0.0)}"
        )
    if _has_passed_checks(connection):
        return Finding("ok", "The vehicle has a position and passes its own checks")
    mode = connection.autopilot.state.mode_name
    return Finding(
        "warning", f"The vehicle has a position, but in {mode} it does not say whether it would arm"
    )


def _indoors(connection: Connection) -> list[Finding]:
    autopilot = connection.autopilot
    if not (autopilot.state.indoors and autopilot.state.position_valid):
        return []
    text = (
        "It flies by a local position, without GPS: Offboard flies a return itself, at the height that it has"
    )
    findings = [Finding("ok" if autopilot.ignores_gps() else "warning", text)]
    if autopilot.state.origin is None and autopilot.needs_origin():
        text = "It needs an origin and has none, so our take-off gives it a made-up one, which lasts until it restarts"
        findings.append(
            Finding("warning", f"{text}. If it uses a compass, or GPS later, set the true one first")
        )
    if autopilot.lands_at_zero():
        away_m = math.hypot(*(autopilot.state.stood_at or autopilot.state.position)[:2])
        text = f"In a landing, PX4 1.14 flies to the local frame's zero, which is {away_m:.1f} m from the take-off"
        findings.append(
            Finding(
                "error" if away_m > NEAR_ZERO_M else "warning",
                f"{text}: take off there, and keep the way to it clear, or update PX4",
            )
        )
    if not autopilot.can_hold():
        text = "Its hold mode needs a global position, so it lands wherever it would otherwise hold"
        findings.append(Finding("warning", f"{text}. To have it hold, set its estimator's origin"))
    return findings


def _range_sensors(connection: Connection) -> list[Finding]:
    autopilot = connection.autopilot
    if not (scans := airframe_of(autopilot.vehicle).heeded(autopilot.ranges.scans())):
        return []
    if silent := autopilot.ranges.silent_since(autopilot.state.position_at_s - SILENT_S):
        return [Finding("error", f"The {silent[0]} has gone silent: check it, or turn it off")]
    degrees, reach_m = covered_deg(scans), min(scan.reach_m for scan in scans)
    text = f"Range sensors cover {degrees}° round it, to {reach_m:g} m at the least; speed is kept to what they see"
    if degrees >= 355:
        return [Finding("ok", text)]
    if unproven := covered_deg([scan._replace(unproven=None) for scan in scans]) - degrees:
        text += f". A further {unproven}° have given no reading, so they are open air or blind"
    return [Finding("warning", text + ". In other directions nothing slows it" * (degrees + unproven < 355))]


def _has_passed_checks(connection: Connection) -> bool:
    return connection.autopilot.state.armed or connection.autopilot.passes_prearm_checks()


def _battery(charge: float | None, reserve: float) -> list[Finding]:
    if reserve == 0:
        return [Finding("ok", "The battery reserve is 0, so Offboard does not watch the battery")]
    if charge is None:
        return [Finding("warning", "No battery level is reported, so none is watched: set up its monitor")]
    if charge < reserve + BATTERY_TO_SPARE:
        text = f"The battery is at {charge:.0%}, and a flight returns at {reserve:.0%}: charge it"
        return [Finding("error", f"{text}, or pass --battery-reserve 0 if that level is wrong")]
    return []


async def _mode_rate(connection: Connection) -> list[Finding]:
    """Warn if the mode is reported too seldom, since a take-over is seen only in such a report."""
    link = connection.autopilot.link
    if "CURRENT_MODE" not in connection.streams.rates_hz:
        if (rate_hz := link.rate_hz("HEARTBEAT")) >= LEAST_MODE_HZ:
            return []
        text = f"The mode is reported at only {rate_hz:.0f} Hz, so a take-over is seen late"
        return [Finding("warning", f"{text}: {connection.autopilot.bandwidth_cure}")]
    if link.latest("CURRENT_MODE") is not None:  # That message comes at once when the mode changes.
        return []
    can_ask = await link.request_message("HEARTBEAT") is not None
    delay = (
        "Offboard asks for it, and sees a take-over up to 0.2 s"
        if can_ask
        else "a take-over is seen up to 1 s"
    )
    text = f"The mode is reported at only 1 Hz, as no CURRENT_MODE comes; {delay} late"
    return [Finding("warning", f"{text}. PX4 sends it from 1.16 on, over MAVLink 2")]


def _position_rate(connection: Connection) -> Finding:
    rate_hz, asked_hz = connection.autopilot.link.rate_hz(POSITION), connection.streams.rates_hz[POSITION]
    text = f"Position arrives at {rate_hz:.0f} Hz ({asked_hz:.0f} asked); setpoints go at {connection.rate_hz:.0f} Hz"
    if not connection.streams.is_thin:
        return Finding("ok", text)
    cure = f": {connection.autopilot.bandwidth_cure}"
    return Finding("warning" if rate_hz > 1.5 / SLOW_INTERVAL_S else "error", text + cure)


def _link(connection: Connection) -> list[Finding]:
    link = connection.autopilot.link
    text = f"Latency is {link.latency_s * 1000:.0f} ms each way"
    if link.latency_s <= GOOD_LATENCY_S:
        findings = [Finding("ok", text)]
    else:
        text += ": run the controller on board, or use a faster link"
        findings = [Finding("error" if link.latency_s > MOST_LATENCY_S else "warning", text)]
    if link.hears_mavlink_1:
        text = (
            "The link carries only MAVLink 1, which lacks the fence and some reports: set the port "
            "(MAV_PROTO_VER on PX4, SERIALn_PROTOCOL on ArduPilot) and any router to MAVLink 2"
        )
        findings.append(Finding("warning", text))
    if link.packet_loss > MOST_LOSS:
        findings.append(
            Finding("warning", f"{link.packet_loss:.0%} of packets are lost: check wiring and baud rate")
        )
    return findings
