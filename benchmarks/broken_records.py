"""Broken real records, and faults put into sound ones: `python -m benchmarks.broken_records DATA`."""

import re
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measure import Targets
from seisgrid.anisotropy.job import RfSection, SksSection
from seisgrid.anisotropy.observations.receiver_functions.deconvolution import receiver_function
from seisgrid.anisotropy.observations.sks_windows import split_window
from seisgrid.formats.catalogues.events import read_events
from seisgrid.formats.stations.channel_epochs import StationMetadata
from seisgrid.formats.waveforms.pairing import station_records
from seisgrid.formats.waveforms.recordings import Recording, UnusableRecord
from seisgrid.formats.waveforms.traces import index_traces

# The windows that are broken, model-labelled from their plots and their channels' ratios.
BROKEN = {"slor": 21, "puyo": 16, "ants": 17, "chsh": 17, "aseaf": 9, "bbsr": 0, "kaapvaal": 2}
CAUSES = re.compile("copy|mixture|dead|clipped|step|filled")
RF, SKS = RfSection.model_validate({"min_snr": 0}), SksSection.model_validate({"min_snr": 0})
FAULTS = {
    "a copy": lambda z, n, e: (z, n, -2 * n),
    "a rotated copy": lambda z, n, e: (z, 0.8 * n + 0.6 * z, 0.8 * z - 0.6 * n),
    "a thirtieth of the gain": lambda z, n, e: (z, n, e / 30),
    "clipping": lambda z, n, e: (z, n.clip(-0.4 * abs(n).max(), 0.4 * abs(n).max()), e),
}


def recordings_in(folder: Path) -> list[Recording]:
    entries, _ = index_traces(sorted(path for path in (folder / "records").rglob("*") if path.is_file()))
    catalogue = read_events([folder / "events.csv"])[0] if (folder / "events.csv").exists() else None
    metadata, found = StationMetadata(list(folder.glob("stations.csv"))), []
    for code in sorted({entry.station for entry in entries}):
        own = [entry for entry in entries if entry.station == code]
        found += station_records(code, own, catalogue, metadata.of(code, {each.channel for each in own})).recordings
    return found


def fate(recording: Recording, phase: str) -> str:
    try:
        receiver_function(recording, RF) if phase == "P" else split_window(recording, phase, SKS)
    except UnusableRecord as reason:
        return "broken" if CAUSES.search(str(reason)) else "other"
    return "used"


def with_fault(recording: Recording, fault) -> Recording:
    def read(start: float, end: float):
        segments = [each.between(start, end) for each in recording.read(start, end)]
        segments.sort(key=lambda each: -abs(each.dip or 0))
        count = min(len(each.samples) for each in segments)
        traces = fault(*(each.samples[:count] - each.samples[:count].mean() for each in segments))
        return [replace(each, samples=own, start=segments[0].start) for each, own in zip(segments, traces, strict=True)]

    return replace(recording, read=read)


if __name__ == "__main__":
    targets, sound = Targets(), []
    for name, count in BROKEN.items():
        windows = [(each, phase) for each in recordings_in(Path(sys.argv[1]) / name) for phase in ("P", "SKS", "SKKS")]
        fates = [fate(*each) for each in windows]
        sound += [each for each, own in zip(windows, fates, strict=True) if own == "used"]
        targets.check(f"{name}: windows set aside as broken", Counter(fates)["broken"], least=count, most=count)
    for name, fault in FAULTS.items():
        found = [fate(with_fault(recording, fault), phase) == "broken" for recording, phase in sound[::10]]
        targets.check(f"{name}, found in {len(found)} sound windows (%)", 100 * np.mean(found), least=90)
    targets.exit()
