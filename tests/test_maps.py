import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.text import Text
from pyproj import Geod, Transformer

from seisgrid.anisotropy.output.figures.station_map import station_map
from seisgrid.formats.models.frames import Frame
from seisgrid.report.coasts import lines_within
from seisgrid.report.landmarks import add_landmarks
from seisgrid.report.maps import draw_values, dress_map, station_marks

EARTH = Geod(ellps="WGS84")
# Longitude and latitude.
MALIN_HEAD, MIZEN_HEAD, CARNSORE_POINT = (-7.39, 55.38), (-9.82, 51.45), (-6.36, 52.17)
ATHLONE, IRISH_SEA, BELLEEK = (-7.94, 53.42), (-5.3, 53.5), (-8.09, 54.48)
CAPE_DEZHNEV, CAPE_PRINCE_OF_WALES = (-169.65, 66.08), (-168.09, 65.6)
CAPE_MORRIS_JESUP, CAPE_CHELYUSKIN = (-33.4, 83.63), (104.25, 77.72)


def drawn(x, y, frame=None):
    axes = Figure().add_subplot(xlim=x, ylim=y, xticks=[], yticks=[])
    add_landmarks(axes, frame)
    axes.figure.draw_without_rendering()
    return axes


def line(axes, name):
    return axes.findobj(lambda each: each.get_gid() == name)[0].get_xydata()


def scale_bar(axes):
    return line(axes, "scale")[1, 0], axes.artists[-1].findobj(Text)[0].get_text()


def km_to(points, place):
    points = points[np.isfinite(points[:, 0])]
    return EARTH.inv(*points.T, *np.broadcast_to(place, points.shape).T)[2].min() / 1000


def test_ireland_has_its_headlands_and_its_border():
    axes = drawn((-11, -5), (51, 56))
    coasts, borders = line(axes, "coasts"), line(axes, "borders")
    assert all(km_to(coasts, cape) < 3 for cape in (MALIN_HEAD, MIZEN_HEAD, CARNSORE_POINT))
    island = Path(max(np.split(coasts, np.flatnonzero(np.isnan(coasts[:, 0]))), key=len)[1:])
    assert island.contains_points([ATHLONE, IRISH_SEA]).tolist() == [True, False]
    assert km_to(borders, BELLEEK) < 5
    assert km_to(borders, ATHLONE) > 60


@pytest.mark.parametrize("west", [172, -188])
def test_coasts_carry_on_across_the_date_line(west):
    coasts = line(drawn((west, west + 24), (63, 69)), "coasts")
    assert max(km_to(coasts, CAPE_DEZHNEV), km_to(coasts, CAPE_PRINCE_OF_WALES)) < 15
    assert west - 2 < np.nanmin(coasts[:, 0]) < west + 7
    assert west + 23 < np.nanmax(coasts[:, 0]) < west + 26


@pytest.mark.parametrize("size", [100, 1000, 40000])
def test_the_globe_shows_no_cut_at_the_date_line_or_the_pole(size):
    coasts = lines_within("coasts", (-180, 180), (-90, 90), size)
    steps = np.diff(coasts, axis=0)
    assert np.nanmin(coasts[:, 1]) > -80
    assert np.nanmax(abs(steps)) < 20
    assert not np.any((abs(coasts[1:, 0]) == 180) & (steps[:, 0] == 0))


def test_any_view_holds_just_the_globes_points_that_lie_in_it():
    random, globe = np.random.default_rng(1), lines_within("coasts", (-180, 180), (-90, 90), 40000)
    for west, south, width, height in random.uniform([-360, -90, 1, 1], [360, 80, 359, 90], (20, 4)):
        part = lines_within("coasts", (west, west + width), (south, south + height), 40000)
        inside = []
        for (x, y), east in ((globe.T, (globe[:, 0] - west) % 360), (part.T, part[:, 0] - west)):
            inside.append(
                np.unique((x % 360 + 1j * y)[(east > 0) & (east < width) & (y > south) & (y < south + height)])
            )
        np.testing.assert_array_equal(*inside)


def test_a_plan_about_the_pole_has_the_coasts_on_all_sides():
    frame = Frame(89, 20)
    coasts = line(drawn((-1500, 1500), (-1500, 1500), frame), "coasts")
    for longitude, latitude in (CAPE_MORRIS_JESUP, CAPE_CHELYUSKIN):
        assert np.nanmin(np.hypot(*(coasts - frame.from_degrees(latitude, longitude)).T)) < 25
    assert np.nanmin(np.hypot(*(coasts - frame.from_degrees(90, 0)).T)) > 690


def test_a_plan_in_a_projection_has_its_coast_in_that_projections_metres():
    x, y = Transformer.from_crs(4326, 2157, always_xy=True).transform(*MALIN_HEAD)
    axes = drawn((x - 3e4, x + 3e4), (y - 5e4, y + 1e4), Frame(55.2, -7.3, "m", 2157))
    assert np.nanmin(np.hypot(*(line(axes, "coasts") - (x, y)).T)) < 2000


@pytest.mark.parametrize(
    ("half", "frame", "words"),
    [
        (0.4, Frame(*MALIN_HEAD[::-1]), "200 m"),
        (5, Frame(*MALIN_HEAD[::-1]), "2 km"),
        (900, Frame(unit="km"), "500 km"),
    ],
)
def test_a_small_map_or_a_mines_own_grid_has_a_bar_and_no_coast(half, frame, words):
    axes = drawn((-half, half), (-half, half), frame)
    assert len(line(axes, "coasts")) == len(line(axes, "borders")) == 0
    assert scale_bar(axes)[1] == words


