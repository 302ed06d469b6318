"""What published tables of splitting give: `python -m benchmarks.published DATA`."""

import sys
from pathlib import Path

from benchmarks.measure import Targets
from seisgrid.formats.text.settings import Document
from tests.support.jobs import ALL_AZIMUTHS, CRUST, HALF_SPACE, azimuth_error, mantle, solve

LAYER = mantle({"from": 20, "to": 240, "step": 20}, 0.04, ALL_AZIMUTHS)


def main(data: Path) -> None:
    targets, table = Targets(), Document.read(data / "aseaf" / "sks.toml").table
    recorded = solve(data / "aseaf" / "sks.toml")["best"]["sks"]
    del table["records"]
    tabled = solve({**table, "sks": {"measurements": data / "aseaf" / "splitresults*.dat"}})["best"]["sks"]
    (one,), (other,) = recorded["layers"], tabled["layers"]
    print(f"ASEAF: {one['azimuth']:g}°, {one['delay']} s from records; {other['azimuth']:g}°, {other['delay']} s")
    targets.check("ASEAF's table against its records: degrees", azimuth_error(tabled, [one["azimuth"]]), most=10)
    targets.check("ASEAF's table against its records: seconds", abs(one["delay"] - other["delay"]), most=0.4)
    for pattern in ("*BFO*", "*SPLITS*BFO*", "*KEF*"):
        sks = {"measurements": data / "splitting-tables" / pattern}
        found = solve({"kind": "anisotropy", "sks": sks, "layer": [CRUST, LAYER, LAYER], "half_space": HALF_SPACE})
        print(pattern, found["splitting"], found["fit"]["sks"], found["layer_test"][1:], found["not_quotable_as"])
    targets.exit()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
