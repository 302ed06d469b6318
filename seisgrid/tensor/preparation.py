"""From a job to the stored problem: records, models, and one trial for each model and depth."""

import json
from dataclasses import replace

import h5py
import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.identity import Files
from seisgrid.batch.kinds import Workload
from seisgrid.formats.hdf5 import store
from seisgrid.formats.text.quantities import counted
from seisgrid.formats.text.settings import Document, with_full_paths
from seisgrid.tensor.forward.arrivals import felt_velocity, shift_bounds
from seisgrid.tensor.forward.band import samples_needed, sampling_of, window_tapers
from seisgrid.tensor.forward.greens import FUNDAMENTALS, fundamentals, radiation, synthetic_records
from seisgrid.tensor.forward.layers import layers_of, perturbed
from seisgrid.tensor.forward.mechanism import basis, scalar_moment
from seisgrid.tensor.job import FILE_KEYS, UNSTATED, Job, SyntheticSection
from seisgrid.tensor.observations import choices
from seisgrid.tensor.observations.event import Event, matching_code, open_event
from seisgrid.tensor.observations.records import fitted_records, station_spectra, usable_stations
from seisgrid.tensor.observations.windows import body_waves, station_windows
from seisgrid.tensor.problem import (
    COMPONENTS,
    EventRecords,
    Origin,
    StationLayout,
    TensorProblem,
    VelocityModel,
)
from seisgrid.tensor.stages.fitting import trials_workload

MOST_SAMPLES = 16_384
MOST_TRIALS = 10_000


def prepare_job(document: Document, files: Files, inputs: h5py.Group) -> Workload:
    stated = document.checked(Job)
    models, truth, dispersion = _candidates(document, stated, files), None, None
    layers = models[0].layers
    event = open_event(document, stated, stated.records, files) if stated.records else None
    job, event = _completed(document, stated, event, layers)
    _check_size(document, job)
    if job.synthetic:
        path = files.get("synthetic.model.file", [None])[0]
        truth = layers_of(document, "synthetic.model", job.synthetic.model, path)
        records = _synthetic_records(document, job, job.synthetic, truth)
    else:
        assert event
        records = _measured_records(document, job, event, layers)
    if job.near_surface:
        from seisgrid.tensor.observations.near_surface import recover_layers

        gather = files.get("near_surface.gather")
        recovered, dispersion = recover_layers(document, job.near_surface, gather, layers, truth)
        models.append(VelocityModel(f"{models[0].name} with near-surface layers", recovered))
    models, trials = _trials(job, models, layers if truth is None else truth)
    settings = job.inversion
    problem = TensorProblem(
        **vars(_weighted(job, records)),
        units="m/s" if job.records and job.records.is_velocity else "m",
        deviatoric=settings.tensor == "deviatoric",
        shifts=settings.shifts,
        models=tuple(models),
        trial_models=np.array([number for number, _ in trials]),
        trial_depths=np.array([depth for _, depth in trials]),
        true_tensor=_true_tensor(job.synthetic) if job.synthetic else None,
        true_layers=truth,
        dispersion=dispersion,
        band=tuple(settings.band),
        duration=1 / job.source.frequency if job.source.frequency else job.source.duration,
        simplest=settings.tensor == "simplest",
        chosen=stated.left_open,
        chosen_job=_as_ordinary(document, job, records.layout) if stated.left_open else "",
    )
    if settings.max_shift is None and settings.shifts != "none":
        seconds = records.layout.distances / felt_velocity(layers, settings.band[1])
        bounds = shift_bounds(seconds, settings.band[1], job.uncertainty.model_error)
        problem = replace(problem, body_waves=body_waves(problem, layers, job.uncertainty.model_error))
        is_wanted = settings.shifts == "wave"
        problem = problem.with_shifts("wave", bounds) if is_wanted else replace(problem, path_bounds=bounds)
    store(inputs, "problem", problem)
    return trials_workload(problem, "compute")


def _completed(document: Document, job: Job, event: Event | None, layers: Floats) -> tuple[Job, Event | None]:
    """The job with all that it leaves open chosen, and the event with the stations that suit it."""
    job = choices.changed(job, "inversion", **job.inversion.automatic_defaults)
    if job.inversion.band == UNSTATED and event:
        job, event = choices.with_clear_band(document, job, event, layers)
    layout = event.layout if event else _receivers(job)
    if job.inversion.band == UNSTATED and job.synthetic:
        job = choices.with_band(job, layout, layers, scalar_moment(_true_tensor(job.synthetic)))
    for code in job.inversion.windows or () if job.synthetic else ():
        matching_code(document, "inversion.windows", code, layout.codes)
    # What the job states must also suit what was chosen.
    table = choices.with_depths_and_windows(job, layout, layers, event).model_dump(exclude_unset=True)
    return replace(document, table=table).checked(Job), event


def _as_ordinary(document: Document, job: Job, layout: StationLayout) -> str:
    """The completed job's table as JSON, with paths that hold from any folder."""
    table = job.model_dump(mode="json", exclude_unset=True)
    if job.records:
        table["records"]["use"] = list(layout.codes)
    return json.dumps(with_full_paths(table, FILE_KEYS, document.path.parent.absolute()))


def _measured_records(document: Document, job: Job, event: Event, layers: Floats) -> EventRecords:
    stations = usable_stations(document, job, event, layers)
    records, spectra = fitted_records(job, event, stations), station_spectra(job, stations)
    _check_layout(document, job, records.layout, records.weights > 0, records.notes)
    return replace(records, layout=replace(records.layout, signal_to_noise=spectra.signal_to_noise(job.inversion.band)))


