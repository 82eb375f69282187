import json

import pytest


@pytest.hookimpl(wrapper=True, optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores: tests of signals, terminals and brokers run in real time, and mostly wait."""
    return (yield) + 1


@pytest.fixture
def record_property(record_property):
    """A parallel worker cannot send one of numpy's numbers, and that would end the whole run."""
    return lambda name, value: record_property(name, json.loads(json.dumps(value, default=float)))
