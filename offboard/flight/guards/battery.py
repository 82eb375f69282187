"""This module calls the flight home while the battery still holds the way there, and the reserve on top."""

import math
from collections.abc import Callable

from offboard.autopilots.autopilot import Autopilot
from offboard.flight.guards.monitor import Persistence
from offboard.flight.triggers import Causes, Trigger
from offboard.mission.profile import Form

LOW_FOR_S = 2.0  # A voltage-based estimate sags under load.
SETTLING_S = 3.0  # The take-off draws far more than a way home does, and the level lags.
LEAST_SEEN = 0.02  # So much of the charge must go before that tells a rate.
LARGEST_STEP = 0.05  # A level that moves further at once is a new estimate, not consumption.
EMPTY = 0.05  # The voltage may collapse from here on, and PX4 calls it an emergency.
_LOOK_EVERY_S = 0.19  # A level that is unchanged, and not low, is judged only this often.
MARGIN = 1.2  # The way home is given this margin.


class BatteryMonitor:
    """A BatteryMonitor counts in seconds of cruise. A second off the wing counts as `hover_drain` of those."""

    def __init__(self, autopilot: Autopilot, reserve: float, hover_drain: float = 1.0) -> None:
        self._state, self._reserve, self._hover_drain = autopilot.state, reserve, hover_drain
        self._spent_s, self._noted_at_s, self._was_on_wing = 0.0, math.inf, False
        self._may_empty = reserve > autopilot.least_battery()
        self._low = Persistence(LOW_FOR_S)
        self._aloft = Persistence(SETTLING_S)
        self._lowest = math.inf
        self._since: tuple[float, float] | None = None  # At this time, the level fell to this.
        self._per_s = 0.0
        self._judged: float | None = None
        self.reads_low = False  # It may yet prove to be a sag.

    def detect(self, now_s: float, way_home_s: Callable[[float], float], has_taken_off: bool) -> Causes:
        """Give the fault if the charge is too low for the way to the ground, whose time `way_home_s` gives."""
        charge = self._state.battery
        if charge == self._judged and not self.reads_low and now_s < self._noted_at_s + _LOOK_EVERY_S:
            return {}
        self._judged, home_s = charge, way_home_s(now_s)
        if charge is None:
            self.reads_low = self._low.held(False, now_s)
            return {}
        self._note(charge, now_s, self._state.in_air and has_taken_off)
        needed = MARGIN * self._per_s * home_s if self._may_empty and self._state.in_air else 0.0
        self.reads_low = charge < self._reserve + needed
        if not self._low.held(self.reads_low, now_s):
            return {}
        cause = f"the battery is down to {charge:.0%}"
        if charge >= self._reserve:
            way = f"{home_s:.0f} s" if self._hover_drain == 1.0 else "way"
            cause += f": the {way} home may take {needed:.0%}, and the reserve is {self._reserve:.0%}"
        return {Trigger.BATTERY_LOW: cause}

    @property
    def drain(self) -> float:
        """Give how many seconds of cruise the present second costs."""
        return 1.0 if self._state.form is Form.WING and not self._state.assisted else self._hover_drain

    @property
    def endurance_s(self) -> float:
        """Give how long the charge can be counted on to last, the reserve included."""
        return self._lasts_s(min(EMPTY, self._reserve / 2))

    @property
    def until_reserve_s(self) -> float:
        return self._lasts_s(self._reserve)

    def _lasts_s(self, down_to: float) -> float:
        charge = self._state.battery
        if charge is None or not (self._per_s and self._may_empty):
            return math.inf
        return (charge - down_to) / (MARGIN * self._per_s)

    def _note(self, charge: float, now_s: float, is_aloft: bool) -> None:
        """Measure the drain between two moments at which the level fell, since that comes in whole percents."""
        self._spent_s += self.drain * max(now_s - self._noted_at_s, 0.0)
        # The share of a hover is only assumed, so each form's rate is measured by itself.
        is_on_wing = self._state.form is Form.WING
        has_changed, self._was_on_wing, self._noted_at_s = is_on_wing != self._was_on_wing, is_on_wing, now_s
        if not self._aloft.held(is_aloft, now_s) or abs(charge - self._lowest) > LARGEST_STEP or has_changed:
            self._lowest, self._since = charge, None
        elif charge < self._lowest:
            self._lowest = charge
            since_s, level = self._since = self._since or (self._spent_s, charge)
            if level - charge >= LEAST_SEEN - 1e-9:
                self._per_s = (level - charge) / (self._spent_s - since_s)
