"""Relocation: its cost, how that grows, and its errors: `python -m benchmarks.relocation DATA_FOLDER [EVENTS]`."""

import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measure import Targets, timed
from tests.support import catalogues
from tests.support.jobs import solve, write
from tests.support.networks import table_of

# Of the synthetic fault, so that each event has as many links in a catalogue of any size.
EVENTS_A_KM = 500


def run(job: Path, out: Path):
    return timed("-m", "seisgrid", "run", job, "--out", out, "--workers", 1)


def parkfield(targets: Targets, data: Path, scratch: Path) -> None:
    folder = Path(shutil.copytree(data / "parkfield", scratch / "parkfield", copy_function=shutil.copyfile))
    (folder / "locate.toml").write_text((folder / "relocate.toml").read_text().partition("[station_terms]")[0])
    alone, whole = (run(folder / f"{name}.toml", scratch / name) for name in ("locate", "relocate"))
    rows = catalogues.catalogue_of(scratch / "relocate")
    targets.check("Parkfield: locating (s)", alone.seconds)
    targets.check("Parkfield: terms and relocation add, in times that", whole.seconds / alone.seconds - 1, most=2)
    targets.check(
        "Parkfield: pair error of the first locations (m)", 1e3 * catalogues.parkfield_error(data, rows, "first_")
    )
    targets.check("Parkfield: pair error (m)", 1e3 * catalogues.parkfield_error(data, rows), most=10)


def errors(targets: Targets, scratch: Path) -> None:
    for name, has_correlations in (("Picks alone", False), ("With correlations", True)):
        found = []
        for seed in range(5):
            truth, files, settings = catalogues.fault(300, seed), {}, {}
            if has_correlations:
                blocks = catalogues.correlation_blocks(truth, skips=0.1, seed=seed)
                settings["differential_times"] = catalogues.write_dt_cc(scratch / "dt.cc", blocks)
            solve(catalogues.fault_job(scratch, truth, seed=seed, relocate=settings), files=files)
            rows = table_of(files)
            first, final = (
                catalogues.pair_error(catalogues.places_of(rows, each), truth.sources) for each in ("first_", "")
            )
            found.append((first / final, *catalogues.coverage(rows, truth.sources)))
        gain, epicentre, depth = np.mean(found, axis=0)
        limits = {"least": 85} if has_correlations else {"least": 88, "most": 99}
        targets.check(f"{name}: times smaller pair error", gain, least=3)
        targets.check(f"{name}: relative ellipses that hold the truth (%)", 100 * epicentre, **limits)
        targets.check(f"{name}: relative depth errors that do (%)", 100 * depth, **limits)


def growth(targets: Targets, scratch: Path, events: int) -> None:
    """The smaller catalogue is the middle tenth of the same fault, under the same stations."""
    costs, misses, whole = [], [], catalogues.fault(events, length=events / EVENTS_A_KM)
    for count in (events // 10, events):
        kept, folder = np.sort(np.argsort(abs(whole.sources[:, 1]))[:count]), scratch / str(count)
        truth = replace(whole, sources=whole.sources[kept], times=whole.times[kept])
        folder.mkdir()
        times = catalogues.write_dt_cc(folder / "dt.cc", catalogues.correlation_blocks(truth))
        table = catalogues.fault_job(folder, truth, station_terms={}, relocate={"differential_times": times})
        costs.append(run(write(folder / "job.toml", table), folder / "run"))
        found = catalogues.places_of(catalogues.catalogue_of(folder / "run"))
        targets.check(f"{count:,} events (s)", costs[-1].seconds)
        misses.append(catalogues.pair_error(found, truth.sources))
        targets.check(f"{count:,} events: pair error (m)", 1e3 * misses[-1])
    targets.check("Ten times the events: times the pair error", misses[1] / misses[0], most=1.5)
    targets.check("Ten times the events: times the time", costs[1].seconds / costs[0].seconds, most=12)
    targets.check(f"{events:,} events: largest process (MB)", costs[1].megabytes, most=2000)


if __name__ == "__main__":
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        parkfield(targets, Path(sys.argv[1]), Path(scratch))
        errors(targets, Path(scratch))
        growth(targets, Path(scratch), int(sys.argv[2]) if sys.argv[2:] else 50_000)
    targets.exit()
