"""A batch toolkit for seismologists.

    import seisgrid
    summary = seisgrid.run("job.toml", "runs/first")

The names here are the public interface. They load lazily, so that a worker imports only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from seisgrid.errors import InputError, RunError, SeisgridError
from seisgrid.version import VERSION as __version__

if TYPE_CHECKING:
    from seisgrid.api import cancel, check, fetch, init, merge, run, split, status, submit

__all__ = [
    "InputError",
    "RunError",
    "SeisgridError",
    "__version__",
    "cancel",
    "check",
    "fetch",
    "init",
    "merge",
    "run",
    "split",
    "status",
    "submit",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("seisgrid.api"), name)
    raise AttributeError(f"module 'seisgrid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
