"""What an automatic job's model selection leaves for the report. Fields are named as in the summary's `ladder`."""

from dataclasses import dataclass

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.medium import Model
from seisgrid.arrays import Floats


@dataclass(frozen=True)
class CandidateResult:
    """The best `model` of one kind, with the number of `values` that it fits beyond the isotropic one's.

    By data type, `predicted` is the fraction of the signal that it explains. `gain` is twice the log of its evidence
    over that of the candidate that it `challenged`, and `error` is that gain's, if events were held out.
    """

    name: str
    model: Model
    values: int
    predicted: dict[str, float]
    challenged: str
    gain: float
    error: float
    kept: bool


@dataclass(frozen=True)
class Alternative:
    """Another model that fits about as well as the chosen one: its χ² is `excess` above."""

    name: str
    model: Model
    excess: float


@dataclass(frozen=True)
class ModelSelection:
    """`rungs` go from the simplest, and the last that is kept is chosen. `rivals` lie outside its ranges.

    `samples` are each layer's values in models drawn from its posterior, within the `limits`. It `is_unique` if no
    other model that is as simple has about its evidence. `job` is the text of the ordinary job that sweeps
    around it.
    """

    rungs: tuple[CandidateResult, ...]
    rivals: tuple[Alternative, ...]
    holds_out: bool = False
    job: str = ""
    limits: Grid | None = None
    samples: tuple[dict[str, Floats], ...] = ()
    is_unique: bool = False

    @property
    def chosen(self) -> CandidateResult:
        return [candidate for candidate in self.rungs if candidate.kept][-1]
