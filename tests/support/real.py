"""Jobs for the real stations among the reference data."""

from contextlib import suppress
from unittest import mock

from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.observations import station
from seisgrid.anisotropy.observations.inputs.index import index_stations
from seisgrid.anisotropy.observations.inputs.loading import load_station
from seisgrid.anisotropy.selection.start import preparing_document
from seisgrid.batch.kinds import load_kind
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


def crust_inputs(path):
    """For each station of an automatic job, the arguments from which its crust is measured."""
    document, found = preparing_document(Document.read(path)), {}
    job = document.checked(Job)
    index = index_stations(document, job, load_kind("anisotropy").identify(document).files)
    for files in index.stations:
        with mock.patch.object(station, "crust_under", side_effect=StopIteration) as spy, suppress(StopIteration):
            station.observe(load_station(files, index.catalogue, job), [], job, is_automatic=True)
        found[files.code.split(".")[-1]] = spy.call_args.args
    return found


def solved_with(table, observations):
    """The summary of the job, with these observations in place of its own."""
    with mock.patch.multiple(
        "seisgrid.anisotropy.stages.prepare",
        observe=lambda *_: observations,
        load_station=mock.DEFAULT,
        index_stations=mock.DEFAULT,
    ):
        return solve(table)
