"""Stores a finished and a half-finished run of each kind in the present format: `python -m tests.stored.make`.

Run it once for each new format version. An archive that exists is what users have, and is never made again.
"""

import shutil
import tarfile
import tempfile
from pathlib import Path

import seisgrid
from seisgrid.formats.text.settings import Document
from seisgrid.version import FORMAT_VERSION
from tests.support.automatic import small_automatic
from tests.support.jobs import CRUST, job, mantle, write
from tests.support.sources import tensor_job
from tests.support.surveys import blocks_of, write_survey

JOBS = Path(__file__).parents[2] / "jobs"


def small_jobs():
    azimuths = {"from": 0, "to": 170, "step": 10}
    grid = [CRUST, mantle([50, 60], 0.04, azimuths), mantle([80, 100], 0.02, azimuths)]
    synthetic = {"p_back_azimuths": {"from": 0, "to": 320, "step": 40}, "noise": 0.002}
    yield "anisotropy", job(grid=grid, synthetic=synthetic), 648
    yield "survey", None, 648
    locate = Document.read(JOBS / "locate.toml").table
    kept = ("kind", "picks", "stations", "region", "velocity", "reverse")
    yield "locate", {**{key: locate[key] for key in kept}, "tests": 10, "graph": {"density": 0.01}}, 2
    network = Document.read(JOBS / "network.toml").table
    sources = {"latitude": [42, 42.5, 43], "longitude": [74.5, 75.5, 76.5], "depth": 10}
    yield "network", {**network, "sources": sources, "design": {**network["design"], "add": 2, "starts": 3}}, 2
    yield "moment-tensor", tensor_job(source={"depth": [8, 10]}), 1


def staged_jobs():
    yield "automatic", small_automatic()
    fault = Document.read(JOBS / "locate-fault.toml").table
    yield "sharpened", {**fault, "station_terms": {"rounds": 1}, "graph": {"density": 0.05}}
    ranged = tensor_job(uncertainty={"models": 8})
    yield "ranged", {key: table for key, table in ranged.items() if key not in ("source", "inversion")}


def with_inputs(folder, table):
    if isinstance(stations := table.get("stations"), str):
        shutil.copytree(JOBS / Path(stations).parent, folder / Path(stations).parent)
    return write(folder / "job.toml", table)


def store(table, block_size, archive):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = with_inputs(folder, table) if table else write_survey(folder)
        seisgrid.run(path, folder / "finished", block_size=block_size)
        # Reports are plain pages, and most of the bytes. A survey's last blocks hold them too; a merge draws them anew.
        for figures in list((folder / "finished").rglob("figures")):
            shutil.rmtree(figures)
        for page in list((folder / "finished").rglob("report.html")):
            page.unlink()
        for block in [] if table else blocks_of(folder / "finished", "report")[1:]:
            (folder / "finished" / "blocks" / f"{block:06d}.h5").unlink()
        blocks = seisgrid.split(folder / "job.toml", folder / "half", block_size=block_size)
        (folder / "half" / "blocks").mkdir(exist_ok=True)
        for block in sorted((folder / "finished" / "blocks").glob("*.h5"))[:blocks:2]:
            shutil.copy(block, folder / "half" / "blocks")
        pack(folder, archive)


def store_staged(table, archive):
    """Its stages are planned one by one, so the unfinished run is the finished one with blocks taken away."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seisgrid.run(with_inputs(folder, table), folder / "finished")
        shutil.rmtree(folder / "finished" / "figures")
        (folder / "finished" / "report.html").unlink()
        pack(folder, archive)


def pack(folder, archive):
    with tarfile.open(archive, "x:xz") as packed:
        packed.add(folder, ".", filter=lambda member: member.replace(uid=0, gid=0, uname="", gname="", deep=False))


if __name__ == "__main__":
    for name, table in staged_jobs():
        if not (archive := Path(__file__).with_name(f"format{FORMAT_VERSION}-{name}.tar.xz")).exists():
            store_staged(table, archive)
    for name, table, block_size in small_jobs():
        if not (archive := Path(__file__).with_name(f"format{FORMAT_VERSION}-{name}.tar.xz")).exists():
            store(table, block_size, archive)
