"""One made-up flight, as each kind of log and each other planner writes it."""

import math
import struct

from pymavlink.dialects.v20 import common

from offboard.geodesy import AzimuthalEquidistant, GeoPoint

MAP = AzimuthalEquidistant(GeoPoint(47, 8))
HOME_AMSL_M = 400
# Time, east, north, up: on the ground, up, north at 4 m/s, a 6 s hover, east at 2 m/s and climbing, down.
MARKS = [(0, 0, 0, 0), (3, 0, 0, 0), (8, 0, 0, 10), (18, 0, 40, 10), (24, 0, 40, 10), (44, 40, 40, 14)]
MARKS += [(54, 40, 40, 0), (57, 40, 40, 0)]


def at(time_s):
    before = max(index for index, mark in enumerate(MARKS[:-1]) if mark[0] <= time_s)
    (start_s, *start), (end_s, *end) = MARKS[before : before + 2]
    return [a + (b - a) * (time_s - start_s) / (end_s - start_s) for a, b in zip(start, end, strict=True)]


def flight(rate_hz=10, times=1):
    """Rows of the time, east, north and up. The second time, it is flown backwards."""
    count = MARKS[-1][0] * rate_hz
    return [(step / rate_hz, *at((count - abs(count - step)) / rate_hz)) for step in range(times * count)]


def circling(seconds, rate_hz=10, radius_m=20, speed_mps=5, up_m=10):
    turns = ((step / rate_hz, step / rate_hz * speed_mps / radius_m) for step in range(seconds * rate_hz))
    return [(t, radius_m * math.cos(turn), radius_m * math.sin(turn), up_m) for t, turn in turns]


def table(header, row, rows=None):
    """`row` takes the time, latitude, longitude and height above home."""
    lines = (row(t, *MAP.to_geo(east, north), up) for t, east, north, up in rows or flight())
    return f"{header}\n" + "".join(f"{line}\n" for line in lines)


def _iso(time_s):
    return f"2025-05-01T10:{time_s // 60:02.0f}:{time_s % 60:06.3f}Z"


def gpx(rows=None):
    def point(t, lat, lon, up):
        return f'<trkpt lat="{lat:.8f}" lon="{lon:.8f}"><ele>{HOME_AMSL_M + up}</ele><time>{_iso(t)}</time></trkpt>'

    return table("<gpx><trk><trkseg>", point, rows) + "</trkseg></trk></gpx>"


def kml_track(rows=None):
    def point(t, lat, lon, up):
        return f"<when>{_iso(t)}</when><gx:coord>{lon:.8f} {lat:.8f} {HOME_AMSL_M + up}</gx:coord>"

    start = "<kml><Placemark><gx:MultiTrack><altitudeMode>absolute</altitudeMode><gx:Track>"
    return table(start, point, rows) + "</gx:Track></gx:MultiTrack></Placemark></kml>"


def tlog(
    rows=None,
    system=1,
    kind=2,
    global_every=1,
    local=True,
    old=False,
    landed=lambda t, up: up <= 0,
    armed_until_s=math.inf,
    vtol_state=0,
):
    """With `global_every` 0 it has only local positions. `old` is MAVLink 1."""
    packer, records = common.MAVLink(None, system, 1), []
    for step, (t, east, north, up) in enumerate(rows or flight()):
        lat, lon = (round(1e7 * degrees) for degrees in MAP.to_geo(east, north))
        ms = round(1000 * t)
        messages = [
            common.MAVLink_extended_sys_state_message(vtol_state, 1 if landed(t, up) else 2),
            common.MAVLink_local_position_ned_message(ms, north + 7, east - 3, 2 - up, 0, 0, 0),
            common.MAVLink_attitude_message(ms, 0, 0, 0, 0, 0, 0),
        ]
        if not local:
            del messages[1]
        if step % 10 == 0:
            messages.insert(0, common.MAVLink_heartbeat_message(kind, 12, 128 * (t < armed_until_s), 0, 4, 3))
        if global_every and step % global_every == 0:
            heights = round(1000 * (HOME_AMSL_M + up)), round(1000 * up)
            messages.append(common.MAVLink_global_position_int_message(ms, lat, lon, *heights, 0, 0, 0, 0))
        stamp = (1_750_000_000_000_000 + 1000 * ms).to_bytes(8, "big")
        records += [stamp + message.pack(packer, force_mavlink1=old) for message in messages]
    return b"".join(records)


