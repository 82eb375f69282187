"""This module keeps a campaign's settings in its folder, and each run's result as it comes."""

import contextlib
import csv
import dataclasses
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from offboard.campaign.conditions import CONDITIONS
from offboard.campaign.design import Design
from offboard.campaign.rows import LOST, Entry, ResultRow
from offboard.errors import InputError
from offboard.records.run_folder import new_folder

SETTINGS, JOURNAL, RESULTS = "campaign.json", "runs.jsonl", "results.csv"
FIELDS = tuple(field.name for field in dataclasses.fields(ResultRow) if field.name != "conditions")
FORMULA_MARKS = ("=", "+", "-", "@")


@contextlib.contextmanager
def writing(path: Path | str) -> Iterator[None]:
    try:
        yield
    except OSError as fault:
        raise InputError(f"{path}: cannot write there ({fault.strerror}). Name a writable place.") from None


class CampaignFolder:
    """A campaign's folder is new or empty, or one that the same campaign has written to before."""

    def __init__(self, out: Path | None, design: Design) -> None:
        with writing(out or "runs"):
            self.path = out or new_folder("campaign")
            self.path.mkdir(parents=True, exist_ok=True)
            if any(self.path.iterdir()):
                self._require_same(design)
            else:
                (self.path / SETTINGS).write_text(json.dumps(design.fingerprint(), indent=2) + "\n")
            with (self.path / JOURNAL).open("a+b") as journal:
                journal.seek(max(journal.tell() - 1, 0))
                if journal.read() not in (b"", b"\n"):  # The journal was cut off in mid-line.
                    journal.write(b"\n")
            self.rows = {entry.row.run: entry.row for entry in self.entries()}
        write_results(self.path, self.rows.values())

    def entries(self) -> Iterator[Entry]:
        """Yield the runs that have a verdict, one at a time. A damaged line's run is flown again."""
        with (self.path / JOURNAL).open("rb") as journal:
            for line in journal:
                try:
                    data = json.loads(line)
                    entry = Entry(**data | {"row": ResultRow(**data["row"])})
                except (ValueError, TypeError, KeyError):
                    continue
                if entry.row.outcome != LOST:
                    yield entry

    def add(self, entry: Entry) -> None:
        self.rows[entry.row.run] = entry.row
        data = {"row": dataclasses.asdict(entry.row), "outline": entry.outline, "cpu_s": entry.cpu_s}
        with writing(self.path):
            with (self.path / JOURNAL).open("ab") as journal:
                journal.write(json.dumps(data, separators=(",", ":")).encode() + b"\n")
                journal.flush()
                os.fsync(journal.fileno())
            with (self.path / RESULTS).open("a", encoding="utf-8", errors="replace", newline="") as results:
                csv.writer(results).writerow(_cells(entry.row))

    def _require_same(self, design: Design) -> None:
        try:
            before = dict(json.loads((self.path / SETTINGS).read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            raise InputError(
                f"{self.path}: not empty, and it holds no campaign to go on with. Give --out a new folder."
            ) from None
        if changed := [name for name, value in design.fingerprint().items() if before.get(name) != value]:
            names = ", ".join("Offboard's own code" if name == "code" else name for name in changed)
            raise InputError(
                f"{self.path}: holds a campaign that differs in {names}, so this one cannot go on from it. "
                f"Give --out a new folder, or use the settings in its {SETTINGS}."
            )


def write_results(folder: Path, rows: Iterable[ResultRow]) -> None:
    """Write the rows in the order of their numbers, whichever finished first."""
    with (
        writing(folder),
        (folder / RESULTS).open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow([*FIELDS, *CONDITIONS])
        writer.writerows(map(_cells, sorted(rows, key=lambda row: row.run)))


def _cells(row: ResultRow) -> list[object]:
    return [*(_cell(getattr(row, name)) for name in FIELDS), *map(row.conditions.get, CONDITIONS)]


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    # A spreadsheet would run it.
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(FORMULA_MARKS) else value
