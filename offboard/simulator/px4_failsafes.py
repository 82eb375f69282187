"""This module simulates PX4's fence, battery and radio failsafes. Each stays raised until a mode is chosen."""

import math

from offboard.simulator.autopilot import CRITICAL, SimulatedAutopilot, whole
from offboard.simulator.boundaries import clearance_m

RADIO_ACTIONS = {1: "hold", 2: "return", 3: "land", 5: "terminated", 6: "disarm"}
FENCE_ACTIONS = {2: "hold", 3: "return", 4: "terminated", 5: "land"}
CRITICAL_BATTERY_ACTIONS = {1: "return", 2: "land", 3: "return"}
EMPTY_BATTERY_ACTIONS = {1: "return", 2: "land", 3: "land"}
SEVERITY = ("position", "altitude", "stabilized", "hold", "return", "land", "disarm", "terminated")
RADIO_EXCEPTIONS = {"hold": 1 << 1, "takeoff": 1 << 1, "offboard": 1 << 2}  # COM_RCL_EXCEPT's bits


class Failsafes:
    def __init__(self, pilot: SimulatedAutopilot) -> None:
        self._pilot, self._parameters = pilot, pilot.parameters
        self.breach: str | None = None
        self.cause: str | None = None  # of the most severe that is raised
        self._action, self._hold_until_s = "hold", -math.inf
        self._battery_action: str | None = None

    @property
    def battery_is_critical(self) -> bool:
        return self._pilot.aircraft.battery < self._parameters["BAT_CRIT_THR"]

    @property
    def radio_action(self) -> str | None:
        return RADIO_ACTIONS.get(whole(self._parameters["NAV_RCL_ACT"]))

    def watch(self) -> None:
        breach = self._find_breach()
        if breach and not self.breach:
            self._pilot.say(CRITICAL, f"Geofence: {breach}")
            self.trigger("fence", FENCE_ACTIONS.get(whole(self._parameters["GF_ACTION"])))
        self.breach = breach
        if self.battery_is_critical:
            is_empty = self._pilot.aircraft.battery < self._parameters["BAT_EMERGEN_THR"]
            actions = EMPTY_BATTERY_ACTIONS if is_empty else CRITICAL_BATTERY_ACTIONS
            action = actions.get(whole(self._parameters["COM_LOW_BAT_ACT"]))
            if action != self._battery_action:
                self._battery_action = action
                self.trigger("battery", action)

    def lose_radio(self) -> None:
        pilot = self._pilot
        excepted = whole(self._parameters["COM_RCL_EXCEPT"]) & RADIO_EXCEPTIONS.get(pilot.intended, 0)
        if pilot.in_air and not excepted:
            self.trigger("radio", self.radio_action)

    def dismiss(self) -> None:
        self.cause, self._action = None, "hold"

    def overrule(self, fallback: str | None) -> str:
        """Give the more severe of the raised action and `fallback`. A return or a landing first holds for a while."""
        action = max(self._action, fallback or self._action, key=SEVERITY.index)
        return "hold" if action in ("return", "land") and self._pilot.time_s < self._hold_until_s else action

    def trigger(self, cause: str, action: str | None) -> None:
        if action is None or SEVERITY.index(action) < SEVERITY.index(self._action):
            return
        if self.cause is None:
            delay_s = 0.0 if action == "hold" else self._parameters["COM_FAIL_ACT_T"]
            self._hold_until_s = self._pilot.time_s + delay_s
        self.cause, self._action = cause, action

    def _find_breach(self) -> str | None:
        pilot, parameters = self._pilot, self._parameters
        if not parameters["GF_ACTION"]:
            return None
        place = pilot.estimator.believed_place
        if 0 < parameters["GF_MAX_HOR_DIST"] < abs(place - pilot.home_place):
            return "too far from home"
        if 0 < parameters["GF_MAX_VER_DIST"] < pilot.height_above_home_m:
            return "too high above home"
        if pilot.aircraft.fence and clearance_m(pilot.aircraft.fence, place) < 0.0:
            return "outside the stored areas"
        return None
