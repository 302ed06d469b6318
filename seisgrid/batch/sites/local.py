"""The site `local`: a pool of worker processes on this machine.

The workers are the same program that cluster jobs run, fed block numbers through a pipe. Unlike
`multiprocessing`, that needs no guard in the user's script, and the workers end when the pipe does.
"""

import os
import selectors
import signal
import subprocess
import sys
import tempfile
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from seisgrid.batch.files import remove_unfinished
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.worker import DONE
from seisgrid.errors import RunError

# As HTCondor does for a job of one CPU.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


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
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": search_path},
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


def compute_blocks(folder: RunFolder, blocks: Sequence[int], workers: int, retries: int) -> Iterator[int]:
    """Yields each block as it is finished. A block that fails more than `retries` times ends the run."""
    remove_unfinished(folder.blocks_folder)
    waiting, failures = deque(blocks), Counter[int]()
    with selectors.DefaultSelector() as selector:
        try:
            while waiting or selector.get_map():
                while waiting and len(selector.get_map()) < workers:
                    worker = _WorkerProcess(folder)
                    selector.register(worker.replies, selectors.EVENT_READ, worker)
                    worker.start(waiting.popleft())
                for key, _ in selector.select():
                    worker, block = key.data, key.data.block
                    succeeded = worker.succeeded()
                    if succeeded and waiting:
                        worker.start(waiting.popleft())
                    else:
                        selector.unregister(worker.replies)
                        last_words = worker.end(0 if succeeded else 5)
                    if succeeded:
                        yield block
                        continue
                    failures[block] += 1
                    _keep_log(folder, block, last_words)
                    if failures[block] > retries:
                        ending = "\n".join(last_words.strip().splitlines()[-8:])
                        raise RunError(f"{folder.path}: block {block} failed {failures[block]} times:\n{ending}")
                    waiting.appendleft(block)
        finally:
            for key in list(selector.get_map().values()):
                key.data.end()


def _keep_log(folder: RunFolder, block: int, text: str) -> None:
    # The failure may well be a full disk.
    with suppress(OSError):
        folder.error_log(block).parent.mkdir(exist_ok=True)
        folder.error_log(block).write_text(text)
