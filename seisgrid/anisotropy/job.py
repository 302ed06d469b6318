"""The keys of an `anisotropy` job file, and their checks."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from seisgrid.anisotropy.grid import MATERIAL_PARAMETERS, Grid, LayerGrid
from seisgrid.anisotropy.medium import (
    LARGEST_SLOWNESS,
    LIMITS,
    MOST_LAYERS,
    Eta,
    HalfSpace,
    Layer,
    ModelError,
    check_stability,
    check_value,
    check_velocities,
    eta_fault,
)
from seisgrid.formats.text.settings import ONE_OR_MANY, Interval, Numbers, Section, Swept, Texts
from seisgrid.formats.text.times import Moment

MOST_AZIMUTHS = 720
MOST_CELLS = 20_000_000
MOST_MATERIALS = 20_000
MOST_VARIANTS = 1_000_000
MOST_MODELS = 10**13
MOST_SYNTHETIC_EVENTS = 5000
FILE_KEYS = (
    "records.waveforms",
    "records.stations",
    "records.events",
    "rf.files",
    "sks.measurements",
    "stations.crusts",
)
USUAL_CRUST = Layer(35.0, 6.4, 3.66, 2.8)
USUAL_MANTLE = HalfSpace(8.1, 4.5, 3.3)

Weights = Literal["noise", "equal"]


def _checked_eta(value: object) -> object:
    if fault := eta_fault(value):
        raise ValueError(fault)
    return value


CheckedEta = Annotated[Eta, BeforeValidator(_checked_eta)]


class LayerSection(Section):
    thickness: Swept
    vp: Swept
    vs: Swept
    density: Swept
    anisotropy: Swept = (0.0,)
    azimuth: Swept | None = None
    plunge: Swept = (0.0,)
    strike: Swept | None = None
    dip: Swept = (0.0,)
    eta: CheckedEta | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, values in self:
            if isinstance(values, tuple):
                check_value(name, values[0])
                check_value(name, values[-1])
        check_velocities(self.vp[0], self.vs[-1])
        if any(self.plunge) and not any(self.anisotropy):
            raise ValueError("it has a `plunge`, but is isotropic. Give its `anisotropy`; an interface has a `dip`")
        if any(self.dip) and self.strike is None:
            raise ValueError("a base with a `dip` needs a `strike`. It deepens towards strike + 90°")
        if len(self.strike or ()) > 1 and not any(self.dip):
            raise ValueError("`strike` is swept, but the layer's base is flat. Give its `dip`")
        if any(self.anisotropy) and self.azimuth is None:
            raise ValueError("an anisotropic layer needs an `azimuth` for its fast axis")
        if len(self.azimuth or ()) > 1 and not any(self.anisotropy):
            raise ValueError("`azimuth` is swept, but the layer is isotropic. Give its `anisotropy`")
        if len(self.azimuth or ()) > MOST_AZIMUTHS + 1:
            raise ValueError(f"over {MOST_AZIMUTHS} azimuths are too large a grid. Take a longer step")
        return self


class HalfSpaceSection(Section):
    vp: float
    vs: float
    density: float

    @model_validator(mode="after")
    def _check(self) -> Self:
        HalfSpace(self.vp, self.vs, self.density)
        return self


class MediumSection(Section):
    p_ratio: float = Field(1.5, ge=LIMITS["p_ratio"][0], le=LIMITS["p_ratio"][1])
    eta: CheckedEta = 1.03


class RecordsSection(Section):
    waveforms: Texts
    stations: Texts | None = None
    events: Texts | None = None
    station: str | None = None
    channels: str = "*"


class EpochSection(Section):
    azimuth: float = Field(ge=-360, le=360)
    start: Moment = -math.inf
    end: Moment = math.inf

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start >= self.end:
            raise ValueError("its `start` must come before its `end`")
        return self


class SensorSection(Section):
    correct: bool = True
    azimuth: float | None = Field(None, ge=-360, le=360)
    epoch: list[EpochSection] = Field(default=[])

    def azimuth_at(self, time: float | None) -> float | None:
        """Of the N or 1 channel at this POSIX time, if the job gives it."""
        given = (each.azimuth for each in self.epoch if time is not None and each.start <= time < each.end)
        return next(given, self.azimuth)


class SyntheticSection(Section):
    layer: list[LayerSection] = Field(min_length=1, max_length=MOST_LAYERS)
    half_space: HalfSpaceSection | None = None
    p_back_azimuths: Swept = tuple(float(angle) for angle in range(0, 360, 20))
    p_distances: Numbers = (65.0,)
    sks_back_azimuths: Swept = (15.0, 70.0, 130.0)
    sks_distances: Numbers = (105.0,)
    noise: float = Field(0.0, ge=0)
    noise_spread: float = Field(1.0, ge=1)
    seed: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for number, layer in enumerate(self.layer, 1):
            if swept := [name for name, values in layer if isinstance(values, tuple) and len(values) > 1]:
                raise ValueError(f"layer[{number}].{swept[0]} must be one number: records come from one model")
        if len(self.p_back_azimuths) + len(self.sks_back_azimuths) > MOST_SYNTHETIC_EVENTS:
            raise ValueError(f"the back azimuths make more than the limit of {MOST_SYNTHETIC_EVENTS:,} events")
        for name, (low, high) in (("p_distances", (28, 100)), ("sks_distances", (85, 140))):
            if not all(low <= distance <= high for distance in getattr(self, name)):
                raise ValueError(f"{name} must lie between {low}° and {high}°")
        return self


class RfSection(Section):
    files: Texts | None = None
    convention: Literal["rf", "seispy", "ears", "table"] | None = None
    amplitude: Literal["peak", "area"] | None = None
    gauss: float = Field(1.0, ge=0.2, le=10)
    window: Interval = (0.0, 20.0)
    distance: Interval = (28.0, 100.0)
    slowness: float | None = Field(None, ge=0.03, le=LARGEST_SLOWNESS)
    water_level: float = Field(0.01, gt=0, lt=1)
    min_snr: float = Field(1.5, ge=0)
    weights: Weights = "noise"

    @field_validator("window")
    @classmethod
    def _check_window(cls, window: tuple[float, float]) -> tuple[float, float]:
        if window[0] < -10 or window[1] > 100 or window[1] - max(window[0], 0) < 2:
            raise ValueError("must lie between −10 and 100 s, and hold at least 2 s after P")
        return window

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if (self.files is None) != (self.convention is None):
            raise ValueError(
                "ready-made receiver functions need both `files` and their maker's `convention`: rf, seispy, ears or "
                "table. The makers' headers conflict, so it cannot be guessed"
            )
        if self.amplitude and self.convention != "table":
            raise ValueError('`amplitude` belongs to convention = "table"; the other makers\' scales are known')
        return self


class SksSection(Section):
    measurements: Texts | None = None
    station: str | None = None
    use_records: bool = True
    azimuth_filter: bool = False
    band: Interval = (0.02, 0.15)
    window: Interval = (-10.0, 30.0)
    phases: Annotated[tuple[Literal["SKS", "SKKS"], ...], ONE_OR_MANY] = ("SKS", "SKKS")
    distance: Interval = (85.0, 170.0)
    min_snr: float = Field(2.0, ge=0)
    weights: Weights = "noise"

    @field_validator("band")
    @classmethod
    def _check_band(cls, band: tuple[float, float]) -> tuple[float, float]:
        if band[0] < 0.002 or not 0.03 <= band[1] <= 2:
            raise ValueError("is in Hz: it must start above 0.002, and end between 0.03 and 2")
        return band

    @field_validator("window")
    @classmethod
    def _check_window(cls, window: tuple[float, float]) -> tuple[float, float]:
        if not (-150 <= window[0] <= 5 <= window[1] <= 200) or window[1] - window[0] < 10:
            raise ValueError("must hold the phase, last at least 10 s, and lie between −150 and 200 s")
        return window

    @model_validator(mode="after")
    def _check_measurements(self) -> Self:
        if not self.measurements and (self.station or not self.use_records):
            raise ValueError("`station` and `use_records` belong to `measurements`, the tables of splitting")
        if self.measurements and self.azimuth_filter:
            raise ValueError("`azimuth_filter` needs waveforms, and `measurements` have none. Remove one of them")
        return self


class AnalysisSection(Section):
    """Settings that need no new sweep."""

    confidence: float = Field(0.95, ge=0.5, le=0.9999)
    rf_level: float | None = Field(None, gt=0)
    sks_level: float | None = Field(None, gt=0)
    rf_weight: float | None = Field(None, ge=0)
    sks_weight: float | None = Field(None, ge=0)

    def weights(self, least: Mapping[str, float]) -> dict[str, float]:
        """Of the joint misfit. By default each is one over the type's least misfit."""
        asked = {"rf": self.rf_weight, "sks": self.sks_weight}
        return {name: 1 / least[name] if weight is None else weight for name, weight in asked.items()}


