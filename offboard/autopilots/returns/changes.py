"""This module notices that a ground station has replaced the stored mission or the rally points."""

from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link

# These bytes of MISSION_CURRENT identify the mission, fence and rally points. Our dialect ends before them.
_IDS = slice(6, 18)
_UPLOADED = "Flight plan received"  # ArduPilot says this on every link.


class StoreChanges:
    def __init__(self, link: Link) -> None:
        self.count = 0
        self._link = link
        self._summary: tuple[int, bytes, bool] | None = None
        link.subscribe("MISSION_CURRENT", self._on_current)
        link.subscribe("MISSION_ACK", self._on_ack)
        link.subscribe("PARAM_VALUE", self._on_parameter)
        link.on_text(self._on_text)

    @property
    def current_item(self) -> int:
        current = self._link.latest("MISSION_CURRENT")
        return current.seq if current else 0

    @property
    def is_rejected(self) -> bool:
        """Tell whether PX4 says that it would not fly its mission. Past the first item it may say so wrongly."""
        current = self._link.latest("MISSION_CURRENT")
        return current is not None and (current.mission_state, current.seq) == (
            mavlink.MISSION_STATE_NO_MISSION,
            0,
        )

    def _on_current(self, message: Message) -> None:
        frame = message.get_msgbuf()
        payload = bytes(frame[mavlink.HEADER_LEN_V2 :][: frame[1]])
        summary = message.total, payload[_IDS], self.is_rejected
        self.count += self._summary not in (None, summary)
        self._summary = summary

    def _on_ack(self, message: Message) -> None:
        """Count the end of an upload, which is heard where a router shares the port."""
        self.count += message.type == mavlink.MAV_MISSION_ACCEPTED

    def _on_parameter(self, message: Message) -> None:
        self.count += message.param_id in ("RALLY_TOTAL", "MIS_TOTAL")

    def _on_text(self, severity: int, text: str) -> None:
        self.count += text == _UPLOADED
