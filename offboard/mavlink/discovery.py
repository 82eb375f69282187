"""Which heartbeat is an autopilot's, and what to say when none comes."""

from offboard.mavlink.dialect import Message, enum_name, mavlink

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


def explain_silence(
    heartbeats: list[Message], byte_count: int, frame_count: int, untrusted_count: int
) -> str:
    """What was heard in place of an autopilot, and the likely cure."""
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
