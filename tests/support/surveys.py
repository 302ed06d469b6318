"""A small survey, and ways to leave it unfinished or to make one of its stations fail."""

import shutil
from pathlib import Path

from seisgrid.batch.folder import RunFolder
from tests.support.jobs import CRUST, job, mantle, write
from tests.support.records import events_and_streams, write_sac
from tests.support.runs import snapshot

RELEASED_SITES = Path(__file__).parents[1] / "stored" / "format1-sites"
STAGES = ("prepare", "sweep", "report")
# What each stage calls once for a station, and how to tell the station from its arguments.
_FAULTS = {
    "prepare": ("stages.prepare", "observe", "arguments[0].records.code == 'XX.B'"),
    "sweep": ("sweep.blocks", "SweepComputer._sweep_data", "arguments[1].station == 1"),
    "report": ("output.page", "station_page", "arguments[1]['station'] == 'XX.B'"),
}


def write_survey(folder, **tables):
    """Two sound stations, and one between them whose events are all too near for SKS."""
    for code, place, distance in (("A", (42.0, 75.0), 105), ("AB", (43.0, 75.0), 86), ("B", (42.5, 75.5), 110)):
        pairs = events_and_streams(station=code, place=place, p_back_azimuths=0, sks_distances=distance)
        write_sac(folder / "records", pairs[1:])
    azimuths = {"from": 0, "to": 170, "step": 10}
    grid = [CRUST, mantle([50, 60], 0.04, azimuths), mantle([80, 100], 0.02, azimuths)]
    tables = {"rf": None, "sks": {"distance": [90, 170]}, "stations": {}, **tables}
    return write(folder / "job.toml", job(records={"waveforms": "records"}, grid=grid, **tables))


def blocks_of(run, stage):
    return list(RunFolder.open(run).manifest.blocks_of(STAGES.index(stage)))


def stopped_in(run, stage):
    """Makes a finished survey one that lacks that stage's last block, and has planned no further."""
    folder, number = RunFolder.open(run), STAGES.index(stage)
    for block in range(blocks_of(run, stage)[-1], folder.manifest.blocks):
        folder.block_file(block).unlink()
    folder.save(stages=folder.manifest.stages[: number + 1], expected=folder.manifest.stages[number + 1 :])
    for name in ("summary.json", "results.h5", "report.html", "stations.csv"):
        (run / name).unlink()
    shutil.rmtree(run / "stations")
    return snapshot(run / "blocks")


def failing_station(folder, stage):
    """A folder for PYTHONPATH, with which every process meets an error at station B in that stage."""
    module, name, is_station = _FAULTS[stage]
    folder.mkdir(exist_ok=True)
    (folder / "sitecustomize.py").write_text(
        f"import seisgrid.anisotropy.{module} as module\n"
        f"def failing(*arguments, sound=module.{name}):\n"
        f"    return 1 / 0 if {is_station} else sound(*arguments)\n"
        f"module.{name} = failing\n"
    )
    return str(folder)
