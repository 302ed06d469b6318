"""Through Apptainer, in the image of container/seisgrid.def: `make test-container`."""

import os
import shutil
from contextlib import nullcontext

import pytest

from tests.support.jobs import command, write
from tests.support.pools import QUICK, SLURM, own_pool
from tests.support.runs import assert_same_result


@pytest.fixture(params=["htcondor", "slurm"])
def in_the_image(request, tmp_path):
    """Runs a command on a site whose workers use the image."""
    site = {"code": "container", "container_image": os.environ["SEISGRID_TEST_IMAGE"], "min_blocks": 3}
    if request.param == "slurm":
        site, pool = site | SLURM, nullcontext()
    else:
        site |= {**QUICK, "transfer_container": False}
        pool = own_pool(tmp_path / "pool", f"SINGULARITY = {shutil.which('apptainer')}")
    with pool as environment:
        yield lambda *line: command(*line, "--site", write(tmp_path / "site.toml", site), env=environment, cwd=tmp_path)


def test_check_finds_every_kind_in_the_image_s_own_python(in_the_image):
    done = in_the_image("check")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "at /usr/bin/python3\n" in done.stdout
    assert "anisotropy, locate, network, moment-tensor" in done.stdout


def test_a_survey_gives_the_same_bits(in_the_image, finished_survey, tmp_path):
    done = in_the_image("run", finished_survey.parent / "job.toml", "--out", "run", "--block-size", 3 * 324)
    assert done.returncode == 0, done.stderr
    assert_same_result(tmp_path / "run", finished_survey)
