"""Gathers one station's blocks, in a stream, and derives its answer."""

from collections.abc import Iterable
from dataclasses import dataclass

import h5py
import numpy as np

from seisgrid.anisotropy.analysis.answer import Answer, find_answer
from seisgrid.anisotropy.analysis.distribution import Distribution, default_level, distribution, project, views
from seisgrid.anisotropy.digest import Digest
from seisgrid.anisotropy.frozen import Sweep
from seisgrid.anisotropy.grid import UNITS, Grid
from seisgrid.anisotropy.job import AnalysisSection
from seisgrid.anisotropy.observed import TYPE_NAMES, Observations
from seisgrid.arrays import Integers
from seisgrid.batch.kinds import Block
from seisgrid.formats.hdf5 import boxes, label, thaw, write_axis

_CHUNK_MODELS = 4_000_000


@dataclass(frozen=True)
class Inversion:
    """All that is known of one station after the merge."""

    sweep: Sweep
    observations: Observations
    settings: AnalysisSection
    digest: Digest
    answer: Answer
    distributions: dict[str, Distribution]


def merge_station(
    sweep: Sweep, observations: Observations, settings: AnalysisSection, blocks: Iterable[Block], results: h5py.Group
) -> Inversion:
    """Copies the misfits into `results`, where models of absent blocks are NaN."""
    grid = sweep.grid
    shape = [len(axis.values) for axis in grid.axes]
    for axis in grid.axes:
        write_axis(results, axis.name, axis.values, UNITS[axis.parameter])
    for name in sweep.plans:
        # With the default fill time, HDF5 would write the whole array twice.
        dataset = results.create_dataset(f"c_{name}", shape, np.float32, fill_time="never")
        label(dataset, [axis.name for axis in grid.axes], "1", f"misfit to the {TYPE_NAMES[name]}")

    digest, reached = None, 0
    for block in blocks:
        part = thaw(block.content, "digest", Digest)
        digest = part if digest is None else digest + part
        for name in sweep.plans:
            _blank(results[f"c_{name}"], grid, range(reached, block.units.start))
            _store(results[f"c_{name}"], block.units.start * grid.cells, block.content[f"c_{name}"][()].ravel())
        reached = block.units.stop
    assert digest is not None, "a merge has at least one block"
    for name in sweep.plans:
        _blank(results[f"c_{name}"], grid, range(reached, grid.structures))

    answer = find_answer(sweep, observations.data, digest, settings)
    distributions = {}
    for name, minima in digest.minima.items():
        level = getattr(settings, f"{name}_level") or default_level(grid, minima.cells, answer.types[name].region_level)
        counts = _count(results[f"c_{name}"], grid, level)
        maps = {view: project(grid, counts, view, np.add) for view in views(grid)}
        distributions[name] = distribution(grid, level, maps, minima.cells)
    return Inversion(sweep, observations, settings, digest, answer, distributions)


def _store(dataset: h5py.Dataset, start: int, values: np.ndarray) -> None:
    taken = 0
    for selection, size in boxes(dataset.shape, start, start + len(values)):
        dataset[selection] = values[taken : taken + size].reshape(-1, *dataset.shape[len(selection) :])
        taken += size


def _chunks(grid: Grid, structures: range) -> Iterable[range]:
    step = max(1, _CHUNK_MODELS // grid.cells)
    return (structures[first : first + step] for first in range(0, len(structures), step))


def _blank(dataset: h5py.Dataset, grid: Grid, structures: range) -> None:
    for chunk in _chunks(grid, structures):
        _store(dataset, chunk.start * grid.cells, np.full(len(chunk) * grid.cells, np.nan, np.float32))


def _count(dataset: h5py.Dataset, grid: Grid, level: float) -> Integers:
    """The number of models in each cell whose misfit is at most `level`."""
    counts = np.zeros(grid.cells, np.int64)
    for chunk in _chunks(grid, range(grid.structures)):
        for selection, _ in boxes(dataset.shape, chunk.start * grid.cells, chunk.stop * grid.cells):
            counts += np.bincount(np.flatnonzero(dataset[selection] <= level) % grid.cells, minlength=grid.cells)
    return counts
