"""This module reads DJI's WPML: the waylines.wpml of a KMZ, or failing that its template.kml.

A waypoint's speed and heading mode are those of the leg that starts at it.
"""

import math
from dataclasses import replace

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.readers.commands import MavCommand
from offboard.readers.draft import Draft, geo_point
from offboard.readers.item_writer import BRIEF_STOP_S, ItemWriter
from offboard.readers.items import FRAME_ABOVE_HOME, FRAMES_ABOVE_TERRAIN
from offboard.readers.overrides import Overrides
from offboard.readers.text import number
from offboard.readers.tracks import choose
from offboard.readers.xml_tree import Element
from offboard.wording import quoted, suggestion

_ABOVE_HOME, _ABSOLUTE = "relativetostartpoint", ("wgs84", "egm96")
_HEIGHT_MODES = (_ABOVE_HOME, *_ABSOLUTE, "abovegroundlevel", "realtimefollowsurface")
_FINISHES = ("gohome", "autoland", "noaction", "gotofirstwaypoint")
_MISS_OF_DAMPING = 0.4  # A turn misses a square corner by this share of its damping distance.
_NOTHING = Element("", 0, {})


def is_wpml(root: Element) -> bool:
    return any(root.all("missionconfig"))


def read_wpml(root: Element, overrides: Overrides) -> Draft:
    config = next(root.all("missionconfig"))
    folders = [folder for folder in root.all("folder") if any(folder.all("placemark"))]
    if not folders:
        raise InputError(
            "this DJI file holds no waypoints; if it is a template.kml, give the whole KMZ instead"
        )
    used: set[str] = set()
    names = [(f"wayline {count}", f"line {each.line}") for count, each in enumerate(folders, 1)]
    writer, first = ItemWriter(), None
    for folder in choose(folders, names, "waylines", overrides.line, used):
        wayline = _Wayline(folder, writer, overrides, used)
        if first is None:
            first = wayline
            wayline.approach(config)
        wayline.fly()
    assert first
    writer.place = f"the finish (line {config.line})"
    finish = _choice(config, "finishaction", _FINISHES, "gohome")
    if finish == "gotofirstwaypoint":
        writer.look_at(None)
        writer.go(*first.position(first.points[0]))
    ending = {"gohome": MavCommand.RETURN, "autoland": MavCommand.LAND}.get(
        finish, MavCommand.LOITER_UNLIMITED
    )
    writer.add(ending, 0, 0, 0, math.nan)
    draft = writer.draft(overrides, None, "multicopter")
    return replace(
        draft, used=draft.used | used, notes=tuple(n for n in draft.notes if "a height of 0" not in n)
    )


