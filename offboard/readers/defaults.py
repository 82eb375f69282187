"""This module fills in what neither a mission's file nor an option says, and notes each assumption."""

from dataclasses import asdict, replace

from offboard.errors import InputError
from offboard.mission.model import LocalMission
from offboard.mission.profile import DEFAULT_VEHICLE, INDOOR_MULTICOPTER, PROFILES, Limits
from offboard.readers.draft import Draft
from offboard.readers.overrides import Overrides

_UNITS = {"mps": "m/s", "mps2": "m/s²", "mps3": "m/s³"}
# These say why an option that no reader acted on has no effect.
_UNUSED = {
    "altitude_m": "--altitude is not used, since the file gives its own heights",
    "home_altitude_m": "--home-altitude is not used, since no height is read as above sea level",
    "axes": "--axes is not used, since the file has no x, y and z in metres",
    "line": "--line is not used, since the file has no lines to choose from",
    "spacing_m": "--spacing is not used, since it is for a polygon in a KML, GeoJSON or .poly file",
    "columns": "--columns is not used, since the file is not a table without a header",
}


def with_defaults(draft: Draft, overrides: Overrides, name: str, source: str) -> LocalMission:
    warnings, notes = list(draft.warnings), list(draft.notes)

    vehicle = overrides.vehicle or draft.vehicle
    if vehicle is None:
        vehicle = DEFAULT_VEHICLE
        notes.append(f"no vehicle type is given: assumed a {vehicle} (--vehicle changes it)")
    if draft.indoors and not PROFILES[vehicle].hovers:
        raise InputError("only a multicopter flies indoors; leave `indoors` out")
    profile = INDOOR_MULTICOPTER if draft.indoors else PROFILES[vehicle]
    speed_mps = overrides.speed_mps or draft.speed_mps
    if speed_mps is None:
        speed_mps = profile.speed_mps
        notes.append(f"no speed is given: assumed {speed_mps:g} m/s (--speed changes it)")

    options = {"lateral_mps2": overrides.lateral_mps2, "vertical_mps2": overrides.vertical_mps2}
    limits = draft.limits | {key: value for key, value in options.items() if value is not None}
    assumed = {key: value for key, value in asdict(PROFILES[vehicle].limits).items() if key not in limits}
    if assumed:
        notes.append("limits assumed: " + ", ".join(_with_unit(*entry) for entry in assumed.items()))

    warnings += [
        text
        for option, text in _UNUSED.items()
        if getattr(overrides, option) is not None and option not in draft.used
    ]
    if overrides.store_landing and "store_landing" not in draft.used:
        raise InputError(
            "--store-landing needs a fixed-wing's plan with a landing in it; leave the option out"
        )

    return LocalMission(
        name=name,
        source=source,
        vehicle=vehicle,
        speed_mps=speed_mps,
        limits=Limits(**limits, **assumed),
        shapes=(),
        clearance_m=profile.clearance_m,
        avoids_zones=overrides.avoid,
        guidance=replace(draft.guidance, law=overrides.law or draft.guidance.law),
        finish=draft.finish,
        indoors=bool(draft.indoors),
        origin=draft.planned_home,
        warnings=tuple(warnings),
        notes=tuple(notes),
    )


def _with_unit(field_name: str, value: float) -> str:
    """Spell a limit for a note: ("jerk_mps3", 4) becomes "jerk 4 m/s³"."""
    name, unit = field_name.split("_")
    return f"{name} {value:g} {_UNITS[unit]}"


def with_indoor_defaults(draft: Draft, why: str) -> Draft:
    note = f"{why}: assumed defaults for flying indoors (`indoors: false` changes it)"
    return replace(draft, indoors=True, notes=(*draft.notes, note))
