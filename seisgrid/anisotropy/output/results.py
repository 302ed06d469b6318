"""Writes one station's answer into results.h5, beside the misfits."""

from collections.abc import Mapping, Sequence

import h5py
import numpy as np

from seisgrid.anisotropy.analysis.inversion import Inversion
from seisgrid.anisotropy.analysis.stores import view_suffix
from seisgrid.anisotropy.fitting.noise_statistics import Harmonics
from seisgrid.anisotropy.fitting.posterior import DepthHistograms
from seisgrid.anisotropy.grid import UNITS, Grid
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.misfit import RfData, SksData
from seisgrid.anisotropy.observations.data.prepared import EventUse, MeasuredCrust, RfDiagnostics
from seisgrid.anisotropy.profile.backgrounds import ps_delays
from seisgrid.anisotropy.profile.station import DepthProfile
from seisgrid.anisotropy.sweep.block_summary import Models
from seisgrid.formats.hdf5 import write_array, write_axis

_TERMS = ["1", "cos phi", "sin phi", "cos 2phi", "sin 2phi"]


def write_results(inversion: Inversion, results: h5py.Group) -> None:
    grid, observations = inversion.sweep.grid, inversion.observations
    azimuth_names = [axis.name for axis in grid.azimuth_axes]
    results.attrs["verdict"] = inversion.answer.verdict or ""
    for name, found in inversion.distributions.items():
        minima = inversion.block_summary.minima[name]
        meaning = f"least C_{name.upper()} with these azimuths"
        write_array(results, f"min_{name}", minima.cells.reshape(grid.cell_shape), azimuth_names, "1", meaning)
        for view, counts in found.maps.items():
            layers = view_suffix(grid, view)
            meaning = f"models with these azimuths and C_{name.upper()} up to the level"
            write_array(results, f"q_{name}{layers}", counts, [azimuth_names[index] for index in view], "1", meaning)
            results[f"q_{name}{layers}"].attrs["level"] = found.level
        _write_models(results.create_group(f"best_{name}"), grid, minima.leaders)
    if inversion.block_summary.front:
        _write_models(results.create_group("pareto"), grid, inversion.block_summary.front)
    if inversion.bootstrap:
        _write_replicates(results.create_group("bootstrap"), grid, inversion.bootstrap.models)
    if inversion.answer.posterior and inversion.answer.posterior.by_depth:
        _write_histograms(results.create_group("depth_profile"), inversion.answer.posterior.by_depth)
    if inversion.profile:
        _write_profile(results.create_group("profile"), inversion.profile)
    if observations.crust:
        _write_crust(results.create_group("crust"), observations.crust)
    _write_events(results.create_group("events"), observations.uses)
    if observations.rf and observations.rf_diagnostics:
        group = results.create_group("rf")
        _write_rf(group, observations.rf, observations.rf_diagnostics, observations.used("rf"))
        synthetic = observations.rf.synthetic(inversion.answer.types["rf"].best.model)
        write_array(group, "synthetic", synthetic, ("component", "harmonic", "time"), "1", "of the best RF model")
        _write_harmonics(group, observations.rf_diagnostics, inversion.answer.types["rf"].statistics.harmonics)
    if observations.sks:
        _write_sks(results.create_group("sks"), observations.sks, observations.used("sks"))


def _write_models(group: h5py.Group, grid: Grid, models: Models) -> None:
    write_axis(group, "model", models.numbers)
    for name, values in models.misfits.items():
        write_array(group, f"c_{name}", values, ("model",), "1")
    indices = np.unravel_index(models.numbers, [len(axis.values) for axis in grid.axes])
    for axis, index in zip(grid.axes, indices, strict=True):
        write_array(group, axis.name, axis.values[index], ("model",), UNITS[axis.parameter])


def _write_replicates(group: h5py.Group, grid: Grid, models: Mapping[str, Sequence[Model]]) -> None:
    write_axis(group, "optimum", list(models))
    write_axis(group, "replicate", np.arange(len(next(iter(models.values())))))
    for axis in grid.axes:
        values = [[getattr(model.layers[axis.layer], axis.parameter) for model in each] for each in models.values()]
        write_array(group, axis.name, values, ("optimum", "replicate"), UNITS[axis.parameter])


def _write_histograms(group: h5py.Group, profile: DepthHistograms) -> None:
    write_axis(group, "depth", profile.depths, "km")
    for name, edges, fractions in (
        ("azimuth", profile.azimuth_edges, profile.axes),
        ("anisotropy", profile.strength_edges, profile.strengths),
    ):
        write_axis(group, name, (edges[:-1] + edges[1:]) / 2, UNITS[name])
        write_array(group, f"p_{name}", fractions.astype(np.float32), ("depth", name), "1", "probability of each bin")


