"""Decides which of a sensor's faults are clear enough to correct, and corrects each record by its epoch."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from seisgrid.anisotropy.job import SensorSection
from seisgrid.anisotropy.observations.data.prepared import SensorEpoch, SensorReport
from seisgrid.anisotropy.observations.horizontals import Horizontals, Record
from seisgrid.anisotropy.observations.receiver_functions.deconvolution import ReceiverFunction
from seisgrid.anisotropy.observations.sensor import conventions, wording
from seisgrid.anisotropy.observations.sensor.balance import balance_of
from seisgrid.anisotropy.observations.sensor.corrections import Correction, with_signs
from seisgrid.anisotropy.observations.sensor.epochs import (
    CLEAR_ERRORS,
    DIRECT_P_ON_ROCK,
    P_WAVE,
    SKS_WAVE,
    Epoch,
    Phase,
    find_epochs,
    shared_size,
    wrapped,
)
from seisgrid.anisotropy.observations.sensor.polarisation import group_of, p_polarisations, sks_polarisations
from seisgrid.anisotropy.observations.sensor.refinement import refined_by_sks
from seisgrid.anisotropy.observations.sks_windows import SplitWindow
from seisgrid.formats.text.times import time_label
from seisgrid.formats.waveforms.recordings import UnusableRecord

# A fault is clear if it is this many errors large, and above what the ground itself often makes.
_CLEAR_BALANCE = 5.0
_LEAST_LAG, _LEAST_VERTICAL_LAG = 0.04, 0.15
_DOUBTFUL_GAIN, _WRONG_GAIN = 1.12, 1.3
_LARGEST_ERROR = 15.0
_LONE_SKS_DEGREES = 15.0
# As a fraction of Z.
_WEAKEST_USEFUL_P = 0.1


@dataclass(frozen=True)
class _CorrectedSpan:
    """From the first to the last event of an epoch, in POSIX seconds."""

    start: float
    end: float
    correction: Correction


class SensorInspection:
    """One sensor's faults, learnt from P where there is any and then from SKS. Records come in order of time."""

    def __init__(self, settings: SensorSection) -> None:
        self._settings = settings
        self._spans: dict[object, list[_CorrectedSpan]] = defaultdict(list)
        self._signs = (1, 1)
        self._epochs: list[SensorEpoch] = []
        self._notes: list[str] = []
        self._follows_the_ray = self._is_doubtful = False

    @property
    def report(self) -> SensorReport:
        epochs = tuple(sorted(self._epochs, key=lambda epoch: epoch.start or ""))
        return SensorReport(epochs, tuple(dict.fromkeys(self._notes)), self._follows_the_ray, self._is_doubtful)

    def as_given(self, records: Sequence[Record]) -> list[Record]:
        """With the azimuths that the job gives in place of the files'. All other methods take records from here."""
        given = []
        for record in conventions.with_rotation_recognised(records):
            azimuth = self._settings.azimuth_at(record.time)
            misorientation = 0.0 if azimuth is None else azimuth - record.orientation.azimuth
            given.append(Correction(misorientation).applied_to(record))
        return given

    def learn_from_p(
        self,
        functions: Sequence[ReceiverFunction],
        window: tuple[float, float],
        split_waves: Sequence[SplitWindow] = (),
    ) -> None:
        """`split_waves` are as they were read, and refine a rough azimuth."""
        if not functions:
            return
        epochs = find_epochs(p_polarisations(functions))
        if all(each.orientation.rotated for each in functions):
            self._learn_signs(functions, window, conventions.follows_the_ray(functions, epochs))
        if self._follows_the_ray:
            return
        if self._signs != (1, 1):
            functions = [with_signs(each, self._signs) for each in functions]
            epochs = find_epochs(p_polarisations(functions))
        if shared_size(epochs) < _WEAKEST_USEFUL_P:
            self._note(wording.WEAK_P)
            return
        windows = [with_signs(each, self._signs) for each in self.as_given(split_waves)]
        self._learn(P_WAVE, functions, [refined_by_sks(epoch, functions, windows) for epoch in epochs])

    def learn_from_sks(self, windows: Sequence[SplitWindow]) -> None:
        """For sensors that P has not measured. A few windows can only warn."""
        if any(each.orientation.rotated == "LQT" for each in windows) and not self._follows_the_ray:
            self._note(wording.Q_ASSUMED)
        unknown = [with_signs(each, self._signs) for each in windows if group_of(each.orientation) not in self._spans]
        if unknown:
            self._learn(SKS_WAVE, unknown, find_epochs(sks_polarisations(unknown)))
        corrected = []
        for window in windows:
            with suppress(UnusableRecord):
                corrected.append(self.corrected(window))
        if corrected and not self._is_doubtful:
            readings = sks_polarisations(corrected)
            angles = abs(wrapped(readings.misorientations(False), 180))
            clear = readings.errors < _LONE_SKS_DEGREES
            off = clear & (angles > np.maximum(_LONE_SKS_DEGREES, CLEAR_ERRORS * readings.errors))
            if off.sum() > clear.sum() / 2:
                self._note(wording.sks_off_its_path(float(np.median(angles[off])), int(off.sum())), is_settled=False)

    def corrected(self, record: Record) -> Record:
        spans, time = self._spans.get(group_of(record.orientation), []), record.time or 0.0
        if not spans and not record.orientation.is_stated:
            raise UnusableRecord(
                f"the orientation of {record.orientation.channels[0]} is unknown, and too few events measure it; give "
                "`cmpaz`, its epoch, or [sensor] azimuth"
            )
        before, after = [span for span in spans if span.start <= time], [span for span in spans if span.end >= time]
        candidates = {span.correction for span in (*before[-1:], *after[:1])}
        if len(candidates) > 1:
            raise UnusableRecord(
                f"the sensor changed between {time_label(before[-1].end)} and {time_label(after[0].start)}, and no "
                "event tells when"
            )
        return next(iter(candidates), Correction()).applied_to(with_signs(record, self._signs))

    def _learn_signs(
        self, functions: Sequence[ReceiverFunction], window: tuple[float, float], follows_the_ray: bool
    ) -> None:
        radial = transverse = 1
        if follows_the_ray:
            self._follows_the_ray = True
            self._note(wording.RAY_FRAME)
            reversal = conventions.q_reversal(functions[0].lags, np.array([each.traces[0] for each in functions]))
            if reversal > CLEAR_ERRORS and self._settings.correct:
                radial = -1
                self._note(wording.Q_REVERSED)
            elif reversal > conventions.DOUBTFUL_REVERSAL:
                self._note(wording.Q_DOUBTFUL, is_settled=False)
        correlation = radial * conventions.transverse_correlation(functions, window)
        if correlation < conventions.REVERSED_CORRELATION and self._settings.correct:
            transverse = -1
            self._note(wording.t_reversed(correlation, True))
        elif correlation < conventions.DOUBTFUL_CORRELATION:
            self._note(wording.t_reversed(correlation, False), is_settled=False)
        self._signs = (radial, transverse)

    def _learn(self, phase: Phase, records: Sequence[Horizontals], trials: Sequence[Epoch]) -> None:
        epochs = [epoch for epoch in trials if epoch.is_measured and epoch.error < _LARGEST_ERROR]
        for epoch in epochs:
            own = [records[index] for index in epoch.events.tolist()]
            orientation, times = own[0].orientation, [record.time for record in own if record.time is not None]
            start, end = (time_label(each) for each in (min(times), max(times))) if times else (None, None)
            during = f", from {start[:10]} to {end[:10]}" if start and end and len(epochs) > 1 else ""
            correction = self._orientation(phase, epoch, own[0], during)
            is_reoriented = correction != Correction()
            if functions := [each for each in own if isinstance(each, ReceiverFunction)]:
                oriented = [Correction(epoch.misorientation, epoch.reflected).applied_to(each) for each in functions]
                correction = self._with_balance(correction, oriented, during)
            if orientation.is_stated or is_reoriented:
                span = _CorrectedSpan(min(times, default=0), max(times, default=0), correction)
                self._spans[group_of(orientation)].append(span)
            found = SensorEpoch(
                start=start,
                end=end,
                azimuth=round(orientation.azimuth + epoch.misorientation, 1) % 360,
                error=round(epoch.error, 1),
                stated=round(orientation.azimuth, 1) if orientation.is_stated else None,
                applied=is_reoriented,
                events=len(own),
                phase=phase.name,
                instrument=orientation.instrument.strip("."),
                reflected=epoch.reflected,
                lag=correction.lags[1] - correction.lags[0],
            )
            self._epochs.append(found)

    def _orientation(self, phase: Phase, epoch: Epoch, record: Horizontals, during: str) -> Correction:
        tolerance = phase.tolerance + epoch.sks_weight * (SKS_WAVE.tolerance - phase.tolerance)
        is_clear = epoch.reflected or abs(epoch.misorientation) > max(tolerance, CLEAR_ERRORS * epoch.error)
        if record.orientation.is_stated and not is_clear:
            return Correction()
        may_correct = self._settings.correct and self._settings.azimuth_at(record.time) is None
        # From one direction, SKS cannot tell a misorientation from swapped channels, and the two give mirrored answers.
        applies = may_correct and (phase is not SKS_WAVE or epoch.is_handed or not record.orientation.is_stated)
        self._note(wording.misorientation(phase, epoch, record.orientation, during, applies), is_settled=applies)
        return Correction(epoch.misorientation, epoch.reflected) if applies else Correction()

    def _with_balance(self, correction: Correction, oriented: Sequence[ReceiverFunction], during: str) -> Correction:
        if (balance := balance_of(oriented)) is None:
            return correction
        names, corrects = oriented[0].orientation.channels, self._settings.correct
        lags, gains, (early, late) = np.zeros(2), np.ones(2), np.argsort(balance.times)
        if (lag := float(np.ptp(balance.times))) > max(_LEAST_LAG, _CLEAR_BALANCE * balance.lag_error):
            lags = balance.times - balance.times[np.argmin(abs(balance.times))]
            self._note(wording.lag(names[late], names[early], lag, during, corrects), is_settled=corrects)
        common = float(np.mean(balance.times - lags))
        if abs(common) > max(_LEAST_VERTICAL_LAG, _CLEAR_BALANCE * balance.time_error):
            # No ground moves sideways before P arrives, but sediment does delay it.
            if common < 0:
                lags += common
                note = wording.lag("the vertical", "the horizontals", -common, during, corrects)
                self._note(note, is_settled=corrects)
            else:
                self._note(wording.late_horizontals(common, during))
        (weak, strong), ratio = np.argsort(balance.sizes), float(balance.sizes.max() / balance.sizes.min())
        if np.log(ratio) > max(np.log(_DOUBTFUL_GAIN), _CLEAR_BALANCE * balance.ratio_error):
            applies = corrects and ratio > _WRONG_GAIN and balance.gain_explains_later_waves
            if applies:
                gains = balance.sizes / balance.sizes[np.argmin(abs(np.log(balance.sizes / DIRECT_P_ON_ROCK)))]
            self._note(wording.gain(names[strong], names[weak], ratio, during, applies), is_settled=applies)
        if not corrects:
            return correction
        return replace(correction, lags=tuple(lags.round(3).tolist()), gains=tuple(gains.tolist()))

    def _note(self, text: str, is_settled: bool = True) -> None:
        """A fault that is found and left makes the sensor doubtful."""
        self._notes.append(text)
        self._is_doubtful |= not is_settled
