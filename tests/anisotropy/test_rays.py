"""The ray sum against reference arrivals, the exact response of flat layers, and its own symmetries."""

import csv
import json
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from seisgrid.anisotropy.medium import HalfSpace, Layer, Model, UncheckedLayer
from seisgrid.anisotropy.rays.bands import IncidentWaves
from seisgrid.anisotropy.rays.tables import table_of
from seisgrid.anisotropy.rays.tracing import FINE, arrivals, ray_spectra
from seisgrid.anisotropy.response import plane_wave_response

MANTLE = HalfSpace(8.5, 4.72, 3.4)
CRUST = Layer(40, 6.4, 3.7, 2.9)
DIPPING = replace(CRUST, strike=20, dip=15)
UPPER = Layer(60, 8.1, 4.5, 3.3, 0.04, 30)
LOWER = Layer(100, 8.1, 4.5, 3.3, 0.02, 100)
# A `weakest` ray that is usual in sweeps.
FAST = 7e-4
WAVES = [("P", 0.06), ("SV", 0.045)]
AROUND = np.arange(5.0, 360, 45)
DAMPED = np.arange(16) / 32 - 0.02j


def stack(*layers):
    return Model(layers, MANTLE)


def spectra(model, wave="P", slowness=0.06, back_azimuths=AROUND, frequencies=DAMPED, weakest=1e-3, latest=60):
    return ray_spectra([model], wave, slowness, back_azimuths, frequencies, weakest, latest)[0]


def random_model(rng, steepest, count=3):
    layers = []
    for vs in np.sort(rng.uniform(2.5, 4.6, count)):
        fabric = rng.choice([0, 1, 1]) * rng.uniform(-0.1, 0.1)
        layer = Layer(rng.uniform(5, 50), vs * rng.uniform(1.7, 1.85), vs, 1 + vs / 2, fabric, rng.uniform(0, 360))
        dip = rng.choice([0, 1, 1]) * rng.uniform(0, steepest)
        eta = "elliptical" if rng.random() < 0.5 else 1.03
        layers.append(replace(layer, eta=eta, plunge=rng.uniform(-90, 90), strike=rng.uniform(0, 360), dip=dip))
    return stack(*layers)


def test_every_reference_arrival_matches(shared_data):
    models = json.loads((shared_data / "tilted" / "models.json").read_text())
    with (shared_data / "tilted" / "dip_arrivals.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) > 1000
    for (name, wave, *direction), group in groupby(rows, lambda row: tuple(row.values())[:4]):
        layers = tuple(Layer(**layer) for layer in models[name]["layers"])
        model = Model(layers, HalfSpace(**models[name]["half_space"]))
        found = {each.phase: each for each in arrivals(model, wave, *map(float, direction), 2e-6, 60)}
        for row in group:
            expected = [complex(float(row[part]), float(row[f"{part}_imag"])) for part in "RTZ"]
            assert found[row["phase"]].time == pytest.approx(float(row["time_s"]), abs=1e-5), row
            assert found[row["phase"]].amplitude == pytest.approx(expected, abs=1e-5), row


@pytest.mark.parametrize(("wave", "slowness"), [*WAVES, ("P", 0.0), ("SV", 0.0)])
@pytest.mark.parametrize(
    "layers",
    [
        (),
        (CRUST,),
        (CRUST, UPPER, LOWER),
        (replace(CRUST, anisotropy=-0.08, azimuth=300, plunge=45), replace(UPPER, plunge=35, eta="elliptical")),
        (replace(CRUST, anisotropy=0.05, plunge=90), replace(UPPER, anisotropy=1e-12)),
    ],
)
def test_flat_layers_converge_to_the_exact_response(layers, wave, slowness):
    model = stack(*layers)
    exact = plane_wave_response(model, wave, slowness, AROUND[:3], DAMPED)
    coarse, fine = (
        np.abs(spectra(model, wave, slowness, AROUND[:3], weakest=weakest, latest=120) - exact).max()
        for weakest in (1e-2, 1e-7)
    )
    assert fine < 1e-5 * np.abs(exact).max()
    assert fine <= coarse + 1e-12


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("wave", "slowness"), WAVES)
def test_turning_and_mirroring_change_nothing(seed, wave, slowness):
    rng = np.random.default_rng(seed)
    model, turn = random_model(rng, 30), rng.uniform(0, 360)
    turned = stack(*(replace(each, azimuth=each.azimuth + turn, strike=each.strike + turn) for each in model.layers))
    mirrored = stack(*(replace(each, azimuth=-each.azimuth, strike=180 - each.strike) for each in model.layers))
    plain = spectra(model, wave, slowness)
    assert np.abs(plain).max() > 0.01
    np.testing.assert_allclose(spectra(turned, wave, slowness, AROUND + turn), plain, atol=1e-9)
    np.testing.assert_allclose(spectra(mirrored, wave, slowness, -AROUND) * [[[1]], [[-1]], [[1]]], plain, atol=1e-9)


