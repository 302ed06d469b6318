"""Site files: where blocks run, and what they ask for there."""

import difflib
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from seisgrid.batch.sites.scheduler import Resource
from seisgrid.batch.sites.values import Expression, Line, Word, checked_expression
from seisgrid.errors import InputError
from seisgrid.formats.text.decoding import read_text
from seisgrid.formats.text.settings import LARGEST_FILE_BYTES, Document, Section, nearest_hint
from seisgrid.shipped import shipped_folder

_RESOURCE_COMMANDS = ("request_cpus", "request_memory", "request_disk", "request_gpus", "requirements")
# The options of sbatch that seisgrid sets itself, with the site's key for each where there is one.
_OWN_SBATCH_OPTIONS = {
    **dict.fromkeys(("mem", "mem-per-cpu"), "memory_mb"),
    "time": "wall_minutes",
    "array": "max_jobs",
    "partition": "partition",
    "exclude": "exclude",
    **dict.fromkeys(("job-name", "output", "error", "chdir", "dependency", "wrap", "wait", "clusters", "requeue")),
}


class _AnySite(Section):
    retries: int = Field(2, ge=0, le=100)
    block_seconds: float = Field(600.0, gt=0)

    def stored(self) -> dict[str, Any]:
        """As run.json holds it, for `stored_site`."""
        return self.model_dump(mode="json", exclude_none=True)


class LocalSite(_AnySite):
    scheduler: Literal["local"]
    workers: int | None = Field(None, ge=1)
    block_seconds: float = Field(5.0, gt=0)

    def worker_count(self) -> int:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.workers or usable or 1

    def least_blocks(self) -> int:
        return 16 * self.worker_count()


class RemoteSite(_AnySite):
    """`templates` is a folder in the site file, and the texts of its templates once that is read."""

    code: Literal["shared", "container", "bundle"] = "shared"
    python: Line | None = None
    container_image: Line | None = None
    setup: list[str] = Field(default_factory=list)
    environment: dict[str, str] = Field(default_factory=dict)
    min_blocks: int = Field(1, ge=1)
    max_jobs: int | None = Field(None, ge=1)
    templates: Line | dict[str, str] | None = None

    @field_validator("environment")
    @classmethod
    def _check_names(cls, environment: dict[str, str]) -> dict[str, str]:
        for name, value in environment.items():
            if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) or "\0" in value:
                raise ValueError(f"{name!r} cannot be an environment variable")
        return environment

    @model_validator(mode="after")
    def _check_container(self) -> Self:
        if self.code == "container" and not self.container_image:
            raise ValueError('code = "container" needs a `container_image` that holds seisgrid')
        return self

    def least_blocks(self) -> int:
        return self.min_blocks


class SandboxSite(RemoteSite):
    """One that is described in ClassAds, and sends each job its files."""

    requirements: Expression | None = None
    rank: Expression | None = None
    storage: Word | None = None
    upload: list[Line] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_storage(self) -> Self:
        if self.upload and not (self.storage and any("{file}" in word for word in self.upload)):
            raise ValueError("`upload` needs a `storage`, and {file} among its words")
        if self.storage and not self.storage.startswith(("/", "http://", "https://")) and not self.delivers_storage():
            raise ValueError(
                f"this scheduler cannot fetch from {self.storage!r}. `storage` is a path on the workers, an http(s) "
                "URL, an LFN:/ folder on DIRAC, a gsiftp:// URL on gLite, or any URL on HTCondor"
            )
        return self

    def delivers_storage(self) -> bool:
        """Whether the scheduler fetches from `storage`. Otherwise the worker's script does."""
        raise NotImplementedError


class ClusterSite(RemoteSite):
    """One whose jobs go on in rounds, with no seisgrid command waiting."""

    memory_mb: int = Field(1024, ge=1)
    max_memory_mb: int = Field(16384, ge=1)
    wall_minutes: int | None = Field(None, ge=1)
    max_wall_minutes: int = Field(2880, ge=1)
    jobs_per_submission: int = Field(20_000, ge=1)

    def most_requests(self) -> dict[Resource, int]:
        """Of all that a job can ask for here."""
        return {"memory": self.max_memory_mb, "time": self.max_wall_minutes}


