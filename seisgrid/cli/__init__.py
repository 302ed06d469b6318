"""The `seisgrid` command: it parses, calls the library and prints."""

import gc
import os
import sys

from seisgrid.errors import InputError, SeisgridError


def main() -> None:
    # The head node's matrices are tiny; BLAS threads only cost start-up time and other users' cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # The libraries load a million objects that never die, and the collector would look at them again and again.
    gc.set_threshold(100_000)
    from seisgrid.cli.commands import app

    try:
        app(prog_name="seisgrid")
    except (SeisgridError, OSError) as error:
        print(f"seisgrid: error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("seisgrid: error: out of memory. Make the job smaller, or allow it more.", file=sys.stderr)
        sys.exit(1)
