"""The keys of a `network` job file, and their checks."""

import datetime
import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from seisgrid.formats.attenuation import STANDARD_COEFFICIENTS
from seisgrid.formats.models import coordinates
from seisgrid.formats.models.frames import FrameSection, Pair
from seisgrid.formats.text.headings import KM_PER_UNIT
from seisgrid.formats.text.settings import Interval, Section, Swept, Texts
from seisgrid.traveltime.sections import BodySection, VelocitySection

MOST_SOURCES = 2_000_000
MOST_DESIGN_SOURCES = 50_000


def _day(value: Any) -> Any:
    if isinstance(value, str):
        try:
            value = datetime.datetime.fromisoformat(value)
        except ValueError:
            raise ValueError(f"write it as 2020-01-31, not {value[:40]!r}") from None
    return value.date() if isinstance(value, datetime.datetime) else value


def _level_or_range(value: Any) -> Any:
    """Checked here, since a union's own messages would name each of its types."""
    values = value if isinstance(value, list) and len(value) == 2 else [value]
    if not all(type(each) in (int, float) and abs(each) < 1e300 for each in values):
        raise ValueError(f"must be a number, or the range [low, high], not {repr(value)[:80]}")
    if len(values) == 2 and values[0] >= values[1]:
        raise ValueError(f"the range {values} is empty. Put the smaller number first")
    return value


Level = Annotated[float | Interval, BeforeValidator(_level_or_range)]


def _refuse_other_frame(section: Section, unit: str | None, degrees: tuple[str, ...], prefix: str = "") -> None:
    for key in degrees if unit else "xyz":
        if getattr(section, key) is not None:
            mend = "Give x, y and z (up) in its place" if unit else 'Set sources.unit to "km", "m" or "mm"'
            raise ValueError(f"`{prefix}{key}` is for a job {'without' if unit else 'with'} a `unit`. {mend}")


class SourcesSection(FrameSection):
    latitude: coordinates.SweptLatitudes | None = None
    longitude: coordinates.SweptLongitudes | None = None
    depth: Swept | None = None
    x: Swept | None = None
    y: Swept | None = None
    z: Swept | None = None
    file: str | None = None
    magnitude: float | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        degrees = ("latitude", "longitude", "depth")
        _refuse_other_frame(self, self.unit, degrees)
        keys = ("x", "y", "z") if self.unit else degrees
        grid = [getattr(self, key) or () for key in keys]
        if any(grid[:2]) if self.file else not all(grid):
            raise ValueError(f"give `{keys[0]}`, `{keys[1]}` and `{keys[2]}`, or else a `file`")
        if not all(-9 <= depth <= 800 for depth in self.depth or ()):
            raise ValueError("depth is in km, down from sea level, and must lie between −9 and 800")
        count = math.prod(map(len, grid))
        if count > MOST_SOURCES:
            raise ValueError(f"it has {count:,} sources, and the limit is {MOST_SOURCES:,}. Take longer steps")
        return self

    @property
    def depths(self) -> tuple[float, ...]:
        """In km, from the top."""
        return tuple(-KM_PER_UNIT[self.unit] * z for z in (self.z or ())[::-1]) if self.unit else self.depth or ()

    @property
    def grid_unit(self) -> str | None:
        """That of x, y and z in files whose headings name none."""
        return self.unit or ("m" if self.epsg else None)


class CalibrationSection(Section):
    a: float = STANDARD_COEFFICIENTS[0]
    b: float = STANDARD_COEFFICIENTS[1]
    c: float = STANDARD_COEFFICIENTS[2]
    file: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.file and self.model_fields_set != {"file"}:
            raise ValueError("give either a `file`, or the coefficients a, b and c")
        return self


class InstrumentSection(Section):
    signal_counts: float = Field(gt=0)
    range_counts: float = Field(gt=0)
    range_volts: float = Field(gt=0)
    sensitivity: float = Field(gt=0)
    gain: float = Field(1.0, gt=0)
    frequency: float | None = Field(None, gt=0)


