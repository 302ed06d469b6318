"""Published splitting as windows: each row splits one pulse, and its errors give that window's noise."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from math import isfinite, isnan

import numpy as np

from seisgrid.anisotropy.job import SksSection
from seisgrid.anisotropy.observations.data.misfit import PublishedRows, SksData
from seisgrid.anisotropy.observations.data.noise import back_azimuth_bins
from seisgrid.anisotropy.observations.data.prepared import EventUse
from seisgrid.anisotropy.observations.data.sks_noise import AZIMUTHS, DELAYS, corrected_energies
from seisgrid.anisotropy.observations.horizontals import Horizontals, Record
from seisgrid.anisotropy.observations.inputs.loading import StationInput
from seisgrid.anisotropy.observations.selection import EventSelection
from seisgrid.arrays import Booleans, Floats
from seisgrid.formats.splitting.reader import QUALITIES, Measurement

# In Hz. A mean's pulse is longer, so that it feels the sum of the layers and hardly their order.
_PULSE_FREQUENCY, _MEAN_FREQUENCY = 0.1, 0.05
# A mean is two windows. That along its fast axis holds the axis, and that at 45° the delay.
_MEAN_DIRECTIONS = (45.0, 0.0)
# In s/km, and iasp91's vs at the surface, for which SplitLab gives the incidence.
_SKS_SLOWNESS, _SKKS_SLOWNESS, _SURFACE_VS = 0.045, 0.06, 3.36
# The 95% errors, in degrees and seconds, of a row that states none.
_USUAL_ERRORS = (20.0, 0.5)
# Standard errors of the intensity in seconds: what may hide in a null, or in a row with unbounded errors.
_NULL_ERRORS = {"good": 0.15, "fair": 0.25, "": 0.25, "poor": 0.5}
# No table knows its waves' pulse or their multiples. Rows from one direction share this error of the intensity.
_SHARED_ERROR = 0.05
# An average of apparent delays is the depth integral only to about this fraction.
_MEAN_ERROR = 0.15
# χ² of two values at 95%.
_REGION = 5.99
_SAME_SOURCE_DEGREES, _SAME_PLACE_DEGREES, _DAY = 2.0, 0.5, 86400


def select_rows(station: StationInput, windows: EventSelection[Record], settings: SksSection) -> list[Measurement]:
    """Those that are used. Their fates join those of the recorded `windows`, one for each window that they make."""
    kept, uses = [], windows.uses
    if settings.measurements and not station.published:
        uses.append(EventUse("sks.measurements", settings.phases[0], False, "no row is of this station"))
    for row in station.published:
        fault = _fault(row, station, windows.kept, settings)
        note = fault or ("a published mean" if row.is_mean else "a published null" if row.null else "published")
        use = EventUse(row.event, row.phase or "SKS", not fault, note, row.back_azimuth, row.distance)
        uses += [use] * (len(_MEAN_DIRECTIONS) if row.is_mean and not fault else 1)
        kept += [row] * (not fault)
    return kept


def _fault(row: Measurement, station: StationInput, windows: Sequence[Horizontals], settings: SksSection) -> str:
    if row.phase and "KS" not in row.phase.upper():
        return "it is no core phase, so its polarisation is not known"
    if row.phase in ("SKS", "SKKS") and row.phase not in settings.phases:
        return "its phase is not among `phases`"
    if row.unresolved:
        return "it had too little signal to show splitting"
    if not row.null and isnan(row.azimuth + row.delay):
        return "it is no null, but lacks its fast axis or its delay"
    if row.is_mean and row.null and isfinite(row.time):
        return "one event's null says nothing without its back azimuth"
    latitude, longitude = station.records.latitude, station.records.longitude
    if row.is_mean and latitude is not None and longitude is not None:
        east = ((row.longitude - longitude + 180) % 360 - 180) * np.cos(np.radians(latitude))
        if np.hypot(row.latitude - latitude, east) > _SAME_PLACE_DEGREES:
            return f"it is of another station of this name, at {row.latitude:g}°, {row.longitude:g}°"
    for window in windows:
        is_near = abs((window.back_azimuth - row.back_azimuth + 180) % 360 - 180) < _SAME_SOURCE_DEGREES
        if is_near and window.time is not None and window.time // _DAY == row.time // _DAY:
            return "the event's own record is used"
    return ""


def published_data(measurements: Sequence[Measurement], frequencies: Floats, settings: SksSection) -> SksData:
    rows, directions, is_listed = [], [], []
    for row in measurements:
        own = [np.nan_to_num(row.azimuth) + each for each in _MEAN_DIRECTIONS] if row.is_mean else [row.back_azimuth]
        rows += [row] * len(own)
        directions += own
        is_listed += [True, False][: len(own)]
    back_azimuths, is_mean = np.array(directions), np.array([row.is_mean for row in rows])
    layers = np.array([(row.azimuth, row.azimuth_error, row.delay, row.delay_error) for row in rows])
    null = np.array([row.null for row in rows])
    azimuths, delays = np.where(null, 0.0, layers[:, ::2].T)

    pulses = _pulses(frequencies, np.where(is_mean, _MEAN_FREQUENCY, _PULSE_FREQUENCY), settings.band)
    half, angles = np.pi * np.outer(delays, frequencies), 2 * np.radians(azimuths - back_azimuths)[:, None]
    data = SksData(
        frequencies=frequencies,
        radial=pulses * (np.cos(half) + 1j * np.sin(half) * np.cos(angles)),
        transverse=pulses * 1j * np.sin(half) * np.sin(angles),
        back_azimuths=back_azimuths,
        slownesses=np.array([_slowness(row) for row in rows]),
        # As long as makes a row's residual count for about two numbers.
        durations=np.sum(pulses**4, axis=1) / (2 * frequencies[0]),
        window=np.array(settings.window),
        background=np.full(len(rows), np.nan),
    )
    # An intensity of one second puts this energy on T.
    energies = np.sum((np.pi * frequencies * pulses) ** 2, axis=1)
    surfaces = corrected_energies(data)
    errors = np.array([_intensity_error(*each) for each in zip(rows, is_listed, surfaces, energies, strict=True)])
    intensities = -delays * np.sin(angles[:, 0])
    own = errors**2 + ~is_mean * _scatter(intensities[~is_mean], errors[~is_mean], data, ~is_mean)
    variances = (own * _repeats(rows) + _SHARED_ERROR**2) * energies
    quality = np.array([QUALITIES.index(row.quality) if row.quality else -1 for row in rows])
    stated = PublishedRows(variances, _SHARED_ERROR**2 * energies, is_mean, np.array(is_listed), layers, null, quality)
    return replace(data, published=stated)


def _pulses(frequencies: Floats, peaks: Floats, band: tuple[float, float]) -> Floats:
    """Of unit energy: a Gaussian's derivative, through the filter that records pass."""
    gain = 1 / (1 + ((frequencies**2 - band[0] * band[1]) / (frequencies * (band[1] - band[0]))) ** 4)
    pulses = frequencies * np.exp(-((frequencies / np.maximum(peaks, band[0])[:, None]) ** 2) / 2) * gain
    return pulses / np.linalg.norm(pulses, axis=1, keepdims=True)