@pytest.mark.parametrize("frequencies", [DAMPED, np.linspace(0.1, 2, 301), [0.3], [0.7, -0.2 - 0.01j, 0, 0.11]])
def test_spectra_are_the_sum_of_the_arrivals(frequencies):
    model, frequencies = stack(DIPPING, UPPER), np.array(frequencies)
    found = arrivals(model, "P", 0.06, 10, 1e-3, 60)
    amplitudes = np.array([each.amplitude for each in found]).T[:, :, None]
    assert np.abs(amplitudes.imag).max() > 0.01
    delays = np.exp(-2j * np.pi * np.outer([each.time for each in found], frequencies))
    expected = (np.where(frequencies.real < 0, amplitudes.conj(), amplitudes) * delays).sum(axis=1)
    np.testing.assert_allclose(spectra(model, back_azimuths=10, frequencies=frequencies)[:, 0], expected, atol=1e-11)


@pytest.mark.parametrize(("wave", "direct"), [("P", "P3.P2.P1"), ("SV", "S3.Sf2.S1")])
def test_latest_counts_from_the_direct_wave(wave, direct):
    model = stack(DIPPING, UPPER)
    times = {each.phase: each.time for each in arrivals(model, wave, 0.05, 70, 1e-3, np.inf)}
    kept = [each.phase for each in arrivals(model, wave, 0.05, 70, 1e-3, 20)]
    assert kept == [phase for phase, time in times.items() if time <= times[direct] + 20]
    assert 6 < len(kept) < len(times)


def test_a_model_does_not_depend_on_its_neighbours():
    models = [
        stack(replace(DIPPING, thickness=crust, dip=dip), replace(UPPER, thickness=mantle))
        for dip in (0, 15)
        for mantle in (60, 0)
        for crust in (50, 20, 35)
    ]
    together = ray_spectra(models, "P", 0.06, AROUND, DAMPED, 1e-3, 25)
    assert np.array_equal(together, [spectra(model, latest=25) for model in models])


def band(wave="P", slowness=0.06, weakest=1e-3, latest=25, back_azimuths=AROUND):
    return IncidentWaves(wave, np.full(len(back_azimuths), slowness), back_azimuths, 0.01, 0.03, 21, weakest, latest)


@pytest.mark.parametrize(("wave", "slowness"), WAVES)
@pytest.mark.parametrize(("layers", "weakest"), [((), 1e-3), ((DIPPING,), 1e-9), ((DIPPING, UPPER), 1e-7)])
def test_a_band_matches_the_plain_spectra(wave, slowness, layers, weakest):
    model = stack(*layers)
    plain = spectra(model, wave, slowness, frequencies=0.01 + 0.03 * np.arange(21), weakest=weakest, latest=40)
    np.testing.assert_allclose(band(wave, slowness, weakest, 40).spectra(table_of([model]))[:, 0], plain, atol=5e-5)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("wave", "slowness"), WAVES)
