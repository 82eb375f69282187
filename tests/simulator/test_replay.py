import pytest

from benchmarks.replay import read_recording, replay
from offboard.mavlink.framing import Framer
from offboard.wind import Wind
from tests.simulator.bench import Bench


class LoggingBench(Bench):
    def __init__(self, *kind, **options):
        self.log, self._logger = [], Framer(1, 1)
        super().__init__(*kind, **options)

    def send(self, message, *sender):
        self.log.append(self._logger.pack(message))
        return super().send(message, *sender)

    def hear(self, messages):
        self.log += map(self._logger.pack, messages)
        super().hear(messages)


def test_a_flight_replays_closely_only_in_its_own_wind(tmp_path):
    wind = Wind((0, 5, 0), 20)
    bench = LoggingBench("ardupilot", start=(5, 5, 3))
    for name in ("LOCAL_POSITION_NED", "ATTITUDE", "GPS_GLOBAL_ORIGIN"):
        bench.stream(name, 25)
    bench.offboard().run(20, lambda: bench.setpoint(4 if bench.clock.time_s % 10 < 5 else -4j))
    log = tmp_path / "telemetry.tlog"
    log.write_bytes(b"".join(bytes(8) + frame for frame in bench.log))
    recording = read_recording(log)
    calm, windy = (
        max(abs(complex(m.along, m.across)) for m in replay(recording, air)) for air in (Wind(), wind)
    )
    assert calm < 0.15 < 0.4 < windy


def test_a_log_without_setpoints_is_refused(tmp_path):
    log = tmp_path / "telemetry.tlog"
    log.write_bytes(b"".join(bytes(8) + frame for frame in LoggingBench().log))
    with pytest.raises(ValueError, match="no stretch of setpoints"):
        read_recording(log)
