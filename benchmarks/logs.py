"""What loading a long recording as a mission costs, and how that grows with its length.

Each log is a wandering flight at 50 Hz with 3 cm of noise, and is loaded in a process of its own.
"""

import math
import random
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from pymavlink.dialects.v20 import common

from offboard.geodesy import AzimuthalEquidistant, GeoPoint

RATE_HZ = 50
MINUTES = (15, 60)
LOAD = """
import sys, time, offboard
mission = offboard.load_mission(sys.argv[1]).place()
peak_kb = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(time.process_time(), int(peak_kb) / 1000, len(mission.shapes[0].waypoints))
"""

Row = tuple[float, float, float, float, float, float]  # time, east, north, up, latitude, longitude


def flight(minutes: int) -> Iterator[Row]:
    noise, to_geo = random.Random(0).gauss, AzimuthalEquidistant(GeoPoint(47, 8)).to_geo
    for tick in range(60 * minutes * RATE_HZ):
        t = tick / RATE_HZ
        east, north = 200 * math.sin(t / 41) + noise(0, 0.03), 120 * math.sin(t / 29) + noise(0, 0.03)
        yield t, east, north, 30 + 10 * math.sin(t / 53) + noise(0, 0.03), *to_geo(east, north)


def table(rows: list[Row]) -> Iterator[bytes]:
    """With as many columns as a run's track.csv."""
    yield ("t,lat,lon,rel_alt," + ",".join(f"other{n}" for n in range(20)) + "\n").encode()
    for t, _, _, up, lat, lon in rows:
        yield f"{t:.2f},{lat:.8f},{lon:.8f},{up:.3f}{',0.12345' * 20}\n".encode()


def tlog(rows: list[Row]) -> Iterator[bytes]:
    """Both positions, and three other messages, at the full rate."""
    packer = common.MAVLink(None, 1, 1)
    other = common.MAVLink_attitude_message(1, 1, 1, 1, 1, 1, 1).pack(packer)
    for t, east, north, up, lat, lon in rows:
        ms, stamp = round(1000 * t), round(1.75e15 + 1e6 * t).to_bytes(8, "big")
        place = round(1e7 * lat), round(1e7 * lon), 0, round(1000 * up)
        yield stamp + common.MAVLink_local_position_ned_message(ms, north, east, -up, 1, 1, 1).pack(packer)
        yield stamp + common.MAVLink_global_position_int_message(ms, *place, 1, 1, 1, 1).pack(packer)
        yield 3 * (stamp + other)


def ulog(rows: list[Row]) -> Iterator[bytes]:
    """The global position, and four other topics, at the full rate."""

    def message(kind: bytes, body: bytes) -> bytes:
        return struct.pack("<Hc", len(body), kind) + body

    topics = {"vehicle_global_position": "double lat;double lon;float alt", "home_position": "float alt"}
    topics["other"] = "float[12] values"
    yield b"ULog\x01\x12\x35\x01" + bytes(8)
    yield from (message(b"F", f"{name}:uint64_t timestamp;{rest};".encode()) for name, rest in topics.items())
    yield from (message(b"A", struct.pack("<BH", 0, n) + name.encode()) for n, name in enumerate(topics))
    yield message(b"D", struct.pack("<HQf", 1, 0, 400))
    for t, _, _, up, lat, lon in rows:
        yield message(b"D", struct.pack("<HQddf", 0, round(1e6 * t), lat, lon, 400 + up))
        yield 4 * message(b"D", struct.pack("<HQ48x", 2, round(1e6 * t)))


def main() -> None:
    flights = {minutes: list(flight(minutes)) for minutes in MINUTES}
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / "log"
        for write in table, tlog, ulog:
            cpu_s = []
            for minutes, rows in flights.items():
                with file.open("wb") as out:
                    out.writelines(write(rows))
                answer = subprocess.check_output([sys.executable, "-c", LOAD, file], text=True)
                seconds, peak_mb, points = map(float, answer.split())
                cpu_s.append(seconds)
                print(
                    f"{write.__name__}, {minutes} minutes, {file.stat().st_size / 1e6:.0f} MB: {seconds:.1f} s of CPU "
                    f"(target 10), {peak_mb:.0f} MB at the peak (target 300), thinned to {points:,.0f} points"
                )
            print(
                f"  {MINUTES[1] / MINUTES[0]:g} times the length takes {cpu_s[1] / cpu_s[0]:.1f} times as long"
            )


if __name__ == "__main__":
    main()
