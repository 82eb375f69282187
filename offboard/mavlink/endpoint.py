"""This module reads connection URLs, in MAVSDK's spelling and in pymavlink's."""

import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

from offboard.errors import InputError

NetworkScheme: TypeAlias = Literal["udpin", "udpout", "tcpin", "tcpout"]

_SCHEMES: dict[str, NetworkScheme] = {
    "udpin": "udpin",
    "udpout": "udpout",
    "udp": "udpin",
    "tcpin": "tcpin",
    "tcpout": "tcpout",
    "tcp": "tcpout",
}
_HOST_AND_PORT = re.compile(
    r"(//)?(?:\[([0-9A-Fa-f:.]+)\]|((?:[\w-]{1,63}\.)*[\w-]{0,63})):([^:]*)", re.ASCII
)
_EVERY_INTERFACE = "0.0.0.0"
_BAUD_RATES = range(1200, 12_000_001)
_EXAMPLES = "udpin://127.0.0.1:14540, tcpout://127.0.0.1:5760 or serial:///dev/ttyAMA0:921600"


@dataclass(frozen=True)
class NetworkEndpoint:
    scheme: NetworkScheme
    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


@dataclass(frozen=True)
class SerialEndpoint:
    device: str
    baud: int

    def __str__(self) -> str:
        return f"serial://{self.device}:{self.baud}"

    @property
    def bytes_per_second(self) -> float:
        return self.baud / 10  # a start bit, eight data bits and a stop bit


Endpoint: TypeAlias = NetworkEndpoint | SerialEndpoint


def parse_url(url: str) -> Endpoint:
    """Give the endpoint that `url` names. The endpoint's `str` is the URL in MAVSDK's spelling."""
    text = url.strip()
    scheme, _, rest = text.partition(":")
    if not text.isprintable():
        raise _bad(url, "it holds a control character")
    if text.startswith("/"):
        return _serial(url, text)
    if scheme.lower() == "serial":
        return _serial(url, rest.removeprefix("//"))
    if scheme.lower() in _SCHEMES:
        return _network(url, scheme.lower(), rest)
    raise _bad(url, "it must start with udpin, udpout, tcpin, tcpout or serial")


def _network(url: str, spelling: str, rest: str) -> NetworkEndpoint:
    match = _HOST_AND_PORT.fullmatch(rest)
    if match is None:
        raise _bad(url, f"{spelling} needs HOST:PORT")
    slashes, host, port = match[1], match[2] or match[3] or _EVERY_INTERFACE, match[4]
    scheme = _SCHEMES[spelling]
    if spelling == "udp" and slashes and host != _EVERY_INTERFACE:
        # MAVSDK's old udp://HOST:PORT sends, while pymavlink's udp:HOST:PORT listens.
        raise _bad(url, "udp:// is ambiguous with a host; write udpin:// to listen or udpout:// to send")
    listens = scheme.endswith("in")
    if not re.fullmatch(r"[0-9]{1,5}", port) or not (0 if listens else 1) <= int(port) <= 65535:
        raise _bad(url, "the port must be a number from 1 to 65535")
    if not listens and host == _EVERY_INTERFACE:
        raise _bad(url, f"{scheme} needs the autopilot's address")
    return NetworkEndpoint(scheme, host, int(port))


def _serial(url: str, rest: str) -> SerialEndpoint:
    # Names under /dev/serial/by-path hold colons, so only the last separator counts.
    match = re.fullmatch(r"(/.+)[:,]([0-9]{1,9})", rest)
    if match is None or "://" in rest:
        raise _bad(url, "a serial port needs its device's full path and its baud rate")
    if int(match[2]) not in _BAUD_RATES:
        raise _bad(url, f"the baud rate must be from {_BAUD_RATES[0]} to {_BAUD_RATES[-1]}")
    return SerialEndpoint(match[1], int(match[2]))


def _bad(url: str, cause: str) -> InputError:
    return InputError(f"Cannot use the connection URL {url!r}: {cause}. Examples: {_EXAMPLES}.")
