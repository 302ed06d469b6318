"""Real regional events as automatic jobs, on one core: `python -m benchmarks.tensor_events DATA_FOLDER [NAME...]`.

For those that are resolved, it also compares the answers of two halves of the stations.
"""

import json
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np

from benchmarks.measure import Targets, timed
from seisgrid.tensor.forward.mechanism import kagan_angles
from tests.support.events import EVENTS
from tests.support.jobs import solve, write

MUST_RESOLVE = ("illinois", "sargans", "byron")


def halves(targets: Targets, name: str, job: dict) -> None:
    """Every other station by distance. Each ratio is their difference over the two half-widths in quadrature."""
    one, other = (
        solve(job | {"records": job["records"] | {"use": job["records"]["use"][first::2]}}) for first in (0, 1)
    )
    general = [each["general"] for each in (one, other)]
    for key in ("mw", "depth_km", "iso", "clvd"):
        difference = np.ptp([(each | each["shares"])[key] for each in general])
        widths = [np.ptp(each["ranges"][key]) / 2 for each in general]
        targets.check(f"{name}, halves: {key}", difference / np.hypot(*widths), most=1)
    angle = kagan_angles(*(np.array(list(each["tensor"].values())) for each in general))
    targets.check(f"{name}, halves: kagan", angle / np.hypot(*(each["ranges"]["kagan"] for each in general)), most=1)


def check(targets: Targets, name: str, data: Path, scratch: Path) -> None:
    event, out = EVENTS[name], scratch / name
    job = write(scratch / f"{name}.toml", event.job(data, is_automatic=True))
    seconds = timed("-m", "seisgrid", "run", job, "--out", out, "--workers", 1).seconds
    summary, must = json.loads((out / "summary.json").read_text()), name in MUST_RESOLVE
    print(summary["explanation"], summary["chosen"]["band"], summary["ranges"])
    is_resolved = summary["status"] == "resolved"
    targets.check(f"{name}: seconds", seconds, most=60 if must else None)
    targets.check(f"{name}: is resolved", is_resolved, least=1 if must else None)
    if summary["tensor"] and event.mw:
        targets.check(f"{name}: Mw off by", abs(summary["mw"] - event.mw), most=0.2 if is_resolved else None)
    if summary["tensor"] and event.plane:
        targets.check(f"{name}: Kagan angle (°)", event.angle(summary), most=20 if is_resolved else None)
    if name == "dprk-test":
        targets.check(f"{name}: least isotropic part (%)", summary["ranges"]["iso"][0], least=0)
    if name == "kambarata":
        targets.check(f"{name}: the depth is resolved", summary["depth_resolved"], most=0)
        targets.check(f"{name}: the published Mw", event.mw, *summary["ranges"]["mw"])
    if is_resolved:
        halves(targets, name, tomllib.loads((out / "chosen.toml").read_text()))


if __name__ == "__main__":
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[2:] or EVENTS:
            check(targets, name, Path(sys.argv[1]), Path(folder))
    targets.exit()
