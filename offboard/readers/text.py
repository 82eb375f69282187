"""Bytes to text and text to numbers, the same way for every format."""

import codecs
import math
import re
from collections.abc import Sequence
from datetime import date

from offboard.errors import InputError
from offboard.mission.numerals import DECIMAL_COMMA, is_number, to_number
from offboard.wording import quoted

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
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(
    r"(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T ]|\d\d?[-/. ]\w{1,3}[-/. ]\d{4} )?"
    r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?(?:Z|UTC|[+-]\d\d:?\d\d)?",
    re.ASCII | re.IGNORECASE,
)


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
    if not text or text.isspace():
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


def number(value: object, what: str) -> float:
    try:
        return to_number(value)
    except ValueError as error:
        raise InputError(f"{what} {error}") from None


class DecimalMarks:
    """Makes a table's decimal commas points, and keeps the few cells that show whether that was safe."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        self._first: dict[str, tuple[int, str]] = {}  # by its mark: a cell, and its line
        self._certain: set[str] = set()  # the marks that were seen where they cannot group thousands

    def as_points(self, cells: Sequence[str], lines: Sequence[int]) -> Sequence[str]:
        joined = "".join(cells)
        for mark in (mark for mark in ",." if mark in joined and mark not in self._certain):
            for line, cell in zip(lines, map(str.strip, cells), strict=True):
                if mark in cell and (DECIMAL_COMMA.fullmatch(cell) if mark == "," else is_number(cell)):
                    self._first.setdefault(mark, (line, cell))
                    if not _THOUSANDS.fullmatch(cell):
                        self._certain.add(mark)
                        break
        if "," not in joined:
            return cells
        return [cell.replace(",", ".") if DECIMAL_COMMA.fullmatch(cell.strip()) else cell for cell in cells]

    def refuse_doubt(self) -> None:
        if len(self._first) == 2:
            (line, comma), (other_line, point) = self._first[","], self._first["."]
            raise InputError(
                f"line {line}: {quoted(comma)} has a comma, and {quoted(point)} "
                f"(line {other_line}) a point; use one decimal mark throughout, and no thousands separator"
            )
        # Semicolons go with decimal commas, and other delimiters with points. The other mark may group thousands.
        unusual = "." if self._delimiter == ";" else ","
        if unusual in self._first and unusual not in self._certain:
            line, cell = self._first[unusual]
            raise InputError(
                f"line {line}: {quoted(cell)} could be {cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}; "
                "write it with no thousands separator, or with more or fewer than three decimals"
            )


def clock_s(text: str) -> float:
    """A number of seconds, or a time of day; otherwise NaN. A date before it counts if it starts with its year."""
    if is_number(text):
        return float(text)
    if not (match := _CLOCK.fullmatch(text)):
        return math.nan
    *day, hours, minutes, seconds = match.groups()
    try:
        days = date(*map(int, day)).toordinal() if day[0] else 0
    except ValueError:
        return math.nan
    return ((days * 24 + int(hours)) * 60 + int(minutes)) * 60 + float(seconds.replace(",", "."))
