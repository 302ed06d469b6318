"""HDF5 files with a checksum over every byte.

The seal is a line of JSON in HDF5's user block, the first 512 bytes, which HDF5 tools skip. So a
damaged file is found out before the HDF5 library sees it, and a label is read without that library.
"""

import hashlib
import io
import json
import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar

from seisgrid.version import FORMAT_VERSION

if TYPE_CHECKING:
    import h5py

_SEAL_BYTES = 512
_CHECKSUM_BYTES = 64
_LARGEST_COPY_BYTES, _PIECE_BYTES = 2**24, 2**18

Result = TypeVar("Result")


class BrokenSeal(Exception):
    """The message says what is wrong with the file, as the predicate of a sentence."""


def build_image(fill: Callable[["h5py.File"], Result]) -> tuple[io.BytesIO, Result]:
    """Builds a file in memory, where a full disk cannot interrupt the HDF5 library."""
    import h5py

    image = io.BytesIO()
    with h5py.File(image, "w", userblock_size=_SEAL_BYTES) as file:
        result = fill(file)
    return image, result


def seal(image: io.BytesIO, label: dict[str, Any]) -> str:
    """Writes the label, the format and the checksum into the image, and returns the checksum."""
    content = image.getbuffer()
    text = json.dumps({"format_version": FORMAT_VERSION, **label, "bytes": len(content)}).encode()
    content[_CHECKSUM_BYTES:_SEAL_BYTES] = (b" " + text).ljust(_SEAL_BYTES - _CHECKSUM_BYTES - 1) + b"\n"
    checksum = hashlib.sha256(content[_CHECKSUM_BYTES:]).hexdigest()
    content[:_CHECKSUM_BYTES] = checksum.encode()
    return checksum


def read_label(path: Path | str) -> dict[str, Any]:
    """The label, with its `checksum`. This finds a file cut short, but no flipped byte."""
    try:
        with open(path, "rb", buffering=0) as stream:  # noqa: PTH123 (pathlib would double a 20,000-file scan)
            return _label(stream.read(_SEAL_BYTES), stream.seek(0, io.SEEK_END))
    except FileNotFoundError:
        raise BrokenSeal("is missing") from None


def open_verified(path: Path) -> tuple[dict[str, Any], BinaryIO]:
    """The label, and the open file. A small one is copied into memory, so that no later change reaches its reader."""
    try:
        stream: BinaryIO = path.open("rb")
    except FileNotFoundError:
        raise BrokenSeal("is missing") from None
    if os.fstat(stream.fileno()).st_size <= _LARGEST_COPY_BYTES:
        with stream:
            stream = io.BytesIO(stream.read())
    with ExitStack() as unless_sound:
        unless_sound.enter_context(stream)
        label = _label(stream.read(_SEAL_BYTES), stream.seek(0, io.SEEK_END))
        stream.seek(_CHECKSUM_BYTES)
        # hashlib.file_digest would take a copy in memory from its start, wherever it stands.
        checksum = hashlib.sha256()
        while piece := stream.read(_PIECE_BYTES):
            checksum.update(piece)
        if checksum.hexdigest() != label["checksum"]:
            raise BrokenSeal("is damaged: its checksum does not match")
        unless_sound.pop_all()
    return label, stream


def open_image(content: bytes | memoryview) -> "h5py.File":
    import h5py

    return h5py.File(io.BytesIO(content), "r")


def _label(head: bytes, size: int) -> dict[str, Any]:
    try:
        label = {**json.loads(head[_CHECKSUM_BYTES:]), "checksum": head[:_CHECKSUM_BYTES].decode()}
    except (ValueError, TypeError):
        raise BrokenSeal("is empty" if not size else "is damaged: it has no seal") from None
    if label.get("bytes") != size:
        raise BrokenSeal(f"is damaged: it has {size} bytes, not {label.get('bytes')}")
    return label
