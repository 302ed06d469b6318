"""The runs to compare with. Many test processes wait side by side here, so each run is made once for all of them."""

import shutil
import subprocess
import sys

import pytest

import seisgrid
from seisgrid.batch.files import locked
from tests.support.catalogues import write_relocation_job
from tests.support.jobs import job, write
from tests.support.surveys import write_survey


@pytest.fixture(scope="session")
def made_once(tmp_path_factory, worker_id):
    """Gives the folder of that name, which the first process to ask fills."""
    shared = tmp_path_factory.getbasetemp() if worker_id == "master" else tmp_path_factory.getbasetemp().parent

    def folder_of(name, fill):
        with locked(shared / f"{name}.lock"):
            if not (shared / f"{name}.made").exists():
                shutil.rmtree(shared / name, ignore_errors=True)
                fill(shared / name)
                (shared / f"{name}.made").touch()
        return shared / name

    return folder_of


@pytest.fixture(scope="session")
def finished_run(made_once):
    """Of SKS alone, whose report is drawn soonest."""

    def fill(folder):
        seisgrid.run(write(folder / "job.toml", job(rf=None)), folder / "run", block_size=9 * 1296)

    return made_once("finished", fill) / "run"


@pytest.fixture(scope="session")
def finished_survey(made_once):
    def fill(folder):
        seisgrid.run(write_survey(folder), folder / "run", block_size=3 * 324, workers=1)

    return made_once("survey", fill) / "run"


@pytest.fixture(scope="session")
def finished_example(made_once):
    """Gives the local run of a kind's example, with its job file beside it."""

    def job_of(kind, folder):
        return write_relocation_job(folder) if kind == "relocated" else seisgrid.init(kind, folder)

    return lambda kind: made_once(kind, lambda at: seisgrid.run(job_of(kind, at), at / "run")) / "run"


@pytest.fixture(scope="session")
def bare_python(made_once):
    """One that has none of seisgrid's packages."""

    def fill(folder):
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
        for module in ("seisgrid", "numpy", "h5py"):
            assert subprocess.run([folder / "bin/python", "-Pc", f"import {module}"], capture_output=True).returncode

    return made_once("bare", fill) / "bin" / "python"
