"""The inverse problem as it is stored for the blocks, and the fit that a block returns."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from seisgrid.arrays import Complexes, Floats, Integers

# North-east-down. Every tensor here is six numbers in this order, in N m.
COMPONENTS = ("xx", "yy", "zz", "xy", "xz", "yz")
# Up, away from the source, and 90° clockwise from that.
CHANNELS = "ZRT"
# Green's functions are fitted at a half of their sampling interval, and shifted by sixteenths of it.
FIT_STRIDE, OVERSAMPLING = 8, 16
# A band-limited impulse rings without end, so Green's functions are faded in and out over this many samples.
FADED_SAMPLES = 16


@dataclass(frozen=True)
class Sampling:
    """Green's functions have `count` samples `delta` seconds apart, from `start`, a whole number of them.

    Their spectrum is multiplied by `response`, which holds the source pulse and the filter, and whose length
    sets that of the transform. The fit uses `fitted` samples, from the oversampled one numbered `first`.
    """

    start: float
    delta: float
    count: int
    response: Complexes
    first: int
    fitted: int
    most_lag: int

    @property
    def lag_seconds(self) -> float:
        return self.delta / OVERSAMPLING

    @property
    def frequencies(self) -> Floats:
        """Those of the `response`, in Hz."""
        return np.fft.rfftfreq(2 * len(self.response) - 2, self.delta)


@dataclass(frozen=True)
class StationLayout:
    """Stations' codes, `distances` in km, and `azimuths` from the source in degrees clockwise from north.

    Records from files have their sensors' `depths`, in km below the ground, with NaN where no file gives one. The
    Green's functions are those at the surface, whatever the depth.
    """

    codes: tuple[str, ...]
    distances: Floats
    azimuths: Floats
    depths: Floats | None = None

    def only(self, kept: Floats) -> "StationLayout":
        """The stations where `kept` is true."""
        depths = None if self.depths is None else self.depths[kept]
        return StationLayout(tuple(compress(self.codes, kept)), self.distances[kept], self.azimuths[kept], depths)


@dataclass(frozen=True)
class Origin:
    """`time` is in POSIX seconds. `magnitude` is the one in the records' headers, and `identifier` the input's."""

    latitude: float | None = None
    longitude: float | None = None
    time: float | None = None
    magnitude: float | None = None
    identifier: str = ""


@dataclass(frozen=True)
class SensorAxes:
    """A station's `instrument`, its three `channels` as they were recorded, and their `directions` in Z, R and T.

    With fewer than three, those are Z, R and T themselves. `channels_used` are always the records' own codes.
    """

    instrument: str
    channels: tuple[str, ...]
    directions: Floats
    channels_used: tuple[str, ...] = ()

    def acting_on_zrt(self, mixing: Floats) -> Floats:
        """The matrix that does to Z, R and T what `mixing` does to the channels."""
        return np.linalg.solve(self.directions, mixing @ self.directions)


@dataclass(frozen=True)
class LeftOut:
    station: str
    reason: str


@dataclass(frozen=True)
class EventRecords:
    """`records` (station, channel, time) are in m or m/s. Their squared residuals count by `weights`
    (station, channel). Both are zero for a channel that is absent.

    Only records from files have `sensors`, and only they are reviewed.
    """

    sampling: Sampling
    layout: StationLayout
    origin: Origin
    records: Floats
    weights: Floats
    notes: tuple[str, ...] = ()
    sensors: tuple[SensorAxes, ...] = ()
    doubts: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = ()


@dataclass(frozen=True)
class VelocityModel:
    """`layers` has rows of thickness (km), vp, vs (km/s), density (g/cm³), and perhaps qp, qs; the last is the
    half-space. `error` is the fractional change of velocity in a model of the robustness study."""

    name: str
    layers: Floats
    error: float | None = None


@dataclass(frozen=True)
class Dispersion:
    """A shot gather's `power` (frequency, velocity), with the curve picked from it and the recovered model's."""

    frequencies: Floats
    velocities: Floats
    power: Floats
    picked: Floats
    fitted: Floats
    depth: float


@dataclass(frozen=True, kw_only=True)
class TensorProblem(EventRecords):
    """Trial n is the model numbered `trial_models[n]` with the source at `trial_depths[n]` km.

    `band` is in Hz, and `duration` is that of the job's source pulse, in seconds.
    """

    units: str
    deviatoric: bool
    shifts: str
    models: tuple[VelocityModel, ...]
    trial_models: Integers
    trial_depths: Floats
    true_tensor: Floats | None = None
    true_layers: Floats | None = None
    dispersion: Dispersion | None = None
    band: tuple[float, ...] = ()
    duration: float = 0.0

    def energies(self, synthetics: Floats | float = 0.0) -> Floats:
        """Each station's, weighted as in the fit: of its records, or of what the synthetics leave of them."""
        return np.sum(self.weights[..., None] * (self.records - synthetics) ** 2, axis=(1, 2))


@dataclass(frozen=True)
class TensorFit:
    """`shifts` (station, channel) are the seconds by which a record comes later than its synthetic.

    Variance reductions are in percent; `opposite` is the best one of a tensor that points the other way.
    `weakest` is the unit tensor that the records feel least.
    """

    tensor: Floats
    variance_reduction: float
    shifts: Floats
    synthetics: Floats
    condition: float
    weakest: Floats
    iterations: int
    opposite: float | None = None
