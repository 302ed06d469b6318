"""The head node's side of the probe: see `seisgrid.batch.kinds.JobKind`."""

import html
import json
from collections.abc import Callable, Iterator
from typing import Any

import h5py

from seisgrid.batch.chain import Chain
from seisgrid.batch.identity import Identity
from seisgrid.batch.kinds import Outputs, Workload, kind_names
from seisgrid.formats.text.quantities import bytes_text, duration_text, listed
from seisgrid.formats.text.settings import Document


def identify(document: Document) -> Identity:
    return Identity({}, {})


def prepare(document: Document, identity: Identity, inputs: h5py.Group) -> Workload:
    inputs.attrs["job_file"] = str(document.path.resolve())
    return Workload(1, 1, "checks", 0, 10_000, 10_000, most_units_per_block=1, unit_seconds=1.0)


def merge(document: Document, chain: Chain, outputs: Outputs) -> dict[str, Any]:
    (facts,) = (json.loads(block.content.attrs["facts"]) for block in chain.blocks("compute"))
    explanation = "\n".join(_described(facts))
    outputs.add_file("report.html", f"<!doctype html><meta charset=utf-8><pre>{html.escape(explanation)}</pre>\n")
    return {"explanation": explanation, "warnings": [], "worker": facts}


def headline(summary: dict[str, Any]) -> list[str]:
    return [summary["explanation"]]


def _described(facts: dict[str, Any]) -> Iterator[str]:
    limits = facts["limits"]
    avx2 = ", with AVX2" if facts["has_avx2"] else ", without AVX2 and so slower"
    avx2 = avx2 if facts["machine"] == "x86_64" else ""
    folder = "It sees this folder" if facts["sees_folder"] else "It does not see this folder, so files are sent"
    said: dict[str, Callable[[int], str]] = {
        "memory": lambda size: f"{bytes_text(size)} of memory",
        "file_size": lambda size: f"{bytes_text(size)} a file",
        "cpu_seconds": lambda seconds: f"{duration_text(seconds)} of CPU time",
        "open_files": lambda count: f"{count:,} open files",
    }
    yield f"Worker:     {facts['host']}"
    yield f"Python:     {facts['python']}, at {facts['executable']}"
    yield f"Versions:   {listed([f'{name} {version}' for name, version in facts['versions'].items()])}"
    yield f"Processor:  {' '.join(filter(None, (facts['machine'], facts['processor'])))}{avx2}"
    yield f"Files:      {folder}. It can write, and has {bytes_text(facts['free_disk'])} free"
    yield f"Limits:     {listed([words(limits[name]) for name, words in said.items() if name in limits]) or 'none'}"
    yield f"Kinds:      {listed([name for name in kind_names() if name not in facts['faults']]) or 'none'}"
