"""A synthetic fault in an Earth that the job's model does not describe, and the measures of a relocated catalogue."""

import csv
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from seisgrid.formats.models.frames import Frame
from tests.support.jobs import write
from tests.support.networks import columns_of, local, write_rows


@dataclass(frozen=True)
class Fault:
    """Places are in km with z up. `times` and `terms` run over (events,) stations, and P and S."""

    sources: np.ndarray
    stations: np.ndarray
    times: np.ndarray
    terms: np.ndarray


def fault(events, seed=0, length=6.0, stations=20, delays=0.1, is_wrong=True):
    """In the wrong Earth vp is 5.2 + 0.09 z, and each station's delay also changes along the fault."""
    generator = np.random.default_rng(seed)
    along, down = generator.uniform(-length / 2, length / 2, events), generator.uniform(5, 9, events)
    sources = np.column_stack([0.8 * along + 0.1 * (down - 7), 0.6 * along, -down])
    angles, radii = 2.4 * np.arange(stations), (22 + length / 2) * np.sqrt((np.arange(stations) + 0.5) / stations)
    sites = np.column_stack([radii * np.sin(angles), radii * np.cos(angles), np.zeros(stations)])
    squares = np.sum((sources[:, None] - sites) ** 2, axis=-1)
    p = (
        np.arccosh(1 + 0.09**2 * squares / (2 * 5.2 * (5.2 + 0.09 * down[:, None]))) / 0.09
        if is_wrong
        else np.sqrt(squares) / 5.6
    )
    terms = generator.normal(0, delays, (stations, 2)) * [1, 1.7]
    p += is_wrong * 0.02 * np.sin(along[:, None] / 5 + generator.uniform(0, 6, stations))
    return Fault(sources, sites, p[..., None] * [1, 1.78 if is_wrong else 1.73] + terms, terms)


def in_rough_earth(truth, seed=0, roughness=0.03):
    """With a slowness that varies by that fraction, in waves of 10 to 300 km. Rays stay straight."""
    generator = np.random.default_rng([seed, 3])
    waves = generator.normal(size=(3, 30)) * np.geomspace(0.012, 0.36, 30)
    along = np.linspace(truth.sources[:, None], truth.stations, 20)
    slower = np.cos(along @ waves + generator.uniform(0, 7, 30)).sum(axis=-1).mean(axis=0) / np.sqrt(15)
    return replace(truth, times=truth.times * (1 + roughness * slower[..., None]))


def fault_job(folder, truth, noise=0.01, share=0.7, seed=0, **keys):
    """Each event has a random `share` of the picks. Its times are relative, with the origin at 0."""
    generator = np.random.default_rng([seed, 1])
    times = truth.times + generator.normal(0, noise, truth.times.shape) * [1, 1.5]
    picked = np.argwhere(generator.uniform(size=times.shape) < share).tolist()
    rows = (
        (event, f"S{station}", "PS"[wave], round(times[event, station, wave], 5)) for event, station, wave in picked
    )
    reach = abs(truth.sources).max() + 5
    return {
        "kind": "locate",
        "picks": write_rows(folder / "picks.csv", [("event_id", "station", "phase", "relative_time_s"), *rows]),
        "stations": write_rows(
            folder / "stations.csv",
            [("station", "x_km", "y_km", "z_km"), *((f"S{n}", *each) for n, each in enumerate(truth.stations))],
        ),
        "pick_error": 0.05,
        "region": {"unit": "km", "x": [-reach, reach], "y": [-reach, reach], "z": [-20, 0]},
        "velocity": {"vp": 5.6, "vp_vs": 1.73},
        **keys,
    }


def correlation_blocks(truth, noise=0.001, skips=0.0, partners=6, seed=0):
    """For each near pair: its events, and rows of station, time, weight and phase. A cycle lasts 0.1 s."""
    generator = np.random.default_rng([seed, 2])
    near = KDTree(truth.sources).query(truth.sources, partners + 1)[1][:, 1:]
    for pair in sorted({tuple(sorted((event, int(other)))) for event, others in enumerate(near) for other in others}):
        seconds = truth.times[pair[0]] - truth.times[pair[1]] + generator.normal(0, noise, truth.terms.shape)
        seconds += 0.1 * generator.choice([-1, 0, 1], seconds.shape, p=[skips / 2, 1 - skips, skips / 2])
        measured = np.argwhere(generator.uniform(size=seconds.shape) < 0.5)
        yield pair, [(f"S{station}", round(seconds[station, wave], 5), 0.9, "PS"[wave]) for station, wave in measured]


def write_dt_cc(path, blocks, otc=0.0):
    lines = (line for pair, rows in blocks for line in [("#", *pair, otc), *rows])
    path.write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))
    return path


def catalogue_of(run):
    with (run / "catalog.csv").open() as stream:
        return list(csv.DictReader(stream))


def places_of(rows, prefix=""):
    return columns_of(rows, *(f"{prefix}{axis}_km" for axis in "xyz"))


def pair_error(found, truth, within=None):
    """The median error, in km, of the vector between two events `within` a distance, or else nearest neighbours."""
    tree = KDTree(truth)
    one, other = tree.query_pairs(within, output_type="ndarray").T if within else tree.query(truth, 2)[1].T
    misses = found - truth
    return float(np.median(np.nan_to_num(np.linalg.norm(misses[one] - misses[other], axis=1), nan=np.inf)))


def coverage(rows, truth):
    """How often the relative ellipse, and the relative depth error, hold an event's miss about its neighbours'."""
    found = places_of(rows)
    misses = found - truth
    misses -= misses[KDTree(found).query(found, 6)[1][:, 1:]].mean(axis=1)
    major, minor, azimuth, depth = columns_of(
        rows, "relative_major_km", "relative_minor_km", "relative_azimuth", "relative_depth_error_km"
    ).T
    turned = (misses[:, 1] + 1j * misses[:, 0]) * np.exp(-1j * np.radians(azimuth))
    return float(np.mean(np.hypot(turned.real / major, turned.imag / minor) < 1)), float(
        np.mean(abs(misses[:, 2]) < depth)
    )


def parkfield_error(data, rows, prefix=""):
    """The pair error against hypoDD, of the events that it puts under 100 m apart."""
    theirs, frame = np.loadtxt(data / "parkfield" / "ref_hypodd.reloc", usecols=range(4)), Frame(36, -120.5)
    ours = {row["event_id"]: {key: row[prefix + key] for key in ("lat", "lon", "depth_km")} for row in rows}
    return pair_error(local([ours[f"{name:.0f}"] for name in theirs[:, 0]], frame), frame.to_points(theirs[:, 1:]), 0.1)


def write_relocation_job(folder):
    """A small job with every stage: one round of terms, and a cluster in several blocks."""
    folder.mkdir(exist_ok=True)
    truth = fault(60)
    write_dt_cc(folder / "dt.cc", correlation_blocks(truth))
    keys = {"station_terms": {"rounds": 1}, "relocate": {"differential_times": "dt.cc", "largest_block": 40}}
    table = fault_job(folder, truth, graph={"density": 0.08}, **keys)
    return write(folder / "job.toml", table | {"picks": "picks.csv", "stations": "stations.csv"})
