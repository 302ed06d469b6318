"""Follows HTCondor's event logs, so that status never has to ask the scheduler."""

import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from seisgrid.batch.sites.bindings import binding
from seisgrid.batch.sites.scheduler import NO_FILE, BlockJob, Cause, JobState, Outcome, Setback, job_on, shortage_in

# HTCondor's hold codes. Only a policy's words can name a limit: the others quote paths, which may hold any word.
_BY_A_PERSON = (1, 15)
_BY_A_POLICY = (0, 3, 21, 26, 34)
_CAUSES: dict[int, Cause] = {6: "failure", 45: "failure", 46: "time", 47: "time"}
_OUT_OF_RESOURCES: dict[tuple[int, int], Cause] = {(34, 102): "memory", (34, 104): "disk"}
_END_OF_EVENT = b"\n...\n"
# File transfers, and updates of a job's size.
_ROUTINE_EVENTS = (b"040", b"006")


class EventLog:
    """Yields the events that are new since the last call. The file need not exist yet, and may be replaced."""

    def __init__(self, path: Path, offset: int = 0) -> None:
        self._path = path
        self._offset = offset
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
        self._opening, self._offset = opening, 0 if self._opening else self._offset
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
            finished = submitted & succeeded
            texts = [text for text in texts if _job_of(text) not in finished]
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


@dataclass
class _JobHistory:
    """One job's events so far. `trouble` is why it last left a machine, until it is entered as a setback."""

    job: BlockJob
    place: str = ""
    setbacks: list[Setback] = field(default_factory=list)
    trouble: Setback | None = None

    def follow(self, name: str, event: Any) -> None:
        self.place = _place_in(event) or self.place
        job, words = job_on(self.place), _words_in(event)
        if name == "EXECUTE":
            self.trouble = None
            self._become("running", event, self.job.reason)
        elif name == "JOB_HELD":
            self.trouble = None
            self._become("held", event, words)
            if (code := event.get("HoldReasonCode", 0)) not in _BY_A_PERSON:
                cause = _cause_of_hold(code, event.get("HoldReasonSubCode", 0), words)
                self.trouble = Setback(cause, f"{job} was held: {words}", self.place)
        elif name == "JOB_RELEASED":
            self._enter(event, "queued", self.trouble)
        elif name == "JOB_TERMINATED" or (name == "JOB_EVICTED" and event.get("TerminatedAndRequeued")):
            # With exit code 0 the block's file counts instead, unless it is absent or damaged.
            code, signal = event.get("ReturnValue"), event.get("TerminatedBySignal")
            ending = f"signal {signal}" if code is None else f"exit code {code}"
            reason = NO_FILE if code == 0 else f"{job} ended with {ending}"
            self._enter(event, "failed", Setback("failure", reason, self.place))
        elif name == "JOB_ABORTED":
            # The submit file's own policy only takes a job out of the queue. The cause is what came before.
            removal = Setback(shortage_in(words) or "interruption", f"{job} was removed: {words}", self.place)
            self._enter(event, "queued", self.trouble if self.trouble and "PeriodicRemove" in words else removal)
        elif name == "REMOTE_ERROR" and event.get("CriticalError", True):
            self.trouble = Setback("failure", f"{job} could not run: {words}", self.place)
            self._become("queued", event, self.trouble.reason)
        elif name in ("JOB_EVICTED", "SHADOW_EXCEPTION", "JOB_RECONNECT_FAILED") and self.job.state != "held":
            reason = f"{job} was evicted" + (f": {words}" if words else "")
            self.trouble = self.trouble or Setback("interruption", reason, self.place)
            self._become("queued", event, self.trouble.reason)

    def _become(self, state: JobState, event: Any, reason: str) -> None:
        self.job = BlockJob(state, event.timestamp, reason)

    def _enter(self, event: Any, state: JobState, setback: Setback | None) -> None:
        self.trouble = None
        self.setbacks += [setback] if setback else []
        self._become(state, event, setback.reason if setback else "")


def _cause_of_hold(code: int, subcode: int, words: str) -> Cause:
    named = shortage_in(words) if code in _BY_A_POLICY else None
    return _OUT_OF_RESOURCES.get((code, subcode)) or _CAUSES.get(code) or named or "interruption"


def _words_in(event: Any) -> str:
    text = next(filter(None, map(event.get, ("HoldReason", "Reason", "ErrorMsg", "Message"))), "")
    return " ".join(text.split()).rstrip(".")


def _place_in(event: Any) -> str:
    """`slot1@machine`, also for a dynamic slot, or the machine alone where an older pool logs no more."""
    host = event.get("ExecuteHost", "")
    if slot := re.fullmatch(r"(slot\d+)\S*@([\w.-]+)", event.get("SlotName") or host):
        return f"{slot[1]}@{slot[2]}"
    alias = re.search(r"alias=([\w.-]+)", host)
    return alias[1] if alias else ""


class BlockLog:
    """Each block's latest job. The submit file puts the block's number into the submit event's notes."""

    def __init__(self, path: Path, offset: int = 0) -> None:
        self._log = EventLog(path, offset)
        self._by_job: dict[tuple[int, int], _JobHistory] = {}
        self._by_block: dict[int, _JobHistory] = {}

    def update(self, skip_successes: bool = True) -> None:
        if self._log.was_replaced():
            self._by_job, self._by_block = {}, {}
        for event in self._log.events(skip_successes):
            name, job = event.type.name, (event.cluster, event.proc)
            if name == "SUBMIT" and (number := event.get("UserNotes", "").removeprefix("block ")).isdecimal():
                self._by_job[job] = self._by_block[int(number)] = _JobHistory(BlockJob("queued", event.timestamp))
            elif history := self._by_job.get(job):
                history.follow(name, event)

    def jobs(self) -> dict[int, BlockJob]:
        return {block: history.job for block, history in self._by_block.items()}

    def outcomes(self) -> dict[int, Outcome]:
        return {block: Outcome(history.place, tuple(history.setbacks)) for block, history in self._by_block.items()}
