"""A sweeping block is a run of structures, which may cross from one sweep into the next."""

import operator
from collections.abc import Iterator
from functools import lru_cache, reduce

import h5py
import numpy as np

from seisgrid.anisotropy.observations.data.bootstrap import replicate_data
from seisgrid.anisotropy.observations.data.prepared import reason_for
from seisgrid.anisotropy.sweep.block_summary import BlockSummary, Models, front_of, summary_of_models
from seisgrid.anisotropy.sweep.histograms import Histogram
from seisgrid.anisotropy.sweep.inputs import Piece, PreparedStations
from seisgrid.anisotropy.sweep.kernels.sweeper import Sweeper, sweeper_for
from seisgrid.arrays import Floats
from seisgrid.formats.hdf5 import store

# Models swept at a time: few enough to stay in the cache while they are summarised.
_CHUNK_MODELS = 1_000_000


class SweepComputer:
    """In a `survey`, a station that fails leaves its reason in place of its piece, and the rest go on."""

    def __init__(self, prepared: PreparedStations, survey: bool) -> None:
        self._layout, self._sweep, self._observations = prepared.layout, prepared.sweep, prepared.observations
        self._survey = survey
        self._sweepers = lru_cache(1)(self._make_sweepers)

    def __call__(self, units: range, block: h5py.Group) -> None:
        for piece in self._layout.pieces(units):
            try:
                self._compute(piece, block)
            except Exception as error:
                if not self._survey:
                    raise
                block.pop(piece.name, None)
                store(block, piece.failure_name, reason_for(error, "its sweep"))

    def _compute(self, piece: Piece, block: h5py.Group) -> None:
        if piece.sweep_pass == 0:
            self._sweep_data(piece, block.create_group(piece.name))
        else:
            grid = self._sweep(piece.station).grid
            fronts = (front_of(grid, chunk, misfits) for chunk, misfits in self._chunks(piece))
            store(block, piece.name, reduce(Models.joint_front, fronts))

    def _make_sweepers(self, station: int, sweep_pass: int) -> dict[str, Sweeper]:
        sweep = self._sweep(station)
        if sweep_pass:
            data = replicate_data(self._observations(station), sweep.draws, sweep_pass - 1)
            return {name: sweeper_for(sweep.grid, plan, data[name]) for name, plan in sweep.plans.items()}
        return {name: Sweeper(sweep.grid, plan) for name, plan in sweep.plans.items()}

    def _chunks(self, piece: Piece) -> Iterator[tuple[range, dict[str, Floats]]]:
        sweepers = self._sweepers(piece.station, piece.sweep_pass)
        for chunk in self._sweep(piece.station).grid.chunks(piece.structures, _CHUNK_MODELS):
            yield chunk, {name: sweeper.misfits(chunk) for name, sweeper in sweepers.items()}

    def _sweep_data(self, piece: Piece, group: h5py.Group) -> None:
        sweep = self._sweep(piece.station)
        grid, first = sweep.grid, piece.structures.start
        histograms = {name: Histogram(grid, scale.levels) for name, scale in sweep.scales.items() if sweep.reduced}
        for name in sweep.scales.keys() - histograms.keys():
            group.create_dataset(f"c_{name}", (len(piece.structures), grid.cells), np.float32)

        def summaries() -> Iterator[BlockSummary]:
            for chunk, misfits in self._chunks(piece):
                for name, values in misfits.items():
                    if sweep.reduced:
                        histograms[name].add(values)
                    else:
                        group[f"c_{name}"][chunk.start - first : chunk.stop - first] = values
                yield summary_of_models(grid, chunk, misfits)

        store(group, "digest", reduce(operator.add, summaries()))
        for name, histogram in histograms.items():
            counts = histogram.counts.astype(np.min_scalar_type(histogram.counts.max()))
            group.create_dataset(f"counts_{name}", data=counts, compression="gzip", compression_opts=1)
