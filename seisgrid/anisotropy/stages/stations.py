"""What the stages that take a station as their unit have in common."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.observations.data.prepared import Failure
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Workload
from seisgrid.formats.hdf5 import restore

if TYPE_CHECKING:
    from seisgrid.formats.text.settings import Document

MOST_STATIONS_PER_BLOCK = 20
PREPARED_BYTES, REPORT_BYTES = 1_500_000, 3_500_000


@dataclass(frozen=True)
class ReadyStation:
    """One that a stage's `unit` has prepared. In an automatic job it has no `grid` until its model is chosen."""

    unit: int
    code: str
    grid: Grid | None


def station_workload(name: str, stations: int, seconds: float, size: int) -> Workload:
    """`seconds` a station are for one core of about 2 GHz. The ETA corrects them by how long the first blocks take."""
    return Workload(
        stations, stations, "stations", size, 0, 0, MOST_STATIONS_PER_BLOCK, seconds, name, needs_installation=True
    )


def prepared_stations(chain: Chain, stage: str) -> Iterator[ReadyStation | Failure]:
    for block in chain.blocks(stage):
        for unit in block.units:
            if f"failures/{unit}" in block.content:
                yield restore(block.content["failures"], str(unit), Failure)
            else:
                code, sweep = (
                    block.content[f"observations/{unit}"].attrs["station"],
                    block.content.get(f"sweeps/{unit}"),
                )
                yield ReadyStation(unit, code, sweep and restore(sweep, "grid", Grid))


def ready_stations(document: "Document", chain: Chain, stage: str) -> list[ReadyStation]:
    outcomes = list(prepared_stations(chain, stage))
    if stations := [each for each in outcomes if isinstance(each, ReadyStation)]:
        return stations
    first = next(each for each in outcomes if isinstance(each, Failure))
    if "stations" not in document.table:
        raise document.error("", first.reason)
    raise document.error("stations", f"no station can be inverted. {first.name}: {first.reason}")
