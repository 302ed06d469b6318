"""The crust at real stations, from all their events, from halves and from eight: `python -m benchmarks.crust DATA`."""

import csv
import sys
from pathlib import Path

import numpy as np

from benchmarks.measure import Targets
from seisgrid.anisotropy.observations.crust.comparison import crust_under
from tests.support.faults import observed
from tests.support.jobs import job, mantle
from tests.support.real import crust_inputs

STATIONS = ("mmpy", "slor", "puyo", "ants", "chsh", "bbsr")
DRAWS, FEW, SYNTHETIC = 10, 8, 40


def overlap(first, second) -> bool:
    ranges = np.array([[each.thickness_range, each.vp_vs_range] for each in (first, second)])
    return bool(np.all(ranges[..., 0].max(axis=0) <= ranges[..., 1].min(axis=0)))


def kaapvaal(targets: Targets, folder: Path) -> None:
    rows = csv.DictReader((folder / "ref_moho.csv").read_text().splitlines())
    reference = {row["station"]: float(row["moho_km"]) for row in rows}
    crusts = {code: crust_under(*inputs) for code, inputs in crust_inputs(folder / "job.toml").items()}
    offsets = np.array([abs(crusts[code].thickness - km) for code, km in reference.items()])
    resolved = np.array([not crusts[code].doubt for code in reference])
    targets.check(f"kaapvaal, {len(offsets)} stations: within 4 km (%)", 100 * np.mean(offsets <= 4), least=50)
    targets.check("Resolved (%)", 100 * resolved.mean(), least=20)
    targets.check("Resolved, and over 5 km off", np.sum(offsets[resolved] > 5), most=1)


def parts(targets: Targets, name: str, functions, *others) -> None:
    generator, whole = np.random.default_rng(0), crust_under(functions, *others)
    print(f"{name}: {whole.thickness} km {whole.thickness_range}, {whole.vp_vs} {whole.vp_vs_range}. {whole.doubt}")
    if name == "mmpy":
        targets.check("Resolved", not whole.doubt, least=1)
        targets.check("From RfPy's thickness (km)", abs(whole.thickness - 34), most=3)
        targets.check("From RfPy's vp/vs", abs(whole.vp_vs - 1.74), most=0.05)
    dealt = [[functions[each] for each in generator.permutation(len(functions))] for _ in range(DRAWS)]
    halves = [(crust_under(each[::2], *others), crust_under(each[1::2], *others)) for each in dealt]
    resolved = [pair for pair in halves if not any(each.doubt for each in pair)]
    targets.check(f"Of {DRAWS} pairs of halves, those whose ranges overlap", sum(overlap(*each) for each in halves))
    targets.check(f"Of the {len(resolved)} resolved, those apart", sum(not overlap(*each) for each in resolved), most=0)
    few = [crust for each in dealt if not (crust := crust_under(each[:FEW], *others)).doubt]
    apart = sum(not overlap(whole, each) for each in few)
    targets.check(f"Of {DRAWS} sets of {FEW} events {len(few)} are resolved; apart from the whole", apart, most=1)


def synthetic(seed: int) -> tuple[bool, bool]:
    """Whether a random crust is resolved from few noisy events, and whether both its ranges hold the truth."""
    generator = np.random.default_rng(seed)
    truth = generator.uniform(22, 65), generator.uniform(1.65, 1.9)
    layers = [{"thickness": truth[0], "vp": 6.4, "vs": 6.4 / truth[1], "density": 2.8}, mantle(120, 0.04, seed * 37.0)]
    events = {
        "p_back_azimuths": (np.arange(FEW) * 360 / FEW + generator.uniform(0, 30, FEW)).tolist(),
        "p_distances": generator.uniform(35, 90, FEW).round().tolist(),
    }
    crust = observed(job(layers, synthetic=events | {"noise": 0.05, "seed": seed}, sks=None)).crust
    ranges = crust.thickness_range, crust.vp_vs_range
    return not crust.doubt, all(low <= value <= high for value, (low, high) in zip(truth, ranges, strict=True))


if __name__ == "__main__":
    targets, data = Targets(), Path(sys.argv[1]).resolve()
    kaapvaal(targets, data / "kaapvaal")
    for name in STATIONS:
        (inputs,) = crust_inputs(data / name / "job.toml").values()
        parts(targets, name, *inputs)
    resolved, held = np.mean([synthetic(seed) for seed in range(SYNTHETIC)], axis=0)
    targets.check(f"Of {SYNTHETIC} synthetic crusts with {FEW} events, those resolved (%)", 100 * resolved)
    targets.check("Those within both ranges (%)", 100 * held, least=90)
    targets.exit()
