"""Inspects link, firmware and parameters, and a mission against them. It changes nothing."""

import math
from dataclasses import dataclass
from typing import Any

from offboard.autopilots.types import Envelope, Finding
from offboard.flight.connection import Connection
from offboard.flight.monitor import SLOW_INTERVAL_S
from offboard.flight.streams import POSITION
from offboard.guidance.gains import gain_warnings
from offboard.mission.model import LocalMission, Route
from offboard.planning.check import Verdict
from offboard.vectors import GRAVITY_MPS2

BOOT_S = 90.0  # ArduCopter trusts its position 42 s after boot
READY_TIMEOUT_S = 10.0  # for an autopilot that has long been up
RATE_WINDOW_S = 2.0
GOOD_LATENCY_S, MOST_LATENCY_S = 0.1, 0.4
MOST_LOSS = 0.1
BATTERY_TO_SPARE = 0.05


@dataclass(frozen=True)
class Inspection:
    autopilot: str
    vehicle: str
    firmware: str
    findings: tuple[Finding, ...]

    @property
    def errors(self) -> list[str]:
        return [text for level, text in self.findings if level == "error"]

    def as_dict(self) -> dict[str, Any]:
        return {
            "ok": not self.errors,
            "errors": self.errors,
            "warnings": [text for level, text in self.findings if level == "warning"],
            "passed": [text for level, text in self.findings if level == "ok"],
            "autopilot": self.autopilot,
            "vehicle": self.vehicle,
            "firmware": self.firmware,
        }


async def inspect(connection: Connection, battery_reserve: float) -> Inspection:
    autopilot = connection.autopilot
    state = autopilot.state
    await _wait_until_ready(connection)
    findings = [_firmware(connection), _readiness(connection), _position_rate(connection), *_link(connection)]
    if state.battery is None:
        findings.append(
            Finding("warning", "No battery level is reported, so none is watched: set up its monitor")
        )
    elif state.battery < battery_reserve + BATTERY_TO_SPARE:
        text = (
            f"The battery is at {state.battery:.0%}, and a flight returns at {battery_reserve:.0%}: charge it"
        )
        findings.append(Finding("error", text))
    findings += autopilot.failsafe_findings()
    return Inspection(autopilot.name, autopilot.vehicle, connection.firmware, tuple(findings))


def mission_findings(connection: Connection, mission: LocalMission, verdict: Verdict) -> list[Finding]:
    """The mission's needs against the autopilot's own limits."""
    autopilot = connection.autopilot
    lag_s = autopilot.response.gain_lag_s
    findings = [
        Finding("warning", text) for text in gain_warnings(mission.guidance, lag_s, connection.rate_hz)
    ]
    return findings + _envelope_findings(autopilot.envelope(), mission, verdict)


def _envelope_findings(envelope: Envelope, mission: LocalMission, verdict: Verdict) -> list[Finding]:
    findings = []
    for what, needed, limit, cure in (
        ("flies at", verdict.top_speed_mps, envelope.top_speed_mps, "lower its speed"),
        ("climbs at", verdict.peak_climb_mps, envelope.climb_mps, "lower limits.climb"),
        ("descends at", verdict.peak_descent_mps, envelope.descent_mps, "lower limits.descent"),
    ):
        if limit and needed > limit[0] * 1.001:
            text = f"The mission {what} {needed:.1f} m/s, but {limit[1]} allows {limit[0]:g}: {cure}, or raise that"
            findings.append(Finding("error", text))
    if (least := envelope.least_speed_mps) and (slowest := min(speeds_asked(mission))) < least[0]:
        text = f"The mission flies at {slowest:g} m/s, but {least[1]} is {least[0]:g}: raise its speed"
        findings.append(Finding("error", text))
    if envelope.tilt_rad:
        tilt_rad, name = envelope.tilt_rad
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


def speeds_asked(mission: LocalMission) -> list[float]:
    waypoints = (
        waypoint for shape in mission.shapes if isinstance(shape, Route) for waypoint in shape.waypoints
    )
    return [mission.speed_mps, *(waypoint.speed_mps for waypoint in waypoints if waypoint.speed_mps)]


async def _wait_until_ready(connection: Connection) -> None:
    """Ready for a whole window on end, over which rates are measured too: a fresh estimator wavers."""
    autopilot = connection.autopilot
    state, clock = autopilot.state, autopilot.clock
    attitude = autopilot.link.latest("ATTITUDE")
    uptime_s = attitude.time_boot_ms / 1000 if attitude else 0.0
    deadline_s = clock.now() + max(BOOT_S - uptime_s, READY_TIMEOUT_S)
    while await autopilot.until(lambda: _missing(connection) is not None, RATE_WINDOW_S):
        if clock.now() >= deadline_s:
            await autopilot.ask_why_unfit()
            return
        if state.position_valid and state.origin is None:
            await autopilot.link.request_message("GPS_GLOBAL_ORIGIN")  # PX4 streams it only when it changes
        await clock.sleep(0.5)


def _missing(connection: Connection) -> str | None:
    state = connection.autopilot.state
    if not (state.position_valid and state.origin and math.isfinite(state.position_at_s)):
        return "it has no global position. Check the GPS, or wait for the estimator"
    if not (state.armed or connection.autopilot.passes_prearm_checks()):
        return "its pre-arm checks fail"
    return None


def _readiness(connection: Connection) -> Finding:
    if missing := _missing(connection):
        return Finding(
            "error", f"The vehicle is not ready: {missing}{connection.autopilot.complaints_since(0.0)}"
        )
    return Finding("ok", "The vehicle has a position and passes its own checks")


def _firmware(connection: Connection) -> Finding:
    autopilot = connection.autopilot
    name, oldest = f"{autopilot.name} {connection.firmware}".strip(), autopilot.oldest_firmware
    if not connection.firmware:
        return Finding("warning", f"{name} does not tell its version")
    if tuple(map(int, connection.firmware.split(".")[:2])) < oldest:
        return Finding(
            "warning", f"{name} is older than {oldest[0]}.{oldest[1]} and may behave otherwise: update it"
        )
    return Finding("ok", f"{name} on a {autopilot.vehicle}")


def _position_rate(connection: Connection) -> Finding:
    rate_hz, asked_hz = connection.autopilot.link.rate_hz(POSITION), connection.streams.rates_hz[POSITION]
    text = f"Position arrives at {rate_hz:.0f} Hz ({asked_hz:.0f} asked); setpoints go at {connection.rate_hz:.0f} Hz"
    if rate_hz >= 0.6 * asked_hz:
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
    if link.packet_loss > MOST_LOSS:
        findings.append(
            Finding("warning", f"{link.packet_loss:.0%} of packets are lost: check wiring and baud rate")
        )
    return findings
