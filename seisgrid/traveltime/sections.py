"""The tables of a job file that describe a velocity model and its graph."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from seisgrid.formats.models.coordinates import DEPTHS
from seisgrid.formats.models.frames import FrameUnit, Pair
from seisgrid.formats.models.velocity import FASTEST
from seisgrid.formats.text.settings import Section

MOST_LAYERS = 120

Speed = Annotated[float, Field(gt=0, le=FASTEST)]
Depth = Annotated[float, DEPTHS]


class Level(Section):
    """A layer's top: its depth, or `z` in a local frame."""

    top: Depth | None = None
    z: float | None = None

    @model_validator(mode="after")
    def _check_level(self) -> Self:
        if (self.top is None) == (self.z is None):
            raise ValueError("give its `top`, or `z` in a local frame")
        return self

    @property
    def downwards(self) -> float:
        return -(self.z or 0.0) if self.top is None else self.top


class LayerRow(Level):
    vp: Speed
    vs: Speed | None = None
    vp_gradient: float = 0.0
    vs_gradient: float | None = None


class GridSection(Section):
    file: str
    origin: Pair | None = None
    x_azimuth: float | None = None
    y_azimuth: float | None = None


class VelocitySection(Section):
    vp: Speed | None = None
    vs: Speed | None = None
    gradient: float | None = None
    vp_vs: float | None = Field(None, gt=1.15, le=10)
    layers: str | None = None
    linear: bool | None = None
    layer: list[LayerRow] = Field(default=[], max_length=MOST_LAYERS)
    grid: GridSection | None = None
    moho: Depth | None = None
    conrad: Depth | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        forms = [key for key in ("gradient", "layers", "layer", "grid") if getattr(self, key)]
        if len(forms) > 1 or (self.grid and self.vp):
            raise ValueError(f"{' and '.join([*forms, 'vp'][:2])} each describe the whole model. Keep one")
        if self.vp is None and forms in ([], ["gradient"]):
            raise ValueError("needs `vp`, `layers`, `layer` or `grid`")
        if self.linear is not None and not self.layers:
            raise ValueError("`linear` says how to read a file of `layers`, and there is none")
        if any(upper.downwards >= lower.downwards for upper, lower in zip(self.layer, self.layer[1:], strict=False)):
            raise ValueError("each layer's top must lie below the one before")
        if any(vs and vs >= (vp or 0) for vp, vs in [(self.vp, self.vs), *((row.vp, row.vs) for row in self.layer)]):
            raise ValueError("vs needs a vp beside it, and must be below it")
        if self.moho is not None and self.conrad is not None and self.conrad >= self.moho:
            raise ValueError("`conrad` must lie above `moho`")
        return self


class Contour(Section):
    depth: Depth | None = None
    z: float | None = None
    points: list[Pair] | None = Field(None, min_length=3, max_length=2000)
    centre: Pair | None = None
    radius: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.points is None) == (self.centre is None) or (self.centre is None) != (self.radius is None):
            raise ValueError("give either `points`, or a `centre` and a `radius`")
        if (self.depth is None) == (self.z is None):
            raise ValueError("give its `depth`, or `z` in a local frame")
        return self


class VertexSpacing(Section):
    density: float | None = Field(None, gt=0)
    radius: float | None = Field(None, gt=0)


class BodySection(VertexSpacing):
    name: str = ""
    contours: list[Contour] = Field(default=[], min_length=2, max_length=500)
    file: str | None = None
    faces: str | None = None
    unit: FrameUnit | None = None
    origin: Pair | None = None
    vp: float | None = Field(None, ge=0, le=FASTEST)
    vs: Speed | None = None
    model: Literal["true", "assumed", "both"] = "both"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.contours) == bool(self.file):
            raise ValueError("give either `contours`, or a mesh `file`")
        if self.contours and (self.faces or self.unit or self.origin):
            raise ValueError("`faces`, `unit` and `origin` belong to a mesh `file`")
        if len({(contour.depth, contour.z) for contour in self.contours}) < len(self.contours):
            raise ValueError("two of its contours lie at one depth")
        if self.vp is None and self.density is None and self.radius is None:
            raise ValueError("it changes nothing. Give `vp` (0 for a void), or the graph's `density` or `radius`")
        if self.vs and self.vs >= (self.vp or 0):
            raise ValueError("vs needs a vp beside it, and must be below it")
        return self


class GraphLayer(Level, VertexSpacing):
    pass


class GraphSection(VertexSpacing):
    seed: int = Field(0, ge=0)
    layer: list[GraphLayer] = Field(default=[], max_length=MOST_LAYERS)
