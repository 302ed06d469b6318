"""Runs the stages that stay on this machine, until one is due that the site's workers can take."""

from collections.abc import Callable

from seisgrid.batch.folder import RunFolder
from seisgrid.batch.planner import earliest_unfinished, next_blocks
from seisgrid.batch.sites.config import LocalSite, head_node_of, site_for, stored_site
from seisgrid.batch.sites.local import LocalScheduler
from seisgrid.errors import RunError


def advance(
    folder: RunFolder, on_change: Callable[[], None] = lambda: None, is_cancelled: Callable[[], bool] = lambda: False
) -> list[int]:
    """Returns the blocks that are now due on the site, or none if every stage is done."""
    attempts, own_site = 0, stored_site(folder.manifest.site)
    last: list[int] = []
    while blocks := next_blocks(folder):
        site = site_for(own_site, folder.manifest.stage_with(blocks[0]).needs_installation)
        if not isinstance(site, LocalSite):
            break
        attempts += bool(last) and blocks[0] <= last[-1]
        if attempts > own_site.retries + len(folder.manifest.all_stages):
            raise RunError(f"{folder.path}: block {blocks[0]} keeps being damaged after it is written. Check the disk.")
        try:
            LocalScheduler(folder, site).compute(blocks, on_change, is_cancelled)
        except RunError:
            # The fault is not these blocks' own if a file that they read was damaged meanwhile.
            if earliest_unfinished(folder)[:1] >= blocks[:1]:
                raise
        if is_cancelled():
            raise cancelled(folder)
        last = blocks
    return blocks


def finish_here(folder: RunFolder, on_change: Callable[[], None]) -> None:
    """Computes the finishing stage on this machine, whatever the site, if that is all that is left."""
    if not all(stage.finishing for stage in folder.manifest.expected):
        return
    blocks, site = next_blocks(folder), stored_site(folder.manifest.site)
    if blocks and folder.manifest.stage_with(blocks[0]).finishing:
        LocalScheduler(folder, head_node_of(site)).compute(blocks, on_change, lambda: False)


def cancelled(folder: RunFolder) -> RunError:
    return RunError(f"{folder.path}: the run was cancelled. Run it again to resume.")
