"""The head node's side of the kind: see `seisgrid.batch.kinds.JobKind`."""

from dataclasses import replace
from typing import Any

import h5py

from seisgrid.batch.chain import Chain
from seisgrid.batch.identity import Identity
from seisgrid.batch.kinds import Outputs, Workload
from seisgrid.formats.text.settings import Document
from seisgrid.formats.waveforms.sample_files import with_sample_files
from seisgrid.tensor.forward.greens import find_program
from seisgrid.tensor.job import FILE_KEYS, Job


def identify(document: Document) -> Identity:
    job, deep = document.checked(Job), ("records.files", "records.stations")
    identity = Identity.of(document, job, FILE_KEYS, with_sample_files, deep=deep)
    return replace(identity, implied=job.inversion.automatic_defaults or None)


def prepare(document: Document, identity: Identity, inputs: h5py.Group) -> Workload:
    from seisgrid.tensor.preparation import prepare_job

    find_program()
    return prepare_job(document, identity.files, inputs)


def merge(document: Document, chain: Chain, outputs: Outputs) -> dict[str, Any]:
    from seisgrid.tensor.output.merging import merge_blocks

    return merge_blocks(chain, outputs)


def headline(summary: dict[str, Any]) -> list[str]:
    components = ", ".join(f"{name} {value:.3g}" for name, value in (summary["tensor"] or {}).items())
    tensor = [f"  The {summary.get('form', 'best')} tensor in N m, north-east-down: {components}"] if components else []
    chosen = [summary["chosen"]["explanation"]] if summary.get("chosen") else []
    return [summary["explanation"], *tensor, *chosen]
