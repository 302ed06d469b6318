"""What the batch layer asks of a scheduler, and what it hears back."""

import re
import subprocess
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Protocol

from seisgrid.errors import InputError, RunError

JobState = Literal["queued", "running", "held", "failed"]
Resource = Literal["memory", "disk", "time"]
# An interruption is the site's doing: a hold, a removal or a lost machine.
Cause = Literal["failure", "interruption", Resource]

_CANCEL_SECONDS = 120
_SHORTAGES: dict[Resource, str] = {
    "memory": r"memory|\boom\b|\boom[-_]kill",
    "disk": r"disk",
    "time": r"wall[ _-]?(clock|time)|(cpu|time)[ _]?limit|max\w*[ _]?run[ _]?time|run[ _]?time (limit|exceed)|duration",
}
OR_SHORTER_BLOCKS = ", or run the job into a new folder with a smaller `block_seconds`"
NO_FILE = "its job left no sound block file"


@dataclass(frozen=True)
class BlockJob:
    """A block's latest job. `since` is in POSIX seconds, or None if the scheduler does not say.

    A queued or running job with a `reason` is a further try, after that setback.
    A failed job is `exhausted` if the scheduler has already tried it as often as the site allows.
    """

    state: JobState
    since: float | None = None
    reason: str = ""
    exhausted: bool = False


@dataclass(frozen=True)
class Queue:
    """`active` says that work will go on without help. `error` is why it stopped, apart from failed blocks."""

    active: bool = False
    jobs: Mapping[int, BlockJob] = field(default_factory=dict)
    error: str = ""


@dataclass(frozen=True)
class Setback:
    """Why a job ended without its file.

    `place` is where it ran: a machine, `slot@machine` or a grid site. It is empty if that is not known.
    """

    cause: Cause
    reason: str
    place: str = ""


@dataclass(frozen=True)
class Outcome:
    """What a scheduler tells of a block in one round. The setbacks count only if no sound file came."""

    place: str = ""
    setbacks: tuple[Setback, ...] = ()


class Scheduler(Protocol):
    # Whether failed blocks are tried again, later stages run and the run merged, while no seisgrid command is waiting.
    unattended: bool

    def check_templates(self) -> None:
        """Raises what `render` would for the site or the folder's path. The folder need not exist."""
        self.render([0])

    def render(self, blocks: Sequence[int]) -> dict[str, str]:
        """The files that submit these blocks of one stage, by their paths in the run folder."""

    def is_active(self) -> bool:
        """Asks the scheduler itself whether the run has jobs. The caller holds the submit lock."""

    def submit(self, blocks: Sequence[int], lock: int) -> None:
        """Starts the rendered blocks. Commands inherit the `lock`, so it outlives a killed caller."""

    def poll(self) -> Queue:
        """Cheap enough to call every second."""

    def collect(self) -> None:
        """Brings home the files of finished blocks, if they do not come by themselves."""
        return

    def cancel(self) -> None: ...


def shortage_in(words: str) -> Resource | None:
    """Sites word their limits freely. A policy that names several does not say which one was reached."""
    named = [resource for resource, pattern in _SHORTAGES.items() if re.search(pattern, words, re.IGNORECASE)]
    return named[0] if len(named) == 1 else None


def job_on(place: str) -> str:
    return f"its job on {place}" if place else "its job"


def check_path(run: Path, unsafe: Iterable[str], who: str) -> None:
    """Refuses a run folder whose path holds any of the `unsafe` pieces."""
    for piece in unsafe:
        if piece in str(run):
            raise InputError(
                f"{str(run)!r}: {who} cannot work in a folder whose path holds {piece!r}. Choose another --out folder."
            )


def remove_until_gone(run: Path, has_jobs: Callable[[], bool], remove: Callable[[], object]) -> None:
    """A job that is being removed may just have submitted others."""
    deadline, pause = time.monotonic() + _CANCEL_SECONDS, 0.3
    while has_jobs():
        if time.monotonic() > deadline:
            raise RunError(f"{run}: its jobs are removed, but the scheduler still lists some of them.")
        try:
            remove()
        except RunError:
            # It fails if the jobs are already leaving the queue.
            pause = min(2 * pause, 5)
        time.sleep(pause)


def call(
    line: Sequence[str | Path], cwd: Path, environment: Mapping[str, str] | None = None, lock: int | None = None
) -> str:
    """Runs one of the site's commands, with no shell, and returns its output."""
    try:
        done = subprocess.run(
            line,
            cwd=cwd,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            pass_fds=() if lock is None else (lock,),
            timeout=900,
            check=False,
        )
    except FileNotFoundError:
        raise InputError(
            f"{line[0]}: this site needs that command, and it is not on the PATH. Work on one of the site's "
            "submit machines, or choose another --site."
        ) from None
    except subprocess.TimeoutExpired:
        raise RunError(f"{line[0]} gave no answer in 15 minutes.") from None
    if done.returncode:
        raise RunError(
            f"{line[0]} failed with exit code {done.returncode}:\n{(done.stderr + done.stdout).strip()[-1500:]}"
        )
    return done.stdout
