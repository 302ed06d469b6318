"""What a channel's name says: its component, and its instrument. A channel is LOCATION.CODE."""

import re
from functools import cache

# Azimuth, and dip down from the horizontal.
NOMINAL_DIRECTIONS = {"Z": (0.0, -90.0), "N": (0.0, 0.0), "E": (90.0, 0.0)}
# These are rotated for each event. L and Q are tilted too, and stand in for Z and R.
ROTATED = ("R", "T", "L", "Q")

_WORDS = {
    "Z": ("UD", "UP", "VERT", "VERTICAL", "VER"),
    "N": ("NS", "NORTH"),
    "E": ("EW", "EAST"),
    "R": ("RAD", "RADIAL", "SV"),
    "T": ("TAN", "TRANSVERSE", "TANGENTIAL"),
}
_LETTER_OF = {word: letter for letter, words in _WORDS.items() for word in words}
_TYPES = ("broadband seismometer", "seismometer", "short-period seismometer", "accelerometer", "other sensor")


@cache
def split_channel(channel: str) -> tuple[str, str]:
    """The instrument, as LOCATION.PREFIX, and the component's one letter. Both are in capitals."""
    location, _, code = channel.upper().partition(".")
    # KiK-net numbers the two sensors of a site: NS1, NS2.
    if (word := re.fullmatch(r"([A-Z]+?)(\d?)", re.sub(r"[-_ /]", "", code))) and word[1] in _LETTER_OF:
        return f"{location}.{word[2]}", _LETTER_OF[word[1]]
    # As one of a triaxial sensor's U, V and W it is never used without metadata, since the other two are unknown.
    return f"{location}.{code[:-1]}", code[-1:].replace("U", "Z")


def component_of(channel: str) -> str:
    return split_channel(channel)[1]


def instrument_of(channel: str) -> str:
    return split_channel(channel)[0]


def type_rank(instrument: str) -> int:
    """By SEED's band and instrument codes: 0 is the best for teleseisms and long periods."""
    code = instrument.partition(".")[2]
    if len(code) != 2 or not code.isalpha():
        return 1
    if code[1] in "HX":
        return 0 if code[0] in "BHCF" else 2 if code[0] in "ESDG" else 1
    return 2 if code[1] == "P" else 3 if code[1] in "NLG" else 4


def type_of(instrument: str) -> str:
    return _TYPES[type_rank(instrument)]


def shown(name: str) -> str:
    """A channel or an instrument, for a message."""
    return name.strip(".") or "the unnamed channels"


def inferred_code(file_name: str, azimuth: float | None, inclination: float | None) -> str:
    """For a trace that has none: from SAC's `cmpaz` and `cmpinc`, or else from the end of its file's name."""
    words = re.split(r"[._\- ]", file_name.upper())[:0:-1]
    pattern = r"([A-Z][HLNP])?[ZNERT]|[A-Z][HLNP][12]"
    ending = next((word for word in words if word in _LETTER_OF or re.fullmatch(pattern, word)), "")
    if inclination in (0, 180) and not azimuth:
        # Programs that do not know a direction write zeros, on the horizontals too.
        return component_of(f".{ending}") if ending and not inclination else "Z"
    # CAP's endings. A rotation may have left the header's azimuth as it was.
    if ending in ("R", "T") and ending == next(word for word in words if word != "SAC"):
        return ending
    if azimuth is not None and inclination is not None:
        # Of two horizontals at right angles, one always falls in each half of this.
        return {0: "N", 90: "E"}.get(round(azimuth), "1" if round(azimuth) % 180 < 90 else "2")
    return ending
