"""This module keeps the record of what a simulator was sent."""

import math
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from offboard.mavlink.dialect import Message
from offboard.simulator.setpoint import Demand
from offboard.vectors import GRAVITY_MPS2, Vec


class ReceivedCommand(NamedTuple):
    time_s: float
    command: int
    parameters: tuple[float, ...]
    position: Vec  # where the vehicle truly was
    repeats_mode: bool = False  # It only chose the mode that was already being flown.


@dataclass
class Received:
    """This record keeps what the simulator was sent, in bounded memory. Times are by the simulator's clock."""

    setpoint: Message | None = None
    setpoint_at_s: float = -math.inf
    setpoints: int = 0
    counts: Counter[str] = field(default_factory=Counter)  # by message type
    commands: deque[ReceivedCommand] = field(default_factory=lambda: deque(maxlen=1000))
    # The most that any setpoint asked for, whether or not it was obeyed.
    peak_lateral_mps2: float = 0.0
    peak_vertical_mps2: float = 0.0
    on_setpoint: Callable[[Message, Demand], None] | None = None  # for whoever wants each one

    @property
    def peak_bank_rad(self) -> float:
        return math.atan(self.peak_lateral_mps2 / GRAVITY_MPS2)

    @property
    def command_at_s(self) -> float:
        return self.commands[-1].time_s if self.commands else -math.inf

    def note_setpoint(self, message: Message, demand: Demand, time_s: float) -> None:
        self.setpoint, self.setpoint_at_s = message, time_s
        self.setpoints += 1
        if demand.lateral_mps2 > self.peak_lateral_mps2:
            self.peak_lateral_mps2 = demand.lateral_mps2
        if demand.vertical_mps2 > self.peak_vertical_mps2:
            self.peak_vertical_mps2 = demand.vertical_mps2
        if self.on_setpoint:
            self.on_setpoint(message, demand)
