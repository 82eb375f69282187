import pytest

from offboard.clock import SteppedClock
from offboard.mavlink.transport import memory_pair
from offboard.simulator.radio import ImpairedTransport

both_ways = pytest.mark.parametrize("outward", [True, False])


async def exchange(outward, packets=300, size=10, perishable=False, cut_from=None, **impairments):
    """Send a numbered packet every 20 ms. The number and delay of each that arrives."""
    arrived = []
    async with SteppedClock() as clock:
        inner, far = memory_pair()
        near = ImpairedTransport(inner, clock, **impairments)
        for end in (near, far):
            await end.open(lambda data: arrived.append((int(data), clock.now() - int(data) * 0.02)))
        for number in range(packets):
            near.cut = cut_from is not None and number >= cut_from
            (near if outward else far).send(str(number).zfill(size).encode(), perishable)
            await clock.sleep_until((number + 1) * 0.02)
        await clock.sleep(2)
        near.close()
    return [number for number, _ in arrived], [delay_s for _, delay_s in arrived]


@both_ways
async def test_it_loses_its_share_the_same_way_for_the_same_seed(outward):
    numbers, delays = await exchange(outward, loss=0.2)
    assert len(numbers) == pytest.approx(240, abs=20)
    assert max(delays) == pytest.approx(0)
    assert numbers == (await exchange(outward, loss=0.2))[0] != (await exchange(outward, loss=0.2, seed=1))[0]


@both_ways
async def test_delay_and_jitter_reorder_packets(outward):
    numbers, delays = await exchange(outward, delay_s=0.15, jitter_s=0.05)
    assert numbers != sorted(numbers) == list(range(300))
    assert (min(delays), max(delays)) == pytest.approx((0.10, 0.20), abs=0.006)


@both_ways
async def test_an_overloaded_line_keeps_order_fills_its_buffer_and_then_drops(outward):
    numbers, delays = await exchange(outward, size=100, bytes_per_second=2500, jitter_s=0.05)
    assert numbers == sorted(numbers)
    assert len(numbers) == pytest.approx(25 * 7, abs=2)
    assert max(delays) == pytest.approx(1.05, abs=0.06)


async def test_perishable_data_is_dropped_and_not_queued():
    numbers, delays = await exchange(True, size=100, perishable=True, bytes_per_second=2500)
    assert len(numbers) == pytest.approx(25 * 6, abs=2)
    assert max(delays) < 0.1


@both_ways
async def test_a_cut_loses_what_was_under_way(outward):
    numbers, _ = await exchange(outward, packets=40, cut_from=20, delay_s=0.11)
    assert numbers == list(range(15))


@pytest.mark.parametrize(("way", "sent", "heard"), [("out", [], [b"down"]), ("in", [b"up"], [])])
async def test_one_way_can_be_cut(way, sent, heard):
    async with SteppedClock() as clock:
        (ours, theirs), at_ours, at_theirs = memory_pair(), [], []
        radio = ImpairedTransport(ours, clock, delay_s=0.1)
        await radio.open(at_ours.append)
        await theirs.open(at_theirs.append)
        radio.cut_way = way
        radio.send(b"up")
        theirs.send(b"down")
        await clock.sleep(1)
    assert (at_theirs, at_ours) == (sent, heard)
