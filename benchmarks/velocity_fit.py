"""The fit of a layered model: its accuracy, predictions and cost: `python -m benchmarks.velocity_fit DATA_FOLDER`."""

import resource
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np

from benchmarks.measure import Targets, timed
from tests.support.jobs import solve, write
from tests.support.layered import VELOCITIES, fitted, layered_catalogue, layered_job
from tests.support.networks import table_of

UNIFORM = {"vp": 6.0, "vp_vs": 1.73}
# A pick of this weight has no say in its event's location, but gets its residual.
HELD_OUT = "0.001"


def known_layers(targets: Targets, scratch: Path) -> None:
    """All too fast, all too slow, and each velocity one or the other at random."""
    misses, inside = [], []
    for seed in range(8):
        signs = (1, -1)[seed] if seed < 2 else np.random.default_rng(seed).choice([-1, 1], VELOCITIES.shape)
        job = layered_job(scratch, layered_catalogue(200, seed), 1 + 0.1 * signs, seed, graph={"density": 0.03})
        summary = solve(job)
        misses += abs(fitted(summary) / VELOCITIES - 1)[fitted(summary, "_resolved")].tolist()
        for layer, truths in zip(summary["velocity_fit"]["layers"], VELOCITIES.T, strict=True):
            ranges = zip((layer["vp_range"], layer["vs_range"]), truths, strict=True)
            inside += [each[0] <= truth <= each[1] for each, truth in ranges if each]
    targets.check("Layers 10% wrong: resolved, of the 80 velocities that rays reach", len(misses), least=60)
    targets.check("Layers 10% wrong: the worst resolved velocity is off by (%)", 100 * max(misses), most=3)
    targets.check("Layers 10% wrong: 95% ranges that hold the truth (%)", 100 * np.mean(inside), least=85)


def amatrice_job(data: Path) -> dict:
    table = tomllib.loads((data / "job.toml").read_text())
    del table["relocate"]
    return table | {"picks": data / table["picks"], "stations": data / table["stations"]}


def held_out(targets: Targets, data: Path, scratch: Path) -> None:
    """A random fifth of each half's picks is kept from the fit, from the terms and from the locations."""
    for half in (0, 1):
        lines, job = (data / f"half{half}.pha").read_text().splitlines(), amatrice_job(data)
        draws, kept, marked = np.random.default_rng(half).uniform(size=len(lines)), [], []
        for line, draw in zip(lines, draws, strict=True):
            cells, is_held = line.split(), draw < 0.2 and not line.startswith("#")
            kept += [] if is_held else [line]
            marked.append(" ".join([*cells[:2], HELD_OUT, *cells[3:]]) if is_held else line)
        for name, own in (("kept", kept), ("marked", marked)):
            (scratch / f"{name}.pha").write_text("\n".join(own) + "\n")
        is_held = [line.split()[2] == HELD_OUT for line in marked if not line.startswith("#")]
        solve(job | {"picks": scratch / "marked.pha"}, files=(files := {}))
        figures = {"as it is": 1e3 * median_residual(files, is_held)}
        for name, keys in (("published", {"station_terms": {}}), ("fitted", {"velocity": UNIFORM, "velocity_fit": {}})):
            solve(job | {"picks": scratch / "kept.pha"} | keys, files=(files := {}))
            for each in {"station_terms.csv", "velocity-model.csv"} & set(files):
                (scratch / each).write_text(files[each])
            later = {"picks": scratch / "marked.pha", "station_terms": {"file": scratch / "station_terms.csv"}}
            later |= {"velocity": {"layers": scratch / "velocity-model.csv"}} if name == "fitted" else {}
            solve(job | later, files=files)
            figures[name] = 1e3 * median_residual(files, is_held)
        what = f"Amatrice, half {half}: median held-out residual (ms),"
        targets.check(f"{what} published", figures["as it is"])
        targets.check(f"{what} published, with terms", figures["published"])
        targets.check(f"{what} fitted", figures["fitted"], most=figures["published"])


def median_residual(files: dict[str, str], chosen: list[bool]) -> float:
    rows = zip(table_of(files, "residuals.csv"), chosen, strict=True)
    return float(np.nanmedian([abs(float(row["residual_s"] or "nan")) for row, is_chosen in rows if is_chosen]))


def cost(targets: Targets, data: Path, scratch: Path) -> None:
    """In CPU time, of the whole command."""
    seconds, job = [], amatrice_job(data)
    for name, keys in (("plain", {"velocity": UNIFORM}), ("fit", {"velocity": UNIFORM, "velocity_fit": {}})):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        path = write(scratch / f"{name}.toml", job | keys)
        timed("-m", "seisgrid", "run", path, "--out", scratch / name, "--workers", 1)
        seconds.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    targets.check("Amatrice: a plain location in the uniform model (CPU s)", seconds[0])
    targets.check("Amatrice: with the fit, in times that", seconds[1] / seconds[0], most=5)


if __name__ == "__main__":
    targets, amatrice = Targets(), Path(sys.argv[1]).resolve() / "amatrice"
    with tempfile.TemporaryDirectory() as scratch:
        known_layers(targets, Path(scratch))
        held_out(targets, amatrice, Path(scratch))
        cost(targets, amatrice, Path(scratch))
    targets.exit()
