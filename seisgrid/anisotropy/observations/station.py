"""One station's observations: every event is used, or set aside with its reason."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import nan

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.job import Job, RfSection, SensorSection, SksSection
from seisgrid.anisotropy.observations.crust.comparison import crust_under
from seisgrid.anisotropy.observations.data.azimuth_filters import CoverageError
from seisgrid.anisotropy.observations.data.misfit import RfData, SksData
from seisgrid.anisotropy.observations.data.prepared import EventUse, Observations, RfDiagnostics, SensorReport
from seisgrid.anisotropy.observations.horizontals import Record
from seisgrid.anisotropy.observations.inputs.loading import StationInput
from seisgrid.anisotropy.observations.published import select_rows
from seisgrid.anisotropy.observations.receiver_functions.deconvolution import ReceiverFunction, receiver_function
from seisgrid.anisotropy.observations.receiver_functions.harmonics import filter_by_azimuth, outliers
from seisgrid.anisotropy.observations.receiver_functions.ready_made import adopt, by_event
from seisgrid.anisotropy.observations.selection import EventSelection
from seisgrid.anisotropy.observations.sensor.choice import rank_instruments
from seisgrid.anisotropy.observations.sensor.conventions import q_is_reversed
from seisgrid.anisotropy.observations.sensor.inspection import SensorInspection
from seisgrid.anisotropy.observations.sensor.wording import Q_REVERSED
from seisgrid.anisotropy.observations.sks_windows import SplitWindow, sks_data, split_window
from seisgrid.errors import InputError
from seisgrid.formats.set_aside import SetAside
from seisgrid.formats.splitting.reader import Measurement
from seisgrid.formats.waveforms.components import SensorOrientation
from seisgrid.formats.waveforms.receiver_functions import ReadyTrace
from seisgrid.formats.waveforms.recordings import Recording, UnusableRecord


class UnusableData(InputError):
    """One data type cannot be inverted. The `advice` is for a job that insists on that type."""

    def __init__(self, fault: str, advice: str = "") -> None:
        super().__init__(f"{fault} {advice}".strip())
        self.fault = fault


class UnusableStation(InputError):
    """It cannot be inverted, but its events, sensor and crust were `seen`."""

    def __init__(self, reason: str, seen: Observations) -> None:
        super().__init__(reason)
        self.seen = seen


def observe(
    station: StationInput, strays: Sequence[SetAside], job: Job, remarks: Sequence[str] = (), is_automatic: bool = False
) -> Observations:
    """`strays` and `remarks` are of files that belong to no station. An automatic job makes do with one data type."""
    records, choice = rank_instruments(station.records, partial(_signal_to_noise, job))
    files = [EventUse(each.name, "", False, each.reason) for each in (*strays, *records.set_aside)]
    # P measures the sensor for SKS too, even where the job inverts no receiver functions of these records.
    own_rf = job.rf if job.rf and not job.rf.files else RfSection.model_validate({})
    inspection, functions = SensorInspection(job.sensor), EventSelection[ReceiverFunction](files)
    for recording in records.recordings:
        functions.attempt(_use_of(recording, "P"), partial(receiver_function, recording, own_rf))
    windows = EventSelection[SplitWindow](files)
    if job.sks and job.sks.use_records:
        windows = _split_waves(records.recordings, job.sks, files)
    _orient(functions, inspection, partial(inspection.learn_from_p, window=own_rf.window, split_waves=windows.kept))

    grid, reports, faults = job.grid(), [], []
    uses, notes = list(files), [*remarks, *records.notes, *choice]
    rf = diagnostics = sks = crust = usable = None

    if job.rf:
        if job.rf.files:
            functions, report = _ready_made(station.ready_made, job.rf, job.sensor, files)
            reports.append(report)
        try:
            _drop_outliers(functions, job.rf)
            crust = crust_under(functions.kept, job, [*reports, inspection.report][0].follows_the_ray)
            grid = grid if crust.factors is None else grid.with_crust_scaled(*crust.factors)
            rf, diagnostics = _rf_data(functions, job.rf, grid, own_rays=grid.dips or is_automatic)
        except UnusableData as error:
            faults.append(error)
            usable = [*functions.uses, *windows.uses]
            functions.set_all_aside("too few directions give receiver functions")
        uses += functions.uses
        notes += [note for each in functions.kept for note in each.orientation.notes]
    if job.sks and (is_automatic or not faults):
        _orient(windows, inspection, inspection.learn_from_sks)
        rows = select_rows(station, windows, job.sks)
        try:
            sks = _sks_data(windows, rows, job.sks, grid)
        except UnusableData as error:
            faults.append(error)
            windows.set_all_aside("too few directions for the azimuthal filter")
        uses += windows.uses
        notes += [note for each in windows.kept for note in each.orientation.notes]
    notes += [f"One data type is left out. {each.fault}" for each in faults]
    sensor = _joined([*reports, inspection.report], notes)
    place = records.code, records.latitude, records.longitude
    if (faults and not is_automatic) or (rf is None and sks is None):
        reason = " ".join(each.fault if is_automatic else str(each) for each in faults)
        raise UnusableStation(reason, Observations(*place, tuple(usable or uses), None, None, None, sensor, crust))
    return Observations(*place, tuple(uses), rf, diagnostics, sks, sensor, crust)


def _signal_to_noise(job: Job, recording: Recording) -> tuple[float, SensorOrientation]:
    if job.rf and not job.rf.files:
        function = receiver_function(recording, job.rf.model_copy(update={"min_snr": 0}))
        return 1 / function.noise, function.orientation
    if job.sks is None:
        raise UnusableRecord("the job reads nothing of it")
    window = split_window(recording, job.sks.phases[0], job.sks.model_copy(update={"min_snr": 0}))
    return window.snr, window.orientation


def _orient(
    selection: EventSelection[Record], inspection: SensorInspection, learn: Callable[[list[Record]], None]
) -> None:
    selection.replace_all(inspection.as_given(selection.kept))
    learn(selection.kept)
    selection.revise(inspection.corrected)


def _ready_made(
    traces: Sequence[ReadyTrace], settings: RfSection, sensor: SensorSection, files: Sequence[EventUse]
) -> tuple[EventSelection[ReceiverFunction], SensorReport]:
    """Their maker may have rotated them already, so they are inspected apart from any records."""
    inspection = SensorInspection(SensorSection.model_validate({"correct": sensor.correct}))
    functions = EventSelection[ReceiverFunction](files)
    reverses = sensor.correct and q_is_reversed(traces)
    signed = [replace(each, samples=-each.samples) if reverses and each.component == "Q" else each for each in traces]
    for event, own in by_event(signed).items():
        use = EventUse(event, "P", True, "", own[0].back_azimuth, float(own[0].distance or nan))
        functions.attempt(use, partial(adopt, own, settings))
    _orient(functions, inspection, partial(inspection.learn_from_p, window=settings.window))
    return functions, _joined([inspection.report], [Q_REVERSED] if reverses else [])


def _drop_outliers(functions: EventSelection[ReceiverFunction], settings: RfSection) -> None:
    functions.set_aside(outliers(functions.kept, settings) if functions.kept else {})
    if not functions.kept:
        reasons = functions.commonest_reasons("P")
        advice = "Remove [rf] to invert SKS alone" if functions.uses else ""
        raise UnusableData(f"rf: no event gives a receiver function.{reasons}", advice)


def _rf_data(
    functions: EventSelection[ReceiverFunction], settings: RfSection, grid: Grid, own_rays: bool
) -> tuple[RfData, RfDiagnostics]:
    try:
        return filter_by_azimuth(functions.kept, settings, grid.middle_model(), grid.period == 360, own_rays)
    except CoverageError as error:
        fault = f"rf: {error}.{functions.commonest_reasons('P')}"
        raise UnusableData(fault, "Add events from other directions, or invert SKS alone") from None


def _sks_data(
    windows: EventSelection[SplitWindow], rows: Sequence[Measurement], settings: SksSection, grid: Grid
) -> SksData:
    if not windows.kept and not rows:
        fault = f"sks: no event gives a usable window.{windows.commonest_reasons(settings.phases[0])}"
        raise UnusableData(fault, "Remove [sks] to invert receiver functions alone" if windows.uses else "")
    try:
        two_way_time = sum(2 * layer.thickness[-1] / layer.vs[0] for layer in grid.layers)
        return sks_data(windows.kept, settings, two_way_time, rows)
    except CoverageError as error:
        raise UnusableData(f"sks.azimuth_filter: {error}. Add events, or leave the filter off.") from None


def _split_waves(
    recordings: Sequence[Recording], settings: SksSection, files: Sequence[EventUse]
) -> EventSelection[SplitWindow]:
    """Each event gives one window, that of its clearer phase. The weaker lies in the other's coda."""
    windows = EventSelection[SplitWindow](files)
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
        shortened = [f"its window ends at {window.end:.0f} s, before S"] if window.end < settings.window[1] else []
        windows.keep(_use_of(recording, clearest, *shortened), window)
        for phase in found:
            windows.refuse(_use_of(recording, phase), f"{clearest} of the same event is clearer")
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
