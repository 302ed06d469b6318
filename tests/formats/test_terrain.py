import sys

import h5py
import numpy as np
import pytest
import tifffile
from pyproj import CRS

from seisgrid.errors import InputError
from seisgrid.formats.models.files.companions import companion_files
from seisgrid.formats.models.terrain.reader import read_terrain
from tests.formats.saving import FORMS, saved
from tests.formats.test_grids import write_netcdf

LONGITUDES, LATITUDES = np.array([10.0, 10.5, 11.0]), np.array([45.0, 45.25])
METRES = np.array([[100.0, 200, 300], [400, 500, 600]])
POINTS = [(x, y, METRES[j, i]) for i, x in enumerate(LONGITUDES) for j, y in enumerate(LATITUDES)]
XYZ = "".join(f"{x},{y},{z}\n" for x, y, z in POINTS)
ESRI = (
    "ncols 3\nnrows 2\nxllcorner 9.75\nyllcorner 44.875\ndx 0.5\ndy 0.25\nNODATA_value -1\n400 500 600\n100 200 300\n"
)
CORNER = {33550: (0.5, 0.25, 0), 33922: (0, 0, 0, 9.75, 45.375, 0)}


def assert_is_the_sample(terrain):
    assert terrain.in_degrees and not terrain.remarks
    for found, expected in ((terrain.x, LONGITUDES), (terrain.y, LATITUDES), (terrain.elevations, METRES / 1000)):
        np.testing.assert_allclose(found, expected)


def geotiff(folder, values=METRES[::-1], placing=CORNER, keys=((1024, 2),), texts=(), **options):
    directory = [1, 1, 0, len(keys), *(number for key, value in keys for number in (key, 0, 1, value))]
    tags = [(code, "d", len(numbers), numbers) for code, numbers in placing.items()]
    tags += [(34735, "H", len(directory), directory), *((code, "s", 0, text) for code, text in texts)]
    tifffile.imwrite(folder / "dem.tif", values, extratags=tags, **options)
    return folder / "dem.tif"


@pytest.mark.parametrize(
    "content",
    [
        XYZ,
        "# from GMT\n" + XYZ.replace(",", "\t"),
        FORMS["semicolons"](XYZ),
        FORMS["utf-16"](XYZ),
        "X,Y,Z\n" + XYZ,
        "lon,lat,z\n" + XYZ,
        "lat;lon;elev_km\n" + "".join(f"{y};{x};{z / 1000}\n" for x, y, z in POINTS),
        ESRI,
        ESRI.upper().replace("CORNER 9.75", "CENTER 10").replace("CORNER 44.875", "CENTER 45").replace("600\n", "600 "),
    ],
    ids=range(9),
)
def test_text_forms(tmp_path, content):
    assert_is_the_sample(read_terrain(saved(tmp_path, content)))


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"values": METRES[::-1].astype(">i2"), "compression": "lzw", "predictor": True},
        {"values": METRES[::-1].astype("f4"), "compression": "zlib", "predictor": True, "tile": (16, 16)},
        {"compression": "zstd", "bigtiff": True},
        {"placing": CORNER | {33922: (1, 1, 0, 10.5, 45, 0)}, "keys": ((1024, 2), (1025, 2))},
        {"placing": {34264: (0.5, 0, 0, 9.75, 0, 0.25, 0, 44.875, *[0] * 7, 1)}, "values": METRES},
        {"values": METRES[::-1] / 0.3048, "keys": ((1024, 2), (4099, 9002))},
        {"values": METRES[::-1] * 10, "texts": [(42112, '<GDALMetadata><Item role="scale">0.1</Item></GDALMetadata>')]},
    ],
    ids=["area", "lzw", "deflate", "zstd", "point", "matrix", "feet", "scaled"],
)
def test_geotiff_forms(tmp_path, form):
    assert_is_the_sample(read_terrain(geotiff(tmp_path, **form), None, "m"))


def test_a_job_whose_stations_are_in_km_may_have_a_raster_in_metres(tmp_path):
    terrain = read_terrain(geotiff(tmp_path), "km")
    assert (terrain.elevations.max(), "as metres" in terrain.remarks[0]) == (0.6, True)
    assert_is_the_sample(read_terrain(geotiff(tmp_path, METRES[::-1] / 1000), "km"))


@pytest.mark.parametrize(
    ("keys", "epsg", "km", "height_km"),
    [
        (((1024, 1), (3072, 32632)), 32632, 1e-3, 1e-3),
        (((1024, 1), (2048, 4326), (3072, 32767), (3074, 16135)), 32735, 1e-3, 1e-3),
        (((1024, 1), (3072, 2227)), 2227, 1.2 / 3937, 1.2 / 3937),
        ((), 0, 1e-3, 1e-3),
    ],
)
def test_a_projected_geotiff_with_a_gap(tmp_path, keys, epsg, km, height_km):
    placing = {33550: (10, 10, 0), 33922: (0, 0, 0, 500_000, 7_000_000, 0)}
    terrain = read_terrain(geotiff(tmp_path, METRES.astype("u2"), placing, keys, [(42113, "200")]), None, "m")
    assert (terrain.epsg, terrain.in_degrees) == (epsg, False)
    assert (terrain.x[0], terrain.y[-1]) == pytest.approx((500_005 * km, 6_999_995 * km), abs=1e-9)
    np.testing.assert_allclose(terrain.elevations[1] / height_km, [100, np.nan, 300])


