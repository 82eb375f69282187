"""Bytes to text and text to numbers, the same way for every format."""

import codecs
import difflib
import math
import re
from collections.abc import Iterable, Sequence

from offboard.errors import InputError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]{1,40})["']""")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0e-\x1f]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # copied along with an example
_LOOKALIKES = {
    "\r\n": "\n",
    "\r": "\n",
    "\f": " ",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    "\N{MINUS SIGN}": "-",
}
_JOINERS = "\N{ZERO WIDTH JOINER}\N{ZERO WIDTH NON-JOINER}"
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def decode(data: bytes) -> tuple[str, list[str]]:
    """The text, with plain spaces and line ends, and a note if its encoding had to be guessed."""
    encoding, notes = _marked_encoding(data), []
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError):
        if encoding and not encoding.lower().startswith("utf-8"):
            raise InputError(f"it is not valid {encoding} text; save it again as UTF-8") from None
        # Numbers and keys are ASCII in every code page, so a wrong guess can only garble a name.
        text = _STRAY_BYTE.sub(_as_windows_1252, data.decode("utf-8", errors="surrogateescape"))
        notes.append(
            "bytes that are not UTF-8 were read as Windows-1252, which may garble names; save it as UTF-8"
        )
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    text = _CODE_FENCE.sub("", text).rstrip("\x00\x1a")  # padding, and the end-of-file mark of DOS
    if control := _CONTROL.search(text):
        raise InputError(
            f"line {line_at(text, control.start())} holds the control character {control[0]!r}, "
            "so this is not a text file, or it is damaged"
        )
    if not text.strip():
        raise InputError("the file is empty")
    return text, notes


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark: ASCII leaves every other byte zero.
    if len(data) >= 4 and data[1] == data[3] == 0 and data[0] and data[2]:
        return "utf-16-le"
    if len(data) >= 4 and data[0] == data[2] == 0 and data[1] and data[3]:
        return "utf-16-be"
    declared = _DECLARED.match(data)
    name = declared[1].decode() if declared else ""
    # A declaration that can be read as ASCII is wrong if it claims wide characters.
    return None if name.lower().startswith("utf") else name or None


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text.strip()) is not None


def to_number(value: object) -> float:
    """A finite number, or a ValueError whose message completes "the speed ..."."""
    if isinstance(value, str) and _DECIMAL_COMMA.fullmatch(value.strip()):
        raise ValueError(f"is {quoted(value)}; write numbers with a decimal point and no comma")
    if not (isinstance(value, float) or (isinstance(value, str) and is_number(value))):
        raise ValueError(f"must be a finite number, not {quoted(value)}")
    if not math.isfinite(float(value)):
        raise ValueError(f"must be a finite number, not {quoted(value)}")
    return float(value)


def number(value: object, what: str) -> float:
    try:
        return to_number(value)
    except ValueError as error:
        raise InputError(f"{what} {error}") from None


def with_decimal_points(cells: list[tuple[str, str]], delimiter: str) -> list[str]:
    """A table's numbers, each given with its place, with any decimal commas made points."""
    commas = [(place, cell) for place, cell in cells if _DECIMAL_COMMA.fullmatch(cell)]
    points = [(place, cell) for place, cell in cells if "." in cell and is_number(cell)]
    if commas and points:
        raise InputError(
            f"{commas[0][0]}: {quoted(commas[0][1])} has a comma, and {quoted(points[0][1])} "
            f"({points[0][0]}) a point; use one decimal mark throughout, and no thousands separator"
        )
    # Semicolons go with decimal commas, and other delimiters with points. The other mark may group thousands.
    unusual = points if delimiter == ";" else commas
    if unusual and all(_THOUSANDS.fullmatch(cell) for _, cell in unusual):
        place, cell = unusual[0]
        raise InputError(
            f"{place}: {quoted(cell)} could be {cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}; "
            "write it with no thousands separator, or with more or fewer than three decimals"
        )
    return [cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell for _, cell in cells]


def listed(names: Sequence[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def quoted(value: object) -> str:
    """A value from a file, short and safe to print."""
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "a set of keys"
    if value is None:
        return "empty"
    if isinstance(value, bool | float):
        return str(value).lower().removesuffix(".0")
    return repr(value[:40] + "…" if isinstance(value, str) and len(value) > 40 else value)


def printable(name: str) -> str:
    """A name from a file, on one line and without terminal escapes."""
    kept = (c if c.isprintable() or c in _JOINERS else " " for c in name[:200])
    return " ".join("".join(kept).split())


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The nearest choice as a question, or else all of them."""
    names = list(choices)
    nearest = difflib.get_close_matches(word[:100].lower(), names, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"use one of: {', '.join(names)}"
