import math

import pytest
from geographiclib.geodesic import Geodesic

from offboard.geodesy import AzimuthalEquidistant, GeoPoint, MidLatitude

PX4_SPHERE = Geodesic(6_371_000, 0)
ARDUPILOT_SPHERE = Geodesic(6_378_100, 0)
ORIGINS = [
    GeoPoint(47.4, 8.5),
    GeoPoint(-35.4, 149.2),
    GeoPoint(0, 0),
    GeoPoint(70, -150),
    GeoPoint(-17, 179.99),
    GeoPoint(52, -180),
]
BEARINGS_DEG = range(0, 360, 25)


def offset(bearing_deg, distance_m):
    return distance_m * math.sin(math.radians(bearing_deg)), distance_m * math.cos(math.radians(bearing_deg))


@pytest.mark.parametrize("origin", [*ORIGINS, GeoPoint(89.99, 20)], ids=str)
@pytest.mark.parametrize("distance_m", [0.05, 10_000, 1_000_000])
def test_px4_keeps_distance_and_bearing_on_its_sphere(origin, distance_m):
    projection = AzimuthalEquidistant(origin)
    for bearing_deg in BEARINGS_DEG:
        end = PX4_SPHERE.Direct(origin.lat_deg, origin.lon_deg, bearing_deg, distance_m)
        assert projection.to_local(end["lat2"], end["lon2"]) == pytest.approx(
            offset(bearing_deg, distance_m), abs=0.001
        )
        lat_deg, lon_deg = projection.to_geo(*offset(bearing_deg, distance_m))
        assert PX4_SPHERE.Inverse(lat_deg, lon_deg, end["lat2"], end["lon2"])["s12"] < 0.001


@pytest.mark.parametrize("origin", ORIGINS, ids=str)
def test_ardupilot_keeps_distance_and_mean_bearing_on_its_sphere(origin):
    for bearing_deg in BEARINGS_DEG:
        end = ARDUPILOT_SPHERE.Direct(origin.lat_deg, origin.lon_deg, bearing_deg, 10_000)
        mean_bearing_deg = bearing_deg + math.remainder(end["azi2"] - bearing_deg, 360) / 2
        local = MidLatitude(origin).to_local(end["lat2"], end["lon2"])
        assert math.dist(local, offset(mean_bearing_deg, 10_000)) < 0.1


@pytest.mark.parametrize("kind", [AzimuthalEquidistant, MidLatitude])
@pytest.mark.parametrize("origin", ORIGINS, ids=str)
def test_there_and_back(kind, origin):
    projection = kind(origin)
    for local in [(0, 0), *(offset(bearing_deg, 10_000) for bearing_deg in BEARINGS_DEG)]:
        lat_deg, lon_deg = projection.to_geo(*local)
        assert -180 <= lon_deg <= 180
        assert projection.to_local(lat_deg, lon_deg) == pytest.approx(local, abs=0.001)


def test_the_far_side_of_the_earth_is_far():
    assert math.hypot(*AzimuthalEquidistant(GeoPoint(47, 8)).to_local(-47, -172)) == pytest.approx(
        math.pi * 6_371_000
    )