def test_a_turned_raster_gives_points(tmp_path):
    turned = {34264: (0, 0.5, 0, 9.75, 0.25, 0.01, 0, 44.87, *[0] * 7, 1)}
    terrain = read_terrain(geotiff(tmp_path, METRES.T, turned))
    assert (terrain.x[-1], terrain.y[-1], terrain.elevations[-1]) == pytest.approx((11, 45.27, 0.6))


def test_files_beside_a_raster_place_it(tmp_path):
    path = geotiff(tmp_path, placing={}, keys=())
    world = saved(tmp_path, "10\n0\n0\n-10\n500005\n6999995\n", "dem.tfw")
    system = saved(tmp_path, CRS(32632).to_wkt("WKT1_ESRI"), "dem.prj")
    terrain = read_terrain(path)
    assert (terrain.epsg, terrain.x[0], terrain.y[0]) == pytest.approx((32632, 500.005, 6999.985))
    assert companion_files(path) == [system, world]


@pytest.mark.parametrize("classic", [True, False])
@pytest.mark.parametrize(("x", "y"), [("lon", "lat"), ("x", "y")])
def test_netcdf_grids(tmp_path, x, y, classic):
    variables = {x: ((x,), LONGITUDES, {}), y: ((y,), LATITUDES[::-1], {}), "z": ((x, y), METRES[::-1].T, {})}
    assert_is_the_sample(read_terrain(write_netcdf(tmp_path / "dem.grd", variables, classic)))


def test_an_srtm_tile(tmp_path):
    tile = np.zeros((1201, 1201), ">i2")
    tile[0, :2] = 1500, -32768
    terrain = read_terrain(saved(tmp_path, tile.tobytes(), "S10W077.hgt"))
    assert (terrain.x[0], terrain.y[-1], terrain.elevations[-1, 0]) == (-77, -9, 1.5)
    assert np.isnan(terrain.elevations[-1, 1])


@pytest.mark.parametrize(
    ("text", "units", "expected"),
    [
        ("0 0 5\n80 0 5\n0 60 4\n", (None, "m"), (0.08, 0.005)),
        ("0 0 5\n80 0 5\n0 60 4\n", (None, "mm"), (8e-5, 5e-6)),
        ("easting_m,northing_m,RL\n0,0,10250\n80,0,10200\n0,60,10100\n", (None, "km"), (0.08, 10.25)),
        ("x,y,elev_m\n0,0,250\n80,0,200\n0,60,\n", (None, "km"), (80, 0.25)),
    ],
)
def test_points_in_the_jobs_grid(tmp_path, text, units, expected):
    terrain = read_terrain(saved(tmp_path, text), *units)
    assert (terrain.in_degrees, terrain.epsg, terrain.elevations.ndim) == (False, 0, 1)
    assert (terrain.x.max(), terrain.elevations.max()) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(5))
