"""Reads the manual's pages and the examples in them."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

REPOSITORY = Path(__file__).parents[2]
PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Example(NamedTuple):
    language: str
    name: str | None  # The reader is to save it under this name, which its first line gives.
    text: str

    @property
    def commands(self) -> list[list[str]]:
        return [shlex.split(line, comments=True) for line in self.text.splitlines() if self.language == "sh"]


def examples_in(page: Path) -> list[Example]:
    found = []
    for language, text in FENCED.findall(page.read_text(encoding="utf-8")):
        name = re.match(r"# (\S+\.\w+)\n", text)
        found.append(Example(language, name and name[1], text))
    return found


def example_named(name: str) -> str:
    (text,) = (each.text for page in PAGES for each in examples_in(page) if each.name == name)
    return text
