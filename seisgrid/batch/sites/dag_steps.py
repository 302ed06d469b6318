"""What the DAG runs on the submit machine: `python -m seisgrid.batch.sites.dag_steps STEP RUN`."""

import sys
from pathlib import Path

from seisgrid.batch.files import remove_unfinished, write_atomically
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.head_node import advance
from seisgrid.batch.sites.config import HtcondorSite
from seisgrid.batch.sites.htcondor.event_log import BlockLog
from seisgrid.batch.sites.htcondor.scheduler import EVENTS_NAME, FOLDER_NAME, PARCELS, HtcondorScheduler, round_files
from seisgrid.batch.sites.rounds import Rounds
from seisgrid.batch.supplies import pack_parcels
from seisgrid.errors import SeisgridError

# The exit codes that run.dag acts on.
_TRY_AGAIN, _NOTHING_TO_DO, _GIVE_UP = 1, 3, 4


def list_blocks(folder: RunFolder, site: HtcondorSite) -> int:
    """Before each round: plans and runs what falls to the head node, and lists the blocks that are then due."""
    scheduler = HtcondorScheduler(folder, site)
    folder.make_work_folders()
    scheduler.note_home()
    remove_unfinished(folder.blocks_folder)
    if not (due := advance(folder)):
        pack_parcels(folder, [], folder.path / PARCELS)
        return _NOTHING_TO_DO
    home = folder.path / FOLDER_NAME
    logged = (home / EVENTS_NAME).stat().st_size if (home / EVENTS_NAME).exists() else 0
    round_ = Rounds(folder, site, home).open(due, scheduler.list_places, log_offset=logged)
    if folder.manifest.is_staged and site.transfer_files:
        pack_parcels(folder, round_.blocks, folder.path / PARCELS)
    for name, text in round_files(round_, site).items():
        write_atomically(home / name, text)
    return 0


def check_blocks(folder: RunFolder, site: HtcondorSite) -> int:
    """After each round: the files decide, whatever the jobs' exit codes were."""
    home = folder.path / FOLDER_NAME
    rounds = Rounds(folder, site, home)
    log = BlockLog(home / EVENTS_NAME, rounds.ledger.log_offset)
    log.update(skip_successes=False)
    if rounds.close(log.outcomes()) or folder.manifest.expected:
        return _TRY_AGAIN
    pack_parcels(folder, [], folder.path / PARCELS)
    return 0


if __name__ == "__main__":
    try:
        run = RunFolder.open(Path(sys.argv[2]))
        step = {"list": list_blocks, "check": check_blocks}[sys.argv[1]]
        sys.exit(step(run, HtcondorSite.model_validate(run.manifest.site)))
    except (SeisgridError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(_GIVE_UP)
