"""What the benchmarks share: timing a command on chosen cores, and judging figures against targets."""

import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Cost:
    """Wall seconds, and the peak resident megabytes of the largest process."""

    seconds: float
    megabytes: float


def timed(*arguments: object, cores: int = 1, python: object = sys.executable, folder: object = None) -> Cost:
    """Runs Python with the arguments, with it and its children held to that many cores.

    In a `folder` that holds a package, it runs that one.
    """
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    started = time.perf_counter()
    process = subprocess.Popen(
        [str(python), *map(str, arguments)],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(folder)} if folder else None,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    )
    errors = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(errors.decode())
    return Cost(time.perf_counter() - started, usage.ru_maxrss / 1024)


def in_parallel(function: Callable, arguments: Sequence[tuple]) -> list:
    """For calibrations, which count outcomes and time nothing."""
    with multiprocessing.get_context("fork").Pool(len(os.sched_getaffinity(0))) as pool:
        return pool.starmap(function, arguments, chunksize=1)


class Targets:
    def __init__(self) -> None:
        self._missed = 0

    def check(self, what: str, value: float, least: float | None = None, most: float | None = None) -> None:
        met = (least is None or value >= least) and (most is None or value <= most)
        self._missed += not met
        limits = [f"{word} {limit:,g}" for word, limit in (("at least", least), ("at most", most)) if limit is not None]
        shown = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
        verdict = f"   {' and '.join(limits)}: {'met' if met else 'MISSED'}" if limits else ""
        print(f"{what:<68}{shown:>10}{verdict}", flush=True)

    def exit(self) -> None:
        sys.exit(1 if self._missed else 0)
