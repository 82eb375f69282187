"""This module talks with one autopilot: it keeps the latest messages, and asks for commands, parameters and streams."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from offboard.clock import Clock
from offboard.errors import LinkError
from offboard.mavlink.commands import command_message
from offboard.mavlink.company import Company
from offboard.mavlink.dialect import MESSAGE_CLASSES, Message, enum_name, mavlink
from offboard.mavlink.discovery import Search, own_heartbeat
from offboard.mavlink.framing import Frame, Framer
from offboard.mavlink.inbox import Inbox, Replies
from offboard.mavlink.meters import LatencyMeter, LossMeter
from offboard.mavlink.order import OrderFilter
from offboard.mavlink.parameter_values import field_for, value_of
from offboard.mavlink.signing import KEY_VARIABLE
from offboard.mavlink.text import TextJoiner
from offboard.mavlink.transport import Transport

# Once the autopilot is known we take its system id, as a component of the same vehicle: ArduPilot then obeys
# us even when it enforces its ground station's id. Never 255, whose heartbeat would keep ArduPilot from
# noticing the loss of the real ground station.
UNATTACHED_SYSTEM_ID = 245
_GROUND_STATION_SYSTEM_ID = 255
OUR_COMPONENT_ID = mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
_TEXT_COMPONENT_ID = mavlink.MAV_COMP_ID_ONBOARD_COMPUTER4

_HEARTBEAT_PERIOD_S = 1.0
_ANSWER_TIMEOUT_S = 0.5
_PROGRESS_TIMEOUT_S = 5.0
_SECOND_ACK_WAIT_S = 0.15
_TEXT_WAIT_S = 1.0
_PEER_GONE_S = 1.5  # This is longer than the time between two heartbeats.
# A datagram's wait is measured by the calendar, which may be set at any moment, so no longer one is believed.
_LONGEST_WAIT_S = 0.1
_AGREEMENTS = (mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_IN_PROGRESS)
_KEY_CURE = f"give its key with --key-file or ${KEY_VARIABLE}."


class Link:
    """A Link sends only heartbeats and TIMESYNC by itself. Every setpoint is its caller's."""

    def __init__(
        self,
        transport: Transport,
        clock: Clock,
        *,
        key: bytes | None = None,
        on_frame: Callable[[bytes, float], None] | None = None,
        own_component_id: int = OUR_COMPONENT_ID,
        system_id: int | None = None,
    ) -> None:
        """`on_frame` is given every frame in either direction, and the time at which it left or arrived."""
        if key is not None:
            transport.check_signing()
        self.transport = transport
        self.chosen_system_id = system_id
        self.signed = key is not None
        self.system_id = self.component_id = 0  # These are the autopilot's, once it is connected.
        self.clock = clock
        self.arrived_s = -math.inf  # The message that subscribers are being given arrived at this time.
        self._on_frame = on_frame
        self._framer = Framer(UNATTACHED_SYSTEM_ID, own_component_id, key)
        self._inbox, self._neighbours = Inbox(clock), Inbox(clock)
        self._loss, self._latency = LossMeter(), LatencyMeter()
        self._text_callbacks: list[Callable[[int, str], None]] = []
        self._text = TextJoiner(clock, self._deliver_text)
        self._command_turns: defaultdict[int, asyncio.Lock] = defaultdict(asyncio.Lock)
        self.transfer_turn = asyncio.Lock()  # An autopilot transfers one list of mission items at a time.
        self._heartbeats: asyncio.Task[None] | None = None
        self._search, self._order = Search(system_id), OrderFilter()
        self._company, self._strangers = Company(self._order), Framer(0, 0, key)
        self._obeyed = False
        self._requested_hz: dict[int, float] = {}  # These are the flight's, by each message's id.
        self._reserved_hz: dict[int, float] = {}  # These are a program's. The faster of the two holds.
        self.subscribe("STATUSTEXT", self._text.add)
        self.subscribe("TIMESYNC", self._on_timesync)

    async def connect(self, timeout_s: float) -> Message:
        """Open the transport, lock onto the chosen autopilot or else the first, and return its HEARTBEAT."""
        try:
            with self._inbox.expecting("HEARTBEAT") as heartbeats:
                self.transport.on_stranger(self._judge_stranger)
                await self.transport.open(self._receive)
                self._heartbeats = asyncio.create_task(self._beat())
                if (heartbeat := await heartbeats.next(timeout_s)) is not None:
                    return heartbeat
            cause = self._search.explain(self._framer.untrusted_frames, self.transport.silence_cure)
            raise LinkError(f"No autopilot on {self.transport} within {timeout_s:g} s. {cause}")
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._heartbeats is not None:
            self._heartbeats.cancel()
        self._text.flush()
        self.transport.close()

    @property
    def own_ids(self) -> tuple[int, int]:
        """Give the system id and the component id that we send under."""
        return self._framer.system_id, self._framer.component_id

    @property
    def latency_s(self) -> float:
        """Give the one-way delay, which is zero until it has been measured."""
        return self._latency.latency_s

    @property
    def packet_loss(self) -> float:
        """Give the share of the autopilot's recent frames that did not arrive."""
        return self._loss.loss

    @property
    def fault(self) -> Exception | None:
        """Give the first exception that a callback raised. The link carries on, so that we can still hand over."""
        return self._inbox.fault

    @property
    def hears_mavlink_1(self) -> bool:
        heartbeat = self.latest("HEARTBEAT")
        return heartbeat is not None and heartbeat.get_msgbuf()[0] == mavlink.PROTOCOL_MARKER_V1

    def other_vehicles(self) -> list[Message]:
        """Give the latest heartbeat of each other vehicle that is being heard."""
        vehicles = self._company.vehicles(self.clock.now())
        return [beat for number, beat in sorted(vehicles.items()) if number != self.system_id]

    def has_twin(self) -> bool:
        """Tell whether a second vehicle speaks under our autopilot's id."""
        return self._company.has_twin(self.clock.now())

    def poll(self, *, is_last: bool = False) -> None:
        """Read what has arrived, and leave what comes next for the next call, which must follow within a tick.

        While anybody waits for an answer or listens, and after the last call, messages are read as they come.
        """
        self.transport.poll(then_watch=is_last or self._inbox.listeners > 0)

    def subscribe(self, message_type: str, callback: Callable[[Message], None]) -> None:
        """Call `callback` with each such message from our autopilot, as it arrives."""
        self._inbox.subscribe(message_type, callback)

    def subscribe_frames(self, message_type: str, callback: Callable[[Frame], None]) -> None:
        """Call `callback` with each such frame, before any subscriber. It saves decoding a fast stream."""
        self._inbox.subscribe_frames(message_type, callback)

    def expecting(
        self, message_type: str, is_wanted: Callable[[Message], bool] = lambda _: True
    ) -> AbstractContextManager[Replies]:
        """Collect the wanted messages that our autopilot sends inside this block."""
        return self._inbox.expecting(message_type, is_wanted)

    @contextmanager
    def listening(self, message_type: str, callback: Callable[[Message], None]) -> Iterator[None]:
        """Inside this block, call `callback` with each such message from any component of our vehicle."""

        def from_neighbour(message: Message) -> None:
            if message.get_srcSystem() == self.system_id:
                callback(message)

        with (
            self._inbox.listening(message_type, callback),
            self._neighbours.listening(message_type, from_neighbour),
        ):
            yield

    def is_for_us(self, message: Message) -> bool:
        framer = self._framer
        return message.target_system in (0, framer.system_id) and message.target_component in (
            0,
            framer.component_id,
        )

    def on_neighbour(self, message_type: str, callback: Callable[[Message], None]) -> None:
        """Call `callback` with each such message from anyone but our autopilot."""
        self._neighbours.subscribe(message_type, callback)

    def on_text(self, callback: Callable[[int, str], None]) -> None:
        """Call `callback` with the severity and the whole text of each STATUSTEXT."""
        self._text_callbacks.append(callback)

    def latest(self, message_type: str) -> Message | None:
        return self._inbox.latest(message_type)

    def age_s(self, message_type: str) -> float:
        """Give the time since the latest such message arrived, or infinity if none has."""
        return self._inbox.age_s(message_type)

    def rate_hz(self, message_type: str) -> float:
        """Give the message's rate over the last two seconds, counting nothing from before `request_stream`."""
        return self._inbox.rate_hz(message_type)

    def rates_hz(self) -> dict[int, float]:
        """Give the rate of each message that is not reserved. The keys are ids, as our dialect cannot name all."""
        return {
            number: hz for number, hz in self._inbox.rates_hz().items() if number not in self._reserved_hz
        }

    def send(self, message: Message, perishable: bool = False) -> None:
        self._transmit(self._framer.pack(message), perishable)

    def send_fields(self, message_id: int, fields: Iterable[object], perishable: bool = False) -> None:
        """Send a message that is given as its values in their order on the wire, which costs less than `send`."""
        self._transmit(self._framer.pack_fields(message_id, fields), perishable)

    async def command(
        self,
        command: int,
        *parameters: float,
        attempts: int = 5,
        timeout_s: float = _ANSWER_TIMEOUT_S,
        to_all: bool = False,
        has_place: bool = False,
    ) -> int:
        """Send a command until the autopilot answers, and return its MAV_RESULT. Silence raises LinkError.

        `to_all` addresses every component of the vehicle, such as its camera, and any of them may accept it.
        With `has_place`, the last parameters are a latitude, a longitude and a height above the sea, so it is
        sent as a COMMAND_INT, which keeps those exact.
        """

        def is_answer(ack: Message) -> bool:
            return ack.command == command and ack.get_srcSystem() == self.system_id and self.is_for_us(ack)

        padded = (*parameters, *[0.0] * (7 - len(parameters)))
        target = self.system_id, 0 if to_all else self.component_id
        # An ACK names only its command, so two of a kind cannot be in flight together.
        async with self._command_turns[command]:
            with (
                self._inbox.expecting("COMMAND_ACK", is_answer) as acks,
                self._neighbours.expecting("COMMAND_ACK", lambda ack: to_all and is_answer(ack), acks),
            ):
                ack = None
                for attempt in range(attempts):
                    self.send(command_message(target, command, padded, attempt, has_place))
                    if (ack := await acks.next(timeout_s + 2 * self.latency_s)) is not None:
                        break
                # One component's refusal may only mean that the command is another's.
                while to_all and ack is not None and ack.result not in _AGREEMENTS:
                    if (other := await acks.next(timeout_s)) is None:
                        break
                    ack = other
                while ack is not None and ack.result == mavlink.MAV_RESULT_IN_PROGRESS:
                    ack = await acks.next(_PROGRESS_TIMEOUT_S)
                if ack is None:
                    name = enum_name("MAV_CMD", command)
                    cure = f" It signs its messages: {_KEY_CURE}" if self._lacks_key() else ""
                    raise LinkError(f"The autopilot did not answer {name} on {self.transport}.{cure}")
                self._obeyed = True
                if command == mavlink.MAV_CMD_DO_SET_MODE and self._is_px4():
                    # PX4 first accepts any mode change, and then says what it really did.
                    second = await acks.next(_SECOND_ACK_WAIT_S)
                    if second is not None and ack.result == mavlink.MAV_RESULT_ACCEPTED:
                        ack = second
                return int(ack.result)

    def require_answers(self) -> None:
        """Raise LinkError if the autopilot has answered no command so far."""
        if not self._obeyed:
            key = f" If it demands signing, {_KEY_CURE}" if self._lacks_key() else ""
            old = (
                " It sends MAVLink 1: the port, radio and router must pass MAVLink 2." * self.hears_mavlink_1
            )
            raise LinkError(
                f"The autopilot is heard on {self.transport}, but answers no command.{old} "
                f"Check the wire or the route towards it.{key}"
            )

    async def request_parameter(self, name: str, attempts: int) -> Message | None:
        """Give the parameter's PARAM_VALUE, or None if no answer comes."""
        target = self.system_id, self.component_id, name.encode()
        with self._inbox.expecting("PARAM_VALUE", lambda value: value.param_id == name) as values:
            for _ in range(attempts):
                self.send(mavlink.MAVLink_param_request_read_message(*target, -1))
                if (value := await values.next(_ANSWER_TIMEOUT_S + 2 * self.latency_s)) is not None:
                    return value
        return None

    async def read_parameter(self, name: str, *, bytewise: bool, attempts: int = 3) -> float | None:
        """Give the parameter's value, or None without an answer. `bytewise` reads integers as PX4 packs them."""
        answer = await self.request_parameter(name, attempts)
        return None if answer is None else value_of(answer, bytewise)

    async def write_parameter(self, name: str, value: float, *, bytewise: bool) -> float | None:
        """Set the parameter, and return the value that the autopilot then reports."""
        for _ in range(3):
            if (before := await self.request_parameter(name, 3)) is None:
                return None
            if math.isclose(value_of(before, bytewise), value, rel_tol=1e-6):
                return value
            target, kind = (self.system_id, self.component_id, name.encode()), before.param_type
            self.send(mavlink.MAVLink_param_set_message(*target, field_for(value, kind, bytewise), kind))
            await self.clock.sleep(0.2 + 2 * self.latency_s)  # Its echo must not pass for the reading.
        return await self.read_parameter(name, bytewise=bytewise)

    async def request_stream(self, name_or_id: str | int, rate_hz: float) -> bool:
        """Ask for a message at this rate, or at zero for no more of it, and tell whether the autopilot agreed."""
        message_id = MESSAGE_CLASSES[name_or_id].id if isinstance(name_or_id, str) else name_or_id
        self._requested_hz[message_id] = rate_hz
        try:
            is_agreed = await self._set_interval(message_id)
        except LinkError:
            if self._lacks_key() and not self._is_px4():  # PX4's signature proves nothing.
                raise  # Otherwise a missing key would pass for a missing stream.
            return False
        self._inbox.restart_rate(message_id)
        return is_agreed

    async def reserve_stream(self, name: str, rate_hz: float) -> bool:
        """Have a message come at least this fast, whatever is requested, until this is called with zero."""
        message_id, is_agreed = MESSAGE_CLASSES[name].id, False
        self._reserved_hz[message_id] = rate_hz
        with suppress(LinkError):
            is_agreed = await self._set_interval(message_id)
        # A rate that is refused must not get the flight's own request refused too.
        if not (is_agreed and rate_hz) and self._reserved_hz.get(message_id) == rate_hz:
            del self._reserved_hz[message_id]
        return is_agreed

    async def request_message(self, message_type: str) -> Message | None:
        """Give one fresh message of this type, or None if the autopilot refuses or stays silent."""
        message_id = MESSAGE_CLASSES[message_type].id
        with self._inbox.expecting(message_type) as messages:
            for _ in range(3):
                try:
                    result = await self.command(mavlink.MAV_CMD_REQUEST_MESSAGE, message_id)
                except LinkError:
                    return await messages.next(0)
                if result != mavlink.MAV_RESULT_ACCEPTED:
                    return await messages.next(0)
                if (message := await messages.next(_ANSWER_TIMEOUT_S)) is not None:
                    return message
        return None

    async def fetch_text(self) -> None:
        """Have PX4 pass its last five seconds of text to `on_text`. Call it only after giving up on arming.

        PX4 holds its text back until it hears a ground station, so we pose as one for a moment. Done before
        arming, that would pass its check for a ground station and then trip its data-link failsafe in the
        air; done in flight, it would hide the loss of a real one. So this does nothing while armed.
        PX4 believes in that station for 2.5 s plus COM_DL_LOSS_T, so another attempt within that time can arm.
        """
        for _ in range(2):  # One heartbeat may be lost.
            heartbeat = self.latest("HEARTBEAT")
            if heartbeat is None or heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED:
                return
            if self._is_px4():
                self._transmit(
                    self._framer.pack(own_heartbeat(mavlink.MAV_TYPE_GCS), _TEXT_COMPONENT_ID), False
                )
            await self.clock.sleep(_TEXT_WAIT_S / 2 + self.latency_s)

    async def _set_interval(self, message_id: int) -> bool:
        rate_hz = max(self._requested_hz.get(message_id, 0.0), self._reserved_hz.get(message_id, 0.0))
        # An interval of -1 stops the stream, and 0 gives it the autopilot's own rate.
        interval_us = 1e6 / rate_hz if rate_hz > 0 else -1 if message_id in self._requested_hz else 0
        result = await self.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, interval_us)
        return bool(result == mavlink.MAV_RESULT_ACCEPTED)

    def _is_px4(self) -> bool:
        heartbeat = self.latest("HEARTBEAT")
        return heartbeat is not None and heartbeat.autopilot == mavlink.MAV_AUTOPILOT_PX4

    def _lacks_key(self) -> bool:
        heartbeat = self.latest("HEARTBEAT")
        flags = heartbeat.get_header().incompat_flags if heartbeat is not None else 0
        # PX4 signs even with no key set, so an autopilot that has once obeyed us needs none.
        return not (self.signed or self._obeyed) and bool(flags & mavlink.MAVLINK_IFLAG_SIGNED)

    def _transmit(self, frame: bytes, perishable: bool) -> None:
        self.transport.send(frame, perishable)
        if self._on_frame is not None:
            self._inbox.call(self._on_frame, frame, self.clock.now())

    async def _beat(self) -> None:
        while True:
            self.send(own_heartbeat(mavlink.MAV_TYPE_ONBOARD_CONTROLLER))
            if self.system_id:
                self._ask_time()
            await self.clock.sleep_about(_HEARTBEAT_PERIOD_S)

    def _ask_time(self) -> None:
        stamp = self._latency.ask(self.clock.now())
        self._company.note_question(stamp, self.clock.now())
        self.send(mavlink.MAVLink_timesync_message(0, stamp))

    def _receive(self, data: bytes) -> None:
        self._search.byte_count += len(data)
        now_s = self.clock.now()
        if (waited_s := self.transport.waited_s * self.clock.rate) > 0.0:
            now_s = max(now_s - min(waited_s, _LONGEST_WAIT_S), self.arrived_s)
        self.arrived_s = now_s
        for frame in self._framer.split(data):
            if self._on_frame is not None:
                self._inbox.call(self._on_frame, frame.raw, now_s)
            if not self.system_id:
                self._company.note(frame, now_s)
                self._try_to_lock(frame)
            elif frame.system_id != self.system_id or frame.component_id != self.component_id:
                self._company.note(frame, now_s)
                self._neighbours.put(frame, now_s)
            elif self._order.admits(frame, now_s):
                self._loss.count(frame.sequence)
                self._inbox.put(frame, now_s)

    def _judge_stranger(self, data: bytes, is_from_same_host: bool) -> bool:
        """Tell whether a new sender is our own router, back from a restart with the same vehicle's clock."""
        now_s, ours = self.clock.now(), []
        for frame in self._strangers.split(data):
            if (frame.system_id, frame.component_id) == (self.system_id, self.component_id):
                self._company.note_from_elsewhere(frame, now_s)
                ours.append(frame)
            else:
                self._company.note(frame, now_s)
        return (
            bool(ours)
            and is_from_same_host
            and now_s > self._order.heard_at_s + _PEER_GONE_S
            and self._order.is_same_clock(ours, now_s, self.clock.rate)
        )

    def _try_to_lock(self, frame: Frame) -> None:
        """Lock onto an autopilot's heartbeat; with a key, only once it has answered us, as no replay can."""
        if not self._search.is_from_candidate(frame):
            return
        if frame.message_id == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            if not self.signed:
                self._lock(frame)
            self._ask_time()
        elif (
            frame.message_id == mavlink.MAVLINK_MSG_ID_TIMESYNC
            and (answer := frame.decode()).tc1
            and self._latency.answer(answer.ts1, self.clock.now())
        ):
            # The heartbeat that we hold may be the replayed one, so `connect` waits for the next.
            self._lock(frame)

    def _lock(self, frame: Frame) -> None:
        self.system_id, self.component_id = frame.system_id, frame.component_id
        if frame.system_id != _GROUND_STATION_SYSTEM_ID:
            self._framer.system_id = frame.system_id
        self.transport.keep_peer()
        self._order.admits(frame, self.clock.now())
        self._inbox.put(frame, self.clock.now())

    def _on_timesync(self, message: Message) -> None:
        self._company.note_answer(message, self.arrived_s)
        if not self._latency.answer(message.ts1, self.arrived_s) and message.tc1 == 0:
            # The asker takes our time for that of the middle of its round trip.
            middle_ns = max(1, int((self.arrived_s + self.clock.now()) / 2 * 1e9))
            self.send(mavlink.MAVLink_timesync_message(middle_ns, message.ts1), perishable=True)

    def _deliver_text(self, severity: int, text: str) -> None:
        for callback in self._text_callbacks:
            self._inbox.call(callback, severity, text)
