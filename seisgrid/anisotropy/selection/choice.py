"""The rule of choice: the simplest model whose evidence is within a factor of 20 of the greatest."""

from dataclasses import replace
from functools import partial

import numpy as np

from seisgrid.anisotropy.fitting.sampling import sample_around
from seisgrid.anisotropy.fitting.space import LayerValues
from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.prepared import Observations
from seisgrid.anisotropy.profile.sensitivity import coefficients_of
from seisgrid.anisotropy.selection.candidates import Candidate
from seisgrid.anisotropy.selection.likelihood import deviance
from seisgrid.anisotropy.selection.search import FittedCandidate, Search
from seisgrid.anisotropy.sweep.selected import Alternative, CandidateResult, ModelSelection

# In −2 ln of the evidence: odds of 20 to 1, which Kass and Raftery (1995) call strong.
STRONG_EVIDENCE = 2 * np.log(20)
# Two models are unlike, or at least lie in other minima, if their profiles differ by these fractions.
_UNLIKE, _OTHER_MINIMUM = 0.5, 0.25
_DEPTHS = np.arange(0.5, 400)
# Of a level layer: its thickness, strength and azimuth.
_LAYER_VALUES = 3
_MOST_LOOKS = 3
_DRAWS, _KEPT_SAMPLES = 1200, 1000
_ORDINALS = ("first", "second", "third", "fourth")


def select_model(seen: Observations, background: Model) -> ModelSelection:
    """The `background` is the likeliest isotropic model."""
    search, looked_at = Search(seen, background), list[Candidate]()
    # Most stations split SKS, so where there are such waves one level layer is as simple as none.
    free_values = _LAYER_VALUES * (seen.sks is not None)
    chosen = _simplest_of_the_likely(search.run(), free_values)
    while len(looked_at) < _MOST_LOOKS and not any(_is_same_minimum(chosen.candidate, each) for each in looked_at):
        looked_at.append(chosen.candidate)
        search.look_around(chosen)
        chosen = _simplest_of_the_likely(search.found, free_values)
    # To the very bottom, so that the model does not depend on the path that led there.
    chosen = search.fit(search.fit(chosen.candidate, 20, 1e-3).candidate, 20, 1e-3)
    outside = [
        each
        for each in sorted(search.found, key=lambda each: each.cost)
        if each.candidate.structure != chosen.candidate.structure
        # Whether such a layer is needed at all is for the test of the signal to say.
        and (0 if chosen.values > free_values else 1) <= each.values <= chosen.values
    ]
    is_unique = not any(
        each.cost < chosen.cost + STRONG_EVIDENCE and _differ(chosen.candidate, each.candidate) for each in outside
    )
    limits, samples = _posterior(search, chosen) if chosen.values else (None, [])
    others = _alternatives(chosen, outside)
    return ModelSelection(_results(search, chosen), others, limits=limits, samples=tuple(samples), is_unique=is_unique)


def _simplest_of_the_likely(found: list[FittedCandidate], free_values: int) -> FittedCandidate:
    """Simpler is to have fewer values beyond the `free_values`, and then fewer slow axes."""
    likely = [each for each in found if each.cost < min(other.cost for other in found) + STRONG_EVIDENCE]
    return min(likely, key=lambda each: (max(each.values, free_values), len(each.candidate.slow_zones), each.cost))


def _differ(one: Candidate, other: Candidate, fraction: float = _UNLIKE) -> bool:
    mine, theirs = (coefficients_of(each.model, _DEPTHS) for each in (one, other))
    return bool(one.model.dips != other.model.dips or np.linalg.norm(mine - theirs) > fraction * np.linalg.norm(mine))


def _is_same_minimum(one: Candidate, other: Candidate) -> bool:
    return one.structure == other.structure and not _differ(one, other, _OTHER_MINIMUM)


def _posterior(search: Search, chosen: FittedCandidate) -> tuple[Grid, LayerValues]:
    """From every minimum with the chosen model's layers. Level axes may tilt, if the data hardly mind that."""
    near = [each for each in search.found if each.cost < chosen.cost + 3 * STRONG_EVIDENCE]
    free = replace(chosen.candidate, is_tilted=True)
    may_tilt = any(
        each.candidate.structure == free.structure and each.cost < chosen.cost + STRONG_EVIDENCE for each in near
    )
    starts = [free if may_tilt else chosen.candidate]
    for other in (each.candidate for each in sorted(near, key=lambda each: each.cost)):
        if other.structure == starts[0].structure and all(_differ(own, other, _OTHER_MINIMUM) for own in starts):
            starts.append(other)
    space, objective = search.space(starts[0]), partial(deviance, search.data)
    minima = [search.minimum(space, each.facing(starts[0]).model, 1) for each in starts]
    samples = sample_around(space, minima, objective, _DRAWS, np.random.default_rng(0))
    return space.grid, samples.resampled(objective, _KEPT_SAMPLES)


def _alternatives(chosen: FittedCandidate, outside: list[FittedCandidate]) -> tuple[Alternative, ...]:
    """The best of each structure that fits alike, if it is unlike the chosen one or has an axis of the other sense."""
    found: dict[str, Alternative] = {}
    *shape, senses = chosen.candidate.structure
    for each in (each for each in outside if each.deviance < chosen.deviance + 2 * STRONG_EVIDENCE):
        *own_shape, own_senses = each.candidate.structure
        name = f"another model with {each.candidate.name}" if _differ(chosen.candidate, each.candidate) else None
        if own_shape == shape and list(map(abs, own_senses)) == list(map(abs, senses)):
            layers = chosen.candidate.anisotropic
            number = next(number for number in layers if own_senses[number] != senses[number])
            which = f"{_ORDINALS[layers.index(number)]} " * (len(layers) > 1)
            name = f"a {'slow' if senses[number] > 0 else 'fast'} axis in the {which}anisotropic layer"
        if name:
            found.setdefault(name, Alternative(name, each.candidate.model, round(each.deviance - chosen.deviance, 1)))
    return tuple(found.values())


def _results(search: Search, chosen: FittedCandidate) -> tuple[CandidateResult, ...]:
    """The best of each kind, from the simplest."""
    best = {each.candidate.name: each for each in sorted(search.found, key=lambda each: -each.cost)}
    best[chosen.candidate.name] = chosen
    isotropic, results = best["isotropic"], []
    for name, each in sorted(best.items(), key=lambda pair: (pair[1].values, pair[1].cost)):
        explained = {}
        for kind, data in search.data.items():
            noise = min(data.count, *(other.squares[kind] for other in best.values()))
            signal = max(isotropic.squares[kind] - noise, STRONG_EVIDENCE)
            explained[kind] = round(float(np.clip((isotropic.squares[kind] - each.squares[kind]) / signal, 0, 1)), 3)
        against, gain = "isotropic" * (each is not isotropic), round(float(isotropic.cost - each.cost), 1)
        is_kept = each is chosen or each is isotropic
        results.append(CandidateResult(name, each.candidate.model, each.values, explained, against, gain, 0.0, is_kept))
    return tuple(results)