def test_a_family_gives_each_model_the_bits_of_its_own_search(seed, wave, slowness):
    top, middle, bottom = random_model(np.random.default_rng(seed), 45).layers
    table = table_of(
        [
            stack(replace(top, thickness=a), replace(middle, thickness=b), bottom)
            for b in (70, 4, 0)
            for a in (50, 5, 20)
        ]
    )
    rays = band(wave, slowness)
    assert np.array_equal(rays.spectra(table), np.concatenate([rays.spectra(each[None]) for each in table], axis=1))


def test_a_family_with_too_many_rays_is_searched_model_by_model():
    layers = replace(UPPER, thickness=3, strike=100, dip=3), replace(CRUST, thickness=3, strike=200, dip=2)
    table = table_of([stack(replace(DIPPING, thickness=thickness, dip=2), *layers) for thickness in (30, 4)])
    rays = band(weakest=1e-8, latest=30, back_azimuths=AROUND[:1])
    assert np.array_equal(rays.spectra(table), np.concatenate([rays.spectra(each[None]) for each in table], axis=1))


@pytest.mark.parametrize("rank", [5, 16, 32, 56])
def test_traces_are_the_folded_ratios(rank):
    rng, table = np.random.default_rng(0), table_of([stack(DIPPING, UPPER), stack(CRUST, LOWER)])
    to_traces, weights = rng.normal(size=(len(AROUND), 42, rank)), rng.normal(size=(3, len(AROUND)))
    found = band().spectra(table)
    ratios = np.ascontiguousarray(np.moveaxis(found[:2] / found[2], 0, 2)).view(np.float32)
    expected = weights @ (ratios @ to_traces).reshape(2, len(AROUND), -1)
    np.testing.assert_allclose(band().traces(table, to_traces, weights), expected, atol=1e-4)


def test_sks_energies_count_a_missing_wave_as_radial():
    rays, places = band("SV", 0.18, back_azimuths=np.array([90.0, 270])), np.array([1, 0, 1])
    radial, transverse = np.random.default_rng(0).normal(size=(2, 3, 42)).view(complex)
    table = table_of([stack(replace(CRUST, strike=10, dip=45))])
    along, across = rays.spectra(table)[:2, 0, places]
    assert along.any(axis=1).tolist() == [True, False, True]
    along[1] = 1
    expected = np.sum(abs(transverse * along - radial * across) ** 2 / (abs(along) ** 2 + abs(across) ** 2))
    assert rays.sks_energies(table, places, radial, transverse) == pytest.approx([expected], rel=1e-5)


def test_too_many_rays_lose_only_the_weakest():
    layers = replace(UPPER, thickness=3, strike=100, dip=3), replace(CRUST, thickness=3, strike=200, dip=2)
    models = [stack(replace(DIPPING, thickness=thickness, dip=2), *layers) for thickness in (30, 4)]
    capped = ray_spectra(models, "P", 0.06, 10, DAMPED, 1e-8, 30)
    assert np.array_equal(capped[1], spectra(models[1], back_azimuths=10, weakest=1e-8, latest=30))
    np.testing.assert_allclose(capped[1], spectra(models[1], back_azimuths=10, weakest=1e-4, latest=30), atol=0.02)


@pytest.mark.parametrize(
    "layers",
    [
        (DIPPING, replace(LOWER, thickness=0, dip=30), UPPER),
        (replace(LOWER, thickness=0), DIPPING, UPPER),
        (replace(DIPPING, thickness=15, strike=200, dip=40), replace(DIPPING, thickness=25), UPPER),
        (DIPPING, replace(UPPER, thickness=20), replace(UPPER, thickness=40)),
    ],
)
def test_empty_layers_and_interfaces_without_contrast_change_nothing(layers):
    assert np.array_equal(spectra(stack(*layers)), spectra(stack(DIPPING, UPPER)))


