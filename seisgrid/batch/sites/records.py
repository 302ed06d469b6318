"""A scheduler's own state in the run folder: a dataclass as JSON."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from seisgrid.batch.files import write_atomically

Record = TypeVar("Record")
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def read_record(path: Path, form: type[Record]) -> Record | None:
    """None if it is absent or damaged. The block files still tell what is done."""
    try:
        return _adapter(form).validate_json(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None


def write_record(path: Path, record: Any) -> None:
    write_atomically(path, _adapter(type(record)).dump_json(record))
