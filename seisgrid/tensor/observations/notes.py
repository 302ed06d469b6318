"""What was assumed or left out while reading, with one line for all stations of which the same is said."""

import re
from collections import defaultdict

from seisgrid.formats.text.quantities import listed
from seisgrid.tensor.problem import LeftOut

# Numbers, and the codes of channels and stations.
_PARTICULARS = re.compile(r"(?:[-−]?[A-Z\d?.]*[A-Z\d](?![a-z])(?:e[-+]\d+)?(?:, | and |/)?)+")


class StationNotes:
    """`general` notes are of no one station, and `doubts` are reasons not to believe the answer."""

    def __init__(self) -> None:
        self.doubts: list[str] = []
        self.left_out: list[LeftOut] = []
        self.general: list[str] = []
        self._alike: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))

    def of(self, station: str, text: str) -> None:
        """`text` is a sentence, or in lower case the rest of one that starts with the station's code."""
        self._alike[_PARTICULARS.sub("#", text.replace(station, "#"))][station].append(text)

    def leave_out(self, station: str, reason: str) -> None:
        self.left_out.append(LeftOut(station, reason))
        self.of(station, f"is left out: {reason}.")

    def lines(self) -> tuple[str, ...]:
        return (*self.general, *map(_line, self._alike.values()))


def _line(by_station: dict[str, list[str]]) -> str:
    (first, texts), *others = by_station.items()
    text = " ".join(dict.fromkeys(texts))
    same = all(set(own) == set(texts) for _, own in others)
    if same and not text[0].islower():
        return f"{listed(list(by_station))}: {text}"
    rest = f" {'The same holds' if same else 'It is much the same'} for {listed([code for code, _ in others])}."
    return f"{first}{' ' if text[0].islower() else ': '}{text}{rest * bool(others)}"
