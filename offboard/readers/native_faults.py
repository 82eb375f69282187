"""This module turns pydantic's findings into a line number, a cause and a cure."""

import re

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from offboard.readers.tree import Location, Tree
from offboard.wording import quoted, suggestion

_FAULTS_SHOWN = 5


def describe(error: ValidationError, tree: Tree) -> str:
    details = error.errors(include_url=False)
    faults = list(dict.fromkeys(_fault(detail, tree) for detail in details[:_FAULTS_SHOWN]))
    if len(details) > _FAULTS_SHOWN:
        faults.append(f"and {len(details) - _FAULTS_SHOWN:,} more")
    return "\n  ".join(faults)


def _fault(detail: ErrorDetails, tree: Tree) -> str:
    location, context, given = detail["loc"], detail.get("ctx", {}), detail["input"]
    match detail["type"]:
        case "unknown_key":
            return f"{tree.place((*location, context['key']))}: {context['fault']}"
        case "union_tag_invalid":
            cure = suggestion(str(given["type"]), _words(context["expected_tags"]))
            return f"{tree.place((*location, 'type'))}: the path's type is {quoted(given['type'])}; {cure}"
        case "union_tag_not_found":
            near = next((key for key in given if suggestion(key, ["type"]).startswith("did")), None)
            if near:
                return f"{tree.place((*location, near))}: unknown key {quoted(near)}; did you mean 'type'?"
            return f"{tree.place(location)}: the path needs a 'type', such as circle or route"
    return f"{tree.place(location)}: {subject(tree.known_part(location))} {predicate(detail)}"


def subject(location: Location) -> str:
    """Name the value at this location, to begin a sentence about a fault."""
    if not location:
        return "the mission"
    last = location[-1]
    return f"entry {last + 1} of {subject(location[:-1])}" if isinstance(last, int) else quoted(last)


def predicate(detail: ErrorDetails) -> str:
    """Say what is wrong with a value, to end the sentence that `subject` begins."""
    location, context, given = detail["loc"], detail.get("ctx", {}), detail["input"]
    kind = detail["type"]
    if "<list>" in location[-2:] and kind in ("missing", "too_long"):
        return (
            f"has {len(given)} numbers; "
            "a point is [east, north, up], and in a fence, an obstacle or an area [east, north]"
        )
    match kind:
        case "missing":
            return f"needs the key {location[-1]!r}"
        case "value_error":
            return str(context["error"])
        case "greater_than_equal":
            return f"must be at least {context['ge']:,.10g}, not {given}"
        case "less_than_equal":
            return f"must be at most {context['le']:,.10g}, not {given}"
        case "too_short":
            return f"has {context['actual_length']} entries, and needs at least {context['min_length']}"
        case "too_long":
            return f"has more than {context['max_length']:,} entries"
        case "literal_error":
            return f"is {quoted(given)}; {suggestion(str(given), _words(context['expected']))}"
        case "spelling":
            return f"{detail['msg']}, not {quoted(given)}"
        case "list_type":
            return f"must be a list, not {quoted(given)}"
        case "string_type":
            return f"must be text, not {quoted(given)}"
        case "bool_type" | "bool_parsing":
            return f"must be true or false, not {quoted(given)}"
        case "model_type" | "model_attributes_type" | "dict_type":
            return f"must be a set of 'key: value' entries, not {quoted(given)}"
    return f"is wrong: {detail['msg'].lower()}"


def _words(choices: str) -> list[str]:
    """Split pydantic's "'a', 'b' or 'c'" into its words."""
    return [word for word in re.findall(r"[\w-]+", choices) if word != "or"]
