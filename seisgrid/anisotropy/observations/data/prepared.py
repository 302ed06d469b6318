"""What preparation leaves of one station's records. The merge reads it without loading ObsPy."""

from dataclasses import dataclass, replace
from math import nan

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisgrid.anisotropy.observations.data.misfit import Data, RfData, SksData
from seisgrid.arrays import Floats
from seisgrid.errors import InputError, RunError

TYPE_NAMES = {"rf": "receiver functions", "sks": "SKS waves"}
# The job's crust may lie this far outside the measured ranges, in km and in vp/vs, since vp is only assumed.
_CRUST_MARGINS = ((-1.5, 1.5), (-0.03, 0.03))


@dataclass(frozen=True)
class EventUse:
    """The fate of one phase of one event, or of a whole event or file if `phase` is empty.

    `note` is the reason if it was set aside, and any remark otherwise. Angles are in degrees.
    """

    event: str
    phase: str
    used: bool
    note: str
    back_azimuth: float = nan
    distance: float = nan
    snr: float = nan


def reason_for(error: Exception, step: str) -> str:
    """Why a station of a survey fails. What is the machine's fault is raised again, so that the block is retried."""
    if isinstance(error, OSError | MemoryError | ImportError | RunError):
        raise error
    return str(error) if isinstance(error, InputError) else f"{step} failed: {type(error).__name__}: {error}"


@dataclass(frozen=True)
class RfDiagnostics:
    """What the report shows of the receiver functions, beyond the misfit's data.

    `traces` (events, R and T, `times`) are as deconvolved, before any correction; `corrected`
    are what the filter took, in the window. `direct_p` is its size on R over what the top layer predicts.
    `first_harmonic_noise` is the amplitude that the events' scatter alone would give. `coefficients`
    (R and T, 5, window) belong to 1, cos φ, sin φ, cos 2φ and sin 2φ. `noise_gain` is 1 for even
    coverage. `correlation` is that of R's second harmonic with the one that T predicts for horizontal
    axes. `sensor_turn` is the misorientation that direct P still finds, in degrees clockwise,
    with its standard error. `background` is each event's variance before P.
    """

    times: Floats
    traces: Floats
    slownesses: Floats
    corrected: Floats
    coefficients: Floats
    first_harmonic_noise: Floats
    direct_p: float
    noise_gain: float
    correlation: float
    sensor_turn: float
    sensor_turn_error: float
    background: Floats | None = None


@dataclass(frozen=True)
class SensorEpoch:
    """From the first to the last of its `events`, the `phase` finds the N or 1 channel at `azimuth` ± `error` degrees.

    `stated` is the files' or the job's azimuth, and `applied` says that the measured one replaced it. If `reflected`,
    the other horizontal lies anticlockwise of that one. `lag` is the seconds by which it was late, if corrected.
    """

    start: str | None
    end: str | None
    azimuth: float
    error: float
    stated: float | None
    applied: bool
    events: int
    phase: str
    instrument: str
    reflected: bool
    lag: float


@dataclass(frozen=True)
class SensorReport:
    """`notes` tell of the files, the metadata and the sensor. It `is_doubtful` if a fault was found and left.

    `follows_the_ray` says that the records came in LQT or P-SV-SH.
    """

    epochs: tuple[SensorEpoch, ...]
    notes: tuple[str, ...]
    follows_the_ray: bool
    is_doubtful: bool


def gardner_density(vp: float) -> float:
    """Of sediment, in g/cm³, for vp in km/s."""
    return 1.74 * vp**0.25


@dataclass(frozen=True)
class Sediment:
    """One layer that fits the start of the stack: km and km/s. S takes `two_way_time` seconds down and back."""

    thickness: float
    vp: float
    vs: float
    two_way_time: float

    @property
    def density(self) -> float:
        return gardner_density(self.vp)


def inner_peak(heights: Floats) -> tuple[int, int]:
    """The node of the highest peak that is clear of the edges; or the middle one, if all is a slope."""
    inner = heights[2:-2, 2:-2]
    peaks = np.where(inner == sliding_window_view(heights, (5, 5)).max(axis=(2, 3)), inner, -np.inf)
    if peaks.max() == -np.inf:
        return heights.shape[0] // 2, heights.shape[1] // 2
    row, column = divmod(int(np.argmax(peaks)), peaks.shape[1])
    return row + 2, column + 2


@dataclass(frozen=True)
class MeasuredCrust:
    """The likeliest inner peak of the H-κ `stack` (`thicknesses`, `ratios`) for this `vp`, with 95% ranges: km, km/s.

    `doubt` says why it is not resolved, and is empty if it is. Thicknesses include any `sediment`. `stated` has
    the least and the greatest thickness and vp/vs of the job's own crust, as rows, if it has one. `factors` multiply
    that crust's thickness, vp and vs, if the measured one `is_wanted` and resolved.
    """

    thickness: float
    vp_vs: float
    thickness_range: Floats
    vp_vs_range: Floats
    vp: float
    doubt: str
    thicknesses: Floats
    ratios: Floats
    stack: Floats
    sediment: Sediment | None = None
    stated: Floats | None = None
    is_wanted: bool = False
    factors: Floats | None = None

    @property
    def disagrees(self) -> bool:
        """Whether the crust that is swept lies clearly outside the measured one's ranges."""
        if self.doubt or self.stated is None or self.factors is not None:
            return False
        low, high = (np.array([self.thickness_range, self.vp_vs_range]) + _CRUST_MARGINS).T
        return bool(np.any((self.stated[:, 1] < low) | (self.stated[:, 0] > high)))


@dataclass(frozen=True)
class Observations:
    """The used entries of `uses` come in the order of the events in `rf`, then of the windows in `sks`."""

    station: str
    latitude: float | None
    longitude: float | None
    uses: tuple[EventUse, ...]
    rf: RfData | None
    rf_diagnostics: RfDiagnostics | None
    sks: SksData | None
    sensor: SensorReport | None = None
    crust: MeasuredCrust | None = None

    @property
    def data(self) -> dict[str, Data]:
        """The data of each type that the job inverts."""
        both: dict[str, Data | None] = {"rf": self.rf, "sks": self.sks}
        return {name: data for name, data in both.items() if data is not None}

    def used(self, data_type: str) -> list[EventUse]:
        return [use for use in self.uses if use.used and (use.phase == "P") == (data_type == "rf")]


@dataclass(frozen=True)
class Failure:
    """In a job of many stations: a station that cannot be inverted, or a file that belongs to none.

    What was `seen` of a station has no data, but may have its events, sensor and crust.
    """

    name: str
    reason: str
    is_station: bool = False
    latitude: float | None = None
    longitude: float | None = None
    seen: Observations | None = None

    @classmethod
    def of(cls, seen: Observations, reason: str) -> "Failure":
        without_data = replace(seen, rf=None, rf_diagnostics=None, sks=None)
        return cls(seen.station, reason, True, seen.latitude, seen.longitude, without_data)
