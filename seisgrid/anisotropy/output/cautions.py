"""What a reader must know before trusting the answer, whatever the verdict."""

import numpy as np

from seisgrid.anisotropy.analysis.inversion import Inversion
from seisgrid.anisotropy.analysis.sensor import horizontal_gain_ratio
from seisgrid.anisotropy.sweep.kernels.tuning import promised_error
from seisgrid.formats.text.quantities import counted

_POOR_NOISE_GAIN = 3.0
_POOR_CORRELATION = 0.3
_LARGE_MISORIENTATION = 10.0
_FEW_TO_DRAW_FROM = 8


def cautions(inversion: Inversion) -> list[str]:
    found = [
        *_sensor_cautions(inversion),
        *_crust_cautions(inversion),
        *_rf_cautions(inversion),
        *_edge_cautions(inversion),
        *_alternatives(inversion),
    ]
    sks = inversion.observations.sks
    directions = len(np.unique(sks.back_azimuths[~sks.is_mean] % 90 // 15)) if sks else 0
    if sks and not directions:
        found.append(
            "The published splitting has no back azimuths, so it fixes only the sum over depth, and no layers."
        )
    elif sks and len(inversion.sweep.grid.anisotropic) > 1 and directions < 3:
        found.append("The SKS waves come from under three directions, modulo 90°: too few to separate layers well.")
    if inversion.bootstrap and sks and (waves := int(np.sum(~sks.is_mean))) < _FEW_TO_DRAW_FROM:
        found.append(f"A bootstrap over only {counted(waves, 'SKS event')} understates their uncertainty.")
    for name, scale in inversion.sweep.scales.items():
        asked = getattr(inversion.settings, f"{name}_level")
        if inversion.sweep.reduced and asked and asked > scale.levels[-1]:
            found.append(
                f"{name}_level is above the highest that this sweep has counted, so {scale.levels[-1]:.4g} is shown."
            )
        if scale.error > promised_error(inversion.sweep.grid) * scale.median:
            found.append(
                f"The fast C_{name.upper()} is only within {scale.error / scale.median:.1%} of its median here, as "
                "this medium rings or turns very sharply. The best models are still checked in full precision."
            )
    return found


def _crust_cautions(inversion: Inversion) -> list[str]:
    crust, found = inversion.observations.crust, []
    if crust is None:
        return []
    if sediment := crust.sediment:
        found.append(
            f"Sediment rings in the receiver functions: about {sediment.thickness:.2g} km, with vs = "
            f"{sediment.vs:.2g} km/s "
            f"and a two-way S time of {sediment.two_way_time:.2g} s. It delays every conversion, so "
            f"{'it has' if inversion.sweep.ladder else 'give it'} a "
            "[[layer]]."
        )
    measured = f"{crust.thickness:.1f} km with vp/vs = {crust.vp_vs:.2f}"
    if crust.disagrees:
        assert crust.stated is not None
        thickness, ratio = ("–".join(dict.fromkeys(f"{each:.3g}" for each in pair)) for pair in crust.stated)
        found.append(
            f"The job's crust, of {thickness} km with vp/vs = {ratio}, disagrees with the data: H-κ stacking finds "
            f'{measured}. That misplaces every layer below. Change it, or set use = "measured" in [crust].'
        )
    if crust.is_wanted and crust.factors is None:
        used = "So depths rest on a guessed crust" if inversion.sweep.ladder else "So the job's own is used"
        if inversion.sweep.ladder and inversion.sweep.grid.dips:
            used = "So its thickness and vs are fitted with the dip"
        found.append(f"The crust is not resolved, as {crust.doubt}. {used}.")
    return found


def _rf_cautions(inversion: Inversion) -> list[str]:
    checks, found = inversion.observations.rf_diagnostics, []
    if checks is None:
        return []
    harmonics = inversion.answer.types["rf"].statistics.harmonics
    if harmonics and harmonics.has_first and not harmonics.first_is_fitted:
        size = (
            f"{harmonics.first / harmonics.second:.1f} times the second"
            if harmonics.first < 20 * harmonics.second
            else "with no second beside it"
        )
        found.append(
            f"The receiver functions have a first harmonic above the noise, {size}. Flat layers with horizontal axes "
            "make none: an interface may dip, or an axis may be tilted. Either also bends the fast axes found here."
        )
    if checks.noise_gain > _POOR_NOISE_GAIN:
        found.append(
            f"Back-azimuth coverage is poor: the filter passes {checks.noise_gain:.0f} times the noise that it would "
            "with even coverage."
        )
    if (
        checks.correlation < _POOR_CORRELATION
        and inversion.answer.types["rf"].is_resolved
        and not inversion.sweep.grid.dips
    ):
        found.append(
            f"The second harmonics of R and T correlate by only {checks.correlation:.2f}, where horizontal axes give "
            "nearly 1. Much of their signal is noise or lateral structure."
        )
    sensor = inversion.observations.sensor
    if not 1 / 3 < checks.direct_p < 2.2 and not (sensor and sensor.follows_the_ray):
        found.append(
            f"Direct P on R is {checks.direct_p:.2g} times what the top layer predicts. Check the receiver functions' "
            "scale, the channels' gains and polarities, and whether sediment is missing from the layers."
        )
    return found


def doubts_the_sensor(inversion: Inversion) -> bool:
    sensor = inversion.observations.sensor
    return sensor.is_doubtful if sensor else bool(_sensor_cautions(inversion))


def _sensor_cautions(inversion: Inversion) -> list[str]:
    if sensor := inversion.observations.sensor:
        return list(sensor.notes)
    # With no inspection of the records, the receiver functions are checked now.
    checks, data, found = inversion.observations.rf_diagnostics, inversion.observations.rf, []
    if checks is None or data is None:
        return []
    if ratio := horizontal_gain_ratio(checks, data.back_azimuths):
        fault = "reversed, or swapped with the other" if ratio < 0 else f"{ratio:.2g} times as strong as the other"
        found.append(
            f"Direct P finds one horizontal channel {fault}. Check their sensitivities and directions: an error "
            "there spoils both data types."
        )
    if abs(checks.sensor_turn) > max(_LARGE_MISORIENTATION, 3 * checks.sensor_turn_error):
        found.append(
            f"Direct P finds the sensor misoriented by {checks.sensor_turn:.0f}° ± {checks.sensor_turn_error:.0f}° "
            "clockwise from its stated azimuth. Check its orientation: an error there spoils both data types."
        )
    return found


def _edge_cautions(inversion: Inversion) -> list[str]:
    if inversion.sweep.ladder or any(each.status != "explained" for each in inversion.answer.types.values()):
        return []
    model, edges = inversion.answer.on_the_grid.model, []
    for axis in inversion.sweep.grid.free_axes:
        value = getattr(model.layers[axis.layer], axis.parameter)
        has_ends = len(axis.values) > 2 and not axis.is_periodic
        at_floor = (value == 0 and not axis.period) or (axis.parameter == "plunge" and abs(value) == 90)
        if has_ends and value in (axis.values[0], axis.values[-1]) and not at_floor:
            edges.append(f"{axis.parameter} = {value:g} in layer {axis.layer + 1}")
    return [f"The best model lies on the edge of the grid ({'; '.join(edges)}). Try a wider range."] if edges else []


def _alternatives(inversion: Inversion) -> list[str]:
    if inversion.objection or not (inversion.sweep.ladder and inversion.sweep.ladder.rivals):
        return []
    names = "; ".join(each.name for each in inversion.sweep.ladder.rivals)
    return [f"Other models fit about as well, and lie outside the ranges: {names}. The report lists them."]
