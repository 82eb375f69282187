"""The calls by which a `Flight` and a `Drone` are steered from moment to moment."""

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
        """Fly at this velocity in m/s until it expires, and then brake. A positive `turn_dps` is to the right."""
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
        """The newest fix of something that moves, taken `age_s` ago. `offset` is the stand-off from it."""
        self._under_way().post(ChaseFix(point, velocity, offset, heading, age_s))

    async def land_on_target(self) -> bool:
        """Descend on what `chase` is being told of, and land there. It ends as `touch_down` does."""
        return await self._under_way().ask(LandOnTarget())