def test_a_layer_like_the_half_space_only_delays():
    delay = 30 * np.sqrt(MANTLE.vp**-2 - 0.06**2)
    delayed = spectra(stack(DIPPING, Layer(30, MANTLE.vp, MANTLE.vs, MANTLE.density, dip=10)))
    np.testing.assert_allclose(delayed, spectra(stack(DIPPING)) * np.exp(-2j * np.pi * DAMPED * delay), atol=1e-12)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("wave", "slowness"), WAVES)
def test_vanishing_anisotropy_gives_the_isotropic_rays(seed, wave, slowness):
    layers = random_model(np.random.default_rng(seed), 45, count=2).layers
    limits = {"weakest": 1e-6, "latest": 12}
    weak, none = (
        spectra(stack(*(replace(each, anisotropy=size, eta=1.0) for each in layers)), wave, slowness, **limits)
        for size in (1e-13, 0)
    )
    np.testing.assert_allclose(weak, none, atol=2e-4)


@pytest.mark.parametrize("offset", [0, 1e-9, 1e-7, 1e-6, 1e-4])
def test_a_ray_along_the_axis_is_like_its_neighbours(offset):
    speed = np.sqrt(UPPER.constants[3] / UPPER.density)
    plunge = np.degrees(np.arccos(0.045 * speed))
    on, near = (
        spectra(stack(DIPPING, replace(UPPER, plunge=plunge + each)), "SV", 0.045, UPPER.azimuth, weakest=1e-6)
        for each in (offset, 1e-3)
    )
    np.testing.assert_allclose(on, near, atol=1e-4)


@pytest.mark.parametrize(("wave", "fastest"), [("P", MANTLE.vp), ("SV", MANTLE.vs)])
def test_steep_dips_and_grazing_rays_stay_finite(wave, fastest):
    rng = np.random.default_rng(1)
    models = [random_model(rng, 45) for _ in range(40)]
    slownesses = np.linspace(0, 1 / fastest, 12)
    found = ray_spectra(models, wave, slownesses, rng.uniform(0, 360, 12), [0, 0.5], 3e-3, 40)
    assert 1 < np.abs(found).max() < 100


def test_a_wave_that_misses_the_deepest_interface_gives_nothing():
    model = stack(replace(CRUST, strike=0, dip=45))
    assert arrivals(model, "P", 0.1, 90) == []
    assert not spectra(model, slowness=0.1, back_azimuths=90).any()
    assert spectra(model, slowness=0.1, back_azimuths=270).any()


@pytest.mark.parametrize("mantle", [(), (UPPER, LOWER)])
@pytest.mark.parametrize("dip", [5, 10, 20])
def test_fast_receiver_functions_are_near_fine_ones(mantle, dip):
    model, frequencies = stack(replace(DIPPING, dip=dip), *mantle), np.arange(128) / 128
    times = np.arange(-1, 25, 0.25)
    transform = np.exp(2j * np.pi * np.outer(frequencies, times) - (np.pi * frequencies[:, None]) ** 2)

    def varying_part(weakest):
        response = spectra(model, back_azimuths=np.arange(5, 360, 30), frequencies=frequencies, weakest=weakest)
        traces = (response[:2] / response[2] @ transform).real
        return traces - traces.mean(axis=1, keepdims=True)

    fine = varying_part(FINE)
    assert np.linalg.norm(varying_part(FAST) - fine) < 0.015 * np.linalg.norm(fine)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"wave": "SH"}, "wave must be"),
        ({"slownesses": -0.01}, "at least 0"),
        ({"back_azimuths": np.nan}, "finite"),
        ({"weakest": 0}, "weakest must be"),
        ({"models": [stack(CRUST), stack(CRUST, UPPER)]}, "same number of layers"),
        ({"models": [stack(UncheckedLayer(40, 6.4, 3.7, 2.9, dip=np.nan))]}, "not finite"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    sound = {"models": [stack(CRUST)], "wave": "P", "slownesses": 0.06, "back_azimuths": 0, "frequencies": [1]}
    with pytest.raises(ValueError, match=message):
        ray_spectra(**sound | change)
