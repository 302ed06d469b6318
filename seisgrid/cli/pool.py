"""`seisgrid pool`."""

from typing import TYPE_CHECKING, Annotated

import typer

from seisgrid.formats.text.quantities import counted

if TYPE_CHECKING:
    from seisgrid.batch.sites.htcondor.personal_pool import PoolState

pool = typer.Typer(help="Run a personal HTCondor mini-cluster.", no_args_is_help=True, rich_markup_mode=None)


@pool.command()
def up(cores: Annotated[int | None, typer.Option(min=1, metavar="N", help="Default: every core.")] = None) -> None:
    """Start it, on loopback only and for you only."""
    from seisgrid.batch.sites.htcondor import personal_pool

    _show(personal_pool.up(cores))


@pool.command()
def status() -> None:
    """Show its cores and jobs."""
    from seisgrid.batch.sites.htcondor import personal_pool

    _show(personal_pool.status())


@pool.command()
def down() -> None:
    """Stop it. Queued jobs go on when it is next up."""
    from seisgrid.batch.sites.htcondor import personal_pool

    print("The mini-cluster is down." if personal_pool.down() else "The mini-cluster was not running.")


def _show(state: "PoolState | None") -> None:
    if state is None:
        print("The mini-cluster is not running. Start it with `seisgrid pool up`.")
        return
    cores, jobs = counted(state.cores, "core"), counted(state.jobs, "job")
    print(f"The mini-cluster is up: {state.busy_cores} of {cores} busy, {jobs} in the queue.")
    print(f"Use it with `--site pool`. For condor_q and the like: export CONDOR_CONFIG={state.config}")
