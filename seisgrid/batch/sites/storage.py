"""Files that jobs take from the site's storage, and not from the head node."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from seisgrid.batch.files import file_digest
from seisgrid.batch.folder import RunFolder, log
from seisgrid.batch.sites.bundle import BUNDLE_NAME
from seisgrid.batch.sites.config import SandboxSite
from seisgrid.batch.sites.scheduler import call
from seisgrid.errors import RunError


@dataclass(frozen=True)
class StoredFile:
    """`name` is its path under the storage. If it `is_delivered` the scheduler fetches it, and else the worker."""

    path: Path
    sha256: str
    name: str
    url: str
    is_delivered: bool


class Storage:
    def __init__(self, folder: RunFolder, site: SandboxSite) -> None:
        self._folder, self._site = folder, site
        self._uploaded = folder.path / "uploaded.txt"

    def bundle(self) -> StoredFile | None:
        in_use = self._site.storage and self._site.code == "bundle"
        return self.entry(self._folder.path / BUNDLE_NAME) if in_use else None

    def entry(self, path: Path) -> StoredFile:
        """Caches never notice that a file has changed, so its folder is named after its content."""
        # Templates are checked before the run has any file.
        digest = file_digest(path) if path.exists() else ""
        name = f"{digest[:16]}/{path.name}"
        url = f"{str(self._site.storage).rstrip('/')}/{name}"
        return StoredFile(path, digest, name, url, self._site.delivers_storage())

    def upload_bundle(self) -> None:
        if bundle := self.bundle():
            self.upload(bundle)

    def upload(self, file: StoredFile) -> None:
        """Runs the site's command once for each file. Without one, the user is told what to copy."""
        if self._uploaded.exists() and file.url in self._uploaded.read_text().split():
            return
        if not self._site.upload:
            _ask_for_copy(file)
            return
        values = {"file": str(file.path.absolute()), "name": file.name, "url": file.url}
        line = [re.sub(r"\{(file|name|url)\}", lambda found: values[found[1]], word) for word in self._site.upload]
        try:
            call(line, self._folder.path)
        except RunError as error:
            # Another run has put it there, and the same name means the same content.
            if not re.search(r"(?i)LFN already exists|file exists", str(error)):
                raise
        with self._uploaded.open("a") as record:
            record.write(f"{file.url}\n")


@cache
def _ask_for_copy(file: StoredFile) -> None:
    log.info("The jobs need a copy of %s at %s", file.path, file.url)
