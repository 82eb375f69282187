"""This module is a run's link, which notes in the trace what the judge must know of it."""

from collections.abc import Callable

from offboard.campaign.trace import PEOPLE, ModeReport, Trace
from offboard.clock import SteppedClock
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from offboard.mavlink.transport import Receiver, Transport
from offboard.simulator.radio import ImpairedTransport
from offboard.simulator.simulator import Simulator

MESSAGE_ID = slice(7, 10)  # of a MAVLink 2 packet
STATUSTEXT = mavlink.MAVLINK_MSG_ID_STATUSTEXT.to_bytes(3, "little")
MODE_REPORTS = ("HEARTBEAT", "CURRENT_MODE")


class TappedRadio(ImpairedTransport):
    """Planning takes simulated time only while this radio is open, so that keeping a run folder changes no flight."""

    def __init__(
        self,
        inner: Transport,
        clock: SteppedClock,
        simulator: Simulator,
        trace: Trace,
        planning_s: float,
        loss: float,
        delay_s: float,
        jitter_s: float,
        seed: int,
    ) -> None:
        super().__init__(inner, clock, loss, delay_s, jitter_s, seed=seed)
        self._stepped, self._trace, self._planning_s = clock, trace, planning_s
        self._simulator, self._framer = simulator, Framer(0, 0)

    async def open(self, receive: Receiver) -> None:
        self._stepped.compute_s, self._simulator.is_heard = self._planning_s, True
        await super().open(receive)

    def close(self) -> None:
        self._stepped.compute_s, self._simulator.is_heard = 0.0, False
        super().close()

    def _carry(self, way: str, deliver: Callable[[bytes], None], data: bytes, most_backlog_s: float) -> None:
        """Note texts and mode reports on their way. Only those few packets are decoded."""
        trace = self._trace
        if way == "out" and data[MESSAGE_ID] == STATUSTEXT:
            trace.told += [(self._stepped.now(), each.text) for each in self._framer.feed(data)]
        elif way == "in" and trace.takeovers and self._is_awaited_report(data):
            deliver = self._noting_arrival(deliver)
        super()._carry(way, deliver, data, most_backlog_s)

    def _is_awaited_report(self, data: bytes) -> bool:
        """Tell whether this reports the mode after a take-over. None counts in a gap, which excuses no lateness."""
        trace = self._trace
        is_known = any(each.arrived for each in trace.mode_reports)
        if is_known or self.cut or self.cut_way or trace.takeovers[0].by not in PEOPLE:
            return False
        return any(each.get_type() in MODE_REPORTS for each in self._framer.feed(data))

    def _noting_arrival(self, deliver: Callable[[bytes], None]) -> Callable[[bytes], None]:
        reports, index = self._trace.mode_reports, len(self._trace.mode_reports)
        reports.append(ModeReport(self._stepped.now()))

        def arrive(data: bytes) -> None:
            reports[index] = reports[index]._replace(arrived=True)
            deliver(data)

        return arrive
