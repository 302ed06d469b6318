"""What an unattended scheduler tries next, and when it gives up.

A round gives each due block one job. Afterwards the files say which are done, and the scheduler why the rest are not.
"""

import math
import re
import secrets
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from seisgrid.batch.folder import RunFolder
from seisgrid.batch.manifest import Stage
from seisgrid.batch.sites.config import ClusterSite, HtcondorSite
from seisgrid.batch.sites.places import PlaceHistory
from seisgrid.batch.sites.records import read_record, write_record
from seisgrid.batch.sites.scheduler import NO_FILE, OR_SHORTER_BLOCKS, BlockJob, Outcome, Resource, Setback
from seisgrid.errors import RunError
from seisgrid.formats.text.quantities import counted

LEDGER_NAME = "ledger.json"
# A worker may be this much slower than the head node, and take this long to start.
_SLOWER, _START_MINUTES = 3, 10
# Beyond the retries, rounds that finish nothing may go to doubling the requests and to finding bad machines.
_SPARE_ROUNDS = 12
_OF_CONTAINERS = r"(?i)singularity|apptainer|docker|container"


@dataclass(frozen=True)
class Round:
    """`requests` are in MB and minutes. `others_work` if a block has finished outside the `avoided` places."""

    blocks: Sequence[int]
    requests: Mapping[Resource, int]
    avoided: Sequence[str] = ()
    others_work: bool = False
    number_of_try: int = 1

    @property
    def listing(self) -> str:
        """The text of blocks.txt."""
        return "".join(f"{block:06d}\n" for block in self.blocks)


@dataclass
class RoundLedger:
    """One submission's history. `name` tells the open round's jobs from all earlier ones."""

    name: str = ""
    listed: list[int] = field(default_factory=list)
    log_offset: int = 0
    requests: dict[int, dict[Resource, int]] = field(default_factory=dict)
    most: dict[Resource, int] = field(default_factory=dict)
    setbacks: dict[int, list[Setback]] = field(default_factory=dict)
    given_up: set[int] = field(default_factory=set)
    places: PlaceHistory = field(default_factory=PlaceHistory)
    any_finished: bool = False
    furthest: tuple[int, int] = (-1, 0)
    idle_rounds: int = 0
    has_ended: bool = False

    def explain(self, jobs: Mapping[int, BlockJob]) -> dict[int, BlockJob]:
        """Only a block that is given up has failed. The others wait for the next round, with their last setback."""
        told = {block: replace(job, state="queued") if job.state == "failed" else job for block, job in jobs.items()}
        for block, setbacks in self.setbacks.items():
            job = told.get(block, BlockJob("queued"))
            if block in self.given_up:
                told[block] = BlockJob("failed", job.since, setbacks[-1].reason, exhausted=True)
            elif not job.reason:
                told[block] = replace(job, reason=setbacks[-1].reason)
        return told


def read_ledger(home: Path) -> RoundLedger | None:
    return read_record(home / LEDGER_NAME, RoundLedger)


def first_requests(site: ClusterSite, stage: Stage) -> dict[Resource, int]:
    expected = _SLOWER * stage.cpu_seconds / stage.blocks / 60 + _START_MINUTES
    minutes = site.wall_minutes or min(math.ceil(expected), site.max_wall_minutes)
    disk: dict[Resource, int] = {"disk": site.disk_mb} if isinstance(site, HtcondorSite) else {}
    return {"memory": site.memory_mb, "time": minutes, **disk}


