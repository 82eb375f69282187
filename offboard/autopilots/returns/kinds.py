"""What an adapter tells of its vehicle's return."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from offboard.autopilots.returns.places import Places
from offboard.autopilots.versions import Version
from offboard.planning.destinations import Following, ReturnRule
from offboard.world.fence import Fence

Names = tuple[str, ...]  # These are all the names that one parameter has had, the present one first.


class Facts(NamedTuple):
    """All that a rule is made of."""

    parameters: Mapping[str, float]
    version: Version | None
    rally: Places
    mission: Places
    current: int  # the index of the mission's current item
    own_fence: Fence
    ceiling_m: float  # of that fence
    following: Following | None


class Returns(NamedTuple):
    needed: tuple[Names, ...]  # A flight is refused without these.
    rule: Callable[
        [Facts], ReturnRule
    ]  # of the return that we ask for, in the form that missions are flown in
    by_failsafes: Callable[[Facts], list[ReturnRule]]  # each way that a failsafe may take
    uses_mission: Callable[[Mapping[str, float], Version | None], bool]
    in_hover: Callable[[Facts], ReturnRule] | None = None  # a VTOL's
    optional: Names = ()  # These matter only over terrain, and a board may lack them.
    with_rally: tuple[Names, ...] = ()  # A small board has no rally points, and none of these.

    @property
    def parameter_names(self) -> list[str]:
        return [*(name for names in self.needed for name in names), *self.optional]
