"""Slurm's commands, and what their output means. None needs the accounting database, which some sites lack."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from seisgrid.batch.sites.scheduler import NO_FILE, Cause, Outcome, Setback, call, job_on
from seisgrid.errors import InputError, RunError, SeisgridError

STEP = "step-"
# By a job's last state, or by the line that Slurm adds to its log: squeue forgets a job within minutes.
_ENDINGS: tuple[tuple[str, str, Cause, str], ...] = (
    ("OUT_OF_MEMORY", r"oom[-_]kill|exceeded (job )?memory limit", "memory", "ran out of memory"),
    ("TIMEOUT", "due to time limit", "time", "reached its time limit"),
    ("DEADLINE", "due to deadline", "interruption", "missed its deadline"),
    ("PREEMPTED", "due to preemption", "interruption", "was preempted"),
    ("NODE_FAIL", "due to node failure", "interruption", "lost its node"),
    ("BOOT_FAIL", "due to boot failure", "interruption", "lost its node"),
    ("CANCELLED", r"\*\*\* JOB .* CANCELLED AT", "interruption", "was cancelled"),
)
_ENDED = {"COMPLETED", "FAILED", *(state for state, *_ in _ENDINGS)}
_REFUSALS = {
    "MaxSubmit": "Lower `jobs_per_submission`",
    "time limit is invalid|MaxWall": "Lower `max_wall_minutes`",
    "node configuration|memory specification": "Check `memory_mb`, `max_memory_mb` and `constraint`",
    "invalid (partition|account|qos|feature|node name)|unrecognized option": "Mend that",
}
# Reasons for waiting that time alone does not remove.
_STUCK = r"held|Partition(TimeLimit|NodeLimit|Config)|Max\w*Per(Job|Node)|BadConstraints|Invalid|NotAllowed|Never"


@dataclass(frozen=True)
class SlurmJob:
    """A job, or one `task` of the array `number`. `role` is what follows the run's own prefix in its name."""

    number: str
    task: int | None
    state: str
    started: float | None
    node: str
    reason: str
    role: str

    @property
    def has_ended(self) -> bool:
        return self.state in _ENDED

    @property
    def is_step(self) -> bool:
        return self.role.startswith(STEP)

    @property
    def is_stuck(self) -> bool:
        return self.state == "PENDING" and bool(re.search(_STUCK, self.reason, re.IGNORECASE))


def outcome_of(job: SlurmJob | None, log: str) -> Outcome:
    """Of a task that has ended. The script writes its node and its exit code into the `log`."""
    told = dict(re.findall(r"(?m)^seisgrid (node|exit) (\S+)$", log))
    node = told.get("node") or (job.node if job else "")

    def ended(cause: Cause, reason: str) -> Outcome:
        return Outcome(node, (Setback(cause, reason, node),))

    for state, pattern, cause, words in _ENDINGS:
        if (job and job.state == state) or re.search(pattern, log, re.IGNORECASE):
            return ended(cause, f"{job_on(node)} {words}")
    if code := told.get("exit"):
        return ended("failure", NO_FILE if code == "0" else f"{job_on(node)} ended with exit code {code}")
    if log:
        return ended("failure", f"{job_on(node)} was killed")
    if job:
        return ended("failure", f"{job_on(node)} wrote no log. Check that the node can write to the run folder")
    return ended("interruption", "its job left the queue and wrote no log")


def explained(refusal: RunError) -> SeisgridError:
    """Where sbatch objects to what the site file asks for, that is bad input."""
    words = " ".join(str(refusal).split())
    advice = next((advice for pattern, advice in _REFUSALS.items() if re.search(pattern, words, re.IGNORECASE)), None)
    return InputError(f"{words.rstrip('.')}. {advice} in the site file.") if advice else refusal


class SlurmCommands:
    """For the jobs whose names start with `prefix`."""

    def __init__(self, run: Path, prefix: str, partition: str | None) -> None:
        self._run, self._prefix, self._partition = run, prefix, partition

    def submit(self, role: str, options: list[str], *script: str, lock: int | None = None) -> str:
        answer = self._call("sbatch", "--parsable", f"--job-name={self._prefix}{role}", *options, *script, lock=lock)
        if not (found := re.search(r"(?m)^(\d+)(;.*)?$", answer)):
            raise RunError(f"sbatch gave no job number:\n{answer.strip()}")
        return found[1]

    def jobs(self) -> list[SlurmJob]:
        """Those in the queue, and those that have ended and are still remembered."""
        options = ("--noheader", "--all", "--array", "--states=all", f"--user={os.getuid()}")
        listing = self._call("squeue", *options, "--format=%F|%K|%T|%S|%N|%r|%j")
        rows = re.findall(rf"(?m)^(\d+)\|(.*)\|(.*)\|(.*)\|(.*)\|(.*)\|{self._prefix}(.*)$", listing)
        return [
            SlurmJob(number, _integer(task), state, _integer(start), node, reason, role)
            for number, task, state, start, node, reason, role in rows
        ]

    def cancel(self, numbers: set[str]) -> None:
        if numbers:
            self._call("scancel", *sorted(numbers))

    def largest_array(self) -> int:
        settings = self._call("scontrol", "show", "config")
        sizes = [int(size) for size in re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", settings)]
        if not min(sizes, default=0):
            raise RunError("This Slurm allows no job arrays (MaxArraySize), which seisgrid needs.")
        return min(sizes)

    def longest_minutes(self) -> int | None:
        """The partition's limit. A job that asks for more may be accepted, and then waits for ever."""
        for _, limit, _ in self._partition_rows():
            if found := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):\d+", limit):
                days, hours, minutes = (int(part or 0) for part in found.groups())
                return (days * 24 + hours) * 60 + minutes
        return None

    def nodes(self) -> set[str]:
        """Those of the partition that take jobs."""
        return {node for node, _, state in self._partition_rows() if state.startswith(("idle", "mix", "alloc", "comp"))}

    def _partition_rows(self) -> list[tuple[str, str, str]]:
        listing = self._call("sinfo", "--noheader", "--all", "--Node", "--format=%P|%N|%l|%T")
        wanted = os.environ.get("SBATCH_PARTITION") or self._partition
        return [
            (node, limit, state)
            for name, star, node, limit, state in re.findall(r"(?m)^(.*?)(\*?)\|(.*)\|(.*)\|(.*)$", listing)
            if (name == wanted if wanted else star)
        ]

    def _call(self, *line: str, lock: int | None = None) -> str:
        # A user's standing filters for these commands would hide jobs.
        filters = ("SQUEUE_", "SCANCEL_", "SINFO_")
        environment = {name: value for name, value in os.environ.items() if not name.startswith(filters)}
        times = {"SLURM_TIME_FORMAT": "%s"} if line[0] == "squeue" else {}
        return call(line, self._run, environment | times, lock)


def _integer(text: str) -> int | None:
    return int(text) if text.isdecimal() else None
