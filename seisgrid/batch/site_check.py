"""`seisgrid check`: sends the probe along the path that real blocks take, and judges what comes back."""

import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from seisgrid.batch import lifecycle
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.kinds import PROBE, worker_programs
from seisgrid.batch.sites.config import Site, load_site, site_for
from seisgrid.batch.status import Status
from seisgrid.errors import InputError, RunError, SeisgridError
from seisgrid.formats.text.quantities import duration_text, listed


def check_site(
    site_name: str | os.PathLike[str], out: Path | None, minutes: float, watcher: lifecycle.Watcher | None = None
) -> dict[str, Any]:
    """Works in `out`, or else in a new folder here, which stays only if the job did not come back."""
    if not minutes > 0:
        raise InputError(f"--minutes: must be more than 0, not {minutes:g}.")
    site, home = load_site(site_name), out or Path(f"seisgrid-check-{secrets.token_hex(3)}")
    try:
        home.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{home}: cannot be made: {error.strerror}. Name a new folder for --out.") from None
    (home / "job.toml").write_text(f'kind = "{PROBE}"\n')
    started = time.monotonic()
    try:
        summary = _run(lifecycle.split(home / "job.toml", home / "run", site_name, None, None), minutes, watcher)
    except RunError as error:
        return {"can_run": False, "explanation": f"The check did not pass. Its files are in {home}.\n{error}"}
    except InputError:
        shutil.rmtree(home)
        raise
    if out is None:
        shutil.rmtree(home, ignore_errors=True)
    faults = list(_faults(summary["worker"], site))
    verdict = "cannot run all of seisgrid" if faults else "can run seisgrid"
    opening = f"The worker {verdict}. Its job came back after {duration_text(time.monotonic() - started)}."
    explanation = "\n".join([opening, summary["explanation"], *faults])
    return {"can_run": not faults, "explanation": explanation, "worker": summary["worker"]}


def _run(folder: RunFolder, minutes: float, watcher: lifecycle.Watcher | None) -> dict[str, Any]:
    deadline = time.monotonic() + 60 * minutes

    def watching(status: Status) -> None:
        if watcher:
            watcher(status)
        if status.is_active and time.monotonic() > deadline:
            step = "the merge after its job" if status.blocks["done"] else "its job"
            why = [problem.reason for problem in status.problems] or [status.error]
            idle = "" if status.slots else "The site is busy, or no worker has what the site file asks for."
            raise RunError(f"After {duration_text(60 * minutes)} (--minutes) {step} had not ended. {why[0] or idle}")

    try:
        return lifecycle.finish(folder, watching)
    except BaseException:
        with suppress(SeisgridError):
            lifecycle.cancel(folder)
        raise


def _faults(worker: dict[str, Any], site: Site) -> Iterator[str]:
    for kind, fault in worker["faults"].items():
        # A kind whose extra is not installed here either is not the site's fault.
        with suppress(InputError):
            worker_programs(kind)
            yield f"It cannot run {kind}: {fault}"
    if worker["lacks"] and site_for(site, needs_installation=True) is site:
        yield f"It cannot run the stages that read records or draw reports, as it lacks {listed(worker['lacks'])}."
