"""Who flies the vehicle, and what each event does about it. Pure: events in, a decision out.

The rules behind the table:

- Nothing leads back to a state that commands. Once we have let go, or anyone else has chosen a mode,
  this flight never sends another setpoint; PX4 would re-enter Offboard on it by itself.
- We ask for a mode only while we know the present one to be ours. Without that knowledge (the link is
  down, or we have just woken) we stay silent and leave the vehicle to its own failsafe.
- A fault ends in Hold, the least surprise to a pilot. Only a low battery returns.
- The first cause is the one reported.
"""

from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

from offboard.autopilots.types import Mode
from offboard.watching import Outcome


class State(Enum):
    WAITING = auto()  # for the pilot to select Offboard
    ARMING = auto()
    CLIMBING = auto()  # the autopilot's own take-off
    ENGAGING = auto()  # Offboard is asked for
    SETTLING = auto()  # Offboard is reported; coming to a hover and planning the join
    FLYING = auto()
    HANDING_OVER = auto()  # the autopilot's own mode is asked for
    OUT_OF_TOUCH = auto()  # silent, until we know the mode again
    FINISHING = auto()  # watching the mission's own return or landing
    RECOVERING = auto()  # watching a return or landing that cut the mission short
    DONE = auto()


class Trigger(Enum):
    """In order of precedence: of several in one tick, the first that has a reaction wins."""

    REBOOTED = auto()
    DISARMED = auto()
    STALLED = auto()  # we ourselves did not run
    MODE_CHANGED = auto()
    LINK_LOST = auto()
    TELEMETRY_BAD = auto()
    POSITION_LOST = auto()
    ORIGIN_MOVED = auto()
    ESTIMATOR_RESET = auto()
    INTERNAL_ERROR = auto()
    INTERRUPTED = auto()  # Ctrl-C: somebody is there
    TERMINATED = auto()  # SIGTERM, SIGHUP or a cancelled task: perhaps nobody is
    FENCE = auto()
    OFF_PATH = auto()
    WIND = auto()
    NO_PROGRESS = auto()
    BATTERY_LOW = auto()
    LAND_ASKED = auto()
    RETURN_ASKED = auto()
    STEP_FAILED = auto()  # the present state's own work
    STEP_DONE = auto()
    FINISH_BEGAN = auto()
    RECOVERY_BEGAN = auto()


class Reaction(NamedTuple):
    state: State
    outcome: Outcome | None = None
    mode: Mode | None = None  # to hand over to; None is the mission's own finish


HOLD = Reaction(State.HANDING_OVER, "aborted", Mode.HOLD)
RETURN = Reaction(State.HANDING_OVER, "aborted", Mode.RETURN)
LAND = Reaction(State.HANDING_OVER, "aborted", Mode.LAND)
GO_SILENT = Reaction(State.OUT_OF_TOUCH, "aborted")
GIVE_UP = Reaction(State.DONE, "aborted")
LET_GO = Reaction(State.DONE, "taken-over")
END = Reaction(State.DONE)

_SIGNALS = (Trigger.INTERRUPTED, Trigger.TERMINATED)
_STOPS = (Trigger.INTERNAL_ERROR, *_SIGNALS)
_GONE = (Trigger.REBOOTED, Trigger.DISARMED)
_AIRBORNE = {
    **dict.fromkeys(_GONE, GIVE_UP),
    Trigger.MODE_CHANGED: LET_GO,
    Trigger.STALLED: GO_SILENT,
    Trigger.LINK_LOST: GO_SILENT,
    Trigger.TELEMETRY_BAD: HOLD,
    Trigger.POSITION_LOST: HOLD,
    Trigger.ORIGIN_MOVED: HOLD,
    **dict.fromkeys(_STOPS, HOLD),
    Trigger.BATTERY_LOW: RETURN,
    Trigger.LAND_ASKED: LAND,
    Trigger.RETURN_ASKED: RETURN,
    Trigger.STEP_FAILED: HOLD,
}
_WATCHING = dict.fromkeys(
    (*_GONE, *_STOPS, Trigger.STALLED, Trigger.MODE_CHANGED, Trigger.LINK_LOST, Trigger.STEP_DONE), END
)