class Rounds:
    """One process at a time keeps the ledger in `home`. A ledger that has ended makes way for a new one."""

    def __init__(self, folder: RunFolder, site: ClusterSite, home: Path) -> None:
        self._folder, self._site, self._home = folder, site, home
        ledger = read_ledger(home)
        self.ledger = ledger if ledger and not ledger.has_ended else RoundLedger()

    def open(
        self,
        due: Sequence[int],
        list_places: Callable[[], Collection[str]],
        longest_minutes: int | None = None,
        log_offset: int = 0,
    ) -> Round:
        """`due` are of one stage. `longest_minutes` is the scheduler's own limit, if it tells one."""
        ledger, site, manifest = self.ledger, self._site, self._folder.manifest
        blocks = [block for block in due if block not in ledger.given_up][: site.jobs_per_submission]
        if not blocks:
            raise self._ending(self._given_up())
        stage = manifest.stage_of(blocks[0])
        requests = ledger.requests.setdefault(stage, first_requests(site, manifest.stages[stage]))
        ledger.most = {resource: max(most, requests[resource]) for resource, most in site.most_requests().items()}
        if longest_minutes:
            ledger.most["time"] = min(ledger.most["time"], longest_minutes)
            requests["time"] = min(requests["time"], longest_minutes)
        ledger.name, ledger.listed, ledger.log_offset = secrets.token_hex(3), blocks, log_offset
        self._save()
        avoided = ledger.places.to_avoid(blocks, list_places()) if ledger.places.failed else []
        tries = 1 + max(len(ledger.setbacks.get(block, ())) for block in blocks)
        return Round(blocks, requests, avoided, ledger.places.works_outside(avoided), tries)

    def close(self, outcomes: Mapping[int, Outcome]) -> bool:
        """Returns whether a planned block is still unfinished. Raises if another round would be of no use."""
        ledger, manifest = self.ledger, self._folder.manifest
        unfinished = self._folder.unfinished_blocks()
        due, missing = manifest.in_earliest_stage(unfinished), set(unfinished)
        short: set[Resource] = set()
        for block in ledger.listed:
            outcome = outcomes.get(block, Outcome())
            if block not in missing:
                ledger.any_finished = True
                ledger.places.note_finish(outcome.place)
                ledger.setbacks.pop(block, None)
            # The fault is not a block's own if a file of an earlier stage was damaged meanwhile.
            elif block <= due[-1]:
                for setback in outcome.setbacks or (Setback("failure", NO_FILE, outcome.place),):
                    self._note(block, setback, short)
        for resource in short:
            requests = ledger.requests[manifest.stage_of(due[0])]
            requests[resource] = min(2 * requests[resource], ledger.most[resource])
        blamed = ledger.places.to_blame()
        ledger.given_up = {block for block in missing & set(ledger.setbacks) if self._is_spent(block, blamed)}
        listed, ledger.listed = ledger.listed, []
        if due:
            self._check_progress(due, listed)
        self._save()
        return bool(due)

    def _note(self, block: int, setback: Setback, short: set[Resource]) -> None:
        """A shortage that can be answered goes into `short`. Any other is a failure, and names the key to change."""
        ledger = self.ledger
        if setback.cause == "memory" or setback.cause == "disk" or setback.cause == "time":
            asked = ledger.requests[self._folder.manifest.stage_of(block)].get(setback.cause, 0)
            if asked < ledger.most.get(setback.cause, 0):
                short.add(setback.cause)
            else:
                setback = Setback("failure", f"{setback.reason}. {self._advice(setback.cause, asked)}", setback.place)
        elif (image := self._site.container_image) and re.search(_OF_CONTAINERS, setback.reason):
            setback = replace(setback, reason=f"{setback.reason}. Check `container_image` in the site file: {image}")
        if setback.cause in ("failure", "interruption"):
            ledger.places.note_failure(setback.place, block)
        ledger.setbacks.setdefault(block, []).append(setback)

    def _advice(self, resource: Resource, asked: int) -> str:
        if resource not in self.ledger.most:
            return f"Set `wall_attribute` and `wall_minutes` in the site file{OR_SHORTER_BLOCKS}"
        if resource != "time":
            return f"It had {asked:,} MB. Raise `max_{resource}_mb` in the site file"
        key = "Choose another `partition`" if asked < self._site.max_wall_minutes else "Raise `max_wall_minutes`"
        return f"It had {counted(asked, 'minute')}. {key} in the site file{OR_SHORTER_BLOCKS}"

    def _is_spent(self, block: int, blamed: set[str]) -> bool:
        counts = Counter(setback.cause for setback in self.ledger.setbacks[block] if setback.place not in blamed)
        return counts["failure"] > self._site.retries or counts["interruption"] > 2 * (self._site.retries + 1)

    def _check_progress(self, due: Sequence[int], listed: Sequence[int]) -> None:
        ledger = self.ledger
        # Where no block at all has finished, those not yet tried would fare no better.
        if ledger.given_up >= set(due) or (listed and ledger.given_up >= set(listed) and not ledger.any_finished):
            raise self._ending(self._given_up())
        progress = (self._folder.manifest.stage_of(due[0]), -len(due))
        ledger.idle_rounds = 0 if progress > ledger.furthest else ledger.idle_rounds + 1
        ledger.furthest = max(progress, ledger.furthest)
        if ledger.idle_rounds > 3 * (self._site.retries + 1) + _SPARE_ROUNDS:
            ledger.given_up |= set(due) & set(ledger.setbacks)
            raise self._ending(f"{ledger.idle_rounds} rounds of jobs have ended with no sound file for block {due[0]}.")

    def _given_up(self) -> str:
        first = min(self.ledger.given_up)
        return f"Block {first} was given up after {counted(len(self.ledger.setbacks[first]), 'attempt')}."

    def _ending(self, words: str) -> RunError:
        self.ledger.has_ended = True
        self._save()
        return RunError(words)

    def _save(self) -> None:
        write_record(self._home / LEDGER_NAME, self.ledger)
