"""This module builds the two messages that carry a command."""

from collections.abc import Sequence

from offboard.mavlink.dialect import Message, mavlink


def command_message(
    target: tuple[int, int], command: int, parameters: Sequence[float], attempt: int, has_place: bool
) -> Message:
    if not has_place:
        return mavlink.MAVLink_command_long_message(*target, command, attempt % 256, *parameters)
    first, second, third, fourth, lat_deg, lon_deg, amsl_m = parameters
    header = *target, mavlink.MAV_FRAME_GLOBAL, command, 0, 0
    lat, lon = round(lat_deg * 1e7), round(lon_deg * 1e7)
    return mavlink.MAVLink_command_int_message(*header, first, second, third, fourth, lat, lon, amsl_m)
