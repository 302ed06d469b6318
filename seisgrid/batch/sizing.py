"""Divides a stage into blocks, from a short timing probe and the site's wanted duration."""

import math
import time
from dataclasses import replace

from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer, Workload, load_stage
from seisgrid.batch.manifest import Stage
from seisgrid.batch.sealed import build_image, open_image
from seisgrid.batch.sites.config import Site, site_for

_PROBE_SECONDS = 0.02
# A shorter block would spend much of its time on its file, above all if that is large whatever the block's size.
_SHORTEST_BLOCK_SECONDS, _SECONDS_FOR_A_BYTE = 0.05, 3e-7


def timed(kind: str, workload: Workload, inputs: memoryview, chain: Chain) -> Workload:
    """A planned stage's workload, with its `unit_seconds` measured if the kind gave none."""
    if workload.unit_seconds is not None:
        return workload
    with open_image(inputs) as content:
        computer = load_stage(kind, workload.name).open_computer(content, chain)
        return replace(workload, unit_seconds=_time_a_unit(computer, workload))


def units_per_block(workload: Workload, unit_seconds: float, block_seconds: float, least_blocks: int) -> int:
    """Blocks of equal size, about `block_seconds` long, or shorter to give `least_blocks` of them."""
    total = workload.units * unit_seconds
    shortest = max(_SHORTEST_BLOCK_SECONDS, _SECONDS_FOR_A_BYTE * workload.bytes_per_block)
    seconds = min(block_seconds, max(total / least_blocks, shortest))
    blocks = max(math.ceil(total / seconds - 1e-9), math.ceil(workload.units / workload.most_units_per_block), 1)
    return math.ceil(workload.units / blocks)


def units_in(items: int, size: Workload | Stage) -> int:
    return min(max(1, round(items * size.units / size.items)), size.units)


def divided(
    workload: Workload, site: Site, block_size: int | None, item_name: str, checksum: str = "", input_bytes: int = 0
) -> Stage:
    """`block_size` is the user's wish, for the stages that count in `item_name`. A forecast has no inputs yet."""
    assert workload.unit_seconds is not None
    if block_size and workload.item_name == item_name:
        size = min(units_in(block_size, workload), workload.most_units_per_block)
    else:
        site = site_for(site, workload.needs_installation)
        size = units_per_block(workload, workload.unit_seconds, site.block_seconds, site.least_blocks())
    blocks = math.ceil(workload.units / size)
    disk = workload.units * workload.bytes_per_unit + blocks * workload.bytes_per_block + workload.result_bytes
    return Stage(
        input_checksum=checksum,
        units=workload.units,
        units_per_block=size,
        items=workload.items,
        item_name=workload.item_name,
        cpu_seconds=workload.units * workload.unit_seconds,
        disk_bytes=int(disk) + input_bytes,
        name=workload.name,
        needs_installation=workload.needs_installation,
        finishing=workload.finishing,
    )


def _time_a_unit(computer: Computer, workload: Workload) -> float:
    """Seconds a unit, from ever longer runs until the work outweighs the set-up."""
    count, most = 1, min(workload.units, workload.most_units_per_block)

    def seconds(units: range) -> float:
        started = time.perf_counter()
        build_image(lambda file: computer(units, file))
        return time.perf_counter() - started

    first = seconds(range(1))
    overhead = min(first, seconds(range(1))) if first < 1 else first
    taken = overhead
    while count < most and taken < min(max(_PROBE_SECONDS, 4 * overhead), 1):
        count = min(count * 4, most)
        taken = seconds(range(count))
    return max(taken - overhead, taken / 2) / max(count - 1, 1) if count > 1 else taken
