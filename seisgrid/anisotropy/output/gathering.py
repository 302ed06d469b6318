"""A survey's merge: it unpacks what the last stage made of each station, and analyses here what that has not."""

import itertools
from collections.abc import Iterator
from typing import Any

import h5py

from seisgrid.anisotropy.analysis.stores import FullStore
from seisgrid.anisotropy.job import AnalysisSection
from seisgrid.anisotropy.observations.data.prepared import Failure
from seisgrid.anisotropy.output.station import Pieces, folders_for, report_or_fail, report_station, swept_pieces
from seisgrid.anisotropy.output.survey import Survey
from seisgrid.anisotropy.sweep.frozen import LADDER_STAGES, PREPARE, REPORT, SWEEP, Prepared
from seisgrid.anisotropy.sweep.stages import prepared_stations
from seisgrid.batch.chain import Block, Chain
from seisgrid.batch.kinds import Outputs
from seisgrid.batch.outputs import unpack_outputs
from seisgrid.errors import RunError
from seisgrid.formats.hdf5 import read_json, thaw


def gather_survey(settings: AnalysisSection, chain: Chain, outputs: Outputs) -> dict[str, Any]:
    with chain.frozen(PREPARE) as index:
        survey = Survey(
            read_json(index, "codes"), read_json(index, "without_crust"), outputs, read_json(index, "notes")
        )
        for stray in read_json(index, "strays"):
            survey.add(Failure(*stray))
        reduced = bool(index.attrs["reduced"])
        shift = int(index.attrs.get("shift", 0))
    for stage in sorted({PREPARE, PREPARE + shift} & set(range(chain.stages))):
        for outcome in prepared_stations(chain, stage):
            if isinstance(outcome, Failure):
                survey.add(outcome)
    if chain.stages > SWEEP + shift:
        with chain.frozen(SWEEP + shift) as frozen:
            prepared, folders = Prepared(frozen, chain), folders_for(read_json(frozen, "codes"))
            reported = _unpack_reports(chain, prepared, folders, reduced, survey, outputs)
            for station in sorted(set(range(len(folders))) - reported):
                if chain.has_any(
                    SWEEP + shift, prepared.layout.units_of(range(station, station + 1))
                ) and chain.has_any(PREPARE + shift, prepared.origins(range(station, station + 1))):
                    pieces = swept_pieces(prepared, chain, station)
                    survey.add(
                        _report_here(prepared, station, settings, pieces, outputs, folders[station]), folders[station]
                    )
    return survey.finish()


def gather_station(settings: AnalysisSection, chain: Chain, outputs: Outputs) -> dict[str, Any]:
    """The merge of an automatic job with one station."""
    summary = None
    if chain.stages > SWEEP + LADDER_STAGES:
        with chain.frozen(SWEEP + LADDER_STAGES) as frozen:
            prepared = Prepared(frozen, chain)
            summary = report_station(prepared, 0, settings, swept_pieces(prepared, chain, 0), outputs.results, outputs)
    if summary is None:
        raise RunError("The ladder of models is still being climbed, so there is no answer to show yet.")
    return summary


def merge_single_stage_survey(
    settings: AnalysisSection, frozen: h5py.Group, blocks: Iterator[Block], outputs: Outputs
) -> dict[str, Any]:
    """In format 1 a survey is one stage, whose frozen input holds every station's plans."""
    prepared = Prepared(frozen)
    codes = [frozen[f"observations/{station}"].attrs["station"] for station in range(len(prepared.layout.structures))]
    survey, folders = Survey(codes, thaw(frozen, "without_crust", tuple[str, ...]) or (), outputs), folders_for(codes)
    for failure in thaw(frozen, "failures", tuple[Failure, ...]):
        survey.add(failure)
    pieces = ((piece, block.content) for block in blocks for piece in prepared.layout.pieces(block.units))
    for station, own in itertools.groupby(pieces, lambda pair: pair[0].station):
        survey.add(_report_here(prepared, station, settings, own, outputs, folders[station]), folders[station])
    return survey.finish()


def _unpack_reports(
    chain: Chain, prepared: Prepared, folders: list[str], reduced: bool, survey: Survey, outputs: Outputs
) -> set[int]:
    reported = set()
    for block in chain.blocks(REPORT + prepared.shift) if chain.stages > REPORT + prepared.shift else ():
        for station in block.units:
            group = block.content[str(station)]
            reported.add(station)
            if "failure" in group:
                survey.add(thaw(group, "failure", Failure))
                continue
            unpack_outputs(group, outputs)
            survey.add(read_json(group, "summary"), folders[station])
            if not reduced and chain.has_any(PREPARE + prepared.shift, prepared.origins(range(station, station + 1))):
                _copy_misfits(prepared, station, chain, outputs.results[folders[station]])
    return reported


def _copy_misfits(prepared: Prepared, station: int, chain: Chain, results: h5py.Group) -> None:
    sweep = prepared.sweep(station)
    stores = [FullStore(sweep.grid, name, scale.levels, results) for name, scale in sweep.scales.items()]
    for piece, block in swept_pieces(prepared, chain, station):
        for store in stores if piece.sweep_pass == 0 else ():
            store.add(piece.structures, block[piece.name])
    for store in stores:
        store.finish()


def _report_here(
    prepared: Prepared, station: int, settings: AnalysisSection, pieces: Pieces, outputs: Outputs, folder: str
) -> dict[str, Any] | Failure | None:
    outcome = report_or_fail(
        prepared, station, settings, pieces, outputs.results.require_group(folder), outputs, folder
    )
    if not isinstance(outcome, dict):
        del outputs.results[folder]
    return outcome
