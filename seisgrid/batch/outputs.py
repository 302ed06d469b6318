"""Where a kind's pages and tables go: into the run folder at a merge, or into a block that a merge unpacks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import h5py
import numpy as np

from seisgrid.batch.kinds import Outputs
from seisgrid.errors import RunError
from seisgrid.formats.hdf5 import copy_labelled
from seisgrid.report.page import Page, render_page


@dataclass(frozen=True)
class FileOutputs:
    """`write` takes a path in the run folder and its content, in pieces. `so_far` marks pages as partial."""

    results: h5py.Group
    write: Callable[[str, Iterable[bytes]], None]
    job_text: str
    so_far: str | None = None

    def add_page(self, name: str, page: Page) -> None:
        for path, content in render_page(page, name, self.job_text, self.so_far):
            self.write(path.as_posix(), [content])

    def add_file(self, name: str, content: str | bytes | Iterable[str]) -> None:
        pieces = [content] if isinstance(content, str | bytes) else content
        self.write(name, (piece.encode(errors="replace") if isinstance(piece, str) else piece for piece in pieces))


def into_folder(folder: Path) -> Callable[[str, Iterable[bytes]], None]:
    def write(name: str, content: Iterable[bytes]) -> None:
        # Names may come from a block, which another machine made.
        if PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts:
            raise RunError(f"A block holds the file {name!r}, which lies outside the run folder.")
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (folder / name).open("wb") as stream:
            stream.writelines(content)

    return write


def packed_outputs(group: h5py.Group, job_text: str) -> FileOutputs:
    """For a block that does a part of the merge's work."""
    files = group.create_group("files")

    def write(name: str, content: Iterable[bytes]) -> None:
        files[name] = np.frombuffer(b"".join(content), np.uint8)

    return FileOutputs(group.create_group("results", track_order=True), write, job_text)


def unpack_outputs(group: h5py.Group, outputs: Outputs) -> None:
    def add(name: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset):
            outputs.add_file(name, item[()].tobytes())

    group["files"].visititems(add)
    copy_labelled(group["results"], outputs.results)
