"""What a job kind must provide, and the register of kinds.

A kind is a package with two modules. `kind` runs on the head node and satisfies `JobKind`. `compute`
runs on workers, imports as little as it can, and has `open_computer(frozen) -> Computer`. If it runs other
packages' programs, it lists them in `programs()`, by their paths among the installed packages.

That is all that a job of one stage needs. A workload that names `later` stages makes the run a chain. Then `kind`
also satisfies `StagedKind`, and `compute` has `open_stage(frozen, chain) -> Computer` and
`needs(frozen, units) -> Needs`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast

from seisgrid.batch.files import file_digest
from seisgrid.errors import InputError

if TYPE_CHECKING:
    import h5py

    from seisgrid.batch.chain import Block, Chain
    from seisgrid.formats.text.settings import Document, Section
    from seisgrid.report.page import Page

_PACKAGES = {
    "anisotropy": "seisgrid.anisotropy",
    "locate": "seisgrid.location",
    "network": "seisgrid.network",
    "moment-tensor": "seisgrid.tensor",
}
# The job that `seisgrid check` sends. It is not offered to users.
PROBE = "site-check"


# A job's input files, by the keys that name them.
Files = Mapping[str, list[Path]]


@dataclass(frozen=True)
class Identity:
    """What decides a job's blocks: its `settings` as JSON data, and the content of its `files`."""

    settings: Any
    files: Files

    @classmethod
    def of(
        cls,
        document: Document,
        job: Section,
        file_keys: Sequence[str],
        ignored: Sequence[str] = (),
        deep: Sequence[str] = (),
    ) -> Identity:
        """`file_keys` are the dotted keys that may name files; `ignored` are tables that need no new blocks.

        The folders of the `deep` keys count with all their subfolders.
        """
        # Defaults stay out, so that a key added in a later version changes no job's identity.
        settings, files = job.model_dump(mode="json", exclude=set(ignored), exclude_defaults=True), {}
        for key in file_keys:
            *path, name = key.split(".")
            for place, table in _tables_at(settings, path, ""):
                if isinstance(table.get(name), str):
                    files[place + name] = [document.file(place + name, table.pop(name))]
                elif isinstance(table.get(name), list):
                    files[place + name] = document.files(place + name, table.pop(name), key in deep)
        return cls(settings, files)

    @cached_property
    def digests(self) -> dict[Path, str]:
        """Each file's SHA-256, by which blocks ask for it."""
        return {path: _digest(path) for paths in self.files.values() for path in paths}


def _digest(path: Path) -> str:
    try:
        return file_digest(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def _tables_at(table: dict[str, Any], path: Sequence[str], place: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each with its place, as in `model[2].` for one of a list of tables."""
    if not path:
        yield place, table
    elif isinstance(inner := table.get(path[0], {}), list):
        for number, each in enumerate(inner, 1):
            yield from _tables_at(each, path[1:], f"{place}{path[0]}[{number}].")
    else:
        yield from _tables_at(inner, path[1:], f"{place}{path[0]}.")


@dataclass(frozen=True)
class Workload:
    """The size of a stage. A *unit* is the least that can be computed apart; a block is a run of them.

    Users count in *items*, named in the plural by `item_name`. A block file takes about `bytes_per_block`
    plus `bytes_per_unit` for each unit, and the results take `result_bytes`. A kind whose units are too
    dear to time by computing one gives an estimate in `unit_seconds`.

    A stage that imports more than NumPy, h5py and the kernels `needs_installation`. A last stage that
    only presents the answer is `finishing`: like a merge, it follows the job file as that now stands.
    `later` are the stages expected after this one, with their sizes and `unit_seconds` estimated.
    """

    units: int
    items: int
    item_name: str
    bytes_per_unit: float
    bytes_per_block: float
    result_bytes: float
    most_units_per_block: int
    unit_seconds: float | None = None
    name: str = "compute"
    needs_installation: bool = False
    finishing: bool = False
    later: tuple[Workload, ...] = ()


@dataclass(frozen=True)
class Needs:
    """What a run of units reads beside its stage's frozen input.

    `files` are the job's own, by their digests. `units` are those of earlier stages, by the stage's number.
    """

    files: Sequence[str] = ()
    units: Mapping[int, range] = field(default_factory=dict)


class Outputs(Protocol):
    """Where a merge puts what it makes. Names are paths in the run folder."""

    @property
    def results(self) -> h5py.Group: ...

    def add_page(self, name: str, page: Page) -> None: ...

    def add_file(self, name: str, content: str | bytes | Iterable[str]) -> None: ...


# Writes the results of a run of units into a block file. It is a pure function of the frozen input.
Computer = Callable[[range, "h5py.Group"], None]


class JobKind(Protocol):
    def identify(self, document: Document) -> Identity:
        """Checks the job file, and finds its input files."""

    def prepare(self, document: Document, identity: Identity, frozen: h5py.Group) -> Workload:
        """Stores all that blocks and the merge need in `frozen`."""

    def merge(
        self, document: Document, frozen: h5py.Group, blocks: Iterator[Block], outputs: Outputs
    ) -> dict[str, Any]:
        """Takes the blocks in order, each once, and returns summary.json. In a partial merge some are absent.

        The summary has the answer in words as `explanation`, and a list of `warnings`.
        """

    def headline(self, summary: dict[str, Any]) -> list[str]:
        """The answer in a few lines for the terminal, without the warnings."""


class StagedKind(Protocol):
    def plan(self, document: Document, chain: Chain, frozen: h5py.Group) -> Workload | None:
        """Freezes the next stage, from the finished ones. None ends the chain sooner than was expected."""

    def gather(self, document: Document, chain: Chain, outputs: Outputs) -> dict[str, Any]:
        """Takes the place of `merge`. In a partial one, blocks and whole stages may be absent."""


def check_kind_name(name: object, place: str) -> str:
    if not isinstance(name, str) or name not in _PACKAGES:
        from seisgrid.formats.text.settings import nearest_hint

        problem = "is missing" if name is None else f"{name!r} is not a job kind"
        raise InputError(f"{place}: {problem}. {nearest_hint(str(name or ''), _PACKAGES)}")
    return name


def kind_names() -> list[str]:
    return list(_PACKAGES)


def load_kind(name: str) -> JobKind:
    return cast(JobKind, import_module(f"{_package(name)}.kind"))


def load_staged_kind(name: str) -> StagedKind:
    return cast(StagedKind, load_kind(name))


def open_computer(name: str, frozen: h5py.Group, chain: Chain | None = None) -> Computer:
    """`chain` is None in a run of one stage."""
    return _compute(name).open_stage(frozen, chain) if chain else _compute(name).open_computer(frozen)


def needs_of(name: str, frozen: h5py.Group, units: range) -> Needs:
    return _compute(name).needs(frozen, units)


def worker_programs(name: str) -> Mapping[str, Path]:
    return getattr(_compute(name), "programs", dict)()


def _compute(name: str) -> Any:
    return import_module(f"{_package(name)}.compute")


def _package(name: str) -> str:
    return "seisgrid.batch.probe" if name == PROBE else _PACKAGES[check_kind_name(name, "kind")]
