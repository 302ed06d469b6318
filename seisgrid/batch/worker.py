"""Computes blocks: `python -m seisgrid.batch.worker RUN BLOCK...`, or numbers on standard input."""

import sys
import time
import traceback
from functools import lru_cache
from pathlib import Path

from seisgrid.batch.chain import Chain
from seisgrid.batch.files import write_atomically
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.kinds import Computer, load_stage
from seisgrid.batch.sealed import build_image, open_image, seal
from seisgrid.errors import InputError, SeisgridError

DONE = "done"


class Worker:
    """Keeps a stage's inputs, and whatever the kind builds from them, from one block to the next."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._computer = lru_cache(1)(self._open_computer)

    def _open_computer(self, stage: int) -> Computer:
        folder = self._folder
        module = load_stage(folder.manifest.kind, folder.manifest.stages[stage].name)
        return module.open_computer(open_image(folder.read_input(stage)), Chain(folder, before=stage))

    def compute(self, block: int) -> None:
        """Writes the block's file, unless a good one is there."""
        folder = self._folder
        if not 0 <= block < folder.manifest.blocks:
            raise InputError(f"{folder.path}: has blocks 0 to {folder.manifest.blocks - 1}, and no block {block}.")
        if folder.is_good(block):
            return
        computer, started = self._computer(folder.manifest.stage_of(block)), time.time()
        image, _ = build_image(lambda file: computer(folder.manifest.units_of(block), file))
        timing = {"finished": round(time.time(), 3), "seconds": round(time.time() - started, 4)}
        seal(image, {**folder.block_label(block), **timing})
        folder.blocks_folder.mkdir(exist_ok=True)
        write_atomically(folder.block_file(block), image.getbuffer())


def main(arguments: list[str]) -> int:
    """With no block named, it answers each line of input with `done`, and ends when the input does."""
    try:
        worker = Worker(RunFolder.open(Path(arguments[0])))
        for number in arguments[1:] or sys.stdin:
            worker.compute(int(number))
            print(DONE, flush=True)
    except (SeisgridError, OSError) as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except Exception:
        traceback.print_exc()
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
