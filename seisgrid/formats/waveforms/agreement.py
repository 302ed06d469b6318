"""What most files say, where their headers repeat one fact: an epicentre, an origin time or a station's place."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from seisgrid.formats.earth import geodesic
from seisgrid.formats.text.quantities import length_text, listed
from seisgrid.formats.waveforms.traces import TraceEntry

# Latitude and longitude, in degrees.
Place = tuple[float, float]
Value = TypeVar("Value", bound=Hashable)
# SAC's coordinates are good to a metre or two.
SAME_PLACE_KM = 0.003


@dataclass(frozen=True)
class Vote(Generic[Value]):
    """Of `total` files, the `dissenters` differ from `value` by up to `spread`. It `is_carried` by a majority."""

    value: Value
    total: int
    dissenters: tuple[str, ...]
    spread: float
    is_carried: bool

    def split(self, what: str, value: str, spread: str) -> str:
        """In words, without a full stop."""
        return (
            f"headers disagree on {what}: {self.total - len(self.dissenters)} of {self.total} files give {value}, "
            f"and {listed(self.dissenters, 6)} {'is' if len(self.dissenters) == 1 else 'are'} up to {spread} from it"
        )


def vote(
    stated: Sequence[tuple[TraceEntry, Value]], apart: Callable[[Value, Value], float], same: float, harmless: float
) -> Vote[Value] | None:
    """Values within `same` of each other are one. Within `harmless` they differ, but count towards one majority."""
    counts = Counter(value for _, value in stated)
    if not counts:
        return None
    gaps = {one: {other: apart(one, other) if other != one else 0.0 for other in counts} for one in counts}

    def support(value: Value, within: float) -> int:
        return sum(count for other, count in counts.items() if gaps[value][other] <= within)

    harmless = max(same, harmless)
    best = max(counts, key=lambda each: (2 * support(each, harmless) > len(stated), support(each, same), counts[each]))
    dissenters = tuple(entry.path.name for entry, value in stated if gaps[best][value] > same)
    return Vote(best, len(stated), dissenters, max(gaps[best].values()), 2 * support(best, harmless) > len(stated))


def header_place(entry: TraceEntry, prefix: str) -> Place | None:
    """The `prefix` is "ev" for the epicentre, or "st" for the station."""
    latitude, longitude = (entry.headers.number(prefix + key) for key in ("la", "lo"))
    return None if latitude is None or longitude is None else (latitude, longitude)


def place_vote(entries: Sequence[TraceEntry], prefix: str, harmless_km: float) -> Vote[Place] | None:
    """Programs that know no place write 0° N, 0° E, so that counts only where no file has another."""
    stated = [(entry, place) for entry in entries if (place := header_place(entry, prefix))]
    return vote([each for each in stated if any(each[1])] or stated, km_apart, SAME_PLACE_KM, harmless_km)


def km_apart(one: Place, other: Place) -> float:
    """A latitude beyond 90° is far from everything."""
    return geodesic(one, other)[0] if max(abs(one[0]), abs(other[0])) <= 90 else 20_000.0


def place_text(place: Place) -> str:
    return f"{place[0]:.7g}°, {place[1]:.7g}°"


def place_split(found: Vote[Place], what: str) -> str:
    return found.split(what, place_text(found.value), length_text(found.spread))
