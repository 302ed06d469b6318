"""Gathers one station's pieces of blocks, in a stream, and derives its answer."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import h5py
import numpy as np

from seisgrid.anisotropy.analysis.bootstrap import Bootstrap, assess
from seisgrid.anisotropy.analysis.distribution import Distribution, default_level, distribution
from seisgrid.anisotropy.analysis.event_splitting import OneLayer, Splitting, measure_splitting
from seisgrid.anisotropy.analysis.stores import FullStore, ReducedStore
from seisgrid.anisotropy.analysis.verdict.answer import Answer, find_answer, with_chosen_model
from seisgrid.anisotropy.analysis.verdict.diagnosis import Diagnosis, diagnose
from seisgrid.anisotropy.analysis.verdict.layer_count import LayerCount, count_chosen_layers, count_layers
from seisgrid.anisotropy.analysis.verdict.quotable import objection_to, rests_on_a_mean
from seisgrid.anisotropy.grid import UNITS, Grid
from seisgrid.anisotropy.job import AnalysisSection
from seisgrid.anisotropy.observations.data.prepared import Observations
from seisgrid.anisotropy.observations.data.sks_noise import measure_sks_noise
from seisgrid.anisotropy.profile.backgrounds import plausible_backgrounds, stated_background
from seisgrid.anisotropy.profile.splitting import Intensities
from seisgrid.anisotropy.profile.station import DepthProfile, depth_profile
from seisgrid.anisotropy.sweep.block_summary import BlockSummary, Models
from seisgrid.anisotropy.sweep.inputs import Piece, Sweep
from seisgrid.formats.hdf5 import restore, write_axis


@dataclass(frozen=True)
class Inversion:
    """All that is known of one station after the merge. An `objection` is why its model is not put forward."""

    sweep: Sweep
    observations: Observations
    settings: AnalysisSection
    block_summary: BlockSummary
    answer: Answer
    distributions: dict[str, Distribution]
    layer_count: LayerCount
    bootstrap: Bootstrap | None
    diagnosis: Diagnosis | None
    splitting: list[Splitting]
    one_layer: OneLayer | None
    profile: DepthProfile | None
    objection: str | None


def merge_station(
    sweep: Sweep,
    observations: Observations,
    settings: AnalysisSection,
    pieces: Iterable[tuple[Piece, h5py.Group]],
    results: h5py.Group,
) -> Inversion | None:
    """Writes the misfits into `results` as they come. It is None if a partial merge has none of the data's own."""
    grid = sweep.grid
    for axis in grid.axes:
        write_axis(results, axis.name, axis.values, UNITS[axis.parameter])
    store = ReducedStore if sweep.reduced else FullStore
    stores = {name: store(grid, name, scale.levels, results) for name, scale in sweep.scales.items()}
    block_summary, swept = None, Counter[int]()
    fronts: dict[int, Models] = {}
    for piece, block in pieces:
        if piece.sweep_pass == 0:
            part = restore(block[piece.name], "digest", BlockSummary)
            block_summary = part if block_summary is None else block_summary + part
            for each in stores.values():
                each.add(piece.structures, block[piece.name])
        else:
            replicate, front = piece.sweep_pass - 1, restore(block, piece.name, Models)
            fronts[replicate] = fronts[replicate].joint_front(front) if replicate in fronts else front
            swept[replicate] += len(piece.structures)
    for each in stores.values():
        each.finish()
    if block_summary is None:
        return None

    answer = find_answer(sweep, observations, block_summary, settings)
    if sweep.ladder:
        answer = with_chosen_model(answer, sweep.ladder, observations.data, settings.confidence)
    distributions = {}
    for name, minima in block_summary.minima.items():
        asked, levels = getattr(settings, f"{name}_level"), sweep.scales[name].levels
        level = asked or default_level(grid, minima.cells, answer.types[name].region_level)
        # A default level lies on the histograms' levels in a full sweep too, so both kinds draw the same map.
        if sweep.reduced or (not asked and levels[0] <= level <= levels[-1]):
            lowest, highest = np.searchsorted(levels, minima.cells.min()), np.searchsorted(levels, level, "right") - 1
            level = float(levels[min(max(lowest, highest), len(levels) - 1)])
        distributions[name] = distribution(grid, level, stores[name].maps(level), minima.cells)
    fronts = {replicate: front for replicate, front in fronts.items() if swept[replicate] == grid.structures}
    splitting, one_layer = measure_splitting(observations.sks) if observations.sks else ([], None)
    if sweep.ladder and (sweep.ladder.limits or not sweep.ladder.chosen.values):
        count = count_chosen_layers(sweep.ladder, observations.data, answer)
    else:
        count = count_layers(sweep, observations.data, block_summary, answer, settings.confidence)
    # The test of layers takes the noise from the residual, of which a table of few rows has hardly any.
    is_split = observations.sks and observations.sks.published and answer.types["sks"].status == "explained"
    is_missed = is_split and count.needed == 0 and not (sweep.ladder or grid.dips)
    if is_missed or (count.needed and rests_on_a_mean(answer, observations)):
        count = replace(count, needed=1)
    return Inversion(
        sweep,
        observations,
        settings,
        block_summary,
        answer,
        distributions,
        count,
        assess(sweep, observations, answer, fronts, settings) if fronts else None,
        diagnose(observations, answer) if answer.verdict == "inconsistent" or answer.reason == "poor fit" else None,
        splitting,
        one_layer,
        _profile(grid, observations, splitting),
        objection_to(answer, observations, sweep),
    )


def _profile(grid: Grid, seen: Observations, splitting: list[Splitting]) -> DepthProfile | None:
    if seen.rf is None or seen.rf_diagnostics is None:
        return None
    sks = None
    if seen.sks:
        values, errors = np.array([(each.intensity, max(each.intensity_error, 0.01)) for each in splitting]).T
        sks = Intensities(
            values, errors / 1.96 * np.sqrt(measure_sks_noise(seen.sks).redundancy), seen.sks.back_azimuths
        )
    return depth_profile(seen.rf, seen.rf_diagnostics, plausible_backgrounds(stated_background(grid), seen.crust), sks)
