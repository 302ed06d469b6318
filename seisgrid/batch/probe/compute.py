"""The worker's side of the probe."""

import json
import platform
import re
import resource
import shutil
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer, kind_names, worker_programs
from seisgrid.errors import InputError
from seisgrid.version import VERSION

# What the stages that need the whole installation import beyond the others.
_INSTALLATION = ("scipy", "obspy", "matplotlib", "pyproj", "pydantic", "jinja2")
_LIMITS = {
    "memory": resource.RLIMIT_AS,
    "file_size": resource.RLIMIT_FSIZE,
    "cpu_seconds": resource.RLIMIT_CPU,
    "open_files": resource.RLIMIT_NOFILE,
}
_LOADER_FAILED = 127

STAGES = {"compute": __name__}


def open_computer(inputs: h5py.Group, chain: Chain) -> Computer:
    def compute(units: range, block: h5py.Group) -> None:
        block.attrs["facts"] = json.dumps(_facts(Path(inputs.attrs["job_file"])))

    return compute


def programs() -> dict[str, Path]:
    """Every kind's that is installed, so that the probe's bundle tries them all."""
    found: dict[str, Path] = {}
    for name in kind_names():
        with suppress(InputError):
            found |= worker_programs(name)
    return found


def _facts(job_file: Path) -> dict[str, Any]:
    processor = _text_of(Path("/proc/cpuinfo"))
    model = re.search(r"(?m)^model name\s*:\s*(.*)$", processor)
    limits = {name: soft for name, limit in _LIMITS.items() if (soft := resource.getrlimit(limit)[0]) >= 0}
    if granted := _cgroup_memory():
        limits["memory"] = min(granted, limits.get("memory", granted))
    return {
        "host": platform.node(),
        "python": platform.python_version(),
        "executable": sys.executable,
        "versions": {"seisgrid": VERSION, "NumPy": np.__version__, "h5py": h5py.__version__},
        "machine": platform.machine(),
        "processor": model[1] if model else "",
        "has_avx2": bool(re.search(r"\bavx2\b", processor)),
        "sees_folder": _text_of(job_file) != "",
        "free_disk": shutil.disk_usage(".").free,
        "limits": limits,
        "faults": {name: fault for name in kind_names() if (fault := _fault_of_kind(name))},
        "lacks": [name for name in _INSTALLATION if not _imports(name)],
    }


def _fault_of_kind(name: str) -> str:
    """Asking for a kind's programs loads its kernels."""
    try:
        for program in worker_programs(name).values():
            tried = subprocess.run([program], stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)
            if tried.returncode == _LOADER_FAILED or "GLIBC" in tried.stderr:
                return tried.stderr.strip()
    except (ImportError, InputError, OSError) as error:
        return str(error)
    return ""


def _imports(name: str) -> bool:
    try:
        import_module(name)
    except ImportError:
        return False
    return True


def _cgroup_memory() -> int | None:
    """The lowest limit on this process's control group and those above it, in either version's layout."""
    sizes = []
    for controller, group in re.findall(r"(?m)^\d+:(memory|):/(.*)$", _text_of(Path("/proc/self/cgroup"))):
        for level in (Path(group), *Path(group).parents):
            name = "memory.limit_in_bytes" if controller else "memory.max"
            sizes.append(_text_of(Path("/sys/fs/cgroup", controller, level, name)).strip())
    # Version 1 writes "no limit" as a number near 2**63.
    return min((int(size) for size in sizes if size.isdecimal() and int(size) < 2**60), default=None)


def _text_of(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
