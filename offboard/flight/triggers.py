"""What can happen to a flight."""

from enum import Enum, auto


class Trigger(Enum):
    """These are in order of precedence. Of several in one tick, the first that has a reaction wins."""

    # Guards: every state reacts to these, unless its row says why not.
    REBOOTED = auto()
    DISARMED = auto()
    STALLED = auto()  # we ourselves did not run
    MODE_CHANGED = auto()
    COMMANDED_ELSEWHERE = auto()  # by somebody else, or by the autopilot's fence, with no change of mode
    LINK_LOST = auto()
    TELEMETRY_BAD = auto()
    POSITION_LOST = auto()
    ORIGIN_MOVED = auto()
    ESTIMATOR_RESET = auto()
    POSITION_JUMPED = auto()  # far enough to misplace the mission
    POSITION_LATE = auto()  # on a link that is alive
    ESTIMATOR_SWITCHED = auto()  # it says so, and no jump was seen
    INTERNAL_ERROR = auto()
    WING_LOST = auto()  # a quad-chute, a transition that fails, or an assist that lasts
    FORM_CHANGED = auto()  # by somebody else
    INTERRUPTED = auto()  # Ctrl-C: somebody is there
    TERMINATED = auto()  # SIGTERM, SIGHUP or a cancelled task: perhaps nobody is
    FALLING = auto()
    FENCE = auto()
    OFF_PATH = auto()
    WIND = auto()
    SENSOR_SILENT = auto()  # a range sensor
    NO_PROGRESS = auto()
    LATENCY = auto()
    RIVAL = auto()  # another Offboard
    BATTERY_LOW = auto()

    # Requests and results: a state reacts only to those that its row lists.
    LAND_ASKED = auto()
    RETURN_ASKED = auto()
    FINISH_ASKED = auto()  # a program's own end
    STATION_PAUSED = auto()
    ON_GROUND = auto()  # a take-off that is to be cut short has not left it
    NO_LIFT_OFF = auto()
    FAILSAFE = auto()  # it turns out that one chose the mode
    FOUND_DISARMED = auto()
    STEP_FAILED = auto()  # the present state's own work
    STEP_DONE = auto()
    OFFBOARD_RETURN = auto()  # the autopilot's would not do
    DESCENT_BEGAN = auto()  # the autopilot's return or landing
    HOME_MISSED = auto()  # the same, to another place than the one that was meant
    STILL_ON_PATH = auto()  # after an interruption
    TOUCHDOWN_DUE = auto()  # the mission lands here, and goes on
    TRANSITION_DUE = auto()  # what comes next is flown in another form
    LEFT_TO_PILOT = auto()  # who is to take off again


GUARDS = frozenset(trigger for trigger in Trigger if trigger.value <= Trigger.BATTERY_LOW.value)

Causes = dict[Trigger, str]  # each in words
Result = tuple[Trigger, str]
DONE: Result = (Trigger.STEP_DONE, "")
