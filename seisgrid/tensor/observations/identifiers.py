"""What the input calls its event."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.metadata import read_catalogue
from seisgrid.formats.waveforms.traces import TraceEntry

# Agencies time one earthquake up to about so many seconds apart.
_SAME_EVENT = 16.0


def is_quakeml(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        return b"quakeml.org/xmlns" in stream.read(2000)
    return False


def event_identifier(catalogues: Sequence[Path], entries: Sequence[TraceEntry], time: float) -> str:
    """That of the catalogues' event at this origin time, or else the one that the SAC headers agree on, or none."""
    apart, nearest = min(_events(catalogues, time), default=(_SAME_EVENT, ""))
    if apart < _SAME_EVENT:
        return nearest
    for header in ("kevnm", "nevid"):
        names = {str(entry.headers.sac.get(header, "")).replace("-12345", "").strip() for entry in entries} - {"", "0"}
        if len(names) == 1:
            return names.pop()
    return ""


def _events(catalogues: Sequence[Path], time: float) -> Iterator[tuple[float, str]]:
    for path in catalogues:
        with suppress(InputError):
            for event in read_catalogue(path):
                times = (origin.time.timestamp for origin in event.origins if origin.time)
                yield from ((abs(each - time), str(event.resource_id)) for each in times)
