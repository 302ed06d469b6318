"""The commands, as functions. Bad input raises `InputError`, and a run that cannot finish `RunError`."""

import os
import shutil
from datetime import date
from pathlib import Path
from typing import Any

from seisgrid.batch import lifecycle, site_check
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.kinds import check_kind_name
from seisgrid.batch.status import Monitor
from seisgrid.download.options import Options
from seisgrid.download.watcher import FetchWatcher
from seisgrid.errors import InputError
from seisgrid.shipped import shipped_folder

PathLike = str | os.PathLike[str]


def init(kind: str, folder: PathLike = ".") -> Path:
    """Writes a commented `job.toml` that runs as it is, with any files that it names, and returns its path."""
    check_kind_name(kind, "KIND")
    target, examples = Path(folder, "job.toml"), shipped_folder("jobs") / kind
    for path in (target, *([Path(folder, kind)] if examples.is_dir() else [])):
        if path.exists():
            raise InputError(f"{path}: exists already. Name another folder.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(shipped_folder("jobs") / f"{kind}.toml", target)
        if examples.is_dir():
            shutil.copytree(examples, Path(folder, kind), copy_function=shutil.copyfile)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}.") from None
    return target


def fetch(
    code: str,
    folder: PathLike,
    *,
    service: str = Options.service,
    station_service: str | None = None,
    event_service: str | None = None,
    dataselect_service: str | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    min_magnitude: float = Options.min_magnitude,
    min_distance: float = Options.min_distance,
    max_distance: float = Options.max_distance,
    channels: str = Options.channels,
    rate: float = Options.rate,
    retries: int = Options.retries,
    timeout: float = Options.timeout,
    user: str | None = None,
    refresh: bool = False,
) -> dict[str, Any]:
    """Gets the teleseisms of NET.STA or of a network into `folder`, or resumes there. Keywords are the command's flags.

    Returns the path of the `job` that it wrote, what it holds, and the windows that are `missing`.
    """
    options = Options.among(locals())
    from seisgrid.download import fetching

    return fetching.fetch(code, Path(folder), options, FetchWatcher())


def check(site: PathLike = "local", *, out: PathLike | None = None, minutes: float = 30.0) -> dict[str, Any]:
    """Sends one tiny job to a site. Returns whether its workers `can_run` seisgrid, with the `explanation`."""
    return site_check.check_site(site, None if out is None else Path(out), minutes)


def run(
    job: PathLike,
    out: PathLike,
    *,
    site: PathLike | None = None,
    workers: int | None = None,
    block_size: int | None = None,
) -> dict[str, Any]:
    """Runs a job to its report in the folder `out`, or resumes it there. Returns `summary.json`."""
    return lifecycle.finish(lifecycle.split(Path(job), Path(out), site, workers, block_size))


def split(
    job: PathLike,
    out: PathLike,
    *,
    site: PathLike | None = None,
    workers: int | None = None,
    block_size: int | None = None,
) -> int:
    """Prepares a job and divides it into blocks in the folder `out`. Returns how many are planned so far."""
    return lifecycle.split(Path(job), Path(out), site, workers, block_size).manifest.blocks


def merge(run_folder: PathLike, *, partial: bool = False) -> dict[str, Any]:
    """Merges a run's blocks into its results and report. Returns `summary.json`."""
    return lifecycle.merge(RunFolder.open(Path(run_folder)), partial)


def submit(run_folder: PathLike) -> None:
    """Starts a split run's unfinished blocks, unless it has jobs already. On `local` it waits for them."""
    lifecycle.start(RunFolder.open(Path(run_folder)))


def status(run_folder: PathLike) -> dict[str, Any]:
    """Where a run stands: what `seisgrid status --json` prints."""
    return Monitor(RunFolder.open(Path(run_folder))).status().as_json()


def cancel(run_folder: PathLike) -> None:
    """Ends a run's jobs. Its finished blocks stay."""
    lifecycle.cancel(RunFolder.open(Path(run_folder)))
