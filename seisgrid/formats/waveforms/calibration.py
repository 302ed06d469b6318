"""How one trace's channel points and responds, from the metadata, its headers and its name, in that order.

Whatever is assumed, overruled or not found is put in words, the same for every event that it touches.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from seisgrid.formats.stations.channel_epochs import ChannelEpoch
from seisgrid.formats.stations.channels import NOMINAL_DIRECTIONS, ROTATED, component_of, instrument_of, shown
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.waveforms.instruments import direction_in_zrt
from seisgrid.formats.waveforms.recordings import Headers, Segment

_SAME_DEGREES, _SAME_NUMBER = 2.0, 0.1
# SAC's `idep` for displacement, velocity and acceleration.
_GROUND_MOTIONS = (6, 7, 8)
# No record in counts is this small, and none in m, m/s or m/s² at teleseismic or regional distance is larger.
_LEAST_COUNTS = 0.05
LEAST_SENSITIVITY = 1e3
# No sensor has axes that lie within some 10° of one line or plane.
_LEAST_SPREAD = 0.12


def calibrated(segment: Segment, epochs: Sequence[ChannelEpoch], time: float, back_azimuth: float) -> Segment:
    """With its direction, gain, response and depth.

    `time` is in POSIX seconds. `back_azimuth`, in degrees, gives R and T their directions.
    """
    notes, instrument = list(segment.notes), instrument_of(segment.channel)
    valid = [each for each in epochs if each.start <= time <= each.end]
    whole = [each for each in valid if each.channel is None and each.location in (None, segment.channel.split(".")[0])]
    current: list[ChannelEpoch] = []
    azimuth: float | None
    dip: float | None
    if component_of(segment.channel) in ROTATED:
        (azimuth, dip), is_own = _rotated_direction(segment, back_azimuth, notes), False
    else:
        listed_ever, is_own = _epochs_for(segment.channel, epochs, notes)
        current = sorted((each for each in listed_ever if each.start <= time <= each.end), key=lambda e: -e.start)
        if listed_ever and not current:
            notes.append(f"The metadata have no epoch of {shown(instrument)} at the time of some records.")
        # If the inventory points the channel only at other times, its name is not to be trusted.
        by_name = bool(current) or all(each.azimuth is None for each in listed_ever)
        azimuth, dip = _direction(segment, current, whole, by_name, notes)
    gain = next((each.gain for each in current if is_own and each.gain), None)
    response = next((each.response for each in current if is_own and each.response), None)
    if (gain or response) and not is_in_counts(segment):
        notes.append("The records are in units of ground motion already, so the metadata's responses are not applied.")
        gain = response = None
    elif not gain and not response and (stated := _header_gain(segment.headers)) and is_in_counts(segment):
        gain = stated
    siblings = [each for each in valid if each.channel and instrument_of(each.channel) == instrument]
    depths = [each.depth for each in (*current, *siblings, *whole) if each.depth is not None]
    depth = depths[0] if depths else (metres := segment.headers.number("stdp")) and metres / 1e3
    return replace(segment, azimuth=azimuth, dip=dip, gain=gain, response=response, depth=depth, notes=tuple(notes))


def with_possible_directions(segments: Sequence[Segment]) -> list[Segment]:
    """Of calibrated segments. Where an instrument's directions do not span space they are void, and the names count."""
    by_instrument: dict[str, dict[str, Segment]] = defaultdict(dict)
    for each in segments:
        if each.azimuth is not None and each.dip is not None:
            by_instrument[instrument_of(each.channel)][component_of(each.channel)] = each
    void = {}
    for name, own in by_instrument.items():
        trio = max(([own[letter] for letter in letters if letter in own] for letters in ("ZNE", "Z12")), key=len)
        directions = [direction_in_zrt(each.azimuth or 0, each.dip or 0, 0) for each in trio]
        if len(trio) > 1 and np.linalg.svd(directions, compute_uv=False)[-1] < _LEAST_SPREAD:
            stated = ", ".join(f"{each.name} {each.azimuth:g}°/{each.dip:g}°" for each in trio)
            note = f"The azimuths and dips of {shown(name)} do not span space ({stated}), so only the names count."
            void.update({each.channel: note for each in trio})

    def by_name(segment: Segment) -> Segment:
        azimuth, dip = NOMINAL_DIRECTIONS.get(component_of(segment.channel), (None, 0.0))
        return replace(segment, azimuth=azimuth, dip=dip).with_note(void[segment.channel])

    return [by_name(each) if each.channel in void else each for each in segments]


def is_in_counts(segment: Segment) -> bool:
    """Whole numbers are, whatever the header says. So is all else of their size, unless the header says."""
    if segment.is_whole:
        return True
    return segment.headers.number("idep") not in _GROUND_MOTIONS and np.nanmax(abs(segment.samples)) >= _LEAST_COUNTS


