"""What the automatic job puts forward: `python -m benchmarks.selection DATA [real | sks | flat | tilted]`."""

import sys
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.measure import Targets, in_parallel
from seisgrid.anisotropy.medium import Layer
from tests.support.automatic import automatic, holds, prepared
from tests.support.jobs import mantle

STATIONS = ("slor", "puyo", "bbsr", "ants", "chsh")
SHUFFLES, SKS_SUBSETS, FLAT_STATIONS, TILTED_STATIONS = 3, 20, 20, 100


@cache
def real(data: Path, name: str):
    return prepared(data / name / "job.toml")


def real_summaries(data: Path, name: str):
    """Of the two halves of its source regions, and of its shuffles."""
    station = real(data, name)
    return [each.summary() for each in station.halves()], [station.shuffled(seed).summary() for seed in range(SHUFFLES)]


def agree(one, other) -> bool:
    """Whether two summaries have the same layers, with ranges that overlap."""
    if [set(each) for each in one["ranges"]] != [set(each) for each in other["ranges"]]:
        return False
    pairs = (
        (key, mine[key], theirs[key])
        for mine, theirs in zip(one["ranges"], other["ranges"], strict=True)
        for key in mine
        if key != "layer"
    )
    periods = {"azimuth": 360 if any("plunge" in each for each in one["ranges"]) else 180, "strike": 360}
    return all(holds(a, b[0], periods.get(key)) or holds(b, a[0], periods.get(key)) for key, a, b in pairs)


def sks_subsets(data: Path, is_shuffled: bool) -> list[dict]:
    """From 10 to 32 of ASEAF's windows, with their own back azimuths or with random ones."""
    station = prepared({"kind": "anisotropy", "records": {"waveforms": data / "aseaf" / "records"}, "sks": {}})
    generator, sks, found = np.random.default_rng(1), station.seen.sks, []
    by_window = ("radial", "transverse", "back_azimuths", "slownesses", "durations", "background", "weights")
    for count in np.linspace(10, 32, SKS_SUBSETS).astype(int):
        taken = generator.choice(len(sks.radial), count, replace=False)
        own = {name: getattr(sks, name)[taken] for name in by_window}
        own |= {"back_azimuths": generator.uniform(0, 360, count)} if is_shuffled else {}
        uses = tuple(station.seen.used("sks")[window] for window in taken)
        found.append(replace(station, seen=replace(station.seen, sks=replace(sks, **own), uses=uses)).summary())
    return found


def random_crust(generator) -> dict:
    return {
        "thickness": generator.uniform(28, 50),
        "vp": 6.4,
        "vs": 6.4 / generator.uniform(1.68, 1.85),
        "density": 2.8,
    }


def flat_station(seed: int):
    """Every other one has a mantle layer. Returns the true candidate and the chosen one."""
    generator = np.random.default_rng(seed)
    crust = random_crust(generator) | {"vp": generator.uniform(6.2, 6.6)}
    layers = [mantle(generator.uniform(50, 160), generator.uniform(0.02, 0.06), generator.uniform(0, 180))] * (seed % 2)
    return ("isotropic", "one mantle layer")[seed % 2], prepared(
        automatic([crust, *layers], seed)
    ).selection().chosen.name


def tilted_station(data: Path, seed: int):
    """A tilted mantle layer, at every other station under a tilted lower crust; and a real station's noise."""
    generator = np.random.default_rng([25, seed])

    def axis():
        return {"azimuth": generator.uniform(0, 360), "plunge": generator.uniform(20, 55)}

    crust, lower = random_crust(generator), generator.uniform(12, 20)
    upper = [{**crust, "thickness": crust["thickness"] - lower}]
    crusts = (
        [*upper, crust | axis() | {"thickness": lower, "anisotropy": generator.uniform(0.05, 0.1)}]
        if seed % 2
        else [crust]
    )
    truth = [*crusts, mantle(generator.uniform(60, 140), generator.uniform(0.03, 0.06)) | axis()]
    quiet = prepared(automatic(truth, seed, 70, 12, 0.01))
    summary = quiet.with_noise_of(real(data, STATIONS[seed % len(STATIONS)]), seed).summary()
    return [layer | {"delay": Layer(**layer, eta="elliptical").delay} for layer in truth], summary


