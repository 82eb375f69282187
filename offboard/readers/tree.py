"""This module parses YAML and JSON into lists and dicts, with no repeated key and within the bounds."""

import json
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import yaml

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.readers.text import line_at
from offboard.wording import quoted

Location = tuple[str | int, ...]

# JSON keys that differ only in case get this value. A map's "id" and "ID" do no harm unless they are read.
AMBIGUOUS = object()

_LOADER = yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader
_EMPTY = ("", "~", "null", "Null", "NULL")
_SURROGATE_PAIR = re.compile(r"(?<!\\)\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}")
TOO_DEEP = f"it is nested more than {bounds.MAX_NESTING} levels deep"


@dataclass(frozen=True)
class Tree:
    """A Tree holds a parsed file, and the line of each value.

    Keys are in lower case. Scalars stay text or None, so YAML cannot read `010` as 8 or `no` as false.
    """

    root: object
    lines: dict[Location, int]

    def known_part(self, location: Location) -> Location:
        """Give `location` without the steps that the file does not have."""
        known: Location = ()
        for step in location:
            if (*known, step) in self.lines:
                known = (*known, step)
        return known

    def place(self, location: Location) -> str:
        return f"line {self.lines[self.known_part(location)]}"


def parse_yaml(text: str) -> Tree:
    """Parse YAML, and so JSON too."""
    if text.lstrip().startswith("{"):
        # JSON allows tabs and surrogate pairs, and YAML does not.
        text = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text.replace("\t", " "))
    elif not re.search(r"^ +[^\s#]", text, re.MULTILINE):
        # It is indented with tabs alone, which is unambiguous.
        text = text.replace("\t", "  ")
    try:
        return _Builder(text).tree()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_fault(error, text)) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"it is not valid YAML: {str(error).splitlines()[0]}") from None


def _syntax_fault(error: yaml.MarkedYAMLError, text: str) -> str:
    lines = text.split("\n")
    index = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    if re.match(r" *\t", lines[index]):
        return f"line {index + 1}: it is indented with a tab, and other lines with spaces; use spaces only"
    fault = f"line {index + 1}: not valid YAML or JSON: {error.problem}"
    if error.context and error.context_mark:
        fault += f" ({error.context} from line {error.context_mark.line + 1})"
    return fault


class _Builder:
    """A _Builder makes a tree from the parser's events: libyaml's own composer overflows the stack on deep nesting."""

    def __init__(self, text: str) -> None:
        self._events = yaml.parse(text, _LOADER)
        self._lines: dict[Location, int] = {}
        # Each has its value, and how many values that expands to.
        self._anchors: dict[str, tuple[object, int]] = {}
        self._values = 0

    def tree(self) -> Tree:
        root = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                if root is None:
                    root = self._value(event, ())
                elif not (isinstance(event, yaml.ScalarEvent) and event.value == ""):
                    raise InputError(
                        f"line {_line(event)}: a second document starts; keep one mission a file"
                    )
        self._lines.setdefault((), 1)
        return Tree(root, self._lines)

    def _value(self, event: Any, location: Location) -> object:
        self._lines.setdefault(location, _line(event))
        before = self._values
        value: object
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(
                    f"line {_line(event)}: the alias {quoted(event.anchor)} is not defined before it"
                )
            value, size = self._anchors[event.anchor]
            self._count(size, event)
            return value
        self._count(1, event)
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _EMPTY else event.value
        elif len(location) >= bounds.MAX_NESTING:
            raise InputError(f"line {_line(event)}: {TOO_DEEP}")
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(location)
        else:
            value = self._mapping(location)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _sequence(self, location: Location) -> list[object]:
        items: list[object] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            if len(items) == bounds.MAX_POINTS:
                raise InputError(f"line {_line(event)}: a list has more than {bounds.MAX_POINTS:,} entries")
            items.append(self._value(event, (*location, len(items))))
        return items

    def _mapping(self, location: Location) -> dict[str, object]:
        entries: dict[str, object] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise InputError(f"line {_line(event)}: a key must be a plain word")
            key = event.value.strip().lower()
            if key in entries:
                raise InputError(
                    f"line {_line(event)}: the key {quoted(key)} is repeated from line "
                    f"{self._lines[(*location, key)]}; remove one of them"
                )
            self._lines[(*location, key)] = _line(event)
            entries[key] = self._value(next(self._events), (*location, key))
        return entries

    def _count(self, values: int, event: yaml.Event) -> None:
        self._values += values
        if self._values > bounds.MAX_VALUES:
            raise InputError(
                f"line {_line(event)}: with aliases expanded it has more than {bounds.MAX_VALUES:,} values"
            )


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def parse_json(text: str) -> object:
    """Parse JSON that a program wrote. This is far faster than `parse_yaml`, but gives no line numbers.

    Keys are in lower case, and every number is a float.
    """

    def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
        entries = {key.strip().lower(): value for key, value in pairs}
        if len(entries) < len(pairs):
            _refuse_exact_repeats([key for key, _ in pairs], text)
            counts = Counter(key.strip().lower() for key, _ in pairs)
            entries |= {key: AMBIGUOUS for key, count in counts.items() if count > 1}
        return entries

    try:
        root = json.loads(text, object_pairs_hook=without_repeats, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"line {line_at(text, error.pos)}: not valid JSON: {error.msg.lower()}") from None
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    level = [root]
    for _ in range(bounds.MAX_NESTING + 1):
        children = (
            node.values() if isinstance(node, dict) else node
            for node in level
            if isinstance(node, dict | list)
        )
        level = [child for nodes in children for child in nodes if isinstance(child, dict | list)]
    if level:
        raise InputError(TOO_DEEP)
    return root


def _refuse_exact_repeats(keys: list[str], text: str) -> None:
    if len(set(keys)) < len(keys):
        parse_yaml(text)  # This meets the repeat too, and knows its line.
        raise InputError("a key is repeated; remove one of them")
