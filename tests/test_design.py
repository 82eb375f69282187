"""Rules of the design that no import contract can state."""

import ast
from pathlib import Path

import pytest

import offboard

SOURCE = Path(offboard.__file__).parent


def nodes_in(*packages, but=()):
    for file in sorted(file for each in packages for file in (SOURCE / each).rglob("*.py")):
        if (name := file.relative_to(SOURCE).as_posix()) not in but:
            yield from (
                (f"{name}:{getattr(node, 'lineno', 0)}", node)
                for node in ast.walk(ast.parse(file.read_text()))
            )


def test_only_the_tracker_assigns_to_its_fields():
    assigned = [
        place
        for place, node in nodes_in("flight", "navigation", "tasks", "airframes", "api")
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and "tracker" in ast.unparse(node.value)
    ]
    assert assigned == []


def test_only_the_navigator_gives_the_tracker_a_trajectory():
    files = {
        place.partition(":")[0]
        for place, node in nodes_in("flight", "navigation", "tasks", "airframes", "api")
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("tracker.fly")
    }
    assert files == {"navigation/navigator.py"}


def test_only_the_table_and_the_supervisor_test_the_state():
    tests = [
        place
        for place, node in nodes_in("flight", "api", but=("flight/states.py", "flight/supervisor.py"))
        if (isinstance(node, ast.Compare) and "State." in ast.unparse(node))
        or (isinstance(node, ast.Attribute) and ast.unparse(node).endswith("supervisor.state"))
    ]
    assert tests == []


@pytest.mark.parametrize("package", ["flight", "navigation", "tasks", "planning"])
def test_nothing_asks_which_airframe_it_is(package):
    words = {"hovers", "multicopter", "fixed-wing", "vtol", "MULTICOPTER", "FIXED_WING", "VTOL"}
    asking = [
        place
        for place, node in nodes_in(package)
        if any(
            isinstance(word := getattr(node, each, None), str) and word in words
            for each in ("attr", "id", "value")
        )
    ]
    assert asking == []