class DetectionSection(Section):
    min_stations: int = Field(4, ge=1, le=10_000)
    snr: float = Field(3.0, gt=0)
    noise: float | None = Field(None, gt=0)
    noise_band: Interval | None = None
    instrument: InstrumentSection | None = None
    calibration: CalibrationSection | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.instrument and (self.noise or not self.calibration):
            raise ValueError(
                "`instrument` takes the place of `noise`, and needs your own `calibration` for amplitudes in metres"
            )
        if self.noise_band and not 1e-4 <= self.noise_band[0] < self.noise_band[1] <= 1e8:
            raise ValueError("noise_band is in Hz, and must lie between 1e-4 and 1e8")
        return self


class DesignSection(Section):
    add: int = Field(ge=1, le=500)
    sites: Texts | None = None
    latitude: coordinates.LatitudeRange | None = None
    longitude: coordinates.LongitudeRange | None = None
    x: Interval | None = None
    y: Interval | None = None
    z: Level | None = None
    centre: Pair | None = None
    radius: float | None = Field(None, gt=0)
    region: Texts | None = None
    exclude: Texts | None = None
    elevation: Level | None = None
    topography: float | str | None = None
    min_spacing: float | None = Field(None, ge=0)
    criterion: Literal["C", "D", "A"] = "C"
    over: Literal["worst", "mean"] = "worst"
    starts: int = Field(12, ge=1, le=10_000)
    steps: int = Field(2000, ge=10, le=1_000_000)
    seed: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(abs(each) > 9 for each in self.elevations(None)):
            raise ValueError("elevation is in km above sea level, and must lie between −9 and 9")
        for one, other in (("latitude", "longitude"), ("x", "y"), ("centre", "radius")):
            if (getattr(self, one) is None) != (getattr(self, other) is None):
                raise ValueError(f"`{one}` and `{other}` go together")
        return self

    def elevations(self, unit: str | None) -> tuple[float, ...]:
        """In km: none, a level, or the two ends of a range."""
        given = self.z if unit else self.elevation
        values = () if given is None else given if isinstance(given, tuple) else (given,)
        return tuple(KM_PER_UNIT[unit or "km"] * each for each in values)


class Job(Section):
    kind: Literal["network"]
    stations: Texts | None = None
    elevation_unit: coordinates.LengthUnit | None = None
    date: Annotated[datetime.date, BeforeValidator(_day)] | None = None
    geometry: Literal["flat", "3d", "sphere"] | None = None
    sources: SourcesSection
    velocity: VelocitySection
    body: list[BodySection] = Field(default=[], max_length=1000)
    detection: DetectionSection = DetectionSection.model_construct()
    design: DesignSection | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stations is None and self.design is None:
            raise ValueError("there is no network. Give `stations`, a [design] table or both")
        if self.sources.unit and self.geometry == "sphere":
            raise ValueError('geometry = "sphere" needs degrees, and no sources.unit')
        if self.body and not self.design:
            raise ValueError("a [[body]] only keeps new stations out of a void, and so needs a [design] table")
        if self.design:
            self._check_design(self.design, self.sources.unit)
        return self

    def _check_design(self, design: DesignSection, unit: str | None) -> None:
        _refuse_other_frame(design, unit, ("latitude", "longitude", "elevation"), "design.")
        if design.centre and not unit and (abs(design.centre[0]) > 90 or abs(design.centre[1]) > 360):
            raise ValueError(f"design.centre must be [latitude, longitude], not {list(design.centre)}")
        if not unit and isinstance(design.topography, float) and abs(design.topography) > 9:
            raise ValueError("design.topography is a file, or one elevation in km")
        if (design.region or design.exclude) and unit and not self.sources.epsg:
            raise ValueError("design.region and design.exclude are GeoJSON, in degrees, and so need sources.epsg")
        if len(design.elevations(unit)) == 2 and self.geometry in ("flat", "sphere"):
            raise ValueError('a design within a range of elevations needs geometry = "3d", or none')
