"""The job file of the kind `moment-tensor`. Lengths are in km, unless a key's name ends in `_m`."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from seisgrid.formats.models.velocity import FASTEST
from seisgrid.formats.text.settings import ONE_OR_MANY, Interval, Section, Swept, Texts

FILE_KEYS = ("records.files", "records.stations", "model.file", "synthetic.model.file", "near_surface.gather")
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
UNITS = (*METRES, *(f"{length}/s" for length in METRES))
# A window or band that the job leaves to be chosen.
UNSTATED = (0.0, 0.0)
FEWEST_MODELS = 8
Positive = Annotated[float, Field(gt=0)]
Bounded = Annotated[float, Field(gt=0, le=FASTEST)]


class SourceSection(Section):
    depth: Swept = ()
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=360)
    time: str | datetime | None = None
    pulse: Literal["step", "ricker"] = "step"
    duration: float = Field(0, ge=0)
    frequency: Positive | None = None
    delay: float = Field(0, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.depth and not 0 < self.depth[0] <= self.depth[-1] <= 800:
            raise ValueError("depth is in km below the model's surface, and must be above 0 and at most 800")
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both `latitude` and `longitude`, or neither")
        if (self.pulse == "ricker") != (self.frequency is not None) or (self.frequency and self.duration):
            raise ValueError('pulse = "ricker" takes a `frequency`, and pulse = "step" may take a `duration`')
        return self


class RecordsSection(Section):
    files: Texts
    units: str | None = None
    stations: Texts | None = None
    use: Texts | None = None
    filtered: bool = False
    delays: dict[str, float] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.in_counts and self.units not in UNITS:
            raise ValueError(f"the records' `units` must be counts, or one of {', '.join(UNITS)}")
        return self

    @property
    def in_counts(self) -> bool:
        return self.units in (None, "counts")

    @property
    def is_velocity(self) -> bool:
        return str(self.units).endswith("/s")


class LayerSection(Section):
    thickness: float = Field(0, ge=0, le=1000)
    vp: Bounded
    vs: Bounded
    density: Bounded
    qp: Positive | None = None
    qs: Positive | None = None


class LayersSection(Section):
    file: str | None = None
    layers: list[LayerSection] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.file) == bool(self.layers):
            raise ValueError("give either a `file` or `layers`")
        return self


class ModelSection(LayersSection):
    name: str | None = None


class TensorSection(Section):
    xx: float = 0
    yy: float = 0
    zz: float = 0
    xy: float = 0
    xz: float = 0
    yz: float = 0


class ReceiverSection(Section):
    distance: float = Field(ge=0, le=2000)
    azimuth: float
    depth: float = Field(0, ge=0, le=800)


class SyntheticSection(Section):
    model: LayersSection
    depth: float = Field(gt=0, le=800)
    tensor: TensorSection
    receivers: list[ReceiverSection] = Field(min_length=1)
    noise: float = Field(0, ge=0)
    seed: int = Field(0, ge=0)


class InversionSection(Section):
    window: Interval = UNSTATED
    windows: dict[str, Interval] | None = None
    band: Interval = UNSTATED
    corners: int = Field(3, ge=1, le=10)
    zero_phase: bool = True
    tensor: Literal["full", "deviatoric", "simplest"] = "full"
    shifts: Literal["station", "wave", "trace", "none"] = "station"
    max_shift: Positive | None = None
    weights: Literal["distance", "equal"] = "distance"

    @model_validator(mode="after")
    def _check(self) -> Self:
        windows = [each for each in (self.window, *(self.windows or {}).values()) if each != UNSTATED]
        if self.band[0] < 0 or any(closes <= 0 for _, closes in windows):
            raise ValueError("`band` is in Hz from 0 up, and `window` in seconds that must reach past the origin")
        if self.band != UNSTATED and any((closes - opens) * self.band[1] < 1 for opens, closes in windows):
            raise ValueError("`window` is shorter than the band's shortest period. Is `band` in Hz?")
        for code, (opens, closes) in (self.windows or {}).items():
            if self.window != UNSTATED and not self.window[0] <= opens < closes <= self.window[1]:
                raise ValueError(
                    f"the one of {code} in `windows` reaches outside `window`. Widen that, or leave it out"
                )
        if (self.max_shift or 0) * self.band[1] > 5:
            raise ValueError("`max_shift` is over five of the band's shortest periods, and would fit any wiggle")
        return self

    @property
    def is_automatic(self) -> bool:
        return UNSTATED in (self.window, self.band)

    @property
    def automatic_defaults(self) -> dict[str, str]:
        """For the keys that an automatic job does not state."""
        defaults = {"tensor": "simplest", "shifts": "wave"} if self.is_automatic else {}
        return {key: value for key, value in defaults.items() if key not in self.model_fields_set}

    @property
    def shift_bound(self) -> float:
        """By default under half of the shortest period, so that no wiggle can stand in for its neighbour."""
        return 0.0 if self.shifts == "none" else self.max_shift or 0.25 / self.band[1]


class UncertaintySection(Section):
    model_error: float = Field(0.05, gt=0, le=0.2)
    models: int = Field(12, ge=0, le=200)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if 0 < self.models < FEWEST_MODELS:
            raise ValueError(f"a 95% range takes at least {FEWEST_MODELS} `models`. Give 0 for no ranges")
        return self


class RobustnessSection(Section):
    errors: Swept
    above: Positive | None = None
    depth: float | None = Field(None, gt=0, le=800)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if max(map(abs, self.errors)) > 0.5:
            raise ValueError("`errors` are fractions of the velocity, from −0.5 to 0.5: write 0.05 for 5%")
        return self


class NearSurfaceSection(Section):
    depth: float = Field(gt=0, le=5)
    band: Interval
    layers: int = Field(6, ge=1, le=30)
    gather: Texts | None = None
    offsets_m: Swept | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.band[0] <= 0 or (self.offsets_m and self.offsets_m[0] <= 0):
            raise ValueError("`band` and `offsets_m` must lie above zero")
        return self


class Job(Section):
    kind: Literal["moment-tensor"]
    source: SourceSection = Field(default_factory=SourceSection.model_construct)
    inversion: InversionSection = Field(default_factory=InversionSection.model_construct)
    uncertainty: UncertaintySection = Field(default_factory=UncertaintySection.model_construct)
    model: Annotated[tuple[ModelSection, ...], ONE_OR_MANY]
    records: RecordsSection | None = None
    synthetic: SyntheticSection | None = None
    robustness: RobustnessSection | None = None
    near_surface: NearSurfaceSection | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.records is None) == (self.synthetic is None):
            raise ValueError("give either [records] or [synthetic]")
        if self.source.pulse == "step" and self.inversion.band[0] == 0 and self.inversion.band != UNSTATED:
            raise ValueError("a step leaves a lasting offset, so inversion.band must start above 0 Hz")
        if self.robustness and self.records and not (self.robustness.depth or self.source.depth):
            raise ValueError("[robustness] needs a `depth`, if [source] gives none")
        near = self.near_surface
        if near and not near.gather and not (self.synthetic and near.offsets_m):
            raise ValueError("[near_surface] needs a `gather`, or in a synthetic job `offsets_m` to make one")
        return self

    @property
    def left_open(self) -> tuple[str, ...]:
        """The keys that are to be chosen."""
        values = {"band": self.inversion.band, "window": self.inversion.window, "depth": self.source.depth}
        return tuple(key for key, value in values.items() if value in (UNSTATED, ()))
