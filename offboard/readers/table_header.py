"""This module finds a table's header: its own, with any row of units under it, or the one that the user gives."""

import csv
import math
import re

from offboard.errors import InputError
from offboard.mission.numerals import is_number
from offboard.readers.table_cells import HEADER_WITHIN_LINES, Header, first_rows, is_comment
from offboard.readers.table_columns import TEXTS, Column, choose_columns, column_of, pair_in
from offboard.wording import quoted

_TUM = ["timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw"]
_HEAD_CHARACTERS = 2**18
_DATUM = re.compile(r"(?<![a-z])(m|ft|)(agl|amsl|msl|asl)\b")
_CLOCK_FORMAT = re.compile(r"hh|yy|iso|date")


def find_header(text: str) -> Header | None:
    """Find the first row that names both coordinates, or failing that two columns of any use."""
    partial = None
    for header in first_rows(text):
        columns = [column_of(position, title) for position, title in enumerate(header.titles)]
        roles = {column.role for column in columns if column}
        if pair_in(roles):
            is_prose = (
                header.delimiter == " "
                and not all(columns[:2])
                and sum(map(bool, columns)) <= len(columns) / 2
            )
            if not is_prose:
                return header
        elif len(roles) >= 2 and header.delimiter != " ":
            partial = partial or header
    return partial


def names_coordinates(header: Header) -> bool:
    return bool(pair_in({column.role for title in header.titles if (column := column_of(0, title))}))


def bare_numbers(text: str) -> Header | None:
    """Give the first row that holds only numbers, for a table with no header. Its `line` is 0."""
    for header in first_rows(text):
        if all(_is_figure(cell) for cell in header.titles if cell) and all(header.titles[:2]):
            return header._replace(line=0)
    return None


def _is_figure(cell: str) -> bool:
    return is_number(cell.replace(",", "."))


def header_for(first_row: Header) -> Header:
    """Give TUM's header to a table whose first row has a unit quaternion. Refuse any other table with no header."""
    values = [float(cell.replace(",", ".")) for cell in first_row.titles if cell]
    if first_row.delimiter in " \t" and len(values) == len(_TUM) and abs(math.hypot(*values[4:]) - 1) < 0.01:
        return first_row._replace(titles=_TUM)
    raise InputError(
        f"the table has no header, so what its {len(values)} columns mean is not known; name them in order, "
        "as in --columns lat,lon,alt or --columns t,east,north,up"
    )


def given_header(text: str, names: str) -> tuple[Header, list[str]]:
    """Make a header of the names from --columns, and give it with any warning.

    It stands over the first row that has numbers for its coordinates.
    """
    titles = ["" if name.strip() in ("-", "_") else name.strip() for name in names.split(",")]
    try:
        columns, _ = choose_columns(titles)
    except InputError as error:
        raise InputError(f"--columns: {error}") from None
    wanted = [columns[role].position for role in pair_in(set(columns)) or ()]
    lines = text.split("\n", HEADER_WITHIN_LINES)
    rows = [row for row in first_rows(text) if not is_comment(lines[row.line - 1])]
    fitting = (
        row for row in rows if all(at < len(row.titles) and _is_figure(row.titles[at]) for at in wanted)
    )
    if (first := next(fitting, None)) is None:
        raise InputError(
            "--columns: no row near the top has numbers in the columns that it gives the coordinates"
        )
    # An earlier row like it is a broken point, which must be refused and not taken for a title.
    alike = (row for row in rows if (row.delimiter, len(row.titles)) == (first.delimiter, len(first.titles)))
    first = next(row for row in alike if any(map(_is_figure, row.titles)))
    width = max(position for position, cell in enumerate(first.titles, 1) if cell)
    if len(titles) > len(first.titles):
        raise InputError(f"line {first.line}: it has {width} cells, and --columns names {len(titles)}")
    titles += [f"column {position}" for position in range(len(titles) + 1, width + 1)]
    above = [line for line in range(1, first.line) if lines[line - 1].strip(' \t,;|"')]
    header = Header(first.line - 1, first.delimiter, titles)
    if above and (with_its_units := with_units(text, header._replace(line=above[-1] - 1))).line == above[-1]:
        header = with_its_units
        above.pop()
    skipped = [line for line in above if not is_comment(lines[line - 1])]
    return header, [f"line {line}: it has no coordinates, and is left out" for line in skipped[-1:]]


def with_units(text: str, header: Header) -> Header:
    """Give the header with the units from the row under it, if that row has units. The header then ends there."""
    line, cells = _row_after(text, header)
    columns = [column_of(position, title) for position, title in enumerate(header.titles)]
    pairs = [
        (column, cell)
        for column, cell in zip(columns, cells, strict=False)
        if column and column.role not in TEXTS
    ]
    if any(_is_figure(cell) for _, cell in pairs):
        return header
    titled = [(column, _title(column, cell)) for column, cell in pairs]
    units = [(column, column_of(column.position, title)) for column, title in titled if title]
    known = sum(bool(new and new.unit and new.has_known_unit) for _, new in units)
    if not (2 * known >= len(units) if units else any("-" in cell for _, cell in pairs)):
        return header  # It is a comment, or a broken point.
    titles = list(header.titles)
    for column, new in units:
        if column.role in ("time", "date", "speed") and not (new and new.has_known_unit):
            new = column._replace(title=f"{column.title} ({cells[column.position]})")  # It is then not used.
        elif not new or not new.has_known_unit or not (new.unit or new.role != column.role):
            raise InputError(
                f"line {line}: the unit of {quoted(column.title)}, {quoted(cells[column.position])}, is unknown; "
                f"give it in one of {column.known_units}"
            )
        elif column.unit and new.unit and column.factor != new.factor:
            raise InputError(
                f"line {line}: {quoted(column.title)} is given the unit {quoted(cells[column.position])} too; "
                "remove the one that is wrong"
            )
        titles[column.position] = new.title
    return Header(line, header.delimiter, titles)


def _row_after(text: str, header: Header) -> tuple[int, list[str]]:
    """Give the row under the header, which may be marked as a comment."""
    rows = text[:_HEAD_CHARACTERS].split("\n")[header.line : header.line + 3]
    for line, row in enumerate((each.lstrip("#% ") for each in rows), header.line + 1):
        try:
            cells = next(csv.reader([row], delimiter=header.delimiter, skipinitialspace=True), [])
        except csv.Error:
            break
        if any(cell.strip() for cell in cells):
            return line, [cell.strip() for cell in cells]
    return header.line, []


def _title(column: Column, cell: str) -> str | None:
    """Give the column's title with the cell's unit in place of its own, or None if the cell gives no unit."""
    unit = cell[:40].lower().strip("()[]{} ").replace("°", "deg").replace("'", "ft")
    if unit.strip("-") in ("", "n/a", "none") or (
        column.role in ("time", "date") and _CLOCK_FORMAT.search(unit)
    ):
        return None
    name = column.name
    if datum := _DATUM.search(unit):
        name = f"alt {datum[2]}" if column.role in ("unsure", "z") else name
        unit = _DATUM.sub(r"\1", unit).strip(" ()")
    return f"{name} ({unit or column.unit})"
