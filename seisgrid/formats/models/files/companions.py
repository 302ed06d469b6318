"""The files that are read because they lie beside the one that a job names."""

import re
from collections.abc import Collection
from pathlib import Path

NLLOC_SUFFIXES = (".hdr", ".buf")
_WAVE = re.compile(r"(?<![A-Za-z0-9])([PS])(?=(?:\.\w+)?\.(?i:hdr|buf)$)")
_RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".grd", ".xyz")


def companion_files(path: Path) -> list[Path]:
    """The other files, of those that exist, that a grid, a mesh or a topography is read from."""
    if path.suffix.lower() in NLLOC_SUFFIXES:
        found = [file for pair in nlloc_files(path).values() for file in pair]
        return [file for file in found if file != path and file.is_file()]
    return [file for find in (faces_beside, projection_beside, world_file_beside, mask_beside) if (file := find(path))]


def nlloc_files(path: Path) -> dict[str, tuple[Path, Path]]:
    """The header and the buffer of "P", of "S" or of both. A name that shows neither is taken as P."""
    own = found[1] if (found := _WAVE.search(path.name)) else "P"
    headers = {wave: path.with_name(_WAVE.sub(wave, path.name)) for wave in ("PS" if found else "P")}
    suffixes = [suffix.upper() if path.suffix.isupper() else suffix for suffix in NLLOC_SUFFIXES]
    pairs = {wave: (each.with_suffix(suffixes[0]), each.with_suffix(suffixes[1])) for wave, each in headers.items()}
    return {wave: pair for wave, pair in pairs.items() if wave == own or pair[0].is_file()}


def faces_beside(path: Path) -> Path | None:
    """The table of faces that goes with a table of vertices: stope_faces.txt for stope_vertices.txt."""
    if path.suffix.lower() in (".obj", ".stl", ".dxf", ".ply", ".off"):
        return None
    words = ("faces", "face", "triangles")
    return _beside(path, {re.sub("vertices|vertex|verts|nodes|points", word, path.name.lower()) for word in words})


def projection_beside(path: Path) -> Path | None:
    return _beside(path, [f"{path.stem.lower()}.prj"]) if path.suffix.lower() in _RASTER_SUFFIXES else None


def world_file_beside(path: Path) -> Path | None:
    names = [f"{path.stem.lower()}.{suffix}" for suffix in ("tfw", "tifw", "tiffw", "wld")]
    return _beside(path, names) if path.suffix.lower() in (".tif", ".tiff") else None


def mask_beside(path: Path) -> Path | None:
    """GDAL's, for a raster of any form: dem.tif.msk."""
    return _beside(path, [f"{path.name.lower()}.msk"])


def _beside(path: Path, names: Collection[str]) -> Path | None:
    """Another file of the folder with one of these lower-case names, in any case."""
    return min(
        (other for other in path.parent.glob("*") if other.name.lower() in names and other != path), default=None
    )
