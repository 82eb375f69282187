import os

import pytest

from tests.mqtt.brokers import BrokerProcess, program


@pytest.fixture(autouse=True)
def no_credentials(monkeypatch):
    for name in [name for name in os.environ if name.startswith("OFFBOARD_MQTT_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def broker(tmp_path):
    with BrokerProcess(tmp_path, "mosquitto" if program("mosquitto") else "amqtt") as running:
        yield running
