"""What a kind may read: the stages' inputs and blocks, and the job's files. All is checked first."""

import io
import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import h5py

from seisgrid.batch.files import file_digest
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.migration import current_file
from seisgrid.batch.sealed import BrokenSeal, open_image
from seisgrid.errors import RunError
from seisgrid.formats.hdf5 import keep_cache_small


@dataclass(frozen=True)
class Block:
    units: range
    content: h5py.Group


class Chain:
    """A run's planned stages, or those `before` one. A partial merge does without the `absent` blocks."""

    def __init__(self, folder: RunFolder, absent: Collection[int] = (), before: int | None = None) -> None:
        self._folder, self._absent = folder, absent
        self.names = [stage.name for stage in folder.manifest.stages[:before]]
        self._checked: set[str] = set()

    def inputs(self, stage: str | None = None) -> h5py.File:
        """Of a stage, or of the first. On the head node only: a worker gets no other stage's."""
        return open_image(self._folder.read_input(self.names.index(stage) if stage else 0))

    def has_any(self, stage: str, units: range) -> bool:
        return any(block not in self._absent for block in self._numbers(stage, units))

    def blocks(self, stage: str, units: range | None = None) -> Iterator[Block]:
        """Those that hold any of these units, or all the stage's, in order. Each is closed when the next is taken."""
        folder, manifest = self._folder, self._folder.manifest
        for block in self._numbers(stage, units):
            if block not in self._absent:
                try:
                    label, stored = folder.open_block(block, self._delivered(folder.block_file(block)))
                    with current_file(manifest.kind, label, stored) as stream:
                        before = _last_change(stream)
                        with h5py.File(stream, "r") as file:
                            keep_cache_small(file)
                            yield Block(manifest.units_of(block), file)
                        if _last_change(stream) != before:
                            raise BrokenSeal("was changed while it was read")
                except BrokenSeal as fault:
                    raise unfinished(folder, block, fault, 1) from None

    def file(self, digest: str, name: str) -> Path:
        """`name` is what the user calls it."""
        path = self._delivered(self._folder.kept_file(digest))
        if digest not in self._checked and not (path.is_file() and file_digest(path) == digest):
            raise RunError(
                f"{name} is gone or has changed since the job was split. Put it back, and resume with `seisgrid run` "
                "and the job file."
            )
        self._checked.add(digest)
        return path

    def files_holding(self, stage: str, units: range) -> list[Path]:
        return [self._folder.block_file(block) for block in self._numbers(stage, units)]

    def _numbers(self, stage: str, units: range | None) -> range:
        manifest, number = self._folder.manifest, self.names.index(stage)
        return manifest.blocks_of(number) if units is None else manifest.blocks_holding(number, units)

    def _delivered(self, path: Path) -> Path:
        """A scheduler puts a job's inputs side by side, without their folders."""
        loose = self._folder.path / path.name
        return loose if loose.exists() else path


def _last_change(stream: BinaryIO) -> int:
    """Of a file too large to be copied into memory."""
    return 0 if isinstance(stream, io.BytesIO) else os.fstat(stream.fileno()).st_mtime_ns


def unfinished(folder: RunFolder, block: int, fault: BrokenSeal, count: int) -> RunError:
    return RunError(
        f"{folder.path}: cannot go on, as {count} of {folder.manifest.blocks} blocks are not finished: block {block} "
        f"({folder.block_file(block).name}) {fault}. `seisgrid submit` or `run` computes what is lacking, and "
        "`seisgrid merge --partial` shows the answer so far."
    )
