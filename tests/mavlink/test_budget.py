import pytest

from offboard.errors import LinkError
from offboard.mavlink.budget import fit_rates

WANTED = {"LOCAL_POSITION_NED": 50, "ODOMETRY": 10, "HEARTBEAT": 1}
LEAST = {"LOCAL_POSITION_NED": 10, "ODOMETRY": 1}
FRAME_BYTES = {"LOCAL_POSITION_NED": 40, "ODOMETRY": 245, "HEARTBEAT": 21}


@pytest.mark.parametrize("bytes_per_second", [None, 92_160])
def test_a_fast_link_gets_what_is_wanted(bytes_per_second):
    assert fit_rates(bytes_per_second, WANTED, LEAST, signed=True) == WANTED


@pytest.mark.parametrize(("signed", "signature_bytes"), [(False, 0), (True, 13)])
def test_a_slow_link_is_filled_to_seven_tenths(signed, signature_bytes):
    rates = fit_rates(5760, WANTED, LEAST, signed)
    load = sum(hz * (FRAME_BYTES[name] + signature_bytes) for name, hz in rates.items())
    assert load == pytest.approx(0.7 * 5760)
    assert all(LEAST[name] < rates[name] < WANTED[name] for name in LEAST)
    assert rates["HEARTBEAT"] == 1


def test_a_link_too_slow_for_the_least_rates_is_refused():
    with pytest.raises(LinkError, match="Raise the baud rate"):
        fit_rates(480, WANTED, LEAST, signed=False)
