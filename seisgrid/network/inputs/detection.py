"""What each station can detect, from its noise or from its instrument."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from seisgrid.errors import InputError
from seisgrid.formats.attenuation import AttenuationFunction
from seisgrid.formats.earth import KM_PER_DEGREE, unit_vectors
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.stations.station import Station
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.text.tables import read_table
from seisgrid.network.inputs.positions import listed_stations, sphere_degrees
from seisgrid.network.job import CalibrationSection, DetectionSection
from seisgrid.network.problem import StationArrays

STATION_COLUMNS = {
    "noise_nm": ("noise",),
    "noise_db": ("psd_db", "noise_psd", "noise_psd_db", "noise_level_db"),
    "gain": (),
    "sensitivity": (),
    "correction": (),
    "rho": ("time_error",),
}
_KM_PER_DISTANCE = {"distance_km": 1.0, "distance_m": 1e-3, "distance_deg": KM_PER_DEGREE}
_ATTENUATION_COLUMNS = {
    **dict.fromkeys(_KM_PER_DISTANCE, ()),
    "depth_km": ("depth",),
    "depth_m": (),
    "value": ("sigma", "calibration", "q"),
}
# Half an octave about 5 Hz, and the ratio of peak to rms displacement, as for SN-CAST (Möllhoff et al., 2019).
_USUAL_BAND = (5 * 2**-0.25, 5 * 2**0.25)
_PEAK_FACTOR = 3.75
# In dB. Peterson's low-noise model never falls to the first, and the second is a shaking that people feel.
_GROUND_NOISE = (-210.0, -40.0)


def noise_amplitude(decibels: float, band: tuple[float, float]) -> float:
    """The displacement in nm of an acceleration density in dB relative to 1 (m/s²)²/Hz, over a band in Hz."""
    low, high = band
    return float(1e9 * _PEAK_FACTOR * np.sqrt(10 ** (decibels / 10) * (high - low)) / (4 * np.pi**2 * low * high))


def with_used_values(stations: list[Station], settings: DetectionSection, remarks: list[str]) -> list[Station]:
    """With noise in dB brought to nm. Adds to `remarks` the values that this job has no use for."""
    used = {"correction", "rho", *(("gain", "sensitivity") if settings.instrument else ("noise_nm", "noise_db"))}
    unused = {name for each in stations for name in each.values} - used
    for names, reason in (
        (unused & {"gain", "sensitivity"}, "there is no [detection.instrument]"),
        (unused & {"noise_nm", "noise_db"}, "[detection.instrument] takes the place of noise"),
        (unused - set(STATION_COLUMNS), "neither detection nor the bound depends on them"),
    ):
        if names:
            remarks.append(f"The values of {listed(sorted(names))} are ignored, as {reason}.")
    return _with_noise_in_nm(stations, settings.noise_band, remarks) if "noise_db" in used else stations


def _with_noise_in_nm(stations: list[Station], band: tuple[float, float] | None, remarks: list[str]) -> list[Station]:
    in_decibels = [each for each in stations if "noise_db" in each.values]
    if both := [each.code for each in in_decibels if "noise_nm" in each.values]:
        remarks.append(f"noise_db is ignored where there is a noise_nm: {listed(both)}.")
    levels = {each.code: each.values["noise_db"] for each in in_decibels if "noise_nm" not in each.values}
    if odd := [level for level in levels.values() if not _GROUND_NOISE[0] <= level <= _GROUND_NOISE[1]]:
        remarks.append(
            f"noise_db is ignored, as {odd[0]:g} is no ground noise in dB relative to 1 (m/s²)²/Hz. Give noise_nm."
        )
        return stations
    if levels and not band:
        remarks.append(
            "noise_db is read as a power spectral density in dB relative to 1 (m/s²)²/Hz, over half an octave about "
            "5 Hz. detection.noise_band sets the band."
        )
    amplitudes = {code: {"noise_nm": noise_amplitude(level, band or _USUAL_BAND)} for code, level in levels.items()}
    return [replace(each, values={**each.values, **amplitudes.get(each.code, {})}) for each in stations]


def station_arrays(
    stations: Sequence[Station], settings: DetectionSection, noise: float | None, elevation: float, frame: Frame
) -> StationArrays:
    """`noise`, in nm, and `elevation`, in km, are for the stations that have none of their own."""
    for station in stations:
        for name, value in station.values.items():
            if value <= 0 and name in ("noise_nm", "gain", "sensitivity", "rho"):
                advice = ". If it is in dB, call the column noise_db" if name == "noise_nm" else ""
                raise InputError(
                    f"the station {station.code!r} has a {name} of {value:g}, which must be above 0{advice}"
                )
    terms = np.array([_term(station, settings, noise) for station in stations])
    if np.isnan(terms).any() and not np.isnan(terms).all():
        code = stations[int(np.argmax(np.isnan(terms)))].code
        raise InputError(f"the station {code!r} has no noise_nm, but others do. Give it one, or set detection.noise")
    return StationArrays(
        unit_vectors(*sphere_degrees(frame, listed_stations(stations))),
        np.array([elevation if each.elevation is None else each.elevation for each in stations], float),
        terms,
        np.array([each.values.get("rho", 1.0) for each in stations], float),
    )


def _term(station: Station, settings: DetectionSection, noise: float | None) -> float:
    """The logarithm of the least amplitude, less the station's correction δm."""
    values, instrument = station.values, settings.instrument
    if instrument:
        volts = instrument.signal_counts * instrument.range_volts / instrument.range_counts
        response = values.get("sensitivity", instrument.sensitivity) * values.get("gain", instrument.gain)
        amplitude = volts / (2 * np.pi * (instrument.frequency or 1.0) * response)
    else:
        amplitude = values.get("noise_nm", noise or np.nan)
    return float(np.log10(settings.snr * amplitude) - values.get("correction", 0.0))


def attenuation_of(settings: CalibrationSection, path: Path | None, remarks: list[str]) -> AttenuationFunction:
    """Adds to `remarks` the columns that it ignores."""
    coefficients = np.array([settings.a, settings.b, settings.c])
    if path is None:
        return AttenuationFunction(coefficients)
    table = read_table(path, _ATTENUATION_COLUMNS, ("value",))
    column = next((name for name in _KM_PER_DISTANCE if name in table.headings), None)
    if column is None:
        raise InputError(f"{path}: needs a column distance_km, distance_m or distance_deg.")
    remarks += table.unread_remarks()
    levels = [row.optional("depth_km") or (row.optional("depth_m") or 0.0) / 1000 for row in table]
    readings = [(_KM_PER_DISTANCE[column] * row.number(column, 0), row.number("value")) for row in table]
    rows = np.array(sorted((level, *reading) for level, reading in zip(levels, readings, strict=True)))
    depths, distances = np.unique(rows[:, 0]), np.unique(rows[:, 1])
    curves = [np.interp(distances, *rows[rows[:, 0] == depth, 1:].T) for depth in depths]
    return AttenuationFunction(coefficients, distances, depths, np.array(curves))
