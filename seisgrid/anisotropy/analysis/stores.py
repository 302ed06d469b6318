"""The two ways in which results.h5 keeps a misfit: every model's value, or histograms. Either can give q."""

import h5py
import numpy as np

from seisgrid.anisotropy.analysis.distribution import project
from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.observations.data.prepared import TYPE_NAMES
from seisgrid.anisotropy.sweep.histograms import view_sizes, views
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
        self._grid, self._name, self._levels, self._results = grid, name, levels, results
        self._counts = np.zeros((sum(view_sizes(grid)), len(levels)), np.int64)
        write_axis(results, f"level_{name}", levels, "1")

    def add(self, structures: range, piece: h5py.Group) -> None:
        self._counts += piece[f"counts_{self._name}"][()].astype(np.int64)

    def finish(self) -> None:
        grid = self._grid
        for view, counts in self._by_view(self._counts.cumsum(axis=1)).items():
            key = f"q_by_level_{self._name}{view_suffix(grid, view)}"
            dataset = self._results.create_dataset(
                key, data=counts, compression="gzip", compression_opts=1, shuffle=True
            )
            axes = [*(grid.azimuth_axes[index].name for index in view), f"level_{self._name}"]
            label(dataset, axes, "1", "models up to each level")

    def maps(self, level: float) -> Maps:
        """At one of the levels."""
        return self._by_view(self._counts[:, self._levels <= level].sum(axis=1))

    def _by_view(self, counts: Integers) -> Maps:
        grid = self._grid
        return {
            view: part.reshape((*(grid.cell_shape[axis] for axis in view), *counts.shape[1:]))
            for view, part in zip(views(grid), np.split(counts, np.cumsum(view_sizes(grid))[:-1]), strict=True)
        }