def _write_profile(group: h5py.Group, profile: DepthProfile) -> None:
    kernels, axes = profile.kernels, ("harmonic", "part", "depth")
    group.attrs["moho"] = kernels.edges[kernels.crustal]
    write_axis(group, "depth", kernels.depths, "km")
    write_axis(group, "harmonic", [1, 2])
    write_axis(group, "part", ["real", "imaginary"])
    write_array(group, "top", kernels.edges[:-1], ("depth",), "km", "of each cell")
    write_array(group, "delay", ps_delays(kernels.background, kernels.depths), ("depth",), "s", "of Ps at 0.06 s/km")
    write_array(group, "limit", profile.limits, ("depth",), "1", "least jump in c2 at the cell's top that is found")
    halves = {f"_half{number}": each for number, each in enumerate(profile.halves, 1)}
    for suffix, each in {"": profile.from_rf, "_with_sks": profile.with_sks, **halves}.items():
        if each:
            write_array(group, f"c{suffix}", each.mean, axes, "1", "c1 and c2")
            write_array(group, f"error{suffix}", each.errors, axes, "1", "standard error")
    for name in ("row", "column"):
        write_axis(group, name, np.arange(profile.from_rf.mean.size))
    write_array(
        group, "covariance", profile.from_rf.covariance.astype(np.float32), ("row", "column"), "1", "of c, flattened"
    )


def _write_crust(group: h5py.Group, crust: MeasuredCrust) -> None:
    write_axis(group, "thickness", crust.thicknesses, "km")
    write_axis(group, "vp_vs", crust.ratios, "1")
    write_array(group, "stack", crust.stack, ("thickness", "vp_vs"), "1", "H-kappa stack")


def _write_harmonics(group: h5py.Group, diagnostics: RfDiagnostics, harmonics: Harmonics | None) -> None:
    assert harmonics
    write_axis(group, "term", _TERMS)
    write_array(group, "terms", diagnostics.coefficients, ("component", "term", "time"), "1")
    write_array(group, "term_error", harmonics.errors, ("component", "term"), "1", "standard error")


def _write_events(group: h5py.Group, uses: Sequence[EventUse]) -> None:
    write_axis(group, "row", np.arange(len(uses)))
    write_array(group, "used", np.array([use.used for use in uses], np.int8), ("row",))
    columns = {"event": "", "phase": "", "note": "", "back_azimuth": "degree", "distance": "degree", "snr": "1"}
    for name, units in columns.items():
        write_array(group, name, [getattr(use, name) for use in uses], ("row",), units)


def _write_rays(group: h5py.Group, uses: Sequence[EventUse], slownesses: np.ndarray) -> None:
    write_axis(group, "record", np.arange(len(uses)))
    write_axis(group, "component", ["R", "T"])
    write_array(group, "event", [use.event for use in uses], ("record",))
    write_array(group, "phase", [use.phase for use in uses], ("record",))
    write_array(group, "back_azimuth", [use.back_azimuth for use in uses], ("record",), "degree")
    write_array(group, "slowness", slownesses, ("record",), "s/km")


def _write_rf(group: h5py.Group, data: RfData, diagnostics: RfDiagnostics, uses: Sequence[EventUse]) -> None:
    _write_rays(group, uses, diagnostics.slownesses)
    group.attrs["reference_slowness"] = data.slowness
    write_axis(group, "lag", diagnostics.times, "s")
    write_axis(group, "time", data.times, "s")
    write_axis(group, "harmonic", _TERMS[data.terms])
    write_array(group, "receiver_function", diagnostics.traces, ("record", "component", "lag"), "1", "before moveout")
    write_array(group, "observed", data.harmonics, ("component", "harmonic", "time"), "1", "after the filter")


def _write_sks(group: h5py.Group, data: SksData, uses: Sequence[EventUse]) -> None:
    _write_rays(group, uses, data.slownesses)
    write_array(group, "weight", data.relative_weights, ("record",), "1", "share of the squared misfit")
    write_array(
        group, "is_recorded", data.is_recorded, ("record",), "", "else the spectra are made from a published row"
    )
    write_axis(group, "frequency", data.frequencies, "Hz")
    spectra = np.stack([data.radial, data.transverse], axis=1)
    for name, part in (("real", spectra.real), ("imag", spectra.imag)):
        write_array(group, f"spectrum_{name}", part, ("record", "component", "frequency"), "1")
