"""How one trace's channel points and responds, from the metadata, its headers and its name, in that order.

Whatever is assumed, overruled or not found is put in words, the same for every event that it touches.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.stations.channels import NOMINAL_DIRECTIONS, ROTATED, component_of, instrument_of, shown
from seisgrid.formats.stations.responses import Response
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.waveforms.sensors import Sensor
from seisgrid.formats.waveforms.traces import TraceEntry

_SAME_DEGREES = 2.0
# SAC's `idep` for displacement, velocity and acceleration.
_GROUND_MOTIONS = (6, 7, 8)
# No record in counts is this small, and none in m, m/s or m/s² at teleseismic or regional distance is larger.
_LEAST_COUNTS = 0.05
_LEAST_SENSITIVITY = 1e3


@dataclass(frozen=True)
class Calibration:
    """See `Sensor` for the units. What is unknown is None."""

    azimuth: float | None
    dip: float | None
    gain: float | None
    response: Response | None
    notes: tuple[str, ...]


def calibration_of(
    entry: TraceEntry, sensors: Sequence[Sensor], time: float, back_azimuth: float, samples: Floats
) -> Calibration:
    """`time` is in POSIX seconds. `back_azimuth`, in degrees, gives R and T their directions."""
    notes: list[str] = []
    own: list[Sensor] = []
    azimuth: float | None
    dip: float | None
    if component_of(entry.channel) in ROTATED:
        azimuth, dip = _rotated_direction(entry, back_azimuth, notes)
    else:
        listed_ever, is_own = _epochs_for(entry.channel, sensors, notes)
        current = sorted((each for each in listed_ever if each.start <= time <= each.end), key=lambda e: -e.start)
        if listed_ever and not current:
            notes.append(f"The metadata have no epoch of {_family(entry)} at the time of some records.")
        # If the inventory points the channel only at other times, its name is not to be trusted.
        by_name = bool(current) or all(each.azimuth is None for each in listed_ever)
        whole = [each for each in sensors if each.channel is None and each.start <= time <= each.end]
        azimuth, dip = _direction(entry, current, whole, by_name, notes)
        own = current if is_own else []
    gain = next((each.gain for each in own if each.gain), None)
    response = next((each.response for each in own if each.response), None)
    if (gain or response) and not is_in_counts(entry, samples):
        notes.append("The records are in units of ground motion already, so the metadata's responses are not applied.")
        gain = response = None
    elif not gain and not response and (stated := _header_gain(entry)) and is_in_counts(entry, samples):
        gain = stated
    return Calibration(azimuth, dip, gain, response, tuple(notes))


def is_in_counts(entry: TraceEntry, samples: Floats) -> bool:
    """Whole numbers are, whatever the header says. So is all else of their size, unless the header says."""
    if samples.dtype.kind in "iu" or not np.any(np.nan_to_num(samples, posinf=0, neginf=0) % 1):
        return True
    return entry.header("idep") not in _GROUND_MOTIONS and not np.max(abs(samples)) < _LEAST_COUNTS


def _epochs_for(channel: str, sensors: Sequence[Sensor], notes: list[str]) -> tuple[list[Sensor], bool]:
    """The channel's epochs, or those of the one that must be meant, and whether its response holds too."""
    named = [(each, instrument_of(each.channel), component_of(each.channel)) for each in sensors if each.channel]
    instrument, component = instrument_of(channel), component_of(channel)
    exact = [each for each, *key in named if key == [instrument, component]]
    if exact or not named:
        return exact, True
    location, _, code = instrument.partition(".")
    twin = {"1": "N", "2": "E", "3": "Z"}.get(component)
    likenesses = (
        (lambda other, letter: other.partition(".")[2] == code and letter == component, True),
        (lambda other, letter: other == instrument and letter == twin, True),
        # Another band of one seismometer shares its direction, but not its gain.
        (
            lambda other, letter: (
                (other[: len(location) + 1], other[-1], letter) == (f"{location}.", instrument[-1], component)
            ),
            False,
        ),
    )
    for is_like, is_own in likenesses:
        found = [(each, other) for each, other, letter in named if is_like(other, letter)]
        instruments = sorted({other for _, other in found})
        if len(instruments) == 1 or (instruments and not is_own):
            what = "directions and responses" if is_own else "directions"
            notes.append(
                f"The metadata do not list {shown(instrument)} as the records name it. The {what} of their "
                f"{shown(instruments[0])} are taken."
            )
            return [each for each, other in found if other == instruments[0]], is_own
    others = listed(sorted({shown(each.channel or "") for each, *_ in named}))
    notes.append(
        f"The metadata do not list {shown(channel)}, only {others}. Its direction comes from its headers or name."
    )
    return [], False


