"""This module makes the guidance laws by name."""

import math
import pickle
import re
from collections.abc import Callable, Iterable
from dataclasses import asdict

from offboard.errors import InputError
from offboard.guidance.comparisons import AdaptiveOptimal, Comparison, Patrikar, Plos, SlidingMode
from offboard.guidance.gains import chosen_gains
from offboard.guidance.law import GuidanceSettings, Law
from offboard.guidance.nested_saturation import Channel, NestedSaturation
from offboard.guidance.own import LawFactory, LawSetup, OwnLaw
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

_OWN: dict[str, LawFactory] = {}


def register_law(name: str, factory: LawFactory) -> None:
    """Let missions name a guidance law of your own. It replaces an earlier one of that name.

    `factory(setup)` is called for each flight, and gives an object with `steer(now) -> (a_h, a_v)`.
    """
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,39}", name)):
        raise InputError(f"a law cannot be called {name!r}: use up to 40 letters, digits and dashes")
    if name in LAW_NAMES:
        raise InputError(f"{name!r} is one of Offboard's laws: give yours another name")
    if not callable(factory):
        raise InputError(
            f"the law {name!r} needs a class or a function that makes it, not a {type(factory).__name__}"
        )
    _OWN[name] = factory


def law_names() -> tuple[str, ...]:
    return (*LAW_NAMES, *_OWN)


def is_own(law: str) -> bool:
    return law in _OWN


def is_flyable(law: str) -> bool:
    return law in FLYABLE_LAWS or is_own(law)


def packed_laws(names: Iterable[str]) -> bytes:
    """Pack the user's own laws among these for another process. A script's classes travel with their code."""
    if not (own := {name: _OWN[name] for name in names if is_own(name)}):
        return b""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(own))
    except Exception as error:
        raise InputError(
            f"the law {' or '.join(map(repr, own))} cannot be sent to a worker ({error}): "
            "open its files and connections inside its factory"
        ) from None


def unpack_laws(packed: bytes) -> None:
    if packed:
        _OWN.update(pickle.loads(packed))


def law_parameters(law: str) -> dict[str, float]:
    """Give a law's own parameters and their defaults. No two laws share a name."""
    if law not in law_names():
        raise InputError(f"there is no guidance law {law!r}: choose one of {', '.join(law_names())}")
    return asdict(_COMPARISONS[law]()) if law in _COMPARISONS else {}


def make_law(
    settings: GuidanceSettings,
    lateral_mps2: float,
    vertical_mps2: float,
    lag_s: tuple[float, float] = (0.0, 0.0),
    jerk_mps3: float = math.inf,
    interval_s: Callable[[], float] = lambda: 0.02,
) -> Law:
    """Make the law for a vehicle with these bounds, horizontal and vertical lags, and jerk limit.

    The settings may hold parameters of several laws, so that one mission can compare them. `interval_s`
    gives the time since the last tick, to a law that has state.
    """
    own = {name: settings.parameters.get(name, value) for name, value in law_parameters(settings.law).items()}
    check_parameters(settings.parameters)
    horizontal, vertical = chosen_gains(settings, lag_s, jerk_mps3)
    if is_own(settings.law):
        setup = LawSetup(lateral_mps2, vertical_mps2, jerk_mps3, lag_s, (horizontal, vertical))
        return OwnLaw(settings.law, _OWN[settings.law], setup, interval_s)
    if settings.law in _COMPARISONS:
        return Comparison(_COMPARISONS[settings.law](**own), vertical, vertical_mps2)
    if settings.law == "published":
        return Published(horizontal, vertical, lateral_mps2, vertical_mps2)
    quick = settings.capture == "quick"
    return NestedSaturation(
        Channel(horizontal, lateral_mps2, quick, lag_s[0], jerk_mps3),
        Channel(vertical, vertical_mps2, quick, lag_s[1], jerk_mps3),
    )


def check_parameters(parameters: dict[str, float]) -> None:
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