class CrustSection(Section):
    thickness: Swept | None = None
    vp: Swept | None = None
    vs: Swept | None = None
    density: Swept | None = None


class MeasuredCrustSection(Section):
    use: Literal["job", "measured"] = "job"
    vp: float | None = Field(None, ge=5, le=7.5)


class StationsSection(Section):
    codes: Texts = ("*",)
    crusts: Texts | None = None
    crust: dict[str, CrustSection] = Field(default_factory=dict)


class BootstrapSection(Section):
    replicates: int = Field(200, ge=10, le=10_000)
    seed: int = Field(0, ge=0)


class StorageSection(Section):
    max_models: float = Field(1e8, ge=0)


class Job(Section):
    kind: Literal["anisotropy"]
    records: RecordsSection | None = None
    synthetic: SyntheticSection | None = None
    stations: StationsSection | None = None
    sensor: SensorSection = SensorSection.model_construct()
    crust: MeasuredCrustSection = MeasuredCrustSection.model_construct()
    bootstrap: BootstrapSection | None = None
    storage: StorageSection = StorageSection.model_construct()
    rf: RfSection | None = None
    sks: SksSection | None = None
    layer: list[LayerSection] = Field(default=[], min_length=1, max_length=MOST_LAYERS)
    half_space: HalfSpaceSection | None = None
    medium: MediumSection = MediumSection.model_construct()
    analysis: AnalysisSection = AnalysisSection.model_construct()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.layer and self.half_space is None:
            raise ValueError("half_space: is required below the layers, with `vp`, `vs` and `density`")
        if self.layer and self.rf is None and self.sks is None:
            raise ValueError("there is nothing to invert. Add an [rf] table, an [sks] table or both")
        ready_made = self.rf is not None and self.rf.files is not None
        if self.synthetic and (self.records or self.stations or ready_made):
            raise ValueError("[synthetic] makes all the records. Remove it, or else [records], [stations] and rf.files")
        supplied = [ready_made] * bool(self.rf) + ([bool(self.sks.measurements)] if self.sks else [])
        if self.stations and self.sks and self.sks.station:
            raise ValueError("sks.station chooses one station. With [stations], choose them by its `codes`")
        if not (self.records or self.synthetic or (supplied and all(supplied))):
            raise ValueError("there are no records. Add a [records] table or a [synthetic] table")
        if (self.sensor.azimuth is not None or self.sensor.epoch) and (self.stations or not self.records):
            raise ValueError(
                "[sensor] gives azimuths for one station's [records]. For many, put them in the column `azimuth` of a "
                "station table"
            )
        if self.layer and self.crust.use == "measured" and not (self.rf and self.grid().crust):
            raise ValueError('crust.use = "measured" needs [rf], and a first [[layer]] of crust, with vp below 7.4')
        if self.layer:
            _check_size(self.grid())
            _check_stability(self.grid(), "layer")
        if self.synthetic:
            _check_stability(self.synthetic_grid(self.synthetic), "synthetic.layer")
        return self

    @property
    def is_automatic(self) -> bool:
        return not self.layer

    @property
    def eta(self) -> Eta:
        """Of the layers that have none of their own."""
        return "elliptical" if self.is_automatic and "eta" not in self.medium.model_fields_set else self.medium.eta

    def grid(self) -> Grid:
        return _grid(self.layer, self.half_space, self.medium.p_ratio, self.eta)

    def synthetic_grid(self, synthetic: SyntheticSection) -> Grid:
        """The grid whose one model makes the synthetic records."""
        return _grid(synthetic.layer, synthetic.half_space or self.half_space, self.medium.p_ratio, self.eta)


