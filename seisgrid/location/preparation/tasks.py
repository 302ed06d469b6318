"""Every task of a job, from its pick files, its own tables and files in the `name=value` language."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from seisgrid.batch.identity import Files
from seisgrid.errors import InputError
from seisgrid.formats.catalogues.picks import Pick, PickedEvent
from seisgrid.formats.stations.codes import StationMatcher
from seisgrid.formats.text.name_value import Item, read_items
from seisgrid.formats.text.settings import Document, nearest_hint
from seisgrid.formats.text.tables import parse_number
from seisgrid.formats.text.times import posix_time
from seisgrid.location.job import MOST_TESTS, Job

TaskType = Literal["event", "reverse", "map", "ray"]
_TASK_KEYS = ("station", "tests", "model", "fi", "ld", "d", "from", "to", "wave")
_STATION_KEYS = ("name", "tp", "ts", "errp", "errs", "p", "s")


@dataclass(frozen=True)
class Task:
    """`points` are positions in the job's frame: a synthetic source, or a ray's two ends.

    The picks of a synthetic source have no times, and a ray has one pick, for its phase. An event has its `origin`
    in the pick file.
    """

    type: TaskType
    name: str
    picks: Sequence[Pick] = field(default_factory=list)
    points: tuple[tuple[float, ...], ...] = ()
    tests: int = 0
    model: str = "assumed"
    origin: PickedEvent | None = None


def gather_tasks(
    document: Document, job: Job, files: Files, events: Sequence[PickedEvent], codes: Sequence[str]
) -> Iterator[Task]:
    def every_pick(stations: Sequence[str]) -> list[Pick]:
        return [Pick(code, phase, 0.0) for code in stations for phase in dict.fromkeys(job.phases)]

    for event in events:
        yield Task("event", event.name, event.picks, tests=job.tests, model=job.model, origin=event)
    for path in files.get("tasks", ()):
        yield _from_language(path, job)
    matcher = StationMatcher(codes)
    for number, reverse in enumerate(job.reverse, 1):
        for code in (code for code in reverse.stations or () if matcher.find(code) is None):
            problem = f"{code!r} is not in the list. {nearest_hint(code, codes)}"
            raise document.error(f"reverse[{number}].stations", problem)
        picks = every_pick(reverse.stations or codes)
        yield Task("reverse", reverse.name or f"reverse {number}", picks, (reverse.source,), reverse.tests)
    for number, ray in enumerate(job.ray, 1):
        yield Task("ray", ray.name or f"ray {number}", [Pick("", ray.phase, 0.0)], (ray.start, ray.end), 0, job.model)
    if grid := job.error_map:
        picks = every_pick(codes)
        firsts, seconds, levels = grid.along(bool(job.region.unit))
        for level, first, second in itertools.product(levels, firsts, seconds):
            yield Task("map", "", picks, ((first, second, level),), grid.tests)


class _Items:
    """One list of assignments, checked against the names that it may hold."""

    def __init__(self, path: Path, item: Item, known: Sequence[str]) -> None:
        self._path, self._line = path, item.line
        if isinstance(item.value, str):
            raise self.error(item, "must be a list in brackets")
        self.items = item.value
        for each in self.items:
            if each.name not in known:
                raise self.error(each, f"is not expected here. {nearest_hint(each.name or '', known)}")
        self.named = {each.name: each for each in self.items}

    def error(self, item: Item, problem: str) -> InputError:
        return InputError(f"{self._path}, line {item.line}: {item.name or str(item.value)[:30]} {problem.rstrip('.')}.")

    def text(self, name: str, choices: Sequence[str] = (), default: str | None = None) -> str:
        item = self.named.get(name)
        if item is None and default is None:
            raise InputError(f"{self._path}, line {self._line}: `{name}` is missing.")
        if item and (not isinstance(item.value, str) or (choices and item.value.lower() not in choices)):
            raise self.error(item, f"must be {' or '.join(choices) or 'one value'}")
        return str(item.value if item else default)

    def number(self, name: str, low: float, high: float, default: float | None = None) -> float:
        value = parse_number(self.text(name, default=None if default is None else str(default)))
        if value is None or not low <= value <= high:
            raise self.error(self.named[name], f"must be a number from {low:g} to {high:g}")
        return value

    def point(self) -> tuple[float, ...]:
        return self.number("fi", -90, 90), self.number("ld", -360, 360), self.number("d", -10, 800)

    def time(self, name: str) -> float:
        item = self.named[name]
        try:
            year, month, day, hour, minute, second = (str(each.value) for each in item.value if isinstance(each, Item))
            return posix_time(int(year), int(month), int(day), int(hour), int(minute), float(second))
        except (ValueError, OverflowError):
            raise self.error(item, "must be (year month day hour minute second), each within its range") from None


def _from_language(path: Path, job: Job) -> Task:
    """A file is one task: a ray if it has `from` and `to`, a reverse location if it has `Fi`, else a location."""
    task = _Items(path, Item("task", read_items(path), 1), _TASK_KEYS)
    model = {"1": "true", "2": "assumed", "": job.model}[task.text("model", ("1", "2"), "")]
    if "from" in task.named or "to" in task.named:
        ends = (task.named.get(end, Item(end, [], 1)) for end in ("from", "to"))
        points = tuple(_Items(path, end, ("fi", "ld", "d")).point() for end in ends)
        phase = task.text("wave", ("p", "s"), "p").upper()
        return Task("ray", path.stem, [Pick("", phase, 0.0)], points, model=model)
    is_reverse, picks = bool({"fi", "ld", "d"} & set(task.named)), []
    for station in (_Items(path, item, _STATION_KEYS) for item in task.items if item.name == "station"):
        for phase in "ps":
            error = station.number(f"err{phase}", -1, 1000, 0)
            is_wanted = is_reverse and station.text(phase, ("yes", "no"), "no").lower() == "yes"
            if is_wanted or (not is_reverse and f"t{phase}" in station.named):
                time = 0.0 if is_reverse else station.time(f"t{phase}")
                picks.append(Pick(station.text("name"), phase.upper(), time, error if error > 0 else None))
    if not picks:
        raise InputError(f"{path}: names no station with {'p=yes or s=yes' if is_reverse else 'a time tp or ts'}.")
    tests = int(task.number("tests", 0, MOST_TESTS, job.tests))
    if is_reverse:
        return Task("reverse", path.stem, picks, (task.point(),), tests)
    return Task("event", path.stem, picks, (), tests, model)
