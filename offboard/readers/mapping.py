"""This module turns a program's own values, such as tuples and numpy arrays, into the tree of a mission file."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.readers.tree import Location, Tree
from offboard.wording import quoted


@dataclass(frozen=True)
class KeyTree(Tree):
    """A KeyTree comes from a program's mapping. It has no lines, so it names a place by its keys."""

    def place(self, location: Location) -> str:
        return _name(self.known_part(location))


def tree_of(mapping: object) -> KeyTree:
    locations: dict[Location, int] = {}

    def plain(value: object, location: Location) -> object:
        locations[location] = 0
        if len(locations) > bounds.MAX_VALUES:
            raise InputError(f"it has more than {bounds.MAX_VALUES:,} values; thin it out or split it")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, GeoPoint):  # It is a tuple too, and would be read as metres.
            if value.amsl_m is not None:
                raise InputError(
                    f"{_name(location)}: a GeoPoint's height is above sea level, which a mission's is not; "
                    "give lat, lon and alt"
                )
            value = {"lat": value.lat_deg, "lon": value.lon_deg}
        if value is None or isinstance(value, str | bool):
            return value
        if isinstance(value, Real):
            try:
                return float(value)
            except OverflowError:
                raise InputError(f"{_name(location)}: the number is too large") from None
        if len(location) >= bounds.MAX_NESTING:
            raise InputError(f"it is nested more than {bounds.MAX_NESTING} levels deep, or holds itself")
        if isinstance(value, Mapping):
            entries: dict[str, object] = {}
            for given, entry in value.items():
                key = str(given).strip().lower()
                if key in entries:
                    raise InputError(
                        f"{_name(location)}: the key {quoted(key)} is repeated; remove one of them"
                    )
                entries[key] = plain(entry, (*location, key))
            return entries
        if isinstance(value, Sequence) and not isinstance(value, bytes | bytearray):
            return [plain(entry, (*location, index)) for index, entry in enumerate(value)]
        raise InputError(
            f"{_name(location)}: a {type(value).__name__} cannot be read; use numbers, text, sequences and mappings"
        )

    return KeyTree(plain(mapping, ()), locations)


def as_json(tree: KeyTree) -> bytes:
    """Give the content of a JSON mission file that says the same as the tree."""
    return json.dumps(tree.root).encode() + b"\n"


def _name(location: Location) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{quoted(step)[1:-1]}" for step in location)
    return "".join(steps).removeprefix(".") or "the top level"
