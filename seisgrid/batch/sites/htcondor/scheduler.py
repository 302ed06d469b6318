"""The scheduler `htcondor`: a DAG that computes the missing blocks, stage after stage, and then merges them."""

import json
import os
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from seisgrid.batch.files import write_atomically
from seisgrid.batch.folder import RunFolder, log, tail
from seisgrid.batch.sites.bindings import HOW_TO_INSTALL, has_bindings
from seisgrid.batch.sites.config import HtcondorSite
from seisgrid.batch.sites.htcondor import personal_pool
from seisgrid.batch.sites.htcondor.event_log import BlockLog, DagLog
from seisgrid.batch.sites.rendering import Renderer, classad_string, submit_with_parcels
from seisgrid.batch.sites.rounds import LEDGER_NAME, Round, first_requests, read_ledger
from seisgrid.batch.sites.scheduler import Queue, Scheduler, call, check_path, remove_until_gone
from seisgrid.batch.sites.storage import Storage
from seisgrid.errors import InputError, SeisgridError

FOLDER_NAME = "htcondor"
PARCELS = f"{FOLDER_NAME}/parcels"
EVENTS_NAME = "events.log"
# More than any stage can take. `rounds` ends a DAG that gets nowhere.
_ROUNDS_PER_STAGE = 1000
# DAGMan would remove every job of a round when one fails. Versions without the first setting do that through
# the program that the second names. A DAG that is removed loses its jobs all the same: the schedd sees to that.
_KEEP_HEALTHY_JOBS = "\nDAGMAN_REMOVE_JOB_LIST_ON_FAILURE = False\nDAGMAN_CONDOR_RM_EXE = /bin/true\n"
# How long jobs wait for another machine: one that has finished a block, or one that may never match.
_WAIT_FOR_PROVEN, _WAIT_FOR_UNTRIED = 86_400, 600
# DAGMan passes its log's absolute path through a submit description, which would expand or cut these.
_UNSAFE_IN_PATH = ("$(", "\n", "\r", ",", '"')
_HOME_NAME = "home.txt"


def round_files(round_: Round, site: HtcondorSite) -> dict[str, str]:
    """The two files that blocks.sub reads."""
    values = {
        "memory_mb": round_.requests["memory"],
        "disk_mb": round_.requests["disk"],
        "wall_minutes": round_.requests["time"],
        "wall_seconds": 60 * round_.requests["time"],
        "held_seconds": site.release_seconds * round_.number_of_try**2,
        "avoided": ",".join(round_.avoided),
        "avoid_seconds": _WAIT_FOR_PROVEN if round_.others_work else _WAIT_FOR_UNTRIED,
    }
    return {"blocks.txt": round_.listing, "round.sub": "".join(f"{name} = {value}\n" for name, value in values.items())}


@cache
def _note_unread_logs() -> None:
    log.info("This run may have jobs that are not shown. %s", HOW_TO_INSTALL)


