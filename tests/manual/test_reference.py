"""Every public name, option, key and column can be looked up on its reference page."""

import dataclasses
import re

import pytest

import offboard
from offboard.cli.arguments import build_parser
from offboard.mission.schema import json_schema
from tests.manual.pages import FENCED, REPOSITORY


def options():
    (commands,) = (action.choices for action in build_parser()._actions if action.dest == "command")
    found = {
        option for each in commands.values() for action in each._actions for option in action.option_strings
    }
    return {*commands, *found} - {"-h", "--help"}


def keys():
    schema = json_schema()
    return {key for each in (schema, *schema["$defs"].values()) for key in each.get("properties", ())}


def fields_of(*kinds):
    names = (
        getattr(kind, "_fields", None) or [each.name for each in dataclasses.fields(kind)] for kind in kinds
    )
    return {name for each in names for name in each if not name.startswith("_")}


def calls():
    return {name for name in dir(offboard.Drone) if not name.startswith("_")}


@pytest.mark.parametrize(
    ("pages", "names"),
    [
        (["commands"], options() | fields_of(offboard.Overrides)),
        (["mission-format", "guidance"], keys()),
        (["api"], {*offboard.__all__, *calls(), *fields_of(offboard.Readings)}),
        (["records"], fields_of(offboard.Sample, offboard.Summary, offboard.Event)),
    ],
    ids=["commands", "mission-format", "api", "records"],
)
def test_the_reference_shows_every_name(pages, names):
    text = "".join((REPOSITORY / "docs" / f"{page}.md").read_text(encoding="utf-8") for page in pages)
    shown = set(re.findall(r"[\w$-]+", " ".join(re.findall(r"`([^`]+)`", FENCED.sub("", text)))))
    assert sorted(names - shown) == []
