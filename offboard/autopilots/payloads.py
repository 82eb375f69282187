"""Cameras, gimbals, servos and relays."""

from offboard.errors import LinkError
from offboard.mavlink.dialect import enum_name, mavlink
from offboard.mavlink.link import Link

# If only the answer was lost, these would happen twice.
NEVER_REPEATED = (
    mavlink.MAV_CMD_DO_DIGICAM_CONTROL,
    mavlink.MAV_CMD_IMAGE_START_CAPTURE,
    mavlink.MAV_CMD_DO_REPEAT_RELAY,
    mavlink.MAV_CMD_DO_REPEAT_SERVO,
)


class Payloads:
    def __init__(self, link: Link, listen: bool) -> None:
        """`listen`: cameras and gimbals take commands themselves, not through the autopilot."""
        self._link, self._listen = link, listen

    async def send(self, command: int, parameters: tuple[float, ...]) -> str | None:
        """Send a camera, gimbal, servo or relay command. What went wrong with it, if anything."""
        attempts = 1 if command in NEVER_REPEATED else 2
        try:
            result = await self._link.command(command, *parameters, attempts=attempts, to_all=self._listen)
        except LinkError:
            return "was sent, but the autopilot did not confirm it"
        return (
            None
            if result == mavlink.MAV_RESULT_ACCEPTED
            else f"was answered {enum_name('MAV_RESULT', result)}"
        )