def _weighted(job: Job, records: EventRecords) -> EventRecords:
    """By distance, and in time by the stations' windows."""
    layout, weights = records.layout, records.weights
    assert layout.windows is not None
    if job.inversion.weights == "distance":
        depths = job.source.depth
        # An automatic job, and the one that it writes with more depths between the ends, must weigh alike.
        usual = np.sqrt(depths[0] * depths[-1]) if job.inversion.windows else np.median(depths)
        # Surface waves lose their energy as 1/r.
        reach = np.maximum(np.hypot(layout.distances, usual - layout.burials), 1e-6)
        weights = weights * (reach / reach.min())[:, None]
    tapers = window_tapers(records.sampling.times, layout.windows, job.inversion.band[1])
    return replace(records, records=records.records * tapers[:, None], weights=weights, tapers=tapers)


def _receivers(job: Job) -> StationLayout:
    assert job.synthetic
    places = np.array([(each.distance, each.azimuth % 360, each.depth) for each in job.synthetic.receivers], float)
    return StationLayout(tuple(f"R{number:02d}" for number in range(1, len(places) + 1)), *places.T)


def _candidates(document: Document, job: Job, files: Files) -> list[VelocityModel]:
    models: list[VelocityModel] = []
    for number, section in enumerate(job.model, 1):
        path = files.get(f"model[{number}].file", [None])[0]
        name = section.name or (path.stem if path else f"model {number}")
        name += f" ({number})" if any(model.name == name for model in models) else ""
        models.append(VelocityModel(name, layers_of(document, f"model[{number}]", section, path)))
    return models


def _trials(
    job: Job, candidates: list[VelocityModel], base: Floats
) -> tuple[list[VelocityModel], list[tuple[int, float]]]:
    """All models, with those that the robustness study derives from `base`, and each trial's model and depth."""
    models = list(candidates)
    trials = [(number, depth) for number in range(len(models)) for depth in job.source.depth]
    if job.robustness:
        usual = job.synthetic.depth if job.synthetic else job.source.depth[len(job.source.depth) // 2]
        for error in sorted({0.0, *job.robustness.errors}):
            trials.append((len(models), job.robustness.depth or usual))
            models.append(VelocityModel(f"{100 * error:+g}%", perturbed(base, error, job.robustness.above), error))
    return models, trials


def _true_tensor(section: SyntheticSection) -> Floats:
    return np.array([getattr(section.tensor, name) for name in COMPONENTS], float)


def _synthetic_records(document: Document, job: Job, section: SyntheticSection, layers: Floats) -> EventRecords:
    """With white noise, as a fraction of each receiver's peak."""
    tensor, sampling = _true_tensor(section), sampling_of(job)
    if not tensor.any():
        raise document.error("synthetic.tensor", "is zero. Give at least one component, in N m")
    layout = _receivers(job)
    layout = replace(
        layout, windows=np.array([(own.opens, own.closes) for own in station_windows(job, layout, layers)])
    )
    _check_layout(document, job, layout, np.ones((len(layout.codes), 3), bool), ())
    clean = synthetic_records(fundamentals(layers, section.depth, layout, sampling), tensor, layout.azimuths, sampling)
    origin = Origin(job.source.latitude, job.source.longitude)
    noise = np.random.default_rng(section.seed).standard_normal(clean.shape)
    traces = clean + section.noise * abs(clean).max(axis=(1, 2), keepdims=True) * noise
    ratios = np.linalg.norm(traces, axis=(1, 2)) / (
        np.linalg.norm(traces - clean, axis=(1, 2)) + 1e-6 * abs(clean).max()
    )
    return EventRecords(sampling, replace(layout, signal_to_noise=ratios), origin, traces, np.ones(traces.shape[:2]))


def _check_size(document: Document, job: Job) -> None:
    if (samples := samples_needed(job.inversion)) > MOST_SAMPLES:
        reason = f"this window and band need {samples:,} samples, and the limit is {MOST_SAMPLES:,}"
        raise document.error("inversion", f"{reason}. Shorten the window, or lower the band, which is in Hz")
    trials = len(job.model) * len(job.source.depth) + (len(job.robustness.errors) if job.robustness else 0)
    if trials > MOST_TRIALS:
        raise document.error("source.depth", f"the job has {trials:,} trials, and the limit is {MOST_TRIALS:,}")


def _check_layout(document: Document, job: Job, layout: StationLayout, present: Floats, notes: tuple[str, ...]) -> None:
    """Refuses a layout that no medium would help, before any Green's function is computed."""
    unknowns = basis(job.inversion.tensor == "deviatoric")
    # Straight above the source, only these waves remain.
    overhead = np.isin(FUNDAMENTALS, ("EXZ", "DDZ", "DSR", "DST"))
    rows = []
    for distance, azimuth, channels in zip(layout.distances, layout.azimuths, present, strict=True):
        factors = unknowns @ radiation(azimuth)[channels] * (overhead | (distance > 1e-6))
        rows.append(factors.swapaxes(1, 2).reshape(-1, len(unknowns)))
    if (rank := np.linalg.matrix_rank(np.vstack(rows), rtol=1e-3)) < len(unknowns):
        raise document.error(
            "records" if job.records else "synthetic.receivers",
            f"this layout cannot resolve the tensor: {counted(int(present.sum()), 'trace')} from "
            f"{counted(len(layout.codes), 'station')} can fix only {rank} of its {len(unknowns)} components. "
            f"Add horizontal components, or stations at other azimuths. {' '.join(notes[:2])}".rstrip(),
        )
