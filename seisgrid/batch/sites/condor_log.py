"""Follows HTCondor's event logs, so that status never has to ask the scheduler."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seisgrid.batch.sites.bindings import binding
from seisgrid.batch.sites.scheduler import BlockJob, JobState

_PLAIN_STATES: dict[str, JobState] = {"EXECUTE": "running", "JOB_RELEASED": "queued", "SHADOW_EXCEPTION": "queued"}
_END_OF_EVENT = b"\n...\n"
# File transfers, and updates of a job's size.
_ROUTINE_EVENTS = (b"040", b"006")


class EventLog:
    """Yields the events that are new since the last call. The file need not exist yet, and may be replaced."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._offset = 0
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
        self._opening, self._offset = opening, 0
        return True

    def events(self, skip_successes: bool = False) -> Iterator[Any]:
        """The bindings take 40 µs an event, so a large run's history is sifted before they see it."""
        if not self._opening:
            return
        with self._path.open("rb") as stream:
            stream.seek(self._offset)
            *texts, unfinished = stream.read().split(_END_OF_EVENT)
            self._offset = stream.tell() - len(unfinished)
        texts = [text for text in texts if not text.startswith(_ROUTINE_EVENTS)]
        if skip_successes:
            submitted = {_job_of(text) for text in texts if text.startswith(b"000")}
            succeeded = {_job_of(text) for text in texts if text.startswith(b"005") and b"(return value 0)" in text}
            whole_stories = submitted & succeeded
            texts = [text for text in texts if _job_of(text) not in whole_stories]
        if texts:
            yield from _parsed(texts)


def _job_of(text: bytes) -> bytes:
    return text[4 : text.find(b")")]


def _parsed(texts: list[bytes]) -> Iterator[Any]:
    htcondor = binding("htcondor2")
    with tempfile.NamedTemporaryFile() as sifted:
        sifted.write(_END_OF_EVENT.join([*texts, b""]))
        sifted.flush()
        try:
            with htcondor.JobEventLog(sifted.name) as reader:
                yield from reader.events(stop_after=0)
        except htcondor.HTCondorException:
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
        for event in self._log.events(skip_successes=True):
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
