"""Takes a split run to its report."""

from collections.abc import Callable
from typing import Any

from seisgrid.batch.folder import RunFolder
from seisgrid.batch.merger import merge_run
from seisgrid.batch.sites.config import Site
from seisgrid.batch.sites.local import compute_blocks


def finish(folder: RunFolder, workers: int | None, on_progress: Callable[[int], None] | None = None) -> dict[str, Any]:
    site = Site.model_validate(folder.manifest.site)
    with folder.lock("submit"):
        blocks = folder.unfinished_blocks()
        done = folder.manifest.blocks - len(blocks)
        for _ in compute_blocks(folder, blocks, site.worker_count(workers), site.retries):
            done += 1
            if on_progress:
                on_progress(done)
    return merge_run(folder)