def _direction(
    entry: TraceEntry, current: Sequence[Sensor], whole: Sequence[Sensor], by_name: bool, notes: list[str]
) -> tuple[float | None, float | None]:
    component, name = component_of(entry.channel), shown(entry.channel)
    nominal = NOMINAL_DIRECTIONS.get(component, (None, 0.0 if component in "12" else None))
    azimuth = next((each.azimuth for each in current if each.azimuth is not None), None)
    dip = next((each.dip for each in current if each.dip is not None), None)
    # Some converters give every channel a dip of 0.
    if component == "Z" and dip == 0 and not azimuth:
        notes.append(f"The metadata lay {name} flat, with a dip of 0°. It is taken to be vertical, as its name says.")
        dip = None
    turn = next((each.azimuth for each in whole if each.azimuth is not None), None)
    if azimuth is None and turn is not None and component in "N1E2":
        azimuth = (turn + 90 * (component in "E2")) % 360
    header_azimuth, header_dip = entry.header("cmpaz"), _header_dip(entry, component, notes)
    dip = _settled(dip, header_dip, nominal[1], f"the dip of {name}", notes)
    dip = nominal[1] if dip is None else dip
    if dip is not None and abs(dip) == 90:
        return 0.0, dip
    azimuth = _settled(azimuth, header_azimuth, nominal[0], f"the azimuth of {name}", notes)
    azimuth = nominal[0] if azimuth is None and by_name else azimuth
    return azimuth, 0.0 if dip is None and azimuth is not None and header_azimuth is None and current else dip


def _settled(
    listed_value: float | None, header: float | None, nominal: float | None, what: str, notes: list[str]
) -> float | None:
    """The metadata count, unless they only repeat what the name implies while the header knows better."""
    if listed_value is None or header is None or _apart(listed_value, header) <= _SAME_DEGREES:
        return header if listed_value is None else listed_value
    taken = header if nominal is not None and _apart(listed_value, nominal) == 0 else listed_value
    notes.append(
        f"The metadata and the SAC header differ by {_apart(listed_value, header):.0f}° on {what}: "
        f"{listed_value:g}° against {header:g}°. {taken:g}° is taken."
    )
    return taken


def _header_dip(entry: TraceEntry, component: str, notes: list[str]) -> float | None:
    if (inclination := entry.header("cmpinc")) is None:
        return None
    # Some converters copy SEED's dip into `cmpinc`, which would lay Z flat and stand N and E upright.
    if component == "Z" and inclination == 90:
        notes.append(f"`cmpinc` is 90 on {shown(entry.channel)}, which is ambiguous. It is taken to point up.")
        return -90.0
    if (component == "Z" and inclination == -90) or (component in "NE12" and inclination == 0):
        return inclination
    return inclination - 90


def _rotated_direction(entry: TraceEntry, back_azimuth: float, notes: list[str]) -> tuple[float, float]:
    """By name R points away from the source, T is clockwise from it, and Q points back, as in ObsPy."""
    component, stated, header = component_of(entry.channel), entry.header("cmpaz"), entry.header("baz")
    if component == "L":
        return 0.0, -90.0
    # The records were turned by the header's back azimuth, right or wrong.
    by_name = ((back_azimuth if header is None else header) + {"R": 180, "T": 270, "Q": 0}[component]) % 360
    if stated is None:
        return by_name, 0.0
    along = min(_apart(stated, by_name), _apart(stated, by_name + 180)) <= _SAME_DEGREES
    if along and (stated not in (0, 90) or _apart(stated, by_name) <= _SAME_DEGREES):
        return stated, 0.0
    notes.append(
        "`cmpaz` of the rotated channels does not follow the back azimuth. It is stale, and their names count."
    )
    return by_name, 0.0


def _header_gain(entry: TraceEntry) -> float | None:
    """Data centres put the sensitivity in SAC's `scale`. In SAC's manual, and as `calib`, it is a multiplier."""
    if not (scale := entry.scale) or scale == 1:
        return None
    return scale if entry.sac and abs(scale) >= _LEAST_SENSITIVITY else 1 / scale


def _apart(one: float, other: float) -> float:
    return abs((one - other + 180) % 360 - 180)


def _family(entry: TraceEntry) -> str:
    return shown(instrument_of(entry.channel))
