"""From a job file to a run folder: prepare once, then divide the work into independent blocks."""

import hashlib
import json
import shutil
from dataclasses import replace
from pathlib import Path

from seisgrid.batch.files import locked, write_atomically
from seisgrid.batch.folder import MANIFEST_NAME, SPLIT_LOCK_NAME, RunFolder, log
from seisgrid.batch.kinds import PROBE, Identity, check_kind_name, load_kind
from seisgrid.batch.manifest import Manifest
from seisgrid.batch.sealed import build_image, seal
from seisgrid.batch.sites.config import Site
from seisgrid.batch.sites.registry import scheduler_of
from seisgrid.batch.sizing import units_in, with_stage
from seisgrid.batch.supplies import keep_files
from seisgrid.errors import InputError, RunError
from seisgrid.formats.text.quantities import bytes_text
from seisgrid.formats.text.settings import Document
from seisgrid.version import FORMAT_VERSION

MOST_BLOCKS = 1_000_000


def split_job(job: Path, out: Path, site: Site, block_size: int | None) -> RunFolder:
    """Makes the run folder, or returns the one that already holds this job. Bad input leaves nothing."""
    document = Document.read(job)
    named = document.table.get("kind")
    kind = PROBE if named == PROBE else check_kind_name(named, f"{job}: kind")
    if (out / MANIFEST_NAME).exists() and RunFolder.open(out).manifest.first_format == 1:
        document = replace(document, is_format_1=True)
    identity = load_kind(kind).identify(document)
    empty = Manifest(kind, _fingerprint(identity), site.stored(), (), block_size=block_size)

    if not _holds_run(out):
        manifest, frozen = _prepare(document, identity, empty, site)
        _check_disk(document, manifest, out)
        # Rendering once, for nothing, finds a site's faults while there is no folder to leave behind.
        scheduler_of(RunFolder(out, manifest)).check_templates()
        _make_folder(out)
        with locked(out / SPLIT_LOCK_NAME):
            if not _holds_run(out):
                folder = RunFolder(out, manifest)
                write_atomically(folder.input_file(0), frozen)
                write_atomically(folder.job_file, document.text)
                if manifest.is_staged:
                    keep_files(folder, identity.digests)
                folder.save()
                return folder

    with locked(out / SPLIT_LOCK_NAME):
        folder = RunFolder.open(out)
        if folder.manifest.fingerprint != empty.fingerprint:
            raise InputError(
                f"{out}: holds a different job: the settings or input files of {job} are not those it was "
                "made from. Nothing was changed. Choose another --out folder."
            )
        main = max(folder.manifest.all_stages, key=lambda stage: stage.items)
        if (
            block_size
            and block_size != folder.manifest.block_size
            and units_in(block_size, main) != main.units_per_block
        ):
            log.info("%s is already split, and keeps its %d blocks", out, folder.manifest.blocks)
        _mend_input(folder, document, identity, site)
        if folder.manifest.is_staged:
            keep_files(folder, identity.digests)
        if not folder.job_file.exists() or folder.job_file.read_bytes() != document.text.encode():
            write_atomically(folder.job_file, document.text)
        return folder


def _prepare(document: Document, identity: Identity, empty: Manifest, site: Site) -> tuple[Manifest, memoryview]:
    image, workload = build_image(lambda frozen: load_kind(empty.kind).prepare(document, identity, frozen))
    checksum = seal(image, {"format_version": FORMAT_VERSION, "kind": empty.kind})
    return with_stage(empty, site, workload, image.getbuffer(), checksum, None), image.getbuffer()


def _mend_input(folder: RunFolder, document: Document, identity: Identity, site: Site) -> None:
    try:
        folder.read_input(0)
    except RunError:
        log.info("%s is damaged, and is prepared again", folder.input_file(0))
        manifest, frozen = _prepare(document, identity, replace(folder.manifest, stages=()), site)
        write_atomically(folder.input_file(0), frozen)
        if manifest.stages[0].input_checksum != folder.manifest.stages[0].input_checksum:
            folder.summary_file.unlink(missing_ok=True)
            folder.save(stages=manifest.stages, expected=manifest.expected)


def _fingerprint(identity: Identity) -> str:
    """Files count by content alone, so that a job and its records can be moved."""
    contents = {key: sorted(identity.digests[path] for path in paths) for key, paths in identity.files.items()}
    return hashlib.sha256(json.dumps([identity.settings, contents], sort_keys=True).encode()).hexdigest()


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
        raise document.error(
            "",
            f"the job is too large for the disk: {size} need {bytes_text(manifest.disk_bytes)}, and {out} has "
            f"{bytes_text(free)} free. Make the job smaller, or choose another disk",
        )
    if (blocks := sum(stage.blocks for stage in manifest.all_stages)) > MOST_BLOCKS:
        raise document.error(
            "",
            f"the job is too large for one folder on disk: {size} make {blocks:,} blocks, and the limit "
            f"is {MOST_BLOCKS:,}. Make the job smaller, or the blocks larger",
        )


def _make_folder(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / SPLIT_LOCK_NAME).touch()
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}. Choose another --out folder.") from None
