"""The code that travels with a job, so that a worker needs only a matching Python."""

import gzip
import re
import shutil
import subprocess
import tarfile
from collections.abc import Collection, Iterator, Mapping
from importlib import import_module
from pathlib import Path

from seisgrid.batch.files import replacing
from seisgrid.errors import InputError

BUNDLE_NAME = "bundle.tar.gz"
_PACKAGES = ("seisgrid", "numpy", "h5py")
_UNNEEDED_FOLDERS = {"tests", "__pycache__", "_shipped", "f2py", "distutils", "include"}
_UNNEEDED_SUFFIXES = {".pyi", ".pyx", ".pxi", ".pxd", ".h", ".c", ".a"}
# What wheels expect of every Linux. The worker's own copies suit its C library.
_OF_THE_SYSTEM = re.compile(
    r"(/usr)?/lib(64)?/(.*/)?(ld-.*|lib(c|m|mvec|dl|rt|util|pthread|resolv|nsl|z|gcc_s|stdc\+\+|gomp)\.so.*)"
)


def build_bundle(path: Path, programs: Mapping[str, Path]) -> None:
    """Packs the installed packages, the shared libraries that they load, and `programs` by name.

    The same installation gives the same bytes, so that runs share one copy on storage.
    """
    files = dict(programs)
    for package in _PACKAGES:
        folder = Path(import_module(package).__path__[0])
        for file in (*_files(folder), *_files(folder.with_name(f"{package}.libs"))):
            files[str(file.relative_to(folder.parent))] = file
    files |= {f"libraries/{name}": library for name, library in _outside_libraries(files.values()).items()}
    with (
        replacing(path) as temporary,
        temporary.open("wb") as stream,
        gzip.GzipFile("", "wb", compresslevel=1, fileobj=stream, mtime=0) as packed,
        tarfile.open(fileobj=packed, mode="w", dereference=True) as archive,
    ):
        for name, file in files.items():
            archive.add(file, name)


def _files(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        if path.is_dir() and path.name not in _UNNEEDED_FOLDERS:
            yield from _files(path)
        elif path.is_file() and path.suffix not in _UNNEEDED_SUFFIXES:
            yield path


def _outside_libraries(files: Collection[Path]) -> dict[str, Path]:
    """A wheel carries its libraries, but conda and Linux distributions keep them apart from the package."""
    if not (modules := [file for file in files if file.suffix == ".so"]) or not shutil.which("ldd"):
        return {}
    listing = subprocess.run(["ldd", *modules], capture_output=True, text=True, errors="surrogateescape", check=False)
    packed = {file.name for file in files}
    libraries = {
        name: Path(path)
        for name, path in sorted(re.findall(r"(?m)^\s+([^\s/]+) => (/.*) \(0x", listing.stdout))
        if name not in packed and not _OF_THE_SYSTEM.fullmatch(path)
    }
    if any(path.resolve().name.startswith("libmkl") for path in libraries.values()):
        raise InputError(
            "This NumPy uses MKL, which loads more libraries as it runs and so cannot go into a bundle. Install NumPy "
            'from its wheel or with OpenBLAS, or use code = "container".'
        )
    return libraries