TRANSITIONS: Mapping[State, Mapping[Trigger, Reaction]] = {
    State.WAITING: {
        **dict.fromkeys((*_GONE, *_STOPS, Trigger.STALLED, Trigger.LINK_LOST, Trigger.ORIGIN_MOVED), GIVE_UP),
        Trigger.STEP_DONE: Reaction(State.SETTLING),
    },
    State.ARMING: {
        **dict.fromkeys(_STOPS, HOLD),  # on the ground, handing over means disarming
        Trigger.STALLED: GO_SILENT,
        Trigger.STEP_FAILED: Reaction(State.HANDING_OVER, "refused", Mode.HOLD),
        Trigger.STEP_DONE: Reaction(State.CLIMBING),
    },
    # An estimator resets its heading after lift-off as a matter of course.
    State.CLIMBING: {**_AIRBORNE, Trigger.STEP_DONE: Reaction(State.ENGAGING)},
    State.ENGAGING: {**_AIRBORNE, Trigger.STEP_DONE: Reaction(State.SETTLING)},
    State.SETTLING: {**_AIRBORNE, Trigger.ESTIMATOR_RESET: HOLD, Trigger.STEP_DONE: Reaction(State.FLYING)},
    State.FLYING: {
        **_AIRBORNE,
        Trigger.ESTIMATOR_RESET: HOLD,
        Trigger.FENCE: HOLD,
        Trigger.OFF_PATH: HOLD,
        Trigger.WIND: HOLD,
        Trigger.NO_PROGRESS: HOLD,
        Trigger.STEP_DONE: Reaction(State.HANDING_OVER, "completed"),
    },
    State.HANDING_OVER: {
        Trigger.REBOOTED: GIVE_UP,
        Trigger.MODE_CHANGED: LET_GO,
        Trigger.STALLED: GO_SILENT,
        Trigger.LINK_LOST: GO_SILENT,
        Trigger.STEP_FAILED: GIVE_UP,
        Trigger.STEP_DONE: END,
        Trigger.FINISH_BEGAN: Reaction(State.FINISHING),
        Trigger.RECOVERY_BEGAN: Reaction(State.RECOVERING),
    },
    State.OUT_OF_TOUCH: {
        **dict.fromkeys((*_GONE, *_STOPS, Trigger.MODE_CHANGED, Trigger.STEP_FAILED), END),
        Trigger.STEP_DONE: HOLD,  # the link is back, and nobody has taken the vehicle
    },
    State.FINISHING: {
        **_WATCHING,
        Trigger.INTERRUPTED: HOLD,
        Trigger.LAND_ASKED: LAND._replace(outcome=None),
    },
    State.RECOVERING: {**_WATCHING, Trigger.LAND_ASKED: LAND},
    State.DONE: {},
}


class Supervisor:
    def __init__(self, state: State) -> None:
        self.state = state
        self.outcome: Outcome | None = None
        self.reason = ""
        self._hand_over = HOLD
        self._deferred: dict[Trigger, str] = {}

    def accepts(self, trigger: Trigger) -> bool:
        return trigger in TRANSITIONS[self.state]

    def step(self, triggers: Mapping[Trigger, str]) -> tuple[Trigger, Reaction, str] | None:
        """React to this tick's triggers, each given with its cause in words."""
        triggers = {**self._deferred, **triggers}
        # A hand-over is not cut short, but a Ctrl-C during one is not forgotten either.
        handing_over = self.state is State.HANDING_OVER
        self._deferred = {each: triggers[each] for each in _SIGNALS if handing_over and each in triggers}
        trigger = min(filter(self.accepts, triggers), key=lambda each: each.value, default=None)
        if trigger is None:
            return None
        reaction = TRANSITIONS[self.state][trigger]
        if reaction.state is State.HANDING_OVER:
            if self.state is State.OUT_OF_TOUCH:
                reaction = self._hand_over  # a return that the silence interrupted is still wanted
            self._hand_over = reaction
        self.state = reaction.state
        if reaction.outcome and (self.outcome is None or self.outcome == "completed" != reaction.outcome):
            self.outcome, self.reason = reaction.outcome, triggers[trigger]
        elif self.state is State.DONE and triggers[trigger]:
            self.reason += f"; {triggers[trigger]}"
        return trigger, reaction, triggers[trigger]