class HtcondorScheduler(Scheduler):
    unattended = True

    def __init__(self, folder: RunFolder, site: HtcondorSite) -> None:
        self._folder, self._site = folder, site
        self._home = folder.path.resolve() / FOLDER_NAME
        self._dag = DagLog(self._home / "run.dag.dagman.log")
        self._blocks = BlockLog(self._home / EVENTS_NAME)

    def render(self, blocks: Sequence[int]) -> dict[str, str]:
        check_path(self._home.parent, _UNSAFE_IN_PATH, "HTCondor")
        site, manifest = self._site, self._folder.manifest
        render = Renderer(site, self._folder)
        rounds = len(blocks) // site.jobs_per_submission + _ROUNDS_PER_STAGE * len(manifest.all_stages)
        files = {name: render(name) for name in ("blocks.sub", "merge.sub", "head.sh", "run.config")}
        files["run.config"] += _KEEP_HEALTHY_JOBS
        if manifest.is_staged:
            files["blocks.sub"] = submit_with_parcels(files["blocks.sub"], PARCELS)
        files["worker.sh"] = render.worker(in_sandbox=site.transfer_files, flat_output=False)
        files["run.dag"] = render("run.dag", rounds=rounds)
        stage = manifest.stages[manifest.stage_of(blocks[0]) if blocks else -1]
        files |= round_files(Round(blocks[: site.jobs_per_submission], first_requests(site, stage)), site)
        return {f"{FOLDER_NAME}/{name}": text for name, text in files.items()}

    def is_active(self) -> bool:
        if not (self._home / "run.dag.condor.sub").exists():
            return False
        return bool(self._call("condor_q", "-constraint", self._constraint(), "-af", "ClusterId").strip())

    def submit(self, blocks: Sequence[int], lock: int) -> None:
        if not has_bindings():
            raise InputError(HOW_TO_INSTALL)
        self._check_image()
        Storage(self._folder, self._site).upload_bundle()
        self.note_home()
        write_atomically(self._home / "pool.json", json.dumps(self._pool_environment()))
        for name in (EVENTS_NAME, LEDGER_NAME, "head.err", "merge.err", "run.dag.lock", "run.dag.dagman.log"):
            (self._home / name).unlink(missing_ok=True)
        self._call("condor_submit_dag", "-force", "-batch-name", "seisgrid", "run.dag", lock=lock)

    def poll(self) -> Queue:
        if not has_bindings():
            # The block files still tell what is done.
            if (self._home / EVENTS_NAME).exists() and not self._folder.summary():
                _note_unread_logs()
            return Queue()
        self._dag.update()
        self._blocks.update()
        error = self._dag.ending
        if self._dag.active and (former := self._former_path()):
            return Queue(False, {}, f"It was moved or copied from {former} while it had jobs, which stay there.")
        if not self._dag.active:
            error = error or tail(self._home / "merge.err") or tail(self._home / "head.err") or self._dagman_errors()
        jobs, ledger = self._blocks.jobs(), read_ledger(self._home)
        return Queue(self._dag.active, ledger.explain(jobs) if ledger else jobs, error)

    def cancel(self) -> None:
        remove_until_gone(
            self._folder.path, self.is_active, lambda: self._call("condor_rm", "-constraint", self._constraint())
        )

    def note_home(self) -> None:
        """Records where the DAG works. A folder that moves takes its logs along, but not its jobs."""
        write_atomically(self._home / _HOME_NAME, str(self._home.parent))

    def list_places(self) -> set[str]:
        """The pool's slots, named as `event_log` names them. Some pools do not tell."""
        try:
            listing = self._call("condor_status", "-af", "SlotID", "Machine")
        except SeisgridError:
            return set()
        return {f"slot{slot}@{machine}" for slot, machine in re.findall(r"(?m)^(\d+) (\S+)$", listing)}

    def _check_image(self) -> None:
        """One that HTCondor is to send from here. Only a worker can tell whether any other exists."""
        image = self._site.container_image or ""
        is_sent = self._site.transfer_container and not re.match(r"/cvmfs/|\w+://", image)
        if image and is_sent and not self._site.grid_resource and not (self._folder.path / image).exists():
            raise InputError(
                f"container_image: {self._folder.path / image} does not exist. Mend its name in the site file, or set "
                "transfer_container = false if only the workers have it."
            )

    def _former_path(self) -> str | None:
        try:
            noted = (self._home / _HOME_NAME).read_text(errors="surrogateescape")
        except FileNotFoundError:
            return None
        return None if noted == str(self._home.parent) else noted

    def _constraint(self) -> str:
        """Known by their folders, the jobs are found even if they were submitted by hand."""
        home, run = classad_string(str(self._home)), classad_string(str(self._home / ".."))
        return f"Iwd =?= {home} || Iwd =?= {run}"

    def _dagman_errors(self) -> str:
        lines = tail(self._home / "run.dag.dagman.out", 400).splitlines()
        return "\n".join([line for line in lines if re.search(r"\bERROR\b", line)][:3])

    def _pool_environment(self) -> dict[str, str]:
        """What points at the pool now. The mini-cluster stands in where the machine knows no other."""
        if self._site.personal_pool or ("CONDOR_CONFIG" not in os.environ and personal_pool.is_the_only_pool()):
            return personal_pool.environment()
        return {name: os.environ[name] for name in ("CONDOR_CONFIG", "PATH") if name in os.environ}

    def _call(self, *line: str | Path, lock: int | None = None) -> str:
        """Speaks to the pool that the run was last submitted to, so that any terminal will do."""
        environment = dict(os.environ)
        try:
            stored = json.loads((self._home / "pool.json").read_text())
        except (FileNotFoundError, ValueError):
            stored = self._pool_environment()
        if Path(stored.get("CONDOR_CONFIG", "")).is_file():
            environment["CONDOR_CONFIG"] = stored["CONDOR_CONFIG"]
        environment["PATH"] = os.pathsep.join(filter(None, (environment.get("PATH"), stored.get("PATH"))))
        if personal_pool.is_stopped(environment.get("CONDOR_CONFIG")) and line[0] == "condor_q":
            return ""
        return call(line, self._home, environment, lock)
