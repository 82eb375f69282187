"""Downloads what an autopilot stores as mission items."""

from collections.abc import Callable

from offboard.errors import LinkError
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link

_ATTEMPTS = 8
_ANSWER_TIMEOUT_S = 0.4


async def download_items(link: Link, kind: int) -> list[Message]:
    """Every MISSION_ITEM_INT of one MAV_MISSION_TYPE; none where the firmware lacks it. LinkError on silence."""
    target = link.system_id, link.component_id

    async def ask(request: Message, answer_type: str, is_wanted: Callable[[Message], bool]) -> Message | None:
        """None if it is refused."""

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
    if count is not None:  # even for none: PX4 would report a timeout to the ground station
        link.send(mavlink.MAVLink_mission_ack_message(*target, mavlink.MAV_MISSION_ACCEPTED, kind))
    return items