class HtcondorSite(SandboxSite, ClusterSite):
    scheduler: Literal["htcondor"]
    personal_pool: bool = False
    transfer_files: bool = True
    transfer_container: bool = True
    disk_mb: int = Field(1024, ge=1)
    max_disk_mb: int = Field(16384, ge=1)
    wall_attribute: Annotated[str, Field(pattern=r"^[A-Za-z_]\w*$")] | None = None
    accounting_group: Word | None = None
    grid_resource: Line | None = None
    max_idle: int = Field(500, ge=1)
    release_seconds: int = Field(5, ge=0)
    extra: list[Line] = Field(default_factory=list)

    @field_validator("extra")
    @classmethod
    def _check_commands(cls, lines: list[str]) -> list[str]:
        for line in lines:
            if not (found := re.match(r"\s*(\+?[\w.]+)\s*=", line)) or found[1].lower() == "queue":
                raise ValueError(f"{line!r} is not a submit line of the form name = value")
            # HTCondor takes a misspelt request for a resource that no machine has, and the job waits for ever.
            near = difflib.get_close_matches(found[1].lower(), _RESOURCE_COMMANDS, n=1, cutoff=0.88)
            if near and found[1].lower() not in _RESOURCE_COMMANDS:
                raise ValueError(f"{found[1]!r} is not a submit command. Did you mean {near[0]!r}?")
        return lines

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if not self.transfer_files and (self.code != "shared" or self.container_image or self.grid_resource):
            raise ValueError("a bundle, a container and a grid resource each need transfer_files = true")
        if self.wall_minutes and not self.wall_attribute:
            raise ValueError('`wall_minutes` needs the `wall_attribute` that the pool reads, such as "MaxRuntime"')
        return self

    def delivers_storage(self) -> bool:
        return bool(re.match(r"(?!https?:)[\w+]+://", self.storage or ""))

    def most_requests(self) -> dict[Resource, int]:
        most: dict[Resource, int] = {**super().most_requests(), "disk": self.max_disk_mb}
        return {resource: size for resource, size in most.items() if resource != "time" or self.wall_attribute}


class SlurmSite(ClusterSite):
    scheduler: Literal["slurm"]
    code: Literal["shared", "container"] = "shared"
    partition: Word | None = None
    account: Line | None = None
    qos: Line | None = None
    constraint: Line | None = None
    exclude: list[Annotated[str, Field(pattern=r"^\w[\w.,\[\]-]*$")]] = Field(default_factory=list)
    jobs_per_submission: int = Field(900, ge=1)
    poll_seconds: float = Field(15.0, gt=0)
    extra: list[Line] = Field(default_factory=list)

    @field_validator("extra")
    @classmethod
    def _check_options(cls, lines: list[str]) -> list[str]:
        for line in lines:
            if not (found := re.fullmatch(r"--([a-z][a-z-]*)(=.*)?", line)):
                raise ValueError(f"{line!r} is not an option of sbatch in the form --name or --name=value")
            if found[1] in _OWN_SBATCH_OPTIONS:
                key = _OWN_SBATCH_OPTIONS[found[1]]
                raise ValueError(f"seisgrid sets --{found[1]} itself. " + (f"Use `{key}`" if key else "Remove it"))
        return lines


