"""Local magnitudes at the new hypocentres, from the amplitudes in the pick files."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from seisgrid.formats.attenuation import STANDARD_COEFFICIENTS, AttenuationFunction
from seisgrid.formats.catalogues.pick_forms.pick import Amplitude
from seisgrid.formats.text.quantities import counted
from seisgrid.location.hypocentres.outcomes import NOT_LOCATED, Outcome, Setup
from seisgrid.location.output.tables import Columns

_WOOD_ANDERSON_GAIN = 2080
# IASPEI's AML is the ground's motion through a Wood-Anderson filter. SeisComP's ML is on that instrument's trace.
_TYPES = {"AML": "AML", "IAML": "AML", "ML": "ML", "MLV": "ML", "MLH": "ML"}
# By type and unit: the nm of ground motion in one unit, and whether that is sure. QuakeML's lengths are in metres,
# but files that leave the unit out do not always keep to it.
_NANOMETRES = {
    ("AML", "nm"): (1.0, True),
    ("AML", "m"): (1e9, True),
    ("AML", ""): (1e9, False),
    ("ML", "mm"): (1e6 / _WOOD_ANDERSON_GAIN, True),
    ("ML", "m"): (1e9 / _WOOD_ANDERSON_GAIN, False),
}
# A wrong unit or gain puts a magnitude out by about 3. Under half of that, the network has a scale of its own.
_GREATEST_OFFSET, _NOTABLE_OFFSET = 1.5, 0.5
_FARTHEST_KM = 1000
_ATTENUATION = AttenuationFunction(np.array(STANDARD_COEFFICIENTS))


class StationMagnitude(NamedTuple):
    """`number` is the amplitude's place among the event's."""

    number: int
    amplitude: Amplitude
    value: float


@dataclass(frozen=True)
class LocalMagnitude:
    """The median over the stations, each of which counts once, by the mean of its components."""

    readings: list[StationMagnitude]
    value: float
    stations: int

    @classmethod
    def of(cls, readings: list[StationMagnitude]) -> "LocalMagnitude":
        stations = defaultdict(list)
        for each in readings:
            stations[each.amplitude.station].append(each.value)
        return cls(readings, round(statistics.median(map(statistics.fmean, stations.values())), 2), len(stations))


def particulars(setup: Setup, event: Outcome) -> dict[str, Any]:
    return setup.tasks[event.task].get("particulars", {})


def local_magnitudes(setup: Setup, events: Sequence[Outcome]) -> tuple[dict[int, LocalMagnitude], list[str]]:
    """By task, with warnings. Each type and unit of amplitude is checked against the file's own magnitudes."""
    groups: dict[tuple[str, str], dict[int, list[StationMagnitude]]] = defaultdict(lambda: defaultdict(list))
    for event in (each for each in events if each.status != NOT_LOCATED):
        for key, reading in _readings(setup, event):
            groups[key][event.task].append(reading)
    given = {each.task: own[0][0] for each in events if (own := particulars(setup, each).get("magnitudes"))}
    kept: dict[int, list[StationMagnitude]] = defaultdict(list)
    warnings = []
    for (kind, unit), group in groups.items():
        count = counted(sum(map(len, group.values())), f"{kind} amplitude")
        subject = f"{count} in {unit}" if unit else f"{count} with no unit"
        offsets = [LocalMagnitude.of(own).value - given[task] for task, own in group.items() if task in given]
        offset = statistics.median(offsets or [0.0])
        if (kind, unit) not in _NANOMETRES or not (offsets or _NANOMETRES[kind, unit][1]):
            warnings.append(f"No ML is computed from {subject}, as their scale is unknown.")
        elif abs(offset) > _GREATEST_OFFSET:
            warnings.append(
                f"No ML is computed from {subject}: it would differ from the file's own magnitudes by {offset:+.1f}, "
                "so their unit or gain is not the standard one."
            )
        else:
            if not unit:
                warnings.append(f"For ML, metres are assumed for {subject}, as the file's own magnitudes bear out.")
            if abs(offset) > _NOTABLE_OFFSET:
                warnings.append(
                    f"The ML from {subject} differs from the file's own magnitudes by {offset:+.1f}, so the network's "
                    "scale is not the standard one. Do not mix the two."
                )
            for task, own in group.items():
                kept[task] += own
    return {task: LocalMagnitude.of(own) for task, own in kept.items()}, warnings


def _readings(setup: Setup, event: Outcome) -> Iterator[tuple[tuple[str, str], StationMagnitude]]:
    """Each with its type and unit. One whose unit is unknown has the value NaN."""
    held = particulars(setup, event)
    for number, (row, sensor) in enumerate(zip(held.get("amplitudes", ()), held.get("sensors", ()), strict=True)):
        amplitude = Amplitude(*row)
        if sensor and amplitude.value > 0 and (kind := _TYPES.get(amplitude.type.upper())):
            epicentral = np.hypot(*(event.point[:2] - sensor[:2]))
            attenuation = _ATTENUATION(epicentral, setup.frame.to_depths(event.point[2]) - sensor[2])
            nanometres = amplitude.value * _NANOMETRES.get(key := (kind, amplitude.unit.lower()), (np.nan,))[0]
            if epicentral < _FARTHEST_KM:
                yield key, StationMagnitude(number, amplitude, float(np.log10(nanometres) + attenuation))


def magnitude_columns(setup: Setup, events: Sequence[Outcome], computed: dict[int, LocalMagnitude]) -> Columns:
    """`magnitude` is the file's preferred one, or else `ml`. Columns that would be empty are left out."""
    held, local = [particulars(setup, each) for each in events], [computed.get(each.task) for each in events]
    chosen = [
        own["magnitudes"][0] if "magnitudes" in own else (ml.value, "ML") if ml else (np.nan, "")
        for own, ml in zip(held, local, strict=True)
    ]
    columns: Columns = {}
    if computed or any("magnitudes" in own for own in held):
        columns |= {"magnitude": [each[0] for each in chosen], "magnitude_type": [each[1] for each in chosen]}
    if computed:
        columns["ml"] = [ml.value if ml else np.nan for ml in local]
        columns["ml_stations"] = [ml.stations if ml else 0 for ml in local]
    if any("type" in own for own in held):
        columns["event_type"] = [own.get("type", "") for own in held]
    return columns
