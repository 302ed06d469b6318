"""From a station's channels, however they point, to Z, R and T of its best sound instrument."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.stations.channel_epochs import ChannelEpoch
from seisgrid.formats.stations.channels import component_of, instrument_of, shown, type_of
from seisgrid.formats.waveforms.calibration import calibrated, with_possible_directions
from seisgrid.formats.waveforms.cutting import ChannelDefect, Window, cut_channels
from seisgrid.formats.waveforms.instruments import direction_in_zrt, instruments_of, trio_of
from seisgrid.formats.waveforms.recordings import Segment, UnusableRecord
from seisgrid.tensor.forward.band import reach_of
from seisgrid.tensor.job import Job
from seisgrid.tensor.observations.conditioning import Conditioner
from seisgrid.tensor.observations.scaling import Scaling, scaling_of, shared_response, why_no_response
from seisgrid.tensor.observations.windows import StationWindow
from seisgrid.tensor.problem import CHANNELS, SensorAxes

# Each channel's pieces.
Channels = Mapping[str, Sequence[Segment]]


@dataclass(frozen=True)
class Channel:
    """`direction` is a unit vector in Z, R and T."""

    segment: Segment
    direction: Floats
    scaling: Scaling


@dataclass(frozen=True)
class Instrument:
    """Its sound `channels`, and the `defects` of the others."""

    name: str
    kind: str
    channels: tuple[Channel, ...]
    defects: tuple[str, ...]

    @property
    def directions(self) -> Floats:
        return np.reshape([channel.direction for channel in self.channels], (-1, 3))

    @property
    def spanned(self) -> Floats:
        """Which of Z, R and T the channels give."""
        return np.diag(np.linalg.pinv(self.directions, rcond=0.05) @ self.directions) > 0.999

    @property
    def span(self) -> tuple[float, float]:
        """The seconds after the origin that all channels hold."""
        return max(each.segment.start for each in self.channels), min(each.segment.end for each in self.channels)

    @property
    def depth(self) -> float:
        """In km below the ground, or NaN if no file gives it."""
        return next((each.segment.depth for each in self.channels if each.segment.depth is not None), np.nan)

    @property
    def axes(self) -> SensorAxes:
        names = tuple(channel.segment.name for channel in self.channels)
        if len(names) == 3 and self.spanned.all():
            return SensorAxes(shown(self.name), names, self.directions, names)
        return SensorAxes(shown(self.name), tuple(CHANNELS), np.eye(3), names)

    def traces(self, conditioner: Conditioner) -> Floats:
        """Z, R and T in m or m/s, and NaN for one that is not spanned."""
        own = [each.scaling.factor * conditioner.apply(each.segment, each.scaling.response) for each in self.channels]
        return np.where(self.spanned[:, None], np.linalg.pinv(self.directions, rcond=0.05) @ np.array(own), np.nan)


@dataclass(frozen=True)
class InstrumentChooser:
    """For one station. `origin` is in POSIX seconds, and `back_azimuth` in degrees."""

    job: Job
    origin: float
    epochs: Sequence[ChannelEpoch]
    window: StationWindow
    back_azimuth: float

    def choose(self, channels: Channels) -> tuple[Instrument, list[str]]:
        """The best type among the instruments that give most components, and what is to be said of the choice."""
        if not channels:
            raise UnusableRecord("no record covers the window")
        groups, tried = instruments_of(channels), []
        has_seismometer = any("seismometer" in type_of(instrument_of(code)) for code in channels)
        for name, codes in groups.items():
            trios = (self._instrument(name, {code: channels[code] for code in trio}) for trio in _trios(codes))
            tried.append(max(trios, key=lambda own: own.spanned.sum()))
            tried[-1] = _if_confirmed(tried[-1]) if has_seismometer else tried[-1]
            if tried[-1].spanned.all() and not any(each.scaling.unlikely for each in tried[-1].channels):
                break
        best = max(tried, key=lambda own: (own.spanned.sum(), not any(each.scaling.unlikely for each in own.channels)))
        passed = "; ".join(dict.fromkeys(defect for each in tried if each is not best for defect in each.defects))
        if not best.spanned.any():
            raise UnusableRecord("; ".join(filter(None, (*best.defects, passed))))
        notes = [note for channel in best.channels for note in (*channel.segment.notes, *channel.scaling.notes)]
        if "?" in best.name:
            names = ", ".join(channel.segment.name for channel in best.channels)
            notes.append(f"The channels {names} are taken as one instrument, although their band codes differ.")
        elif others := [shown(name) for name in groups if name != best.name and "?" not in name]:
            reason = f": {passed}" * bool(passed)
            notes.append(f"The {best.kind} {shown(best.name)} is used, and not {', '.join(others)}{reason}.")
        return best, notes

    def _instrument(self, name: str, channels: Channels) -> Instrument:
        segments, sound, errors = [], [], []
        for pieces in channels.values():
            try:
                (segment,) = cut_channels([pieces], self._cut(pieces))
                segments.append(calibrated(segment, self.epochs, self.origin, self.back_azimuth))
            except ChannelDefect as error:
                errors.append(error)
        for segment in with_possible_directions(segments):
            try:
                sound.append(self._channel(segment))
            except ChannelDefect as error:
                errors.append(error)
        defects = [str(error) for error in errors]
        if len(errors) > 1 and not sound and len({error.defect for error in errors}) == 1:
            defects = [f"each channel of {shown(name)} {errors[0].defect}"]
        found = Instrument(name, type_of(instrument_of(next(iter(channels)))), tuple(sound), tuple(defects))
        return replace(found, defects=(*defects, *_lacks(found, list(channels))))

    def _channel(self, segment: Segment) -> Channel:
        section, (low, high) = self.job.records, self.job.inversion.band
        assert section
        segment = replace(segment, response=segment.response or shared_response(segment, self.epochs, self.origin))
        lack = why_no_response(segment, self.epochs, self.origin)
        return Channel(segment, self._direction(segment), scaling_of(segment, section, low or high / 4, lack))

    def _cut(self, pieces: Sequence[Segment]) -> Window:
        settings, window, delta = self.job.inversion, self.window, pieces[0].delta
        # To the nearest sample.
        reach = reach_of(settings) - delta / 2
        start, end = min(piece.start for piece in pieces), max(piece.end for piece in pieces)
        first, last = window.needed(start, end)
        if self.job.records and self.job.records.filtered:
            # A filter that was run both ways has spread a gap before the first wave into the others.
            first = min(first, max(start, window.opens))
        return Window(
            wanted=(window.opens - reach, window.closes + reach),
            needed=(min(first, last - 3 * delta), last - delta),
            highest_frequency=settings.band[1],
            least_samples=3,
            samples_to_bridge=10,
            most_spikes=20,
            judges_margins=False,
            largest_tear=0.5,
            splices=False,
            live_seconds=min(2.0, window.period),
        )

    def _direction(self, segment: Segment) -> Floats:
        azimuth, dip = segment.azimuth, segment.dip
        if component_of(segment.channel) in ("L", "Q"):
            # The reader lets them stand in for Z and R, but synthetics need their true tilt.
            azimuth, inclination = segment.headers.number("cmpaz"), segment.headers.number("cmpinc")
            dip = None if inclination in (None, 0, 90) else (inclination or 0) - 90
        if azimuth is None or dip is None:
            raise ChannelDefect(segment, f"has no known orientation ({_why_unoriented(segment)})")
        return direction_in_zrt(azimuth, dip, self.back_azimuth)


def _trios(codes: Sequence[str]) -> list[Sequence[str]]:
    """Files may hold a sensor's horizontals both as they were recorded and rotated."""
    first = trio_of(codes)
    second = first and trio_of([code for code in codes if code not in first[1:]])
    return [trio for trio in (first, second) if trio] or [codes]


