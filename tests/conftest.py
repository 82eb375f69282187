import pytest


@pytest.hookimpl(wrapper=True, optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores: tests of signals, terminals and brokers run in real time, and mostly wait."""
    return (yield) + 1
