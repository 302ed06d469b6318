"""Whether the profile's claims repeat, and are true: `python -m benchmarks.profile DATA [real | crusts]`."""

import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.measure import Targets, in_parallel
from benchmarks.selection import STATIONS, random_crust
from seisgrid.anisotropy.profile.backgrounds import ps_delays
from tests.support.automatic import automatic, prepared

SHUFFLES, CRUSTS = 10, 50
# A jump in another profile is its mean over so many seconds of Ps below a delay, less that above.
JUMP_SECONDS = 1.2


def phase_difference(interface, other) -> float:
    """In degrees, between an interface and the jump at its delay in another profile."""
    offsets = ps_delays(other.kernels.background, other.kernels.depths) - interface.delay
    values = other.from_rf.mean[interface.harmonic - 1].T @ [1, 1j]
    below, above = (values[(side * offsets > 0) & (abs(offsets) < JUMP_SECONDS)] for side in (1, -1))
    jump = below.mean() - (above.mean() if len(above) else 0)
    return abs(np.degrees(np.angle(jump * np.exp(-1j * np.radians(interface.harmonic * interface.azimuth)))))


def real_station(data: Path, name: str):
    """Its profile with the seconds that took, how far its halves' claims differ, and which shuffles claim any."""
    station = prepared(data / name / "job.toml")
    started = time.process_time()
    whole = station.profile()
    seconds, halves = time.process_time() - started, [each.profile() for each in station.halves()]
    phases = [phase_difference(each, other) for own, other in (halves, halves[::-1]) for each in own.interfaces]
    return whole, seconds, phases, [bool(station.shuffled(seed).profile().interfaces) for seed in range(SHUFFLES)]


def anisotropic_crust(seed: int) -> tuple[bool, bool]:
    """Over an isotropic mantle. Whether any interface is claimed, and one below the Moho."""
    generator = np.random.default_rng([3, seed])
    crust = random_crust(generator) | {"vp": generator.uniform(6.2, 6.6)}
    top, moho = generator.uniform(0, 0.65) * crust["thickness"], crust["thickness"]
    axis = {"azimuth": generator.uniform(0, 360), "plunge": generator.uniform(0, 55) * (seed % 2)}
    fabric = (
        crust
        | axis
        | {"thickness": moho - top, "anisotropy": generator.choice([-1, 1]) * generator.uniform(0.04, 0.12)}
    )
    found = prepared(
        automatic([crust | {"thickness": top}, fabric], seed, 70, 1, 0.02 / (1 + seed % 3), rf={})
    ).profile()
    return bool(found.interfaces), any(each.depth > moho + 5 for each in found.interfaces)


if __name__ == "__main__":
    targets, data, parts = Targets(), Path(sys.argv[1]).resolve(), sys.argv[2:] or ["real", "crusts"]
    if "real" in parts:
        found = in_parallel(real_station, [(data, name) for name in STATIONS])
        wholes, seconds, phases, shuffles = zip(*found, strict=True)
        for name, whole, own in zip(STATIONS, wholes, phases, strict=True):
            claims = [(each.depth, each.harmonic, each.azimuth, each.chi_square) for each in whole.interfaces]
            print(f"  {name}: {claims}; limit {whole.mantle_limit}; halves differ by {np.round(own)}")
        phases = np.concatenate(phases)
        targets.check("Stations that claim an interface, of 5", sum(bool(each.interfaces) for each in wholes), least=4)
        targets.check(
            f"Of the halves' {len(phases)} claims, within 60° in the other (%)", 100 * np.mean(phases < 60), 85
        )
        targets.check(f"Of {np.size(shuffles)} shuffles, those that claim any (%)", 100 * np.mean(shuffles), most=10)
        targets.check("The slowest profile (s)", max(seconds), most=2)
    if "crusts" in parts:
        anywhere, below = np.mean(in_parallel(anisotropic_crust, [(seed,) for seed in range(CRUSTS)]), axis=0)
        targets.check(f"Of {CRUSTS} anisotropic crusts, those that claim an interface (%)", 100 * anywhere)
        targets.check("Those that claim one over 5 km below the Moho (%)", 100 * below, most=10)
    targets.exit()
