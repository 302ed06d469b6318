"""Follows HTCondor's event logs, so that status never has to ask the scheduler."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seisgrid.batch.sites.bindings import binding
from seisgrid.batch.sites.scheduler import BlockJob, JobState

_PLAIN_STATES: dict[str, JobState] = {"EXECUTE": "running", "JOB_RELEASED": "queued", "SHADOW_EXCEPTION": "queued"}


class EventLog:
    """Yields the events that are new since the last call. The file need not exist yet, and may be replaced."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._reader: Any = None
        self._opening = b""

    def was_replaced(self) -> bool:
        """If so, the next events come from the start of the new file."""
        try:
            with self._path.open("rb") as stream:
                opening = stream.readline()
        except FileNotFoundError:
            opening = b""
        if opening == self._opening:
            return False
        self._opening, self._reader = opening, None
        return True

    def events(self) -> Iterator[Any]:
        htcondor = binding("htcondor2")
        try:
            if self._reader is None and self._opening:
                self._reader = htcondor.JobEventLog(str(self._path))
            yield from self._reader.events(stop_after=0) if self._reader is not None else ()
        except (htcondor.HTCondorException, OSError):
            # An event cut short by a full disk. The block files still tell what is done.
            return


class DagLog:
    """Whether DAGMan's own job is in the queue."""

    def __init__(self, path: Path) -> None:
        self._log = EventLog(path)
        self.active = False
        self.ending = ""

    def update(self) -> None:
        if self._log.was_replaced():
            self.active, self.ending = False, ""
        for event in self._log.events():
            name = event.type.name
            if name in ("SUBMIT", "EXECUTE", "JOB_RELEASED"):
                self.active, self.ending = True, ""
            elif name == "JOB_HELD":
                self.ending = f"DAGMan is held: {event.get('HoldReason', '')}"
            elif name in ("JOB_TERMINATED", "JOB_ABORTED"):
                self.active = False
                self.ending = f"DAGMan was removed: {event.get('Reason', '')}" if name == "JOB_ABORTED" else ""


class BlockLog:
    """Each block's latest job. The submit file puts the block's number into the submit event's notes."""

    def __init__(self, path: Path) -> None:
        self._log = EventLog(path)
        self._blocks: dict[tuple[int, int], int] = {}
        self.jobs: dict[int, BlockJob] = {}

    def update(self) -> None:
        if self._log.was_replaced():
            self._blocks, self.jobs = {}, {}
        for event in self._log.events():
            name, job = event.type.name, (event.cluster, event.proc)
            if name == "SUBMIT" and (number := event.get("UserNotes", "").removeprefix("block ")).isdecimal():
                self._blocks[job] = int(number)
                self.jobs[int(number)] = BlockJob("queued", event.timestamp)
            elif (block := self._blocks.get(job)) is not None:
                self._follow(block, name, event)

    def _follow(self, block: int, name: str, event: Any) -> None:
        if name in _PLAIN_STATES:
            self.jobs[block] = BlockJob(_PLAIN_STATES[name], event.timestamp)
        elif name == "JOB_EVICTED" and self.jobs[block].state == "running":
            self.jobs[block] = BlockJob("queued", event.timestamp)
        elif name == "JOB_HELD":
            self.jobs[block] = BlockJob("held", event.timestamp, event.get("HoldReason", ""))
        elif name == "JOB_TERMINATED":
            ending = f"exit code {event['ReturnValue']}" if "ReturnValue" in event else "a signal"
            # With exit code 0 the block's file counts instead, unless it is absent or damaged.
            reason = "its job left no sound block file" if ending == "exit code 0" else f"its job ended with {ending}"
            self.jobs[block] = BlockJob("failed", event.timestamp, reason, exhausted=ending != "exit code 0")
        elif name == "JOB_ABORTED":
            before = self.jobs[block]
            # DAGMan removes the rest of a cluster when one of its jobs fails; they have done nothing wrong.
            if "PeriodicRemove" in event.get("Reason", ""):
                self.jobs[block] = BlockJob(
                    "failed", event.timestamp, f"its job was held too often: {before.reason}", True
                )
            else:
                self.jobs[block] = BlockJob("queued", event.timestamp)
