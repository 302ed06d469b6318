"""The inverse problem as it is stored for the blocks, and the fit that a block returns."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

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
# The group of Z, R and T, whose traces are shifted together. Rayleigh waves are on the first two, and Love on the last.
GROUPS = {"station": (0, 0, 0), "wave": (0, 0, 1), "trace": (0, 1, 2), "none": (0, 1, 2)}
# Shifts by wave have a Gaussian prior, and are bounded at so many of its deviations.
BOUND_IN_DEVIATIONS = 2
# The stages after the first.
REFINE, PERTURB = "refine", "perturb"
# Condition numbers of the weighted Green's functions: how much a relative error of the records may grow.
UNRESOLVED_CONDITION, DOUBTFUL_CONDITION = 1000, 30


@dataclass(frozen=True)
class Sampling:
    """Green's functions have `count` samples `delta` seconds apart, from `start`, a whole number of them.

    Their spectrum is multiplied by `response`, which holds the source pulse and the filter, and whose length
    sets that of the transform. The fit uses `fitted` samples, from the oversampled one numbered `first`, and
    shifts them by up to `most_lag` oversampled ones.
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

    @property
    def times(self) -> Floats:
        """Those that are fitted, in seconds after the origin."""
        return self.start + (self.first + FIT_STRIDE * np.arange(self.fitted)) * self.lag_seconds


@dataclass(frozen=True)
class StationLayout:
    """Stations' codes, `distances` in km, and `azimuths` from the source in degrees clockwise from north.

    The sensors' `depths` are in km below the ground, with NaN where no file gives one.

    `windows` (station, opens and closes) are in seconds after the origin, `shift_bounds` in seconds, and
    `signal_to_noise` is a ratio of amplitudes in the band, or NaN. Without the first two, the sampling's hold for all.
    """

    codes: tuple[str, ...]
    distances: Floats
    azimuths: Floats
    depths: Floats | None = None
    windows: Floats | None = None
    shift_bounds: Floats | None = None
    signal_to_noise: Floats | None = None

    @property
    def burials(self) -> Floats:
        """The `depths` below the model's surface, on which those lie that are unknown or above the ground."""
        return np.zeros(len(self.codes)) if self.depths is None else np.fmax(self.depths, 0)

    def only(self, kept: Floats) -> Self:
        """The stations where `kept` is true."""
        arrays = {name: each[kept] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, codes=tuple(compress(self.codes, kept)), **arrays)


@dataclass(frozen=True)
class Origin:
    """`time` is in POSIX seconds. `magnitude` and `depth` in km are the headers', and `identifier` the input's."""

    latitude: float | None = None
    longitude: float | None = None
    time: float | None = None
    magnitude: float | None = None
    identifier: str = ""
    depth: float | None = None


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

    Only records from files have `sensors`, and only they are reviewed. `tapers` (station, time) fade the records,
    and their synthetics alike, outside the stations' windows.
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
    tapers: Floats | None = None


