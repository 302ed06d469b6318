"""What preparation had to assume, or finds odd, in words for the report."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from seisgrid.formats.models.velocity import DEFAULT_VP_VS
from seisgrid.formats.stations.station import Station
from seisgrid.formats.text.quantities import counted, listed
from seisgrid.location.hypocentres.inputs import LocatorInput
from seisgrid.location.job import Job
from seisgrid.traveltime.backgrounds import Background

_LEAST_GRID_COVER = 0.5
# Nearer than the first, the Earth's curvature changes a time by under 0.1 s. Up to the second, networks' own models
# were mostly fitted on a flat Earth, and suit that.
_CURVED_KM, _REGIONAL_KM = 150, 400
_WHOLE_EARTH_MODELS = (".nd", ".tvel")


def choose_geometry(job: Job, reach: float) -> tuple[bool, list[str]]:
    """Whether the Earth is a sphere, for stations out to `reach` km from the region's middle, with a remark."""
    if job.geometry or reach <= _CURVED_KM:
        return job.geometry == "sphere", []
    if reach > _REGIONAL_KM or (job.velocity.layers or "").lower().endswith(_WHOLE_EARTH_MODELS):
        return True, []
    return False, [
        f"Stations lie up to {reach:.0f} km away, and the Earth is taken as flat, which can shift depths by 2 km. Set "
        '`geometry` to "flat" if the model was fitted so, as by VELEST or Hypoinverse, and else to "sphere".'
    ]


def station_remarks(job: Job, stations: Sequence[Station], aliases: Mapping[str, str]) -> list[str]:
    """`stations` are the positions in use, and `aliases` the stations' codes by the picks' other spellings."""
    found = []
    if aliases:
        pairs = [f"{alias!r} for {code!r}" for alias, code in aliases.items()]
        found.append(f"Some picks spell their station otherwise than the list, and were taken thus: {listed(pairs)}.")
    if moved := [code for code, count in Counter(station.code for station in stations).items() if count > 1]:
        found.append(f"Each pick takes the position that its station had then, since {listed(moved)} moved.")
    level = [each.code for each in stations if each.elevation is None]
    if level and job.region.topography is None and job.station_elevations is not False:
        found.append(
            f"The list has no elevation for {counted(len(level), 'station')}, taken to be at "
            f"{'z = 0' if job.region.unit else 'sea level'}: "
            f"{listed(level)}. The column is elev_m or elev_km."
        )
    if delayed := [each.code for each in stations if each.values.get("p_delay") or each.values.get("s_delay")]:
        fate = "subtracted from their picks" if job.station_delays else "ignored, as `station_delays` is false"
        found.append(f"The list gives delays for {counted(len(delayed), 'station')}, which are {fate}.")
    return found


def model_remarks(job: Job, backgrounds: Mapping[str, Background], inputs: LocatorInput) -> list[str]:
    found = []
    for model, key, section in (("assumed", "velocity", job.velocity), ("true", "true_velocity", job.true_velocity)):
        if section is None:
            continue
        found += backgrounds[model].remarks
        if len(inputs.tables[f"{model}-S"].times) and backgrounds[model].lacks_vs:
            found.append(f"[{key}] lacks vs, so vp/vs is taken as {DEFAULT_VP_VS:.3f}. Give `vs` or `vp_vs`.")
        if nodes := inputs.fields[f"{model}-P"].nodes:
            along = np.reshape(inputs.region.mesh, (-1, 2)) @ nodes.axes.T
            corners = np.array([nodes.x[[0, -1]], nodes.y[[0, -1]]]).T
            if (covered := np.all((along >= corners[0]) & (along <= corners[1]), axis=1).mean()) < _LEAST_GRID_COVER:
                found.append(
                    f"The grid of [{key}] covers {covered:.0%} of the region; beyond it, its edges' values hold. Its "
                    "nodes are in km from `origin`."
                )
    return found
