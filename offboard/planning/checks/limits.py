"""This module finds geometry that is too tight, too steep or too sudden for its set speed."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from offboard.mission.model import Circle, FigureEight, Helix, Line, LocalMission, Shape, Sinusoid
from offboard.paths.knots import Floats, interval_of, running_total
from offboard.paths.speed import demands
from offboard.planning.envelope import FIRM, USABLE, Envelope
from offboard.planning.legs import Leg, Stretch

_ROUNDING = 1.001  # A plan that is made to a bound must not fail it.
_LONGEST_SEAM_S = 1.0  # The command may take this long to catch up with a step.


@dataclass
class Faults:
    """This collects the messages of a check. Each gives the place, the cause and a cure."""

    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def check_demands(faults: Faults, envelope: Envelope, stretch: Stretch) -> None:
    limits, tailwind_mps = envelope.mission.limits, envelope.wind_mps
    curve, from_s, length_m = stretch.piece
    knots = curve.knots() if curve.closed else curve.cut(from_s, length_m)  # Laps may start anywhere.
    needs = demands(knots)
    wanted = stretch.pace.wanted_mps[interval_of(running_total(stretch.pace.lengths_m), knots.s)]
    speeds = wanted + tailwind_mps
    ratio = envelope.true_per_indicated  # A cure is a speed for the mission, and so an indicated one.

    def worst(need: Floats, power: int, limit: float) -> tuple[int, float, str, list[str]]:
        """Give the knot that needs most, that need, the start of its message, and the cure by slowing."""
        at = int(np.argmax(need * speeds**power))
        slower_mps = (USABLE * limit / max(need[at], 1e-12)) ** (1 / power) - tailwind_mps
        wind = f" with {tailwind_mps:.3g} m/s of wind behind" if tailwind_mps else ""
        slow = (
            [f"slow to {_down(slower_mps / ratio)} m/s"]
            if envelope.slowest_mps(wanted[at]) <= slower_mps < math.inf
            else []
        )
        flown = f"at {wanted[at]:g} m/s{'' if ratio == 1.0 else ' true'}{wind}"
        return at, float(need[at] * speeds[at] ** power), flown, slow

    def report(at: int, cause: str, need: float, limit: float, cures: list[str]) -> None:
        if need > (USABLE if stretch.shape else FIRM) * limit * _ROUNDING:
            beyond = need > limit * _ROUNDING
            verdict = f"the limit is {limit:g}" + ("" if beyond else ", which leaves little for corrections")
            place = stretch.places.at(from_s + knots.s[at])
            (faults.errors if beyond else faults.warnings).append(
                f"{place}: {cause}; {verdict}: {' or '.join(cures)}"
            )

    at, need, flown, slow = worst(needs.lateral, 2, limits.lateral_mps2)
    if need > 0.0:
        radius_m, factor = 1 / needs.lateral[at], need / (USABLE * limits.lateral_mps2)
        what, widen = _widening(stretch.shape, radius_m, factor)
        report(at, f"{what} {flown} needs {_about(need)} m/s²", need, limits.lateral_mps2, [*slow, widen])

    at, need, flown, slow = worst(needs.lateral, 1, envelope.most_turn_radps)
    if need > USABLE * envelope.most_turn_radps:
        what, widen = _widening(
            stretch.shape, 1 / needs.lateral[at], need / (USABLE * envelope.most_turn_radps)
        )
        report(
            at, f"{what} {flown} turns at {need:.2f} rad/s", need, envelope.most_turn_radps, [*slow, widen]
        )

    at, need, flown, slow = worst(needs.vertical, 2, limits.vertical_mps2)
    cause = f"pulling up or down {flown} needs {_about(need)} m/s² vertically"
    report(at, cause, need, limits.vertical_mps2, [*slow, _flattening(stretch.shape)])

    for verb, sign, limit in (("climbs", 1, limits.climb_mps), ("descends", -1, limits.descent_mps)):
        at, need, flown, slow = worst(sign * needs.climb, 1, limit)
        flatten = _flattening(stretch.shape)
        if isinstance(stretch.shape, Helix) and need > USABLE * limit:
            gradient = math.tan(math.asin(USABLE * limit / speeds[at]))
            flatten = f"change height by {_down(gradient * math.tau * stretch.shape.radius_m)} m a lap"
        report(at, f"{flown} it {verb} at {_about(need)} m/s", need, limit, [*slow, flatten])

    # Past the jerk limit the command lags, and the vehicle strays a little: nothing worse.
    at, need, flown, slow = worst(np.append(needs.jerk, 0.0), 3, limits.jerk_mps3)
    if need > limits.jerk_mps3 * _ROUNDING:
        faults.warnings.append(
            f"{stretch.places.at(from_s + knots.s[at])}: {flown} its acceleration changes by {_about(need)} m/s³; "
            f"the jerk limit is {limits.jerk_mps3:g}, so the vehicle will stray: "
            f"{' or '.join([*slow, 'make its bends gentler'])}"
        )


def check_seams(faults: Faults, mission: LocalMission, leg: Leg, tailwind_mps: float) -> None:
    """Warn where one shape carries straight on into another, with too large a step in curvature."""
    s, jerk_mps3 = 0.0, mission.limits.jerk_mps3
    for before, after in pairwise(leg.stretches):
        s += before.piece.length
        if after.shape is None:
            continue
        step = math.dist(before.piece.end().curvature, after.piece.start().curvature)
        step_mps2 = step * (leg.speeds.at(s)[0] + tailwind_mps) ** 2
        if step_mps2 > jerk_mps3 * _LONGEST_SEAM_S:
            faults.warnings.append(
                f"{after.places.at(after.piece.from_s)}: where it begins, the acceleration steps by "
                f"{_about(step_mps2)} m/s²; the jerk limit is {jerk_mps3:g}, so the vehicle will stray: "
                f"fly slower or raise the limit to {rounded_up(step_mps2 / _LONGEST_SEAM_S)}"
            )


def _widening(shape: Shape | None, radius_m: float, factor: float) -> tuple[str, str]:
    """Say what is too tight, and how to make it `factor` times less so."""
    tightest = f"its tightest bend, of radius {_about(radius_m)} m,"
    match shape:
        case Circle():
            return f"radius {shape.radius_m:g} m", f"widen to {rounded_up(shape.radius_m * factor)} m"
        case Helix():
            # Its curvature is r / (r² + rise²), and widening flattens it too.
            needed_m, rise_m = radius_m * factor, shape.climb_per_lap_m / math.tau
            wider_m = needed_m / 2 + math.sqrt(max(needed_m**2 / 4 - rise_m**2, 0.0))
            return f"radius {shape.radius_m:g} m", f"widen to {rounded_up(wider_m)} m"
        case FigureEight():
            return (
                tightest,
                f"enlarge to {rounded_up(shape.length_m * factor)} by {rounded_up(shape.width_m * factor)} m",
            )
        case Sinusoid():
            return (
                tightest,
                f"lengthen the wavelength to {rounded_up(shape.wavelength_m * math.sqrt(factor))} m",
            )
        case _:
            return tightest, f"widen it to {rounded_up(radius_m * factor)} m"


def _flattening(shape: Shape | None) -> str:
    match shape:
        case Circle():
            return "tilt it less"
        case Line() | Sinusoid():
            return "make it less steep"
        case _:
            return "change height more gently"


def _about(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{round(value, 1 if value >= 1 else 3):g}"


def _step(value: float) -> float:
    """Give the size of the last digit that is worth quoting in a cure."""
    return (
        1.0 if value >= 20 else 0.1 if value >= 1 else 10.0 ** (math.floor(math.log10(max(value, 1e-9))) - 1)
    )


def _down(value: float) -> str:
    return f"{math.floor(value / _step(value) + 1e-6) * _step(value):.8g}"


def rounded_up(value: float) -> str:
    return f"{math.ceil(value / _step(value) - 1e-3) * _step(value):.8g}"
