"""This module spoils the position that the simulator reports."""

import copy
import math
from typing import Literal, get_args

from offboard.mavlink.dialect import Message

TelemetryFault = Literal["silent", "stale", "frozen", "stuck-values", "non-finite", "slow"]

SLOW_INTERVAL_S = 0.5


class TelemetryFaultInjector:
    def __init__(self, fault: TelemetryFault) -> None:
        if fault not in get_args(TelemetryFault):
            raise ValueError(
                f"no telemetry fault {fault!r}: choose from {', '.join(get_args(TelemetryFault))}"
            )
        self._fault = fault
        self._last_position: Message | None = None

    def spoil(self, reports: list[Message]) -> list[Message]:
        return [spoilt for report in reports if (spoilt := self._spoil(report)) is not None]

    def _spoil(self, report: Message) -> Message | None:
        if report.get_type() != "LOCAL_POSITION_NED":
            return report
        last = self._last_position = self._last_position or report
        match self._fault:
            case "stale":
                return None
            case "frozen":
                return last
            case "stuck-values":
                last = copy.copy(last)
                last.time_boot_ms = report.time_boot_ms
                return last
            case "non-finite":
                report.x = report.vy = math.nan
            case "slow" if last is not report:
                if 0 <= report.time_boot_ms - last.time_boot_ms < 1000 * SLOW_INTERVAL_S:
                    return None
                self._last_position = report
        return report
