"""Where an automatic job begins: the job that prepares its records, and the isotropic Earth that they show."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from seisgrid.anisotropy.job import USUAL_MANTLE, Job
from seisgrid.anisotropy.medium import Model, UncheckedLayer
from seisgrid.anisotropy.observations.data.prepared import MeasuredCrust
from seisgrid.formats.text.settings import Document

_GUESSED_CRUST = {"thickness": 35, "vp": 6.4, "vs": 3.66, "density": 2.8}
# The window holds direct P, which dip turns, and the Moho's multiples.
_RF_WINDOW = [-1, 25]
_DEEPEST_MANTLE = 250
# An unresolved stack's peak is still a better guess than none, within these km and this vp/vs.
_LIKELY_THICKNESS, _LIKELY_RATIO = (20, 65), (1.62, 1.95)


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
    vp = job.crust.vp or _GUESSED_CRUST["vp"]
    crust = {**_GUESSED_CRUST, "vp": vp, "vs": round(vp / 1.75, 3)}
    layers = [crust, {**mantle, "thickness": _DEEPEST_MANTLE, "anisotropy": 0.01, "azimuth": 0}]
    table |= {"layer": layers, "half_space": mantle, "medium": {**table.get("medium", {}), "eta": job.eta}}
    return Document(Path(document.path), "", table)


def background_of(job: Job, crust: MeasuredCrust | None) -> Model:
    """Any sediment, the crust, and a layer of the mantle. `job` is the one that prepared the records."""
    model = job.grid().middle_model()
    rock, mantle = model.layers
    cover: list[UncheckedLayer] = []
    if crust and crust.is_wanted:
        if soft := crust.sediment:
            cover.append(UncheckedLayer(soft.thickness, soft.vp, soft.vs, round(soft.density, 2)))
        is_likely = all(
            low < value < high
            for value, (low, high) in ((crust.thickness, _LIKELY_THICKNESS), (crust.vp_vs, _LIKELY_RATIO))
        )
        if is_likely or not crust.doubt:
            thickness = crust.thickness - sum(each.thickness for each in cover)
            rock = replace(rock, thickness=round(thickness, 2), vp=crust.vp, vs=round(crust.vp / crust.vp_vs, 3))
    return Model((*cover, rock, mantle), model.half_space)
