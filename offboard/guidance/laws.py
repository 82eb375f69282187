"""The guidance laws by name."""

import math
from dataclasses import asdict

from offboard.errors import InputError
from offboard.guidance.comparisons import AdaptiveOptimal, Comparison, Patrikar, Plos, SlidingMode
from offboard.guidance.gains import chosen_gains
from offboard.guidance.law import GuidanceSettings, Law
from offboard.guidance.nested_saturation import Channel, NestedSaturation
from offboard.guidance.published import Published

_COMPARISONS: dict[str, type[AdaptiveOptimal | Plos | SlidingMode | Patrikar]] = {
    "adaptive-optimal": AdaptiveOptimal,
    "plos": Plos,
    "sliding-mode": SlidingMode,
    "patrikar": Patrikar,
}
FLYABLE_LAWS: tuple[str, ...] = ("nested-saturation",)
LAW_NAMES: tuple[str, ...] = (*FLYABLE_LAWS, "published", *_COMPARISONS)
PARAMETER_RANGE = (1e-6, 1e6)


def law_parameters(law: str) -> dict[str, float]:
    """A law's own parameters and their defaults. No two laws share a name."""
    if law not in LAW_NAMES:
        raise InputError(f"there is no guidance law {law!r}: choose one of {', '.join(LAW_NAMES)}")
    return asdict(_COMPARISONS[law]()) if law in _COMPARISONS else {}


def make_law(
    settings: GuidanceSettings,
    lateral_mps2: float,
    vertical_mps2: float,
    lag_s: tuple[float, float] = (0.0, 0.0),
    jerk_mps3: float = math.inf,
) -> Law:
    """The law for a vehicle with these bounds, horizontal and vertical lags, and jerk limit.

    The settings may hold parameters of several laws, so that one mission can compare them.
    """
    own = {name: settings.parameters.get(name, value) for name, value in law_parameters(settings.law).items()}
    _check_parameters(settings.parameters)
    horizontal, vertical = chosen_gains(settings, lag_s)
    if settings.law in _COMPARISONS:
        return Comparison(_COMPARISONS[settings.law](**own), vertical, vertical_mps2)
    if settings.law == "published":
        return Published(horizontal, vertical, lateral_mps2, vertical_mps2)
    quick = settings.capture == "quick"
    return NestedSaturation(
        Channel(horizontal, lateral_mps2, quick, lag_s[0], jerk_mps3),
        Channel(vertical, vertical_mps2, quick, lag_s[1], jerk_mps3),
    )


def _check_parameters(parameters: dict[str, float]) -> None:
    defaults = {name: value for law in _COMPARISONS for name, value in law_parameters(law).items()}
    least, most = PARAMETER_RANGE
    for name, value in parameters.items():
        if name not in defaults:
            raise InputError(f"no guidance law has a parameter {name!r}: there are {', '.join(defaults)}")
        if not least <= value <= most:
            raise InputError(f"guidance parameter {name} is {value:g}: keep it from {least:g} to {most:g}")
    given = defaults | parameters
    if not 1.0 < given["p"] / given["q"] < 2.0:
        raise InputError(
            f"guidance parameters p = {given['p']:g} and q = {given['q']:g} make sliding-mode singular: "
            "keep p/q between 1 and 2"
        )
