"""This module tells which heartbeat is an autopilot's, and what to say when none comes."""

from offboard.mavlink.dialect import Message, enum_name, mavlink
from offboard.mavlink.framing import Frame

# Some of these fill in an autopilot field, though they should not.
_NOT_VEHICLES = frozenset(
    {
        mavlink.MAV_TYPE_ANTENNA_TRACKER,
        mavlink.MAV_TYPE_GCS,
        mavlink.MAV_TYPE_ONBOARD_CONTROLLER,
        mavlink.MAV_TYPE_GIMBAL,
        mavlink.MAV_TYPE_ADSB,
        mavlink.MAV_TYPE_CAMERA,
        mavlink.MAV_TYPE_CHARGING_STATION,
        mavlink.MAV_TYPE_FLARM,
        mavlink.MAV_TYPE_SERVO,
        mavlink.MAV_TYPE_ODID,
        mavlink.MAV_TYPE_BATTERY,
        mavlink.MAV_TYPE_PARACHUTE,
        mavlink.MAV_TYPE_LOG,
        mavlink.MAV_TYPE_OSD,
        mavlink.MAV_TYPE_IMU,
        mavlink.MAV_TYPE_GPS,
        mavlink.MAV_TYPE_WINCH,
    }
)
_MOST_NAMED = 5


def is_autopilot(heartbeat: Message) -> bool:
    return (
        heartbeat.autopilot != mavlink.MAV_AUTOPILOT_INVALID
        and heartbeat.type not in _NOT_VEHICLES
        and heartbeat.get_srcSystem() != 0
    )


def own_heartbeat(kind: int) -> Message:
    return mavlink.MAVLink_heartbeat_message(
        kind, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, mavlink.MAV_STATE_ACTIVE, 3
    )


def describe(heartbeat: Message) -> str:
    """Name the heartbeat's sender, as in "system 2 (PX4 QUADROTOR)"."""
    firmware, kind = enum_name("MAV_AUTOPILOT", heartbeat.autopilot), enum_name("MAV_TYPE", heartbeat.type)
    return f"system {heartbeat.get_srcSystem()} ({firmware} {kind})"


class Search:
    """A Search keeps what is heard until the autopilot is found. With `system_id`, only that vehicle will do."""

    def __init__(self, system_id: int | None) -> None:
        self.byte_count = 0
        self._system_id = system_id
        self._frame_count = 0
        self._heartbeats: dict[tuple[int, int], Message] = {}

    def is_from_candidate(self, frame: Frame) -> bool:
        self._frame_count += 1
        sender = frame.system_id, frame.component_id
        if frame.message_id == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            self._heartbeats[sender] = frame.decode()
        heartbeat = self._heartbeats.get(sender)
        return (
            heartbeat is not None and is_autopilot(heartbeat) and self._system_id in (None, frame.system_id)
        )

    def explain(self, untrusted_count: int, silence_cure: str) -> str:
        """Say what was heard in place of the autopilot, and the likely cure."""
        heartbeats = list(self._heartbeats.values())
        vehicles = {beat.get_srcSystem(): describe(beat) for beat in heartbeats if is_autopilot(beat)}
        if vehicles and self._system_id not in (None, *vehicles):
            heard = ", ".join(vehicles[number] for number in sorted(vehicles))
            return f"System {self._system_id} was not heard, only {heard}. Check --system-id."
        cause = _explain_silence(heartbeats, self.byte_count, self._frame_count, untrusted_count)
        return cause if self.byte_count else f"{cause} {silence_cure}".strip()


def _explain_silence(
    heartbeats: list[Message], byte_count: int, frame_count: int, untrusted_count: int
) -> str:
    if any(map(is_autopilot, heartbeats)):
        return (
            "A signed heartbeat came, but its sender did not answer us. It may be a replayed recording, "
            "or the link may work in one direction only."
        )
    if untrusted_count:
        return (
            f"{untrusted_count} frames were ignored as unsigned, signed with another key, or old. "
            "Check that the autopilot has the same signing key."
        )
    if heartbeats:
        names = ", ".join(
            f"{enum_name('MAV_TYPE', beat.type)} {beat.get_srcSystem()}/{beat.get_srcComponent()}"
            for beat in heartbeats[:_MOST_NAMED]
        )
        return f"Heard only: {names}. Check that the autopilot's messages are routed here."
    if frame_count:
        return f"{frame_count} MAVLink frames came, but no heartbeat. Check what is sending them."
    if byte_count:
        return f"{byte_count} bytes came, but no MAVLink. Check the baud rate and the port's protocol."
    return "Nothing was received. Check that the autopilot is running and sends MAVLink there."
