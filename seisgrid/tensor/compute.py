"""The worker's side of the kind."""

from pathlib import Path

from seisgrid.tensor.forward.greens import PROGRAM, find_program
from seisgrid.tensor.problem import PERTURB, REFINE

STAGES = {
    "compute": "seisgrid.tensor.stages.fitting",
    REFINE: "seisgrid.tensor.stages.refine",
    PERTURB: "seisgrid.tensor.stages.perturb",
}


def programs() -> dict[str, Path]:
    return {PROGRAM: find_program()}
