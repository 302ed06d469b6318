"""The step between two stages, and which blocks can be computed now."""

from contextlib import suppress
from dataclasses import replace

from seisgrid.batch import migration
from seisgrid.batch.chain import Chain
from seisgrid.batch.files import write_atomically
from seisgrid.batch.folder import RunFolder, log
from seisgrid.batch.kinds import load_stage
from seisgrid.batch.sealed import build_image, seal
from seisgrid.batch.sites.config import stored_site
from seisgrid.batch.sizing import divided, timed
from seisgrid.errors import RunError
from seisgrid.formats.text.settings import Document
from seisgrid.version import FORMAT_VERSION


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
    if (blocks and _drop_retired_stages(folder, stage)) or _mend_inputs(folder, stage):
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


def _mend_inputs(folder: RunFolder, last: int) -> bool:
    """Plans a stage again if its inputs are damaged. The first can only be made from the job's files."""
    for stage in range(1, last + 1):
        try:
            folder.read_input(stage)
        except RunError:
            if _drop_retired_stages(folder, stage):
                return True
            log.info("%s is damaged, and is planned again", folder.input_file(stage))
            with folder.lock("split"):
                folder.reload()
                _plan(folder, stage)
            follow_job(folder)
            return True
    return False


def _drop_retired_stages(folder: RunFolder, unfinished: int) -> bool:
    names = [stage.name for stage in folder.manifest.stages]
    if not migration.needs_new_choice(names, names[unfinished]):
        return False
    with folder.lock("split"):
        first, *later = folder.manifest.all_stages
        expected = (replace(each, input_checksum="") for each in later if each.name not in migration.RETIRED_STAGES)
        folder.summary_file.unlink(missing_ok=True)
        folder.save(stages=(first,), expected=tuple(expected))
    return True


def _plan(folder: RunFolder, number: int) -> None:
    """Makes this the last planned stage, unless it comes out just as it was. The caller holds the split lock."""
    manifest, document, chain = folder.manifest, Document.read(folder.job_file), Chain(folder, before=number)
    earlier, (stage, *later) = manifest.stages[:number], manifest.all_stages[number:]
    image, workload = build_image(lambda inputs: load_stage(manifest.kind, stage.name).plan(document, chain, inputs))
    # Through `after`, a stage's checksum changes with that of any stage before it.
    checksum = seal(
        image, {"format_version": FORMAT_VERSION, "kind": manifest.kind, "after": earlier[-1].input_checksum}
    )
    content = image.getbuffer()
    write_atomically(folder.input_file(number), content)
    if number == len(manifest.stages) or stage.input_checksum != checksum:
        workload, site = timed(manifest.kind, workload, content, chain), stored_site(manifest.site)
        planned = divided(workload, site, manifest.block_size, manifest.item_name, checksum, len(content))
        folder.summary_file.unlink(missing_ok=True)
        folder.save(stages=(*earlier, planned), expected=tuple(replace(each, input_checksum="") for each in later))
