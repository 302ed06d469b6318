"""Jobs for the real stations among the reference data."""

from unittest import mock

from seisgrid.formats.text.settings import Document
from tests.support.jobs import solve


def real_job(data, name):
    """As a dictionary, with its paths in full. z16a has no job file, and takes that of ants."""
    table = Document.read(data / ("ants" if name == "z16a" else name) / "paper.toml").table
    if name == "z16a":
        del table["records"]
        return {
            **table,
            "rf": {"files": data / name, "convention": "ears"},
            "layer": [{**table["layer"][0], "thickness": 30}, *table["layer"][1:]],
        }
    return {**table, "records": {key: data / name / path for key, path in table["records"].items()}}


def solved_with(table, observations):
    """The summary of the job, with these observations in place of its own."""
    with mock.patch.multiple(
        "seisgrid.anisotropy.stages.prepare",
        observe=lambda *_: observations,
        load_station=mock.DEFAULT,
        index_stations=mock.DEFAULT,
    ):
        return solve(table)
