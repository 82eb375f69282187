"""Typed access to a JSON object that another program wrote."""

import difflib

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.readers.draft import geo_point
from offboard.readers.text import number
from offboard.readers.tree import AMBIGUOUS
from offboard.wording import quoted


class Fields:
    """Keys match in any case. Every fault is an InputError that names `place`."""

    def __init__(self, entries: object, place: str) -> None:
        if not isinstance(entries, dict):
            raise InputError(f"{place} must be a set of keys, not {quoted(entries)}")
        self._entries = entries
        self.place = place

    def get(self, key: str) -> object:
        value = self._entries.get(key.lower())
        if value is AMBIGUOUS:
            raise InputError(f"{self.place}: the key {key!r} is repeated in another case; remove one of them")
        return value

    def has(self, key: str) -> bool:
        return self.get(key) is not None

    def require(self, key: str) -> object:
        if not self.has(key):
            near = difflib.get_close_matches(key.lower(), list(self._entries)[:100], n=1, cutoff=0.75)
            hint = f"; is {quoted(near[0])} misspelt?" if near and near[0] != key.lower() else ""
            raise InputError(f"{self.place}: {key!r} is missing{hint}")
        return self.get(key)

    def refuse_misspelt(self, *keys: str) -> None:
        """For keys that may be left out, where a slip would otherwise pass for that."""
        known = {key.lower(): key for key in keys}
        absent = [key for key in known if key not in self._entries]
        for given in self._entries if absent else ():
            if given not in known and (
                near := difflib.get_close_matches(given[:100], absent, n=1, cutoff=0.85)
            ):
                raise InputError(
                    f"{self.place}: unknown key {quoted(given)}; did you mean {known[near[0]]!r}?"
                )

    def section(self, key: str, place: str | None = None) -> "Fields":
        return Fields(self.require(key), place or self.place)

    def word(self, key: str) -> str:
        """In lower case; empty if it is left out."""
        value = self.get(key)
        return value.strip().lower() if isinstance(value, str) else ""

    def number(self, key: str, default: float | None = None) -> float:
        if default is not None and not self.has(key):
            return default
        return number(self.require(key), f"{self.place}: {key!r}")

    def flag(self, key: str, default: bool | None = None) -> bool:
        if default is not None and not self.has(key):
            return default
        value = self.require(key)
        if value not in (True, False):
            raise InputError(f"{self.place}: {key!r} must be true or false, not {quoted(value)}")
        return bool(value)

    def entries(self, key: str) -> list[object]:
        """Empty if it is left out."""
        value = self.get(key) if self.has(key) else []
        if not isinstance(value, list):
            raise InputError(f"{self.place}: {key!r} must be a list, not {quoted(value)}")
        return value

    def numbers(self, key: str, count: int) -> list[float]:
        return numbers(self.require(key), count, f"{self.place}: {key!r}")

    def polygon(self, key: str) -> tuple[GeoPoint, ...]:
        """From a list of [latitude, longitude]."""
        corners = [numbers(corner, 2, f"{self.place}: a corner") for corner in self.entries(key)]
        if len(corners) < 3:
            raise InputError(f"{self.place}: {key!r} needs at least 3 corners")
        return tuple(geo_point(corner[0], corner[1], self.place) for corner in corners)


def numbers(values: object, count: int, what: str) -> list[float]:
    """At least `count` of them."""
    if not isinstance(values, list) or len(values) < count:
        raise InputError(f"{what} must be a list of {count} numbers")
    return [number(value, f"{what}: each value") for value in values]