def _grid(sections: list[LayerSection], below: HalfSpaceSection | None, p_ratio: float, eta: Eta) -> Grid:
    layers = []
    for section in sections:
        values = {name: np.array(given or (0.0,)) for name, given in section if name != "eta"}
        # A horizontal axis has no sense, so 0° and 180° are one model.
        for name, period in (("azimuth", 360 if any(section.plunge) else 180), ("strike", 360)):
            _, first_of_each = np.unique(values[name].round(6) % period, return_index=True)
            values[name] = values[name][np.sort(first_of_each)]
        layers.append(LayerGrid(**values, p_ratio=p_ratio, eta=section.eta or eta))
    return Grid(tuple(layers), HalfSpace(below.vp, below.vs, below.density) if below else USUAL_MANTLE)


def _check_size(grid: Grid) -> None:
    if not (grid.anisotropic or grid.dips):
        raise ValueError("no [[layer]] is anisotropic. Give one an `anisotropy` and an `azimuth`, or its base a `dip`")
    sizes = [(grid.models, MOST_MODELS, "models"), (grid.cells, MOST_CELLS, "combinations of azimuths")]
    for number, layer in enumerate(grid.layers, 1):
        materials = math.prod(len(getattr(layer, name)) for name in MATERIAL_PARAMETERS)
        names = "vp, vs, density, anisotropy and plunge"
        sizes.append((materials, MOST_MATERIALS, f"combinations of {names} in layer[{number}]"))
        sizes.append((layer.variants, MOST_VARIANTS, f"variants of layer[{number}]"))
    for size, limit, what in sizes:
        if size > limit:
            raise ValueError(
                f"the grid is too large for any disk or memory: it has {size:,} {what}, and the limit is "
                f"{limit:,}. Take longer steps, or fix some values"
            )


def _check_stability(grid: Grid, key: str) -> None:
    for number, layer_grid in enumerate(grid.layers, 1):
        for layer in layer_grid.corners():
            try:
                check_stability(layer)
            except ModelError as error:
                raise ValueError(f"{key}[{number}]: {error}") from None