@dataclass(frozen=True)
class BodyWaves:
    """The P waves and their reverberations on Z and R, which are shifted apart from the surface waves.

    `parts` (station, time) are 1 where they are alone, and `shift_bounds` are in seconds. Their squared residuals count
    `weight` times.
    """

    parts: Floats
    shift_bounds: Floats
    weight: float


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

    `band` is in Hz, and `duration` is that of the job's source pulse, in seconds. Where the job sets no bound on
    shifts, `path_bounds` by station are those that the model's error calls for. The job may want the `simplest` tensor
    as its answer. `chosen` names the keys that it left open, and `chosen_job` is its table with them filled, as JSON.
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
    path_bounds: Floats | None = None
    body_waves: BodyWaves | None = None
    simplest: bool = False
    chosen: tuple[str, ...] = ()
    chosen_job: str = ""

    def only(self, kept: Floats) -> Self:
        """The stations where `kept` is true."""
        by_station = ("records", "weights", "tapers", "path_bounds")
        arrays = {name: each[kept] for name in by_station if (each := getattr(self, name)) is not None}
        if body := self.body_waves:
            arrays["body_waves"] = BodyWaves(body.parts[kept], body.shift_bounds[kept], body.weight)
        return replace(self, layout=self.layout.only(kept), sensors=tuple(compress(self.sensors, kept)), **arrays)

    def with_shifts(self, shifts: str, bounds: Floats) -> Self:
        """`bounds` are in seconds, by station."""
        sampling = replace(self.sampling, most_lag=int(bounds.max() / self.sampling.lag_seconds + 1e-9))
        return replace(self, shifts=shifts, sampling=sampling, layout=replace(self.layout, shift_bounds=bounds))

    @property
    def most_lags(self) -> Integers:
        """Each station's."""
        if self.layout.shift_bounds is None:
            return np.full(len(self.weights), self.sampling.most_lag)
        return (self.layout.shift_bounds / self.sampling.lag_seconds + 1e-9).astype(int)

    @property
    def noise_fractions(self) -> Floats:
        """Of each station's energy, as the seconds before its first wave tell. It is NaN where they do not."""
        ratios = self.layout.signal_to_noise
        return np.full(len(self.weights), np.nan) if ratios is None else 1 / np.maximum(ratios, 1) ** 2

    @property
    def measurements(self) -> int:
        """A trace is worth its amplitude and its phase, since what a model misses runs through all of it."""
        return 2 * int(np.count_nonzero(self.weights))

    @property
    def windows(self) -> Floats:
        """Each station's."""
        own = self.layout.windows
        return np.tile(self.sampling.times[[0, -1]], (len(self.weights), 1)) if own is None else own

    @property
    def usual_period(self) -> float:
        """In seconds, of the median station's records."""
        slopes = np.diff(self.records) / (FIT_STRIDE * self.sampling.lag_seconds)
        squares = (np.sum(each**2, axis=(1, 2)) + 1e-300 for each in (self.records, slopes))
        return float(2 * np.pi * np.median(np.sqrt(next(squares) / next(squares))))

    def with_loose_shifts(self) -> Self:
        """With room for any error of timing that stops short of turning the waves over."""
        bounds = self.most_lags * self.sampling.lag_seconds + 3 / 8 * min(
            self.usual_period, np.ptp(self.sampling.times)
        )
        return self.with_shifts("station" if self.shifts == "none" else self.shifts, bounds)

    @property
    def groups(self) -> tuple[Floats, Integers, Floats]:
        """The samples that are shifted together: their `parts` (station, group, channel, time), which add up to 1;
        their largest lags (station, group); and each group's weight."""
        members = np.equal.outer(np.unique(GROUPS[self.shifts]), GROUPS[self.shifts])
        parts = members[:, :, None] * np.ones(self.records.shape)[:, None]
        lags, weights = np.repeat(self.most_lags[:, None], len(members), axis=1), np.ones(len(members))
        if self.shifts != "wave" or not (body := self.body_waves):
            return parts, lags, weights
        early = parts[:, :1] * body.parts[:, None, None]
        parts[:, :1] -= early
        most = np.minimum(body.shift_bounds / self.sampling.lag_seconds, self.most_lags).astype(int)
        return np.concatenate([parts, early], axis=1), np.column_stack([lags, most]), np.append(weights, body.weight)

    @cached_property
    def sample_weights(self) -> Floats:
        """Of the squared residuals (station, channel, time)."""
        parts, _, weights = self.groups
        return self.weights[..., None] * np.einsum("g,sgct->sct", weights, parts)

    def energies(self, synthetics: Floats | float = 0.0) -> Floats:
        """Each station's, weighted as in the fit: of its records, or of what the synthetics leave of them."""
        return np.sum(self.sample_weights * (self.records - synthetics) ** 2, axis=(1, 2))


@dataclass(frozen=True)
class TensorFit:
    """`shifts` (station, channel) are the seconds by which a record comes later than its synthetic.

    Variance reductions are in percent; `opposite` is the best one of a tensor that points the other way.
    Fits are compared by the reduction less the `shift_cost`, which is what unlikely shifts count against it.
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
    shift_cost: float = 0.0

    @property
    def score(self) -> float:
        return self.variance_reduction - self.shift_cost

    @property
    def is_resolved(self) -> bool:
        return self.condition < UNRESOLVED_CONDITION and bool(self.tensor.any())
