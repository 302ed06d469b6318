"""The scheduler `slurm`. A round is job arrays, and a step job after them that starts the next round or merges."""

import hashlib
import os
import re
import secrets
import shutil
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from seisgrid.batch.files import remove_unfinished, write_atomically
from seisgrid.batch.folder import RunFolder, tail
from seisgrid.batch.sites.config import SlurmSite
from seisgrid.batch.sites.records import read_record, write_record
from seisgrid.batch.sites.rendering import Renderer
from seisgrid.batch.sites.rounds import LEDGER_NAME, Round, RoundLedger, Rounds, read_ledger
from seisgrid.batch.sites.scheduler import BlockJob, Outcome, Queue, Scheduler, check_path, remove_until_gone
from seisgrid.batch.sites.slurm.commands import STEP, SlurmCommands, SlurmJob, explained, outcome_of
from seisgrid.errors import RunError, SeisgridError

# What a step asks for at first. It plans a stage or merges.
_STEP_MEMORY_MB, _STEP_MINUTES = 2048, 60
_ANSWER_NAME = "queue.json"


@dataclass(frozen=True)
class _CachedQueue:
    """What Slurm last told of a round."""

    round_name: str
    asked: float = 0.0
    queue: Queue = field(default_factory=Queue)


class SlurmScheduler(Scheduler):
    unattended = True

    def __init__(self, folder: RunFolder, site: SlurmSite) -> None:
        self._folder, self._site = folder, site
        self.home = folder.path.resolve() / "slurm"
        # Jobs are known by their names, so none is lost with a killed command, and a copy of the folder has none.
        self._prefix = f"seisgrid-{hashlib.sha256(os.fsencode(self.home)).hexdigest()[:8]}-"
        self.slurm = SlurmCommands(self.home.parent, self._prefix, site.partition)

    def render(self, blocks: Sequence[int]) -> dict[str, str]:
        check_path(self.home.parent, "\\,:" if self._site.container_image else "\\", "this site's jobs")
        render = Renderer(self._site, self._folder)
        return {
            "slurm/job.sh": render("slurm.sh"),
            "slurm/worker.sh": render.worker(in_sandbox=False, flat_output=False),
        }

    def is_active(self) -> bool:
        return (self.home / LEDGER_NAME).exists() and bool(self.live_jobs())

    def submit(self, blocks: Sequence[int], lock: int) -> None:
        for name in (LEDGER_NAME, "step.log"):
            (self.home / name).unlink(missing_ok=True)
        self.start_round(Rounds(self._folder, self._site, self.home), blocks, lock)

    def poll(self) -> Queue:
        """Asks Slurm at most every `poll_seconds`, however many terminals ask."""
        if not (ledger := read_ledger(self.home)):
            return Queue()
        answer = read_record(self.home / _ANSWER_NAME, _CachedQueue)
        if not answer or answer.round_name != self._prefix + ledger.name:
            answer = _CachedQueue(self._prefix + ledger.name)
        # An empty queue is not remembered: the first jobs may have been on their way.
        is_old = time.time() - answer.asked >= self._site.poll_seconds
        if is_old or not answer.queue.active or ledger.has_ended or self._folder.summary():
            try:
                queue = self._ask(ledger)
            except SeisgridError as error:
                # Without the commands this is another machine, to which the folder was copied.
                waits = isinstance(error, RunError) and not ledger.has_ended and not self._folder.summary()
                queue = Queue(waits, answer.queue.jobs, str(error) if waits else "")
            answer = _CachedQueue(answer.round_name, time.time(), queue)
            with suppress(OSError):
                write_record(self.home / _ANSWER_NAME, answer)
        # A step may have given up since the ledger was read.
        return replace(answer.queue, jobs=(read_ledger(self.home) or ledger).explain(answer.queue.jobs))

    def cancel(self) -> None:
        remove_until_gone(self._folder.path, self.is_active, self._cancel_live_jobs)
        (self.home / _ANSWER_NAME).unlink(missing_ok=True)

    def live_jobs(self) -> list[SlurmJob]:
        return [job for job in self.slurm.jobs() if not job.has_ended]

    def start_round(self, rounds: Rounds, due: Sequence[int], lock: int | None = None) -> None:
        self._folder.make_work_folders()
        remove_unfinished(self._folder.blocks_folder)
        shutil.rmtree(self.home / "tasks", ignore_errors=True)
        (self.home / "tasks").mkdir()
        size = self.slurm.largest_array()
        round_ = rounds.open(due, self.slurm.nodes, self.slurm.longest_minutes())
        write_atomically(self.home / "blocks.txt", round_.listing)
        arrays: list[str] = []
        try:
            for first in range(0, len(round_.blocks), size):
                count = min(size, len(round_.blocks) - first)
                arrays.append(self._submit_array(round_, rounds.ledger.name, first, count, arrays, lock))
            self.submit_steps(arrays, round_.avoided, lock)
        except RunError as error:
            self.slurm.cancel(set(arrays))
            raise explained(error) from None

    def submit_steps(self, after: Collection[str], avoided: Sequence[str] = (), lock: int | None = None) -> None:
        """A step, and two reserves that it cancels unless it is killed or lands on a broken node.

        Each reserve asks for twice as much, and is kept to its own half of the nodes.
        """
        site, role, waits_for = self._site, f"{STEP}{secrets.token_hex(3)}", [*after]
        nodes = sorted(self.slurm.nodes() - set(avoided))
        halves = [nodes[::2], nodes[1::2]] if len(nodes) > 1 else [[], []]
        longest = self.slurm.longest_minutes() or site.max_wall_minutes
        for attempt, shunned in enumerate([[], *halves]):
            memory = max(site.memory_mb, min(max(site.memory_mb, _STEP_MEMORY_MB) * 2**attempt, site.max_memory_mb))
            options = [f"--mem={memory}M", f"--time={min(_STEP_MINUTES * 2**attempt, longest)}"]
            options += [self._output("step.log"), "--open-mode=append"]
            try:
                waits_for.append(self._submit(role, options, waits_for, [*avoided, *shunned], ["step"], lock))
            except RunError:
                # The run can do without a reserve that asks for more than the site gives.
                if not attempt:
                    raise

    def outcomes(self, ledger: RoundLedger, jobs: Sequence[SlurmJob]) -> dict[int, Outcome]:
        """Of the open round's blocks that are not in the queue."""
        tasks = _tasks(ledger, jobs)
        logs = {sum(map(int, path.stem.split("-"))): path for path in (self.home / "tasks").glob("[0-9]*-[0-9]*.log")}
        return {
            block: outcome_of(tasks.get(block), tail(logs[line], 40) if line in logs else "")
            for line, block in enumerate(ledger.listed)
            if block not in tasks or tasks[block].has_ended
        }

    def _submit_array(
        self, round_: Round, name: str, first: int, count: int, earlier: list[str], lock: int | None
    ) -> str:
        throttle = f"%{self._site.max_jobs}" if self._site.max_jobs else ""
        options = [f"--array=0-{count - 1}{throttle}", self._output(f"tasks/{first}-%a.log")]
        options += [f"--mem={round_.requests['memory']}M", f"--time={round_.requests['time']}"]
        # A throttle holds within one array only.
        after = earlier[-1:] if throttle else []
        return self._submit(f"{name}-{first}", options, after, round_.avoided, ["blocks", str(first)], lock)

    def _submit(
        self, role: str, options: list[str], after: list[str], avoided: Sequence[str], task: list[str], lock: int | None
    ) -> str:
        excluded = ",".join([*self._site.exclude, *avoided])
        where = [f"--exclude={excluded}"] if excluded else []
        when = [f"--dependency=afterany:{':'.join(sorted(after))}"] if after else []
        try:
            return self.slurm.submit(role, options + where + when, "slurm/job.sh", *task, lock=lock)
        except RunError as error:
            # The other nodes may lack what the site file asks for.
            if avoided and "node configuration" in str(error):
                return self._submit(role, options, after, (), task, lock)
            raise

    def _output(self, pattern: str) -> str:
        """Slurm expands % in the whole path, also in that of the working folder."""
        return f"--output={str(self.home).replace('%', '%%')}/{pattern}"

    def _cancel_live_jobs(self) -> None:
        self.slurm.cancel({job.number for job in self.live_jobs()})

    def _ask(self, ledger: RoundLedger) -> Queue:
        listing = self.slurm.jobs()
        live = [job for job in listing if not job.has_ended]
        jobs = {block: _block_job(job) for block, job in _tasks(ledger, live).items()}
        for block, outcome in self.outcomes(ledger, listing).items() if live else ():
            # With no node, a task is not yet submitted, or has yet to be judged by the step.
            if outcome.place:
                jobs[block] = BlockJob("failed", None, outcome.setbacks[0].reason)
        if live:
            steps = sorted((job for job in live if job.is_step), key=lambda job: int(job.number))
            stuck = [_waiting(job) for job in steps[:1] if job.is_stuck]
            return Queue(True, jobs, f"The job that follows the blocks {stuck[0]}." if stuck else "")
        has_failed = any(job.state == "FAILED" for job in _tasks(ledger, listing).values())
        if has_failed and not (self.home / "step.log").exists():
            return Queue(False, {}, "Its jobs wrote no log. Check that the nodes can write to the run folder.")
        return Queue(False, {}, tail(self.home / "step.log"))


def _tasks(ledger: RoundLedger, jobs: Sequence[SlurmJob]) -> dict[int, SlurmJob]:
    """The open round's, by block. An array's name ends in the line of blocks.txt at which it starts."""
    return {
        ledger.listed[int(job.role.partition("-")[2]) + job.task]: job
        for job in jobs
        if ledger.listed and job.task is not None and job.role.startswith(f"{ledger.name}-")
    }


def _block_job(job: SlurmJob) -> BlockJob:
    if job.is_stuck:
        return BlockJob("held", None, f"its job {_waiting(job)}")
    return BlockJob("queued") if job.state == "PENDING" else BlockJob("running", job.started)


def _waiting(job: SlurmJob) -> str:
    is_time = re.search("TimeLimit|Wall", job.reason)
    return f"cannot start: {job.reason}" + (". Lower `max_wall_minutes` in the site file" if is_time else "")
