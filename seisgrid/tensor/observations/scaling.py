"""What a channel's samples are: counts with a response to remove, or ground motion in the job's units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seisgrid.formats.stations.channel_epochs import ChannelEpoch
from seisgrid.formats.stations.channels import ROTATED, component_of, instrument_of, shown, type_of
from seisgrid.formats.stations.responses import Response, from_poles
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.waveforms.calibration import LEAST_SENSITIVITY, calibrated, is_in_counts
from seisgrid.formats.waveforms.cutting import ChannelDefect
from seisgrid.formats.waveforms.recordings import Segment
from seisgrid.tensor.job import METRES, RecordsSection

_SAC_QUANTITIES = {6: "displacement", 7: "velocity", 8: "acceleration", 50: "volts"}
# In m or m/s. The ground moves more only beside a great rupture, which is no point source.
_LARGEST_MOTION = 2.0
# In Hz. Below it a short-period seismometer is far from flat.
_SHORT_PERIOD_CORNER = 1.0


@dataclass(frozen=True)
class Scaling:
    """Samples times `factor` are in m or m/s, unless they are counts with a `response`.

    `is_confirmed` if more than the job's word says what they are. A scaling is `unlikely` if it takes whole
    numbers for lengths that no recorder counts in, and `ambiguous` if they may as well be counts as nanometres.
    """

    factor: float = 1.0
    response: Response | None = None
    is_confirmed: bool = True
    unlikely: bool = False
    ambiguous: bool = False
    notes: tuple[str, ...] = ()


def scaling_of(segment: Segment, section: RecordsSection, lowest: float, lack: str = "") -> Scaling:
    """Of a calibrated segment. `lowest` is the band's lower corner, in Hz. `lack` is why it may have no response."""
    is_whole, scale = segment.is_whole, None if segment.headers.scale in (0, 1) else segment.headers.scale
    header = _SAC_QUANTITIES.get(int(segment.headers.number("idep") or 0))
    response = segment.response or _from_scale(segment)
    if section.in_counts:
        if not is_in_counts(segment):
            raise ChannelDefect(segment, "is not in counts, so state the records' `units`")
        if not response:
            raise ChannelDefect(segment, f"is in counts, and the metadata have no response for it{lack}")
        unsure = not is_whole and not section.units
        notes = ["The samples are not whole numbers, but are taken as counts. If they are corrected, state `units`."]
        return _removing(segment, response, lowest, notes * unsure)

    metres = METRES[str(section.units).removesuffix("/s")]
    stated = "velocity" if section.is_velocity else "displacement"
    # A count is about a nanometre a second, so whole nanometres prove nothing.
    coarse = is_whole and metres > METRES["nm"] and not (header == stated and metres == METRES["um"])
    if response and (coarse or np.ptp(segment.samples) / 2 * metres > _LARGEST_MOTION):
        note = f"The job says {section.units!r}, but the records are in counts. Their responses are removed."
        return _removing(segment, response, lowest, [note])
    if header not in (None, stated):
        raise ChannelDefect(segment, f"is no {stated}, as {section.units!r} would be: its header `idep` says {header}")
    scaling = Scaling(metres, None, header == stated, coarse and metres > METRES["um"])
    if is_whole and not response and scale and segment.gain == 1 / scale:
        note = f"The samples are whole numbers, and are multiplied by their header's factor of {scale:g}."
        return replace(scaling, factor=metres * scale, unlikely=False, notes=(note,))
    remarks = []
    if segment.response:
        remarks.append(f"The records are taken to be in {section.units}, so the metadata's responses are not applied.")
    elif is_whole and not scaling.unlikely:
        remarks.append(f"The samples are whole numbers, as counts are, but are taken to be in {section.units}.")
    if scale:
        remarks.append(f"The header's `scale` of {scale:g} is not applied, as the job states the units.")
    return replace(scaling, ambiguous=bool(response) and is_whole and not header, notes=tuple(remarks))


def shared_response(segment: Segment, epochs: Sequence[ChannelEpoch], time: float) -> Response | None:
    """Of R or T rotated while in counts, which is sound only if the two horizontals respond alike."""
    if component_of(segment.channel) not in ROTATED:
        return None
    probes = np.geomspace(1e-3, 0.2, 6) / segment.delta
    for pair in ("NE", "12"):
        twins = (replace(segment, channel=instrument_of(segment.channel) + letter) for letter in pair)
        one, other = (calibrated(twin, epochs, time, 0.0).response for twin in twins)
        if one and other and np.allclose(one.at(probes), other.at(probes), rtol=0.05, atol=0):
            return one
    return None


def why_no_response(segment: Segment, epochs: Sequence[ChannelEpoch], time: float) -> str:
    """The end of a sentence, where there is more to say than that the metadata lack it."""
    instrument, named = instrument_of(segment.channel), [each for each in epochs if each.channel]
    own = [each for each in named if instrument_of(each.channel or "") == instrument]
    if component_of(segment.channel) not in ROTATED:
        own = [each for each in own if component_of(each.channel or "") == component_of(segment.channel)]
    current = [each for each in own if each.start <= time <= each.end]
    if not own:
        return f", as they list only {listed(sorted({shown(each.channel or '') for each in named}))}" * bool(named)
    if not current:
        return ", as none of its epochs holds the origin time"
    if component_of(segment.channel) in ROTATED:
        return ", as it was rotated, and they have no two horizontals that respond alike"
    return ", as its epoch has none that starts from ground motion"


def _from_scale(segment: Segment) -> Response | None:
    """Data centres put the sensitivity in SAC's `scale`, in the unit that the sensor's type implies."""
    kind, gain = type_of(instrument_of(segment.channel)), segment.gain
    if not gain or gain != segment.headers.scale or abs(gain) < LEAST_SENSITIVITY or kind == "other sensor":
        return None
    return from_poles([], [], gain, (1.0, 2 if kind == "accelerometer" else 1))


def _removing(segment: Segment, response: Response, lowest: float, notes: list[str]) -> Scaling:
    if response.is_flat:
        if type_of(instrument_of(segment.channel)).startswith("short") and lowest < _SHORT_PERIOD_CORNER:
            raise ChannelDefect(segment, "is a short-period channel in counts, and only its sensitivity is known")
        notes.append("Only a sensitivity is known, so the response is taken to be flat in the band.")
    return Scaling(response=response, notes=tuple(notes))
