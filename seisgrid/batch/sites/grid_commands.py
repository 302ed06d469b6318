"""The command lines of gLite and DIRAC, and what their output means."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from seisgrid.batch.sites.config import GridSite

Stage = Literal["queued", "running", "ended", "lost"]


@dataclass(frozen=True)
class GridJob:
    """`parameter` is the block's number, where the service tells it. A job that `ended` has output to fetch."""

    identifier: str
    stage: Stage
    reason: str
    parameter: int | None = None


class Glite:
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

    def cancel(self, identifiers: Path) -> list[str]:
        return ["glite-wms-job-cancel", "--noint", "-i", str(identifiers)]

    def parse(self, text: str) -> list[GridJob]:
        """A parametric job lists itself and then its nodes; only the nodes are returned."""
        jobs = []
        for section in re.split(r"Status info for the Job\s*:", text)[1:]:
            fields = dict(re.findall(r"^\s*([A-Z][\w ]+?):[ \t]*(.*?)\s*$", section, re.MULTILINE)[::-1])
            status = fields.get("Current Status", "Unknown")
            stage: Stage = "queued"
            if status.startswith("Running"):
                stage = "running"
            elif status.startswith("Done"):
                stage = "lost" if "(Failed)" in status else "ended"
            elif status.startswith(("Aborted", "Cancelled", "Cleared", "Purged")):
                stage = "lost"
            details = [fields.get("Status Reason"), fields.get("Exit code") and f"exit code {fields['Exit code']}"]
            node = re.search(r"\d+$", fields.get("Node Name", ""))
            reason = "; ".join(filter(None, (status, *details)))
            jobs.append(GridJob(section.split()[0], stage, reason, int(node[0]) if node else None))
        return jobs[1:] or jobs


class Dirac:
    template = "dirac.jdl"

    def submit(self, jdl: str, identifiers: str) -> list[str]:
        return ["dirac-wms-job-submit", "-f", identifiers, jdl]

    def status(self, identifiers: Path) -> list[str]:
        return ["dirac-wms-job-status", *read_identifiers(identifiers)]

    def output(self, identifier: str, folder: Path) -> list[str]:
        return ["dirac-wms-job-get-output", "-D", str(folder), identifier]

    def cancel(self, identifiers: Path) -> list[str]:
        return ["dirac-wms-job-kill", *read_identifiers(identifiers)]

    def parse(self, text: str) -> list[GridJob]:
        stages: dict[str, Stage] = dict.fromkeys(("Running", "Completing", "Completed", "Stalled"), "running")
        stages |= {"Done": "ended", "Failed": "ended", "Killed": "lost", "Deleted": "lost"}
        jobs = []
        for identifier, rest in sorted(re.findall(r"JobID=(\d+)(.*)", text), key=lambda found: int(found[0])):
            fields = dict(re.findall(r"(\w+)=([^;]*)", rest))
            status = fields.get("Status", "")
            jobs.append(GridJob(identifier, stages.get(status, "queued"), f"{status}; {fields.get('MinorStatus', '')}"))
        return jobs


def read_identifiers(path: Path) -> list[str]:
    return [line.strip() for line in path.read_text().splitlines() if line.strip() and not line.startswith("#")]
