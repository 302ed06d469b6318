"""Which of a station's instruments to use: the best type, unless another records the waves much more clearly."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from seisgrid.formats.stations.channels import shown, type_of, type_rank
from seisgrid.formats.waveforms.components import SensorOrientation
from seisgrid.formats.waveforms.recordings import Recording, StationRecords, UnusableRecord

_PROBED_EVENTS = 10
# A poorer type of sensor must be this many times clearer, for each step down.
_TYPE_ADVANTAGE = 2.0


def rank_instruments(
    records: StationRecords, probe: Callable[[Recording], tuple[float, SensorOrientation]]
) -> tuple[StationRecords, list[str]]:
    """`probe` gives a recording's signal-to-noise ratio. An event that the first instrument lacks takes the next."""
    if len(records.instruments) < 2:
        return records, []
    ratios = []
    # Steps of the golden ratio spread the probed events over the whole deployment.
    spread = np.argsort(np.arange(len(records.recordings)) * 0.618 % 1)
    for recording in (records.recordings[index] for index in spread.tolist()):
        own = np.full(len(records.instruments), np.nan)
        for index, name in enumerate(records.instruments):
            with suppress(UnusableRecord):
                ratio, orientation = probe(replace(recording, instruments=(name,)))
                own[index] = ratio if orientation.instrument == name else np.nan
        # Only events that several instruments recorded compare them.
        if np.isfinite(own).sum() > 1:
            ratios.append(np.log(own / np.nanmax(own)))
        if len(ratios) == _PROBED_EVENTS:
            break
    columns = [column[np.isfinite(column)] for column in np.reshape(ratios, (-1, len(records.instruments))).T]
    log_snr = {name: float(np.mean(own)) for name, own in zip(records.instruments, columns, strict=True) if len(own)}
    scores = {
        name: round(log_snr.get(name, -1.0), 1) - type_rank(name) * np.log(_TYPE_ADVANTAGE)
        for name in records.instruments
    }
    order = tuple(sorted(records.instruments, key=lambda name: -scores[name]))

    def described(name: str) -> str:
        if name == order[0] or not {name, order[0]} <= set(log_snr):
            return f"{shown(name)} ({type_of(name)})"
        ratio = np.exp(log_snr[name] - log_snr[order[0]])
        return f"{shown(name)} ({type_of(name)}, with {ratio:.2g} times its signal-to-noise ratio)"

    note = (
        f"Of {len(order)} instruments, {described(order[0])} is used. {' and '.join(map(described, order[1:]))} "
        "serves only where that fails. `channels` chooses one."
    )
    return replace(records, recordings=tuple(replace(each, instruments=order) for each in records.recordings)), [note]
