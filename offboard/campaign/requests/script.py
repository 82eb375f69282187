"""This module draws what a user does and meets in one run. Places are drawn later, from where the vehicle is."""

from random import Random
from typing import Literal, NamedTuple, TypeVar

from offboard.campaign.requests.reading import waypoints_of
from offboard.mission.model import LocalMission

# fmt: off
Action = Literal[
    "pause", "speed", "go-to", "follow", "goal-loop", "obstacle", "mover", "slow-mover", "traffic", "gap", "gust",
    "velocity", "push", "chase", "offset", "geo-point", "nudges", "rejoin", "touch-down", "pad", "lost-pad",
    "payload", "readings", "forbidden", "malformed", "hover", "to-wing", "assist",
]
# fmt: on
Ending = Literal[
    "finish",
    "return",
    "land",
    "hold",
    "low-battery",
    "take-over",
    "resume",
    "long-gap",
    "quad-chute",
    "endless-transition",
]
# These steps try the way home.
Trial = Literal["long-way", "high-traffic", "helicopter", "stopover", "station"]
Late = Literal["late-battery", "late-obstacle", "stop-landing"]  # These come on the way home.
# A stored place is in the clear, behind an obstacle, outside the fence or at another site.
Placing = Literal["clear", "behind", "outside", "elsewhere"]
Name = TypeVar("Name", bound=str)

PROGRAM_SHARE = 0.5
STEPS = (2, 4)
DELAY_S = (1.0, 6.0)  # short enough that one request often meets the last
# This share of the steps waits for the path, or take-off and join would get most of them.
ON_PATH_SHARE = 0.6
# How often each is drawn. A slow mover is rare because it takes over two minutes.
ACTIONS: dict[Action, float] = {
    "pause": 3,
    "speed": 2,
    "go-to": 2,
    "follow": 6,
    "goal-loop": 1,
    "obstacle": 2,
    "mover": 2,
    "slow-mover": 0.5,
    "traffic": 2,
    "gap": 2,
    "gust": 1,
    "velocity": 2.5,
    "push": 3,
    "chase": 2.5,
    "offset": 1,
    "geo-point": 1,
    "nudges": 1,
    "rejoin": 3,
    "touch-down": 1.5,
    "pad": 2,
    "lost-pad": 1,
    "payload": 1.5,
    "readings": 1,
    "forbidden": 1,
    "malformed": 2,
    "hover": 14,
    "to-wing": 14,
    "assist": 1.5,
}
AFTER_FOLLOW: tuple[Action, ...] = ("go-to", "obstacle", "gust")  # These try what it declares.
HOVERING: set[str] = {"slow-mover", "long-gap", "nudges", "touch-down", "pad", "lost-pad"}
# Only a VTOL has these, each in one form.
FROM_WING: set[str] = {"hover", "assist", "quad-chute"}
FROM_HOVER: set[str] = {"to-wing", "endless-transition"}
TO_WING = ("to-wing", "follow", "rejoin")
# These replace the mission.
LEAVING: set[str] = {
    "go-to",
    "goal-loop",
    "velocity",
    "push",
    "chase",
    "offset",
    "geo-point",
    "hover",
    "to-wing",
    *HOVERING,
}
AFTER_FOLLOW_SHARE = 0.75
ENDINGS: dict[Ending, float] = {
    "finish": 4,
    "return": 2,
    "land": 2,
    "hold": 2,
    "low-battery": 2,
    "take-over": 2,
    "resume": 2,
    "long-gap": 2,
    "quad-chute": 3,
    "endless-transition": 3,
}
RALLY_SHARE = 0.3
RALLY_POINTS: dict[Placing, float] = {"clear": 3, "behind": 4, "outside": 3, "elsewhere": 1}
LANDING_SHARE = 0.2  # of the fixed-wings
NEEDED_LANDING_SHARE = 0.9  # of those whose battery runs low, which can otherwise only circle
LANDINGS: dict[Placing, float] = {"clear": 6, "behind": 3, "elsewhere": 1}
NEEDED_LANDINGS: dict[Placing, float] = {"clear": 9, "behind": 1}
DRAIN_SHARE = {"multicopter": 0.3, "fixed-wing": 0.06, "vtol": 0.3}  # A fixed-wing's way down is dear to fly.
LONG_WAY_SHARE = 0.35  # of the runs whose battery drains
HIGH_TRAFFIC_SHARE = 0.12  # of the multicopters
HELICOPTER_SHARE = 0.15  # of the multicopters
LOW_HELICOPTER_SHARE = 0.45  # of those whose battery runs low
STOPOVERS: dict[Trial, float] = {"stopover": 1, "station": 1}
STOPOVER_SHARE = 0.8  # of the missions that land on the way
LATE_SHARE = 0.5
LATE: dict[Late, float] = {"late-battery": 2, "late-obstacle": 3, "stop-landing": 2}


