"""This module downloads and uploads what an autopilot stores as mission items."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from offboard.errors import LinkError, VehicleError
from offboard.mavlink.dialect import Message, enum_name, mavlink
from offboard.mavlink.link import Link

_ATTEMPTS = 8
_ANSWER_TIMEOUT_S = 0.4
_POLL_S = 0.01


class MissionItem(NamedTuple):
    """A MissionItem holds an item as MISSION_ITEM_INT carries it."""

    frame: int
    command: int
    parameters: tuple[float, ...] = (0.0,) * 4
    x: int = 0  # in a global frame, latitude and longitude in units of 1e-7°
    y: int = 0
    z: float = 0.0
    continues: int = 1

    @classmethod
    def of(cls, item: Message) -> "MissionItem":
        parameters = (item.param1, item.param2, item.param3, item.param4)
        return cls(item.frame, item.command, parameters, item.x, item.y, item.z, item.autocontinue)


async def download_items(link: Link, kind: int) -> list[Message]:
    """Give every stored item of one MAV_MISSION_TYPE, or none if the firmware lacks it. Silence raises LinkError."""
    async with link.transfer_turn:
        return await _download(link, kind)


async def _download(link: Link, kind: int) -> list[Message]:
    target = link.system_id, link.component_id

    async def ask(request: Message, answer_type: str, is_wanted: Callable[[Message], bool]) -> Message | None:
        """Send the request until it is answered, and give the answer, or None if it is refused."""

        def is_ours(message: Message) -> bool:
            return message.mission_type == kind and link.is_for_us(message)

        with (
            link.expecting(answer_type, lambda each: is_ours(each) and is_wanted(each)) as answers,
            link.expecting("MISSION_ACK", is_ours) as acks,
        ):
            for _ in range(_ATTEMPTS):
                link.send(request)
                if (answer := await answers.next(_ANSWER_TIMEOUT_S + 2 * link.latency_s)) is not None:
                    return answer
                if (ack := await acks.next(0)) is not None and ack.type == mavlink.MAV_MISSION_UNSUPPORTED:
                    return None
        raise LinkError(f"the autopilot did not answer {request.get_type()}")

    count = await ask(
        mavlink.MAVLink_mission_request_list_message(*target, kind), "MISSION_COUNT", lambda _: True
    )
    items: list[Message] = []
    while count is not None and len(items) < count.count:
        request = mavlink.MAVLink_mission_request_int_message(*target, len(items), kind)
        if (item := await ask(request, "MISSION_ITEM_INT", lambda each: each.seq == len(items))) is None:
            raise LinkError("the autopilot refused to send an item that it had listed")
        items.append(item)
    if count is not None:  # Even with no items, PX4 would report a timeout to the ground station.
        link.send(mavlink.MAVLink_mission_ack_message(*target, mavlink.MAV_MISSION_ACCEPTED, kind))
    return items


async def upload_mission(link: Link, items: Sequence[MissionItem]) -> None:
    """Replace the stored mission. A refusal raises VehicleError, and silence raises LinkError.

    After either, ArduPilot is left with part of the new mission and part of the old.
    """
    async with link.transfer_turn:
        await _upload(link, items)


async def _upload(link: Link, items: Sequence[MissionItem]) -> None:
    target, kind = (link.system_id, link.component_id), mavlink.MAV_MISSION_TYPE_MISSION

    def is_ours(message: Message) -> bool:
        return message.mission_type == kind and link.is_for_us(message)

    def item_message(seq: int) -> Message:
        frame, command, (a, b, c, d), x, y, z, continues = items[seq]
        return mavlink.MAVLink_mission_item_int_message(
            *target, seq, frame, command, seq == 0, continues, a, b, c, d, x, y, z, kind
        )

    last: Message = mavlink.MAVLink_mission_count_message(*target, len(items), kind)
    sent, attempts, again_at_s = 0, 0, link.clock.now()
    with (
        link.expecting("MISSION_REQUEST_INT", is_ours) as requests,
        link.expecting("MISSION_REQUEST", is_ours) as old_requests,  # ArduPilot still sends these.
        link.expecting("MISSION_ACK", is_ours) as acks,
    ):
        while attempts <= _ATTEMPTS:
            if link.clock.now() >= again_at_s:
                link.send(last)
                attempts, again_at_s = attempts + 1, link.clock.now() + _ANSWER_TIMEOUT_S + 2 * link.latency_s
            request = await requests.next(0) or await old_requests.next(_POLL_S)
            if request is not None and request.seq < len(items):
                if request.seq >= sent:
                    sent, attempts = request.seq + 1, 0
                last, again_at_s = item_message(request.seq), link.clock.now()
            ack = await acks.next(0)
            if ack is None or ack.type == mavlink.MAV_MISSION_INVALID_SEQUENCE:  # That answers a repeat.
                continue
            if ack.type != mavlink.MAV_MISSION_ACCEPTED:
                raise VehicleError(f"the autopilot refused it ({enum_name('MAV_MISSION_RESULT', ack.type)})")
            if sent == len(items):
                return
    raise LinkError(f"the autopilot stopped answering, with {sent} of {len(items)} items sent")
