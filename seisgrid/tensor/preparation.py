"""From a job to the frozen study: records, models, and one unit for each model and depth."""

from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.kinds import Workload
from seisgrid.formats.hdf5 import freeze
from seisgrid.formats.quantities import counted
from seisgrid.formats.settings import Document
from seisgrid.tensor.band import samples_needed, sampling_of
from seisgrid.tensor.frozen import COMPONENTS, Layout, Model, Origin, Study
from seisgrid.tensor.greens import FUNDAMENTALS, Greens, estimated_seconds, radiation
from seisgrid.tensor.inversion import windows
from seisgrid.tensor.job import Job, SyntheticSection
from seisgrid.tensor.mechanism import basis
from seisgrid.tensor.models import layers_of, perturbed

MOST_SAMPLES = 16_384
MOST_UNITS = 10_000


def freeze_job(document: Document, files: Mapping[str, list[Path]], frozen: h5py.Group) -> Workload:
    job = document.checked(Job)
    _check_size(document, job)
    models: list[Model] = []
    for number, section in enumerate(job.model, 1):
        path = files.get(f"model[{number}].file", [None])[0]
        name = section.name or (path.stem if path else f"model {number}")
        name += f" ({number})" if any(model.name == name for model in models) else ""
        models.append(Model(name, layers_of(document, f"model[{number}]", section, path)))
    truth = dispersion = true_tensor = None
    if job.synthetic:
        path = files.get("synthetic.model.file", [None])[0]
        truth = layers_of(document, "synthetic.model", job.synthetic.model, path)
        true_tensor = np.array([getattr(job.synthetic.tensor, name) for name in COMPONENTS], float)
        if not true_tensor.any():
            raise document.error("synthetic.tensor", "is zero. Give at least one component, in N m")
        sampling, origin, notes = sampling_of(job), Origin(job.source.latitude, job.source.longitude), tuple[str, ...]()
        layout = _synthetic_layout(job.synthetic)
        greens = Greens(truth, job.synthetic.depth, layout, sampling)
        stations = range(len(layout.codes))
        clean = [windows(true_tensor @ greens.oversampled(n), sampling)[:, sampling.most_lag] for n in stations]
        traces = _with_noise(np.array(clean), job.synthetic)
    else:
        from seisgrid.tensor.records import read_records

        assert job.records
        records = read_records(document, job, job.records, files)
        sampling, origin, notes, layout = records.sampling, records.origin, records.notes, records.layout
        traces = records.traces
    present = ~np.isnan(traces[..., 0])
    _check_layout(document, job, layout, present, notes)
    if job.near_surface:
        from seisgrid.tensor.near_surface import recover_layers

        gather = files.get("near_surface.gather")
        layers, dispersion = recover_layers(document, job.near_surface, gather, models[0].layers, truth)
        models.append(Model(f"{models[0].name} with near-surface layers", layers))
    units = [(number, depth) for number in range(len(models)) for depth in job.source.depth]
    if job.robustness:
        base = models[0].layers if truth is None else truth
        usual = job.synthetic.depth if job.synthetic else job.source.depth[len(job.source.depth) // 2]
        for error in sorted({0.0, *job.robustness.errors}):
            units.append((len(models), job.robustness.depth or usual))
            models.append(Model(f"{100 * error:+g}%", perturbed(base, error, job.robustness.above), error))
    # Surface waves lose their energy as 1/r.
    reach = np.hypot(layout.distances, np.median(job.source.depth))
    weights = present * (reach / reach.min() if job.inversion.weights == "distance" else reach**0)[:, None]
    study = Study(
        sampling=sampling,
        layout=layout,
        origin=origin,
        records=np.nan_to_num(traces),
        units="m/s" if job.records and job.records.is_velocity else "m",
        weights=weights,
        deviatoric=job.inversion.tensor == "deviatoric",
        shifts=job.inversion.shifts,
        models=tuple(models),
        unit_models=np.array([number for number, _ in units]),
        unit_depths=np.array([depth for _, depth in units]),
        notes=notes,
        true_tensor=true_tensor,
        true_layers=truth,
        dispersion=dispersion,
    )
    freeze(frozen, "study", study)
    seconds = float(np.mean([estimated_seconds(model.layers, layout, sampling) for model in models]))
    return Workload(len(units), len(units), "trials", traces.nbytes, 20e3, 2 * traces.nbytes + 3e6, 1, seconds)


def _check_size(document: Document, job: Job) -> None:
    if (samples := samples_needed(job.inversion)) > MOST_SAMPLES:
        problem = f"this window and band need {samples:,} samples, and the limit is {MOST_SAMPLES:,}"
        raise document.error("inversion", f"{problem}. Shorten the window, or lower the band, which is in Hz")
    trials = len(job.model) * len(job.source.depth) + (len(job.robustness.errors) if job.robustness else 0)
    if trials > MOST_UNITS:
        raise document.error("source.depth", f"the job has {trials:,} trials, and the limit is {MOST_UNITS:,}")


def _synthetic_layout(section: SyntheticSection) -> Layout:
    distances, azimuths = np.array([(each.distance, each.azimuth % 360) for each in section.receivers], float).T
    return Layout(tuple(f"R{number:02d}" for number in range(1, len(distances) + 1)), distances, azimuths)


def _with_noise(traces: Floats, section: SyntheticSection) -> Floats:
    """White noise, as a fraction of each receiver's peak."""
    noise = np.random.default_rng(section.seed).standard_normal(traces.shape)
    return traces + section.noise * abs(traces).max(axis=(1, 2), keepdims=True) * noise


def _check_layout(document: Document, job: Job, layout: Layout, present: Floats, notes: tuple[str, ...]) -> None:
    """Refuses a layout that no medium would help, before any Green's function is computed."""
    unknowns = basis(job.inversion.tensor == "deviatoric")
    # Straight above the source, only these waves remain.
    overhead = np.isin(FUNDAMENTALS, ("EXZ", "DDZ", "DSR", "DST"))
    rows = [
        (unknowns @ radiation(azimuth)[channels] * (overhead | (distance > 1e-6)))
        .swapaxes(1, 2)
        .reshape(-1, len(unknowns))
        for distance, azimuth, channels in zip(layout.distances, layout.azimuths, present, strict=True)
    ]
    if (rank := np.linalg.matrix_rank(np.vstack(rows), rtol=1e-3)) < len(unknowns):
        raise document.error(
            "records" if job.records else "synthetic.receivers",
            f"this layout cannot resolve the tensor: {counted(int(present.sum()), 'trace')} from "
            f"{counted(len(layout.codes), 'station')} can fix only {rank} of its {len(unknowns)} components. "
            f"Add horizontal components, or stations at other azimuths. {' '.join(notes[:2])}".rstrip(),
        )
