"""The schedulers `glite` and `dirac`. No part of them runs on the head node, so commands fetch the output."""

import re
import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from seisgrid.batch.files import write_atomically
from seisgrid.batch.folder import RunFolder, log
from seisgrid.batch.sealed import BrokenSeal, open_verified
from seisgrid.batch.sites.config import GridSite
from seisgrid.batch.sites.grid.commands import DiracCommands, GliteCommands, GridJob, read_identifiers
from seisgrid.batch.sites.grid.sandbox import Sandboxes
from seisgrid.batch.sites.places import PlaceHistory
from seisgrid.batch.sites.records import read_record, write_record
from seisgrid.batch.sites.rendering import Renderer, jdl_with_inputs
from seisgrid.batch.sites.scheduler import OR_SHORTER_BLOCKS, BlockJob, JobState, Queue, Scheduler, call, shortage_in
from seisgrid.batch.sites.storage import Storage
from seisgrid.batch.supplies import supplies_of
from seisgrid.errors import RunError, SeisgridError

# A finished job's output is given up after this many failed fetches, over at least this many `poll_seconds`.
_FETCHES, _FETCH_POLLS = 5, 100
_STATES: dict[str, JobState] = {"queued": "queued", "running": "running", "unfetched": "held"}
# How gLite's logging service reports a job that it has purged.
_PURGED = r"(?i)no matching jobs found|identifier removed"


@dataclass
class _ServiceState:
    """state.json: the service's last answer, so that any number of terminals ask it only now and then.

    `jobs` are each block's state and reason. `unfetched` tells of a job when a fetch first failed, and how many have.
    """

    asked: float = 0.0
    jobs: dict[int, tuple[str, str]] = field(default_factory=dict)
    fetched: set[str] = field(default_factory=set)
    closed: set[str] = field(default_factory=set)
    unfetched: dict[str, tuple[float, int]] = field(default_factory=dict)
    places: PlaceHistory = field(default_factory=PlaceHistory)
    error: str = ""


def consecutive(blocks: Sequence[int], longest: int) -> Iterator[range]:
    """A parametric job takes a run of numbers with no holes."""
    start = 0
    for end in range(1, len(blocks) + 1):
        if end == len(blocks) or blocks[end] != blocks[end - 1] + 1 or end - start == longest:
            yield range(blocks[start], blocks[end - 1] + 1)
            start = end


