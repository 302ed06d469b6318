"""What the batch layer asks of a scheduler, and what it hears back."""

import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Protocol

from seisgrid.errors import InputError, RunError

JobState = Literal["queued", "running", "held", "failed"]

_CANCEL_SECONDS = 120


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


class Scheduler(Protocol):
    # Whether failed blocks are tried again, later stages run and the run merged, while no seisgrid command is waiting.
    unattended: bool

    def check_templates(self) -> None:
        """Raises what `render` would for the site or the folder's path. The folder need not exist."""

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

    def cancel(self) -> None: ...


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
