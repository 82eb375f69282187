"""Height models, judged against the functions that their files were written from."""

import math
import pickle
import sys
import zipfile

import numpy as np
import pytest

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.readers.load import load_mission
from offboard.readers.terrain import ground as ground_module
from offboard.readers.terrain import kept
from offboard.readers.terrain.files import open_heights
from offboard.readers.terrain.ground import Ground
from tests.readers.hills import BASE_M, HOME, write_geotiff, write_hgt

POINTS = np.random.default_rng(0).uniform(-400, 400, (200, 2))
US_FOOT_M = 1200 / 3937


def slope(east, north):
    return 0.3 * east - 0.2 * north


def waves(east, north):
    return 30 * np.sin(east / 150) + 20 * np.sin(north / 100)


def ground_of(*files, home=HOME):
    return Ground.of(open_heights(files), home)


def worst_m(ground, shape, points=POINTS):
    heights_m = ground.ground_m(points)
    assert [ground.under_m(*each) for each in points.tolist()] == pytest.approx(heights_m, abs=1e-3)
    return np.abs(heights_m - shape(*points.T)).max()


@pytest.fixture
def rasterio():
    return pytest.importorskip("rasterio", reason="GeoTIFF needs the geotiff extra")


@pytest.mark.parametrize(
    ("home", "zipped"), [(HOME, False), (GeoPoint(-35.4, -70.6), True), (GeoPoint(-16.5, 179.99), False)]
)
def test_a_tile_gives_the_ground_above_home(tmp_path, home, zipped):
    ground = ground_of(write_hgt(tmp_path, home, slope, zipped=zipped), home=home)
    assert ground.under_m(0, 0) == 0
    assert worst_m(ground, slope) < 1.0  # A tile holds whole metres.


@pytest.mark.parametrize("home", [GeoPoint(47.0001, 8.0001), GeoPoint(-17.0001, 179.9999)])
def test_tiles_in_a_folder_meet_with_no_seam(tmp_path, home):
    for north, east in (0.1, 0.1), (0.1, -0.1), (-0.1, 0.1), (-0.1, -0.1):
        at = GeoPoint(home.lat_deg + north, math.remainder(home.lon_deg + east, 360))
        write_hgt(tmp_path, home, slope, at=at)
    (tmp_path / "N10E010.hgt").write_bytes(b"a damaged tile that is far away")
    assert worst_m(ground_of(tmp_path, home=home), slope) < 1.0


def test_a_missing_tile_is_named_with_where_to_get_it(tmp_path):
    ground = ground_of(write_hgt(tmp_path, HOME, slope))
    assert math.isnan(ground.under_m(40_000, 0))
    assert np.isnan(ground.ground_m(np.array([[40_000, 0], [math.nan, 0], [math.inf, 1]]))).all()
    assert "N47E009.hgt" in ground.why_unknown(40_000, 0)
    assert "https://" in ground.why_unknown(40_000, 0)
    with pytest.raises(InputError, match=r"home: .*S01W001\.hgt"):
        ground_of(tmp_path, home=GeoPoint(-0.5, -0.5))


def test_a_void_is_unknown_until_another_model_fills_it(tmp_path):
    def with_void(east, north):
        return np.where(np.hypot(east - 300, north) < 100, np.nan, slope(east, north))

    holed = write_hgt(tmp_path, HOME, with_void, zipped=True)
    assert math.isnan(ground_of(holed).under_m(300, 0))
    assert "void at 47.40000, 8.55399; fill it" in ground_of(holed).why_unknown(300, 0)
    assert worst_m(ground_of(holed, write_hgt(tmp_path, HOME, slope)), slope) < 1.0


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("hill.hgt", b"", "no georeference.*N47E008.hgt"),
        ("N47E008.hgt", b"\0" * 100, "100 bytes.*download it again"),
        ("N47E008.hgt.zip", b"PK\3\4", "damaged.*download it again"),
        ("hill.png", b"\x89PNG", "not a height model"),
        ("hill.npz", b"", "not the terrain that a run kept"),
        ("gone.hgt", None, "cannot be read: No such file"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, name, content, words):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=words):
        open_heights([tmp_path / name])


