"""A run's steps: split, submit, wait, merge and cancel. Any of them can be killed and run again."""

import os
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from seisgrid.batch.files import write_atomically
from seisgrid.batch.folder import MANIFEST_NAME, RunFolder, log
from seisgrid.batch.head_node import advance, cancelled, finish_here
from seisgrid.batch.kinds import worker_programs
from seisgrid.batch.merger import merge_run
from seisgrid.batch.planner import follow_job, next_blocks
from seisgrid.batch.sites.bundle import BUNDLE_NAME, build_bundle
from seisgrid.batch.sites.config import LocalSite, SandboxSite, load_site, stored_site, with_workers
from seisgrid.batch.sites.registry import scheduler_of
from seisgrid.batch.sites.storage import Storage
from seisgrid.batch.splitter import split_job
from seisgrid.batch.status import Monitor, Problem, Status
from seisgrid.errors import InputError, RunError
from seisgrid.version import VERSION

Watcher = Callable[[Status], None]

_LONGEST_PAUSE = 10.0
# How often a waiting command asks the scheduler whether the logs still tell the truth.
_CONFIRM_SECONDS = 120.0


def split(
    job: Path, out: Path, site_name: str | os.PathLike[str] | None, workers: int | None, block_size: int | None
) -> RunFolder:
    """Makes the run folder and renders the site's files. A folder that exists moves to the site that is named."""
    for option, value in (("--workers", workers), ("--block-size", block_size)):
        if value is not None and value < 1:
            raise InputError(f"{option}: must be at least 1, not {value}.")
    keeps_site = site_name is None and (out / MANIFEST_NAME).exists()
    site = stored_site(RunFolder.open(out).manifest.site) if keeps_site else load_site(site_name or "local")
    site = with_workers(site, workers)
    folder = split_job(job, out, site, block_size)
    follow_job(folder)
    if isinstance(site, LocalSite) and folder.manifest.site == site.stored():
        return folder
    with folder.lock("submit"):
        folder = RunFolder.open(out)
        if scheduler_of(folder).is_active():
            if folder.manifest.site["scheduler"] != site.scheduler:
                raise InputError(f"{out}: still has jobs on its site. `seisgrid cancel` it before choosing another.")
            return folder
        with folder.lock("split"):
            folder.reload()
            folder.manifest = replace(folder.manifest, site=site.stored())
            if not isinstance(site, LocalSite):
                absent = sorted(set(range(folder.manifest.blocks)) - set(folder.finished_blocks()))
                _render(folder, folder.manifest.in_earliest_stage(absent))
            if isinstance(site, SandboxSite) and not site.upload:
                # The user has to make the copy, and should hear of that before submitting.
                Storage(folder, site).upload_bundle()
            folder.save()
    return folder


def _submit(monitor: Monitor, watcher: Watcher | None = None) -> Sequence[int] | None:
    """Returns the blocks that it has sent to the site, none if all are done, or None if the run has jobs already."""
    folder, scheduler, show = monitor.folder, monitor.scheduler, _showing(monitor, watcher)
    with folder.lock("submit") as lock:
        if scheduler.is_active():
            return None
        folder.cancel_marker.unlink(missing_ok=True)
        # A scheduler that works unattended runs the head node's stages too.
        blocks = next_blocks(folder) if scheduler.unattended else advance(folder, show, folder.cancel_marker.exists)
        if blocks:
            _render(folder, blocks)
            scheduler.submit(blocks, lock)
        return blocks


def start(folder: RunFolder, watcher: Watcher | None = None) -> Sequence[int] | None:
    """Returns the blocks it has submitted, or None if the run has jobs already, or none once it is merged."""
    follow_job(folder)
    monitor = Monitor(folder)
    if (blocks := _submit(monitor, watcher)) == []:
        _merged(monitor, watcher)
    return blocks


def watch(monitor: Monitor, watcher: Watcher | None = None) -> Status:
    """Follows the run until nothing is at work on it."""
    started = confirmed = time.monotonic()
    while True:
        status = monitor.status()
        if watcher:
            watcher(status)
        if not status.is_active:
            return status
        if monitor.scheduler.unattended and time.monotonic() - confirmed > _CONFIRM_SECONDS:
            confirmed = time.monotonic()
            if _has_vanished(monitor):
                return replace(status, state="waiting")
        time.sleep(min(0.25 + (time.monotonic() - started) / 100, _LONGEST_PAUSE))