def _ulog_message(kind, body):
    return struct.pack("<Hc", len(body), kind) + body


def ulog(rows=None, formats=()):
    topics = {
        "vehicle_global_position": "double lat;double lon;float alt;",
        "vehicle_land_detected": "bool landed;",
        "home_position": "float alt;",
    }
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), _ulog_message(b"B", bytes(40))]
    parts += [
        _ulog_message(b"F", f"{name}:uint64_t timestamp;{rest}".encode()) for name, rest in topics.items()
    ]
    parts += [_ulog_message(b"F", text.encode()) for text in formats]
    parts.append(_ulog_message(b"P", b"\x10int32_t MAV_TYPE" + struct.pack("<i", 2)))
    parts += [_ulog_message(b"A", struct.pack("<BH", 0, n) + name.encode()) for n, name in enumerate(topics)]
    parts.append(_ulog_message(b"D", struct.pack("<HQf", 2, 0, HOME_AMSL_M)))
    for t, east, north, up in rows or flight():
        us = round(1e6 * t)
        parts.append(_ulog_message(b"D", struct.pack("<HQ?", 1, us, up <= 0)))
        parts.append(
            _ulog_message(b"D", struct.pack("<HQddf", 0, us, *MAP.to_geo(east, north), HOME_AMSL_M + up))
        )
    return b"".join(parts)


def litchi(*rows):
    """Each row is metres east, north and up, and then a mapping of any other columns."""
    usual = {"heading(deg)": 0, "curvesize(m)": 0.2, "gimbalmode": 0, "actiontype1": -1, "speed(m/s)": 0}
    names = list(usual | {name: 0 for *_, own in rows for name in own})
    lines = [["latitude", "longitude", "altitude(m)", *names]]
    for east, north, up, own in rows:
        values = usual | own
        lines.append(
            [*MAP.to_geo(east, north), up, *(values.get(n, -1 if "type" in n else 0) for n in names)]
        )
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


def tags(**values):
    return "".join(f"<wpml:{name}>{value}</wpml:{name}>" for name, value in values.items())


def dji_point(index, east, north, **values):
    lat, lon = MAP.to_geo(east, north)
    point = f"<Point><coordinates>{lon},{lat}</coordinates></Point>"
    return f"<Placemark>{point}{tags(index=index, **values)}</Placemark>\n"


def dji_actions(*actions, trigger="reachPoint", every=0, until=0):
    listed = "".join(
        tags(action=tags(actionActuatorFunc=name, actionActuatorFuncParam=tags(**given)))
        for name, given in actions
    )
    when = tags(actionTriggerType=trigger, actionTriggerParam=every)
    return tags(actionGroupEndIndex=until, actionTrigger=when) + listed


def wpml(*points, finish="goHome", **folder):
    settings = tags(**{"executeHeightMode": "relativeToStartPoint", "autoFlightSpeed": 3} | folder)
    config = tags(missionConfig=tags(finishAction=finish, takeOffSecurityHeight=20))
    return f"<kml><Document>{config}\n<Folder>{settings}\n{''.join(points)}</Folder></Document></kml>"


def inav(*items):
    """Each is its number, its action, its place in metres or None, and its parameters."""
    lines = []
    for number, action, place, *parameters in items:
        lat, lon = MAP.to_geo(*place[:2]) if place else (0, 0)
        given = "".join(f' parameter{count}="{value}"' for count, value in enumerate(parameters, 1))
        alt = place[2] if place else 0
        lines.append(
            f'<missionitem no="{number}" action="{action}" lat="{lat}" lon="{lon}" alt="{alt}"{given}/>\n'
        )
    return f"<mission>\n{''.join(lines)}</mission>"