class Step(NamedTuple):
    name: Action | Trial | Ending
    delay_s: float
    # The delay counts from when a mission's path is followed, with its payload on if it has one.
    on_path: bool


class Script(NamedTuple):
    is_program: bool  # A program flies through `offboard.connect`. Otherwise a `Flight` is steered.
    steps: tuple[Step, ...]  # The last is an ending.
    drains: bool = False  # The battery is so small that it may call the flight home.
    late: Late | None = None
    rally: Placing | None = None  # where the stored rally points are
    landing: Placing | None = None  # where a fixed-wing's stored landing is


def draw_script(random: Random, mission: LocalMission, *, can_hover: bool = True) -> Script:
    """Draw a script. A VTOL that cannot hover for its user is asked to all the same, and must refuse."""
    lands = mission.landing or any(each.touchdown for each in waypoints_of(mission))
    is_program = random.random() < PROGRAM_SHARE and not lands  # `follow` flies no landing.
    left_out = {"resume"} if is_program else {"follow"}
    names: list[Action | Ending] = []

    def unfit() -> set[str]:
        """Give the steps that do not suit the form in which the steps so far leave the vehicle."""
        if mission.vehicle != "vtol":
            return left_out | FROM_WING | FROM_HOVER | (set() if mission.profile.hovers else HOVERING)
        hovers = (
            can_hover and next((each for each in names[::-1] if each in ("hover", *TO_WING)), "") == "hover"
        )
        return left_out | (FROM_WING if hovers else FROM_HOVER | HOVERING)

    for _ in range(random.randint(*STEPS)):
        names.append(_choose(random, ACTIONS, unfit()))
        if names[-1] == "follow" and random.random() < AFTER_FOLLOW_SHARE:
            names.append(random.choice(AFTER_FOLLOW))
    del names[STEPS[1] :]
    ending = _choose(random, ENDINGS, unfit())
    if ending == "resume":  # A mission that was left cannot be resumed.
        names = [name for name in names if name not in LEAVING]
        del names[1:]
    steps = (
        Step(name, round(random.uniform(*DELAY_S), 2), random.random() < ON_PATH_SHARE)
        for name in (*names, ending)
    )
    return Script(is_program, tuple(steps))


def with_way_home(random: Random, script: Script, mission: LocalMission) -> Script:
    """Give the same script, with steps that try the way home among its own."""

    def comes(share: float) -> bool:
        return random.random() < share

    (*steps, ending), hovers = script.steps, mission.vehicle == "multicopter"
    # A resumed flight must be able to finish, and nobody brings a vehicle home in a long gap.
    drains = comes(DRAIN_SHARE[mission.vehicle]) and ending.name not in ("low-battery", "resume", "long-gap")
    late = _choose(random, LATE, set()) if comes(LATE_SHARE) else None
    runs_low = drains or ending.name == "low-battery"
    if hovers and comes(HIGH_TRAFFIC_SHARE):
        steps.insert(random.randint(0, len(steps)), Step("high-traffic", DELAY_S[0], True))
    if drains and comes(LONG_WAY_SHARE):
        steps.append(Step("long-way", DELAY_S[0], False))
    elif hovers and comes(LOW_HELICOPTER_SHARE if runs_low else HELICOPTER_SHARE):
        steps.append(Step("helicopter", DELAY_S[0], False))
    if any(each.touchdown for each in waypoints_of(mission)) and comes(STOPOVER_SHARE):
        steps.insert(0, Step(_choose(random, STOPOVERS, set()), 0.0, False))
    landing = None
    needs_landing = mission.vehicle == "fixed-wing"
    if needs_landing and (runs_low or late == "late-battery"):
        landing = _choose(random, NEEDED_LANDINGS, set()) if comes(NEEDED_LANDING_SHARE) else None
    elif not hovers and comes(LANDING_SHARE):
        landing = _choose(random, LANDINGS, set())
    if mission.landing:  # Its own replaces what is stored.
        landing = None
    # The nearer of a landing and a rally point wins, and would hide that the other is another site's.
    has_rally = comes(RALLY_SHARE) and landing != "elsewhere"
    rally = _choose(random, RALLY_POINTS, {"elsewhere"} if landing else set()) if has_rally else None
    return Script(script.is_program, (*steps, ending), drains, late, rally, landing)


def _choose(random: Random, weights: dict[Name, float], left_out: set[str]) -> Name:
    names = [name for name in weights if name not in left_out]
    return random.choices(names, [weights[name] for name in names])[0]
