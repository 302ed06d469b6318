"""How often a moment tensor's ranges hold the truth: `python -m benchmarks.tensor_ranges [EVENTS [stated]]`.

The records come from models whose every vp and vs is off by 5% in the root mean square, five events to a model.
The jobs are automatic, unless their band, window and depths are `stated`.
"""

import sys

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.measure import Targets, in_parallel
from seisgrid.tensor.forward.mechanism import decomposition, kagan_angles, moment_magnitude, scalar_moment
from seisgrid.tensor.problem import COMPONENTS
from seisgrid.tensor.stages import fitting
from tests.support.jobs import solve
from tests.support.sources import remembering

NAMES = ("thickness", "vp", "vs", "density")
CRUST = np.array([[3, 5.2, 3.0, 2.5], [12, 6.0, 3.5, 2.7], [18, 6.6, 3.8, 2.9], [0, 8.0, 4.5, 3.3]])
DISTANCES = (60, 85, 110, 130, 160, 190, 220, 250)
STATED = {
    "source": {"depth": {"from": 2, "to": 30, "step": 2}},
    "inversion": {"window": [0, 120], "band": [0.02, 0.08]},
}
# One and a half times the half-widths that inverting again in each perturbed model gives.
WIDEST = {"mw": 0.18, "iso": 31.5, "kagan": 19.5}


def model(rows: np.ndarray) -> dict:
    return {"layers": [dict(zip(NAMES, row, strict=True)) for row in rows.tolist()]}


def event(number: int, tables: dict) -> dict[str, float]:
    """Every other source is a pure double couple."""
    earth, random = np.random.default_rng([1, number // 5]), np.random.default_rng([2, number])
    rows, depth = CRUST.copy(), round(earth.uniform(4, 24), 2)
    rows[:, 1:3] *= 1 + 0.05 * earth.standard_normal((len(rows), 2))
    axes = Rotation.random(random_state=random).as_matrix()
    values = np.array([1, 0, -1]) + number % 2 * (
        random.uniform(-0.4, 0.4) * np.array([0, 1, 0]) + random.uniform(-0.6, 0.6)
    )
    truth = 3e15 * (axes * values @ axes.T)[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    azimuths = random.uniform(0, 360, len(DISTANCES)).tolist()
    synthetic = {"model": model(rows), "depth": depth, "noise": 0.03, "seed": number}
    synthetic["tensor"] = dict(zip(COMPONENTS, truth.tolist(), strict=True))
    synthetic["receivers"] = [{"distance": far, "azimuth": at} for far, at in zip(DISTANCES, azimuths, strict=True)]
    summary = solve({"kind": "moment-tensor", "model": [model(CRUST)], "synthetic": synthetic, **tables})
    ranges, angle = summary["ranges"], kagan_angles(truth, np.array(list(summary["tensor"].values())))
    true = {"mw": moment_magnitude(scalar_moment(truth)), "depth_km": depth, **decomposition(truth)}
    spans = {key: ranges[key] for key in ("mw", "depth_km", "iso", "clvd")}
    return {
        **{f"holds {key}": low <= true[key] <= high for key, (low, high) in spans.items()},
        **{f"width {key}": (high - low) / 2 for key, (low, high) in spans.items()},
        "holds kagan": angle <= ranges["kagan"],
        "width kagan": ranges["kagan"],
        "false iso": np.nan if number % 2 else summary["simplest"]["form"] == "full",
        "found iso": summary["simplest"]["form"] == "full" if abs(true["iso"]) > 25 else np.nan,
    }


if __name__ == "__main__":
    fitting.fundamentals = remembering(fitting.fundamentals, {})
    tables = STATED if "stated" in sys.argv else {}
    found = in_parallel(event, [(number, tables) for number in range(int([*sys.argv, 200][1]))])
    columns, targets = {key: np.array([row[key] for row in found], float) for key in found[0]}, Targets()
    for key in ("mw", "depth_km", "iso", "clvd", "kagan"):
        targets.check(f"{key}: ranges that hold the truth (%)", 100 * columns[f"holds {key}"].mean(), least=88)
        targets.check(f"{key}: median half-width", np.median(columns[f"width {key}"]), most=WIDEST.get(key))
    targets.check("Double couples given an isotropic part (%)", 100 * np.nanmean(columns["false iso"]), most=10)
    targets.check("Isotropic parts over 25% that are reported (%)", 100 * np.nanmean(columns["found iso"]))
    targets.exit()
