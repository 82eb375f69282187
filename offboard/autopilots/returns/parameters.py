"""The parameters that decide a return. Each is given by all the names that it has had, the present one first."""

_PX4 = [("RTL_TYPE",), ("RTL_RETURN_ALT",), ("RTL_DESCEND_ALT",), ("RTL_LAND_DELAY",)]
NEEDED: dict[tuple[str, str], list[tuple[str, ...]]] = {
    ("px4", "multicopter"): [*_PX4, ("RTL_CONE_ANG",), ("RTL_MIN_DIST",), ("NAV_ACC_RAD",)],
    ("px4", "fixed-wing"): [*_PX4, ("RTL_LOITER_RAD",)],
    ("ardupilot", "multicopter"): [
        *((f"{name}_M", name) for name in ("RTL_ALT", "RTL_CLIMB_MIN", "RTL_ALT_FINAL")),
        ("RTL_CONE_SLOPE",),
    ],
    ("ardupilot", "fixed-wing"): [
        ("RTL_ALTITUDE", "ALT_HOLD_RTL"),
        ("RTL_RADIUS",),
        ("WP_LOITER_RAD",),
        ("RTL_AUTOLAND",),
    ],
}
# A small board has no rally points, and none of these.
WITH_RALLY: dict[str, list[tuple[str, ...]]] = {
    "px4": [],
    "ardupilot": [("RALLY_LIMIT_KM",), ("RALLY_INCL_HOME",)],
}
# These matter only over terrain, and a board that lacks one does without what it stands for.
_OVER_TERRAIN: dict[tuple[str, str], tuple[str, ...]] = {
    ("ardupilot", "multicopter"): ("RTL_ALT_TYPE",),
    ("ardupilot", "fixed-wing"): ("FS_GCS_ENABL", "MAV_GCS_SYSID", "SYSID_MYGCS"),
}
WITH_FOLLOWING = ("RNGFND1_TYPE", "WP_RFND_USE", "WPNAV_RFND_USE")


def return_parameters(autopilot: str, vehicle: str) -> list[str]:
    needed = (name for names in NEEDED[autopilot, vehicle] for name in names)
    return [*needed, *_OVER_TERRAIN.get((autopilot, vehicle), ())]
