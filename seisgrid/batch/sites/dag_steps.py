"""What the DAG runs on the submit machine: `python -m seisgrid.batch.sites.dag_steps STEP RUN`."""

import sys
from pathlib import Path

from seisgrid.batch.files import remove_unfinished, write_atomically
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.sites.condor_log import BlockLog
from seisgrid.batch.sites.config import HtcondorSite
from seisgrid.batch.sites.htcondor import FOLDER_NAME, block_list, note_home
from seisgrid.errors import SeisgridError

# The exit codes that run.dag acts on.
_TRY_AGAIN, _NOTHING_TO_DO, _GIVE_UP = 1, 3, 4


def list_blocks(folder: RunFolder) -> int:
    """Before each round: lists the blocks that are still to do."""
    blocks = folder.unfinished_blocks()
    folder.make_work_folders()
    note_home(folder)
    remove_unfinished(folder.blocks_folder)
    site = HtcondorSite.model_validate(folder.manifest.site)
    write_atomically(folder.path / FOLDER_NAME / "blocks.txt", block_list(blocks, site))
    return 0 if blocks else _NOTHING_TO_DO


def check_blocks(folder: RunFolder) -> int:
    """After each round: the files decide, whatever the jobs' exit codes were."""
    blocks = folder.unfinished_blocks()
    log = BlockLog(folder.path / FOLDER_NAME / "events.log")
    log.update()
    # These jobs have used up their own retries, so another round would only repeat them.
    hopeless = any(log.jobs[block].exhausted for block in blocks if block in log.jobs)
    return _GIVE_UP if hopeless else _TRY_AGAIN if blocks else 0


if __name__ == "__main__":
    try:
        sys.exit({"list": list_blocks, "check": check_blocks}[sys.argv[1]](RunFolder.open(Path(sys.argv[2]))))
    except (SeisgridError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(_GIVE_UP)
