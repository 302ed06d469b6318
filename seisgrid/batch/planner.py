"""The step between two stages, and which blocks can be computed now."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from seisgrid.batch import migration
from seisgrid.batch.chain import Chain
from seisgrid.batch.files import write_atomically
from seisgrid.batch.folder import RunFolder, log
from seisgrid.batch.identity import table_digest
from seisgrid.batch.kinds import load_stage
from seisgrid.batch.manifest import Stage
from seisgrid.batch.sealed import build_image, seal
from seisgrid.batch.sites.config import stored_site
from seisgrid.batch.sizing import divided, timed
from seisgrid.errors import InputError, RunError
from seisgrid.formats.text.settings import Document


def next_blocks(folder: RunFolder) -> list[int]:
    """The unfinished blocks of the earliest stage that has any, planning stages as they fall due.

    An earlier stage comes back if one of its files is found damaged, since later blocks read them.
    """
    folder.reload()
    while not (blocks := earliest_unfinished(folder)) and folder.manifest.expected:
        with folder.lock("split"):
            planned = folder.manifest.stages
            folder.reload()
            if folder.manifest.stages == planned and folder.manifest.expected:
                _plan(folder, len(planned))
    stage = folder.manifest.stage_of(blocks[0]) if blocks else len(folder.manifest.stages) - 1
    if (blocks and _restart(folder, stage)) or _mend_inputs(folder, stage):
        return next_blocks(folder)
    if blocks:
        folder.read_input(stage)
    # A damaged file with a sound label would count as done.
    for block in set(blocks) & set(folder.finished_blocks()):
        if not folder.is_good(block):
            folder.block_file(block).unlink(missing_ok=True)
    return blocks


def earliest_unfinished(folder: RunFolder) -> list[int]:
    return folder.manifest.in_earliest_stage(folder.unfinished_blocks())


def follow_job(folder: RunFolder) -> None:
    """Plans a finishing stage anew. Its blocks stay good unless the job file, or how it is presented, has changed.

    If a damaged file prevents that, `next_blocks` comes back here once the file is mended.
    """
    if folder.manifest.all_stages[-1].finishing:
        with folder.lock("split"), suppress(RunError):
            folder.reload()
            if folder.manifest.stages[-1].finishing:
                _plan(folder, len(folder.manifest.stages) - 1)


def stored_job(folder: RunFolder) -> Document:
    """The run's own job file. Blocks that exist would not follow an edit to it."""
    document, manifest = Document.read(folder.job_file), folder.manifest
    if manifest.job_digest and manifest.job_digest != table_digest(document, manifest.ignored):
        raise InputError(
            f"{folder.job_file}: holds a different job than the run was made from. `seisgrid run` with the first job "
            "file puts it back; a changed job needs another --out folder."
        )
    return document


def _mend_inputs(folder: RunFolder, last: int) -> bool:
    """Plans a stage again if its inputs are damaged. The first can only be made from the job's files."""
    for stage in range(1, last + 1):
        try:
            folder.read_input(stage)
        except RunError:
            if _restart(folder, stage):
                return True
            log.info("%s is damaged, and is planned again", folder.input_file(stage))
            with folder.lock("split"):
                folder.reload()
                _plan(folder, stage)
            follow_job(folder)
            return True
    return False


def _restart(folder: RunFolder, unfinished: int) -> bool:
    """Goes back to the end of the first stage, if this version cannot finish the `unfinished` one as it is planned."""
    if later := migration.restarted_stages(folder.manifest, unfinished):
        with folder.lock("split"):
            _save_stages(folder, folder.manifest.stages[:1], later)
    return bool(later)


def _save_stages(folder: RunFolder, planned: tuple[Stage, ...], later: Sequence[Stage]) -> None:
    folder.summary_file.unlink(missing_ok=True)
    folder.save(stages=planned, expected=tuple(replace(each, input_checksum="") for each in later))


def _plan(folder: RunFolder, number: int) -> None:
    """Makes this the last planned stage, unless it comes out just as it was. The caller holds the split lock."""
    manifest, document, chain = folder.manifest, stored_job(folder), Chain(folder, before=number)
    earlier, (stage, *later) = manifest.stages[:number], manifest.all_stages[number:]
    image, workload = build_image(lambda inputs: load_stage(manifest.kind, stage.name).plan(document, chain, inputs))
    # Through `after`, a stage's checksum changes with that of any stage before it.
    checksum = seal(image, {"kind": manifest.kind, "after": earlier[-1].input_checksum})
    content = image.getbuffer()
    write_atomically(folder.input_file(number), content)
    if number == len(manifest.stages) or stage.input_checksum != checksum:
        workload, site = timed(manifest.kind, workload, content, chain), stored_site(manifest.site)
        planned = divided(workload, site, manifest.block_size, manifest.item_name, checksum, len(content))
        _save_stages(folder, (*earlier, planned), later)
