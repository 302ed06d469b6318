"""Where an automatic job begins: the ordinary job that prepares its records."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from seisgrid.anisotropy.job import USUAL_CRUST, USUAL_MANTLE, Job
from seisgrid.formats.text.settings import Document

# The window holds direct P, which dip deflects, and the Moho's multiples.
_RF_WINDOW = [-1, 25]
_DEEPEST_MANTLE = 250


def preparing_document(document: Document) -> Document:
    """An ordinary job with the automatic one's defaults.

    Its layers serve only for moveout, and its crust is a guess.
    """
    job, table = document.checked(Job), dict(document.table)
    if job.rf is None and job.sks is None:
        table |= {"rf": {}, "sks": {}}
    if "rf" in table:
        table |= {"rf": {"window": _RF_WINDOW, **table["rf"]}, "crust": {"use": "measured", **table.get("crust", {})}}
    else:
        table.pop("crust", None)
    mantle: dict[str, Any] = table.get("half_space", asdict(USUAL_MANTLE))
    vp = job.crust.vp or USUAL_CRUST.vp
    crust = {"thickness": USUAL_CRUST.thickness, "vp": vp, "vs": round(vp / 1.75, 3), "density": USUAL_CRUST.density}
    layers = [crust, {**mantle, "thickness": _DEEPEST_MANTLE, "anisotropy": 0.01, "azimuth": 0}]
    table |= {"layer": layers, "half_space": mantle, "medium": {**table.get("medium", {}), "eta": job.eta}}
    return Document(Path(document.path), "", table)
