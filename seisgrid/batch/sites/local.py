"""A pool of worker processes on this machine: the site `local`, and any site's stages that stay on the head node.

The workers are the same program that cluster jobs run, fed block numbers through a pipe. Unlike
`multiprocessing`, that needs no guard in the user's script, and the workers end when the pipe does.
"""

import json
import os
import selectors
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path

from seisgrid.batch.files import is_locked, remove_unfinished, write_atomically
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.sites.config import LocalSite
from seisgrid.batch.sites.scheduler import BlockJob, Queue, Scheduler
from seisgrid.batch.worker import DONE
from seisgrid.errors import RunError

# As HTCondor does for a job of one CPU.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A block is built in memory. With small pages, their faults cost a fifth of a sweep that keeps every misfit.
LARGE_PAGES = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}
_PUBLISH_SECONDS = 0.25


class _WorkerProcess:
    def __init__(self, folder: RunFolder) -> None:
        installation = str(Path(__file__).resolve().parents[3])
        search_path = os.pathsep.join(filter(None, (os.environ.get("PYTHONPATH"), installation)))
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `end`)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "seisgrid.batch.worker", str(folder.path.absolute())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            bufsize=0,
            env={**LARGE_PAGES, **os.environ, **_ONE_THREAD, "PYTHONPATH": search_path},
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self.replies = self._process.stdin, self._process.stdout
        self.block = -1

    def start(self, block: int) -> None:
        self.block = block
        # A dead worker shows as the end of its replies.
        with suppress(BrokenPipeError):
            self._requests.write(b"%d\n" % block)

    def succeeded(self) -> bool:
        return self.replies.readline().strip() == DONE.encode()

    def end(self, patience: float = 0) -> str:
        """Ends the process, and returns its last words."""
        self._requests.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        self._process.kill()
        code = self._process.wait()
        self.replies.close()
        with self._errors:
            self._errors.seek(0)
            words = self._errors.read().decode(errors="replace")
        return words + (f"The worker was ended by signal {-code} ({signal.strsignal(-code)}).\n" if code < 0 else "")


class LocalScheduler(Scheduler):
    """Its `compute` returns when the blocks are done. Other terminals see its jobs in a small file."""

    unattended = False

    def __init__(self, folder: RunFolder, site: LocalSite) -> None:
        self._folder, self._site = folder, site
        self._jobs_file = folder.path / "local.json"
        self._jobs: dict[int, BlockJob] = {}
        self._published = 0.0

    def render(self, blocks: Sequence[int]) -> dict[str, str]:
        return {}

    def is_active(self) -> bool:
        """Whoever holds the submit lock is the only one who could be computing."""
        return False

    def submit(self, blocks: Sequence[int], lock: int) -> None:
        self.compute(blocks, lambda: None, self._folder.cancel_marker.exists)

    def compute(self, blocks: Sequence[int], on_change: Callable[[], None], is_cancelled: Callable[[], bool]) -> None:
        """It stops at a block that fails more than `retries` times."""
        waiting, failures = deque(blocks), Counter[int]()
        self._jobs = {}
        with self._folder.lock("compute"), selectors.DefaultSelector() as selector:
            self._folder.make_work_folders()
            remove_unfinished(self._folder.blocks_folder)
            try:
                while (waiting or selector.get_map()) and not is_cancelled():
                    while waiting and len(selector.get_map()) < self._site.worker_count():
                        worker = _WorkerProcess(self._folder)
                        selector.register(worker.replies, selectors.EVENT_READ, worker)
                        self._start(worker, waiting.popleft())
                    if time.monotonic() - self._published > _PUBLISH_SECONDS:
                        self._publish()
                        on_change()
                    for key, _ in selector.select(_PUBLISH_SECONDS):
                        worker, block = key.data, key.data.block
                        del self._jobs[block]
                        succeeded = worker.succeeded()
                        if succeeded and waiting:
                            self._start(worker, waiting.popleft())
                            continue
                        selector.unregister(worker.replies)
                        last_words = worker.end(0 if succeeded else 5)
                        if not succeeded:
                            failures[block] += 1
                            self._note_failure(block, failures[block], last_words)
                            waiting.appendleft(block)
            finally:
                for key in list(selector.get_map().values()):
                    key.data.end()
                self._publish()

    def poll(self) -> Queue:
        try:
            jobs = {int(block): BlockJob(*job) for block, job in json.loads(self._jobs_file.read_text()).items()}
        except (FileNotFoundError, ValueError):
            jobs = {}
        # Between two stages only the submit lock is held. On another site that lock says nothing of these jobs.
        locks = ("compute", "submit") if self._folder.manifest.site["scheduler"] == "local" else ("compute",)
        return Queue(any(is_locked(self._folder.lock_file(name)) for name in locks), jobs)

    def cancel(self) -> None:
        """`submit` has seen the cancel marker, or its lock would not have been free."""

    def _start(self, worker: _WorkerProcess, block: int) -> None:
        worker.start(block)
        self._jobs[block] = BlockJob("running", time.time())

    def _note_failure(self, block: int, count: int, last_words: str) -> None:
        # The failure may well be a full disk.
        with suppress(OSError):
            self._folder.error_log(block).write_text(last_words)
        if count > self._site.retries:
            self._jobs[block] = BlockJob("failed", time.time(), f"it failed {count} times", exhausted=True)
            ending = "\n".join(last_words.strip().splitlines()[-8:])
            raise RunError(f"{self._folder.path}: block {block} failed {count} times:\n{ending}")

    def _publish(self) -> None:
        self._published = time.monotonic()
        with suppress(OSError):
            write_atomically(self._jobs_file, json.dumps({block: astuple(job) for block, job in self._jobs.items()}))
