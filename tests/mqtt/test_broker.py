"""The URL, credentials and TLS."""

import ssl
import subprocess
import sys

import pytest

from offboard.errors import InputError
from offboard.mqtt.bridge import MqttBridge
from offboard.mqtt.broker import parse_broker
from tests.mqtt.brokers import BrokerProcess, Ground, program, until


@pytest.mark.parametrize(
    ("url", "address", "tls"),
    [
        ("mqtt://localhost", "localhost:1883", False),
        ("mqtts://localhost/", "localhost:8883", True),
        ("mqtt://[::1]:1900", "[::1]:1900", False),
    ],
)
def test_urls(url, address, tls):
    broker = parse_broker(url)
    assert (str(broker), broker.tls is not None) == (address, tls)


@pytest.mark.parametrize(
    "url",
    [
        *("", "localhost", "http://localhost", "mqtt://", "mqtt://localhost:0", "mqtt://localhost:99999"),
        *("mqtt://[::1", "mqtt://a..b", "mqtt://localhost/topic", "mqtt://localhost?password=hunter2"),
        *("mqtt://me:hunter2@localhost", "mqtt://me:hunter2/x@localhost", "mqtt://me:hunter2"),
    ],
)
def test_a_bad_url_is_refused_and_not_repeated(url):
    with pytest.raises(InputError, match="--mqtt") as refusal:
        parse_broker(url)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("name", ["PASSWORD", "CA_FILE", "CERT_FILE", "KEY_FILE"])
def test_a_bad_setting_is_named_and_not_repeated(monkeypatch, name):
    monkeypatch.setenv(f"OFFBOARD_MQTT_{name}", "hunter2")
    with pytest.raises(InputError, match=f"OFFBOARD_MQTT_{name}") as refusal:
        parse_broker("mqtts://localhost")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("vehicle_id", ["", "a/b", "+", "#", "$SYS", "a b", "a\n", "é", "x" * 65])
def test_a_vehicle_id_cannot_reach_other_topics(vehicle_id):
    with pytest.raises(InputError, match="Vehicle id"):
        MqttBridge("mqtt://127.0.0.1", None, vehicle_id)


@pytest.fixture
def locked_broker(tmp_path, monkeypatch):
    """Wants TLS, a client certificate and a password. The environment holds all three."""
    if not (program("openssl") and program("mosquitto_passwd")):
        pytest.skip("openssl or Mosquitto is not installed")
    certificate, key, passwords = (tmp_path / name for name in ("cert.pem", "key.pem", "passwords"))
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test"
    extras = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run([program("openssl"), *request.split(), *extras], check=True, capture_output=True)
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, "pilot", "hunter2"], check=True)
    values = {"CA_FILE": certificate, "CERT_FILE": certificate, "KEY_FILE": key}
    for name, value in (values | {"USERNAME": "pilot", "PASSWORD": "hunter2"}).items():
        monkeypatch.setenv(f"OFFBOARD_MQTT_{name}", str(value))
    settings = (
        f"cafile {certificate}\ncertfile {certificate}\nkeyfile {key}\nrequire_certificate true\n"
        f"password_file {passwords}"
    )
    with BrokerProcess(tmp_path, settings=settings) as broker:
        broker.tls = ssl.create_default_context(cafile=certificate)
        broker.tls.load_cert_chain(certificate, key)
        yield broker


async def test_tls_and_password_let_it_in(locked_broker):
    url = f"mqtts://127.0.0.1:{locked_broker.port}"
    ground = Ground(locked_broker, tls_context=locked_broker.tls, username="pilot", password="hunter2")
    async with ground, MqttBridge(url, None, "v"):
        assert await ground.status("v", "online") == {"status": "online", "commands": False}
    assert "hunter2" not in repr(parse_broker(url))


def test_the_command_has_tls_although_it_starts_without_openssl(locked_broker, tmp_path):
    (tmp_path / "short.yaml").write_text("finish: hold\npath: {type: line, from: [0, 0, 2], to: [9, 0, 2]}")
    options = f"fly short.yaml --speedup 10 --rate 25 --mqtt mqtts://127.0.0.1:{locked_broker.port}".split()
    done = subprocess.run(
        [sys.executable, "-m", "offboard", *options], cwd=tmp_path, capture_output=True, text=True
    )
    assert "Connected to the broker" in done.stderr


@pytest.mark.parametrize(
    ("host", "name", "value", "cause"),
    [
        ("127.0.0.1", "PASSWORD", "hunter3", "Not authorized"),
        ("127.0.0.1", "CA_FILE", "", "certificate verify failed"),
        ("localhost", "USERNAME", "pilot", "Hostname mismatch"),
    ],
)
async def test_a_failed_login_is_told_with_its_cause(locked_broker, monkeypatch, host, name, value, cause):
    monkeypatch.setenv(f"OFFBOARD_MQTT_{name}", value)
    told = []
    async with MqttBridge(f"mqtts://{host}:{locked_broker.port}", None, "v", notify=told.append):
        await until(lambda: told)
    assert cause in told[0].text
    assert "hunter" not in told[0].text
