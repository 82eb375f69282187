"""This module holds what a VTOL's ways down have in common in every form."""

import math

from offboard.planning.autopilot_modes import Mode, Model
from offboard.planning.hand_over import HandOver, Router, WayDown

NEAR_M = 200.0  # This takes in PX4's circle down, and a QuadPlane's transition back.


class Finishing(HandOver[Model]):
    def choose(self, router: Router | None = None) -> WayDown:
        """Choose a way down. One that is all but over goes on, since calling it off would save next to no charge."""
        if self.on_low_battery and self.wanted is Mode.RETURN and self.present in (Mode.RETURN, Mode.LAND):
            way = self._by_autopilot(self.present)
            is_near = math.dist(self.position[:2], way.destination.end[:2]) < NEAR_M
            if is_near and way.destination.lands and not self._would_breach(self.present):
                left_s = self.modes.duration_s(Mode.LAND, self.position, self.made_good)
                return self._costed(way._replace(mode=Mode.LAND), left_s)._replace(mode=self.present)
        return super().choose(router)
