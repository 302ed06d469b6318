"""Site files."""

import os
from pathlib import Path
from typing import Literal

from pydantic import Field

from seisgrid.errors import InputError
from seisgrid.formats.settings import Document, Section, nearest_hint
from seisgrid.shipped import shipped_folder


class Site(Section):
    scheduler: Literal["local"]
    workers: int | None = Field(None, ge=1)
    block_seconds: float = Field(5.0, gt=0)
    retries: int = Field(2, ge=0, le=100)

    def worker_count(self, asked: int | None) -> int:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return asked or self.workers or usable or 1

    def least_blocks(self, workers: int | None) -> int:
        return 8 * self.worker_count(workers)


def load_site(name: str | os.PathLike[str]) -> Site:
    """`name` is a shipped site, or the path of a TOML file."""
    shipped = {path.stem: path for path in sorted(shipped_folder("site-configs").glob("*.toml"))}
    path = shipped.get(str(name), Path(name))
    if not path.is_file():
        raise InputError(
            f"--site: {str(name)!r} is neither a shipped site nor a file. {nearest_hint(str(name), shipped)}"
        )
    return Document.read(path).checked(Site)
