"""Links, anchors and the source's pointers to the manual lead somewhere."""

import re

import pytest

from tests.manual.pages import FENCED, PAGES, REPOSITORY

LINK = re.compile(r"""(?:\]\(|src=")(?!https?:)([^)"]+)""")
POINTER = re.compile(r"docs/[\w.-]+\.(?:md|json|service)(?:#[\w-]+)?")


def prose_of(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors_of(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(link, page):
    name, _, anchor = link.partition("#")
    file = page.parent / name if name else page
    return file.exists() and (not anchor or anchor in anchors_of(file))


@pytest.mark.parametrize("page", [*PAGES, REPOSITORY / "CHANGELOG.md"], ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    assert [link for link in LINK.findall(prose_of(page)) if not leads_somewhere(link, page)] == []


def test_the_sources_pointers_lead_somewhere():
    folders = "offboard", "benchmarks", "examples", "missions", "sitl", "tests"
    files = [
        file for each in folders for file in (REPOSITORY / each).rglob("*") if file.suffix in (".py", ".yaml")
    ]
    files += [REPOSITORY / name for name in ("Makefile", "docker-compose.yml", "pyproject.toml")]
    pointers = [
        (file.name, each) for file in files for each in POINTER.findall(file.read_text(encoding="utf-8"))
    ]
    assert pointers
    assert [each for each in pointers if not leads_somewhere(each[1], PAGES[0])] == []


def test_the_readme_leads_to_every_page():
    linked = {REPOSITORY / link for link in LINK.findall(prose_of(PAGES[0]))}
    assert [page.name for page in PAGES[1:] if page not in linked] == []
