"""The chosen model as an ordinary job: a grid around its best model, small enough to sweep in seconds."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from seisgrid.anisotropy.job import FILE_KEYS
from seisgrid.anisotropy.medium import Model, UncheckedLayer
from seisgrid.formats.text.settings import with_full_paths

Table = dict[str, Any]

# By the number of anisotropic layers: the most structures, and the azimuths' step and reach in degrees.
_FLAT = {1: (250, 5, 90), 2: (2500, 5, 90), 3: (250, 10, 90), 4: (81, 10, 20)}
_TILTED = {1: (750, 5, 90), 2: (750, 10, 90), 3: (250, 15, 30), 4: (81, 15, 15)}
_DIPPING = {0: (750, 0, 0), 1: (250, 10, 10), 2: (81, 10, 10), 3: (27, 10, 10)}
_MOST_VALUES = 11
_DECIMALS = {"anisotropy": 4, "thickness": 1, "plunge": 1, "strike": 1, "dip": 1}
_HEADING = """# A grid around the model that the automatic job chose: {name}.
# Widen or refine any range, and run it with:  seisgrid run chosen.toml --out finer
"""
_NOTHING = "# No layer was needed. This grid is one mantle layer, for a look of your own.\n"


def chosen_layers(model: Model, mantle: UncheckedLayer) -> list[Table]:
    """The [[layer]] tables. Values that there is no room to sweep are held at the model's."""
    layers: list[Table] = [
        {name: round(getattr(each, name), 3) for name in ("thickness", "vp", "vs", "density")} for each in model.layers
    ]
    anisotropic = [index for index, each in enumerate(model.layers) if each.anisotropy]
    if not anisotropic and not model.dips:
        trial = {"thickness": _range(20, 200, 20), "anisotropy": _range(0.01, 0.07, 0.01), "azimuth": _range(0, 175, 5)}
        return [*layers, {"vp": mantle.vp, "vs": mantle.vs, "density": mantle.density, **trial}]
    tilts = any(each.plunge for each in model.layers)
    most, step, reach = (_DIPPING if model.dips else _TILTED if tilts else _FLAT)[len(anisotropic)]
    spans = _spans(model, mantle, tilts)
    counts = [1] * len(spans)
    for index in list(range(len(spans))) * (_MOST_VALUES // 2):
        counts[index] += 2 * (math.prod(counts) // counts[index] * (counts[index] + 2) <= most)
    for (index, name, span, low, high), count in zip(spans, counts, strict=True):
        centre = getattr(model.layers[index], name)
        values = np.unique(
            np.clip(centre + span * np.linspace(-1, 1, count) * (count > 1), low, high).round(_DECIMALS[name])
        )
        layers[index][name] = values.tolist() if len(values) > 1 else float(values[0])
    for index in anisotropic:
        centre = round(model.layers[index].azimuth)
        layers[index]["azimuth"] = (
            _range(0, 180 - step, step) if reach == 90 and not tilts else _range(centre - reach, centre + reach, step)
        )
    return layers


def _spans(model: Model, mantle: UncheckedLayer, tilts: bool) -> list[tuple[int, str, float, float, float]]:
    """What is swept, the most telling first: the layer, the name, the reach on each side, and the limits.

    The crust's inner boundaries are left out, since each would carry the Moho with it.
    """
    first, then, last = [], [], []
    for index, layer in enumerate(model.layers):
        if layer.dip:
            first += [
                (index, "strike", 40.0, -90.0, 450.0),
                (index, "dip", 6.0, 0.5, 45.0),
                (index, "thickness", 4.0, 1.0, 100.0),
            ]
        if layer.anisotropy:
            low, high = (0.002, 0.25) if layer.anisotropy > 0 else (-0.25, -0.002)
            then.append((index, "anisotropy", max(0.6 * abs(layer.anisotropy), 0.015), low, high))
            last += [(index, "plunge", 20.0, -90.0, 90.0)] * tilts
        if layer.vp == mantle.vp:
            last.append((index, "thickness", max(0.5 * layer.thickness, 15.0), 2.0, 400.0))
    return first + then + sorted(last, key=lambda each: each[1])


def _range(first: float, last: float, step: float) -> Table:
    return {"from": first, "to": last, "step": step}


def chosen_table(prepared: Table, layers: list[Table], model: Model, types: list[str], code: str, folder: str) -> Table:
    """From the table that `prepared` the station. Its paths are taken from that job's `folder`."""
    dropped = {"layer", "crust", "stations", *({"rf", "sks"} - set(types))}
    table = {
        key: dict(value) if isinstance(value, dict) else value for key, value in prepared.items() if key not in dropped
    }
    if "stations" in prepared:
        table |= (
            {"records": {**table["records"], "station": code}}
            if "records" in table
            else {"stations": {"codes": [code]}}
        )
    return with_full_paths(table, FILE_KEYS, Path(folder)) | {"half_space": asdict(model.half_space), "layer": layers}


def job_text(table: Table, name: str, has_layers: bool) -> str:
    return _HEADING.format(name=name) + _NOTHING * (not has_layers) + tomli_w.dumps(table)
