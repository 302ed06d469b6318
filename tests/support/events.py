"""Real regional events, and what is published of them."""

from dataclasses import dataclass

import numpy as np

from seisgrid.formats.text.settings import Document, with_full_paths
from seisgrid.tensor.forward.mechanism import kagan_angles
from seisgrid.tensor.job import FILE_KEYS
from tests.support.sources import shear_tensor

BYRON = {
    "kind": "moment-tensor",
    "source": {"depth": [10, 12, 20]},
    "records": {"files": "data", "units": "cm", "filtered": True},
    "inversion": {"window": [0, 149], "band": [0.02, 0.05]},
    "model": [{"file": "gil7.d"}],
}


@dataclass(frozen=True)
class Event:
    """`folder` is under the reference data, and `plane` is strike, dip and rake."""

    folder: str
    mw: float | None = None
    plane: tuple[float, float, float] | None = None

    def job(self, data, is_automatic=False):
        folder = (data / self.folder).resolve()
        table = BYRON if self.folder == "byron" else Document.read(folder / "job.toml").table
        table = with_full_paths(table, FILE_KEYS, folder)
        if is_automatic:
            table["source"] = {key: each for key, each in table["source"].items() if key != "depth"}
            del table["inversion"]
        return table

    def angle(self, summary):
        return float(kagan_angles(shear_tensor(*self.plane), np.array(list(summary["tensor"].values()))))


EVENTS = {
    "illinois": Event("../field/tensors/illinois-seed", 5.2, (296, 83, 5)),
    "sargans": Event("tensors/sargans", 3.64, (180, 85, 25)),
    "byron": Event("byron", 4.37, (234, 71, -5)),
    "dprk-test": Event("tensors/dprk-test", 5.07),
    "collapse": Event("tensors/collapse"),
    "kambarata": Event("tensors/kambarata", 4.25),
    "nenana": Event("tensors/nenana", 3.9, (190, 76, -40)),
    "uturuncu": Event("tensors/uturuncu", 2.8, (150, 76, -75)),
}
