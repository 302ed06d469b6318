"""The run folder, which is a run's only state."""

import hashlib
import json
import logging
import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from seisgrid.batch.files import locked, write_atomically
from seisgrid.batch.manifest import Manifest
from seisgrid.batch.migration import current_file, current_manifest
from seisgrid.batch.sealed import BrokenSeal, open_verified, read_label
from seisgrid.errors import InputError, RunError
from seisgrid.version import FORMAT_VERSION, VERSION

MANIFEST_NAME = "run.json"
# It appears before any other file, so it marks a folder as ours even if the split was killed.
SPLIT_LOCK_NAME = ".split.lock"

log = logging.getLogger("seisgrid")


def tail(path: Path, lines: int = 8) -> str:
    """The end of a log, or nothing if there is none."""
    try:
        with path.open("rb") as stream:
            stream.seek(max(0, stream.seek(0, os.SEEK_END) - 300 * lines))
            return "\n".join(stream.read().decode(errors="replace").strip().splitlines()[-lines:])
    except OSError:
        return ""


class RunFolder:
    """`manifest` grows as stages are planned, perhaps by another process: see `reload`."""

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path, self.manifest = path, manifest
        self.job_file = path / "job.toml"
        self.blocks_folder = path / "blocks"
        self.summary_file = path / "summary.json"
        self.results_file = path / "results.h5"
        self.report_file = path / "report.html"
        self.cancel_marker = path / "cancelled"

    @classmethod
    def open(cls, path: Path) -> "RunFolder":
        file = path / MANIFEST_NAME
        try:
            fields = json.loads(file.read_bytes())
            if fields["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{file}: has format {fields['format_version']}, from seisgrid {fields['seisgrid_version']}. "
                    f"This is seisgrid {VERSION}, which reads formats up to {FORMAT_VERSION}. Upgrade it."
                )
            return cls(path, Manifest.from_json(current_manifest(fields)))
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{path}: is not a run folder. Make one with `seisgrid split` or `run`.") from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{file}: is damaged, or not seisgrid's. Run the job into a new folder.") from None

    def reload(self) -> None:
        self.manifest = RunFolder.open(self.path).manifest

    def save(self, **changes: Any) -> None:
        """Writes the manifest with these fields changed. The caller holds the split lock."""
        self.manifest = replace(self.manifest, **changes)
        write_atomically(self.path / MANIFEST_NAME, json.dumps(self.manifest.as_json(), indent=2) + "\n")

    def input_file(self, stage: int) -> Path:
        return self.path / (f"input-{stage + 1}.h5" if stage else "input.h5")

    def kept_file(self, digest: str) -> Path:
        """The run's link to, or copy of, one of the job's files that blocks read."""
        return self.path / "records" / digest[:2] / digest

    def block_file(self, block: int) -> Path:
        return self.blocks_folder / f"{block:06d}.h5"

    def error_log(self, block: int) -> Path:
        return self.path / "logs" / f"{block:06d}.err"

    def lock(self, activity: str) -> AbstractContextManager[int]:
        """One process at a time may `split`, `submit`, `compute`, `poll` or `merge`; the others wait."""
        waiting = "Waiting for another seisgrid that is working in %s"
        return locked(self.lock_file(activity), lambda: log.info(waiting, self.path))

    def lock_file(self, activity: str) -> Path:
        return self.path / f".{activity}.lock"

    def make_work_folders(self) -> None:
        for folder in (self.blocks_folder, self.error_log(0).parent):
            folder.mkdir(exist_ok=True)

    def summary(self) -> dict[str, Any] | None:
        """summary.json, if the whole run has been merged for the job file as it now stands."""
        try:
            summary = json.loads(self.summary_file.read_bytes())
            current = summary["job_sha256"] == hashlib.sha256(self.job_file.read_bytes()).hexdigest()
        except (FileNotFoundError, ValueError, KeyError):
            return None
        whole = not summary["partial"] and self.results_file.exists() and self.report_file.exists()
        return dict(summary) if current and whole else None

    def read_input(self, stage: int) -> bytes:
        path = self.input_file(stage)
        try:
            label, stream = open_verified(path)
            with stream:
                if label["checksum"] != self.manifest.stages[stage].input_checksum:
                    raise BrokenSeal("belongs to another run")
                current = current_file(self.manifest.kind, label, stream)
                current.seek(0)
                return current.read()
        except BrokenSeal as fault:
            raise RunError(f"{path} {fault}. `seisgrid run` with the job file makes it anew.") from None

    def block_label(self, block: int) -> dict[str, Any]:
        """What a block's seal must say."""
        units, stage = self.manifest.units_of(block), self.manifest.stage_with(block)
        return {"input": stage.input_checksum, "block": block, "units": [units.start, units.stop]}

    def open_block(self, block: int, path: Path | None = None) -> tuple[dict[str, Any], BinaryIO]:
        """Its label and content. Raises `BrokenSeal` unless the block is whole and belongs here."""
        label, stream = open_verified(path or self.block_file(block))
        try:
            self._check_belongs(block, label)
        except BrokenSeal:
            stream.close()
            raise
        return label, stream

    def is_good(self, block: int) -> bool:
        try:
            self.open_block(block)[1].close()
        except BrokenSeal:
            return False
        return True

    def finished_blocks(self, known: Mapping[int, dict[str, Any]] | None = None) -> dict[int, dict[str, Any]]:
        """Labels of the blocks that look finished. It reads no further than the labels, and so is quick.

        Blocks in `known`, an earlier answer, are not read again.
        """
        finished, count = {}, self.manifest.blocks
        for entry in os.scandir(self.blocks_folder) if self.blocks_folder.is_dir() else ():
            stem = entry.name.removesuffix(".h5")
            if stem.isdecimal() and int(stem) < count:
                try:
                    label = known[int(stem)] if known and int(stem) in known else read_label(entry.path)
                    self._check_belongs(int(stem), label)
                except BrokenSeal:
                    continue
                finished[int(stem)] = label
        return finished

    def unfinished_blocks(self) -> list[int]:
        """The blocks that are absent, damaged or foreign, after checking every byte."""
        present = self.finished_blocks()
        return [block for block in range(self.manifest.blocks) if block not in present or not self.is_good(block)]

    def _check_belongs(self, block: int, label: dict[str, Any]) -> None:
        wanted = self.block_label(block)
        if label.get("input") != wanted["input"]:
            raise BrokenSeal("belongs to another job")
        if any(label.get(key) != value for key, value in wanted.items()):
            raise BrokenSeal("holds another block")
