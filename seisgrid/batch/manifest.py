"""run.json: a run's job, its site and its stages. Blocks are numbered on from one stage into the next."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

from seisgrid.version import FORMAT_VERSION, VERSION


@dataclass(frozen=True)
class Stage:
    """See `kinds.Workload`. `input_checksum` is that of the stage's inputs, and is empty until the stage is planned."""

    input_checksum: str
    units: int
    units_per_block: int
    items: int
    item_name: str
    cpu_seconds: float
    disk_bytes: int
    name: str = "compute"
    needs_installation: bool = False
    finishing: bool = False

    @property
    def blocks(self) -> int:
        return -(-self.units // self.units_per_block)


@dataclass(frozen=True)
class Manifest:
    """`fingerprint` identifies the job. `stages` are planned, and `expected` are the estimates of those to come.

    `block_size` is the user's wish, in items. `first_format` is the one that it was split in. `job_digest` is
    that of the run's own job file without its `ignored` tables, which alone may be edited there.
    """

    kind: str
    fingerprint: str
    site: dict[str, Any]
    stages: tuple[Stage, ...]
    expected: tuple[Stage, ...] = ()
    block_size: int | None = None
    first_format: int = FORMAT_VERSION
    job_digest: str = ""
    ignored: Sequence[str] = ()

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Manifest":
        stages, expected = (tuple(Stage(**each) for each in stored[key]) for key in ("stages", "expected"))
        plain = {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
        return cls(**{**plain, "stages": stages, "expected": expected})

    def as_json(self) -> dict[str, Any]:
        return {**asdict(self), "format_version": FORMAT_VERSION, "seisgrid_version": VERSION}

    @property
    def all_stages(self) -> tuple[Stage, ...]:
        return self.stages + self.expected

    @property
    def is_staged(self) -> bool:
        return len(self.all_stages) > 1

    @property
    def blocks(self) -> int:
        """Of the planned stages."""
        return sum(stage.blocks for stage in self.stages)

    @property
    def main_stage(self) -> Stage:
        """That with the most items, in which users count the run."""
        return max(self.all_stages, key=lambda stage: stage.items)

    @property
    def item_name(self) -> str:
        return self.main_stage.item_name

    @property
    def items(self) -> int:
        return sum(stage.items for stage in self.all_stages if stage.item_name == self.item_name)

    @property
    def cpu_seconds(self) -> float:
        return sum(stage.cpu_seconds for stage in self.all_stages)

    @property
    def disk_bytes(self) -> int:
        return sum(stage.disk_bytes for stage in self.all_stages)

    def blocks_of(self, stage: int) -> range:
        first = sum(each.blocks for each in self.stages[:stage])
        return range(first, first + self.stages[stage].blocks)

    def stage_of(self, block: int) -> int:
        for number, stage in enumerate(self.stages):
            block -= stage.blocks
            if block < 0:
                return number
        raise IndexError(block)

    def stage_with(self, block: int) -> Stage:
        return self.stages[self.stage_of(block)]

    def units_of(self, block: int) -> range:
        """Each stage counts its units from 0."""
        for stage in self.stages:
            if block < stage.blocks:
                return range(block * stage.units_per_block, min((block + 1) * stage.units_per_block, stage.units))
            block -= stage.blocks
        raise IndexError(block)

    def blocks_holding(self, stage: int, units: range) -> range:
        size = self.stages[stage].units_per_block
        return self.blocks_of(stage)[units.start // size : -(-units.stop // size)]

    def in_earliest_stage(self, blocks: list[int]) -> list[int]:
        """Of ascending blocks, those in the first one's stage."""
        stage = self.blocks_of(self.stage_of(blocks[0])) if blocks else range(0)
        return [block for block in blocks if block in stage]

    def items_in(self, blocks: list[int]) -> int:
        """How many of the run's `items` these blocks hold."""
        units = [0] * len(self.stages)
        for block in blocks:
            units[self.stage_of(block)] += len(self.units_of(block))
        counted = zip(self.stages, units, strict=True)
        return sum(count * stage.items // stage.units for stage, count in counted if stage.item_name == self.item_name)
