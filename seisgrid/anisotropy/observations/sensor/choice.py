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


def ranked(
    records: StationRecords, probe: Callable[[Recording], tuple[float, SensorOrientation]]
) -> tuple[StationRecords, list[str]]:
    """`probe` gives a recording's signal-to-noise ratio. An event that the first instrument lacks takes the next."""
    if len(records.instruments) < 2:
        return records, []
    ratios = []
    spread = np.argsort(np.arange(len(records.recordings)) * 0.618 % 1)
    for recording in (records.recordings[place] for place in spread.tolist()):
        own = np.full(len(records.instruments), np.nan)
        for place, name in enumerate(records.instruments):
            with suppress(UnusableRecord):
                ratio, mount = probe(replace(recording, instruments=(name,)))
                own[place] = ratio if mount.instrument == name else np.nan
        # Only events that several instruments recorded compare them.
        if np.isfinite(own).sum() > 1:
            ratios.append(np.log(own / np.nanmax(own)))
        if len(ratios) == _PROBED_EVENTS:
            break
    columns = [column[np.isfinite(column)] for column in np.reshape(ratios, (-1, len(records.instruments))).T]
    clarity = {name: float(np.mean(own)) for name, own in zip(records.instruments, columns, strict=True) if len(own)}
    scores = {
        name: round(clarity.get(name, -1.0), 1) - type_rank(name) * np.log(_TYPE_ADVANTAGE)
        for name in records.instruments
    }
    order = tuple(sorted(records.instruments, key=lambda name: -scores[name]))

    def described(name: str) -> str:
        known = name != order[0] and name in clarity and order[0] in clarity
        share = (
            f", with {np.exp(clarity[name] - clarity[order[0]]):.2g} times its signal-to-noise ratio" if known else ""
        )
        return f"{shown(name)} ({type_of(name)}{share})"

    note = (
        f"Of {len(order)} instruments, {described(order[0])} is used. {' and '.join(map(described, order[1:]))} "
        "serves only where that fails. `channels` chooses one."
    )
    return replace(records, recordings=tuple(replace(each, instruments=order) for each in records.recordings)), [note]