def check_tilted(targets: Targets, stations: list) -> None:
    quoted = [(truth, summary) for truth, summary in stations if summary["quotable"]]
    print(" ", dict(Counter(summary["not_quotable_as"] for _, summary in stations)))
    print(" ", dict(Counter((len(truth), summary["ladder"]["chosen"]) for truth, summary in quoted)))
    targets.check(f"Quotable, of {len(stations)}", len(quoted))
    held, inside = defaultdict(list), []
    for truth, summary in quoted:
        model = summary["model"]["layers"]
        for ranges in summary["ranges"]:
            layer = model[ranges["layer"] - 1]
            # Whatever the layers that were quoted, each is held against the true one at its middle.
            middle = sum(each["thickness"] for each in model[: ranges["layer"]]) - layer["thickness"] / 2
            true = truth[min(np.searchsorted(np.cumsum([each["thickness"] for each in truth]), middle), len(truth) - 1)]
            for key in ranges.keys() & {"azimuth", "plunge", "anisotropy", "thickness", "delay"}:
                period = (360 if "plunge" in ranges else 180) if key == "azimuth" else None
                held[key].append(holds(ranges[key], true.get(key, np.nan), period))
                inside += [holds(ranges[key], layer[key], period)] if key in layer else []
    print(" ", {key: round(100 * float(np.mean(own))) for key, own in sorted(held.items())})
    targets.check("Quoted 95% ranges that hold the truth (%)", 100 * np.mean(np.concatenate([*held.values()])), 88, 99)
    targets.check("Quoted values outside their own ranges", inside.count(False), most=0)
    tests = ((each["layers_needed"], row) for _, each in stations for row in each["layer_test"])
    rejected = sum(row["layers"] == needed and row["p_value"] <= 0.05 for needed, row in tests)
    targets.check("Counts of layers that were rejected", rejected, most=0)


if __name__ == "__main__":
    targets, data, parts = Targets(), Path(sys.argv[1]).resolve(), sys.argv[2:] or ["real", "sks", "flat", "tilted"]
    if "real" in parts:
        halves, shuffles = zip(*in_parallel(real_summaries, [(data, name) for name in STATIONS]), strict=True)
        for name, pair in zip(STATIONS, halves, strict=True):
            print(" ", name, [(each["ladder"]["chosen"], each["not_quotable_as"]) for each in pair])
        both = [pair for pair in halves if all(each["quotable"] for each in pair)]
        targets.check("Halves that are quotable, of 10", sum(each["quotable"] for pair in halves for each in pair))
        targets.check("Stations whose halves quote models that differ", sum(not agree(*pair) for pair in both), most=0)
        quoted = [each["quotable"] for own in shuffles for each in own]
        targets.check(f"Shuffles that are quotable, of {len(quoted)}", sum(quoted), most=0)
    if "sks" in parts:
        own, dealt = in_parallel(sks_subsets, [(data, False), (data, True)])
        one = sum(each["quotable"] and each["ladder"]["chosen"] == "one mantle layer" for each in own)
        targets.check(f"Subsets of ASEAF's SKS that quote one layer, of {SKS_SUBSETS}", one, least=19)
        targets.check("The same, shuffled, that quote any", sum(each["quotable"] for each in dealt), most=2)
    if "flat" in parts:
        pairs = in_parallel(flat_station, [(seed,) for seed in range(FLAT_STATIONS)])
        print(" ", dict(Counter(pairs)))
        needless = np.mean([chosen not in (true, "isotropic") for true, chosen in pairs])
        targets.check("A needless layer, tilt or dip chosen (%)", 100 * needless, most=10)
        targets.check("The true candidate chosen (%)", 100 * np.mean([chosen == true for true, chosen in pairs]))
    if "tilted" in parts:
        check_tilted(targets, in_parallel(tilted_station, [(data, seed) for seed in range(TILTED_STATIONS)]))
    targets.exit()
