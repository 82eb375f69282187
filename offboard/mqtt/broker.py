"""This module reads a broker's address from its URL, and the credentials for it from the environment."""

import os
import ssl
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from offboard.errors import InputError

USERNAME = "OFFBOARD_MQTT_USERNAME"
PASSWORD = "OFFBOARD_MQTT_PASSWORD"
CA_FILE = "OFFBOARD_MQTT_CA_FILE"
CERT_FILE = "OFFBOARD_MQTT_CERT_FILE"
KEY_FILE = "OFFBOARD_MQTT_KEY_FILE"

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None
    username: str | None = field(repr=False)
    password: str | None = field(repr=False)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_broker(url: str) -> Broker:
    """Give the broker that a URL names. An InputError never repeats the URL, since a wrong one may hold a secret."""
    if "@" in url:
        raise InputError(
            "--mqtt: other users and the shell's history can read a URL, so it may not hold credentials. "
            f"Set {USERNAME} and {PASSWORD} instead."
        )
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
        extras = parts.path.strip("/") or parts.query or parts.fragment
        if parts.scheme not in _PORTS or not host or " " in host or port == 0 or extras:
            raise ValueError
    except ValueError:
        raise InputError("--mqtt: expected mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS.") from None
    username, password = _setting(USERNAME), _setting(PASSWORD)
    if password and not username:
        raise InputError(f"{PASSWORD} is set without {USERNAME}. Set both, or neither.")
    tls = _tls_context() if parts.scheme == "mqtts" else None
    return Broker(host, port or _PORTS[parts.scheme], tls, username, password)


def _setting(name: str) -> str | None:
    return os.environ.get(name) or None


def _tls_context() -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=_setting(CA_FILE))
    except OSError as fault:
        raise InputError(f"{CA_FILE} must name a PEM file of certificates: {fault.strerror}.") from None
    certificate, key = _setting(CERT_FILE), _setting(KEY_FILE)
    if key and not certificate:
        raise InputError(f"{KEY_FILE} is set without {CERT_FILE}. Set both, or neither.")
    if certificate:
        try:
            context.load_cert_chain(certificate, key, password="")  # Given none, OpenSSL would prompt.
        except OSError as fault:
            raise InputError(
                f"{CERT_FILE} and {KEY_FILE} must name a PEM certificate and its unencrypted key: "
                f"{fault.strerror}."
            ) from None
    return context
