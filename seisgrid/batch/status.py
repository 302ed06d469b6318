"""Where a run stands, from its block files and its scheduler's logs."""

import time
from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any, Literal

from seisgrid.batch.eta import Finish, measure_pace
from seisgrid.batch.files import is_locked
from seisgrid.batch.folder import RunFolder, tail
from seisgrid.batch.sites.registry import scheduler_of
from seisgrid.batch.sites.scheduler import Queue

RunState = Literal["waiting", "running", "merging", "computed", "done", "failed", "cancelled"]
BLOCK_STATES = ("done", "running", "queued", "held", "failed", "waiting")

# A merge draws the report, and copies the blocks at about this many bytes a second. A DAG first checks
# the blocks, and takes a few seconds to notice each step's end.
_REPORT_SECONDS = 3.0
_HANDOVER_SECONDS = 5.0
_MERGE_BYTES_PER_SECOND = 4e8


@dataclass(frozen=True)
class Problem:
    block: int
    state: str
    reason: str
    stderr: str


@dataclass(frozen=True)
class Status:
    """`blocks` counts by state, with their `total`; a `waiting` block is in no queue. Times are in seconds."""

    state: RunState
    scheduler: str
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
        self._labels: dict[int, dict[str, Any]] = {}

    def status(self) -> Status:
        folder, manifest = self.folder, self.folder.manifest
        # The queue comes first: a job that has left it has already delivered its file.
        queue = self.scheduler.poll()
        self._labels = folder.finished_blocks(self._labels if queue.active else None)
        jobs = {
            block: job
            for block, job in queue.jobs.items()
            if block not in self._labels and (queue.active or job.state == "failed")
        }
        counts = Counter[str](job.state for job in jobs.values())
        counts["done"] = len(self._labels)
        counts["queued" if queue.active else "waiting"] += manifest.blocks - len(self._labels) - len(jobs)
        problems = [
            Problem(block, job.state, job.reason, tail(folder.error_log(block)))
            for block, job in sorted(jobs.items())
            if job.state in ("held", "failed")
        ]
        state = self._state(queue, counts)
        items_done = sum(len(manifest.units_of(block)) for block in self._labels) * manifest.items // manifest.units

        now = time.time()
        running_for = [now - (job.since or now) for job in jobs.values() if job.state == "running"]
        waiting = manifest.blocks - counts["done"] - counts["running"]
        finishes = [Finish(label["finished"], label["seconds"]) for label in self._labels.values()]
        pace = measure_pace(finishes, len(running_for), waiting > 0 or not queue.active)
        merge_seconds = _REPORT_SECONDS + manifest.disk_bytes / _MERGE_BYTES_PER_SECOND
        merge_seconds += _HANDOVER_SECONDS * self.scheduler.unattended
        eta = {"done": 0.0, "merging": merge_seconds}.get(state)
        if state == "running" and pace and (running_for or counts["queued"]):
            eta = pace.seconds_left(waiting, running_for) + merge_seconds
        return Status(
            state=state,
            scheduler=manifest.site["scheduler"],
            blocks={"total": manifest.blocks, **{name: counts[name] for name in BLOCK_STATES}},
            item_name=manifest.item_name,
            items=manifest.items,
            items_done=items_done,
            items_per_second=items_done / counts["done"] * pace.slots / pace.cycle if pace else None,
            slots=len(running_for),
            eta_seconds=eta,
            problems=problems,
            error=queue.error if state in ("failed", "running") else "",
        )

    def _state(self, queue: Queue, counts: Counter[str]) -> RunState:
        computed = counts["done"] == self.folder.manifest.blocks
        if queue.active or (computed and is_locked(self.folder.lock_file("merge"))):
            return "merging" if computed else "running"
        if self.folder.summary():
            return "done"
        if self.folder.cancel_marker.exists():
            return "computed" if computed else "cancelled"
        if counts["failed"] or queue.error:
            return "failed"
        return "computed" if computed else "waiting"
