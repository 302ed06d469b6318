"""Layered models from job files, and those derived from them. See `problem.VelocityModel` for the columns."""

from pathlib import Path

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.models.layers.model96 import is_model96, read_model96
from seisgrid.formats.models.layers.reader import read_layers
from seisgrid.formats.models.velocity import LayerTable
from seisgrid.formats.text.settings import Document
from seisgrid.tensor.job import LayersSection

MOST_LAYERS = 500
# A velocity or the density changes by this much across a step of a gradient, unless a layer would need too many.
_STEP_FRACTION = 0.01
_MOST_STEPS = 100
# Few rocks fall below this ratio.
_LEAST_VP_VS = 1.45


def layers_of(document: Document, key: str, section: LayersSection, path: Path | None) -> Floats:
    columns: dict[str, list[float | None]]
    if path:
        table = read_model96(path) if is_model96(path) else read_layers(path)
        if table.sea_floor is not None:
            raise document.error(key, f"it has water down to {table.sea_floor:g} km. Start it at the sea floor")
        if any(slopes[-1] for slopes in table.gradients.values()):
            raise document.error(key, "its last layer has a gradient. Add a half-space of constant values below it")
        table = _in_steps(table)
        thicknesses = np.append(np.diff(table.tops), 0).tolist()
        columns = {"thickness": thicknesses, **{name: values.tolist() for name, values in table.values.items()}}
    else:
        rows = [layer.model_dump() for layer in section.layers or ()]
        columns = {name: [row[name] for row in rows] for name in rows[0] if any(row[name] is not None for row in rows)}
    names = ["thickness", "vp", "vs", "density", *(("qp", "qs") if {"qp", "qs"} & set(columns) else ())]
    for name in names:
        if None in columns.get(name, [None]):
            raise document.error(key, f"every layer needs `{name}`")
    layers = np.array([columns[name] for name in names], float).T
    if len(layers) > MOST_LAYERS:
        raise document.error(key, f"it has {len(layers):,} layers, and the limit is {MOST_LAYERS}")
    for faulty, problem in (
        (layers[:-1, 0] < 1e-6, "needs a `thickness` in km. Only the last, the half-space, has none"),
        (layers[:, 1] < 2 / np.sqrt(3) * layers[:, 2], "has vp below 1.155 vs, which no solid has"),
        (np.any(layers[:, 4:] <= 0, axis=1), "needs qp and qs above zero. Leave both out for no attenuation"),
    ):
        if faulty.any():
            raise document.error(key, f"layer {faulty.argmax() + 1} {problem}")
    layers[-1, 0] = 0
    return layers


def _in_steps(table: LayerTable) -> LayerTable:
    """Each layer with a gradient becomes equal thin ones, with the values at their middles."""
    if not table.gradients:
        return table
    thicknesses = np.append(np.diff(table.tops), 0)
    counts = np.ones(len(table.tops), int)
    for name in {"vp", "vs", "density"} & set(table.gradients):
        changes = table.gradients[name] * thicknesses
        fractions = np.abs(changes) / (table.values[name] + np.minimum(changes, 0))
        counts = np.maximum(counts, np.ceil(np.minimum(fractions / _STEP_FRACTION, _MOST_STEPS)).astype(int))
    owners = np.repeat(np.arange(len(counts)), counts)
    steps = (thicknesses / counts)[owners]
    offsets = np.concatenate([np.arange(count) for count in counts]) * steps
    values = {name: each[owners] for name, each in table.values.items()}
    for name, slopes in table.gradients.items():
        values[name] += slopes[owners] * (offsets + steps / 2)
    return LayerTable(table.tops[owners] + offsets, values)


def tops_of(layers: Floats) -> Floats:
    return np.append(0, np.cumsum(layers[:-1, 0]))


def resliced(layers: Floats, cuts: Floats) -> Floats:
    """The same medium, with boundaries at the depths `cuts` too."""
    old = tops_of(layers).round(7)
    tops = np.union1d(old, cuts.round(7))
    rows = layers[np.searchsorted(old, tops, side="right") - 1]
    rows[:, 0] = np.append(np.diff(tops), 0)
    return rows


def random_models(layers: Floats, error: float, count: int) -> list[Floats]:
    """Always the same ones, in which each layer's vp and vs are off by the fraction `error` in the root mean square."""
    middles = np.log(tops_of(layers) + np.append(layers[:-1, 0], tops_of(layers)[-1] + 1e-9) / 2)
    # Thin layers err with their neighbours, or the steps of a gradient would cancel one another.
    together = np.linalg.cholesky(np.exp(-abs(middles - middles[:, None])) + 1e-9 * np.eye(len(layers)))
    changes = together @ np.random.default_rng(0).standard_normal((count, len(layers), 2))
    changes -= changes.mean(axis=0)
    models = np.repeat(layers[None], count, axis=0)
    models[..., 1:3] *= np.exp(error * changes / changes.std(axis=0))
    models[..., 1] = np.maximum(models[..., 1], models[..., 2] * np.minimum(layers[:, 1] / layers[:, 2], _LEAST_VP_VS))
    return list(models)


def perturbed(layers: Floats, error: float, above: float | None) -> Floats:
    """With vp and vs times 1 + `error`, down to the depth `above` or else everywhere."""
    rows = resliced(layers, np.array([above or 0.0]))
    rows[tops_of(rows) < (above or np.inf) - 1e-7, 1:3] *= 1 + error
    return rows
