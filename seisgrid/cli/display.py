"""What the commands print. Answers go to standard output; progress and notes to standard error."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from seisgrid.batch.folder import RunFolder, log
from seisgrid.batch.kinds import load_kind
from seisgrid.formats.quantities import bytes_text, counted, duration_text


def show_library_notes() -> None:
    log.addHandler(logging.StreamHandler(sys.stderr))
    log.setLevel(logging.INFO)


def show_size(folder: RunFolder) -> None:
    manifest = folder.manifest
    print(
        f"{manifest.items:,} {manifest.item_name} in {counted(manifest.blocks, 'block')}: about "
        f"{duration_text(manifest.cpu_seconds)} of CPU time and {bytes_text(manifest.disk_bytes)} of disk.",
        flush=True,
    )


@contextmanager
def progress_bar(folder: RunFolder) -> Iterator[Callable[[int], None]]:
    columns = ("Blocks", BarColumn(), MofNCompleteColumn(), "ETA", TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True)) as bar:
        task = bar.add_task("", total=folder.manifest.blocks)
        yield lambda done: bar.update(task, completed=done)


def show_answer(folder: RunFolder, summary: dict[str, Any]) -> None:
    if summary["partial"]:
        print(f"PARTIAL: only {summary['merged']} are merged, so this answer may change.")
    print(*load_kind(summary["kind"]).headline(summary), sep="\n")
    print(f"Report: {folder.report_file}")
