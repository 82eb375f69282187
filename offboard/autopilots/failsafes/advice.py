"""This module defines the settings that failsafes are judged from, and the advice that is given about them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from offboard.autopilots.versions import Version

# A hazard loses the aircraft, by a fall or a fly-away. It is an error on a real vehicle, and a warning on a
# simulator.
Level = Literal["ok", "warning", "hazard", "error"]
NO_RADIO = "No radio is heard, so no pilot can take over"


@dataclass(frozen=True, kw_only=True)
class Setting:
    """A Setting describes a vehicle as it is set up now. A parameter that it did not answer for is missing."""

    parameters: Mapping[str, float]
    version: Version | None
    is_fixed_wing: bool
    is_vtol: bool = False  # It is a fixed-wing too.
    has_radio: bool
    batteries: tuple[int, ...] = (0,)
    counts_charge: bool = False  # It has a current sensor.
    has_stored_mission: bool = False
    has_stored_fence: bool = False
    indoors: bool = False
    has_origin: bool = True


class Checklist(NamedTuple):
    """A Checklist names the parameters that the doctor needs of one kind of vehicle."""

    judged: tuple[str, ...]
    # A default stands in for these if they are not answered, so the doctor must say so. "A or B" was renamed.
    expected: tuple[str, ...]


class Advice(NamedTuple):
    level: Level
    text: str
    cures: tuple[tuple[str, float], ...] = ()  # The text advises these parameters and values.


def advise(level: Level, text: str, name: str, value: float, meaning: str = "") -> Advice:
    return Advice(
        level, f"{text}. Set {name} to {value:g}{f' ({meaning})' if meaning else ''}", ((name, value),)
    )


def advise_return(
    setting: Setting, level: Level, text: str, name: str, outdoors: tuple[int, str], lands: int
) -> Advice:
    """Advise the value and meaning in `outdoors`, or for a vehicle indoors, the value `lands`."""
    return advise(level, text, name, *((lands, "Land") if setting.indoors else outdoors))


def unguarded_battery(text: str, has_pilot: bool) -> tuple[Level, str]:
    """Give the level and words for a battery without a failsafe. Only a pilot can then end a hold in time."""
    return ("warning", text) if has_pilot else ("hazard", f"{text}, with no pilot's radio to land it")


def climbs_indoors(text: str, name: str, lands: int) -> Advice:
    return advise("hazard", f"{text}, which first climbs, and under a roof hits it", name, lands, "Land")


def unanswered(setting: Setting, *names: str) -> list[Advice]:
    missing = [name for name in names if name not in setting.parameters]
    return [Advice("warning", f"No answer for {', '.join(missing)}: check that failsafe by hand")] * bool(
        missing
    )
