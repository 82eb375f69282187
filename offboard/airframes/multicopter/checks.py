"""This module checks a multicopter's plan. It slows for curves of our own making, and takes off straight up."""

from collections.abc import Iterator, Sequence

from offboard.airframes.multicopter.envelope import USUAL_DRAG_PER_S, USUAL_LEAN_MPS2
from offboard.airframes.multicopter.modes import MulticopterModes
from offboard.paths.path import PathPoint
from offboard.planning.check import PlanCheck
from offboard.planning.checks.limits import check_demands
from offboard.planning.figures import describe_point
from offboard.planning.hand_over import HandOver, WayDown
from offboard.planning.legs import Stretch
from offboard.world.fence import describe_breach


class MulticopterCheck(PlanCheck[MulticopterModes]):
    def check_speeds(self, stretches: Sequence[Stretch]) -> None:
        for stretch in stretches:
            if stretch.shape is not None:
                check_demands(self.faults, self.envelope, stretch)

    @property
    def leaving_mps(self) -> float:
        return 0.0

    def check_ending(self, hand_over: HandOver[MulticopterModes], way: WayDown, end: PathPoint) -> None:
        position = end.position
        if self.mission.finish == "return":
            self.check_return(hand_over, way, "land or hold")
        elif self.mission.finish == "land" and (
            below := next(self.modes.in_the_way_down(position, position), None)
        ):
            self.faults.errors.append(
                f"the landing: the way down from {describe_point(position)} goes {describe_breach(below)}; "
                "end the path over clear ground, or finish with return or hold"
            )

    def check_launch(self) -> None:
        """Check nothing more, since the checks of home and of the take-off's height have covered the way up."""

    def assumptions(self) -> Iterator[str]:
        top_mps = (
            max(float(leg.speeds.squares.max()) for leg in self.plan.legs) ** 0.5 + self.envelope.forecast_mps
        )
        most_mps = max(USUAL_LEAN_MPS2, self.mission.limits.lateral_mps2) / USUAL_DRAG_PER_S
        if top_mps > most_mps:
            yield (
                f"{top_mps:.3g} m/s through the air may be beyond its tilt limit (a usual one gives "
                f"{most_mps:.0f}): it then slows to hold the path, and takes longer"
            )
        yield from super().assumptions()
