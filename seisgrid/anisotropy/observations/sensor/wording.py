"""What was found of a sensor, and what was done about it, in words."""

from seisgrid.anisotropy.observations.sensor.epochs import SKS_WAVE, Epoch, Phase, wrapped
from seisgrid.formats.waveforms.components import SensorOrientation

RAY_FRAME = (
    "Direct P is nearly absent from R, so the records are taken to be in LQT or P-SV-SH already. They are used as they "
    "are. P then says nothing of the sensor, and amplitudes may be a tenth off those of Z, R and T."
)
WEAK_P = "Direct P is nearly absent from the horizontals, as on thick sediment, so it cannot check the sensor."
Q_REVERSED = "The largest conversion on Q is negative, so Q points towards the source. Its sign is reversed."
Q_DOUBTFUL = (
    "The largest conversion on Q is negative, so Q may point towards the source. It is left as it is. If it does, the "
    "fast axes are wrong: check how the files were made."
)
Q_ASSUMED = (
    "Q is taken to point towards the source and T to lie clockwise of R, as in ObsPy. No P wave could check that."
)
_NEAR_DEGREES = 15


def t_reversed(correlation: float, applied: bool) -> str:
    done = "It is reversed here" if applied else "If so, the fast axes are wrong: check how the files were made"
    return (
        f"T {'has' if applied else 'may have'} the opposite sign to seisgrid's, against R: their second harmonics "
        f"correlate by {correlation:.2f}, where layers give a positive value. {done}."
    )


def misorientation(phase: Phase, epoch: Epoch, orientation: SensorOrientation, during: str, applied: bool) -> str:
    (first, second), angle = orientation.channels, epoch.misorientation
    measured = f"{(orientation.azimuth + angle) % 360:.0f}° ± {max(epoch.error, 1):.0f}°"
    if not orientation.is_stated:
        sense = "anticlockwise" if epoch.reflected else "clockwise"
        either = ", or opposite" if phase is SKS_WAVE else ""
        found = f"{first}, whose azimuth no file gives, at {measured}{either}, with {second} {sense} of it"
    elif epoch.reflected:
        faults = {0: f"{second} reversed", 180: f"{first} reversed", 90: f"{first} and {second} swapped"}
        fault = next((text for typical, text in faults.items() if _is_near(angle, typical)), None)
        if phase is SKS_WAVE and _is_near(angle, 0):
            fault = f"{first} or {second} reversed"
        found = f"{fault or 'one horizontal reversed or the two swapped'}, with {first} at {measured}"
    elif _is_near(angle, 180):
        pair = "R and T" if orientation.rotated else "both horizontals"
        found = f"the vertical reversed, or else {pair}: the sensor seems misoriented by {abs(angle):.0f}°"
    else:
        sense = "clockwise" if angle > 0 else "anticlockwise"
        found = f"the sensor misoriented by {abs(angle):.0f}° {sense}, with {first} at {measured}"
    done = "The records are corrected for that" if applied else "That is not corrected, and may spoil the answer"
    wave = "SKS" if phase is SKS_WAVE else "Direct P, refined by SKS," if epoch.sks_weight else "Direct P"
    return f"{wave} finds {found}{during}. {done}."


def sks_off_its_path(degrees: float, events: int) -> str:
    return (
        f"SKS is not polarised along its back azimuth, but {degrees:.0f}° off it in {events} of the records. The "
        "sensor may be misoriented, or its horizontals swapped or reversed. Do not trust the answer until that is "
        "checked."
    )


def lag(late: str, early: str, seconds: float, during: str, applied: bool) -> str:
    done = "It is corrected" if applied else "It is not corrected, and passes for anisotropy"
    return f"Direct P finds a lag between the channels{during}: {late} is {seconds:.2f} s later than {early}. {done}."


def late_horizontals(seconds: float, during: str) -> str:
    return (
        f"Direct P peaks {seconds:.2f} s later on the horizontals than on the vertical{during}. That is sediment, or "
        "else a lag between the channels."
    )


def gain(strong: str, weak: str, ratio: float, during: str, applied: bool) -> str:
    done = "They are evened out; check their sensitivities"
    if not applied:
        done = "Check their sensitivities: that spoils both data types, unless it is anisotropy just below the station"
    return f"Direct P finds {strong} {ratio:.2g} times as strong as {weak}{during}. {done}."


def _is_near(angle: float, typical: float) -> bool:
    return bool(abs(wrapped(angle - typical, 360)) < _NEAR_DEGREES)
