"""The two ways in which results.h5 keeps a misfit: every model's value, or histograms. Either can give q."""

import h5py
import numpy as np

from seisgrid.anisotropy.analysis.distribution import project
from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.observations.data.prepared import TYPE_NAMES
from seisgrid.anisotropy.sweep.histograms import Histogram, view_sizes, views
from seisgrid.arrays import Floats, Integers
from seisgrid.formats.hdf5 import boxes, label, write_axis

_CHUNK_MODELS = 4_000_000

Maps = dict[tuple[int, ...], Integers]


def view_suffix(grid: Grid, view: tuple[int, ...]) -> str:
    """Tells a view's arrays apart by its layers' numbers, where there are several views."""
    return "".join(f"_{grid.anisotropic[index] + 1}" for index in view) if len(views(grid)) > 1 else ""


class FullStore:
    """Models of absent blocks are NaN."""

    def __init__(self, grid: Grid, name: str, levels: Floats, results: h5py.Group) -> None:
        self._grid, self._key, self._reached = grid, f"c_{name}", 0
        shape = [len(axis.values) for axis in grid.axes]
        # With the default fill time, HDF5 would write the whole array twice.
        self._dataset = results.create_dataset(self._key, shape, np.float32, fill_time="never")
        label(self._dataset, [axis.name for axis in grid.axes], "1", f"misfit to the {TYPE_NAMES[name]}")

    def add(self, structures: range, piece: h5py.Group) -> None:
        self._blank_up_to(structures.start)
        self._write(structures.start, piece[self._key][()].ravel())
        self._reached = structures.stop

    def finish(self) -> None:
        self._blank_up_to(self._grid.structures)

    def maps(self, level: float) -> Maps:
        cells = self._grid.cells
        counts = np.zeros(cells, np.int64)
        for chunk in self._grid.chunks(range(self._grid.structures), _CHUNK_MODELS):
            for selection, _ in boxes(self._dataset.shape, chunk.start * cells, chunk.stop * cells):
                counts += np.bincount(np.flatnonzero(self._dataset[selection] <= level) % cells, minlength=cells)
        return {view: project(self._grid, counts, view, np.add) for view in views(self._grid)}

    def _blank_up_to(self, structure: int) -> None:
        for chunk in self._grid.chunks(range(self._reached, structure), _CHUNK_MODELS):
            self._write(chunk.start, np.full(len(chunk) * self._grid.cells, np.nan, np.float32))

    def _write(self, structure: int, values: Floats) -> None:
        start, taken, shape = structure * self._grid.cells, 0, self._dataset.shape
        for selection, size in boxes(shape, start, start + len(values)):
            self._dataset[selection] = values[taken : taken + size].reshape(-1, *shape[len(selection) :])
            taken += size


class ReducedStore:
    def __init__(self, grid: Grid, name: str, levels: Floats, results: h5py.Group) -> None:
        self._grid, self._name, self._results = grid, name, results
        self._histogram = Histogram(grid, levels)
        write_axis(results, f"level_{name}", levels, "1")

    def add(self, structures: range, piece: h5py.Group) -> None:
        self._histogram.counts += piece[f"counts_{self._name}"][()].astype(np.int64)

    def finish(self) -> None:
        grid = self._grid
        parts = np.split(self._histogram.counts.cumsum(axis=1), np.cumsum(view_sizes(grid))[:-1])
        for view, counts in zip(views(grid), parts, strict=True):
            axes = [grid.azimuth_axes[index] for index in view]
            key, shaped = (
                f"q_by_level_{self._name}{view_suffix(grid, view)}",
                counts.reshape(*(len(axis.values) for axis in axes), -1),
            )
            dataset = self._results.create_dataset(
                key, data=shaped, compression="gzip", compression_opts=1, shuffle=True
            )
            label(dataset, [*(axis.name for axis in axes), f"level_{self._name}"], "1", "models up to each level")

    def maps(self, level: float) -> Maps:
        return self._histogram.maps(level)
