"""What preparation freezes into input.h5 for one station, and how workers and the merge read it back."""

from dataclasses import dataclass

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.kernels.plans import Plan, RfPlan, SksPlan
from seisgrid.arrays import Floats


@dataclass(frozen=True)
class Scale:
    """What probing found of one misfit: the kernel's largest `error`, the `median`, and `levels` for q."""

    error: float
    median: float
    levels: Floats


@dataclass(frozen=True)
class Sweep:
    """All that a worker needs."""

    grid: Grid
    rf: RfPlan | None
    sks: SksPlan | None
    scales: dict[str, Scale]

    @property
    def plans(self) -> dict[str, Plan]:
        both: dict[str, Plan | None] = {"rf": self.rf, "sks": self.sks}
        return {name: plan for name, plan in both.items() if plan is not None}
