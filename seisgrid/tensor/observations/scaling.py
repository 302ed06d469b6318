"""What a channel's samples are: counts with a response to remove, or ground motion in the job's units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seisgrid.formats.stations.channels import ROTATED, component_of, instrument_of, type_of
from seisgrid.formats.stations.responses import Response, from_poles
from seisgrid.formats.waveforms.calibration import Calibration, calibration_of, is_in_counts
from seisgrid.formats.waveforms.recordings import UnusableRecord
from seisgrid.formats.waveforms.sensors import Sensor
from seisgrid.formats.waveforms.traces import TraceEntry
from seisgrid.tensor.job import METRES, RecordsSection
from seisgrid.tensor.observations.stretches import Stretch

_SAC_QUANTITIES = {6: "displacement", 7: "velocity", 8: "acceleration", 50: "volts"}
# In m or m/s. The ground moves more only beside a great rupture, which is no point source.
_LARGEST_MOTION = 2.0
_LEAST_SENSITIVITY = 1e3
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


def scaling_of(
    entry: TraceEntry, stretch: Stretch, known: Calibration, section: RecordsSection, lowest: float
) -> Scaling:
    """`lowest` is the band's lower corner, in Hz."""
    header = _SAC_QUANTITIES.get(int(entry.header("idep") or 0))
    response = known.response or _from_scale(entry, known)
    if section.in_counts:
        if not is_in_counts(entry, stretch.samples):
            raise UnusableRecord("is not in counts, so state the records' `units`")
        if not response:
            raise UnusableRecord("is in counts, and the metadata have no response for it")
        unsure = not stretch.is_whole and not section.units
        notes = ["The samples are not whole numbers, but are taken as counts. If they are corrected, state `units`."]
        return _removing(entry, response, lowest, notes * unsure)

    metres = METRES[str(section.units).removesuffix("/s")]
    stated = "velocity" if section.is_velocity else "displacement"
    # A count is about a nanometre a second, so whole nanometres prove nothing.
    coarse = stretch.is_whole and metres > METRES["nm"] and not (header == stated and metres == METRES["um"])
    if response and (coarse or np.ptp(stretch.samples) / 2 * metres > _LARGEST_MOTION):
        note = f"The job says {section.units!r}, but the records are in counts. Their responses are removed."
        return _removing(entry, response, lowest, [note])
    if header not in (None, stated):
        raise UnusableRecord(f"is no {stated}, as {section.units!r} would be: its header `idep` says {header}")
    scaling = Scaling(metres, None, header == stated, coarse and metres > METRES["um"])
    if stretch.is_whole and not response and entry.scale not in (None, 0, 1) and known.gain == 1 / (entry.scale or 1):
        note = f"The samples are whole numbers, and are multiplied by their header's factor of {entry.scale:g}."
        return replace(scaling, factor=metres / known.gain, unlikely=False, notes=(note,))
    remarks = []
    if known.response:
        remarks.append(f"The records are taken to be in {section.units}, so the metadata's responses are not applied.")
    elif stretch.is_whole and not scaling.unlikely:
        remarks.append(f"The samples are whole numbers, as counts are, but are taken to be in {section.units}.")
    if entry.scale not in (None, 0, 1):
        remarks.append(f"The header's `scale` of {entry.scale:g} is not applied, as the job states the units.")
    return replace(scaling, ambiguous=bool(response) and stretch.is_whole and not header, notes=tuple(remarks))


def shared_response(entry: TraceEntry, stretch: Stretch, sensors: Sequence[Sensor], time: float) -> Response | None:
    """Of R or T rotated while in counts, which is sound only if the two horizontals respond alike."""
    if component_of(entry.channel) not in ROTATED:
        return None
    probes = np.geomspace(1e-3, 0.2, 6) / stretch.delta
    for pair in ("NE", "12"):
        twins = (replace(entry, channel=instrument_of(entry.channel) + letter) for letter in pair)
        one, other = (calibration_of(twin, sensors, time, 0.0, stretch.samples).response for twin in twins)
        if one and other and np.allclose(one.at(probes), other.at(probes), rtol=0.05, atol=0):
            return one
    return None


def _from_scale(entry: TraceEntry, known: Calibration) -> Response | None:
    """Data centres put the sensitivity in SAC's `scale`, in the unit that the sensor's type implies."""
    kind = type_of(instrument_of(entry.channel))
    if not known.gain or known.gain != entry.scale or abs(known.gain) < _LEAST_SENSITIVITY or kind == "other sensor":
        return None
    return from_poles([], [], known.gain, (1.0, 2 if kind == "accelerometer" else 1))


def _removing(entry: TraceEntry, response: Response, lowest: float, notes: list[str]) -> Scaling:
    if response.is_flat:
        if type_of(instrument_of(entry.channel)).startswith("short") and lowest < _SHORT_PERIOD_CORNER:
            raise UnusableRecord("is a short-period channel in counts, and only its sensitivity is known")
        notes.append("Only a sensitivity is known, so the response is taken to be flat in the band.")
    return Scaling(response=response, notes=tuple(notes))
