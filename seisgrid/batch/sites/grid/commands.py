"""The command lines of gLite and DIRAC, and what their output means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from seisgrid.batch.sites.config import GridSite

GridState = Literal["queued", "running", "done", "failed", "lost"]
FORGOTTEN = "the service no longer knows its job"


@dataclass(frozen=True)
class GridJob:
    """`parameter` is the block's number, where the service tells it.

    A job that is `done` has a block file to fetch. One that `failed` may have a log, and a `lost` one has nothing.
    """

    identifier: str
    state: GridState
    reason: str
    parameter: int | None = None
    place: str = ""


class GliteCommands:
    template = "glite.jdl"

    def __init__(self, site: GridSite) -> None:
        self._site = site

    def submit(self, jdl: str, identifiers: str) -> list[str]:
        site = self._site
        options = ["-d", site.delegation] if site.delegation else ["-a"]
        options += ["-e", site.endpoint] if site.endpoint else []
        return ["glite-wms-job-submit", *options, "--vo", str(site.virtual_organisation), "-o", identifiers, jdl]

    def status(self, identifiers: Path) -> list[str]:
        return ["glite-wms-job-status", "--noint", "-i", str(identifiers)]

    def output(self, identifier: str, folder: Path) -> list[str]:
        # Kept on the service, an output can be fetched again if this process is killed.
        return ["glite-wms-job-output", "--noint", "--nopurge", "--dir", str(folder), identifier]

    def cancel(self, identifiers: Path, live: Sequence[str]) -> list[str]:
        return ["glite-wms-job-cancel", "--noint", "-i", str(identifiers)]

    def by_block(self, text: str, identifiers: Sequence[str], blocks: range) -> dict[int, GridJob]:
        jobs = self._parse(text) or [GridJob(identifiers[0], "lost", FORGOTTEN)]
        if len(jobs) == 1:
            # If the service does not list a parametric job's nodes, the whole job speaks for each.
            return dict.fromkeys(blocks, jobs[0])
        return {
            job.parameter if job.parameter is not None and job.parameter in blocks else block: job
            for block, job in zip(blocks, jobs, strict=False)
        }

    def _parse(self, text: str) -> list[GridJob]:
        """A parametric job lists itself and then its nodes; only the nodes are returned."""
        jobs = []
        for section in re.split(r"Status info for the Job\s*:", text)[1:]:
            fields = dict(re.findall(r"^\s*([A-Z][\w ]+?):[ \t]*(.*?)\s*$", section, re.MULTILINE)[::-1])
            status = fields.get("Current Status", "Unknown")
            state: GridState = "queued"
            if status.startswith("Running"):
                state = "running"
            elif status.startswith("Done"):
                state = "lost" if "(Failed)" in status else "done" if "(Success)" in status else "failed"
            elif status.startswith(("Aborted", "Cancelled", "Cleared", "Purged")):
                state = "lost"
            details = [fields.get("Status Reason"), fields.get("Exit code") and f"exit code {fields['Exit code']}"]
            node = re.search(r"\d+$", fields.get("Node Name", ""))
            reason = "; ".join(filter(None, (status, *details)))
            place = fields.get("Destination", "")
            jobs.append(GridJob(section.split()[0], state, reason, int(node[0]) if node else None, place))
        return jobs[1:] or jobs


class DiracCommands:
    template = "dirac.jdl"

    def submit(self, jdl: str, identifiers: str) -> list[str]:
        return ["dirac-wms-job-submit", "-f", identifiers, jdl]

    def status(self, identifiers: Path) -> list[str]:
        return ["dirac-wms-job-status", *read_identifiers(identifiers)]

    def output(self, identifier: str, folder: Path) -> list[str]:
        return ["dirac-wms-job-get-output", "-D", str(folder), identifier]

    def cancel(self, identifiers: Path, live: Sequence[str]) -> list[str]:
        return ["dirac-wms-job-kill", *live]

    def by_block(self, text: str, identifiers: Sequence[str], blocks: range) -> dict[int, GridJob]:
        """DIRAC forgets a job a week after its end, and then leaves it out of its answer."""
        states: dict[str, GridState] = dict.fromkeys(("Running", "Completing", "Completed", "Stalled"), "running")
        states |= {"Done": "done", "Failed": "failed", "Killed": "lost", "Deleted": "lost"}
        jobs = {identifier: GridJob(identifier, "lost", FORGOTTEN) for identifier in identifiers}
        for identifier, rest in re.findall(r"JobID=(\d+)(.*)", text):
            fields = dict(re.findall(r"(\w+)=([^;]*)", rest))
            status, site = fields.get("Status", ""), fields.get("Site", "")
            # Until a job is placed, its site is a word such as ANY or Multiple.
            place = site if "." in site else ""
            reason = f"{status}; {fields.get('MinorStatus', '')}"
            jobs[identifier] = GridJob(identifier, states.get(status, "queued"), reason, None, place)
        return {block: jobs[each] for block, each in zip(blocks, sorted(identifiers, key=int), strict=False)}


def read_identifiers(path: Path) -> list[str]:
    return [word for line in path.read_text().splitlines() if not line.startswith("#") for word in line.split()]
