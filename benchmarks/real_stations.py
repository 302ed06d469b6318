"""The verdict on real records, shuffled and unrelated: `python -m benchmarks.real_stations DATA`."""

import csv
import io
import sys
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import obspy

from benchmarks.measure import Targets, in_parallel
from seisgrid.anisotropy.fitting.noise_statistics import noise_statistics
from seisgrid.anisotropy.observations import station
from seisgrid.anisotropy.observations.data.prepared import Observations
from seisgrid.anisotropy.observations.receiver_functions.harmonics import filter_by_azimuth
from tests.support.faults import observed
from tests.support.jobs import REFERENCE_LAYER, solve
from tests.support.real import real_job, solved_with

DRAWS = 100
STATIONS = ("bbsr", "ants", "chsh", "z16a")


def before_the_filter(table):
    """The observations, and the arguments that the azimuthal filter got."""
    with mock.patch.object(station, "filter_by_azimuth", wraps=filter_by_azimuth) as spy:
        return observed(table), spy.call_args.args


def refiltered(observations: Observations, arguments, back_azimuths) -> Observations:
    functions = [
        replace(each, back_azimuth=float(angle)) for each, angle in zip(arguments[0], back_azimuths, strict=True)
    ]
    rf, diagnostics = filter_by_azimuth(functions, *arguments[1:])
    return replace(observations, rf=rf, rf_diagnostics=diagnostics)


def shuffled(data: Path, name: str):
    """The station's own summary, and the shares of shuffles that have a signal and that are resolved."""
    table = real_job(data, name)
    observations, arguments = before_the_filter(table)
    generator, signals, resolved = np.random.default_rng(0), 0, 0
    for _ in range(DRAWS):
        dealt = refiltered(observations, arguments, generator.permutation(observations.rf.back_azimuths))
        # Only data with a signal can be resolved, so the rest need no sweep.
        if noise_statistics(dealt)["rf"].signal_p < 0.05:
            signals += 1
            resolved += solved_with(table, dealt)["regions"]["rf"]["resolved"]
    return solved_with(table, observations), signals / DRAWS, resolved / DRAWS


def unrelated(data: Path) -> list[dict]:
    """Bermuda's receiver functions, turned, with the SKS waves of a station off Provence."""
    table = real_job(data, "bbsr")
    (observations, arguments), other = before_the_filter(table), observed(data / "aseaf" / "sks.toml")
    table |= {"sks": {}, "layer": [table["layer"][0], REFERENCE_LAYER, REFERENCE_LAYER]}
    both = replace(observations, sks=other.sks, uses=observations.uses + other.uses)
    return [
        solved_with(table, refiltered(both, arguments, (both.rf.back_azimuths + turn) % 360))
        for turn in np.arange(8) * 22.5
    ]


def against_splitlab(data: Path) -> np.ndarray:
    """For each event that both call split, the differences from SplitLab's minimum-energy axis and delay."""
    files, differences = {}, []
    solve(data / "aseaf" / "sks.toml", files=files)
    ours = [row for row in csv.DictReader(io.StringIO(files["splitting.csv"])) if row["result"] == "split"]
    for cells in (
        line.split("\t") for line in (data / "aseaf" / "splitresults_ASEAF_SKS.dat").read_text().splitlines()
    ):
        for row in ours:
            if abs(obspy.UTCDateTime(row["event"]) - obspy.UTCDateTime(cells[0])) < 10:
                differences.append(
                    ((float(row["azimuth"]) - float(cells[23]) + 90) % 180 - 90, float(row["delay"]) - float(cells[25]))
                )
    return abs(np.array(differences))


if __name__ == "__main__":
    targets, data = Targets(), Path(sys.argv[1]).resolve()
    for name, (summary, signals, resolved) in zip(
        STATIONS, in_parallel(shuffled, [(data, name) for name in STATIONS]), strict=True
    ):
        targets.check(f"{name}: lg signal_p", np.log10(summary["fit"]["rf"]["signal_p"]), most=-2)
        targets.check(f"{name}: explained by flat mantle layers (%)", 100 * summary["fit"]["rf"]["explained"])
        targets.check(f"{name}, shuffled: signal_p under 0.05 (%)", 100 * signals)
        targets.check(f"{name}, shuffled: resolved (%)", 100 * resolved, most=10)
    summaries = unrelated(data)
    print(" ", [(each["verdict"], each["reason"], each["fit"]["rf"]["explained_alone"]) for each in summaries])
    targets.check(
        "bbsr with aseaf, at eight turns: consistent",
        sum(each["verdict"] == "consistent" for each in summaries),
        most=0,
    )
    differences = against_splitlab(data)
    targets.check(
        f"aseaf against SplitLab, {len(differences)} events: median difference of axes (°)",
        np.median(differences[:, 0]),
        most=15,
    )
    targets.check("The same, of delays (s)", np.median(differences[:, 1]), most=0.4)
    targets.exit()
