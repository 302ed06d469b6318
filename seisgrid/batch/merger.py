"""From block files to results.h5, the report and summary.json."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from typing import Any

import h5py

from seisgrid.batch.files import remove_unfinished, replacing, write_atomically
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.kinds import Block, load_kind
from seisgrid.batch.sealed import BrokenSeal, open_image
from seisgrid.errors import RunError
from seisgrid.formats.settings import Document
from seisgrid.report.page import render_page
from seisgrid.version import FORMAT_VERSION, VERSION


def merge_run(folder: RunFolder, partial: bool = False) -> dict[str, Any]:
    """Every block must be good, unless `partial`. summary.json is written last, and marks the run as merged."""
    with folder.lock("merge"):
        remove_unfinished(folder.path)
        manifest = folder.manifest
        wanted = _blocks_to_merge(folder, partial)
        items = round(sum(len(manifest.units_of(block)) for block in wanted) * manifest.items / manifest.units)
        document = Document.read(folder.job_file)
        job_checksum = hashlib.sha256(folder.job_file.read_bytes()).hexdigest()
        stamp = {
            "kind": manifest.kind,
            "format_version": FORMAT_VERSION,
            "seisgrid_version": VERSION,
            "partial": len(wanted) < manifest.blocks,
        }
        with open_image(folder.read_input()) as frozen, replacing(folder.results_file) as temporary:
            # Through a Python file, a full disk is an ordinary OSError and leaves the HDF5 library sound.
            with temporary.open("w+b") as stream, h5py.File(stream, "w", track_order=True) as results:
                results.attrs.update({**stamp, "partial": int(len(wanted) < manifest.blocks), "job": document.text})
                merged = load_kind(manifest.kind).merge(document, frozen, _read(folder, wanted), results)
            folder.summary_file.unlink(missing_ok=True)

        so_far = f"{items:,} of {manifest.items:,} {manifest.item_name}" if stamp["partial"] else None
        for name, page in merged.pages:
            for path, content in render_page(page, name, document.text, so_far):
                (folder.path / path).parent.mkdir(parents=True, exist_ok=True)
                write_atomically(folder.path / path, content)
        for name, text in merged.tables.items():
            write_atomically(folder.path / name, text)
        summary = {**stamp, **({"merged": so_far} if so_far else {}), **merged.summary, "job_sha256": job_checksum}
        text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
        write_atomically(folder.summary_file, text + "\n")
        return json.loads(text)


def _blocks_to_merge(folder: RunFolder, partial: bool) -> Sequence[int]:
    everything = range(folder.manifest.blocks)
    if partial:
        good = sorted(set(everything) - set(folder.unfinished_blocks()))
        if not good:
            raise RunError(f"{folder.path}: no block has finished yet, so there is nothing to merge.")
        return good
    # Labels find absent blocks at once; flipped bytes show when the blocks are read.
    absent = sorted(set(everything) - set(folder.finished_blocks()))
    if absent:
        try:
            folder.read_block(absent[0])
        except BrokenSeal as fault:
            raise _incomplete(folder, absent[0], fault, len(absent)) from None
    return everything


def _read(folder: RunFolder, blocks: Sequence[int]) -> Iterator[Block]:
    for block in blocks:
        try:
            content = folder.read_block(block)
        except BrokenSeal as fault:
            raise _incomplete(folder, block, fault, 1) from None
        with open_image(content) as file:
            yield Block(folder.manifest.units_of(block), file)


def _incomplete(folder: RunFolder, block: int, fault: BrokenSeal, count: int) -> RunError:
    return RunError(
        f"{folder.path}: cannot merge, as {count} of {folder.manifest.blocks} blocks are not finished: block {block} "
        f"({folder.block_file(block).name}) {fault}. `seisgrid submit` or `run` computes what is lacking, and "
        "`seisgrid merge --partial` shows the answer so far."
    )