class GridScheduler(Scheduler):
    unattended = False

    def __init__(self, folder: RunFolder, site: GridSite) -> None:
        self._folder, self._site = folder, site
        self._commands = GliteCommands(site) if site.scheduler == "glite" else DiracCommands()
        self._home = folder.path.absolute() / site.scheduler

    def check_templates(self) -> None:
        self._rendered(dict.fromkeys(range(2), ("input-2.h5",) * self._folder.manifest.is_staged))

    def render(self, blocks: Sequence[int]) -> dict[str, str]:
        manifest, home = self._folder.manifest, self._folder.path
        if blocks and manifest.stage_with(blocks[0]).needs_installation:
            blocks = []
        supplies = supplies_of(self._folder, blocks)
        return self._rendered({block: [str(path.relative_to(home)) for path in paths] for block, paths in supplies})

    def _rendered(self, supplies: Mapping[int, Sequence[str]]) -> dict[str, str]:
        render, name = Renderer(self._site, self._folder), self._site.scheduler
        files = {f"{name}/worker.sh": render.worker(in_sandbox=True, flat_output=True)}
        avoided = self._read_state().places.to_avoid(list(supplies))
        for group in self._groups(list(supplies)):
            text = render(self._commands.template, first=group.start, count=len(group), avoided=avoided)
            files[f"{name}/{_stem(group)}.jdl"] = jdl_with_inputs(text, supplies[group.start])
        return files

    def is_active(self) -> bool:
        queue = self._refreshed(0)
        if queue.error:
            raise RunError(queue.error)
        return queue.active

    def submit(self, blocks: Sequence[int], lock: int) -> None:
        """The service's command writes each identifier file itself, so no kill can lose a submitted job."""
        (self._home / "jobs").mkdir(exist_ok=True)
        stems = [_stem(group) for group in self._groups(blocks[: self._site.max_jobs])]
        sandboxes, storage = Sandboxes(self._folder, self._site), Storage(self._folder, self._site)
        fitted = {stem: sandboxes.fitted((self._home / f"{stem}.jdl").read_text()) for stem in stems}
        storage.upload_bundle()
        for number, (stem, (jdl, moved)) in enumerate(fitted.items(), len(self._identifier_files())):
            for file in moved:
                storage.upload(file)
            write_atomically(self._home / f"{stem}.jdl", jdl)
            name = self._home.name
            line = self._commands.submit(f"{name}/{stem}.jdl", f"{name}/jobs/{number:07d}-{stem}.id")
            call(line, self._folder.path, lock=lock)

    def poll(self) -> Queue:
        return self._refreshed(self._site.poll_seconds)

    def collect(self) -> None:
        """A service that does not answer keeps nothing that is at home from being merged."""
        if error := self._refreshed(0).error:
            log.info("%s", error)

    def cancel(self) -> None:
        with self._folder.lock("poll"):
            known = self._read_state()
            for path in self._open_files(known):
                jobs = self._follow(path, known)
                if live := [job.identifier for job in jobs if job.state in ("queued", "running")]:
                    call(self._commands.cancel(path, live), self._folder.path)
                known.closed.add(path.name)
                known.jobs = {block: job for block, job in known.jobs.items() if block not in _blocks_of(path)}
                write_record(self._home / "state.json", known)

    def _groups(self, blocks: Sequence[int]) -> Iterator[range]:
        longest = min(self._site.jobs_per_submission, self._site.max_jobs or len(blocks))
        # A parametric job's nodes share one sandbox, but in a chain each block has inputs of its own.
        return consecutive(blocks, longest if self._site.parametric and not self._folder.manifest.is_staged else 1)

    def _identifier_files(self) -> list[Path]:
        return sorted((self._home / "jobs").glob("*.id"))

    def _open_files(self, known: _ServiceState) -> list[Path]:
        return [path for path in self._identifier_files() if path.name not in known.closed and read_identifiers(path)]

    def _read_state(self) -> _ServiceState:
        return read_record(self._home / "state.json", _ServiceState) or _ServiceState()

    def _refreshed(self, stale_after: float) -> Queue:
        with self._folder.lock("poll"):
            known = self._read_state()
            paths = self._open_files(known)
            newest = max((path.stat().st_mtime for path in paths), default=0)
            if paths and (time.time() - known.asked >= stale_after or newest > known.asked):
                known.asked, known.error = time.time(), ""
                for path in paths:
                    try:
                        self._follow(path, known)
                    except SeisgridError as error:
                        known.error = f"The service could not be asked about its jobs. {error}"
                        break
                write_record(self._home / "state.json", known)
        jobs = {
            block: BlockJob(_STATES.get(state, "failed"), None, "" if state in ("queued", "running") else why)
            for block, (state, why) in known.jobs.items()
        }
        active = any(path.name not in known.closed for path in paths)
        return Queue(active, jobs, known.error if active else "")

    def _follow(self, path: Path, known: _ServiceState) -> list[GridJob]:
        """A submission is closed once its jobs have ended and their output is fetched."""
        try:
            answer = call(self._commands.status(path), self._folder.path)
        except RunError as error:
            if not re.search(_PURGED, str(error)):
                raise
            answer = ""
        jobs = self._commands.by_block(answer, read_identifiers(path), _blocks_of(path))
        for block, job in jobs.items():
            if job.state in ("queued", "running"):
                known.jobs[block] = (job.state, job.reason)
            elif job.identifier not in known.fetched or _is_pending(known, block):
                known.jobs[block] = self._settle(block, job, known)
        if not any(_is_pending(known, block) for block in jobs):
            known.closed.add(path.name)
        return list(jobs.values())

    def _settle(self, block: int, job: GridJob, known: _ServiceState) -> tuple[str, str]:
        """Fetches what an ended job has left. Returns the block's state and reason."""
        fault = "" if job.state == "lost" or job.identifier in known.fetched else self._fetch(job)
        reason = job.reason
        if job.state == "done" and fault:
            since, count = known.unfetched.get(job.identifier, (time.time(), 0))
            known.unfetched[job.identifier] = (since, count + 1)
            reason = f"its job is done, but its output could not be fetched: {fault}"
            if count + 1 < _FETCHES or time.time() - since < _FETCH_POLLS * self._site.poll_seconds:
                return "unfetched", reason
        elif job.state == "done":
            known.places.note_finish(job.place)
        else:
            known.places.note_failure(job.place, block)
            if resource := shortage_in(reason):
                shorter = OR_SHORTER_BLOCKS if resource == "time" else ""
                reason += f". Ask for more {resource} with `extra` in the site file{shorter}"
        known.fetched.add(job.identifier)
        return job.state, reason

    def _fetch(self, job: GridJob) -> str:
        """Returns why no sound block file came, if none did."""
        incoming = self._home / "incoming"
        shutil.rmtree(incoming, ignore_errors=True)
        incoming.mkdir()
        self._folder.make_work_folders()
        fault = "it holds no sound block file"
        try:
            call(self._commands.output(job.identifier, incoming), self._folder.path)
        except RunError as error:
            fault = " ".join(str(error).split())
        for path in incoming.rglob("block-*.*"):
            number = path.stem.removeprefix("block-")
            if number.isdecimal() and path.suffix == ".err":
                path.replace(self._folder.error_log(int(number)))
            elif number.isdecimal() and path.suffix == ".h5":
                with suppress(BrokenSeal):
                    open_verified(path)[1].close()
                    path.replace(self._folder.block_file(int(number)))
                    fault = ""
        shutil.rmtree(incoming)
        return fault


def _is_pending(known: _ServiceState, block: int) -> bool:
    return block not in known.jobs or known.jobs[block][0] in _STATES


def _stem(group: range) -> str:
    return f"{group.start:06d}-{group[-1]:06d}"


def _blocks_of(identifier_file: Path) -> range:
    _, first, last = identifier_file.stem.split("-")
    return range(int(first), int(last) + 1)
