import h5py
import numpy as np
import pytest
from pyproj import Proj
from scipy.interpolate import interpn
from scipy.io import netcdf_file

from seisgrid.errors import InputError
from seisgrid.formats.models.files.companions import companion_files
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.models.grids.reader import read_grid

SIMPLE = "SIMPLE LatOrig 60.0 LongOrig 10.0 RotCW "
AXES = {"depth": [0.0, 10, 30], "latitude": np.linspace(44, 46, 5), "longitude": np.linspace(-121, -118, 7)}


def sampled(grid, latitude, longitude, depth, wave="vp"):
    east, north = Frame(*grid.origin).from_degrees(latitude, longitude)
    x, y = (east * np.sin(angle) + north * np.cos(angle) for angle in np.radians(grid.azimuths))
    return interpn((grid.z, grid.y, grid.x), getattr(grid, wave), (depth, y, x))[0]


def cell_velocity(x, y, z):
    return 5 + 0.004 * x + 0.002 * y + 0.02 * z


def nlloc(folder, transform="NONE", kind="VELOCITY FLOAT", stored=lambda v: v, dtype="<f4", wave="P"):
    centres = np.arange(11) * 40 - 180.0
    velocities = cell_velocity(*np.meshgrid(centres, centres, [0, 40, 80], indexing="ij"))
    stored(velocities).astype(dtype).tofile(folder / f"m.{wave}.mod.buf")
    (path := folder / f"m.{wave}.mod.hdr").write_text(f"11 11 3 -200 -200 -20 40 40 40 {kind}\nTRANSFORM {transform}\n")
    return path


@pytest.mark.parametrize(
    ("kind", "stored", "dtype"),
    [
        ("VELOCITY", lambda v: v, ">f4"),
        ("VELOCITY_METERS DOUBLE", lambda v: 1000 * v, "<f8"),
        ("SLOWNESS FLOAT", lambda v: 1 / v, "<f4"),
        ("SLOW_LEN DOUBLE", lambda v: 40 / v, ">f8"),
        ("VEL2 FLOAT", lambda v: v**2, "<f4"),
        ("SLOW2 FLOAT", lambda v: v**-2, ">f4"),
        ("SLOW2_METERS FLOAT", lambda v: (1000 * v) ** -2, "<f4"),
    ],
)
def test_nonlinloc_values_are_at_the_cells_centres(tmp_path, kind, stored, dtype):
    grid = read_grid(nlloc(tmp_path, "NONE", kind, stored, dtype))
    assert (grid.x[0], grid.z.tolist(), grid.origin, grid.vs) == (-180, [0, 40, 80], None, None)
    assert np.allclose(grid.vp, cell_velocity(grid.x, grid.y[:, None], grid.z[:, None, None]))


def simple(latitude, longitude):
    return 111.195 * (longitude - 10) * np.cos(np.radians(latitude)), 111.195 * (latitude - 60)


def projected(settings):
    return lambda latitude, longitude: Proj(f"{settings} +lat_0=60 +lon_0=10 +units=km")(longitude, latitude)


@pytest.mark.parametrize("origin", [None, (60.4, 11.0)])
@pytest.mark.parametrize(
    ("transform", "on_map"),
    [
        ("SIMPLE", simple),
        ("SDC", lambda lat, lon: (111.4138 * (lon - 10) * np.cos(np.radians(lat / 2 + 29.835)), 111.41 * (lat - 60))),
        (
            "LAMBERT RefEllipsoid Clarke-1880 FirstStdParal 50 SecondStdParal 55",
            projected("+proj=lcc +ellps=clrk80 +lat_1=50 +lat_2=55"),
        ),
        ("TRANS_MERC RefEllipsoid WGS-84 UseFalseEasting 0", projected("+proj=tmerc +ellps=WGS84")),
        ("AZIMUTHAL_EQUIDIST RefEllipsoid WGS-84", projected("+proj=aeqd +R=6378137")),
    ],
    ids=["simple", "sdc", "lambert", "mercator", "equidistant"],
)
def test_a_nonlinloc_grid_lies_where_its_transform_puts_it(tmp_path, transform, on_map, origin):
    grid = read_grid(nlloc(tmp_path, f"{transform} LatOrig 60 LongOrig 10 RotCW 30"), origin)
    assert (grid.origin, grid.azimuths) == (origin or (60, 10), (60, 330))
    for place in ((60.8, 11.5), (59.3, 8.9)):
        turned = complex(*on_map(*place)) * np.exp(-1j * np.radians(30))
        assert sampled(grid, *place, 10) == pytest.approx(cell_velocity(turned.real, turned.imag, 10), abs=2e-3)


