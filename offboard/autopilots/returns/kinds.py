"""This module defines how an adapter describes its vehicle's return."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from offboard.autopilots.returns.places import Places
from offboard.autopilots.versions import Version
from offboard.planning.destinations import Following, ReturnRule
from offboard.world.fence import Fence

Names = tuple[str, ...]  # These are all the names that one parameter has had, the present one first.


class Facts(NamedTuple):
    """Facts hold all that a return's rule is made from."""

    parameters: Mapping[str, float]
    version: Version | None
    rally: Places
    mission: Places
    current: int  # This is the index of the mission's current item.
    own_fence: Fence
    ceiling_m: float  # This is that fence's ceiling.
    following: Following | None


class Returns(NamedTuple):
    needed: tuple[Names, ...]  # A flight is refused without these.
    # This gives the rule of the return that we ask for, in the form that missions are flown in.
    rule: Callable[[Facts], ReturnRule]
    by_failsafes: Callable[[Facts], list[ReturnRule]]  # This gives each way that a failsafe may take.
    uses_mission: Callable[[Mapping[str, float], Version | None], bool]
    in_hover: Callable[[Facts], ReturnRule] | None = None  # This gives a VTOL's rule in a hover.
    optional: Names = ()  # These matter only over terrain, and a board may lack them.
    with_rally: tuple[Names, ...] = ()  # A small board has no rally points, and none of these.

    @property
    def parameter_names(self) -> list[str]:
        return [*(name for names in self.needed for name in names), *self.optional]
