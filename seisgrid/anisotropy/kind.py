"""The head node's side of the kind: see `seisgrid.batch.kinds.JobKind`."""

from dataclasses import replace
from typing import Any

import h5py

from seisgrid.anisotropy.job import FILE_KEYS, Job
from seisgrid.anisotropy.selection.start import preparing_document
from seisgrid.batch.chain import Chain
from seisgrid.batch.identity import Files, Identity, settings_of
from seisgrid.batch.kinds import Outputs, Workload
from seisgrid.formats.text.settings import Document
from seisgrid.formats.waveforms.receiver_function_tables import file_of, listed_rows
from seisgrid.formats.waveforms.sample_files import with_sample_files

_DEEP_KEYS = ("records.waveforms", "records.stations")


def identify(document: Document) -> Identity:
    job = document.checked(Job)
    lists_files = job.rf is not None and job.rf.convention == "table"

    def with_companions(files: Files) -> Files:
        if lists_files:
            files = {**files, "listed": [file_of(row) for row in listed_rows(files["rf.files"])]}
        return with_sample_files(files)

    deep = _DEEP_KEYS if lists_files else (*_DEEP_KEYS, "rf.files")
    identity = Identity.of(document, job, FILE_KEYS, with_companions, ignored=["analysis"], deep=deep)
    if not job.is_automatic:
        return identity
    implied, _ = settings_of(preparing_document(document).checked(Job), FILE_KEYS, identity.ignored)
    return replace(identity, implied=implied)


def prepare(document: Document, identity: Identity, inputs: h5py.Group) -> Workload:
    # ObsPy takes a second to load, and no other step needs it.
    from seisgrid.anisotropy.stages.prepare import plan_first_stage

    return plan_first_stage(document, identity, inputs)


def merge(document: Document, chain: Chain, outputs: Outputs) -> dict[str, Any]:
    from seisgrid.anisotropy.stages.merge import merge_one_station, merge_survey

    job = document.checked(Job)
    return (merge_survey if job.stations else merge_one_station)(job.analysis, chain, outputs)


def headline(summary: dict[str, Any]) -> list[str]:
    from seisgrid.anisotropy.output.headlines import station_headline, survey_headline

    return survey_headline(summary) if "stations" in summary else station_headline(summary)
