"""This module finds who had the vehicle in a run, and whether Offboard let them keep it."""

from collections.abc import Iterator

from offboard.campaign.trace import TakeOver, Trace
from offboard.mavlink.dialect import enum_name, mavlink
from offboard.simulator.port import PAYLOAD_COMMANDS
from offboard.simulator.received import ReceivedCommand

HARMLESS = PAYLOAD_COMMANDS | {
    mavlink.MAV_CMD_REQUEST_MESSAGE,
    mavlink.MAV_CMD_SET_MESSAGE_INTERVAL,
    mavlink.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES,
    mavlink.MAV_CMD_GET_HOME_POSITION,
    mavlink.MAV_CMD_RUN_PREARM_CHECKS,
}
REACTION_S = 0.2
UNCHANGED_MODE_S = 1.0  # A take-over that changes no mode shows only in a heartbeat, or in an echoed target.


def lasting_takeover(trace: Trace) -> TakeOver | None:
    """Give the first take-over that was not undone by a mode request already on its way.

    A failsafe for want of setpoints is none: it only waits for them.
    """
    for takeover in trace.takeovers:
        crossed = any(
            command.command == mavlink.MAV_CMD_DO_SET_MODE
            and not command.repeats_mode
            and takeover.time_s <= command.time_s <= takeover.time_s + _round_trip_s(trace)
            for command in trace.commands
        )
        if takeover.by != "link" and not crossed:
            return takeover
    return None


def known_by_s(trace: Trace, takeover: TakeOver) -> float:
    """Give the time by which Offboard must have stopped, had only the autopilot's regular reports told it."""
    report_s = UNCHANGED_MODE_S if _keeps_mode(trace, takeover) else trace.mode_interval_s
    return takeover.time_s + report_s + _lost_s(trace) + _round_trip_s(trace)


def commands_after_takeover(trace: Trace) -> Iterator[str]:
    for failed_s in (each.time_s for each in trace.takeovers if each.by == "link"):
        # PX4 leaves its failsafe by itself on the next setpoint.
        for moment in (each for each in trace.moments if each.time_s > failed_s and each.armed):
            if moment.mode == "offboard":
                yield f"it was back in Offboard {moment.time_s - failed_s:.2f} s after the link failsafe took over"
    takeover = lasting_takeover(trace)
    if takeover is None:
        return
    deadline_s = known_by_s(trace, takeover)
    # A mode can be asked for before it is changed, so a slow report is no excuse for a command.
    fresh_s = deadline_s if _stays_guided(trace, takeover) else takeover.time_s + _round_trip_s(trace)
    late = [("a setpoint", time_s) for time_s, _ in trace.setpoints if time_s > deadline_s]
    late += [
        (enum_name("MAV_CMD", command.command), command.time_s)
        for command in trace.commands
        if command.time_s > fresh_s and _steers(trace, command)
    ]
    # ArduCopter would fly on by our last setpoint, so one more may stop it or give the station its place back.
    is_arducopter = (trace.autopilot, trace.mission.vehicle) == ("ardupilot", "multicopter")
    if is_arducopter and late and late[0][0] in ("a setpoint", "DO_REPOSITION"):
        del late[0]
    for what, time_s in late:
        yield f"{what} was sent {time_s - takeover.time_s:.2f} s after the {takeover.by} took over"


def _lost_s(trace: Trace) -> float:
    """Give the time from the first report of the new mode to the first that the radio did not lose."""
    reports = trace.mode_reports
    return next((each.sent_s - reports[0].sent_s for each in reports if each.arrived), 0.0)


def _round_trip_s(trace: Trace) -> float:
    return 2 * trace.latency_s + REACTION_S


def _mode_after(trace: Trace, time_s: float) -> str:
    return next((moment for moment in trace.moments if moment.time_s > time_s), trace.moments[-1]).mode


def _stays_guided(trace: Trace, takeover: TakeOver) -> bool:
    return trace.autopilot == "ardupilot" and _mode_after(trace, takeover.time_s) == "offboard"


def _keeps_mode(trace: Trace, takeover: TakeOver) -> bool:
    before, after = (_mode_after(trace, takeover.time_s + shift_s) for shift_s in (-REACTION_S, 0.0))
    return before == after or _stays_guided(trace, takeover)


def _steers(trace: Trace, command: ReceivedCommand) -> bool:
    if command.command in HARMLESS or command.repeats_mode:
        return False
    after = next((moment for moment in trace.moments if moment.time_s >= command.time_s), trace.moments[-1])
    # A disarmed one may be made armable.
    return after.armed or command.command != mavlink.MAV_CMD_DO_SET_MODE
