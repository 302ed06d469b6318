"""The mini-cluster: a personal HTCondor from the installed daemons, on loopback, for its owner only."""

import getpass
import json
import os
import re
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import jinja2

from seisgrid.batch.files import locked, write_atomically
from seisgrid.batch.folder import tail
from seisgrid.batch.sites.bindings import HOW_TO_INSTALL, has_bindings
from seisgrid.batch.sites.scheduler import call
from seisgrid.errors import InputError, RunError
from seisgrid.shipped import shipped_folder

_PATIENCE_SECONDS = 60
_NO_DAEMONS = (
    "HTCondor's daemons are not installed: there is no condor_master on the PATH or in /usr/sbin. Install them with "
    "`apt install condor` (Debian 13, Ubuntu), `conda install -c conda-forge htcondor`, or from "
    "https://htcondor.org/downloads. The Python package alone has no daemons, and the site `local` needs none."
)


@dataclass(frozen=True)
class PoolState:
    config: Path
    cores: int
    busy_cores: int
    jobs: int


def home() -> Path:
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return Path(os.environ.get("SEISGRID_POOL") or state / "seisgrid" / "pool").absolute()


def environment() -> dict[str, str]:
    """The variables that point `condor_*` commands at the running pool."""
    if _master() is None:
        raise InputError("The mini-cluster is not running. Start it with `seisgrid pool up`.")
    return dict(json.loads((home() / "environment.json").read_text()))


def is_the_only_pool() -> bool:
    return _master() is not None and not Path("/etc/condor/condor_config").exists()


def is_stopped(config: str | None) -> bool:
    """Whether `config` is this pool's, and the pool is down."""
    return config == str(home() / "condor_config") and _master() is None


def up(cores: int | None = None) -> PoolState:
    """Starts the pool unless it runs. Jobs that were queued when it stopped go on."""
    master = shutil.which("condor_master", path=os.pathsep.join((os.environ.get("PATH", ""), "/usr/sbin", "/sbin")))
    if master is None:
        raise InputError(_NO_DAEMONS if has_bindings() else f"{_NO_DAEMONS} {HOW_TO_INSTALL}")
    if not has_bindings():
        raise InputError(HOW_TO_INSTALL)
    if os.geteuid() == 0:
        raise InputError("HTCondor runs no jobs for root. Start the mini-cluster as an ordinary user.")
    folder, release = home(), Path(master).resolve().parents[1]
    for path in (folder, release):
        if re.search(r"[^\w./@+-]", str(path)):
            raise InputError(f"{str(path)!r}: HTCondor needs a path of plain characters. Set SEISGRID_POOL to one.")
    folder.mkdir(parents=True, exist_ok=True)
    folder.chmod(0o700)
    with locked(folder / "start.lock"):
        if _master() is None:
            _start(folder, master, release, cores or len(os.sched_getaffinity(0)))
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            with suppress(RunError, InputError):
                if (state := status()) and state.cores and _ask("condor_status", "-schedd", "-af", "Name"):
                    return state
            time.sleep(0.2)
    down()
    master_log = folder / "log" / "MasterLog"
    raise RunError(f"The mini-cluster did not start. {master_log} ends:\n{tail(master_log)}")


def status() -> PoolState | None:
    if _master() is None:
        return None
    slots = [line.split() for line in _ask("condor_status", "-af", "Cpus", "State")]
    busy = sum(int(cores) for cores, state in slots if state == "Claimed")
    jobs = _ask("condor_q", "-af", "ClusterId")
    return PoolState(home() / "condor_config", sum(int(cores) for cores, _ in slots), busy, len(jobs))


def down() -> bool:
    """Returns whether the pool was running. The master ends its own daemons and their jobs."""
    pid, deadline = _master(), time.monotonic() + _PATIENCE_SECONDS
    if pid is None:
        return False
    os.kill(pid, signal.SIGQUIT)
    while _master() is not None:
        if time.monotonic() > deadline:
            raise RunError(f"The mini-cluster's master, process {pid}, has not stopped.")
        time.sleep(0.2)
    return True


def _start(folder: Path, master: str, release: Path, cores: int) -> None:
    for name in ("log", "spool", "execute", "run", "lock"):
        (folder / name).mkdir(exist_ok=True)
    (folder / "log" / ".collector_address").unlink(missing_ok=True)
    helpers = [release / name for name in ("libexec/condor", "lib/condor/libexec", "libexec")]
    template = jinja2.Template((shipped_folder("templates") / "pool" / "condor_config.j2").read_text())
    settings = {"release": release, "libexec": next(filter(Path.is_dir, helpers), helpers[-1]), "cores": cores}
    write_atomically(folder / "condor_config", template.render(settings, folder=folder, user=getpass.getuser()) + "\n")
    path = os.pathsep.join((str(release / "bin"), str(release / "sbin"), os.defpath))
    variables = {"CONDOR_CONFIG": str(folder / "condor_config"), "PATH": path}
    write_atomically(folder / "environment.json", json.dumps(variables))
    with (folder / "log" / "master.out").open("w") as output:
        subprocess.run(
            [master, "-b", "-pidfile", folder / "master.pid"],
            cwd=folder,
            env={**variables, "HOME": str(Path.home())},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            check=False,
        )


def _master() -> int | None:
    """The master's process number, only while that process still is this pool's master."""
    with suppress(OSError, ValueError):
        pid = int((home() / "master.pid").read_text())
        if os.fsencode(home() / "master.pid") in Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0"):
            return pid
    return None


def _ask(*line: str) -> list[str]:
    return call(line, home(), {**os.environ, **environment()}).splitlines()
