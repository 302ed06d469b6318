"""The head node's side of the kind: see `seisgrid.batch.kinds.JobKind`."""

from typing import Any

import h5py

from seisgrid.batch.chain import Chain
from seisgrid.batch.identity import Identity
from seisgrid.batch.kinds import Outputs, Workload
from seisgrid.formats.text.settings import Document
from seisgrid.formats.waveforms.sample_files import with_sample_files
from seisgrid.tensor.forward.greens import find_program
from seisgrid.tensor.job import Job

_FILE_KEYS = ("records.files", "records.stations", "model.file", "synthetic.model.file", "near_surface.gather")


def identify(document: Document) -> Identity:
    deep = ("records.files", "records.stations")
    return Identity.of(document, document.checked(Job), _FILE_KEYS, with_sample_files, deep=deep)


def prepare(document: Document, identity: Identity, inputs: h5py.Group) -> Workload:
    from seisgrid.tensor.preparation import prepare_job

    find_program()
    return prepare_job(document, identity.files, inputs)


def merge(document: Document, chain: Chain, outputs: Outputs) -> dict[str, Any]:
    from seisgrid.tensor.output.merging import merge_blocks

    with chain.inputs() as inputs:
        return merge_blocks(inputs, chain.blocks("compute"), outputs)


def headline(summary: dict[str, Any]) -> list[str]:
    components = ", ".join(f"{name} {value:.3g}" for name, value in (summary["tensor"] or {}).items())
    tensor = [f"  N m, north-east-down: {components}"] if components else []
    return [summary["explanation"], *tensor]