class _Wayline:
    def __init__(self, folder: Element, writer: ItemWriter, overrides: Overrides, used: set[str]) -> None:
        self._folder, self._writer = folder, writer
        if (kind := folder.text_of("templatetype") or "waypoint").lower() != "waypoint":
            raise InputError(
                f"line {folder.line}: this is DJI's template for {quoted(kind)}, which stores no waypoints; "
                "export the whole KMZ from DJI Pilot, whose waylines.wpml has them"
            )
        self.points = sorted(folder.all("placemark"), key=lambda each: _number(each, "index", 0.0))
        bounds.limit_points(len(self.points))
        system = _child(folder, "waylinecoordinatesysparam")
        holder, tag = (
            (folder, "executeheightmode") if folder.text_of("executeheightmode") else (system, "heightmode")
        )
        mode, self._home_m = _choice(holder if holder.line else folder, tag, _HEIGHT_MODES), 0.0
        self._frame = FRAME_ABOVE_HOME if mode in (_ABOVE_HOME, *_ABSOLUTE) else FRAMES_ABOVE_TERRAIN[0]
        if mode in _ABSOLUTE:
            if not isinstance(overrides.home_altitude_m, int | float):
                datum = (
                    "the WGS84 ellipsoid, which is up to 100 m from sea level"
                    if mode == "wgs84"
                    else "sea level"
                )
                raise InputError(
                    f"line {folder.line}: the heights are above {datum}; give home's height above the same "
                    "with --home-altitude M, or plan it relative to the take-off point"
                )
            self._home_m = overrides.home_altitude_m
            used.add("home_altitude_m")
        self._until_index = -1.0  # Photos at an interval stop at the waypoint with this index.
        # It arrives this high over the first waypoint, if that is lower.
        self._arrives_at_m: float | None = None

    def position(self, point: Element) -> tuple[GeoPoint, float, int]:
        place = f"line {point.line}"
        values = _child(point, "point").text_of("coordinates").split(",")
        if len(values) not in (2, 3):
            raise InputError(f"{place}: this waypoint's coordinates are not longitude,latitude")
        lon_deg, lat_deg = (number(value, f"{place}: each coordinate") for value in values[:2])
        if point.text_of("executeheight"):
            height_m = _number(point, "executeheight")
        else:
            height_m = (
                _number(self._folder, "globalheight")
                if _is_on(point, "useglobalheight")
                else _number(point, "height")
            )
        return geo_point(lat_deg, lon_deg, place), height_m - self._home_m, self._frame

    def approach(self, config: Element) -> None:
        """Add the take-off and the speed for the way to the first waypoint, on which the aircraft never descends.

        In DJI's mode "safely", it climbs to that waypoint's height before it sets off.
        """
        writer, (_, height_m, _) = self._writer, self.position(self.points[0])
        writer.place = f"the take-off (line {config.line})"
        safe_m = _number(config, "takeoffsecurityheight", 0.0)
        if config.text_of("flytowaylinemode").lower() != "pointtopoint":
            safe_m = max(safe_m, height_m)
        if safe_m >= 1:
            self._arrives_at_m = safe_m if safe_m > height_m else None
            writer.add(MavCommand.TAKEOFF, 0, 0, 0, math.nan, 0, 0, safe_m, frame=FRAME_ABOVE_HOME)
        writer.speed(
            _number(config, "globaltransitionalspeed", 0.0) or _number(self._folder, "autoflightspeed", 0.0)
        )

    def fly(self) -> None:
        writer = self._writer
        writer.place = f"the wayline (line {self._folder.line})"
        for action in _child(self._folder, "startactiongroup").all("action"):
            self._act(action)
        if self._arrives_at_m is not None:
            writer.place = f"the way to waypoint 1 (line {self.points[0].line})"
            writer.go(self.position(self.points[0])[0], self._arrives_at_m, self._frame, hold_s=BRIEF_STOP_S)
        heading, steering = math.nan, _NOTHING
        for count, point in enumerate(self.points, 1):
            writer.place = f"waypoint {count} (line {point.line})"
            is_smooth = steering.text_of("waypointheadingmode").lower() == "smoothtransition"
            steering = self._with_own_settings(
                point, "useglobalheadingparam", "waypointheadingparam", "globalwaypointheadingparam"
            )
            mode = steering.text_of("waypointheadingmode").lower()
            if is_smooth or (count == 1 and mode == "smoothtransition"):
                heading = _number(steering, "waypointheadingangle", math.nan)
            self._arrive(point, heading, is_end=count in (1, len(self.points)))
            heading = self._actions(point, heading)
            if count == len(self.points):
                writer.photos_every()
                continue
            own_mps = 0.0 if _is_on(point, "useglobalspeed") else _number(point, "waypointspeed", 0.0)
            writer.speed(own_mps or _number(self._folder, "autoflightspeed", 0.0))
            writer.look_at(self._target(steering) if mode == "towardpoi" else None, nose_only=True)
            if mode == "manually" or (mode == "fixed" and math.isnan(heading)):
                writer.warnings.add(
                    writer.place, f"the heading mode {mode} is not kept: the nose follows the course"
                )
            if mode != "fixed":
                heading = math.nan

    def _with_own_settings(self, point: Element, switch: str, tag: str, shared: str) -> Element:
        return _child(self._folder, shared) if _is_on(point, switch) else _child(point, tag)

    def _arrive(self, point: Element, heading: float, is_end: bool) -> None:
        turn = _child(point, "waypointturnparam")
        shared = _is_on(point, "useglobalturnparam")
        mode = (
            self._folder.text_of("globalwaypointturnmode") if shared else turn.text_of("waypointturnmode")
        ).lower()
        straight = _is_on(point, "usestraightline") or (
            shared and _is_on(self._folder, "globalusestraightline")
        )
        curved = mode.endswith("withcontinuitycurvature") and not straight
        rounded = mode == "coordinateturn" or (mode.startswith("topointandpass") and straight)
        self._writer.go(
            *self.position(point),
            heading=heading,
            tolerance_m=_MISS_OF_DAMPING * _number(turn, "waypointturndampingdist", 0.0) if rounded else 0.0,
            hold_s=BRIEF_STOP_S if mode.startswith("topointandstop") and not is_end else 0.0,
            command=MavCommand.SPLINE_WAYPOINT if curved else MavCommand.WAYPOINT,
        )

    def _target(self, steering: Element) -> GeoPoint:
        place, values = self._writer.place, steering.text_of("waypointpoipoint").split(",")
        if len(values) not in (2, 3):
            raise InputError(f"{place}: its point of interest is not latitude,longitude,height")
        lat_deg, lon_deg = (number(value, f"{place}: each coordinate") for value in values[:2])
        return geo_point(lat_deg, lon_deg, place)  # DJI does not use the height.

    def _actions(self, point: Element, heading: float) -> float:
        """Add a point's actions, and give the heading that they leave."""
        writer, index = self._writer, _number(point, "index", 0.0)
        if index >= self._until_index:
            writer.photos_every()
        for group in point.all("actiongroup"):
            trigger = _child(group, "actiontrigger")
            kind = trigger.text_of("actiontriggertype").lower()
            for action in group.all("action"):
                function = action.text_of("actionactuatorfunc").lower()
                if kind in ("multipletiming", "multipledistance") and function == "takephoto":
                    interval = _number(trigger, "actiontriggerparam")
                    writer.photos_every(*((interval, 0.0) if kind == "multipletiming" else (0.0, interval)))
                    self._until_index = _number(group, "actiongroupendindex", math.inf)
                elif (turned := self._act(action)) is not None:
                    heading = turned
        return heading

    def _act(self, action: Element) -> float | None:
        """Add an action, and give the heading that it turns to, if any."""
        writer, given, heading = self._writer, _child(action, "actionactuatorfuncparam"), None
        name = action.text_of("actionactuatorfunc")
        function = name.lower()
        aimed = function in ("orientedshoot", "accurateshoot")
        if function == "rotateyaw" or aimed:
            writer.turn(heading := _number(given, "aircraftheading"))
        if (
            aimed
            or function == "gimbalevenlyrotate"
            or (function == "gimbalrotate" and _is_on(given, "gimbalpitchrotateenable"))
        ):
            writer.tilt(_number(given, "gimbalpitchrotateangle"))
        if (
            function == "gimbalrotate"
            and _is_on(given, "gimbalyawrotateenable")
            and _number(given, "gimbalyawrotateangle", 0.0)
        ):
            writer.warnings.add(writer.place, "the gimbal's yaw is not set, only its pitch")
        if function == "takephoto" or aimed:
            writer.photo()
        elif function in ("startrecord", "stoprecord"):
            writer.video(function == "startrecord")
        elif function == "hover":
            writer.wait(_number(given, "hovertime"))
        elif function == "starttimelapse":
            writer.photos_every(seconds=_number(given, "minshootinterval"))
            self._until_index = math.inf
        elif function == "stoptimelapse":
            writer.photos_every()
        elif function not in ("rotateyaw", "gimbalrotate", "gimbalevenlyrotate"):
            writer.warnings.add(writer.place, f"the action {quoted(name)} is skipped")
        return heading


def _child(parent: Element, tag: str) -> Element:
    return next((child for child in parent.children if child.tag == tag), _NOTHING)


def _is_on(parent: Element, tag: str) -> bool:
    return parent.text_of(tag) == "1"


def _number(parent: Element, tag: str, default: float | None = None) -> float:
    if default is not None and not parent.text_of(tag):
        return default
    return number(parent.text_of(tag) or None, f"line {_child(parent, tag).line or parent.line}: {tag!r}")


def _choice(parent: Element, tag: str, words: tuple[str, ...], default: str = "") -> str:
    word = parent.text_of(tag).lower() or default
    if word not in words:
        raise InputError(f"line {parent.line}: {tag!r} is {quoted(word or None)}; {suggestion(word, words)}")
    return word