def _slowness(row: Measurement) -> float:
    if 2 < row.incidence < 16:
        return float(np.sin(np.radians(row.incidence)) / _SURFACE_VS)
    return _SKKS_SLOWNESS if "KKS" in row.phase and not row.is_mean else _SKS_SLOWNESS


def _intensity_error(row: Measurement, is_first: bool, surface: Floats, energy: float) -> float:
    """Standard, in seconds. A row's errors end where its energy `surface` has risen by `_REGION` variances."""
    in_azimuth, in_delay = np.where(np.isnan(stated := (row.azimuth_error, row.delay_error)), _USUAL_ERRORS, stated)
    if row.is_mean:
        in_delay, delay = min(in_delay, DELAYS[-1]), 0.0 if row.null else row.delay
        error = in_delay if is_first or row.null else 2 * delay * np.radians(min(in_azimuth, 90))
        return float(np.hypot(error / 2, _MEAN_ERROR * delay))
    if row.null:
        return float(np.fmax(_NULL_ERRORS[row.quality], abs(row.intensity)))
    if in_azimuth >= 45 or in_delay >= DELAYS[-1] / 2:
        return float(max(_NULL_ERRORS["poor"], np.sqrt(surface[0, 0] / energy)))
    if isfinite(row.intensity_error):
        return row.intensity_error / 1.96
    sides = np.array([-1, 1])
    rises = (
        np.interp(row.azimuth + sides * in_azimuth, AZIMUTHS, surface.min(axis=1), period=180),
        np.interp(row.delay + sides * in_delay, DELAYS, surface.min(axis=0)),
    )
    return float(np.sqrt(np.mean(rises) / _REGION / energy))


def _scatter(intensities: Floats, errors: Floats, data: SksData, chosen: Booleans) -> float:
    """The variance by which rows from one direction differ beyond their errors, as published errors are often small."""
    if len(intensities) < 2:
        return 0.0
    bins = back_azimuth_bins(data.back_azimuths[chosen], data.slownesses[chosen])
    spare = len(bins) - len(np.unique(bins))

    def is_enough(extra: float) -> bool:
        weights = 1 / (errors**2 + _SHARED_ERROR**2 + extra)
        means = np.bincount(bins, weights * intensities) / np.bincount(bins, weights)
        return bool(weights @ (intensities - means[bins]) ** 2 <= spare + 1e-9)

    return next(filter(is_enough, np.arange(0, 2, 0.02) ** 2), 4.0)


def _repeats(rows: Sequence[Measurement]) -> Floats:
    """How often each row's waves were measured: in other bands, or by other authors for their means."""
    keys = [
        (row.time // 60, row.phase, round(row.back_azimuth)) if isfinite(row.time + row.back_azimuth) else index
        for index, row in enumerate(rows)
    ]
    counts, means = Counter(keys), sum(row.is_mean for row in rows) / len(_MEAN_DIRECTIONS)
    return np.array([means if row.is_mean else counts[key] for row, key in zip(rows, keys, strict=True)])
