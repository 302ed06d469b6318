"""splitting.csv: a row for each SKS or SKKS window, and for each published measurement."""

from itertools import compress
from typing import Any

import numpy as np

from seisgrid.anisotropy.analysis.inversion import Inversion


def splitting_rows(inversion: Inversion) -> list[dict[str, Any]]:
    data = inversion.observations.sks
    assert data
    rows: list[dict[str, Any]] = [
        {
            "event": use.event,
            "phase": use.phase,
            "back_azimuth": round(use.back_azimuth, 2),
            "azimuth": each.layer.azimuth,
            "azimuth_error": each.layer.azimuth_error,
            "delay": each.layer.delay,
            "delay_error": each.layer.delay_error,
            "intensity": each.intensity,
            "intensity_error": each.intensity_error,
            "null": int(each.null),
            "quality": each.quality,
            "agreement": each.agreement,
            "distance": round(use.distance, 2),
            "snr": round(use.snr, 1) if use.snr == use.snr else None,
            "weight": round(float(weight), 4),
            "result": "null" if each.null else "unresolved" if each.unresolved else "split",
        }
        for use, each, weight in zip(
            inversion.observations.used("sks"), inversion.splitting, data.relative_weights, strict=True
        )
    ]
    for window in np.flatnonzero(data.is_mean & data.is_listed):
        weight = round(float(data.relative_weights[window : window + 2].sum()), 4)
        rows[window] |= {"intensity": None, "intensity_error": None, "weight": weight}
    sources = np.where(data.is_recorded, "record", "table").tolist()
    return [row | {"source": source} for row, source in compress(zip(rows, sources, strict=True), data.is_listed)]
