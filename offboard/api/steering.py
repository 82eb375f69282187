"""This module holds the calls by which a `Flight` and a `Drone` are steered from moment to moment."""

from offboard.api.calls import Calls
from offboard.flight.requests.steering import ChaseFix, LandOnTarget, SetVelocity


class TakesSteering(Calls):
    def set_velocity(
        self,
        *,
        east: float | None = None,
        north: float | None = None,
        up: float | None = None,
        forward: float | None = None,
        right: float | None = None,
        turn_dps: float | None = None,
        heading: object = None,
        lasts_s: float = 0.5,
    ) -> None:
        """Fly at this velocity in m/s for `lasts_s`, and then brake unless it has been given again.

        Give `east` and `north`, or `forward` and `right`. A positive `turn_dps` turns the nose to the right, in
        degrees a second. The call returns at once.
        """
        self._under_way().post(SetVelocity(east, north, up, forward, right, turn_dps, heading, lasts_s))

    def chase(
        self,
        point: object,
        *,
        velocity: object = None,
        offset: object = None,
        heading: object = None,
        age_s: float = 0.0,
    ) -> None:
        """Follow a moving target, whose newest fix is `point`, taken `age_s` ago. Call this again with each fix.

        `offset` is the stand-off from the target, and `velocity` is the target's own. The call returns at once.
        """
        self._under_way().post(ChaseFix(point, velocity, offset, heading, age_s))

    async def land_on_target(self) -> bool:
        """Land on the target whose fixes `chase` is being given, and stay connected, as `touch_down` does."""
        return await self._under_way().ask(LandOnTarget())
