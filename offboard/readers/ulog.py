"""This module reads PX4's ULog, with pyulog."""

import contextlib
import io
from functools import cache
from typing import Any

import numpy as np

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.paths.knots import Floats
from offboard.readers.flight_log import Positions, track_of
from offboard.readers.items import VEHICLES
from offboard.readers.track import Drawing

MAGIC = b"ULog\x01\x12\x35"
_HEADER = 16
_TOPICS = ["vehicle_global_position", "vehicle_local_position", "vehicle_land_detected", "home_position"]
_KINDS = frozenset(b"BFIMPQARDLCSO")  # These are the kinds of message.
_DATA, _FORMAT, _PARAMETER, _SUBSCRIPTION, _FLAGS = b"DFPAB"
# PX4 writes this now and then, so that a reader can go on after damage.
_SYNC = b"\x08\x00S\x2f\x73\x13\x20\x25\x0c\xbb\x12"
_MOST_FIELDS = 2**16  # A message's length has 16 bits.

Topic = dict[str, Any]


def read_ulog(data: bytes) -> Drawing:
    try:
        from pyulog import ULog
    except ImportError:
        raise InputError("reading a ULog needs pyulog: pip install 'offboard[ulog]'") from None
    data, faults = _needed_messages(data)
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # pyulog prints what it finds damaged.
            _refuse_huge_formats(ULog(io.BytesIO(data), parse_header_only=True).message_formats)
            log = ULog(io.BytesIO(data))
        topics = {each.name: each.data for each in log.data_list}
        positions = _positions(topics)
        kind = log.initial_parameters.get("MAV_TYPE")
    except InputError:
        raise
    except Exception:  # pyulog raises whatever a damaged byte happens to cause.
        raise InputError("this ULog is damaged, or cut off before its first position") from None
    bounds.limit_rows(max(map(len, positions)))
    track = track_of("", positions, VEHICLES.get(kind) if isinstance(kind, int) else None)
    if track is None:
        raise InputError("this ULog holds no positions: no vehicle_global_position or vehicle_local_position")
    if log.file_corruption:
        faults.append("some of the log's positions are damaged, and are skipped")
    return Drawing([track.warning(*faults)])


def _needed_messages(data: bytes) -> tuple[bytes, list[str]]:
    """Give the log with only the whole messages that are needed, and its faults.

    pyulog does not say that a log is cut off, takes very long over a damaged one, and is slow to skip topics.
    """
    at, size, damaged = _HEADER, len(data), 0
    kept, wanted, numbers = bytearray(data[:_HEADER]), {name.encode() for name in _TOPICS}, set[bytes]()
    while at + 3 <= size:
        kind, end = data[at + 2], at + 3 + data[at] + (data[at + 1] << 8)
        if kind not in _KINDS or end > size:
            following = data.find(_SYNC, at + 1)
            if following < 0:
                break
            at, damaged = following, damaged + 1
            continue
        if kind == _DATA:
            keep = data[at + 3 : at + 5] in numbers
        elif kind == _SUBSCRIPTION:
            # Only a topic's first instance is kept.
            keep = data[at + 6 : end] in wanted and data[at + 3] == 0
            if keep:
                wanted.remove(data[at + 6 : end])
                numbers.add(data[at + 4 : at + 6])
        elif kind == _FLAGS and int.from_bytes(data[at + 11 : at + 19], "little") > 1:
            raise InputError(
                "this ULog is in a newer format than can be read; export it as CSV with ulog2csv"
            )
        else:
            keep = not numbers and (kind == _FORMAT or (kind == _PARAMETER and b" MAV_TYPE" in data[at:end]))
        if keep:
            kept += data[at:end]
        at = end
    faults = [f"the log is damaged in {damaged:,} place(s), which are skipped"] if damaged else []
    if at != size:
        faults.append(f"the log is cut off at byte {at:,}, and is read up to there")
    return bytes(kept), faults


def _refuse_huge_formats(formats: dict[str, Any]) -> None:
    """Refuse formats that nest too deeply or have too many fields, since pyulog would unfold every field."""

    @cache
    def fields(name: str, depth: int) -> int:
        if depth > bounds.MAX_NESTING:
            raise InputError(f"its formats are nested more than {bounds.MAX_NESTING} levels deep")
        if name not in formats:
            return 1
        return 1 + sum(max(count, 1) * fields(kind, depth + 1) for kind, count, _ in formats[name].fields)

    if any(fields(name, 0) > _MOST_FIELDS for name in formats):
        raise InputError(f"one of its formats has more than {_MOST_FIELDS:,} fields, so it is damaged")


def _positions(topics: dict[str, Topic]) -> Positions:
    landed = topics.get("vehicle_land_detected")

    def rows(topic: Topic, *columns: Floats) -> Floats:
        on_ground = _latest(landed, "landed", topic) if landed else np.zeros(len(columns[0]))
        return np.column_stack((topic["timestamp"] / 1e6, *columns, on_ground)).astype(float)

    on_earth = local = np.zeros((0, 5))
    if topic := topics.get("vehicle_local_position"):
        local = rows(topic, topic["y"], topic["x"], -topic["z"])
        local = local[topic["xy_valid"] > 0] if "xy_valid" in topic else local
    if topic := topics.get("vehicle_global_position"):
        on_earth = rows(topic, topic["lat"], topic["lon"], topic["alt"])
        if home := topics.get("home_position"):
            on_earth[:, 3] -= _latest(home, "alt", topic)
        elif on_earth[0, 4] or not landed:
            on_earth[:, 3] -= on_earth[max(int(on_earth[:, 4].argmin()) - 1, 0), 3]
        else:
            raise InputError(
                "this ULog starts in the air and has no home_position, so its heights cannot be placed"
            )
    return Positions(on_earth, local)


def _latest(source: Topic, name: str, at: Topic) -> Floats:
    """Give a field's latest value at each of another topic's times."""
    indices = np.searchsorted(source["timestamp"], at["timestamp"], side="right") - 1
    return np.asarray(source[name][np.maximum(indices, 0)], float)
