"""A sweeping block is a run of structures, which may cross from one sweep into the next."""

from functools import lru_cache

import h5py
import numpy as np

from seisgrid.anisotropy.observations.data.bootstrap import replicate_data
from seisgrid.anisotropy.observations.data.prepared import reason_for
from seisgrid.anisotropy.sweep.block_summary import Chunks, front_of, summary_of_models
from seisgrid.anisotropy.sweep.histograms import level_counter
from seisgrid.anisotropy.sweep.inputs import Piece, PreparedStations
from seisgrid.anisotropy.sweep.kernels.sweeper import Sweeper, sweeper_for
from seisgrid.formats.hdf5 import store

# Models swept at a time. Histograms gain most from rows that are still in the cache. Stored misfits gain from fewer
# writes, and dipping models from the rays that they share.
_COUNTED_CHUNK_MODELS, _CHUNK_MODELS = 200_000, 500_000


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
            sweep = self._sweep(piece.station)
            store(block, piece.name, front_of(sweep.grid, list(sweep.plans), self._chunks(piece)))

    def _make_sweepers(self, station: int, sweep_pass: int) -> dict[str, Sweeper]:
        sweep = self._sweep(station)
        if sweep_pass:
            data = replicate_data(self._observations(station), sweep.draws, sweep_pass - 1)
            return {name: sweeper_for(sweep.grid, plan, data[name]) for name, plan in sweep.plans.items()}
        return {name: Sweeper(sweep.grid, plan) for name, plan in sweep.plans.items()}

    def _chunks(self, piece: Piece) -> Chunks:
        sweepers = self._sweepers(piece.station, piece.sweep_pass)
        sweep = self._sweep(piece.station)
        size = _COUNTED_CHUNK_MODELS if sweep.reduced and not sweep.dipping else _CHUNK_MODELS
        for chunk in sweep.grid.chunks(piece.structures, size):
            yield chunk, {name: sweeper.misfits(chunk) for name, sweeper in sweepers.items()}

    def _sweep_data(self, piece: Piece, group: h5py.Group) -> None:
        sweep = self._sweep(piece.station)
        grid, first = sweep.grid, piece.structures.start
        counters = {name: level_counter(grid, scale.levels) for name, scale in sweep.scales.items() if sweep.reduced}
        arrays = {
            name: group.create_dataset(f"c_{name}", (len(piece.structures), grid.cells), np.float32, fill_time="never")
            for name in sweep.scales
            if not sweep.reduced
        }

        def kept_chunks() -> Chunks:
            for chunk, misfits in self._chunks(piece):
                for name, values in misfits.items():
                    if sweep.reduced:
                        counters[name].add(values)
                    else:
                        arrays[name][chunk.start - first : chunk.stop - first] = values
                yield chunk, misfits

        store(group, "digest", summary_of_models(grid, list(sweep.plans), kept_chunks()))
        for name, counter in counters.items():
            group.create_dataset(f"counts_{name}", data=counter.counts(), compression="gzip", compression_opts=1)
