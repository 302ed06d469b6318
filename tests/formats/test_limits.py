"""Files past the limits are refused quickly, by a process that has little memory to spare."""

import subprocess
import sys

import pytest

from tests.formats.saving import saved

CAPPED = """
import resource, sys
from pathlib import Path
from seisgrid.errors import InputError
from seisgrid.formats.catalogues import picks
from seisgrid.formats.stations import reader as stations
from seisgrid.formats.models import geojson
from seisgrid.formats.models.grids.reader import read_grid
from seisgrid.formats.models.layers.reader import read_layers
from seisgrid.formats.text import name_value, settings

readers = {
    "stations": lambda path: stations.read_sensors([path]).epochs,
    "picks": lambda path: picks.read_bulletin([path]).events,
    "layers": read_layers,
    "grid": read_grid,
    "geojson": geojson.read_polygons,
    "toml": settings.Document.read,
    "items": name_value.read_items,
}
cap = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + 150 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for path in map(Path, sys.argv[1:]):
    try:
        readers[path.suffix[1:]](path)
        print(path, "was read")
    except InputError as error:
        print(error)
"""
# The reader; the file's start, a piece and its count; words of the message.
CASES = [
    ("stations", "", "\r\n", 10**7, "2,000,000 lines"),
    ("stations", "station,lat,lon\n", ",", 2 * 10**7, "100,000 characters"),
    ("stations", "station,lat,lon\nA,1," + "1" * 90_000, "x", 1, "not a number"),
    ("stations", "station,lat,lon", ",a", 1000, "1,000 columns"),
    ("picks", "A ? ? ? P ? 20200913 1226 41.5 GAU 0\n", "ab\n", 5 * 10**6, "2,000,000 lines"),
    ("layers", "(" + " " * 90_000, "x", 1, "no header"),
    ("grid", "1 9999 9999 9999\n", "1 ", 10, "30,000,000 nodes"),
    ("grid", "1 2 2 2\n", "5.5 ", 5 * 10**6, "far more numbers"),
    ("geojson", "", "[", 10**5, "nested too deeply"),
    ("geojson", "[", "[],", 5 * 10**6, "2,000,000 positions"),
    ("toml", "a = ", "[", 10**5, "nested too deeply"),
    ("toml", "a = " + "[" * 21, "]", 21, "nested too deeply"),
    ("toml", "a", ".a", 10**5, "nested too deeply"),
    ("toml", "a = 0x", "f", 10**4, "digits"),
    ("toml", "a = ", '"a', 10**6, "not valid TOML"),
    ("items", "", "(", 10**6, "nested over 20"),
]
MEGABYTES = {"stations": 200, "picks": 200, "layers": 200, "grid": 200, "geojson": 50, "toml": 4, "items": 4}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_files_past_the_limits_are_refused_under_a_memory_cap(tmp_path):
    expected = {
        saved(tmp_path, start + piece * count, f"{number}.{reader}"): words
        for number, (reader, start, piece, count, words) in enumerate(CASES)
    }
    for reader, limit in MEGABYTES.items():
        with (path := tmp_path / f"large.{reader}").open("wb") as sparse:
            sparse.truncate(limit * 2**20 + 1)
        expected[path] = f"limit of {limit} MB"
    done = subprocess.run([sys.executable, "-c", CAPPED, *expected], capture_output=True, text=True)
    for path in expected:
        path.unlink()
    assert done.returncode == 0, done.stdout + done.stderr
    for words, message in zip(expected.values(), done.stdout.splitlines(), strict=True):
        assert words in message
