"""A catalogue in known layers, with station delays. Its times owe nothing to the product's rays."""

import numpy as np

from tests.support.catalogues import Fault, fault_job

TOPS = np.array([0.0, 2.0, 5.0, 9.0, 14.0, 60.0])
VELOCITIES = np.array([[4.6, 5.4, 5.9, 6.2, 6.7, 8.0], [2.5, 3.05, 3.4, 3.6, 3.85, 4.5]])


def first_arrivals(speeds, depth, offsets):
    """At the surface: the earliest of the direct wave and the head waves."""
    layer = np.searchsorted(TOPS, depth) - 1
    above = np.diff(np.minimum(TOPS, depth), append=depth)[: layer + 1]
    p = np.sin(np.linspace(0, np.pi / 2, 2000, endpoint=False))[:, None] / speeds[layer]
    vertical = np.sqrt(speeds[: layer + 1] ** -2.0 - p**2)
    times = np.max(p * offsets + (vertical @ above)[:, None], axis=0)
    for below in range(layer + 1, len(TOPS)):
        legs = 2 * np.diff(TOPS)[:below] - np.pad(above, (0, below - layer - 1))
        vertical = np.sqrt(speeds[:below] ** -2.0 - speeds[below] ** -2.0)
        head = offsets / speeds[below] + legs @ vertical
        times = np.where(offsets >= legs @ (1 / vertical) / speeds[below], np.minimum(times, head), times)
    return times


def layered_catalogue(events, seed=0, stations=20, delays=0.1):
    generator = np.random.default_rng(seed)
    sources = generator.uniform([-20, -20, -18], [20, 20, -0.5], (events, 3))
    angles, radii = 2.4 * np.arange(stations), 40 * np.sqrt((np.arange(stations) + 0.5) / stations)
    sites = np.column_stack([radii * np.sin(angles), radii * np.cos(angles), np.zeros(stations)])
    times = [
        [first_arrivals(speeds, -source[2], np.hypot(*(sites - source).T[:2])) for speeds in VELOCITIES]
        for source in sources
    ]
    terms = generator.normal(0, delays, (stations, 2)) * [1, 1.7]
    return Fault(sources, sites, np.swapaxes(times, 1, 2) + terms, terms)


def layered_job(folder, truth, factors=1.1, seed=0, **keys):
    """It starts from the true velocities times the `factors`, which may differ by wave and layer."""
    layers = [{"z": -top, "vp": vp, "vs": vs} for top, vp, vs in np.c_[TOPS, (VELOCITIES * factors).T].tolist()]
    region = {"unit": "km", "x": [-30, 30], "y": [-30, 30], "z": [-25, 0]}
    table = {"region": region, "velocity": {"layer": layers}, "velocity_fit": {}, **keys}
    return fault_job(folder, truth, noise=0.03, seed=seed, **table)


def fitted(summary, suffix=""):
    """A key of the summary's layers, as (wave, layer)."""
    return np.array([[layer[name + suffix] for layer in summary["velocity_fit"]["layers"]] for name in ("vp", "vs")])
