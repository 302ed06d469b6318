"""What the automatic job keeps and predicts: `python -m benchmarks.ladder DATA [real | shuffled | sks | needless]`."""

import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.measure import Targets, in_parallel
from seisgrid.anisotropy.observations import station
from seisgrid.anisotropy.observations.receiver_functions.harmonics import filter_by_azimuth, refiltered
from tests.support.jobs import mantle
from tests.support.ladders import automatic, climbed, prepared

STATIONS = ("bbsr", "ants", "chsh")
FLAT_STATIONS, SHUFFLES, SKS_SUBSETS = 50, 4, 20


def with_functions(data: Path, name: str, choose):
    """The station's observations for each list that `choose` makes of its receiver functions, and its background."""
    with mock.patch.object(station, "filter_by_azimuth", wraps=filter_by_azimuth) as spy:
        seen, background = prepared(data / name / "job.toml")
    functions, *settings = spy.call_args.args
    filtered = (filter_by_azimuth(each, *settings) for each in choose(functions))
    return [replace(seen, rf=rf, rf_diagnostics=checks, sks=None) for rf, checks in filtered], background


def predicted(data: Path, name: str, half: int):
    """The rung chosen from every other event, and the share that it predicts of what the two halves have in common."""
    halves, background = with_functions(data, name, lambda functions: [functions[half::2], functions[1 - half :: 2]])
    chosen = climbed(halves[0], background).chosen
    own, other = (refiltered(each.rf, each.rf_diagnostics, True, chosen.model.dips) for each in halves)
    common = np.sum((other.whitening @ own.harmonics) * (other.whitening @ other.harmonics)) / other.harmonics.size
    return chosen.name, float(np.sum(other.residual(None) ** 2 - other.residual(chosen.model) ** 2) / common)


def shuffled(data: Path, name: str, seed: int) -> str:
    def dealt(functions):
        angles = np.random.default_rng(seed).permutation([each.back_azimuth for each in functions])
        return [[replace(each, back_azimuth=float(angle)) for each, angle in zip(functions, angles, strict=True)]]

    (seen,), background = with_functions(data, name, dealt)
    return climbed(seen, background).chosen.name


def sks_subsets(data: Path, is_shuffled: bool) -> list[str]:
    """The rungs chosen from 10 to 32 of ASEAF's windows, with their own back azimuths or with random ones."""
    seen, background = prepared({"kind": "anisotropy", "records": {"waveforms": data / "aseaf" / "records"}, "sks": {}})
    generator, sks, names = np.random.default_rng(1), seen.sks, []
    by_window = ("radial", "transverse", "back_azimuths", "slownesses", "durations", "background", "weights")
    for count in np.linspace(10, 32, SKS_SUBSETS).astype(int):
        taken = generator.choice(len(sks.radial), count, replace=False)
        own = {name: getattr(sks, name)[taken] for name in by_window}
        own |= {"back_azimuths": generator.uniform(0, 360, count)} if is_shuffled else {}
        names.append(climbed(replace(seen, sks=replace(sks, **own)), background).chosen.name)
    return names


def flat_station(seed: int):
    """Every other one has a mantle layer. Returns the true rung and the chosen one."""
    generator = np.random.default_rng(seed)
    vp = generator.uniform(6.2, 6.6)
    crust = {"thickness": generator.uniform(28, 50), "vp": vp, "vs": vp / generator.uniform(1.68, 1.85), "density": 2.8}
    layers = [mantle(generator.uniform(50, 160), generator.uniform(0.02, 0.06), generator.uniform(0, 180))] * (seed % 2)
    return ("isotropic", "one mantle layer")[seed % 2], climbed(
        *prepared(automatic([crust, *layers], seed))
    ).chosen.name


if __name__ == "__main__":
    targets, data, parts = (
        Targets(),
        Path(sys.argv[1]).resolve(),
        sys.argv[2:] or ["real", "shuffled", "sks", "needless"],
    )
    if "real" in parts:
        found = in_parallel(predicted, [(data, name, half) for name in STATIONS for half in (0, 1)])
        for name, halves in zip(STATIONS, zip(found[::2], found[1::2], strict=True), strict=True):
            print(" ", halves)
            targets.check(
                f"{name}: the other half predicted, mean of both ways (%)",
                100 * np.mean([share for _, share in halves]),
                least=25,
            )
    if "shuffled" in parts:
        names = in_parallel(shuffled, [(data, name, seed) for name in STATIONS for seed in range(SHUFFLES)])
        targets.check(
            f"Shuffled real stations that keep a rung, of {len(names)}",
            sum(name != "isotropic" for name in names),
            most=1,
        )
    if "sks" in parts:
        own, dealt = in_parallel(sks_subsets, [(data, False), (data, True)])
        targets.check(
            f"Subsets of ASEAF's SKS that keep one layer, of {SKS_SUBSETS}", own.count("one mantle layer"), least=19
        )
        targets.check("The same, shuffled, that keep any", sum(name != "isotropic" for name in dealt), most=2)
    if "needless" in parts:
        pairs = in_parallel(flat_station, [(seed,) for seed in range(FLAT_STATIONS)])
        print(" ", dict(Counter(pairs)))
        targets.check(
            "A needless rung kept (%)",
            100 * np.mean([chosen not in (true, "isotropic") for true, chosen in pairs]),
            most=10,
        )
        targets.check("The true rung chosen (%)", 100 * np.mean([chosen == true for true, chosen in pairs]))
    targets.exit()
