"""Silent errors in mine arrays, and the cost of topography: `python -m benchmarks.mines`."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.measure import Targets
from tests.support.arrays import ARRAYS, trial
from tests.support.jobs import memory_file, open_computer, prepare
from tests.support.networks import mine_job, write_rows

EVENTS = 200


def hills(x, y):
    """In km: a massif 2 km high, with ridges of 300 m every 6 km."""
    return 2 * np.exp(-(x**2 + y**2) / 150) + 0.15 * (1 + np.sin(x) * np.cos(y))


def event_seconds(folder: Path, depths: tuple[float, float], has_ground: bool) -> float:
    """Sensors stand on the hills, and sources lie this far beneath them."""
    generator = np.random.default_rng(0)
    sensors, sources = (generator.uniform(-reach, reach, (count, 3)) for reach, count in ((14, 9), (10, EVENTS)))
    sensors[:, 2] = hills(*sensors.T[:2])
    sources[:, 2] = hills(*sources.T[:2]) - generator.uniform(*depths, EVENTS)
    x, y = (each.ravel() for each in np.meshgrid(*[np.linspace(-22, 22, 81)] * 2))
    ground = write_rows(folder / "ground.csv", [("x_km", "y_km", "z_km"), *zip(x, y, hills(x, y), strict=True)])
    region = {"x": [-22, 22], "y": [-22, 22], "z": [-20, 3], **({"topography": ground} if has_ground else {})}
    frozen, _ = prepare(mine_job(folder, sensors, sources, 0.02, "km", region=region))
    computer, started = open_computer("locate", "locate", frozen), time.process_time()
    computer(range(EVENTS), memory_file())
    return (time.process_time() - started) / EVENTS


if __name__ == "__main__":
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        for misfit in ("robust", "l2"):
            silent = []
            for name in ARRAYS:
                runs = [
                    trial(Path(scratch), name, 20, seed, phases, misfit=misfit)
                    for seed, phases in enumerate(["P", "PS"] * 5)
                ]
                flagged, misses = map(np.concatenate, zip(*runs, strict=True))
                silent += list(~flagged & (misses > 3))
                print(f"{misfit}, {name}: {flagged.mean():.0%} flagged, {np.sum(~flagged & (misses > 3))} silent")
            targets.check(
                f"{misfit}: unflagged beyond three errors, of {len(silent):,} (%)", 100 * np.mean(silent), most=1
            )
        for depths in ((0.05, 1.0), (1.0, 10.0)):
            without, under = (event_seconds(Path(scratch), depths, each) for each in (False, True))
            targets.check(
                "An event {:g}-{:g} km under topography: times one without".format(*depths), under / without, most=4
            )
    targets.exit()
