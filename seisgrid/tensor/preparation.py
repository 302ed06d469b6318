"""From a job to the stored problem: records, models, and one trial for each model and depth."""

from dataclasses import replace

import h5py
import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.identity import Files
from seisgrid.batch.kinds import Workload
from seisgrid.formats.hdf5 import store
from seisgrid.formats.text.quantities import counted
from seisgrid.formats.text.settings import Document
from seisgrid.tensor.analysis.inversion import windows
from seisgrid.tensor.forward.band import samples_needed, sampling_of
from seisgrid.tensor.forward.greens import FUNDAMENTALS, estimated_seconds, fundamentals, oversampled, radiation
from seisgrid.tensor.forward.layers import layers_of, perturbed
from seisgrid.tensor.forward.mechanism import basis
from seisgrid.tensor.job import Job, SyntheticSection
from seisgrid.tensor.problem import COMPONENTS, EventRecords, Origin, StationLayout, TensorProblem, VelocityModel

MOST_SAMPLES = 16_384
MOST_TRIALS = 10_000


def prepare_job(document: Document, files: Files, inputs: h5py.Group) -> Workload:
    job = document.checked(Job)
    _check_size(document, job)
    models, truth, dispersion = _candidates(document, job, files), None, None
    if job.synthetic:
        path = files.get("synthetic.model.file", [None])[0]
        truth = layers_of(document, "synthetic.model", job.synthetic.model, path)
        records = _synthetic_records(document, job, job.synthetic, truth)
    else:
        from seisgrid.tensor.observations.records import read_records

        assert job.records
        records = read_records(document, job, job.records, files)
        _check_layout(document, job, records.layout, records.weights > 0, records.notes)
    if job.near_surface:
        from seisgrid.tensor.observations.near_surface import recover_layers

        gather = files.get("near_surface.gather")
        layers, dispersion = recover_layers(document, job.near_surface, gather, models[0].layers, truth)
        models.append(VelocityModel(f"{models[0].name} with near-surface layers", layers))
    models, trials = _trials(job, models, models[0].layers if truth is None else truth)
    # Surface waves lose their energy as 1/r.
    reach = np.hypot(records.layout.distances, np.median(job.source.depth))
    if job.inversion.weights == "distance":
        records = replace(records, weights=records.weights * (reach / reach.min())[:, None])
    problem = TensorProblem(
        **vars(records),
        units="m/s" if job.records and job.records.is_velocity else "m",
        deviatoric=job.inversion.tensor == "deviatoric",
        shifts=job.inversion.shifts,
        models=tuple(models),
        trial_models=np.array([number for number, _ in trials]),
        trial_depths=np.array([depth for _, depth in trials]),
        true_tensor=_true_tensor(job.synthetic) if job.synthetic else None,
        true_layers=truth,
        dispersion=dispersion,
        band=tuple(job.inversion.band),
        duration=1 / job.source.frequency if job.source.frequency else job.source.duration,
    )
    store(inputs, "problem", problem)
    seconds = float(np.mean([estimated_seconds(model.layers, problem.layout, problem.sampling) for model in models]))
    size = records.records.nbytes
    kept = 4 * len(problem.sensors) * len(FUNDAMENTALS) * problem.sampling.count
    return Workload(len(trials), len(trials), "trials", size + kept, 20e3, 2 * size + 3e6, 1, seconds)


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
    distances, azimuths = np.array([(each.distance, each.azimuth % 360) for each in section.receivers], float).T
    layout = StationLayout(tuple(f"R{number:02d}" for number in range(1, len(distances) + 1)), distances, azimuths)
    _check_layout(document, job, layout, np.ones((len(distances), 3), bool), ())
    responses = fundamentals(layers, section.depth, layout, sampling)
    greens = (oversampled(own, azimuth, sampling) for own, azimuth in zip(responses, azimuths, strict=True))
    clean = np.array([windows(tensor @ each, sampling)[:, sampling.most_lag] for each in greens])
    origin = Origin(job.source.latitude, job.source.longitude)
    noise = np.random.default_rng(section.seed).standard_normal(clean.shape)
    traces = clean + section.noise * abs(clean).max(axis=(1, 2), keepdims=True) * noise
    return EventRecords(sampling, layout, origin, traces, np.ones(traces.shape[:2]))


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
