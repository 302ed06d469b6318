"""The whole command beside the release, on one core: `python -m benchmarks.command RELEASE DATA_FOLDER`.

RELEASE is a folder that holds release 75b7eb0, built: see `make release`.
"""

import compileall
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import obspy
from obspy.io.sac import SACTrace

from benchmarks.measure import Targets, timed
from tests.support.networks import write_rows

ROUNDS = 4
COPIES = 6
CATALOGUE_ROWS = 20_000


def p_records(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if SACTrace.read(path, headonly=True).gcarc < 90]


def with_more_events(station: Path, folder: Path) -> tuple[Path, int]:
    """The job with its P records again in later years, each a little deeper; and how many events that adds."""
    shutil.copytree(station, folder, copy_function=shutil.copyfile)
    (folder / "records").chmod(0o755)
    paths = p_records(station / "records")
    for copy in range(1, COPIES + 1):
        for path in paths:
            trace = SACTrace.read(path)
            trace.nzyear -= 4 * copy
            trace.evdp += 0.3 * copy
            trace.write(str(folder / "records" / f"{copy}-{path.name}"))
    return folder / "paper.toml", COPIES * len(paths) // 3


def with_catalogue(station: Path, folder: Path, others: int) -> Path:
    """The job with its own events in a table, among others of magnitude 4 and up from the same years."""
    traces = [SACTrace.read(path, headonly=True) for path in sorted((station / "records").iterdir())]
    rows = sorted({(float(each.reftime + (each.o or 0)), each.evla, each.evlo, each.evdp, 6.5) for each in traces})
    generator = np.random.default_rng(0)
    drawn = generator.uniform([rows[0][0], -60, -180, 0], [rows[-1][0], 60, 180, 300], (others, 4))
    rows += [(*row, 4 + generator.exponential(0.43)) for row in drawn.tolist()]
    folder.mkdir()
    lines = [(obspy.UTCDateTime(when), *np.round(rest, 4)) for when, *rest in rows]
    write_rows(folder / "events.csv", [("time", "lat", "lon", "depth_km", "mag"), *lines])
    records = f'waveforms = "{station / "records"}"\nevents = "events.csv"'
    (folder / "job.toml").write_text((station / "paper.toml").read_text().replace('waveforms = "records"', records))
    return folder / "job.toml"


def peer_seconds(station: Path) -> float:
    """The `rf` package, from an event's three SAC files to its receiver function, with its travel time left out."""
    import rf

    paths = p_records(station / "records")
    for events in (paths[:3], paths):
        started = time.perf_counter()
        for first in range(0, len(events), 3):
            stream = rf.RFStream([rf.read_rf(str(path), "SAC")[0] for path in events[first : first + 3]])
            for trace in stream:
                trace.stats.onset = trace.stats.starttime + 100
            stream.filter("bandpass", freqmin=0.02, freqmax=2)
            stream.rf("P", rotate="NE->RT", trim=(-25, 90), deconvolve="waterlevel", gauss=0.225, waterlevel=0.01)
    return (time.perf_counter() - started) / (len(paths) / 3)


def best_seconds(runs: dict[str, tuple[Path, Path]], scratch: Path) -> dict[str, float]:
    """Each checkout and job in turn, so that all meet the same load."""
    found = dict.fromkeys(runs, np.inf)
    for _ in range(ROUNDS):
        for name, (checkout, job) in runs.items():
            cost = timed("-m", "seisgrid", "run", job, "--out", scratch / "run", folder=checkout)
            found[name] = min(found[name], cost.seconds)
            shutil.rmtree(scratch / "run")
    return found


if __name__ == "__main__":
    targets, here, release = Targets(), Path.cwd(), Path(sys.argv[1]).resolve()
    # Both as installed, even where Python is told to cache no bytecode.
    for checkout in (here, release):
        compileall.compile_dir(checkout / "seisgrid", quiet=1)
    station = Path(sys.argv[2]).resolve() / "rough" / "thick-crust"
    with tempfile.TemporaryDirectory() as name:
        scratch, peer = Path(name), peer_seconds(station)
        larger, added = with_more_events(station, scratch / "larger")
        runs = {
            "now": (here, station / "paper.toml"),
            "then": (release, station / "paper.toml"),
            "automatic": (here, station / "job.toml"),
            "automatic, then": (release, station / "job.toml"),
            "now, larger": (here, larger),
            "own events": (here, with_catalogue(station, scratch / "own", 0)),
            "catalogue": (here, with_catalogue(station, scratch / "all", CATALOGUE_ROWS)),
        }
        seconds = best_seconds(runs, scratch)
        automatic = timed("-m", "seisgrid", "run", station / "job.toml", "--out", scratch / "run")
    per_event = (seconds["now, larger"] - seconds["now"]) / added
    targets.check("82 events and the reference grid, from records to report (s)", seconds["now"])
    targets.check("Times as long as the release, which has no profile", seconds["now"] / seconds["then"], most=1.2)
    targets.check("The automatic job (s)", seconds["automatic"])
    targets.check("Times as long as the release's", seconds["automatic"] / seconds["automatic, then"], most=1)
    targets.check("Its peak memory (MB)", automatic.megabytes, most=1000)
    targets.check("An added event (ms)", 1e3 * per_event)
    targets.check("Its fraction of the rf package's time", per_event / peer)
    targets.check(
        f"A catalogue of {CATALOGUE_ROWS:,} rows adds (%)",
        100 * (seconds["catalogue"] / seconds["own events"] - 1),
        most=30,
    )
    targets.exit()
