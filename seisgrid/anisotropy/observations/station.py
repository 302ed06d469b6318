"""One station's observations: every event is used, or set aside with its reason."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from math import nan

from seisgrid.anisotropy.job import Job, RfSection, SensorSection, SksSection
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.crust.comparison import crust_under
from seisgrid.anisotropy.observations.data.misfit import RfData
from seisgrid.anisotropy.observations.data.prepared import EventUse, Observations, RfDiagnostics, SensorReport
from seisgrid.anisotropy.observations.inputs.loading import StationInput
from seisgrid.anisotropy.observations.receiver_functions.deconvolution import ReceiverFunction, receiver_function
from seisgrid.anisotropy.observations.receiver_functions.harmonics import filter_by_azimuth, outliers
from seisgrid.anisotropy.observations.receiver_functions.ready_made import adopt, by_event, q_is_reversed
from seisgrid.anisotropy.observations.selection import Ledger
from seisgrid.anisotropy.observations.sensor.choice import ranked
from seisgrid.anisotropy.observations.sensor.inspection import Inspection
from seisgrid.anisotropy.observations.sensor.wording import Q_REVERSED
from seisgrid.anisotropy.observations.sks_windows import SplitWindow, sks_data, split_window
from seisgrid.errors import InputError
from seisgrid.formats.set_aside import SetAside
from seisgrid.formats.waveforms.components import SensorOrientation
from seisgrid.formats.waveforms.receiver_functions import ReadyTrace
from seisgrid.formats.waveforms.recordings import Recording, UnusableRecord


def observe(
    station: StationInput, strays: Sequence[SetAside], job: Job, remarks: Sequence[str] = (), is_automatic: bool = False
) -> Observations:
    """`strays` and `remarks` are of files that belong to no station. A ladder makes do with either data type."""
    (records, choice), grid = ranked(station.records, partial(_clarity, job)), job.grid()
    files = [EventUse(each.name, "", False, each.reason) for each in (*strays, *records.set_aside)]
    # P measures the sensor for SKS too, even where the job inverts no receiver functions of these records.
    own_rf = job.rf if job.rf and not job.rf.files else RfSection.model_validate({})
    inspection, direct = Inspection(job.sensor), Ledger[ReceiverFunction](files)
    for recording in records.recordings:
        direct.attempt(_use_of(recording, "P"), partial(receiver_function, recording, own_rf))
    _orient(direct, inspection, own_rf)
    reports, uses, notes, refusals = [], list(files), [*remarks, *records.notes, *choice], list[str]()

    @contextmanager
    def optional() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not is_automatic:
                raise
            refusals.append(
                re.sub(r" (Remove \[\w+\] to invert [\w ]+ alone|Add events from .*? alone\.)", "", str(error)).rstrip(
                    "."
                )
                + "."
            )

    rf = diagnostics = sks = crust = None
    if job.rf:
        with optional():
            if job.rf.files:
                direct, report = _ready_made(station.ready_made, job.rf, job.sensor, files)
                reports.append(report)
            _drop_outliers(direct, job.rf)
            crust = crust_under(direct.kept, job, [*reports, inspection.report][0].follows_the_ray)
            grid = grid if crust.factors is None else grid.with_crust_scaled(*crust.factors)
            rf, diagnostics = _filtered(
                direct, job.rf, grid.middle_model(), grid.period == 360, grid.dips or is_automatic
            )
        if rf is None:
            direct.set_aside(dict.fromkeys(range(len(direct.kept)), "too few directions give receiver functions"))
        uses += direct.uses
        notes += [note for each in direct.kept for note in each.mount.notes]
    if job.sks:
        windows = _split_waves(records.recordings, job.sks, inspection, files)
        with optional():
            if not windows.kept:
                reasons = windows.commonest_reasons(job.sks.phases[0])
                raise InputError(
                    f"sks: no event gives a usable window.{reasons} Remove [sks] to invert receiver functions alone"
                )
            sks = sks_data(windows.kept, job.sks, sum(2 * layer.thickness[-1] / layer.vs[0] for layer in grid.layers))
        if sks is None:
            windows.set_aside(dict.fromkeys(range(len(windows.kept)), "too few directions for the azimuthal filter"))
        uses += windows.uses
        notes += [note for each in windows.kept for note in each.mount.notes]
    if rf is None and sks is None:
        raise InputError(" ".join(refusals))
    sensor = _joined([*reports, inspection.report], notes + [f"One data type is left out. {each}" for each in refusals])
    return Observations(
        records.code, records.latitude, records.longitude, tuple(uses), rf, diagnostics, sks, sensor, crust
    )


def _clarity(job: Job, recording: Recording) -> tuple[float, SensorOrientation]:
    if job.rf and not job.rf.files:
        function = receiver_function(recording, job.rf.model_copy(update={"min_snr": 0}))
        return function.clarity, function.mount
    if job.sks is None:
        raise UnusableRecord("the job reads nothing of it")
    window = split_window(recording, job.sks.phases[0], job.sks.model_copy(update={"min_snr": 0}))
    return window.snr, window.mount


def _orient(functions: Ledger[ReceiverFunction], inspection: Inspection, settings: RfSection) -> None:
    functions.replace_all(inspection.as_given(functions.kept))
    inspection.learn_from_p(functions.kept, settings.window)
    functions.revise(inspection.corrected)


def _ready_made(
    traces: Sequence[ReadyTrace], settings: RfSection, sensor: SensorSection, files: Sequence[EventUse]
) -> tuple[Ledger[ReceiverFunction], SensorReport]:
    """Their maker may have turned them already, so they are inspected apart from any records."""
    inspection, functions = (
        Inspection(SensorSection.model_validate({"correct": sensor.correct})),
        Ledger[ReceiverFunction](files),
    )
    reverses = sensor.correct and q_is_reversed(traces)
    signed = [replace(each, samples=-each.samples) if reverses and each.component == "Q" else each for each in traces]
    for event, own in by_event(signed).items():
        use = EventUse(event, "P", True, "", own[0].back_azimuth, float(own[0].distance or nan))
        functions.attempt(use, partial(adopt, own, settings))
    _orient(functions, inspection, settings)
    return functions, _joined([inspection.report], [Q_REVERSED] * reverses)


def _drop_outliers(functions: Ledger[ReceiverFunction], settings: RfSection) -> None:
    functions.set_aside(outliers(functions.kept, settings) if functions.kept else {})
    if not functions.kept:
        reasons = functions.commonest_reasons("P")
        raise InputError(f"rf: no event gives a receiver function.{reasons} Remove [rf] to invert SKS alone")


def _filtered(
    functions: Ledger[ReceiverFunction], settings: RfSection, background: Model, first: bool, own_rays: bool
) -> tuple[RfData, RfDiagnostics]:
    try:
        return filter_by_azimuth(functions.kept, settings, background, first, own_rays)
    except InputError as error:
        raise InputError(f"rf: {error}.{functions.commonest_reasons('P')}") from None


def _split_waves(
    recordings: Sequence[Recording], settings: SksSection, inspection: Inspection, files: Sequence[EventUse]
) -> Ledger[SplitWindow]:
    """Each event gives one window, that of its clearer phase. The weaker lies in the other's coda."""
    windows = Ledger[SplitWindow](files)
    for recording in recordings:
        found = {}
        for phase in dict.fromkeys(settings.phases):
            try:
                found[phase] = split_window(recording, phase, settings)
            except UnusableRecord as reason:
                windows.refuse(_use_of(recording, phase), str(reason))
        if not found:
            continue
        clearest = max(found, key=lambda phase: found[phase].snr)
        window = found.pop(clearest)
        shortened = [f"its window ends at {window.end:.0f} s, before S"] * (window.end < settings.window[1])
        windows.keep(_use_of(recording, clearest, *shortened), window)
        for phase in found:
            windows.refuse(_use_of(recording, phase), f"{clearest} of the same event is clearer")
    windows.replace_all(inspection.as_given(windows.kept))
    inspection.learn_from_sks(windows.kept)
    windows.revise(inspection.corrected)
    return windows


def _use_of(recording: Recording, phase: str, *remarks: str) -> EventUse:
    note = "; ".join((*recording.remarks, *remarks))
    return EventUse(recording.event, phase, True, note, recording.back_azimuth, recording.distance)


def _joined(reports: Sequence[SensorReport], notes: Sequence[str]) -> SensorReport:
    """The epochs are those of the raw records, which come last, if there are any."""
    return SensorReport(
        next((report.epochs for report in reversed(reports) if report.epochs), ()),
        tuple(dict.fromkeys([*(note for report in reports for note in report.notes), *notes])),
        reports[0].follows_the_ray,
        any(report.is_doubtful for report in reports),
    )
