"""The finished trials of all stages, with the Green's functions that their blocks keep."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.chain import Chain
from seisgrid.errors import RunError
from seisgrid.formats.hdf5 import restore
from seisgrid.tensor.analysis.inversion import Inversion
from seisgrid.tensor.problem import PERTURB, TensorFit, TensorProblem, VelocityModel


@dataclass(frozen=True)
class Trial:
    """`number` counts the trials of all stages, and `depth` is in km."""

    number: int
    model: VelocityModel
    depth: float
    shifted: TensorFit
    unshifted: TensorFit


@dataclass(frozen=True)
class Trials:
    """`responses` gives a trial's Green's functions by its number, if the blocks `have_responses`.

    The `perturbed` ones are in random models around the best, and serve only the ranges.
    """

    problem: TensorProblem
    all: Sequence[Trial]
    perturbed: Sequence[Trial]
    responses: Callable[[int], Floats]
    have_responses: bool

    @property
    def candidates(self) -> list[Trial]:
        """Those that may be the answer, as the robustness study's may not."""
        return [trial for trial in self.all if trial.model.error is None]

    @property
    def best(self) -> Trial:
        return max(self.candidates, key=lambda each: (each.shifted.is_resolved, each.shifted.score))

    @property
    def by_depth(self) -> list[Trial]:
        """The best model's."""
        name = self.best.model.name
        return [trial for trial in self.candidates if trial.model.name == name]

    def refitted(self, problem: TensorProblem, kept: Floats | slice = slice(None)) -> "Trials":
        """To another problem, which has these `kept` stations."""

        def responses(number: int) -> Floats:
            return self.responses(number)[kept]

        again = [replace(each, **Inversion(problem, responses(each.number)).fits()) for each in self.all]  # type: ignore[arg-type]
        return replace(self, problem=problem, all=again, responses=responses)


@contextmanager
def finished_trials(chain: Chain) -> Iterator[Trials]:
    """By model and depth. The Green's functions of thousands would fill the memory, so they wait on disk."""
    found: list[Trial] = []
    perturbed: list[Trial] = []
    problems, offsets = [], {}
    with tempfile.TemporaryFile(prefix="seisgrid-") as spool:
        for stage in chain.names:
            with chain.inputs(stage) as inputs:
                problems.append(problem := restore(inputs, "problem", TensorProblem))
            own: list[Trial] = []
            for block in chain.blocks(stage):
                for unit in block.units:
                    content, number = block.content[str(unit)], len(found) + len(perturbed) + len(own)
                    fits = (restore(content, name, TensorFit) for name in ("shifted", "unshifted"))
                    own.append(
                        Trial(
                            number, problem.models[problem.trial_models[unit]], float(problem.trial_depths[unit]), *fits
                        )
                    )
                    if "responses" in content:
                        offsets[number] = spool.tell()
                        np.save(spool, content["responses"][()])
            if stage != PERTURB:
                found += own
            elif len(own) == len(problem.trial_depths):
                perturbed += own

        def responses(number: int) -> Floats:
            spool.seek(offsets[number])
            return np.load(spool)

        names = [model.name for model in problems[0].models]
        found.sort(key=lambda trial: (names.index(trial.model.name), trial.depth))
        trials = Trials(problems[0], found, perturbed, responses, all(each.number in offsets for each in found))
        if not trials.candidates:
            raise RunError("Only blocks of the robustness study have finished, so there is no tensor to show yet.")
        yield trials
