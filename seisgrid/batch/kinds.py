"""What a job kind must provide, and the register of kinds.

Every job is a chain of one or more stages. A kind is a package with two entry points:

- `kind` runs on the head node, and satisfies `JobKind`.
- `compute` is all that a worker needs to find its code, and imports little. Its `STAGES` maps the stages' names, in
  their order, to the modules that satisfy `StageModule`. If it runs other packages' programs, it lists them in
  `programs()`, by their paths among the installed packages.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast

from seisgrid.errors import InputError

if TYPE_CHECKING:
    import h5py

    from seisgrid.batch.chain import Chain
    from seisgrid.batch.identity import Identity
    from seisgrid.formats.text.settings import Document
    from seisgrid.report.page import Page

_PACKAGES = {
    "anisotropy": "seisgrid.anisotropy",
    "locate": "seisgrid.location",
    "network": "seisgrid.network",
    "moment-tensor": "seisgrid.tensor",
}
# The job that `seisgrid check` sends. It is not offered to users.
PROBE = "site-check"


@dataclass(frozen=True)
class Workload:
    """The size of a stage. A *unit* is the least that can be computed apart; a block is a run of them.

    Users count in *items*, named in the plural by `item_name`. A block file takes about `bytes_per_block`
    plus `bytes_per_unit` for each unit, and the results take `result_bytes`. A kind whose units are too
    dear to time by computing one gives an estimate in `unit_seconds`.

    A stage that imports more than NumPy, h5py and the kernels `needs_installation`. A last stage that
    only presents the answer is `finishing`: like a merge, it follows the job file as that now stands.
    `name` is the stage's in `STAGES`, followed by a number if the stage is repeated.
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


@dataclass(frozen=True)
class Needs:
    """What a run of units reads beside its stage's inputs.

    `files` are the job's own, by their digests. `units` are those of earlier stages, by the stage's name.
    """

    files: Sequence[str] = ()
    units: Mapping[str, range] = field(default_factory=dict)


class Outputs(Protocol):
    """Where a merge puts what it makes. Names are paths in the run folder."""

    @property
    def results(self) -> h5py.Group: ...

    def add_page(self, name: str, page: Page) -> None: ...

    def add_file(self, name: str, content: str | bytes | Iterable[str]) -> None: ...


# Writes the results of a run of units into a block file. It is a pure function of the stage's inputs.
Computer = Callable[[range, "h5py.Group"], None]


class JobKind(Protocol):
    def identify(self, document: Document) -> Identity:
        """Checks the job file, and finds its input files."""

    def prepare(self, document: Document, identity: Identity, inputs: h5py.Group) -> Workload:
        """Plans the job's first stage: stores in `inputs` all that the run needs of the job and its files."""

    def merge(self, document: Document, chain: Chain, outputs: Outputs) -> dict[str, Any]:
        """Returns summary.json. In a partial merge, blocks and whole stages may be absent.

        The summary has the answer in words as `explanation`, and a list of `warnings`.
        """

    def headline(self, summary: dict[str, Any]) -> list[str]:
        """The answer in a few lines for the terminal, without the warnings."""


class StageModule(Protocol):
    """`chain` holds the stages before this one. One that only ever comes first has no `forecast` and no `plan`."""

    def forecast(self, document: Document, first: h5py.Group) -> Sequence[Workload]:
        """The stage's size and `unit_seconds`, from the `first` stage's inputs: once for each time that it will run."""

    def plan(self, document: Document, chain: Chain, inputs: h5py.Group) -> Workload:
        """Stores the stage's `inputs`, on the head node, once the earlier stages are finished."""

    def open_computer(self, inputs: h5py.Group, chain: Chain) -> Computer: ...

    def needs(self, inputs: h5py.Group, chain: Chain, units: range) -> Needs:
        """May be left out, if blocks read nothing but the stage's inputs."""


def check_kind_name(name: object, key: str) -> str:
    if not isinstance(name, str) or name not in _PACKAGES:
        from seisgrid.formats.text.settings import nearest_hint

        problem = "is missing" if name is None else f"{name!r} is not a job kind"
        raise InputError(f"{key}: {problem}. {nearest_hint(str(name or ''), _PACKAGES)}")
    return name


def kind_names() -> list[str]:
    return list(_PACKAGES)


def load_kind(name: str) -> JobKind:
    return cast(JobKind, import_module(f"{_package(name)}.kind"))


def load_stage(kind: str, stage: str) -> StageModule:
    return cast(StageModule, import_module(_compute(kind).STAGES[stage.rstrip(" 0123456789")]))


def later_workloads(kind: str, document: Document, first: Workload, inputs: h5py.Group) -> list[Workload]:
    """The forecasts of the stages that follow the `first`, whose `inputs` these are."""
    names = list(_compute(kind).STAGES)
    later = names[names.index(first.name) + 1 :]
    return [workload for name in later for workload in load_stage(kind, name).forecast(document, inputs)]


def needs_of(kind: str, stage: str, inputs: h5py.Group, chain: Chain, units: range) -> Needs:
    module = load_stage(kind, stage)
    return module.needs(inputs, chain, units) if hasattr(module, "needs") else Needs()


def worker_programs(name: str) -> Mapping[str, Path]:
    return getattr(_compute(name), "programs", dict)()


def _compute(name: str) -> Any:
    return import_module(f"{_package(name)}.compute")


def _package(name: str) -> str:
    return "seisgrid.batch.probe" if name == PROBE else _PACKAGES[check_kind_name(name, "kind")]
