"""The head node's side of the kind: see `seisgrid.batch.kinds.JobKind`."""

from typing import Any

import h5py

from seisgrid.batch.chain import Chain
from seisgrid.batch.identity import Identity
from seisgrid.batch.kinds import Outputs, Workload
from seisgrid.formats.text.settings import Document
from seisgrid.network.job import Job
from seisgrid.traveltime.bodies import BODY_FILE_KEYS, VELOCITY_FILE_KEYS, with_companions

_FILE_KEYS = (
    "stations",
    "sources.file",
    "detection.calibration.file",
    "design.sites",
    "design.region",
    "design.exclude",
    "design.topography",
    *BODY_FILE_KEYS,
    *(f"velocity.{key}" for key in VELOCITY_FILE_KEYS),
)


def identify(document: Document) -> Identity:
    return Identity.of(document, document.checked(Job), _FILE_KEYS, with_companions)


def prepare(document: Document, identity: Identity, inputs: h5py.Group) -> Workload:
    from seisgrid.network.preparation import prepare_job

    return prepare_job(document, identity.files, inputs)


def merge(document: Document, chain: Chain, outputs: Outputs) -> dict[str, Any]:
    from seisgrid.network.output.merging import merge_blocks

    with chain.inputs() as inputs:
        return merge_blocks(inputs, chain.blocks("compute"), outputs)


def headline(summary: dict[str, Any]) -> list[str]:
    return [summary["explanation"]]
