"""The keys of a `locate` job file, and their checks."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from seisgrid.errors import InputError
from seisgrid.formats.earth import KM_PER_DEGREE
from seisgrid.formats.models import coordinates
from seisgrid.formats.models.frames import Frame, FrameSection, Triple
from seisgrid.formats.text.headings import KM_PER_UNIT
from seisgrid.formats.text.settings import ONE_OR_MANY, Interval, Section, Swept, Texts
from seisgrid.formats.text.times import DateOrder
from seisgrid.traveltime.sections import BodySection, GraphSection, VelocitySection

MOST_TESTS = 10_000
MOST_MAP_SOURCES = 1_000_000
WIDEST_REGION_DEGREES = 30
_WIDEST_REGION_KM = KM_PER_DEGREE * WIDEST_REGION_DEGREES
_AXES = ("latitude", "longitude", "depth")
_LOCAL_AXES = ("x", "y", "z")

Tests = Annotated[int, Field(ge=0, le=MOST_TESTS)]
Phase = Literal["P", "S"]


@contextmanager
def _naming(key: str = "") -> Iterator[None]:
    """Gives Pydantic the error that it expects, with the key within the table that is checked."""
    try:
        yield
    except (ValueError, InputError) as fault:
        raise ValueError(f"{key}: {fault}" if key else str(fault)) from None


def _range_or_level(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """One number, or the same twice, fixes the depth."""
    ends = value if isinstance(value, list | tuple) else [value, value]
    if len(ends) == 2 and ends[0] == ends[1] and type(ends[0]) in (int, float) and abs(ends[0]) < 1e15:
        return float(ends[0]), float(ends[0])
    return handler(value)


Levels = Annotated[Interval, WrapValidator(_range_or_level)]


class Axes(Section):
    """A table that spans either latitude, longitude and depth, or x, y and z."""

    def along(self, is_local: bool) -> list[tuple[float, ...]]:
        wanted, other = (_LOCAL_AXES, _AXES) if is_local else (_AXES, _LOCAL_AXES)
        if given := [key for key in other if getattr(self, key)]:
            advice = "give x, y and z" if is_local else 'set the region\'s `unit` to "km", "m" or "mm"'
            raise ValueError(f"`{given[0]}` does not go with {'a' if is_local else 'no'} `unit`: {advice}")
        if missing := [key for key in wanted if getattr(self, key) is None]:
            raise ValueError(f"`{missing[0]}` is required but missing. Add it")
        return [getattr(self, key) for key in wanted]


class RegionSection(FrameSection, Axes):
    latitude: coordinates.LatitudeRange | None = None
    longitude: coordinates.LongitudeRange | None = None
    depth: Annotated[Levels, coordinates.DEPTHS] | None = None
    x: Interval | None = None
    y: Interval | None = None
    z: Levels | None = None
    topography: float | str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        first = self.ranges[0]
        if not self.unit and isinstance(self.topography, float) and abs(self.topography) > 9:
            raise ValueError("topography is a file, or one elevation in km")
        if not self.unit and first[1] - first[0] > WIDEST_REGION_DEGREES:
            raise ValueError(f"it spans over {WIDEST_REGION_DEGREES}° of latitude, too much for one map projection")
        if self.unit and max(high - low for low, high in self.ranges) * KM_PER_UNIT[self.unit] > _WIDEST_REGION_KM:
            raise ValueError(f"it is over {_WIDEST_REGION_KM:,.0f} km wide. Check its `unit`")
        with _naming():
            Frame.about(self, *self.middle)
        return self

    @property
    def ranges(self) -> list[tuple[float, ...]]:
        return self.along(bool(self.unit))

    @property
    def middle(self) -> list[float]:
        return [sum(each) / 2 for each in self.ranges[:2]]


class ReverseSection(Section):
    name: str = ""
    source: Triple
    stations: Texts | None = None
    tests: Tests = 100


class RaySection(Section):
    name: str = ""
    start: Triple
    end: Triple
    phase: Phase = "P"


class ErrorMapSection(Axes):
    latitude: coordinates.SweptLatitudes | None = None
    longitude: coordinates.SweptLongitudes | None = None
    depth: Annotated[Swept, coordinates.DEPTHS] | None = None
    x: Swept | None = None
    y: Swept | None = None
    z: Swept | None = None
    tests: Tests = 30

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (count := math.prod(len(getattr(self, key) or [0]) for key in _AXES + _LOCAL_AXES)) > MOST_MAP_SOURCES:
            raise ValueError(f"it has {count:,} sources, and the limit is {MOST_MAP_SOURCES:,}. Take longer steps")
        return self


class VelocityFitSection(Section):
    pass


class StationTermsSection(Section):
    vary: bool = False
    rounds: int = Field(3, ge=1, le=20)
    file: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.file and self.model_fields_set != {"file"}:
            raise ValueError("terms from a `file` are applied as they are. Leave the other keys out, or the file")
        return self


class RelocateSection(Section):
    differential_times: Texts | None = None
    order: Literal["1-2", "2-1"] | None = None
    picks: bool = True
    neighbours: int = Field(10, ge=1, le=200)
    max_separation: float | None = Field(None, gt=0)
    min_links: int | None = Field(None, ge=3)
    resamples: int = Field(50, ge=10, le=10_000)
    largest_block: int = Field(600, ge=20, le=20_000)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.picks or self.differential_times):
            raise ValueError("with `picks` false it needs `differential_times`")
        return self


class Job(Section):
    kind: Literal["locate"]
    picks: Texts | None = None
    tasks: Texts | None = None
    stations: Texts | None = None
    elevation_unit: coordinates.LengthUnit | None = None
    date_order: DateOrder | None = None
    phases: Annotated[tuple[Phase, ...], ONE_OR_MANY] = ("P", "S")
    first_arrivals: bool = False
    station_delays: bool = True
    station_elevations: bool | None = None
    bad_clocks: Texts | None = None
    geometry: Literal["flat", "sphere"] | None = None
    misfit: Literal["robust", "l2"] = "robust"
    pick_error: float = Field(0.1, gt=0)
    s_pick_error: float | None = Field(None, gt=0)
    model_error: float = Field(0.0, ge=0)
    max_distance: float | None = Field(None, gt=0)
    tests: Tests = 0
    seed: int = Field(0, ge=0)
    model: Literal["true", "assumed", "both"] = "both"
    region: RegionSection
    velocity: VelocitySection
    true_velocity: VelocitySection | None = None
    body: list[BodySection] = Field(default=[], max_length=1000)
    graph: GraphSection = GraphSection.model_construct()
    reverse: list[ReverseSection] = Field(default=[])
    ray: list[RaySection] = Field(default=[])
    error_map: ErrorMapSection | None = None
    velocity_fit: VelocityFitSection | None = None
    station_terms: StationTermsSection | None = None
    relocate: RelocateSection | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.picks or self.tasks or self.reverse or self.ray or self.error_map):
            raise ValueError("there is nothing to do. Give `picks`, `tasks`, [[reverse]], [[ray]] or [error_map]")
        if self.stations is None and (self.picks or self.reverse or self.error_map):
            raise ValueError("`stations` is required but missing. Name the station list")
        if (self.station_terms or self.relocate) and not self.picks:
            raise ValueError("[station_terms] and [relocate] need a catalogue of `picks`")
        if (self.station_terms or self.relocate) and self.has_two_models and self.model == "true":
            raise ValueError('[station_terms] and [relocate] work in the assumed model. Leave out model = "true"')
        if self.geometry == "sphere" and self.region.unit and not self.region.epsg:
            raise ValueError('geometry = "sphere" needs a region in degrees, or its `epsg`')
        if self.tasks and self.region.unit:
            raise ValueError("`tasks` are written in degrees. In a local frame use `picks`, [[reverse]] and [[ray]]")
        if self.error_map:
            with _naming("error_map"):
                self.error_map.along(bool(self.region.unit))
        for key, tasks, ends in (("reverse", self.reverse, ("source",)), ("ray", self.ray, ("start", "end"))):
            for (number, task), end in itertools.product(enumerate(tasks, 1), ends):
                with _naming(f"{key}[{number}].{end}"):
                    Frame(unit=self.region.unit or "").checked(getattr(task, end))
        return self

    @model_validator(mode="after")
    def _check_velocity_fit(self) -> Self:
        if not self.velocity_fit:
            return self
        if not self.picks:
            raise ValueError("[velocity_fit] needs a catalogue of `picks`")
        if self.velocity.grid or any(body.vp is not None and body.model != "true" for body in self.body):
            other = "is a grid" if self.velocity.grid else "has a [[body]]"
            raise ValueError(f"[velocity_fit] fits layers, but the model {other}. Start from `vp`, `layer` or `layers`")
        if self.has_two_models and self.model == "true":
            raise ValueError('[velocity_fit] works in the assumed model. Leave out model = "true"')
        if self.station_terms and self.station_terms.file:
            raise ValueError("[velocity_fit] finds its own station terms. Leave out the `file` of [station_terms]")
        return self

    @property
    def goes_on(self) -> bool:
        """Whether stages follow the first locations."""
        return bool(self.velocity_fit or self.station_terms or self.relocate)

    @property
    def has_two_models(self) -> bool:
        return self.true_velocity is not None or any(body.model != "both" for body in self.body)

    def default_error(self, phase: str) -> float:
        return (self.s_pick_error or self.pick_error) if phase == "S" else self.pick_error
