"""The job between two rounds on Slurm: `python -m seisgrid.batch.sites.slurm_step RUN`."""

import os
import sys
from pathlib import Path

from seisgrid.batch.folder import RunFolder
from seisgrid.batch.merger import merge_run
from seisgrid.batch.planner import next_blocks
from seisgrid.batch.sites.config import SlurmSite
from seisgrid.batch.sites.rounds import Rounds, read_ledger
from seisgrid.batch.sites.slurm.scheduler import SlurmScheduler
from seisgrid.errors import RunError, SeisgridError


def step(folder: RunFolder, own_number: str) -> None:
    site = SlurmSite.model_validate(folder.manifest.site)
    scheduler = SlurmScheduler(folder, site)
    jobs = scheduler.slurm.jobs()
    if not (role := next((job.role for job in jobs if job.number == own_number), None)):
        raise RunError(f"{folder.path.resolve()}: was moved while it had jobs, or has another path on the nodes.")
    live = [job for job in jobs if not job.has_ended and job.number != own_number]
    reserves = {job.number for job in live if job.role == role}
    # A step that was killed may have submitted the next round, or a part of it.
    newer = [job for job in live if job.role != role and int(job.number) > int(own_number)]
    try:
        if newer and not any(job.is_step for job in newer):
            scheduler.submit_steps({job.number for job in newer})
        elif not newer and not folder.cancel_marker.exists():
            rounds = Rounds(folder, site, scheduler.home)
            rounds.close(scheduler.outcomes(rounds.ledger, jobs))
            if due := next_blocks(folder):
                scheduler.start_round(rounds, due)
            else:
                merge_run(folder)
    except SeisgridError:
        # After giving up, a reserve would start all over again. Other errors may be this node's, or pass.
        if (ledger := read_ledger(scheduler.home)) and ledger.has_ended:
            scheduler.slurm.cancel(reserves)
        raise
    scheduler.slurm.cancel(reserves)


if __name__ == "__main__":
    try:
        step(RunFolder.open(Path(sys.argv[1])), os.environ["SLURM_JOB_ID"])
    except (SeisgridError, OSError) as error:
        sys.exit(str(error))
