"""This module splits a table into cells a batch at a time, so that a long log takes little memory."""

import contextlib
import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.mission.numerals import is_number
from offboard.paths.knots import Floats, Indices
from offboard.readers.text import DecimalMarks, clock_s, number
from offboard.wording import quoted

HEADER_WITHIN_LINES = 50
_LONGEST_HEADER = 20_000
_DELIMITERS = ",;\t| "
_BATCH = 5_000
_MOST_LABELS = 10_000  # A column with more names than this only numbers the rows.
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_NOT_GIVEN = ("", "nan", "n/a", "na", "null", "none")


class Header(NamedTuple):
    line: int  # It is 0 where the titles are not in the file.
    delimiter: str
    titles: list[str]


class Cells(NamedTuple):
    lines: Floats  # This holds each row's line number in the file.
    numbers: dict[int, Floats]  # The key is the column's position. An empty cell is NaN.
    words: dict[int, set[str]]  # These are the first few different words in each column of text.
    warnings: list[str]
    # Each has a column's names, and each row's index among them.
    labels: dict[int, tuple[Indices, list[str]]]


def first_rows(text: str) -> Iterator[Header]:
    """Yield each line that could be the header, split by each delimiter that it holds."""
    for line, match in enumerate(islice(_LINE.finditer(text), HEADER_WITHIN_LINES), 1):
        row = match[0][:_LONGEST_HEADER].lstrip("#% ").rstrip("\n")
        for delimiter in _DELIMITERS:
            with contextlib.suppress(csv.Error):
                titles = next(csv.reader([row.rstrip(" ")], delimiter=delimiter, skipinitialspace=True), [])
                if len(titles) > 1:
                    yield Header(line, delimiter, [title.strip() for title in titles])


def read_cells(
    text: str,
    header: Header,
    numeric: Sequence[int],
    clock: int | None = None,
    textual: Sequence[int] = (),
    labelled: Sequence[int] = (),
) -> Cells:
    """Read the columns at these positions. The `clock` column may hold dates, and an unreadable time is NaN."""
    marks, warnings = DecimalMarks(header.delimiter), list[str]()
    positions = [*numeric, *([] if clock is None else [clock])]
    lines: list[Floats] = [np.zeros(0)]
    numbers: dict[int, list[Floats]] = {position: [np.zeros(0)] for position in positions}
    words: dict[int, set[str]] = {position: set() for position in textual}
    labels: dict[int, tuple[list[int], dict[str, int]]] = {position: ([], {}) for position in labelled}
    rows, count = _rows(text, header, warnings, is_log=clock is not None), 0
    while batch := [
        (line, [row[p] for p in (*labelled, *positions, *textual)]) for line, row in islice(rows, _BATCH)
    ]:
        count += len(batch)
        bounds.limit_rows(count)
        at = [line for line, _ in batch]
        lines.append(np.array(at, float))
        columns = zip(*(cells for _, cells in batch), strict=True)
        for position, cells in zip(labelled, columns, strict=False):
            if position in labels and not _add_labels(*labels[position], cells):
                del labels[position]
        for position, cells in zip((*positions, *textual), columns, strict=True):
            if position in words:
                words[position].update(
                    islice({cell.strip().lower() for cell in cells}, 20 - min(len(words[position]), 20))
                )
            elif position == clock:
                numbers[position].append(_numbers(cells, at, marks, lambda cell, _: clock_s(cell)))
            else:
                numbers[position].append(
                    _numbers(cells, at, marks, _strictly(header.titles[position], clock is not None))
                )
    marks.refuse_doubt()
    joined = {position: np.concatenate(parts) for position, parts in numbers.items()}
    coded = {position: (np.array(codes, int), list(names)) for position, (codes, names) in labels.items()}
    return Cells(np.concatenate(lines), joined, words, warnings, coded)


def _add_labels(codes: list[int], names: dict[str, int], cells: Sequence[str]) -> bool:
    """Add each cell's index in `names` to `codes`, and give False once there are too many names.

    An empty cell stands for the one above, as in a spreadsheet's merged cells.
    """
    for name in map(str.strip, cells):
        codes.append(names.setdefault(name, len(names)) if name or not codes else codes[-1])
    return len(names) <= _MOST_LABELS


def _rows(text: str, header: Header, warnings: list[str], is_log: bool) -> Iterator[tuple[int, list[str]]]:
    lines = (match[0] for match in islice(_LINE.finditer(text), header.line, None))
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
    width, last_line = len(header.titles), 0 if text.endswith("\n") else text.count("\n") + 1
    before: list[str] = []
    try:
        for row in reader:
            line = header.line + reader.line_num
            if not "".join(row).strip() or (row[0].startswith(("#", "%")) and _is_comment(row)):
                continue
            if len(row) > width and "".join(row[width:]).strip():
                raise InputError(
                    f"line {line}: it has {len(row)} cells, and the header {width}; "
                    "with decimal commas, separate the cells by semicolons"
                )
            if line == last_line and is_log and _is_cut_off(row, before):
                warnings.append(
                    f"line {line}: the log is cut off in this row, so it is read up to the one before"
                )
                return
            before = row
            yield line, row + [""] * (width - len(row))
    except csv.Error:
        raise InputError(
            "the table has a quotation mark that is never closed, or a cell of great length"
        ) from None


def is_comment(line: str) -> bool:
    """Tell whether a line that has not been split is a comment."""
    return line.lstrip().startswith(("#", "%")) and not re.match(
        r"\s*#(#+|[A-Z/0]+[!?]?)[\s,;|]+[-+]?\d", line
    )


def _is_comment(row: list[str]) -> bool:
    """Tell whether a row that starts with # or % is a comment, and not a point broken by #REF! or ####."""
    return not (re.fullmatch(r"#(#+|[^\W\d]\S*)", row[0].strip()) and any(row[1:]))


def _is_cut_off(row: list[str], before: list[str]) -> bool:
    """Tell whether a log's last row is cut off. A logger writes every cell, as a rule with the same decimals."""
    if len(row) != len(before):
        return len(row) < len(before)
    last, whole = row[-1].strip(), before[-1].strip()
    return is_number(whole) and (
        not is_number(last) or (len(whole.partition(".")[2]) > 1 and "." not in last)
    )


def _strictly(title: str, is_log: bool) -> Callable[[str, int], float]:
    def read(cell: str, line: int) -> float:
        if not cell or (is_log and cell.lower() in _NOT_GIVEN):
            return math.nan
        return number(cell, f"line {line}: {quoted(title)}")

    return read


def _numbers(
    cells: Sequence[str], lines: Sequence[int], marks: DecimalMarks, read: Callable[[str, int], float]
) -> Floats:
    cells = marks.as_points(cells, lines)
    joined = "".join(cells)
    if joined.isascii() and "_" not in joined:
        with contextlib.suppress(ValueError):
            values = np.array([float(cell) for cell in cells])
            if np.isfinite(values).all():
                return values
    return np.array([read(cell.strip(), line) for cell, line in zip(cells, lines, strict=True)])
