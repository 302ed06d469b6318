"""Instrument responses as tables, which travel to workers as plain numbers."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from seisgrid.arrays import Complexes, Floats

_LOWEST_HZ = 1e-4
_POINTS_A_DECADE = 24
# Above this fraction of the sampling rate the anti-alias filter rules, which no band in use reaches.
_HIGHEST_FRACTION = 0.35
_METRES = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "UM": 1e-6, "NM": 1e-9}
_DERIVATIVES = {"": 0, "/S": 1, "/SEC": 1, "/S**2": 2, "/S/S": 2, "/S^2": 2, "/S2": 2, "/(S**2)": 2, "/SEC**2": 2}
_NAMES = ("DISP", "VEL", "ACC")


@dataclass(frozen=True)
class Response:
    """Counts per m/s of ground velocity, as the logarithm of the amplitude and the phase in radians.

    The frequencies are even in their logarithm, from 0.1 mHz to `highest` Hz. If it `is_flat`, the metadata gave
    only a sensitivity. Phases follow NumPy's transform, so a record's spectrum is the ground's times this.
    """

    highest: float
    log_amplitudes: Sequence[float]
    phases: Sequence[float]
    is_flat: bool = False

    def at(self, frequencies: Floats) -> Complexes:
        from scipy.interpolate import CubicSpline

        nodes = np.linspace(np.log(_LOWEST_HZ), np.log(self.highest), len(self.phases))
        curve = CubicSpline(nodes, np.array(self.log_amplitudes) + 1j * np.array(self.phases))
        return np.exp(curve(np.log(np.clip(frequencies, _LOWEST_HZ, self.highest))))


def ground_unit(name: str | None) -> tuple[float, int] | None:
    """Metres in the unit's length, and how often it is differentiated in time. None if it is no ground motion."""
    length, slash, rest = (name or "").upper().replace(" ", "").partition("/")
    known = length in _METRES and slash + rest in _DERIVATIVES
    return (_METRES[length], _DERIVATIVES[slash + rest]) if known else None


def from_poles(
    zeros: Sequence[complex], poles: Sequence[complex], constant: float, unit: tuple[float, int]
) -> Response:
    """Poles and zeros are in rad/s, and the constant gives counts for motion in the `unit`."""
    frequencies = _frequencies(1e4)
    s = 2j * np.pi * frequencies[:, None]
    values = constant * np.prod(s - np.array(zeros), axis=1) / np.prod(s - np.array(poles), axis=1)
    return _tabulated(frequencies, values, unit, not poles and not zeros)


def from_obspy(response: Any, sample_rate: float | None) -> Response | None:
    """With every stage, if ObsPy can evaluate them, and else the sensitivity alone."""
    if response is None:
        return None
    sensitivity, stages = response.instrument_sensitivity, response.response_stages
    unit = ground_unit((stages and stages[0].input_units) or (sensitivity and sensitivity.input_units))
    if unit is None:
        return None
    frequencies = _frequencies(_HIGHEST_FRACTION * (sample_rate or _rate_of(stages)))
    stated = float(sensitivity.value) if sensitivity and sensitivity.value else None
    try:
        with warnings.catch_warnings(action="ignore"):
            at = np.append(frequencies, (stated and sensitivity.frequency) or 1.0)
            values = response.get_evalresp_response_for_frequencies(
                at, _NAMES[unit[1]], hide_sensitivity_mismatch_warning=True
            )
        if not np.all(np.isfinite(values) & (values != 0)):
            raise ValueError
    except Exception:  # evalresp fails in many ways on a response that is incomplete.
        return from_poles([], [], stated, unit) if stated else None
    # ObsPy converts some lengths to metres and not others, and stage gains may disagree with the total. That counts.
    if stated and sensitivity.frequency and (own := ground_unit(sensitivity.input_units)):
        in_metres = abs(stated) / own[0] * (2 * np.pi * sensitivity.frequency) ** (own[1] - unit[1])
        reversed_twice = np.prod([np.sign(stage.stage_gain or 1) for stage in stages]) < 0
        values = values * in_metres / abs(values[-1]) * (-1 if stated < 0 and not reversed_twice else 1)
    return _tabulated(frequencies, values[:-1], (1.0, unit[1]), False)


def _rate_of(stages: Sequence[Any]) -> float:
    for stage in reversed(stages):
        if stage.decimation_input_sample_rate and stage.decimation_factor:
            return float(stage.decimation_input_sample_rate / stage.decimation_factor)
    return 1e4


def _frequencies(highest: float) -> Floats:
    highest = max(highest, 10 * _LOWEST_HZ)
    return np.geomspace(_LOWEST_HZ, highest, int(_POINTS_A_DECADE * np.log10(highest / _LOWEST_HZ)) + 1)


def _tabulated(frequencies: Floats, values: Complexes, unit: tuple[float, int], is_flat: bool) -> Response:
    values = values / unit[0] * (2j * np.pi * frequencies) ** (unit[1] - 1)
    amplitudes, phases = np.log(abs(values)), np.unwrap(np.angle(values))
    return Response(
        float(frequencies[-1]), tuple(amplitudes.round(7).tolist()), tuple(phases.round(7).tolist()), is_flat
    )
