"""What the fit of a layered model is given, and what it finds. Depths are true ones, in km."""

from dataclasses import dataclass

import numpy as np

from seisgrid.arrays import Booleans, Floats, Integers
from seisgrid.formats.models.frames import Frame
from seisgrid.traveltime.backgrounds import Background
from seisgrid.traveltime.graph import Graph
from seisgrid.traveltime.model import Field, Layers

# The widest 95% range of a resolved velocity, as a fraction of it on either side.
RESOLVED_WITHIN = 0.03


@dataclass(frozen=True)
class StartingModel:
    """The job's layers for P and S, with what it takes to make fields and tables of others.

    `depths` are the least and the greatest that rays may reach.
    """

    waves: tuple[Layers, Layers]
    moho: float | None
    conrad: float | None
    frame: Frame
    depths: tuple[float, float]
    graph: Graph

    @classmethod
    def of(cls, background: Background, frame: Frame, depths: tuple[float, float], graph: Graph) -> "StartingModel":
        p, s = background.waves
        assert isinstance(p, Layers) and isinstance(s, Layers)
        return cls((p, s), background.moho, background.conrad, frame, depths, graph)

    def field(self, phase: str, tops: Floats, velocities: Floats) -> Field:
        """In uniform layers of these `velocities` (wave, layer), with the same Moho."""
        waves = Layers(tops, velocities[0].copy()), Layers(tops, velocities[1].copy())
        return Background(waves, False, [], self.moho, self.conrad).field(phase, self.frame, self.depths)


@dataclass(frozen=True)
class FittedModel:
    """All but the `tops` run over (wave, layer). `margins` are half the 95% range of the velocity's logarithm.

    `rays` count those that cross a layer, from the `events` in the fit. With no events, nothing was fitted. Other
    minima that fit about as well move the median event by up to `depth_shift` km.
    """

    tops: Floats
    starts: Floats
    velocities: Floats
    margins: Floats
    rays: Integers
    events: int = 0
    iterations: int = 0
    has_converged: bool = True
    depth_shift: float = 0.0
    moho: float | None = None
    conrad: float | None = None

    @property
    def ranges(self) -> Floats:
        """(wave, layer, 2). NaN where no ray passes."""
        margins = np.where(self.rays > 0, self.margins, np.nan)
        return self.velocities[..., None] * np.exp(margins[..., None] * [-1, 1])

    @property
    def is_resolved(self) -> Booleans:
        return (self.rays > 0) & (self.margins <= RESOLVED_WITHIN)
