"""From a station's channels, however they point, to Z, R and T of its best sound instrument."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import obspy

from seisgrid.arrays import Floats
from seisgrid.formats.stations.channels import component_of, instrument_of, shown, type_of
from seisgrid.formats.waveforms.calibration import Calibration, calibration_of
from seisgrid.formats.waveforms.instruments import instruments_of, trio_of
from seisgrid.formats.waveforms.recordings import UnusableRecord
from seisgrid.formats.waveforms.sensors import Sensor
from seisgrid.formats.waveforms.traces import TraceEntry
from seisgrid.tensor.forward.band import Conditioner
from seisgrid.tensor.job import Job
from seisgrid.tensor.observations.scaling import Scaling, scaling_of, shared_response
from seisgrid.tensor.observations.stretches import Stretch, sound_stretch
from seisgrid.tensor.problem import CHANNELS, SensorAxes

Channels = dict[str, tuple[TraceEntry, obspy.Trace]]
# In km/s: faster than any first arrival within 2,000 km.
_FIRST_ARRIVAL = 9.0


@dataclass(frozen=True)
class Channel:
    """`direction` is a unit vector in Z, R and T."""

    name: str
    stretch: Stretch
    direction: Floats
    scaling: Scaling
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Instrument:
    """Its sound `channels`, and the `faults` of the others."""

    name: str
    kind: str
    channels: tuple[Channel, ...]
    faults: tuple[str, ...]

    @property
    def directions(self) -> Floats:
        return np.reshape([channel.direction for channel in self.channels], (-1, 3))

    @property
    def spanned(self) -> Floats:
        """Which of Z, R and T the channels give."""
        return np.diag(np.linalg.pinv(self.directions, rcond=0.05) @ self.directions) > 0.999

    @property
    def mount(self) -> SensorAxes:
        names = tuple(channel.name for channel in self.channels)
        if len(names) == 3 and self.spanned.all():
            return SensorAxes(shown(self.name), names, self.directions, names)
        return SensorAxes(shown(self.name), tuple(CHANNELS), np.eye(3), names)

    def traces(self, conditioner: Conditioner) -> Floats:
        """Z, R and T in m or m/s, and NaN for one that is not spanned."""
        own = [
            each.scaling.factor
            * conditioner.apply(each.stretch.samples, each.stretch.start, each.stretch.delta, each.scaling.response)
            for each in self.channels
        ]
        return np.where(self.spanned[:, None], np.linalg.pinv(self.directions, rcond=0.05) @ np.array(own), np.nan)


@dataclass(frozen=True)
class Cutter:
    """For a station `distance` km away, where `outwards` is the azimuth of R. `origin` is in POSIX seconds."""

    job: Job
    origin: float
    sensors: Sequence[Sensor]
    distance: float
    outwards: float

    def choose(self, channels: Channels) -> tuple[Instrument, list[str]]:
        """The best type among the instruments that give most components, and what is to be said of the choice."""
        groups, tried = instruments_of(channels), []
        has_seismometer = any("seismometer" in type_of(instrument_of(code)) for code in channels)
        for name, codes in groups.items():
            tried.append(self._instrument(name, {code: channels[code] for code in trio_of(codes) or codes}))
            tried[-1] = _if_confirmed(tried[-1]) if has_seismometer else tried[-1]
            if tried[-1].spanned.all() and not any(each.scaling.unlikely for each in tried[-1].channels):
                break
        best = max(tried, key=lambda own: (own.spanned.sum(), not any(each.scaling.unlikely for each in own.channels)))
        passed = "; ".join(dict.fromkeys(fault for each in tried if each is not best for fault in each.faults))
        if not best.spanned.any():
            lack = "its other components are missing" if channels else "no record covers the window"
            raise UnusableRecord("; ".join(filter(None, (*best.faults, passed))) or lack)
        notes = [note for channel in best.channels for note in channel.notes]
        if "?" in best.name:
            names = ", ".join(channel.name for channel in best.channels)
            notes.append(f"The channels {names} are taken as one instrument, although their band codes differ.")
        elif others := [shown(name) for name in groups if name != best.name and "?" not in name]:
            reason = f": {passed}" * bool(passed)
            notes.append(f"The {best.kind} {shown(best.name)} is used, and not {', '.join(others)}{reason}.")
        return best, notes

    def _instrument(self, name: str, channels: Channels) -> Instrument:
        sound, faults = [], []
        for code, (entry, trace) in channels.items():
            try:
                sound.append(self._channel(entry, trace))
            except UnusableRecord as fault:
                faults.append(f"{shown(code)} {fault}")
        if len(faults) > 1 and not sound and len({fault.partition(" ")[2] for fault in faults}) == 1:
            faults = [f"each channel of {shown(name)} {faults[0].partition(' ')[2]}"]
        return Instrument(name, type_of(instrument_of(next(iter(channels)))), tuple(sound), tuple(faults))

    def _channel(self, entry: TraceEntry, trace: obspy.Trace) -> Channel:
        section, settings = self.job.records, self.job.inversion
        assert section
        # A filter that was run both ways has spread the waves ahead of themselves.
        quiet = -np.inf if section.filtered else self.distance / _FIRST_ARRIVAL
        stretch = sound_stretch(trace, self.origin, settings, quiet)
        known = calibration_of(entry, self.sensors, self.origin, self.outwards - 180, stretch.samples)
        known = replace(known, response=known.response or shared_response(entry, stretch, self.sensors, self.origin))
        direction = self._direction(entry, known)
        scaling = scaling_of(entry, stretch, known, section, settings.band[0] or settings.band[1] / 4)
        mended = [f"Spikes of up to three samples were taken out of {shown(entry.channel)}."] * bool(stretch.spikes)
        return Channel(shown(entry.channel), stretch, direction, scaling, (*known.notes, *scaling.notes, *mended))

    def _direction(self, entry: TraceEntry, known: Calibration) -> Floats:
        azimuth, dip = known.azimuth, known.dip
        if component_of(entry.channel) in ("L", "Q"):
            # The reader lets them stand in for Z and R, but synthetics need their true tilt.
            azimuth, inclination = entry.header("cmpaz"), entry.header("cmpinc")
            dip = None if inclination in (None, 0, 90) else (inclination or 0) - 90
        if azimuth is None or dip is None:
            raise UnusableRecord("has no known orientation")
        turn, tilt = np.radians([azimuth - self.outwards, dip])
        return np.array([-np.sin(tilt), np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn)])


def _if_confirmed(instrument: Instrument) -> Instrument:
    """Beside a seismometer, the job's `units` are not taken to describe another type of sensor."""
    if "seismometer" in instrument.kind or all(each.scaling.is_confirmed for each in instrument.channels):
        return instrument
    fault = f"the {instrument.kind} {shown(instrument.name)} has no response or `idep` to tell its units"
    return replace(instrument, channels=(), faults=(fault,))
