"""False alarms and true corrections of a sensor, at random and real stations: `python -m benchmarks.sensor [DATA]`."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import Targets, in_parallel
from seisgrid.anisotropy.observations.arrivals import first_arrival
from seisgrid.anisotropy.observations.sensor.epochs import wrapped
from tests.support.faults import bent_by_dip, bunched, inspected, misoriented, observed, turned, waves_of
from tests.support.jobs import CRUST, job, mantle
from tests.support.records import events_and_streams, write_sac

DRAWS = 60
TURN = 8
HALVES = 100
IN_A_RAY_FRAME = ("slor", "puyo", "ants", "chsh")


def random_station(seed: int, dip: float, turn: float):
    """70 bunched P events and 12 SKS events with 2% noise, over one random mantle layer."""
    generator = np.random.default_rng(seed)
    (p_from, p_arcs), (sks_from, sks_arcs) = bunched(generator, 70, (32, 88)), bunched(generator, 12, (95, 125))
    truth = [CRUST, mantle(generator.uniform(50, 150), generator.uniform(0.02, 0.05), generator.uniform(0, 180))]
    events = {
        "p_back_azimuths": p_from,
        "p_distances": p_arcs,
        "sks_back_azimuths": sks_from,
        "sks_distances": sks_arcs,
    }
    pairs = events_and_streams(truth, noise=0.02, seed=seed, days=generator.permutation(82), **events)
    strike = generator.uniform(0, 360)
    for (_, stream), back_azimuth, arc in zip(pairs, p_from, p_arcs, strict=False):
        bent_by_dip(stream, back_azimuth, first_arrival(("P",), arc, 100.0).slowness, strike, dip)
    with tempfile.TemporaryDirectory() as folder:
        return observed(job(records=write_sac(Path(folder), turned(pairs, turn)), sks={})).sensor


def drawn(generator, records, count):
    return [records[index] for index in np.sort(generator.permutation(len(records))[:count])]


def real_parts(data: Path, name: str):
    """Of random halves, and of as many sets of 15 events: how many are changed in any way, and how many doubted."""
    ((functions, windows),) = waves_of(data / name / "job.toml").values()
    generator, counts = np.random.default_rng(0), []
    for count in (len(functions) // 2, 15):
        parts = [(drawn(generator, functions, count), drawn(generator, windows, 3)) for _ in range(HALVES)]
        found = [inspected(*part) for part in parts]
        counts.append(np.sum([(is_changed, report.is_doubtful) for report, is_changed in found], axis=0))
    return counts


def real_stations(targets: Targets, data: Path) -> None:
    found = in_parallel(real_parts, [(data, name) for name in IN_A_RAY_FRAME])
    for name, (halves, few) in zip(IN_A_RAY_FRAME, found, strict=True):
        targets.check(f"{name}: of {HALVES} halves, those turned or reversed ({halves[1]} doubted)", halves[0], most=0)
        targets.check(f"{name}: the same, of sets of 15 events ({few[1]} doubted)", few[0])
    array = {code[-4:]: waves[0] for code, waves in waves_of(data / "kaapvaal" / "job.toml").items()}
    (sa75,), (sa29,) = (inspected(array.pop(code))[0].epochs for code in ("SA75", "SA29"))
    targets.check(f"kaapvaal: SA75's azimuth (± {sa75.error}°)", sa75.azimuth * sa75.applied, 267, 273)
    targets.check(f"kaapvaal: SA29's azimuth (± {sa29.error}°), listed as 340°", sa29.azimuth)
    targets.check("kaapvaal: of the other 21, those turned", sum(inspected(own)[1] for own in array.values()), most=0)
    for turn in (20, 120):
        reports = [inspected(misoriented(own, turn))[0] for own in array.values()]
        mended = [any(e.applied and abs(wrapped(e.azimuth - turn, 360)) < 8 for e in each.epochs) for each in reports]
        targets.check(f"kaapvaal: of those, turned by {turn}°, corrected to within 8°", sum(mended), least=19)
    ((functions, _),) = waves_of(data / "bbsr" / "job.toml").values()
    epochs = sorted(inspected(functions)[0].epochs, key=lambda epoch: -epoch.events)
    for epoch, azimuth in zip(epochs, (112, 41), strict=False):
        targets.check(f"bbsr: the azimuth for {epoch.events} events", epoch.azimuth, azimuth - 1, azimuth + 1)


if __name__ == "__main__":
    targets = Targets()
    if sys.argv[1:]:
        real_stations(targets, Path(sys.argv[1]).resolve())
        targets.exit()
    for dip in (0, 15):
        reports = in_parallel(random_station, [(seed, dip, 0) for seed in range(DRAWS)])
        for note in (note for report in reports for note in report.notes):
            print(" ", note)
        alarms = [bool(report.notes) or any(epoch.applied for epoch in report.epochs) for report in reports]
        targets.check(f"Moho dip {dip}°: a false correction or warning (%)", 100 * np.mean(alarms), most=5)
    reports = in_parallel(random_station, [(seed, 15 * (seed % 2), TURN) for seed in range(DRAWS // 2)])
    mended = [
        all(epoch.applied and abs(epoch.azimuth - TURN) < 3 for epoch in each.epochs) and bool(each.epochs)
        for each in reports
    ]
    targets.check(f"A turn of {TURN}°, corrected to within 3° (%)", 100 * np.mean(mended), least=90)
    targets.exit()