class GridSite(SandboxSite):
    scheduler: Literal["glite", "dirac"]
    code: Literal["shared", "container", "bundle"] = "bundle"
    virtual_organisation: Word | None = None
    endpoint: Word | None = None
    delegation: Word | None = None
    parametric: bool = True
    jobs_per_submission: int = Field(500, ge=1)
    sandbox_mb: float | None = Field(None, gt=0)
    poll_seconds: float = Field(60.0, gt=0)
    extra: list[Line] = Field(default_factory=list)

    @field_validator("extra")
    @classmethod
    def _check_attributes(cls, lines: list[str]) -> list[str]:
        for line in lines:
            if not (found := re.fullmatch(r"\s*\w+\s*=(.*?);?\s*", line)):
                raise ValueError(f"{line!r} is not a JDL attribute of the form Name = value")
            checked_expression(found[1])
        return [line.strip().removesuffix(";") for line in lines]

    @model_validator(mode="after")
    def _check_service(self) -> Self:
        if self.scheduler == "glite" and not self.virtual_organisation:
            raise ValueError("gLite needs a `virtual_organisation`")
        if self.scheduler == "dirac" and (self.requirements or self.rank or self.endpoint or self.delegation):
            raise ValueError(
                "DIRAC takes no requirements, rank, endpoint or delegation. Put `Site` or `Tags` in `extra`"
            )
        for line in self.extra if self.scheduler == "dirac" else ():
            if '\\"' in line or re.search(r"[;\[\]]", "".join(line.split('"')[1::2])):
                raise ValueError(f"extra: DIRAC would misread {line!r}. Its strings cannot hold ; [ ] or a quote")
        return self

    def delivers_storage(self) -> bool:
        return (self.storage or "").startswith("LFN:/" if self.scheduler == "dirac" else "gsiftp://")


Site = LocalSite | HtcondorSite | SlurmSite | GridSite
_MODELS: dict[str, type[Site]] = {
    "local": LocalSite,
    "htcondor": HtcondorSite,
    "slurm": SlurmSite,
    "glite": GridSite,
    "dirac": GridSite,
}


def load_site(name: str | os.PathLike[str]) -> Site:
    """`name` is a shipped site, or the path of a TOML file."""
    shipped = {path.stem: path for path in sorted(shipped_folder("site-configs").glob("*.toml"))}
    path = shipped.get(str(name), Path(name))
    if not path.is_file():
        hint = nearest_hint(str(name), shipped)
        raise InputError(f"--site: {str(name)!r} is neither a shipped site nor a file. {hint}")
    document = Document.read(path)
    scheduler = str(document.table.get("scheduler", ""))
    if scheduler not in _MODELS:
        raise document.error("scheduler", f"{scheduler!r} is not a scheduler. {nearest_hint(scheduler, _MODELS)}")
    site = document.checked(_MODELS[scheduler])
    if isinstance(site, RemoteSite) and isinstance(site.templates, str):
        return site.model_copy(update={"templates": _read_overrides(document, site.templates)})
    return site


def stored_site(fields: dict[str, Any]) -> Site:
    """The site that a run folder holds."""
    return _MODELS[fields["scheduler"]].model_validate(fields)


def site_for(site: Site, needs_installation: bool) -> Site:
    """Where a stage runs: on the head node's cores, if it needs more than the site's workers have."""
    is_bare = isinstance(site, GridSite) or (isinstance(site, HtcondorSite) and site.code == "bundle")
    return head_node_of(site) if needs_installation and is_bare else site


def head_node_of(site: Site) -> LocalSite:
    if isinstance(site, LocalSite):
        return site
    return LocalSite.model_validate({"scheduler": "local", "retries": site.retries})


def with_workers(site: Site, workers: int | None) -> Site:
    """`--workers` is the number of blocks at work at once, on any site."""
    key = "workers" if isinstance(site, LocalSite) else "max_jobs"
    return site if workers is None else site.model_copy(update={key: workers})


def _read_overrides(document: Document, folder: str) -> dict[str, str]:
    known = [path.name for path in (shipped_folder("templates") / "sites").iterdir()]
    paths = [path for path in document.files("templates", folder) if path.suffix == ".j2"]
    if not paths:
        raise document.error("templates", f"{folder!r} holds no .j2 file. {nearest_hint('', sorted(known))}")
    for path in paths:
        if path.name not in known:
            raise document.error("templates", f"{path.name!r} replaces no template. {nearest_hint(path.name, known)}")
    return {path.name: read_text(path, LARGEST_FILE_BYTES) for path in paths}
