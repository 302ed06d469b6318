"""The scheduler that a run's site names."""

from seisgrid.batch.folder import RunFolder
from seisgrid.batch.sites.config import HtcondorSite, LocalSite, SlurmSite, stored_site
from seisgrid.batch.sites.grid.scheduler import GridScheduler
from seisgrid.batch.sites.htcondor.scheduler import HtcondorScheduler
from seisgrid.batch.sites.local import LocalScheduler
from seisgrid.batch.sites.scheduler import Scheduler
from seisgrid.batch.sites.slurm.scheduler import SlurmScheduler


def scheduler_of(folder: RunFolder) -> Scheduler:
    site = stored_site(folder.manifest.site)
    if isinstance(site, LocalSite):
        return LocalScheduler(folder, site)
    if isinstance(site, SlurmSite):
        return SlurmScheduler(folder, site)
    return HtcondorScheduler(folder, site) if isinstance(site, HtcondorSite) else GridScheduler(folder, site)
