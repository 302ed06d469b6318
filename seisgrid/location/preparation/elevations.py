"""hypoDD and GrowClust put stations at sea level, so the elevations in their lists may never have been tried."""

from collections.abc import Sequence

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.catalogues.picks import PickedEvent
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.models.velocity import DEFAULT_VP_VS
from seisgrid.location.hypocentres.inputs import Work
from seisgrid.location.job import Job

_LEAST_PICKS, _MOST_EVENTS = 16, 50
# Times that travelled to the stations' true elevations are never fitted this much better without them.
_CLEAR_GAIN = 3.0


def with_their_elevations(
    stations: Floats, job: Job, work: Work, events: Sequence[PickedEvent], frame: Frame
) -> tuple[Floats, list[str]]:
    """The stations' points, and remarks. Unless `station_elevations` says whether elevations count, the picks do."""
    level, misfits = stations * [1, 1, 0], []
    if job.station_elevations is not None:
        return stations if job.station_elevations else level, []
    # Neither program has a topography or a local frame.
    if not (job.relocate and job.relocate.differential_times) or job.region.topography is not None or frame.unit:
        return stations, []
    for row, event in zip(work.event_rows, events, strict=False):
        if event.hypocentre and work.pick_counts[row] >= _LEAST_PICKS:
            source, picks = frame.to_points(event.hypocentre), work.pick_slice(row)
            misfits.append([_misfit(each[work.stations[picks]] - source, work, picks) for each in (stations, level)])
        if len(misfits) == _MOST_EVENTS:
            break
    listed, levelled = np.median(misfits or [[0, 0]], axis=0)
    if listed <= _CLEAR_GAIN * levelled:
        return stations, []
    return level, [
        f"The times contradict the stations' elevations: straight rays fit them to {listed:.2g} s with those, and to "
        f"{levelled:.2g} s without. The stations are put at sea level. Check the list, and set `station_elevations`."
    ]


def _misfit(offsets: Floats, work: Work, picks: slice) -> float:
    """In seconds, along straight rays, with each wave's velocity and the hypocentre free."""
    distances, is_s = np.linalg.norm(offsets, axis=1) + 1e-12, work.waves[picks] % 2
    directions = offsets / distances[:, None] * np.where(is_s, DEFAULT_VP_VS, 1)[:, None]
    design = np.column_stack([np.ones(len(is_s)), distances, distances * is_s, directions])
    return float(np.std(work.times[picks] - design @ np.linalg.lstsq(design, work.times[picks])[0]))