@pytest.mark.parametrize(
    ("x", "y", "km", "parallel", "words"),
    [
        ((10, 11), (59.8, 60.2), 10, 60, "10 km"),
        ((170, 190), (-50, -30), 500, -40, "500 km along 40°S"),
        ((-180, 180), (-90, 90), 10000, 0, "10,000 km along the equator"),
        ((-180, 180), (80, 95), 1000, 85, "1,000 km along 85°N"),
    ],
)
def test_the_bar_is_as_long_as_it_says(x, y, km, parallel, words):
    degrees, text = scale_bar(drawn(x, y))
    assert text == words
    assert EARTH.line_length(np.linspace(0, degrees, 200), np.full(200, parallel)) == pytest.approx(
        1000 * km, rel=0.005
    )


def test_the_bar_gives_lengths_on_the_ground_in_a_stretched_projection():
    # Web Mercator doubles lengths at 60°N, where its northing is 8,399,738 m.
    metres, text = scale_bar(drawn((-5000, 5000), (8395000, 8405000), Frame(60, 0, "m", 3857)))
    assert (metres, text) == (pytest.approx(2000, rel=0.005), "1 km")


def test_coasts_follow_a_view_that_changes_and_do_not_widen_it():
    axes = Figure().add_subplot()
    draw_values(axes, Frame(), np.linspace(-8, -7.7, 5), np.linspace(53, 53.5, 5), np.ones(5), "")
    axes.figure.draw_without_rendering()
    assert np.ptp(axes.get_ylim()) < 1
    axes.update_datalim([MIZEN_HEAD])
    axes.autoscale_view()
    axes.figure.draw_without_rendering()
    assert km_to(line(axes, "coasts"), MIZEN_HEAD) < 3


def test_no_latitude_is_named_beyond_a_pole():
    axes = Figure().add_subplot()
    dress_map(axes, 85)
    assert [axes.yaxis.get_major_formatter()(value) for value in (90, 100)] == ["90°N", ""]


def test_a_survey_round_the_pole_stays_on_earth_and_its_key_fits_its_bars():
    layers = [{"layer": 1, "azimuth": 90, "delay": 1.2}]
    stations = {
        f"XX.S{longitude}": {
            "latitude": latitude,
            "longitude": longitude,
            "verdict": "consistent",
            "quotable": True,
            "layers": layers,
        }
        for latitude, longitude in ((-90, 0), (-78, 167), (-66, 110), (-70, -68), (-72, -170))
    }
    axes = station_map(stations, []).axes[0]
    assert axes.get_ylim()[0] == -90
    assert np.ptp(axes.get_xlim()) <= 380
    bar, *_, key = (np.ptp(each.get_xdata()) for each in axes.lines if each.get_linewidth() == 2)
    assert bar / np.ptp(axes.get_xlim()) == pytest.approx(key)


def test_only_the_first_sensor_down_a_borehole_is_labelled():
    axes = Figure().add_subplot(xlim=(0, 600), ylim=(0, 600))
    x = np.repeat([100.0, 130, 500], 20) + np.tile(0.2 * np.arange(20), 3)
    station_marks(axes, x, np.full(60, 300.0), [f"{hole}{level}" for hole in "ABC" for level in range(20)])
    assert [each.get_text() for each in axes.texts] == ["A0", "B0", "C0"]
    assert len(axes.lines[0].get_xdata()) == 60


def mapped_station(longitude, layers, **more):
    mantle = {"half_space": {"vp": 8.1}, "layers": more.pop("whole", layers)}
    place = {"latitude": 0, "longitude": longitude, "verdict": "consistent", "quotable": True}
    return {**place, "layers": layers, "model": mantle, "rung": "any", **more}


def directions(axes, width):
    """Of the first step of each line that wide, in the map's own coordinates: degrees clockwise from north."""
    lines = [each for each in axes.lines if each.get_linewidth() == width and each.get_transform() is axes.transData]
    return [np.degrees(np.arctan2(*np.diff(each.get_xydata()[-2:], axis=0)[0])) % 360 for each in lines]


def test_a_survey_map_keeps_crust_from_mantle_and_draws_a_slow_axis_crosswise():
    crustal = {"layer": 2, "azimuth": 20, "anisotropy": -0.05, "delay": 0.3, "vp": 6.4}
    tilted = {"layer": 2, "azimuth": 200, "anisotropy": 0.04, "delay": 0.9, "vp": 8.1, "plunge": 35}
    stations = {"XX.A": mapped_station(10, [crustal]), "XX.B": mapped_station(11, [tilted])}
    crust, mantle = station_map(stations, []).axes
    assert (crust.get_title(), mantle.get_title()) == ("Crust", "Mantle")
    assert directions(crust, 2) + directions(mantle, 2) == pytest.approx([110, 200])
    (arrow,) = (each for each in mantle.texts if getattr(each, "arrow_patch", None))
    assert np.degrees(np.arctan2(*np.subtract(arrow.xy, arrow.xyann))) % 360 == pytest.approx(200)


def test_a_survey_map_shows_a_dip_where_no_axis_is_found():
    station = mapped_station(10, [], whole=[{"strike": 20, "dip": 15}], verdict="undetermined")
    (axes,) = station_map({"XX.A": station}, []).axes
    assert (directions(axes, 0.9), directions(axes, 2)) == (pytest.approx([110]), [])