def test_shuffled_rows_of_a_grid_across_the_date_line(tmp_path, seed):
    generator = np.random.default_rng(seed)
    metres = generator.integers(10, 3000, generator.integers(2, 6, 2))
    rows = [f"{(359.9 + i / 10) % 360 - 180:.1f} {j / 10} {metres[j, i]}\n" for j, i in np.ndindex(metres.shape)]
    terrain = read_terrain(saved(tmp_path, "".join(generator.permutation(rows))))
    assert np.allclose(terrain.elevations * 1000, metres) and np.allclose(np.diff(terrain.x), 0.1)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.csv", "lat,lon,elev_m\n1,1,\n", "line 2: has no elevation"),
        ("a.csv", "lat,lon,elevation\n1,1,2\n", "metres or in km"),
        ("a.csv", "breite,laenge,hoehe\n45,10,200\n", "no header line"),
        ("a.xyz", "10 45 2\n", "metres or in km"),
        ("a.xyz", "36 -120 200\n", "latitude first"),
        ("a.xyz", "10 45 200\n10 46\n", "line 2: has 2 numbers"),
        ("a.xyz", "#DIV/0!,45,200\n10,46,200\n", "line 1: .* not a row of numbers"),
        ("a.xyz", "1 10 45 200\n", "has 4 numbers"),
        ("a.xyz", "10 45 20000\n", "20 km is impossible"),
        ("a.asc", ESRI[:-4], "5 values"),
        ("a.asc", ESRI.replace("200", "2OO"), "line 9: '2OO'"),
        ("a.grd", "DSAA\n2 2\n", "Surfer"),
        ("a.laz", b"LASF\0", "LAS point cloud"),
        ("a.gz", b"\x1f\x8b\0", "gzip"),
        ("a.tif", b"II*\0\xff", "as a GeoTIFF"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals(tmp_path, name, content, words):
    with pytest.raises(InputError, match=words):
        read_terrain(saved(tmp_path, content, name))


def test_tiffs_that_are_refused(tmp_path, monkeypatch):
    for form, words in (
        ({"values": np.zeros((4, 4, 3), "u1")}, "colour picture"),
        ({"placing": {}}, "no cell size"),
        ({"keys": ((1024, 1), (3072, 32767), (3075, 1))}, "no EPSG code"),
    ):
        with pytest.raises(InputError, match=words):
            read_terrain(geotiff(tmp_path, **form))
    path = geotiff(tmp_path, compression="lzw")
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    with pytest.raises(InputError, match=r"seisgrid\[mine\]"):
        read_terrain(path)


UTM = {33550: (30, 30, 0), 33922: (0, 0, 0, 500000, 4200000, 0)}


@pytest.mark.parametrize(
    ("plane", "vertical", "km"),
    [(26910, 6360, 1.2 / 3937), (2227, 5703, 1e-3), (26910, 5715, -1e-3), (26910, 5030, 1e-3)],
)
def test_a_vertical_system_gives_the_unit_of_heights(tmp_path, plane, vertical, km):
    terrain = read_terrain(geotiff(tmp_path, placing=UTM, keys=((1024, 1), (3072, plane), (4096, vertical))))
    np.testing.assert_allclose(terrain.elevations, METRES * km)


def test_a_compound_system_beside_a_grid_gives_the_unit_of_heights(tmp_path):
    saved(tmp_path, CRS("EPSG:26910+6360").to_wkt(), "dem.prj")
    np.testing.assert_allclose(read_terrain(saved(tmp_path, ESRI, "dem.asc")).elevations, METRES * 1.2 / 3937)


def test_masked_and_transparent_cells_have_no_elevation(tmp_path):
    is_known = METRES[::-1] != 200
    expected = np.where(METRES == 200, np.nan, METRES / 1000)
    path = geotiff(tmp_path, METRES[::-1] * is_known, metadata=None)
    tifffile.imwrite(path, is_known, append=True, subfiletype=4, photometric="mask", metadata=None)
    np.testing.assert_allclose(read_terrain(path).elevations, expected)
    bands = np.stack([METRES[::-1], 255 * is_known], axis=-1)
    path = geotiff(tmp_path, bands, photometric="minisblack", planarconfig="contig", extrasamples=[2])
    np.testing.assert_allclose(read_terrain(path).elevations, expected)


def test_what_gdal_keeps_beside_a_raster_is_used_or_named(tmp_path):
    path, mask = geotiff(tmp_path, METRES[::-1]), tmp_path / "dem.tif.msk"
    tifffile.imwrite(mask, np.uint8(255 * (METRES[::-1] != 200)), compression="zlib")
    saved(tmp_path, "<PAMDataset><PAMRasterBand><Scale>2</Scale></PAMRasterBand></PAMDataset>", "dem.tif.aux.xml")
    terrain = read_terrain(path)
    np.testing.assert_allclose(terrain.elevations, np.where(METRES == 200, np.nan, METRES / 1000))
    assert companion_files(path) == [mask] and "is ignored, though it gives Scale" in terrain.remarks[0]
    (tmp_path / "dem.tif.aux.xml").write_bytes(bytes(50))
    assert read_terrain(path).remarks == terrain.remarks[1:]
    tifffile.imwrite(mask, np.ones((5, 5), np.uint8))
    with pytest.raises(InputError, match="its raster's size"):
        read_terrain(path)
    mask.rename(tmp_path / "dem.xyz.msk")
    with pytest.raises(InputError, match="only beside a GeoTIFF"):
        read_terrain(saved(tmp_path, "10 45 100\n11 45 100\n10 46 100\n", "dem.xyz"))


def test_netcdf_4_keeps_its_system_in_a_character(tmp_path):
    with h5py.File(tmp_path / "dem.nc", "w") as file:
        file["crs"], file["Band1"], file["x"], file["y"] = (
            np.bytes_(" "),
            METRES,
            6e6 + np.arange(3),
            2e6 + np.arange(2),
        )
        file["crs"].attrs["crs_wkt"], file["Band1"].attrs["grid_mapping"] = CRS(2227).to_wkt(), "crs"
        for axis, name in enumerate("yx"):
            file[name].make_scale()
            file["Band1"].dims[axis].attach_scale(file[name])
    terrain = read_terrain(tmp_path / "dem.nc")
    assert terrain.epsg == 2227 and terrain.x[0] == pytest.approx(6e6 * 1.2 / 3937)
