"""The head node's side of the kind: see `seisgrid.batch.kinds.JobKind`."""

from typing import Any

import h5py

from seisgrid.batch.chain import Chain
from seisgrid.batch.identity import Identity
from seisgrid.batch.kinds import Outputs, Workload
from seisgrid.formats.text.quantities import length_text
from seisgrid.formats.text.settings import Document
from seisgrid.location.job import Job
from seisgrid.traveltime.bodies import BODY_FILE_KEYS, VELOCITY_FILE_KEYS, with_companions

_FILE_KEYS = (
    *("picks", "tasks", "stations", "region.topography", "station_terms.file", "relocate.differential_times"),
    *(f"{model}.{key}" for model in ("velocity", "true_velocity") for key in VELOCITY_FILE_KEYS),
    *BODY_FILE_KEYS,
)


def identify(document: Document) -> Identity:
    return Identity.of(document, document.checked(Job), _FILE_KEYS, with_companions)


def prepare(document: Document, identity: Identity, inputs: h5py.Group) -> Workload:
    from seisgrid.location.preparation.first_stage import prepare_job

    return prepare_job(document, identity.files, inputs)


def merge(document: Document, chain: Chain, outputs: Outputs) -> dict[str, Any]:
    from seisgrid.location.output.merging import merge_run

    job = document.checked(Job)
    return merge_run(chain, outputs, job.goes_on)


def headline(summary: dict[str, Any]) -> list[str]:
    lines = [summary["explanation"]]
    for task in summary["reverse"]:
        lengths = (length_text(task[key] or 0) for key in ("shift_km", "ellipse_major_km", "ellipse_minor_km"))
        found = "shifted {}, with an ellipse of {} by {}".format(*lengths)
        lines.append(f"  {task['name']}: {task['note'] if task['shift_km'] is None else found}")
    for ray in summary["rays"]:
        found = "{time_s:.5g} s over {distance_km:.5g} km"
        lines.append(f"  {ray['name']}, {ray['model']} model: {ray['note'] or found.format(**ray)}")
    return lines
