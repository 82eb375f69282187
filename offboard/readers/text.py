"""This module turns bytes into text, and text into numbers and times, the same way for every format."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timezone

from charset_normalizer import from_bytes
from pydantic import ConfigDict, TypeAdapter

from offboard.errors import InputError
from offboard.mission.numerals import DECIMAL_COMMA, is_number, to_number
from offboard.wording import quoted

_UNICODE = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
# A mission has too few words to tell more apart, and an East Asian page would swallow the sign after a stray byte.
# These leave ASCII as it is, so a wrong guess can only garble a name.
_CODE_PAGES = ["cp1251", "cp1252", "latin_1"]
_MOST_NOISE = 0.4  # The library's 0.2 is for prose, and a table is mostly signs.
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0e-\x1f]")
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # A fence may be copied along with an example.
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
# A spreadsheet may write a date with other marks, or put its year last, and leave out leading zeros.
_STAMP = re.compile(
    r"(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T ]|\d\d?[-/. ]\w{1,3}[-/. ]\d{4} )?(\d\d?)(:\d\d:[\d.,]+) ?(?:UTC)?(\S*)",
    re.ASCII | re.IGNORECASE,
)
_ISO_TIME = TypeAdapter(datetime, config=ConfigDict(defer_build=True))


def decode(data: bytes) -> tuple[str, list[str]]:
    """Give the text, with plain spaces and line ends, and a note if its code page had to be guessed."""
    found = from_bytes(data, threshold=_MOST_NOISE, cp_isolation=_UNICODE + _CODE_PAGES).best()
    if found is None:
        raise InputError("this is not a text file, or it is damaged; save it again as UTF-8")
    text, notes = str(found), []
    if found.encoding in _CODE_PAGES:
        notes.append(
            f"it is not UTF-8, and was read as {found.encoding}, which may garble names; save it as UTF-8"
        )
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    # A file may end in padding, or in the end-of-file mark of DOS.
    text = _CODE_FENCE.sub("", text).rstrip("\x00\x1a")
    if control := _CONTROL.search(text):
        raise InputError(
            f"line {line_at(text, control.start())} holds the control character {control[0]!r}, "
            "so this is not a text file, or it is damaged"
        )
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text, notes


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def number(value: object, what: str) -> float:
    try:
        return to_number(value)
    except ValueError as error:
        raise InputError(f"{what} {error}") from None


class DecimalMarks:
    """DecimalMarks turns a table's decimal commas into points, and keeps the cells that show if that was safe."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        # This holds the line and text of the first cell with each mark.
        self._first: dict[str, tuple[int, str]] = {}
        self._certain: set[str] = set()  # These marks were seen where they cannot group thousands.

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
    """Read a number of seconds, or a time of day with any UTC offset. Give NaN for anything else.

    A date before the time counts if it starts with its year, since 01/02/2024 could be either of two days.
    """
    if is_number(text):
        return float(text)
    if not (match := _STAMP.fullmatch(text)):
        return math.nan
    year, month, day, hours, rest, offset = match.groups()
    try:
        time = _ISO_TIME.validate_python(
            f"{year or 1970}-{month or 1:0>2}-{day or 1:0>2}T{hours:0>2}{rest}{offset}"
        )
    except ValueError:
        return math.nan
    return time.replace(tzinfo=time.tzinfo or timezone.utc).timestamp()