def test_an_empty_folder_and_an_empty_zip_are_refused(tmp_path):
    with pytest.raises(InputError, match="holds no SRTM"):
        open_heights([tmp_path])
    zipfile.ZipFile(tmp_path / "N47E008.zip", "w").close()
    with pytest.raises(InputError, match=r"home: .*must hold one \.hgt"):
        ground_of(tmp_path)


def test_a_file_that_goes_away_makes_the_ground_unknown_and_raises_nothing(tmp_path):
    file = write_hgt(tmp_path, HOME, slope)
    ground = ground_of(file)
    file.unlink()
    assert ground.under_m(100, 0) == pytest.approx(30, abs=1)
    assert math.isnan(ground.under_m(10_000, 0))
    assert "cannot be read" in ground.why_unknown(10_000, 0)


@pytest.mark.parametrize(
    "options",
    [
        {"compress": "deflate", "predictor": 3, "tiled": True},
        {"crs": "EPSG:4326", "pixel": 1e-4, "compress": "lzw", "dtype": "float64"},
        {"crs": "EPSG:2056", "compress": "zstd", "bigtiff": "yes"},
        {"crs": "EPSG:3857", "pixel": 8.0},
        {"crs": "EPSG:3413", "side": 300},  # Its rows run far from east.
        {"unit": "ft", "unit_m": 0.3048},
        {"unit": "US survey foot", "unit_m": US_FOOT_M},
        {"crs": "EPSG:32632+6360", "unit_m": US_FOOT_M},  # Only its vertical system says feet.
    ],
    ids=str,
)
def test_a_geotiff_in_any_projection_compression_and_unit(tmp_path, rasterio, options):
    assert worst_m(ground_of(write_geotiff(tmp_path / "a.tif", HOME, waves, **options)), waves) < 0.1


def test_points_tie_to_a_pixel_s_middle_and_areas_to_its_corner(tmp_path, rasterio):
    area = write_geotiff(tmp_path / "area.tif", HOME, waves, pixel=30.0)
    point = write_geotiff(tmp_path / "point.tif", HOME, waves, pixel=30.0, tags={"AREA_OR_POINT": "Point"})
    with rasterio.Env(GTIFF_POINT_GEO_IGNORE=True), rasterio.open(area) as one, rasterio.open(point) as other:
        assert other.transform.c - one.transform.c == pytest.approx(15)  # as the files themselves have it
    assert worst_m(ground_of(area), waves) < 0.5
    assert worst_m(ground_of(point), waves) < 0.5


def test_adjoining_geotiffs_meet_with_no_step(tmp_path, rasterio):
    with rasterio.open(write_geotiff(tmp_path / "whole", HOME, slope, pixel=30.0, side=40)) as whole:
        for name, first in ("west.tif", 0), ("east.tif", 20):
            corner = rasterio.Affine(30, 0, whole.transform.c + 30 * first, 0, -30, whole.transform.f)
            profile = whole.profile | {"width": 20, "transform": corner}
            with rasterio.open(tmp_path / name, "w", **profile) as half:
                half.write(whole.read(window=((0, 40), (first, first + 20))))
    assert worst_m(ground_of(tmp_path), slope) < 0.05


def test_a_survey_in_another_datum_is_levelled_with_the_tile_round_it(tmp_path, rasterio):
    write_geotiff(tmp_path / "survey.tif", HOME, lambda east, north: slope(east, north) + 47, side=60)
    write_hgt(tmp_path, HOME, slope)
    assert worst_m(ground_of(tmp_path), slope) < 1.0


def test_merging_fine_pixels_loses_no_mast(tmp_path, rasterio):
    def mast(east, north):
        return 20.0 * (np.hypot(east - 10, north) < 0.1)

    ground = ground_of(write_geotiff(tmp_path / "a.tif", HOME, mast, pixel=0.1, side=300))
    near = np.stack(np.meshgrid(np.arange(8, 12, 0.04), np.arange(-2, 2, 0.04)), -1).reshape(-1, 2)
    assert ground.spacing_m == pytest.approx(2, abs=0.01)
    assert ground.ground_m(near).max() > 19


