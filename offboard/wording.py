"""This module puts what the user gave into a message, short and safe to print."""

import difflib
from collections.abc import Iterable, Sequence

_JOINERS = "\N{ZERO WIDTH JOINER}\N{ZERO WIDTH NON-JOINER}"


def listed(names: Sequence[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def quoted(value: object) -> str:
    """Give a value from a file in a form that is short and safe to print."""
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "a set of keys"
    if value is None:
        return "empty"
    if isinstance(value, bool | float):
        return str(value).lower().removesuffix(".0")
    return repr(value[:40] + "…" if isinstance(value, str) and len(value) > 40 else value)


def printable(name: str) -> str:
    """Give a name from a file on one line, and without terminal escapes."""
    kept = (c if c.isprintable() or c in _JOINERS else " " for c in name[:200])
    return " ".join("".join(kept).split())


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Suggest the nearest choice as a question, or else list them all."""
    names = list(choices)
    nearest = difflib.get_close_matches(word[:100].lower(), names, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"use one of: {', '.join(names)}"