def _lacks(instrument: Instrument, codes: Sequence[str]) -> list[str]:
    """Why Z, R or T is not spanned, beyond the defects of the channels that there are."""
    lacks = []
    if len(codes) < 3:
        lacks.append(f"the files hold only {' and '.join(map(shown, codes))} of this instrument at that time")
    if np.linalg.matrix_rank(instrument.directions.T @ instrument.directions, 0.05**2) < min(
        3, len(instrument.channels)
    ):
        names = ", ".join(channel.segment.name for channel in instrument.channels)
        lacks.append(f"{names} do not point in different directions, by their headers or epochs")
    elif len(instrument.channels) > instrument.spanned.sum() < 3:
        lacks.append("a channel that does not point along Z, R or T cannot be rotated without the others")
    return lacks


def _why_unoriented(segment: Segment) -> str:
    causes = [note for note in segment.notes if "no epoch" in note or "span space" in note or "not set" in note]
    return causes[0][0].lower() + causes[0][1:].rstrip(".") if causes else "give `cmpaz` and `cmpinc`, or StationXML"


def _if_confirmed(instrument: Instrument) -> Instrument:
    """Beside a seismometer, the job's `units` are not taken to describe another type of sensor."""
    if "seismometer" in instrument.kind or all(each.scaling.is_confirmed for each in instrument.channels):
        return instrument
    defect = f"the {instrument.kind} {shown(instrument.name)} has no response or `idep` to tell its units"
    return replace(instrument, channels=(), defects=(defect,))
