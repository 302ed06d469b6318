"""The merge. Of a survey it unpacks what the last stage made of each station, and analyses here what that has not."""

from typing import Any

import h5py

from seisgrid.anisotropy.analysis.stores import FullStore
from seisgrid.anisotropy.job import AnalysisSection
from seisgrid.anisotropy.observations.data.prepared import Failure
from seisgrid.anisotropy.output.station import folders_for, report_or_fail, report_station
from seisgrid.anisotropy.output.survey import Survey
from seisgrid.anisotropy.stages.stations import prepared_stations
from seisgrid.anisotropy.sweep.inputs import PreparedStations
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Outputs
from seisgrid.batch.outputs import unpack_outputs
from seisgrid.errors import RunError
from seisgrid.formats.hdf5 import read_json, restore


def merge_one_station(settings: AnalysisSection, chain: Chain, outputs: Outputs) -> dict[str, Any]:
    if "sweep" not in chain.names:
        raise RunError("The candidate models are still being fitted, so there is no answer to show yet.")
    with chain.inputs("sweep") as inputs:
        prepared = PreparedStations(inputs, chain)
        summary = report_station(prepared, 0, settings, outputs.results, outputs) if prepared.is_at_hand(0) else None
    if summary is None:
        raise RunError("No block of the data's own sweep has finished so far, so there is no answer to show yet.")
    return summary


def merge_survey(settings: AnalysisSection, chain: Chain, outputs: Outputs) -> dict[str, Any]:
    with chain.inputs() as index:
        codes, without_crust, notes = (read_json(index, name) for name in ("codes", "without_crust", "notes"))
        survey, reduced = Survey(codes, without_crust, outputs, notes), bool(index.attrs["reduced"])
        for stray in read_json(index, "strays"):
            survey.add(Failure(*stray))
    for stage in (name for name in chain.names if name in ("prepare", "choose")):
        for outcome in prepared_stations(chain, stage):
            if isinstance(outcome, Failure):
                survey.add(outcome)
    if "sweep" in chain.names:
        with chain.inputs("sweep") as inputs:
            prepared, folders = PreparedStations(inputs, chain), folders_for(read_json(inputs, "codes"))
            reported = _unpack_reports(chain, prepared, folders, reduced, survey, outputs)
            for station, folder in enumerate(folders):
                is_swept = chain.has_any("sweep", prepared.layout.units_of(range(station, station + 1)))
                if station not in reported and is_swept and prepared.is_at_hand(station):
                    survey.add(_report_here(prepared, station, settings, outputs, folder), folder)
    return survey.finish()


def _unpack_reports(
    chain: Chain, prepared: PreparedStations, folders: list[str], reduced: bool, survey: Survey, outputs: Outputs
) -> set[int]:
    reported = set()
    for block in chain.blocks("report") if "report" in chain.names else ():
        for station in block.units:
            group = block.content[str(station)]
            reported.add(station)
            if "failure" in group:
                survey.add(restore(group, "failure", Failure))
                continue
            unpack_outputs(group, outputs)
            survey.add(read_json(group, "summary"), folders[station])
            if not reduced and prepared.is_at_hand(station):
                _copy_misfits(prepared, station, outputs.results[folders[station]])
    return reported


def _copy_misfits(prepared: PreparedStations, station: int, results: h5py.Group) -> None:
    sweep = prepared.sweep(station)
    stores = [FullStore(sweep.grid, name, scale.levels, results) for name, scale in sweep.scales.items()]
    for piece, block in prepared.swept_pieces(station):
        for store in stores if piece.sweep_pass == 0 else ():
            store.add(piece.structures, block[piece.name])
    for store in stores:
        store.finish()


def _report_here(
    prepared: PreparedStations, station: int, settings: AnalysisSection, outputs: Outputs, folder: str
) -> dict[str, Any] | Failure | None:
    outcome = report_or_fail(prepared, station, settings, outputs.results.require_group(folder), outputs, folder)
    if not isinstance(outcome, dict):
        del outputs.results[folder]
    return outcome