def test_the_s_grid_beside_a_p_grid_is_read(tmp_path):
    files = [nlloc(tmp_path), nlloc(tmp_path, kind="SLOW_LEN", stored=lambda v: 80 / v, wave="S")]
    files += [each.with_suffix(".buf") for each in files]
    for path in files:
        assert np.allclose((grid := read_grid(path)).vp, 2 * grid.vs)
        assert sorted([path, *companion_files(path)]) == sorted(files)
    nlloc(tmp_path, SIMPLE + "0", wave="S")
    with pytest.raises(InputError, match="same nodes and TRANSFORM"):
        read_grid(files[0])


def test_unset_last_planes_are_not_used(tmp_path):
    grid = read_grid(nlloc(tmp_path, stored=lambda v: np.pad(v[:-1, :-1, :-1], (0, 1))))
    assert (grid.vp[-1, -1, -1], grid.remarks) == (pytest.approx(cell_velocity(180, 180, 40)), [])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"kind": "TIME FLOAT"}, "a TIME grid"),
        ({"kind": "ANGLE2D FLOAT"}, "ANGLE2D grid"),
        ({"dtype": "f8"}, "header calls for 1,452"),
        ({"transform": "POLAR LatOrig 1 LongOrig 1"}, "TRANSFORM POLAR"),
        ({"transform": "SIMPLE LatOrig 99 LongOrig 1"}, "LatOrig"),
        ({"kind": "VELOCITY FLOAT\nCASCADING_GRID 1 5"}, "cascading"),
        ({"stored": lambda v: 0 * v + 5000}, "no velocity between"),
    ],
)
def test_nonlinloc_refusals(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        read_grid(nlloc(tmp_path, **change))


def write_netcdf(path, variables, classic=True):
    """Each variable is its dimensions, its values and its attributes."""
    sizes = {
        name: size
        for names, values, _ in variables.values()
        for name, size in zip(names, np.shape(values), strict=True)
    }
    if classic:
        with netcdf_file(path, "w") as file:
            for name, size in sizes.items():
                file.createDimension(name, size)
            for name, (names, values, attributes) in variables.items():
                variable = file.createVariable(name, np.asarray(values).dtype, names)
                variable[...] = values
                variable._attributes.update(attributes)
        return path
    with h5py.File(path, "w") as file:
        for name, (_, values, attributes) in variables.items():
            file.create_dataset(name, data=values).attrs.update(attributes)
        for name, (names, _, _) in variables.items():
            for place, dimension in enumerate(() if name in sizes else names):
                file[dimension].make_scale()
                file[name].dims[place].attach_scale(file[dimension])
    return path


def node_velocity(depth, latitude, longitude):
    return 5 + 0.05 * depth + 0.3 * (latitude - 45) + 0.2 * ((longitude + 300) % 360 - 180)


def emc(folder, axes=AXES, fields=None, classic=True, order=tuple(AXES), **replaced):
    nodes = dict(zip(order, np.meshgrid(*(axes[name] for name in order), indexing="ij"), strict=True))
    variables = {name: ((name,), values, {}) for name, values in axes.items()}
    for name, (stored, attributes) in (fields or {"vp": (lambda v: v, {})}).items():
        variables[name] = (order, stored(node_velocity(**nodes)), attributes)
    return write_netcdf(folder / "model.nc", variables | replaced, classic)


@pytest.mark.parametrize("classic", [True, False])
@pytest.mark.parametrize(
    "form",
    [
        {},
        {"order": ("longitude", "depth", "latitude")},
        {"axes": {name: values[::-1] for name, values in AXES.items()}},
        {"axes": AXES | {"longitude": AXES["longitude"] + 360}},
        {"depth": (("depth",), [0.0, 1e4, 3e4], {"units": "meters"})},
        {"depth": (("depth",), [0.0, -1e4, -3e4], {"positive": "up"})},
        {"fields": {"Vp": (lambda v: 1000 * v, {"units": "m.s-1"})}},
        {
            "fields": {
                "v": (lambda v: (1000 * v).round().astype("i2"), {"long_name": "P-wave velocity", "scale_factor": 1e-3})
            }
        },
        {"fields": {"vs": (lambda v: v / 2, {}), "vp_vs": (lambda v: 0 * v + 2, {}), "dvp": (lambda v: -v, {})}},
    ],
    ids=["plain", "order", "descending", "0 to 360", "metres", "up", "m/s", "packed", "ratio"],
)
def test_every_layout_of_a_netcdf_model(tmp_path, form, classic):
    path = emc(tmp_path, classic=classic, **form)
    for origin in (None, (44.6, -120.2)):
        grid = read_grid(path, origin)
        assert grid.origin == (origin or (45, -119.5))
        assert sampled(grid, 45.4, -118.7, 15) == pytest.approx(node_velocity(15, 45.4, -118.7), abs=2e-3)


def test_a_model_of_s_alone_with_gaps(tmp_path):
    fields = {
        "vsv": (lambda v: np.where(v < 5, -999, 0 * v + 3), {"_FillValue": -999.0}),
        "vsh": (lambda v: 0 * v + 3.3, {}),
    }
    grid = read_grid(emc(tmp_path, fields=fields), vp_vs=1.8)
    assert np.allclose(grid.vs, np.sqrt((2 * 9 + 3.3**2) / 3)) and np.allclose(grid.vp, 1.8 * grid.vs)
    assert all(words in " ".join(grid.remarks) for words in ("only vs", "vsh", "no value"))


def test_a_depth_listed_twice_is_an_interface(tmp_path):
    stepped = {"vp": (lambda v: 0 * v + np.array([8, 8, 6, 6])[:, None, None], {})}
    grid = read_grid(emc(tmp_path, AXES | {"depth": [50.0, 30, 30, 0]}, stepped))
    assert [sampled(grid, 45, -120, depth) for depth in (29.9, 30.1)] == pytest.approx([6, 8])


def test_a_global_model_is_cut_out_across_its_seam(tmp_path):
    axes = {"depth": [0.0, 900, 1200, 2800], "latitude": np.arange(-90.0, 91, 5), "longitude": np.arange(0.0, 360, 5)}
    values = np.broadcast_to(8 + np.sin(np.radians(axes["longitude"])), (4, 37, 72))
    path = emc(tmp_path, axes, vp=(tuple(AXES), values, {}))
    grid = read_grid(path, (50, 0))
    assert (grid.z[-1], sampled(grid, 52, -2.5, 5)) == (1200, pytest.approx(8 - np.radians(2.5), abs=1e-3))
    with pytest.raises(InputError, match="`origin`"):
        read_grid(path)


def test_a_model_on_a_projection(tmp_path):
    x, y, z = np.arange(6e5, 9e5, 2e4), np.arange(4.9e6, 5.1e6, 2e4), np.array([0.0, 20])
    longitude, latitude = Proj("EPSG:32610")(*np.meshgrid(x, y), inverse=True)
    variables = {
        name: ((name,), values, {"units": "km" if name == "z" else "m"})
        for name, values in zip("xyz", (x, y, z), strict=True)
    }
    variables["vp"] = ("zyx", node_velocity(z[:, None, None], latitude, longitude), {})
    grid = read_grid(write_netcdf(tmp_path / "local.nc", variables))
    assert (grid.origin, grid.x[0]) == (None, 600)
    variables |= {"latitude": ("yx", latitude, {}), "longitude": ("yx", longitude, {})}
    grid = read_grid(write_netcdf(tmp_path / "placed.nc", variables))
    assert sampled(grid, 45.2, -119.3, 5) == pytest.approx(node_velocity(5, 45.2, -119.3), abs=2e-3)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"dvs": (lambda v: v - 6, {"units": "%"})}, "only dvs. A model of perturbations"),
        ({"vp": (lambda v: v, {"units": "percent"})}, "perturbations"),
        ({"vp": (lambda v: v - 6, {"units": "km/s"})}, "perturbation"),
        ({"vp": (lambda v: v * np.nan, {})}, "no node"),
    ],
)
def test_netcdf_refusals(tmp_path, fields, words):
    with pytest.raises(InputError, match=words):
        read_grid(emc(tmp_path, fields=fields))


@pytest.mark.parametrize("classic", [True, False])
def test_a_netcdf_file_that_is_cut_short(tmp_path, classic):
    path = emc(tmp_path, classic=classic)
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match="cannot be read as netCDF"):
        read_grid(path)


def test_nonlinloc_s_equidistant_map_is_of_a_sphere(tmp_path):
    def velocity(transform):
        return sampled(read_grid(nlloc(tmp_path, f"{transform} LatOrig 10 LongOrig 10 RotCW 0")), 11.5, 10, 10)

    north = 6378.137 * np.radians(1.5)
    assert velocity("AZIMUTHAL_EQUIDIST RefEllipsoid WGS-84") == pytest.approx(cell_velocity(0, north, 10), abs=1e-4)
