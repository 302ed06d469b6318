"""From block files to results.h5, the report and summary.json."""

import hashlib
import json
from typing import Any

import h5py

from seisgrid.batch.chain import Chain, unfinished
from seisgrid.batch.files import PatientFile, staging, write_atomically
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.kinds import load_kind
from seisgrid.batch.outputs import FileOutputs, into_folder
from seisgrid.batch.planner import stored_job
from seisgrid.batch.sealed import BrokenSeal
from seisgrid.errors import RunError
from seisgrid.formats.hdf5 import keep_cache_small
from seisgrid.version import FORMAT_VERSION, VERSION


def merge_run(folder: RunFolder, partial: bool = False) -> dict[str, Any]:
    """Every block must be good, unless `partial`. summary.json is written last, and marks the run as merged."""
    with folder.lock("merge"):
        folder.reload()
        absent = _absent_blocks(folder, partial)
        so_far = _so_far(folder, absent)
        document = stored_job(folder)
        job_checksum = hashlib.sha256(folder.job_file.read_bytes()).hexdigest()
        stamp = {
            "kind": folder.manifest.kind,
            "format_version": FORMAT_VERSION,
            "seisgrid_version": VERSION,
            "partial": so_far is not None,
        }
        # All is made aside and moved in at the end, so a merge that fails leaves the earlier one whole.
        with staging(folder.path) as aside:
            with (
                PatientFile(aside / folder.results_file.name, "w+") as stream,
                h5py.File(stream, "w", track_order=True) as results,
            ):
                keep_cache_small(results)
                results.attrs.update({**stamp, "partial": int(so_far is not None), "job": document.text})
                outputs = FileOutputs(results, into_folder(aside), document.text, so_far)
                merged = load_kind(folder.manifest.kind).merge(document, Chain(folder, absent), outputs)
            folder.summary_file.unlink(missing_ok=True)
        summary = {**stamp, **({"merged": so_far} if so_far else {}), **merged, "job_sha256": job_checksum}
        text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
        write_atomically(folder.summary_file, text + "\n")
        return json.loads(text)


def _absent_blocks(folder: RunFolder, partial: bool) -> set[int]:
    manifest = folder.manifest
    if partial:
        absent = set(folder.unfinished_blocks())
        if len(absent) == manifest.blocks:
            raise RunError(f"{folder.path}: no block has finished yet, so there is nothing to merge.")
        return absent
    # Labels find absent blocks at once; flipped bytes show when the blocks are read.
    if absent := set(range(manifest.blocks)) - set(folder.finished_blocks()):
        try:
            folder.open_block(min(absent))[1].close()
        except BrokenSeal as fault:
            raise unfinished(folder, min(absent), fault, len(absent)) from None
    if manifest.expected:
        raise RunError(
            f"{folder.path}: cannot merge, as the stage {manifest.expected[0].name!r} is not finished. "
            "`seisgrid submit` or `run` goes on, and `seisgrid merge --partial` shows the answer so far."
        )
    return set()


def _so_far(folder: RunFolder, absent: set[int]) -> str | None:
    """What a partial merge holds, in the items of the first stage that is unfinished."""
    manifest = folder.manifest
    if not absent:
        return f"{len(manifest.stages)} of {len(manifest.all_stages)} stages" if manifest.expected else None
    number = manifest.stage_of(min(absent))
    stage = manifest.stages[number]
    units = sum(len(manifest.units_of(block)) for block in manifest.blocks_of(number) if block not in absent)
    where = f" of the stage {stage.name!r}" if manifest.is_staged else ""
    return f"{round(units * stage.items / stage.units):,} of {stage.items:,} {stage.item_name}{where}"
