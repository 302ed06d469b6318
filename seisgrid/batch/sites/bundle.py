"""The code that travels with a job, so that a worker needs only a matching Python."""

import gzip
import tarfile
from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path

from seisgrid.batch.files import replacing

_PACKAGES = ("seisgrid", "numpy", "h5py")
_UNNEEDED_FOLDERS = {"tests", "__pycache__", "_shipped", "f2py", "distutils", "include"}
_UNNEEDED_SUFFIXES = {".pyi", ".pyx", ".pxi", ".pxd", ".h", ".c", ".a"}


def build_bundle(path: Path, programs: Mapping[str, Path]) -> None:
    """Packs the installed packages, with the shared libraries that their wheels carry, and `programs` by name."""
    with (
        replacing(path) as temporary,
        gzip.open(temporary, "wb", compresslevel=1) as packed,
        tarfile.open(fileobj=packed, mode="w", dereference=True) as archive,
    ):
        for name, program in programs.items():
            archive.add(program, name)
        for package in _PACKAGES:
            folder = Path(import_module(package).__path__[0])
            for file in (*_files(folder), *_files(folder.with_name(f"{package}.libs"))):
                archive.add(file, str(file.relative_to(folder.parent)))


def _files(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        if path.is_dir() and path.name not in _UNNEEDED_FOLDERS:
            yield from _files(path)
        elif path.is_file() and path.suffix not in _UNNEEDED_SUFFIXES:
            yield path
