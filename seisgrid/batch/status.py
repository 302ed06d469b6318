"""Where a run stands, from its block files and its scheduler's logs."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

from seisgrid.batch.eta import Finish, Progress, measure_paces, seconds_left
from seisgrid.batch.files import is_locked
from seisgrid.batch.folder import RunFolder, tail
from seisgrid.batch.sites.config import LocalSite, head_node_of, site_for, stored_site
from seisgrid.batch.sites.local import LocalScheduler
from seisgrid.batch.sites.registry import scheduler_of
from seisgrid.batch.sites.scheduler import Queue

RunState = Literal["waiting", "running", "merging", "computed", "done", "failed", "cancelled"]
BLOCK_STATES = ("done", "running", "queued", "held", "failed", "waiting")
_STOPPED = ("held", "failed")

# A merge draws the report, and copies the blocks at about this many bytes a second. A DAG first checks
# the blocks, and takes a few seconds to notice each step's end.
_REPORT_SECONDS = 3.0
_HANDOVER_SECONDS = 5.0
_MERGE_BYTES_PER_SECOND = 4e8


@dataclass(frozen=True)
class Problem:
    """`state` is `held`, `failed`, or `retrying` for a block that has or will get another job."""

    block: int
    state: str
    reason: str
    stderr: str


@dataclass(frozen=True)
class StageStatus:
    """The earliest stage that is unfinished, or else the last. It counts from 1 to `count`."""

    number: int
    count: int
    name: str
    blocks: int
    blocks_done: int
    on_head_node: bool


@dataclass(frozen=True)
class Status:
    """`blocks` counts those planned so far by state, with their `total`; a `waiting` block is in no queue.

    Times are in seconds. `eta_seconds` is for the whole run, with its later stages and its merge.
    """

    state: RunState
    scheduler: str
    stage: StageStatus
    blocks: dict[str, int]
    item_name: str
    items: int
    items_done: int
    items_per_second: float | None
    slots: int
    eta_seconds: float | None
    problems: list[Problem]
    error: str

    @property
    def is_active(self) -> bool:
        return self.state in ("running", "merging")

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


class Monitor:
    """Keeps its place in the logs and the labels it has read, so that asking again is cheap."""

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self.scheduler = scheduler_of(folder)
        self._site = stored_site(folder.manifest.site)
        self._head = LocalScheduler(folder, head_node_of(self._site))
        self._labels: dict[int, dict[str, Any]] = {}

    def status(self) -> Status:
        folder = self.folder
        # The queue comes first: a job that has left it has already delivered its file.
        queue = self._queue()
        manifest = folder.manifest
        self._labels = folder.finished_blocks(self._labels if queue.active else None)
        jobs = {
            block: job
            for block, job in queue.jobs.items()
            if block < manifest.blocks and block not in self._labels and (queue.active or job.state == "failed")
        }
        counts = Counter[str](job.state for job in jobs.values())
        counts["done"] = len(self._labels)
        counts["queued" if queue.active else "waiting"] += manifest.blocks - len(self._labels) - len(jobs)
        problems = []
        for block, job in sorted(jobs.items()):
            if job.state in _STOPPED or job.reason:
                trouble = job.state if job.state in _STOPPED else "retrying"
                problems.append(Problem(block, trouble, job.reason, tail(folder.error_log(block))))
        now = time.time()
        running = {block: now - (job.since or now) for block, job in jobs.items() if job.state == "running"}
        progress = [self._progress(number, running) for number in range(len(manifest.all_stages))]
        number = next((index for index, each in enumerate(progress) if not each.is_done), len(progress) - 1)
        state = self._state(queue, counts, progress, number)

        paces = measure_paces(progress, stopped=not queue.active)
        merge_seconds = _REPORT_SECONDS + manifest.disk_bytes / _MERGE_BYTES_PER_SECOND
        handover = _HANDOVER_SECONDS * self.scheduler.unattended
        eta = {"done": 0.0, "merging": merge_seconds + handover}.get(state)
        if state == "running" and (running or counts["queued"] or not problems):
            left = seconds_left(progress, paces, handover)
            eta = None if left is None else left + merge_seconds + handover
        stage, pace = manifest.all_stages[number], paces[number]
        done, on_head_node = len(progress[number].finishes), progress[number].cores is not None
        counted = pace and stage.item_name == manifest.item_name
        return Status(
            state=state,
            scheduler=manifest.site["scheduler"],
            stage=StageStatus(number + 1, len(progress), stage.name, stage.blocks, done, on_head_node),
            blocks={"total": manifest.blocks, **{name: counts[name] for name in BLOCK_STATES}},
            item_name=manifest.item_name,
            items=manifest.items,
            items_done=manifest.items_in(list(self._labels)),
            items_per_second=stage.items / stage.blocks * pace.slots / pace.cycle if pace and counted else None,
            slots=len(running),
            eta_seconds=eta,
            problems=problems,
            error=queue.error if state in ("failed", "running", "merging") else "",
        )

    def _queue(self) -> Queue:
        """The site's jobs, and the head node's own. The stages are read after them, so as to hold all their blocks."""
        queue = self.scheduler.poll()
        if not self.folder.manifest.is_staged:
            return queue
        head = self._head.poll()
        self.folder.reload()
        manifest = self.folder.manifest
        here = {
            block: job
            for block, job in head.jobs.items()
            if block < manifest.blocks
            and (head.active or (job.state == "failed" and self._cores(manifest.stage_of(block))))
        }
        return Queue(queue.active or head.active, {**queue.jobs, **here}, queue.error)

    def _cores(self, number: int) -> int | None:
        site = site_for(self._site, self.folder.manifest.all_stages[number].needs_installation)
        return site.worker_count() if isinstance(site, LocalSite) else None

    def _progress(self, number: int, running: Mapping[int, float]) -> Progress:
        manifest = self.folder.manifest
        stage = manifest.all_stages[number]
        blocks = manifest.blocks_of(number) if number < len(manifest.stages) else range(0)
        return Progress(
            stage.blocks,
            stage.cpu_seconds / stage.blocks,
            [Finish(label["finished"], label["seconds"]) for block, label in self._labels.items() if block in blocks],
            [seconds for block, seconds in running.items() if block in blocks],
            self._cores(number),
        )

    def _state(self, queue: Queue, counts: Counter[str], progress: Sequence[Progress], number: int) -> RunState:
        all_done = progress[number].is_done
        if queue.active or (all_done and is_locked(self.folder.lock_file("merge"))):
            return "merging" if all_done else "running"
        if self.folder.summary():
            return "done"
        # `merge` does a finishing stage's work too.
        computed = all_done or self.folder.manifest.all_stages[number].finishing
        if self.folder.cancel_marker.exists():
            return "computed" if all_done else "cancelled"
        if counts["failed"] or queue.error:
            return "failed"
        return "computed" if computed else "waiting"
