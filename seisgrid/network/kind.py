"""The head node's side of the kind: see `seisgrid.batch.kinds.JobKind`."""

from collections.abc import Iterator
from typing import Any

import h5py

from seisgrid.batch.chain import Block
from seisgrid.batch.kinds import Identity, Outputs, Workload
from seisgrid.formats.text.settings import Document
from seisgrid.network.job import Job
from seisgrid.traveltime.fields import BODY_FILE_KEYS, VELOCITY_FILE_KEYS, model_identity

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
    identity = Identity.of(document, document.checked(Job), _FILE_KEYS)
    return Identity(*model_identity(document, identity.settings, identity.files))


def prepare(document: Document, identity: Identity, frozen: h5py.Group) -> Workload:
    from seisgrid.network.preparation import freeze_job

    return freeze_job(document, identity.files, frozen)


def merge(document: Document, frozen: h5py.Group, blocks: Iterator[Block], outputs: Outputs) -> dict[str, Any]:
    from seisgrid.network.output.merging import merge_blocks

    return merge_blocks(frozen, blocks, outputs)


def headline(summary: dict[str, Any]) -> list[str]:
    return [summary["explanation"]]
