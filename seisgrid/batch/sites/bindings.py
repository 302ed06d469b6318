"""HTCondor's Python bindings, which only read here, and come with the extra `htcondor`.

They may be newer than the pool and then fail to authenticate, so every change to a queue goes
through the site's own `condor_*` commands.
"""

import os
import warnings
from functools import cache
from importlib import import_module
from types import ModuleType

from seisgrid.errors import InputError

HOW_TO_INSTALL = (
    "HTCondor sites need the extra `htcondor`, which exists for Linux only: pip install 'seisgrid[htcondor]', or "
    "pip install '.[htcondor]' in a checkout."
)


@cache
def binding(name: str) -> ModuleType:
    """`htcondor2` or `classad2`, loaded without any pool's configuration."""
    configured = os.environ.get("CONDOR_CONFIG")
    os.environ["CONDOR_CONFIG"] = "ONLY_ENV"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return import_module(name)
    except ImportError:
        raise InputError(HOW_TO_INSTALL) from None
    finally:
        del os.environ["CONDOR_CONFIG"]
        if configured is not None:
            os.environ["CONDOR_CONFIG"] = configured


def has_bindings() -> bool:
    try:
        binding("htcondor2")
    except InputError:
        return False
    return True
