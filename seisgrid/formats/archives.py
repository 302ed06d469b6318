"""Unpacks zip, tar, gzip, bzip2 and xz files within one limit, so that their members are files like any other.

ObsPy would unpack most of them itself, but into memory and without a limit, so it is never left to.
"""

import atexit
import bz2
import gzip
import lzma
import re
import shutil
import subprocess
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import IO, Any

from seisgrid.errors import InputError

# An archive may unpack to the larger of these. Waveforms shrink up to tenfold; XML shrinks more, but is smaller.
ALLOWED_BYTES, ALLOWED_RATIO = 500 * 2**20, 50
# Each member counts for this much more, so that the limit also bounds their number.
BYTES_A_MEMBER = 10 * 2**10
DEEPEST_NESTING = 8

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9]": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
# zipfile raises RuntimeError for a password or an unknown method, and gzip and bz2 raise OSError for damage.
_DECODING_ERRORS = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_DAMAGE = (*_DECODING_ERRORS, EOFError, RuntimeError, OSError, ValueError)


class ArchiveTooLarge(InputError):
    """It ends the job, whereas a damaged archive may be set aside."""


class DamagedArchive(InputError):
    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(path, reason)
        self.path, self.reason = path, reason

    def __str__(self) -> str:
        return f"{self.path}: {self.reason}."


def members_of(path: Path) -> list[Path]:
    """The files in a tar or zip archive, under their own names, until the process ends. Any other file is its own.

    A file that is only compressed stays so, as a folder of such day files may be far larger than the temporary one.
    """
    with suppress(*_DAMAGE), (_decompressor(path) or open)(path, "rb") as stream:
        head = stream.read(262)
        if not head.startswith(b"PK\x03\x04") and head[257:] != b"ustar":
            return [path]
    status = path.stat()
    return _kept_members(path.resolve(), status.st_size, status.st_mtime_ns) or [path]


@contextmanager
def unpacked(path: Path) -> Iterator[list[Path]]:
    """The plain files that any file holds, for the length of the block."""
    if not (_decompressor(path) or _is_zip(path) or _is_tar(path)):
        yield [path]
        return
    with tempfile.TemporaryDirectory(dir=_scratch()) as folder:
        yield _Unpacker(path, Path(folder)).files() or [path]


def check_unpacked_size(path: Path, size: int) -> None:
    """Refuses a file that would unpack to so many bytes, if that is past the limit."""
    if size > max(ALLOWED_BYTES, ALLOWED_RATIO * path.stat().st_size):
        raise _refusal(
            path,
            f"unpacks to more than the limit, which is {ALLOWED_BYTES // 2**20} MB or {ALLOWED_RATIO} times its own "
            f"size, with {BYTES_A_MEMBER // 2**10} kB added for each member",
        )


@cache
def _kept_members(path: Path, *version: int) -> list[Path]:
    return _Unpacker(path, Path(tempfile.mkdtemp(dir=_scratch()))).files()


