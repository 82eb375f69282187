import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offboard.errors import InputError
from offboard.mavlink.endpoint import parse_url

BY_PATH = "/dev/serial/by-path/pci-0000:00:14.0-usb-0:2:1.0"


@pytest.mark.parametrize(
    ("url", "meaning"),
    [
        ("udpin://127.0.0.1:14540", "udpin://127.0.0.1:14540"),
        ("udpin:127.0.0.1:14540", "udpin://127.0.0.1:14540"),
        ("udp:127.0.0.1:14540", "udpin://127.0.0.1:14540"),
        ("udp://:14540", "udpin://0.0.0.0:14540"),
        ("udpout:drone.local:14580", "udpout://drone.local:14580"),
        ("UDPOUT://[::1]:14580", "udpout://[::1]:14580"),
        ("tcp:localhost:5760", "tcpout://localhost:5760"),
        ("tcpin://127.0.0.1:0", "tcpin://127.0.0.1:0"),
        ("serial:///dev/ttyAMA0:921600", "serial:///dev/ttyAMA0:921600"),
        ("/dev/ttyAMA0,57600", "serial:///dev/ttyAMA0:57600"),
        (f"{BY_PATH},57600", f"serial://{BY_PATH}:57600"),
    ],
)
def test_both_spellings(url, meaning):
    assert str(parse_url(url)) == meaning


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("", "must start with"),
        ("127.0.0.1:14540", "must start with"),
        ("http://127.0.0.1:80", "must start with"),
        ("udpin://127.0.0.1", "HOST:PORT"),
        ("udpout://a..b:1", "HOST:PORT"),
        ("udpin://127.0.0.1:65536", "port must be"),
        ("udpin://127.0.0.1:²", "port must be"),
        ("tcpout://127.0.0.1:0", "port must be"),
        ("udpout://:14540", "autopilot's address"),
        ("udp://127.0.0.1:14540", "ambiguous"),
        ("/dev/ttyAMA0", "baud rate"),
        ("serial:///dev/ttyAMA0:0", "baud rate must be"),
        ("serial://socket://127.0.0.1:5760", "full path"),
        ("udpin://\x1b[2J:1", "control character"),
    ],
)
def test_a_wrong_url_says_why(url, cause):
    with pytest.raises(InputError, match=cause) as raised:
        parse_url(url)
    assert str(raised.value).isprintable()


@settings(derandomize=True, deadline=None, database=None)
@given(st.sampled_from(["", "udpin://", "tcp:", "serial://", "/"]), st.text("a1.:,/[]-\0é", max_size=12))
def test_any_text_is_refused_or_means_the_same_when_printed(prefix, rest):
    try:
        endpoint = parse_url(prefix + rest)
    except InputError:
        return
    assert parse_url(str(endpoint)) == endpoint
