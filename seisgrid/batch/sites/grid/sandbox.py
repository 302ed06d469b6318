"""Makes a JDL's input sandbox fit the service's limit, or says why it cannot."""

import bz2
import re
from functools import cache
from pathlib import Path

from seisgrid.batch.folder import RunFolder
from seisgrid.batch.sites.bundle import BUNDLE_NAME
from seisgrid.batch.sites.config import GridSite
from seisgrid.batch.sites.rendering import classad_string
from seisgrid.batch.sites.storage import Storage, StoredFile
from seisgrid.errors import InputError
from seisgrid.formats.text.quantities import bytes_text

# DIRAC's default, and the larger of gLite's two.
_USUAL_LIMITS = {"dirac": 10 * 2**20, "glite": 100_000_000}
_TAR_BYTES_PER_FILE = 1024


class Sandboxes:
    def __init__(self, folder: RunFolder, site: GridSite) -> None:
        self._folder, self._site = folder, site
        self._limit = site.sandbox_mb * 1e6 if site.sandbox_mb else _USUAL_LIMITS[site.scheduler]
        # Most files are in every block's sandbox.
        self._packed_size, self._entry = cache(_packed_size), cache(Storage(folder, site).entry)

    def fitted(self, jdl: str) -> tuple[str, list[StoredFile]]:
        """The JDL with its largest inputs taken from storage as far as need be, and those files."""
        listing = re.search(r"(?is)\bInputSandbox\s*=\s*\{.*?\}", jdl)
        if not listing:
            return jdl, []
        paths = {name: self._folder.path / name for name in re.findall(r'"([^"]+)"', listing[0])}
        sizes = {name: path.stat().st_size + _TAR_BYTES_PER_FILE for name, path in paths.items() if path.is_file()}
        if sum(sizes.values()) > self._limit and self._site.scheduler == "dirac":
            sizes = {name: self._packed_size(paths[name]) for name in sizes}
        text, moved = listing[0], []
        while (total := sum(sizes.values())) > self._limit:
            largest = max(sizes, key=sizes.__getitem__)
            if not (self._site.delivers_storage() and self._site.upload):
                raise InputError(self._too_large(total, largest, sizes[largest]))
            moved.append(self._entry(paths[largest]))
            text = text.replace(classad_string(largest), classad_string(moved[-1].url))
            del sizes[largest]
        return jdl.replace(listing[0], text), moved

    def _too_large(self, total: int, largest: str, size: int) -> str:
        scheme = "an LFN:/ folder" if self._site.scheduler == "dirac" else "a gsiftp:// folder"
        others = ", an http(s) URL or a path on CVMFS" if largest == BUNDLE_NAME else ""
        return (
            f"{self._folder.path}: a job's input sandbox has {bytes_text(total)}, of which {largest} is "
            f"{bytes_text(size)}, and the site takes {bytes_text(self._limit)}. Nothing was submitted. In a copy of "
            f"the site file set `storage` to {scheme}{others}, with an `upload` command; or raise `sandbox_mb` if "
            "the service allows more."
        )


def _packed_size(path: Path) -> int:
    """DIRAC's limit is on a bzip2 archive. That makes the bundle no smaller."""
    if path.name == BUNDLE_NAME:
        return path.stat().st_size
    size, packer = _TAR_BYTES_PER_FILE, bz2.BZ2Compressor()
    with path.open("rb") as stream:
        while piece := stream.read(2**20):
            size += len(packer.compress(piece))
    return size + len(packer.flush())
