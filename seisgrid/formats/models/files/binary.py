"""What the readers of binary files share."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from seisgrid.errors import InputError

_ARCHIVES = {b"\x1f\x8b": "gzip", b"PK\x03\x04": "zip", b"\xfd7zXZ": "xz", b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR"}


def first_bytes(path: Path, count: int = 1024) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def refuse_archive(path: Path, start: bytes) -> None:
    for mark, name in _ARCHIVES.items():
        if start.startswith(mark):
            raise InputError(f"{path}: is a {name} archive. Unpack it.")


@contextmanager
def decoding(path: Path, form: str) -> Iterator[None]:
    """A library given a damaged file raises anything from EOFError to zlib's and tokenize's errors."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: cannot be read as {form}: {str(error).rstrip('.')[:200]}.") from None


def from_mine_extra(name: str, path: Path, form: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"{path}: reading {form} needs {name.partition('.')[0]}. Install seisgrid with the extra: seisgrid[mine]."
        ) from None
