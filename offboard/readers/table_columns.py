"""This module works out what a table's columns mean, going by their titles as people and loggers write them."""

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

from offboard.errors import InputError
from offboard.wording import quoted

_NAMES = {
    "lat": "lat latitude",
    "lon": "lon lng long longitude",
    "east": "east pe",
    "north": "north pn",
    "x": "x px tx xpos",
    "y": "y py ty ypos",
    # These are the heights, the most useful first.
    "home": "up relalt relativealt altrel altrelative relativealtitude altituderelative relheight relativeheight "
    "relhomealt heightabovetakeoff altitudeabovetakeoff heightabovehome altitudeabovehome altabovehome",
    "down": "down pd",
    "unsure": "alt altitude height",
    "z": "z pz tz zpos",
    "terrain": "agl altagl altitudeagl heightagl heightaboveground altitudeaboveground",
    "sea level": "amsl msl asl altamsl altmsl altasl altitudeamsl altitudemsl altitudeasl heightamsl heightmsl hmsl "
    "ele elevation absalt altabs absolutealtitude altitudeabsolute altitudeabovesealevel altellipsoid",
    "time": "t time times timestamp stamp timeboot timeunix flytime flighttime elapsed elapsedtime "
    "sec secs seconds millis micros",
    "date": "datetime utc timeutc",
    "speed": "speed",
    "hold": "hold",
    "frame": "frame",
    "command": "command",
    "altitudemode": "altitudemode",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
HEIGHTS = ("home", "down", "unsure", "z", "terrain", "sea level")
PAIRS = (("lat", "lon"), ("east", "north"), ("x", "y"))
TEXTS = ("frame", "command", "altitudemode")  # These may change what the other columns mean, row by row.

# These words only say whose position it is, as in OSD.latitude, field.pose.position.x or p_RS_R_x.
_GPS = {"gps", "gnss"}
_AXES = {"ned", "enu"}
_PREFIXES = {
    *"osd field header pose position pos p rs r transform translation point".split(),  # noqa: SIM905
    *"drone aircraft uav vehicle local global int state estimate est ref world".split(),  # noqa: SIM905
    *_GPS,
    *_AXES,
}
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")


def _spelt(factors: dict[str, float]) -> dict[str, float]:
    return {"": 1.0} | {name: factor for names, factor in factors.items() for name in names.split()}


# These factors convert to degrees, metres, m/s and seconds.
_DEGREES = _spelt(
    {
        "deg degree degrees dd decimaldegrees wgs84 degn dege degreesnorth degreeseast": 1.0,
        "dege7 e7 1e7 1e7deg deg1e7": 1e-7,
        "rad radian radians": 57.29577951308232,
    }
)
_LENGTHS = _spelt({"m metre metres meter meters": 1.0, "ft foot feet": 0.3048, "cm": 0.01, "mm": 0.001})
_SPEEDS = _spelt(
    {
        "ms mps ms1 msec meterspersecond metrespersecond": 1.0,
        "kmh kph kmph": 1 / 3.6,
        "mph": 0.44704,
        "kt kts kn knots": 1852 / 3600,
        "fts fps": 0.3048,
        "cms": 0.01,
    }
)
_TIMES = _spelt(
    {
        "s sec secs second seconds utc": 1.0,
        "min minute minutes": 60.0,
        "ms msec millis millisecond milliseconds": 1e-3,
        "us usec micros microsecond microseconds": 1e-6,
        "ns nsec nanosecond nanoseconds": 1e-9,
    }
)
_UNITS = {"lat": _DEGREES, "lon": _DEGREES, "speed": _SPEEDS} | dict.fromkeys(
    ("time", "date", "hold"), _TIMES
)


class Column(NamedTuple):
    position: int
    title: str
    role: str
    unit: str  # It is empty if the title gives none.
    prefixes: tuple[str, ...]
    name: str  # This is the title without its unit.

    @property
    def has_known_unit(self) -> bool:
        return self.unit in _UNITS.get(self.role, _LENGTHS)

    @property
    def known_units(self) -> str:
        units = _UNITS.get(self.role, _LENGTHS)
        return ", ".join({factor: name for name, factor in reversed(units.items()) if name}.values())

    @property
    def factor(self) -> float:
        if not self.has_known_unit:
            raise InputError(
                f"the unit of {quoted(self.title)} is unknown; give it in one of {self.known_units}"
            )
        return _UNITS.get(self.role, _LENGTHS)[self.unit]

    @property
    def axes(self) -> str | None:
        return next((word for word in self.prefixes if word in _AXES), None)


def column_of(position: int, title: str) -> Column | None:
    """Read a title: "Altitude (ft)" has the role "unsure" and the unit "ft"."""
    plain = title[:100].replace("µ", "u").replace("μ", "u")
    if ": " in plain:  # It is a title line, or YAML.
        return None
    words = re.findall(r"[a-z0-9]+", _CAMEL.sub(" ", plain).lower())
    axes = tuple(word for word in words if word in _AXES)
    words = [word for word in words if word not in _AXES]
    bracketed = len(re.findall(r"[a-z0-9]+", _CAMEL.sub(" ", "".join(re.split(r"[(\[]", plain)[1:])).lower()))
    for first in range(len(words)):
        for end in range(len(words), first, -1):
            role, unit = _ROLES.get("".join(words[first:end])), "".join(words[end:])
            if role and (unit in _UNITS.get(role, _LENGTHS) or len(words) - end == bracketed):
                if role == "unsure" and _GPS & set(words[:first]):
                    role = "sea level"
                return Column(
                    position, title, role, unit, (*words[:first], *axes), "_".join((*axes, *words[:end]))
                )
        if words[first] not in _PREFIXES:
            break
    return None


def pair_in(roles: set[str]) -> tuple[str, str] | None:
    return next((pair for pair in PAIRS if set(pair) <= roles), None)


def choose_columns(titles: Sequence[str]) -> tuple[dict[str, Column], list[Column]]:
    """Give the column for each role that is of use, and the candidates for the height, which the values decide."""
    found = [column for position, title in enumerate(titles) if (column := column_of(position, title))]
    roles = {column.role for column in found}
    pair = pair_in(roles)
    # With latitudes, a z in the vehicle's own frame is no height to go by.
    height = next(
        (role for role in HEIGHTS if role in roles and (role != "z" or pair != PAIRS[0] or "x" not in roles)),
        None,
    )
    unknown = [
        title for position, title in enumerate(titles) if all(each.position != position for each in found)
    ]
    _refuse_misspelt(unknown, [] if pair else [r for p in PAIRS[:2] for r in p if r not in roles])
    _refuse_misspelt(unknown, [] if height else HEIGHTS)
    if pair is None:
        raise InputError("the table needs the columns lat and lon, east and north, or x and y")
    wanted = {*pair, height, "time" if "time" in roles else "date", "speed", "hold"}
    if pair == PAIRS[0]:
        wanted |= {*TEXTS, *(PAIRS[1] if set(PAIRS[1]) <= roles else ())}
    chosen: dict[str, Column] = {}
    for column in sorted(
        (each for each in found if each.role in wanted), key=lambda each: len(each.prefixes)
    ):
        if column.role in ("time", "date", "speed") and not column.has_known_unit:
            continue
        other = chosen.setdefault(column.role, column)
        if other != column and column.role in (*pair, height) and _plain(other.title) == _plain(column.title):
            raise InputError(
                f"two columns are called {quoted(column.title)}; rename the one that is not to be flown"
            )
    heights = [each for each in found if each.role == "unsure" == height]
    return chosen, heights


def _plain(title: str) -> str:
    return re.sub(r"[^a-z0-9]", "", title[:100].lower())


def _refuse_misspelt(titles: Sequence[str], roles: Sequence[str]) -> None:
    names = [name for name, role in _ROLES.items() if role in roles and len(name) > 3]
    for title in titles if names else ():
        if near := difflib.get_close_matches(
            re.sub(r"[(\[].*|[^a-z]", "", title[:100].lower()), names, 1, 0.8
        ):
            raise InputError(f"unknown column {quoted(title)}; did you mean {near[0]!r}?")