def test_home_is_not_anchored_on_a_tree_beside_it(tmp_path, rasterio):
    file = write_geotiff(tmp_path / "a.tif", HOME, lambda east, _: 15.0 * (east > -0.5), pixel=1.0, side=50)
    point = {"lat": HOME.lat_deg, "lon": HOME.lon_deg, "alt": 30}
    mission = load_mission({"terrain": str(file), "path": {"type": "route", "points": [point, [5, 5, 30]]}})
    with pytest.raises(InputError, match="drops by 15 m within 3 m"):
        mission.place(HOME)  # Until then, home was only a guess.


@pytest.mark.parametrize("void", [{"nodata": 0}, {}], ids=["declared", "undeclared"])
def test_a_geotiff_s_void_and_edge(tmp_path, rasterio, void):
    ground = ground_of(
        write_geotiff(tmp_path / "a.tif", HOME, lambda east, _: np.where(east > 300, np.nan, 0), **void)
    )
    assert np.isnan(ground.ground_m(np.array([[400, 0], [0, 520], [0, 490]]))).tolist() == [True, True, False]
    assert "a.tif has a void at" in ground.why_unknown(400, 0)
    assert "off the edge of a.tif, which spans 47.39" in ground.why_unknown(0, 520)


def test_a_hole_that_is_filled_with_zeros_is_a_void_and_the_sea_is_not(tmp_path, rasterio):
    hole = write_geotiff(tmp_path / "a.tif", HOME, lambda east, _: np.where(east > 200, -BASE_M, 0))
    assert "a.tif has a void at" in ground_of(hole).why_unknown(250, 0)
    assert math.isnan(ground_of(hole).under_m(250, 0))
    coast = write_geotiff(tmp_path / "b.tif", HOME, lambda east, _: np.where(east > 200, 0, 60) - BASE_M)
    assert ground_of(coast).under_m(250, 0) == pytest.approx(-60)


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform", "ignore:The given matrix")
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"transform": None}, "no georeference"),
        ({"count": 3}, "a picture and not heights"),
        ({"unit": "fathom"}, "'fathom', not metres or feet"),
        (
            {"crs": "+proj=utm +zone=32 +units=us-ft"},
            "does not say whether its heights are in metres or feet",
        ),
    ],
)
def test_a_geotiff_that_leaves_its_ground_in_doubt_is_refused(tmp_path, rasterio, options, words):
    with pytest.raises(InputError, match=words):
        open_heights([write_geotiff(tmp_path / "a.tif", HOME, slope, side=20, **options)])


def test_a_geotiff_without_rasterio_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    monkeypatch.delitem(sys.modules, "offboard.readers.terrain.geotiff", raising=False)
    (tmp_path / "a.tif").write_bytes(b"II*\0")
    with pytest.raises(InputError, match=r"pip install 'offboard\[geotiff\]'"):
        open_heights([tmp_path / "a.tif"])


def test_what_is_read_ahead_stays_in_memory_however_much_else_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(ground_module, "_KEPT_BYTES", 50_000)
    ground = ground_of(write_hgt(tmp_path, HOME, waves))
    ground.read_ahead(10_000, 6_000)
    far = np.linspace((-30_000, -20_000), (30_000, -20_000), 100)
    ground.ground_m(far)
    reads = ground.squares.reads
    ground.ground_m(np.vstack([2.4 * POINTS + (10_000, 6_000), np.linspace((10_000, 6_000), (0, 0), 500)]))
    assert ground.squares.reads == reads
    ground.ground_m(far)
    assert ground.squares.reads > reads  # The rest was let go.


def test_it_pickles_without_its_heights(tmp_path):
    ground = ground_of(write_hgt(tmp_path, HOME, waves, zipped=True))
    assert len(pickled := pickle.dumps(ground)) < 2000
    assert (pickle.loads(pickled).ground_m(POINTS) == ground.ground_m(POINTS)).all()


def test_a_kept_window_is_the_same_ground_from_another_home(tmp_path):
    file = write_hgt(tmp_path, HOME, waves)
    squares = ground_of(file).squares
    (tmp_path / "window.npz").write_bytes(kept.packed(squares, squares.keys_near([(0, 0)], 3000)))
    elsewhere = GeoPoint(*AzimuthalEquidistant(HOME).to_geo(1900, 2100))
    whole, window = (ground_of(each, home=elsewhere) for each in (file, tmp_path / "window.npz"))
    assert window.ground_m(POINTS) == pytest.approx(whole.ground_m(POINTS), abs=0.2)
