"""The files that hold a waveform's samples, in the formats that keep them apart from its header."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path


def with_sample_files(files: Mapping[str, list[Path]]) -> dict[str, list[Path]]:
    """A job's files, with the `samples` that ObsPy opens on its own when it is given them."""
    wanted = {other for paths in files.values() for path in paths for other in _sample_files(path)}
    samples = sorted(filter(os.path.isfile, wanted))
    return {**files, "samples": samples} if samples else dict(files)


def _sample_files(path: Path) -> list[Path]:
    """Of Seismic Handler's Q header, or of a CSS 3.0 or KB Core wfdisc table, whose columns lie one further right."""
    suffix = path.suffix.lower()
    if suffix == ".qhd":
        return [path.with_suffix(".QBN")]
    found = []
    with suppress(OSError):
        for line in path.read_bytes().splitlines() if suffix == ".wfdisc" else ():
            for start in (148, 149):
                folder, name = line[start : start + 64].strip(), line[start + 65 : start + 97].strip()
                found += [path.parent / os.fsdecode(folder) / os.fsdecode(name + end) for end in (b"", b".gz")]
    return found
