"""What every reader of stations gives, and what it is told."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.earth import KM_PER_DEGREE
from seisgrid.formats.models.coordinates import LengthUnit
from seisgrid.formats.stations.codes import Codes
from seisgrid.formats.stations.responses import Response
from seisgrid.formats.text.fields import refusing
from seisgrid.formats.text.headings import Columns

SAME_SITE_KM = 0.02


@dataclass(frozen=True)
class ChannelMetadata:
    """`azimuth` is in degrees clockwise from north, and `dip` in degrees down from the horizontal. `gain` is counts
    per unit of ground motion. `response` is a call, as it is slow to evaluate and few of an inventory's are needed.

    It `fits_any_band` if its file calls every sensor BH.
    """

    azimuth: float | None
    dip: float | None
    gain: float | None
    response: Callable[[], Response | None]
    fits_any_band: bool = False


@dataclass(frozen=True)
class Station:
    """`elevation` is the sensor's, in km above sea level, and `depth` in km below the ground. Either may be unknown.

    It stood there from `start` to `end`, in POSIX seconds. A list in a local or projected frame gives `grid`, the
    easting and northing in km, and NaN for the degrees. `location` and `channel` tell a station's sensors apart, and
    `streams` are all the pairs of those codes that record at this place. The `values` "p_delay" and "s_delay"
    are in seconds, and positive where arrivals are late. An entry for one channel of a waveform job has `metadata`.
    """

    code: str
    latitude: float
    longitude: float
    elevation: float | None = None
    values: Mapping[str, float] = field(default_factory=dict)
    start: float = -math.inf
    end: float = math.inf
    grid: tuple[float, float] | None = None
    location: str = ""
    channel: str = ""
    streams: tuple[tuple[str, str], ...] = field(default=(), compare=False)
    depth: float | None = field(default=None, compare=False)
    metadata: ChannelMetadata | None = field(default=None, compare=False)

    def is_at(self, other: "Station", within: float = SAME_SITE_KM) -> bool:
        """`within` is in km. Coordinates in a grid may be a laboratory's, so they must be equal."""
        rise = abs((self.elevation or 0) - (other.elevation or 0))
        if self.grid and other.grid:
            return math.dist(self.grid, other.grid) + rise < 1e-10
        return self.km_from(other) <= within and rise <= within

    def km_from(self, other: "Station") -> float:
        """Horizontally, by the degrees, and good only nearby."""
        east = ((self.longitude - other.longitude + 180) % 360 - 180) * math.cos(math.radians(self.latitude))
        return KM_PER_DEGREE * math.hypot(east, self.latitude - other.latitude)


@dataclass(frozen=True)
class Fault:
    """A row that cannot be used, with what can be told of it as in `Station`. With no `code`, it has its `line`."""

    message: str
    code: str = ""
    streams: tuple[tuple[str, str], ...] = (("", ""),)
    start: float = -math.inf
    end: float = math.inf
    line: str = ""


@dataclass(frozen=True)
class Reading:
    """The arguments of `read_sensors`, and so far the `remarks`, the `faults` and the `unused` headings of tables.

    A reading `for_waveforms` takes each channel's metadata, and no delays.
    """

    unit: LengthUnit | None
    extra: Columns
    grid_unit: str | None = None
    for_waveforms: bool = False
    remarks: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)

    def note_unreadable(self, line: str, error: InputError) -> None:
        self.faults.append(Fault(str(error), line=line))

    @contextmanager
    def one_line(self, path: Path, number: int, line: str, expected: str, codes: Codes | None = None) -> Iterator[None]:
        """Makes a fault of an error in the line, as `refusing` words it."""
        try:
            with refusing(path, expected) as cursor:
                cursor.line = number
                yield
        except InputError as error:
            code, location, channel = codes or ("", "", "")
            self.faults.append(Fault(str(error), code, ((location, channel),), line=line))

    def remark(self, path: Path, text: str) -> None:
        self.remarks.append(f"{path.name}: {text}.")


def delays(p: float | None, s: float | None = None) -> dict[str, float]:
    """As `values`. Fixed formats write 0 for none."""
    return {name: value for name, value in (("p_delay", p), ("s_delay", s)) if value}
