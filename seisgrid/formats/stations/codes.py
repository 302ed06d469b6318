"""Station codes as files spell them, and the station that a code means."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

_IDENTIFIERS = (
    re.compile(r"(\w{0,8})\.([^.]+)\.([\w -]{0,8})\.([\w?*]{0,3})"),
    re.compile(r"(\w{0,2})\.([^.]+)\.([\w -]{0,2})()"),
    re.compile(r"(\w{1,2})\.([^.]+)\.()([A-Z]{2}[A-Z\d])"),
    # Stricter, since a mine's own names often have underscores.
    re.compile(r"([A-Z\d]{1,2})_([A-Z\d]{3,5})_(--|[A-Z\d]{2}|)(?:_([A-Z]{2}[A-Z\d?]?))?"),
)
# STA or NET.STA, the location and the channel.
Codes = tuple[str, str, str]
_NO_CODE = ("--", "-", "?", "__", "nan", "None")


@lru_cache(maxsize=65536)
def split_code(name: str, network: str = "", location: str = "", channel: str = "") -> Codes:
    """From a name such as NET.STA.LOC.CHA and the codes given beside it."""
    if found := next(filter(None, (pattern.fullmatch(name) for pattern in _IDENTIFIERS)), None):
        network, name = found[1] or network, found[2]
        location, channel = location or found[3].strip(), channel or found[4] or ""
    network, location, channel = ("" if code in _NO_CODE else code for code in (network, location, channel))
    code = f"{network}.{name}" if network and not name.startswith(f"{network}.") else name
    # pandas makes a float of a location code.
    return code, location.removesuffix(".0"), channel.rstrip("?*")


def is_seismic(channel: str) -> bool:
    """By SEED's letter for the instrument: a seismometer, geophone, accelerometer or hydrophone."""
    return channel[1:2] in ("H", "P", "L", "N") or channel[1:] == "DH"


class StationMatcher:
    """Finds a station by its code, or by the one code that differs only in case, separators or a network's name."""

    def __init__(self, codes: Sequence[str]) -> None:
        self._exact = {code: index for index, code in enumerate(codes)}
        self._by_whole: dict[str, list[int]] = defaultdict(list)
        self._by_name: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for index, (network, name) in enumerate(map(self._split, codes)):
            self._by_whole[network + name].append(index)
            self._by_name[name].append((index, network))

    def find(self, code: str) -> int | None:
        same = self.candidates(code)
        return same[0] if len(same) == 1 else None

    def candidates(self, code: str) -> list[int]:
        if code in self._exact:
            return [self._exact[code]]
        network, name = self._split(code)
        namesakes = self._by_name.get(name, ())
        return self._by_whole.get(network + name) or [index for index, other in namesakes if not (network and other)]

    @staticmethod
    def _split(code: str) -> tuple[str, str]:
        """(network, station), from STA, NET.STA or NET_STA_LOC."""
        parts = re.split(r"[._]", unicodedata.normalize("NFKC", code).strip().upper())
        is_pair = len(parts) > 1 and len(parts[0]) <= 2 and (len(parts[1]) > 1 or code[2:3] == ".")
        has_network = is_pair and not any(part.strip("-0") for part in parts[2:3])
        return (parts[0], parts[1]) if has_network else ("", "".join(parts))
