"""From a job file to a run folder: prepare once, then divide the work into independent blocks."""

import shutil
from dataclasses import replace
from pathlib import Path

from seisgrid.batch import migration
from seisgrid.batch.chain import Chain
from seisgrid.batch.files import locked, write_atomically
from seisgrid.batch.folder import MANIFEST_NAME, SPLIT_LOCK_NAME, RunFolder, log
from seisgrid.batch.identity import Identity, table_digest
from seisgrid.batch.kinds import PROBE, check_kind_name, later_workloads, load_kind
from seisgrid.batch.manifest import Manifest
from seisgrid.batch.sealed import build_image, open_image, seal
from seisgrid.batch.sites.config import Site
from seisgrid.batch.sites.registry import scheduler_of
from seisgrid.batch.sizing import divided, timed, units_in
from seisgrid.batch.supplies import keep_files
from seisgrid.errors import InputError, RunError
from seisgrid.formats.text.quantities import bytes_text
from seisgrid.formats.text.settings import Document

MOST_BLOCKS = 1_000_000


def split_job(job: Path, out: Path, site: Site, block_size: int | None) -> RunFolder:
    """Makes the run folder, or returns the one that already holds this job. Bad input leaves nothing."""
    document = Document.read(job)
    named = document.table.get("kind")
    kind = PROBE if named == PROBE else check_kind_name(named, f"{job}: kind")
    if (out / MANIFEST_NAME).exists():
        document = migration.as_first_read(RunFolder.open(out).manifest.first_format, document)
    identity = load_kind(kind).identify(document)
    job_digest, ignored = table_digest(document, identity.ignored), identity.ignored
    empty = Manifest(
        kind, identity.fingerprint, site.stored(), (), block_size=block_size, job_digest=job_digest, ignored=ignored
    )

    if not _holds_run(out):
        manifest, inputs = _prepare(document, identity, RunFolder(out, empty), site)
        _check_disk(document, manifest, out)
        # Rendering once, for nothing, finds a site's faults while there is no folder to leave behind.
        scheduler_of(RunFolder(out, manifest)).check_templates()
        _make_folder(out)
        with locked(out / SPLIT_LOCK_NAME):
            if not _holds_run(out):
                folder = RunFolder(out, manifest)
                write_atomically(folder.input_file(0), inputs)
                write_atomically(folder.job_file, document.text)
                keep_files(folder, identity.digests)
                folder.save()
                return folder

    with locked(out / SPLIT_LOCK_NAME):
        folder = RunFolder.open(out)
        _check_same_job(folder, document, identity)
        main, is_new_size = folder.manifest.main_stage, block_size != folder.manifest.block_size
        if block_size and is_new_size and units_in(block_size, main) != main.units_per_block:
            log.info("%s is already split, and keeps its %d blocks", out, folder.manifest.blocks)
        _mend_input(folder, document, identity, site)
        keep_files(folder, identity.digests)
        if not folder.job_file.exists() or folder.job_file.read_bytes() != document.text.encode():
            write_atomically(folder.job_file, document.text)
        if folder.manifest.job_digest != job_digest:
            folder.save(job_digest=job_digest, ignored=ignored)
        return folder


def _check_same_job(folder: RunFolder, document: Document, identity: Identity) -> None:
    if folder.manifest.fingerprint == identity.fingerprint:
        return
    stored = Document.read(folder.job_file) if folder.job_file.exists() else document
    if not migration.is_same_old_job(folder.manifest, identity, document, stored):
        raise InputError(
            f"{folder.path}: holds a different job: the settings, or the names or content of the input files, of "
            f"{document.path} are not those it was made from. Nothing was changed. Choose another --out folder."
        )
    folder.save(fingerprint=identity.fingerprint)


def _prepare(document: Document, identity: Identity, folder: RunFolder, site: Site) -> tuple[Manifest, memoryview]:
    """The folder's manifest with its first stage planned and the others forecast, and that stage's inputs."""
    kind, block_size = folder.manifest.kind, folder.manifest.block_size
    image, first = build_image(lambda inputs: load_kind(kind).prepare(document, identity, inputs))
    checksum, content = seal(image, {"kind": kind}), image.getbuffer()
    with open_image(content) as inputs:
        later = later_workloads(kind, document, first, inputs)
    item_name = max([first, *later], key=lambda workload: workload.items).item_name
    first = timed(kind, first, content, Chain(folder, before=0))
    stage = divided(first, site, block_size, item_name, checksum, len(content))
    expected = tuple(divided(workload, site, block_size, item_name) for workload in later)
    return replace(folder.manifest, stages=(stage,), expected=expected), content


def _mend_input(folder: RunFolder, document: Document, identity: Identity, site: Site) -> None:
    try:
        folder.read_input(0)
    except RunError:
        log.info("%s is damaged, and is prepared again", folder.input_file(0))
        document = migration.as_first_prepared(folder.manifest.first_format, document)
        manifest, inputs = _prepare(document, identity, folder, site)
        write_atomically(folder.input_file(0), inputs)
        if manifest.stages[0].input_checksum != folder.manifest.stages[0].input_checksum:
            folder.summary_file.unlink(missing_ok=True)
            folder.save(stages=manifest.stages, expected=manifest.expected)


def _holds_run(out: Path) -> bool:
    """False if `out` can take a new run; anything else in its place is refused."""
    if (out / MANIFEST_NAME).exists():
        return True
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file. Name a folder for --out.")
    if out.exists() and any(out.iterdir()) and not (out / SPLIT_LOCK_NAME).exists():
        raise InputError(f"{out}: holds other files, and is not a run folder. Name a new or empty one for --out.")
    return False


def _check_disk(document: Document, manifest: Manifest, out: Path) -> None:
    free = shutil.disk_usage(next(path for path in (out, *out.absolute().parents) if path.exists())).free
    size = f"{manifest.items:,} {manifest.item_name}"
    if manifest.disk_bytes > free:
        fault = f"{size} need {bytes_text(manifest.disk_bytes)}, and {out} has {bytes_text(free)} free"
        advice = "Make the job smaller, or choose another disk"
        raise document.error("", f"the job is too large for the disk: {fault}. {advice}")
    if (blocks := sum(stage.blocks for stage in manifest.all_stages)) > MOST_BLOCKS:
        fault = f"{size} make {blocks:,} blocks, and the limit is {MOST_BLOCKS:,}"
        advice = "Make the job smaller, or the blocks larger"
        raise document.error("", f"the job is too large for one folder on disk: {fault}. {advice}")


def _make_folder(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / SPLIT_LOCK_NAME).touch()
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}. Choose another --out folder.") from None
