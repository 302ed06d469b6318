"""Opens tar and zip archives into a scratch folder, so that their members are files like any other."""

import atexit
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath
from typing import IO

_DEEPEST_NESTING = 3
_TAR_WRAPPERS = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ")


class BadArchive(Exception):
    """The message says why."""


def members_of(path: Path) -> list[Path] | None:
    """The files in an archive, at any depth and under their own names. None if it is no archive."""
    with path.open("rb") as stream:
        head = stream.read(262)
    if not (head.startswith((b"PK\x03\x04", *_TAR_WRAPPERS)) or head[257:] == b"ustar"):
        return None
    status = path.stat()
    return _unpacked(path.resolve(), status.st_size, status.st_mtime_ns)


@cache
def _unpacked(path: Path, *version: int) -> list[Path] | None:
    scratch = Path(tempfile.mkdtemp(prefix="seisgrid-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return _unpack(path, scratch, _DEEPEST_NESTING)


def _unpack(path: Path, scratch: Path, depth: int) -> list[Path] | None:
    files: list[tuple[str, Path]] = []
    try:
        if not depth or not (tarfile.is_tarfile(path) or zipfile.is_zipfile(path)):
            return None
        for number, (name, size, content) in enumerate(_contents(path)):
            parts = PurePosixPath(name.replace("\\", "/")).parts
            if not parts or parts[-1].startswith(".") or "__MACOSX" in parts:
                continue
            if size > shutil.disk_usage(scratch).free / 2:
                raise BadArchive("it is too large to open in the temporary folder. Unpack it yourself")
            # Only the last part of a member's name is used, so none can land outside the scratch folder.
            target = scratch / str(number) / parts[-1][-200:]
            target.parent.mkdir()
            with target.open("wb") as copy:
                shutil.copyfileobj(content, copy)
            inner = _unpack(target, Path(tempfile.mkdtemp(dir=scratch)), depth - 1) if _may_nest(target) else None
            files += [(name, each) for each in ([target] if inner is None else inner)]
    except (tarfile.TarError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise BadArchive(f"it is a damaged or locked archive: {error}") from None
    # A block of zeros passes for an empty tar file.
    return [file for _, file in sorted(files, key=lambda pair: pair[0])] or None


def _may_nest(path: Path) -> bool:
    return bool({".tar", ".tgz", ".zip"} & {suffix.lower() for suffix in path.suffixes})


def _contents(path: Path) -> Iterator[tuple[str, int, IO[bytes]]]:
    if tarfile.is_tarfile(path):
        with tarfile.open(path) as tar:
            for member in tar:
                if member.isfile() and (content := tar.extractfile(member)):
                    yield member.name, member.size, content
        return
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            if not entry.is_dir():
                with archive.open(entry) as content:
                    yield entry.filename, entry.file_size, content
