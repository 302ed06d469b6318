"""The files that a stage's blocks read: keeping the job's own in the run, and listing what each job must be sent."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from seisgrid.batch.chain import Chain
from seisgrid.batch.files import file_digest, replacing
from seisgrid.batch.folder import RunFolder, log
from seisgrid.batch.kinds import needs_of
from seisgrid.batch.sealed import open_image
from seisgrid.formats.text.quantities import bytes_text

# Files that cannot be hard-linked are copied up to this many bytes for each unit of the first stage.
_MOST_COPIED_PER_UNIT = 5_000_000
_ALWAYS_COPIED = 1_000_000_000


def keep_files(folder: RunFolder, digests: Mapping[Path, str]) -> None:
    """Puts the files that the first stage reads into the run, so that it can be moved and needs nothing outside it.

    A hard link takes no space. Records on another disk that are too large to copy are pointed to.
    """
    first = folder.manifest.stages[0]
    with open_image(folder.read_input(0)) as inputs:
        needs = needs_of(folder.manifest.kind, first.name, inputs, Chain(folder, before=0), range(first.units))
    wanted, unlinked = set(needs.files), {}
    for path, digest in digests.items():
        if digest in wanted and not _holds(kept := folder.kept_file(digest), path, digest):
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.unlink(missing_ok=True)
            try:
                kept.hardlink_to(path.resolve() if path.is_symlink() else path)
            except OSError:
                unlinked[digest] = path
    size = sum(path.stat().st_size for path in unlinked.values())
    most = max(_ALWAYS_COPIED, first.units * _MOST_COPIED_PER_UNIT)
    copies = size <= min(most, shutil.disk_usage(folder.path).free / 2)
    if not copies:
        log.info("The records take %s, so they are not copied. Leave them where they are.", bytes_text(size))
    for digest, path in unlinked.items():
        with replacing(folder.kept_file(digest)) as temporary:
            if copies:
                shutil.copyfile(path, temporary)
            else:
                temporary.symlink_to(path.resolve())


def _holds(kept: Path, path: Path, digest: str) -> bool:
    with suppress(OSError):
        return kept.samefile(path) or file_digest(kept) == digest
    return False


def supplies_of(folder: RunFolder, blocks: Sequence[int]) -> Iterator[tuple[int, list[Path]]]:
    """For each of one stage's blocks, the files that it reads beyond run.json and input.h5."""
    manifest = folder.manifest
    if not blocks:
        return
    stage = manifest.stage_of(blocks[0])
    chain, own = Chain(folder, before=stage), [folder.input_file(stage)] if stage else []
    with open_image(folder.read_input(stage)) as inputs:
        for block in blocks:
            needs = needs_of(manifest.kind, manifest.stages[stage].name, inputs, chain, manifest.units_of(block))
            earlier = (path for name, units in needs.units.items() for path in chain.files_holding(name, units))
            yield block, [*own, *map(folder.kept_file, dict.fromkeys(needs.files)), *earlier]


def pack_parcels(folder: RunFolder, blocks: Sequence[int], home: Path) -> None:
    """Gives each block a folder of links to its supplies, for a scheduler to send whole."""
    shutil.rmtree(home, ignore_errors=True)
    for block, paths in supplies_of(folder, blocks):
        parcel = home / f"{block:06d}"
        parcel.mkdir(parents=True)
        back = Path(os.path.relpath(folder.path.resolve(), parcel.resolve()))
        # The job itself names a file that is gone, where the scheduler would only be held.
        for path in filter(Path.exists, paths):
            (parcel / path.name).symlink_to(back / path.relative_to(folder.path))