@cache
def _scratch() -> Path:
    """A folder that goes when this process does.

    A killed process runs no exit handler, but its pipes close. So a shell waits on one, and then removes the folder.
    """
    folder = Path(tempfile.mkdtemp(prefix="seisgrid-"))
    cleaner = subprocess.Popen(
        ["/bin/sh", "-c", 'read line; rm -rf "$0"', folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    atexit.register(cleaner.communicate, b"\n")
    return folder


class _Unpacker:
    """Counts all that one archive and those within it hold against the limit, as declared and as it comes."""

    def __init__(self, archive: Path, folder: Path) -> None:
        self._archive, self._folder = archive, folder
        self._counted = self._written = 0

    def files(self) -> list[Path]:
        """Empty if it holds none. A failure leaves nothing on disk."""
        try:
            return self._unpack(self._archive, 0)
        except BaseException as error:
            shutil.rmtree(self._folder, ignore_errors=True)
            if isinstance(error, _DAMAGE):
                raise DamagedArchive(self._archive, f"it is a damaged or locked archive: {error}") from None
            raise

    def _unpack(self, path: Path, depth: int) -> list[Path]:
        if depth > DEEPEST_NESTING:
            raise _refusal(self._archive, f"has archives within archives, beyond the limit of {DEEPEST_NESTING} deep")
        files = []
        for member in self._members(path):
            inner: list[Path] = []
            # A damaged member is left to its reader to name. A compressed tar has no other member.
            with suppress(*(() if _decompressor(path) else _DAMAGE)):
                inner = self._unpack(member, depth + 1)
            if inner and inner != [member]:
                member.unlink()
            files += inner or [member]
        # ObsPy's catalogue format CSZ is a zip, which its reader opens again.
        return [path] if files and _is_zip(path, comment=b"obspy_no_uncompress") else files

    def _members(self, path: Path) -> list[Path]:
        if decompress := _decompressor(path):
            with decompress(path) as content:
                return [self._saved(path.name, content, is_counted=False)]
        saved = []
        if _is_tar(path):
            with tarfile.open(path, "r:") as tar:
                for member in tar:
                    # But for sparse members, a tar holds no more than its own size.
                    self._count(BYTES_A_MEMBER + (abs(member.size) if member.issparse() else 0))
                for member in sorted(tar, key=lambda each: each.name):
                    if member.isfile() and (name := _file_name(member.name)) and (content := tar.extractfile(member)):
                        saved.append(self._saved(name, content))
        elif _is_zip(path):
            with zipfile.ZipFile(path) as archive:
                # zipfile gives no more of a member than is declared.
                self._count(sum(BYTES_A_MEMBER + entry.file_size for entry in archive.infolist()))
                for entry in sorted(archive.infolist(), key=lambda each: each.filename):
                    if not entry.is_dir() and (name := _file_name(entry.filename)):
                        with archive.open(entry) as content:
                            # But it expands all that it reads at once, and 4 kB of bzip2 can hold 5 GB.
                            piece = {zipfile.ZIP_BZIP2: 64, zipfile.ZIP_LZMA: 4096}.get(entry.compress_type, 2**20)
                            content.MIN_READ_SIZE = piece  # type: ignore[attr-defined]
                            saved.append(self._saved(name, content, piece_bytes=piece))
        return saved

    def _saved(self, name: str, content: IO[bytes], is_counted: bool = True, piece_bytes: int = 2**20) -> Path:
        """In a folder of its own, as names recur and readers go by them."""
        target = Path(tempfile.mkdtemp(dir=self._folder), name)
        free = shutil.disk_usage(self._folder).free
        with target.open("wb") as copy:
            while piece := content.read(piece_bytes):
                self._count(0 if is_counted else len(piece))
                self._written, free = self._written + len(piece), free - len(piece)
                if self._written > free:
                    raise _refusal(self._archive, "would fill over half of the temporary folder's free space")
                copy.write(piece)
        return target

    def _count(self, size: int) -> None:
        self._counted += size
        if self._counted > ALLOWED_BYTES:
            check_unpacked_size(self._archive, self._counted)


def _refusal(archive: Path, problem: str) -> ArchiveTooLarge:
    return ArchiveTooLarge(f"{archive}: {problem}. If it is the right file, unpack it yourself.")


def _file_name(member: str) -> str:
    """Only the last part, so that no member can land outside the scratch folder. Empty for a hidden one."""
    parts = PurePosixPath(member.replace("\\", "/").lstrip("/")).parts
    return "" if not parts or parts[-1].startswith(".") or "__MACOSX" in parts else parts[-1][-200:]


def _decompressor(path: Path) -> Callable[..., Any] | None:
    with path.open("rb") as stream:
        head = stream.read(8)
    return next((opener for mark, opener in _COMPRESSIONS.items() if re.match(mark, head)), None)


def _is_tar(path: Path) -> bool:
    """By its first header's checksum. `tarfile.is_tarfile` would decompress, and take zeros for an empty tar."""
    with suppress(tarfile.TarError), path.open("rb") as stream:
        return bool(tarfile.TarInfo.frombuf(stream.read(tarfile.BLOCKSIZE), "utf-8", "surrogateescape"))
    return False


def _is_zip(path: Path, comment: bytes = b"") -> bool:
    with suppress(*_DAMAGE), zipfile.ZipFile(path) as archive:
        return comment in archive.comment
    return False
