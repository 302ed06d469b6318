"""The `seisgrid` command: it parses, calls the library and prints."""

import ctypes
import gc
import os
import sys

from seisgrid.errors import InputError, SeisgridError

# glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, in bytes.
_MALLOC_SETTINGS = ((-1, 2**27), (-3, 2**25))


def _keep_freed_memory() -> None:
    """Else each of the many large, short-lived arrays is handed back to the system and faulted in anew."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for setting, size in _MALLOC_SETTINGS:
            mallopt(setting, size)


def main() -> None:
    # The head node's matrices are tiny; BLAS threads only cost start-up time and other users' cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Loading the libraries makes a million objects that never die; sweeping them that often is a waste.
    gc.set_threshold(100_000)
    _keep_freed_memory()
    from seisgrid.cli.commands import app

    try:
        app(prog_name="seisgrid")
    except (SeisgridError, OSError) as error:
        print(f"seisgrid: error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("seisgrid: error: out of memory. Make the job smaller, or allow it more.", file=sys.stderr)
        sys.exit(1)
    finally:
        gc.freeze()
