"""This task flies a way down in Offboard, for as long as the autopilot's own mode would not do."""

import math
from collections.abc import Callable

from offboard.control.tracker import Tracker
from offboard.planning.autopilot_modes import AutopilotModes
from offboard.planning.departure import Departure
from offboard.planning.destinations import HERE, HOME
from offboard.planning.hand_over import HandOver, Lead, WayDown
from offboard.planning.leading import LeadPlanner
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory
from offboard.tasks.task import Snapshot, Status, Task
from offboard.vectors import norm
from offboard.watching import Tell

_ASK_EVERY_S = 0.2
_WAITS_TO_LAND_S = 60.0
_LOW_BATTERY_PATIENCE_S = 20.0


class ReturnTask(Task):
    goes_home = True

    def __init__(self, plan: Plan, ask: Callable[[], HandOver[AutopilotModes]], tell: Tell) -> None:
        """Prepare the return. `ask` gives a HandOver for the present moment, which chooses the way down."""
        super().__init__(plan, "Return")
        self._ask, self._tell, self._told = ask, tell, ""
        self.way: WayDown | None = None
        self._asked_at_s, self._gives_up_at_s = -math.inf, math.inf
        self._hand_over = self.ask_again()

    def ask_again(self) -> HandOver[AutopilotModes]:
        self._hand_over = hand_over = self._ask()
        self.is_pressed = self.is_pressed or hand_over.on_low_battery
        self.patience_s = _LOW_BATTERY_PATIENCE_S if hand_over.on_low_battery else None
        return hand_over

    def trajectory(self, now: Snapshot, departure: Departure) -> Trajectory:
        """Plan the lead of the best way down, and note that way, which is the one that is flown next.

        Noting it off the loop is safe: if a trajectory is discarded, the navigator asks again before any `update`.
        """
        planner = LeadPlanner(self.plan, departure, norm(now.motion.wind))
        if (way := self._hand_over.choose(planner)).lead is None or _changes_form(way.lead):
            raise planner.refusal
        self.way = way
        return planner.trajectories[way.lead]

    def on_trajectory(self, now: Snapshot, trajectory: Trajectory) -> None:
        self._asked_at_s = now.time_s
        if self.way and self.way.lead and (why := self.way.lead.why) != self._told:
            self._told, name = why, self.way.destination.name
            where = "home" if name == HOME else "on" if name == HERE else f"to {name}"
            self._tell("returning", f"Offboard flies it {where}: {why}")

    def update(self, now: Snapshot, tracker: Tracker) -> Status:
        if now.time_s < self._asked_at_s + _ASK_EVERY_S or not (self.way and self.way.lead):
            return Status.RUNNING
        self._asked_at_s, way, lead = now.time_s, self.way, self.way.lead
        self.has_arrived |= tracker.progress.finished
        was_low, hand_over = self._hand_over.on_low_battery, self.ask_again()
        if tracker.progress.finished:  # Something may have come in the way down meanwhile.
            self._gives_up_at_s = min(self._gives_up_at_s, now.time_s + (self.patience_s or _WAITS_TO_LAND_S))
            goes_on = now.time_s < self._gives_up_at_s and _has_lead(hand_over)
            return Status.REPLAN if goes_on else Status.DONE
        if hand_over.is_ready_for(way):
            return Status.DONE
        if hand_over.is_goal_free(way, lead) and hand_over.on_low_battery == was_low:
            return Status.RUNNING
        # Another way may be the best now.
        return Status.REPLAN if _has_lead(hand_over) else Status.DONE


def _has_lead(hand_over: HandOver[AutopilotModes]) -> bool:
    """Tell whether Offboard has more of the way down to fly in the vehicle's present form."""
    lead = hand_over.choose(hand_over.straight_to).lead
    return lead is not None and not _changes_form(lead)


def _changes_form(lead: Lead) -> bool:
    return lead.is_transition or lead.to_wing
