"""The seeded sequence of what a user does and meets in one run. Places are drawn later, from where the vehicle is."""

from random import Random
from typing import Literal, NamedTuple, TypeVar

from offboard.campaign.requests.reading import waypoints_of
from offboard.mission.model import LocalMission

Action = Literal[
    "pause", "speed", "go-to", "follow", "chase", "obstacle", "mover", "slow-mover", "traffic", "gap", "gust"
]
Ending = Literal["finish", "return", "land", "hold", "low-battery", "take-over", "resume", "long-gap"]
Name = TypeVar("Name", bound=str)

PROGRAM_SHARE = 0.5
STEPS = (2, 4)
DELAY_S = (1.0, 6.0)  # short enough that one request often meets the last
ON_PATH_SHARE = (
    0.6  # of the steps wait for the path, since take-off and join would otherwise get most of them
)
# How often each is drawn. A slow mover is rare because it takes over two minutes.
ACTIONS: dict[Action, float] = {
    "pause": 3,
    "speed": 2,
    "go-to": 2,
    "follow": 6,
    "chase": 2,
    "obstacle": 2,
    "mover": 2,
    "slow-mover": 0.5,
    "traffic": 2,
    "gap": 2,
    "gust": 1,
}
AFTER_FOLLOW: tuple[Action, ...] = ("go-to", "obstacle", "gust")  # these try what it declares
LEAVING: set[str] = {"go-to", "chase", "slow-mover"}  # these replace the mission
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
}


class Step(NamedTuple):
    name: Action | Ending
    delay_s: float
    on_path: (
        bool  # the delay counts from when a mission's path is followed, with its payload on if it has one
    )


class Script(NamedTuple):
    is_program: bool  # flown through `offboard.connect`; otherwise a `Flight` is steered
    steps: tuple[Step, ...]  # the last is an ending


def draw_script(random: Random, mission: LocalMission) -> Script:
    lands = any(each.touchdown for each in waypoints_of(mission))
    is_program = random.random() < PROGRAM_SHARE and not lands  # `follow` refuses a landing on the way
    left_out = {"speed", "resume"} if is_program else {"follow"}
    if mission.vehicle != "multicopter":
        left_out |= {"slow-mover", "long-gap"}  # it can neither wait at a goal nor stop in a gap
    names: list[Action | Ending] = []
    for _ in range(random.randint(*STEPS)):
        names.append(_choose(random, ACTIONS, left_out))
        if names[-1] == "follow" and random.random() < AFTER_FOLLOW_SHARE:
            names.append(random.choice(AFTER_FOLLOW))
    del names[STEPS[1] :]
    ending = _choose(random, ENDINGS, left_out)
    if ending == "resume":  # a mission that was left cannot be resumed
        names = [name for name in names if name not in LEAVING]
        del names[1:]
    steps = (
        Step(name, round(random.uniform(*DELAY_S), 2), random.random() < ON_PATH_SHARE)
        for name in (*names, ending)
    )
    return Script(is_program, tuple(steps))


def _choose(random: Random, weights: dict[Name, float], left_out: set[str]) -> Name:
    names = [name for name in weights if name not in left_out]
    return random.choices(names, [weights[name] for name in names])[0]
