"""Driving runs on a real scheduler, and making their jobs misbehave."""

import os
import shlex
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import seisgrid
from seisgrid.batch.sites.bindings import binding
from tests.support.jobs import command
from tests.support.runs import wait_for

KINDS = ("anisotropy", "locate", "network", "moment-tensor")
QUICK = {"scheduler": "htcondor", "release_seconds": 0, "memory_mb": 200, "disk_mb": 200}
SLURM = {"scheduler": "slurm", "poll_seconds": 0.5}


def output_of(*line, **options):
    return subprocess.run(list(map(str, line)), check=True, capture_output=True, text=True, **options).stdout


def events(run, name, log="events.log"):
    everything = binding("htcondor2").JobEventLog(str(run / "htcondor" / log)).events(0)
    return [event for event in everything if event.type.name == name]


def events_by_block(run, name):
    blocks = {(each.cluster, each.proc): int(each["UserNotes"].split()[1]) for each in events(run, "SUBMIT")}
    found = {block: [] for block in blocks.values()}
    for event in events(run, name):
        found[blocks[event.cluster, event.proc]].append(event)
    return found


def once(tmp_path, block, action):
    """A set-up line that acts in the first job of one block."""
    seen = shlex.quote(str(tmp_path / f"seen-{block}"))
    return f'if [ "$block" = {block:06d} ] && mkdir {seen} 2>/dev/null; then {action}; fi'


def gate(tmp_path):
    """A set-up line that keeps jobs running until the file `open` exists."""
    return f"until [ -e {shlex.quote(str(tmp_path / 'open'))} ]; do sleep 0.2; done"


def damage(block):
    """Shell that spoils a block's file."""
    return f"printf X | dd of=blocks/{block:06d}.h5 bs=1 seek=600 conv=notrunc"


def status_when(run, condition, seconds=400):
    return wait_for(lambda: condition(status := seisgrid.status(run)) and status, seconds, pause=1)


def settled(run):
    return status_when(run, lambda status: status["state"] not in ("running", "merging"))


def assert_no_python_waits_in(run):
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            at_home = (process / "cwd").resolve().is_relative_to(run)
            assert not (at_home and b"python" in (process / "cmdline").read_bytes().split(b"\0")[0])


@contextmanager
def own_pool(home, *settings, cores=3):
    """A second mini-cluster with these lines of configuration. Yields the environment that points to it."""
    home.mkdir()
    (home / "local.config").write_text("".join(f"{line}\n" for line in settings))
    environment = {**os.environ, "SEISGRID_POOL": str(home), "CONDOR_CONFIG": str(home / "condor_config")}
    try:
        started = command("pool", "up", "--cores", cores, env=environment)
        assert started.returncode == 0, started.stderr
        yield environment
    finally:
        command("pool", "down", env=environment)