def _epochs_for(channel: str, epochs: Sequence[ChannelEpoch], notes: list[str]) -> tuple[list[ChannelEpoch], bool]:
    """The channel's epochs, or those of the one that must be meant, and whether its response holds too."""
    named = [(each, instrument_of(each.channel), component_of(each.channel)) for each in epochs if each.channel]
    instrument, component = instrument_of(channel), component_of(channel)
    exact = [each for each, *key in named if key == [instrument, component]]
    if exact or not named:
        return exact, True
    location, _, code = instrument.partition(".")
    twin = {"1": "N", "2": "E", "3": "Z"}.get(component)
    ending = instrument[-1] + component
    likenesses: Sequence[tuple[Callable[[str, str], bool], bool]] = (
        (lambda other, letter: other.partition(".")[2] == code and letter == component, True),
        (lambda other, letter: other == instrument and letter == twin, True),
        # Another band of one seismometer shares its direction, but not its gain.
        (lambda other, letter: other.startswith(f"{location}.") and other[-1] + letter == ending, False),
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
    segment: Segment, current: Sequence[ChannelEpoch], whole: Sequence[ChannelEpoch], by_name: bool, notes: list[str]
) -> tuple[float | None, float | None]:
    component, name = component_of(segment.channel), segment.name
    nominal = NOMINAL_DIRECTIONS.get(component, (None, 0.0 if component in "12" else None))
    azimuth = next((each.azimuth for each in current if each.azimuth is not None), None)
    dip = next((each.dip for each in current if each.dip is not None), None)
    # Some converters give every channel a dip of 0.
    if component == "Z" and dip == 0 and not azimuth:
        notes.append(f"The metadata lay {name} flat, with a dip of 0°. It is taken to be vertical, as its name says.")
        dip = None
    north = next((each.azimuth for each in whole if each.azimuth is not None), None)
    if azimuth is None and north is not None and component in "N1E2":
        azimuth = (north + 90 * (component in "E2")) % 360
    header_azimuth, header_dip = segment.headers.number("cmpaz"), _header_dip(segment, component, notes)
    if header_azimuth is not None and abs(header_azimuth) > 720:
        notes.append(f"`cmpaz` is {header_azimuth:g} on {name}, which is no azimuth. It is taken as not set.")
        header_azimuth = None
    if component == "E" and header_azimuth == 0 == segment.headers.number("cmpinc"):
        notes.append(f"`cmpaz` and `cmpinc` are both 0 on {name}. They are taken as not set.")
        header_azimuth = None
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


def _header_dip(segment: Segment, component: str, notes: list[str]) -> float | None:
    if (inclination := segment.headers.number("cmpinc")) is None:
        return None
    # Some converters copy SEED's dip into `cmpinc`, which would lay Z flat and stand N and E upright.
    if component == "Z" and inclination == 90:
        notes.append(f"`cmpinc` is 90 on {segment.name}, which is ambiguous. It is taken to point up.")
        return -90.0
    if (component == "Z" and inclination == -90) or (component in "NE12" and inclination == 0):
        return inclination
    if not 0 <= inclination <= 180:
        notes.append(f"`cmpinc` is {inclination:g} on {segment.name}, which is impossible. It is taken as not set.")
        return None
    return inclination - 90


def _rotated_direction(segment: Segment, back_azimuth: float, notes: list[str]) -> tuple[float, float]:
    """By name R points away from the source, T is clockwise from it, and Q points back, as in ObsPy."""
    component = component_of(segment.channel)
    stated, header = segment.headers.number("cmpaz"), segment.headers.number("baz")
    if component == "L":
        return 0.0, -90.0
    turn, azimuth = {"R": 180, "T": 270, "Q": 0}[component], segment.headers.number("az")
    # The records were rotated by the header's back azimuth, right or wrong, unless that is only filled with zeros.
    by_name = ((back_azimuth if header is None or header == 0 == azimuth else header) + turn) % 360
    if stated is None:
        return by_name, 0.0
    for expected in (by_name, back_azimuth + turn):
        if _sign_along(stated, expected, _SAME_DEGREES):
            return stated, 0.0
    # Some programs rotate by the back azimuth, but write the azimuth at the source.
    if azimuth is not None and (sign := _sign_along(stated, azimuth + 180 + turn, _SAME_NUMBER)):
        return (by_name + 180 * (sign < 0)) % 360, 0.0
    notes.append(
        "`cmpaz` of the rotated channels does not follow the back azimuth. It is stale, and their names count."
    )
    return by_name, 0.0


def _sign_along(stated: float, expected: float, within: float) -> int:
    """1 along the `expected` azimuth, -1 against it, and else 0. North and east may be left from before a rotation."""
    if _apart(stated, expected) <= within:
        return 1
    return -1 if stated not in (0, 90) and _apart(stated, expected + 180) <= within else 0


def _header_gain(headers: Headers) -> float | None:
    """Data centres put the sensitivity in SAC's `scale`. In SAC's manual, and as `calib`, it is a multiplier."""
    if not (scale := headers.scale) or scale == 1:
        return None
    return scale if headers.sac and abs(scale) >= LEAST_SENSITIVITY else 1 / scale


def _apart(one: float, other: float) -> float:
    return abs((one - other + 180) % 360 - 180)