def finish(folder: RunFolder, watcher: Watcher | None = None) -> dict[str, Any]:
    """Submits until every block is done, and merges unless the scheduler has."""
    monitor, retries = Monitor(folder), stored_site(folder.manifest.site).retries
    failures, idle_rounds, done = Counter[int](), 0, -1
    while (blocks := _submit(monitor, watcher)) != []:
        status = watch(monitor, watcher)
        if folder.cancel_marker.exists():
            raise cancelled(folder)
        # An unattended scheduler goes on into later stages, whose blocks were not among those submitted.
        own = None if monitor.scheduler.unattended else blocks
        failed = [problem.block for problem in _failed(status) if own is None or problem.block in own]
        failures.update(failed)
        idle_rounds, done = (idle_rounds + 1 if status.blocks["done"] <= done else 0), status.blocks["done"]
        exhausted = failed and (monitor.scheduler.unattended or max(failures.values()) > retries)
        if exhausted or idle_rounds > retries:
            raise RunError(_failure(folder, status))
        if blocks is None:
            # The log may end a moment before the job leaves the queue.
            time.sleep(1)
    return _merged(monitor, watcher)


def merge(folder: RunFolder, partial: bool, watcher: Watcher | None = None) -> dict[str, Any]:
    """A finishing stage is a part of the merge, so it is computed here if nothing else is at work on it."""
    monitor = Monitor(folder)
    monitor.scheduler.collect()
    follow_job(folder)
    if folder.manifest.all_stages[-1].finishing and not monitor.status().is_active:
        finish_here(folder, _showing(monitor, watcher))
    return merge_run(folder, partial)


def _merged(monitor: Monitor, watcher: Watcher | None) -> dict[str, Any]:
    _showing(monitor, watcher)()
    summary = monitor.folder.summary()
    # Another version's merge may lack results, or hold a fault that has been mended.
    return summary if summary and summary["seisgrid_version"] == VERSION else merge_run(monitor.folder)


def _showing(monitor: Monitor, watcher: Watcher | None) -> Callable[[], None]:
    return lambda: watcher(monitor.status()) if watcher else None


def cancel(folder: RunFolder) -> None:
    """Ends the run's jobs. Finished blocks stay, so it can be resumed."""
    folder.cancel_marker.touch()
    with folder.lock("submit"):
        # A submit that was under way has removed the marker.
        folder.cancel_marker.touch()
        scheduler_of(folder).cancel()


def _render(folder: RunFolder, blocks: Sequence[int]) -> None:
    folder.make_work_folders()
    # The bundle comes first: on storage it is named by its checksum.
    if folder.manifest.site.get("code") == "bundle":
        stamp, origin = folder.path / ".bundle.stamp", f"{VERSION} {Path(__file__).resolve()}"
        if not (folder.path / BUNDLE_NAME).exists() or not stamp.exists() or stamp.read_text() != origin:
            build_bundle(folder.path / BUNDLE_NAME, worker_programs(folder.manifest.kind))
            write_atomically(stamp, origin)
    for name, text in scheduler_of(folder).render(blocks).items():
        (folder.path / name).parent.mkdir(exist_ok=True)
        write_atomically(folder.path / name, text, executable=name.endswith(".sh"))


def _has_vanished(monitor: Monitor) -> bool:
    try:
        return not monitor.scheduler.is_active()
    except RunError as error:
        log.info("The scheduler does not answer; still waiting. %s", error)
        return False


def _failed(status: Status) -> list[Problem]:
    return [problem for problem in status.problems if problem.state == "failed"]


def _failure(folder: RunFolder, status: Status) -> str:
    if not (failed := _failed(status)):
        return f"{folder.path}: its jobs keep ending with blocks undone. {status.error}".strip()
    first, others = failed[0], len(failed) - 1
    more = f"\n{others} more failed; `seisgrid status` lists them." if others else ""
    return f"{folder.path}: block {first.block} failed: {first.reason}.\n{first.stderr}".strip() + more
