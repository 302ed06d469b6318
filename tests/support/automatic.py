"""Automatic jobs, and their stations in this process: whole, halved or shuffled, and with real noise."""

from dataclasses import dataclass, replace
from unittest import mock

import numpy as np

from seisgrid.anisotropy import kind
from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.observations import station
from seisgrid.anisotropy.observations.crust.comparison import crust_under
from seisgrid.anisotropy.observations.data.prepared import Observations
from seisgrid.anisotropy.observations.inputs.index import index_stations
from seisgrid.anisotropy.observations.inputs.loading import load_station
from seisgrid.anisotropy.observations.receiver_functions.harmonics import filter_by_azimuth
from seisgrid.anisotropy.profile.backgrounds import plausible_backgrounds, stated_background
from seisgrid.anisotropy.profile.harmonics import region_halves
from seisgrid.anisotropy.profile.station import depth_profile
from seisgrid.anisotropy.selection.choice import select_model
from seisgrid.anisotropy.selection.start import preparing_document
from tests.support.faults import bunched
from tests.support.jobs import CRUST, MANTLE, document_of, mantle, solve


def automatic(truth, seed=0, p_events=70, sks_events=12, noise=0.02, **tables):
    """A synthetic job with no layers, and with bunched events."""
    generator = np.random.default_rng([7, seed])
    (p_from, p_arcs), (sks_from, sks_arcs) = (
        bunched(generator, p_events, (32, 88)),
        bunched(generator, sks_events, (95, 125)),
    )
    events = {
        "p_back_azimuths": p_from,
        "p_distances": p_arcs,
        "sks_back_azimuths": sks_from,
        "sks_distances": sks_arcs,
    }
    synthetic = {"layer": truth, "half_space": MANTLE, **events, "noise": noise, "noise_spread": 10, "seed": seed}
    return {"kind": "anisotropy", "synthetic": synthetic, **tables}


def small_automatic():
    """One tilted layer, at 200° and plunging 40°."""
    return automatic(
        [CRUST, {**mantle(70, 0.05, 200), "plunge": 40}],
        1,
        16,
        4,
        0.005,
        rf={"window": [-1, 15]},
        sks={},
        storage={"max_models": 0},
    )


@dataclass(frozen=True)
class PreparedStation:
    """`job` is the ordinary one that prepared it, and `functions` are its receiver functions."""

    seen: Observations
    job: Job
    functions: list

    @property
    def backgrounds(self):
        return plausible_backgrounds(stated_background(self.job.grid()), self.seen.crust)

    def profile(self):
        return depth_profile(self.seen.rf, self.seen.rf_diagnostics, self.backgrounds, None)

    def selection(self):
        return select_model(self.seen, self.backgrounds[0])

    def summary(self):
        """Of the whole automatic job, with these observations in place of its own."""
        with mock.patch("seisgrid.anisotropy.stages.prepare.observe", lambda *_: self.seen):
            return solve(automatic([CRUST], 0, 1, 1, storage={"max_models": 0}))

    def with_functions(self, functions):
        """As if these were all its records, so with a crust of its own and no SKS."""
        crust, grid = crust_under(functions, self.job, self.seen.sensor.follows_the_ray), self.job.grid()
        grid = grid if crust.factors is None else grid.with_crust_scaled(*crust.factors)
        rf, checks = filter_by_azimuth(functions, self.job.rf, grid.middle_model(), own_rays=True)
        seen = replace(self.seen, rf=rf, rf_diagnostics=checks, crust=crust, sks=None)
        return PreparedStation(seen, self.job, functions)

    def halves(self):
        parts = region_halves(self.seen.rf.back_azimuths, self.seen.rf_diagnostics.slownesses)
        return [self.with_functions([self.functions[event] for event in part]) for part in parts]

    def shuffled(self, seed):
        angles = np.random.default_rng(seed).permutation([each.back_azimuth for each in self.functions]).tolist()
        dealt = zip(self.functions, angles, strict=True)
        return self.with_functions([replace(each, back_azimuth=angle) for each, angle in dealt])

    def with_noise_of(self, real, seed):
        """Each receiver function gains what one of a `real` station's holds long before P, with a random sign."""
        generator, noisy = np.random.default_rng(seed), []
        for each in self.functions:
            donor = real.functions[generator.integers(len(real.functions))]
            quiet = donor.traces[:, (donor.lags > -50) & (donor.lags < -5)]
            noise = np.pad(quiet, ((0, 0), (len(each.lags), len(each.lags))), "reflect")
            first = len(each.lags) - np.searchsorted(each.lags, -8)
            noisy.append(
                replace(each, traces=each.traces + generator.choice([-1, 1]) * noise[:, first:][:, : len(each.lags)])
            )
        made = self.with_functions(noisy)
        return replace(made, seen=replace(made.seen, sks=self.seen.sks))


def prepared(source, code=None):
    """A job's one station, or that with this code."""
    document = document_of(source)
    is_automatic = document.checked(Job).is_automatic
    job = (preparing_document(document) if is_automatic else document).checked(Job)
    index = index_stations(document, job, kind.identify(document).files)
    (files,) = (each for each in index.stations if code is None or each.code.endswith(code))
    with mock.patch.object(station, "crust_under", wraps=crust_under) as spy:
        seen = station.observe(load_station(files, index.catalogue, job), (), job, is_automatic=is_automatic)
    return PreparedStation(seen, job, list(spy.call_args.args[0]) if spy.called else [])


def holds(extent, value, period=None):
    """Whether a range holds the value. That of an angle runs clockwise."""
    if period:
        return (value - extent[0]) % period <= (extent[1] - extent[0]) % period
    return extent[0] <= value <= extent[1]
