"""What makes two jobs the same job, so that one may resume in the other's run folder."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seisgrid.batch.files import file_digest
from seisgrid.errors import InputError

if TYPE_CHECKING:
    from seisgrid.formats.text.settings import Document, Section

# A job's input files, by the keys that name them, in the order in which they are read.
Files = Mapping[str, list[Path]]


@dataclass(frozen=True)
class Identity:
    """All that decides a job's blocks: its `settings` as JSON data, and its `files`.

    A kind whose defaults depend on the job gives the settings that are then in effect as `implied`. `key_orders` are
    of the tables whose keys the user names, where a later entry overrules an earlier. `ignored` are the tables that
    need no new blocks.
    """

    settings: Any
    files: Files
    implied: Any = None
    key_orders: Sequence[list[str]] = ()
    ignored: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        document: "Document",
        job: "Section",
        file_keys: Sequence[str],
        with_companions: Callable[[Files], Files],
        ignored: Sequence[str] = (),
        deep: Sequence[str] = (),
    ) -> "Identity":
        """`file_keys` are the dotted keys that may name files, and `with_companions` adds those that readers also open.

        The folders of the `deep` keys count with all their subfolders.
        """
        settings, patterns = settings_of(job, file_keys, ignored)
        files = {
            key: [document.file(key, named)] if isinstance(named, str) else document.files(key, named, key in deep)
            for key, named in patterns.items()
        }
        return cls(settings, with_companions(files), key_orders=list(_key_orders(job)), ignored=ignored)

    @cached_property
    def digests(self) -> dict[Path, str]:
        """Each file's SHA-256, by which blocks ask for it."""
        return {path: _digest(path) for paths in self.files.values() for path in paths}

    @property
    def fingerprint(self) -> str:
        """Files count by name, order and content, which all reach their readers. Their folders may be moved."""
        files = {key: [(path.name, self.digests[path]) for path in paths] for key, paths in self.files.items()}
        return json_digest([self.settings, self.implied, files, *self.key_orders])


def settings_of(
    job: "Section", file_keys: Sequence[str], ignored: Sequence[str] = ()
) -> tuple[dict[str, Any], dict[str, str | list[str]]]:
    """The job as JSON data without its files, and the names or patterns of those by their keys."""
    # Defaults stay out, so that a key added in a later version changes no job's identity.
    settings, patterns = job.model_dump(mode="json", exclude=set(ignored), exclude_defaults=True), {}
    for key in file_keys:
        *path, name = key.split(".")
        for prefix, table in _tables_at(settings, path, ""):
            if isinstance(table.get(name), str | list):
                patterns[prefix + name] = table.pop(name)
    return settings, patterns


def json_digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def table_digest(document: "Document", ignored: Sequence[str]) -> str:
    """Of the job file as it is written, but for its layout, its comments and the `ignored` tables."""
    return json_digest({key: value for key, value in document.table.items() if key not in ignored})


def _key_orders(section: "Section") -> Iterator[list[str]]:
    for _, value in section:
        if isinstance(value, dict) and len(value) > 1:
            yield list(value)
        elif hasattr(value, "model_fields_set"):
            yield from _key_orders(value)


def _digest(path: Path) -> str:
    try:
        return file_digest(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def _tables_at(table: dict[str, Any], path: Sequence[str], prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each with the prefix of its keys, as in `model[2].` for one of a list of tables."""
    if not path:
        yield prefix, table
    elif isinstance(inner := table.get(path[0], {}), list):
        for number, each in enumerate(inner, 1):
            yield from _tables_at(each, path[1:], f"{prefix}{path[0]}[{number}].")
    else:
        yield from _tables_at(inner, path[1:], f"{prefix}{path[0]}.")
