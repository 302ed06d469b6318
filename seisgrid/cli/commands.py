"""The commands. Each imports the library when called, so that `--help` answers at once."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from seisgrid.cli.fetch import fetch
from seisgrid.cli.pool import pool
from seisgrid.version import VERSION

app = typer.Typer(
    help="A batch toolkit for seismologists.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

app.add_typer(pool, name="pool")

Job = Annotated[Path, typer.Argument(metavar="JOB", help="The job file.")]
Run = Annotated[Path, typer.Argument(metavar="RUN", help="The run folder.")]
Out = Annotated[Path, typer.Option("--out", metavar="RUN", help="The run folder: new, empty, or this job's own.")]
Site = Annotated[
    str | None,
    typer.Option("--site", metavar="SITE", help="A shipped site or a TOML file. Default: the run's own, or local."),
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Blocks computed at once. Default: the site's.")]
BlockSize = Annotated[int | None, typer.Option(metavar="N", help="Models or tasks in a block. Default: by time.")]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"seisgrid {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    notes = logging.getLogger("seisgrid")
    notes.addHandler(logging.StreamHandler())
    notes.setLevel(logging.INFO)


@app.command()
def init(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="anisotropy, locate, network or moment-tensor.")],
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write job.toml.")] = Path(),
) -> None:
    """Write a commented job file to start from."""
    from seisgrid import api

    print(f"Wrote {api.init(kind, folder)}. It runs as it is; its comments say what to change.")


app.command()(fetch)


@app.command()
def check(
    site: Annotated[str, typer.Option("--site", metavar="SITE", help="A shipped site or a TOML file.")] = "local",
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="A new folder to work in and keep. Default: one here.")
    ] = None,
    minutes: Annotated[float, typer.Option(metavar="N", help="How long to wait for the job.")] = 30.0,
) -> None:
    """Send one tiny job to a site, and say whether its workers can run seisgrid."""
    from seisgrid.batch.site_check import check_site
    from seisgrid.cli import display

    with display.progress() as watcher:
        verdict = check_site(site, out, minutes, watcher)
    print(display.printable(verdict["explanation"]))
    raise typer.Exit(0 if verdict["can_run"] else 1)


@app.command()
def run(job: Job, out: Out, site: Site = None, workers: Workers = None, block_size: BlockSize = None) -> None:
    """Prepare, compute, merge and report. Run it again to resume."""
    from seisgrid.batch import lifecycle
    from seisgrid.cli import display

    folder = lifecycle.split(job, out, site, workers, block_size)
    display.show_size(folder)
    with display.progress() as watcher:
        summary = lifecycle.finish(folder, watcher)
    display.show_answer(folder, summary)


@app.command()
def split(job: Job, out: Out, site: Site = None, workers: Workers = None, block_size: BlockSize = None) -> None:
    """Prepare a job, divide it into blocks and render the site's files."""
    from seisgrid.batch import lifecycle
    from seisgrid.cli import display

    display.show_size(lifecycle.split(job, out, site, workers, block_size))


@app.command()
def submit(run: Run) -> None:
    """Start the unfinished blocks. On the site local, wait for them."""
    from seisgrid.batch import lifecycle
    from seisgrid.batch.folder import RunFolder
    from seisgrid.cli import display

    folder = RunFolder.open(run)
    with display.progress() as watcher:
        blocks = lifecycle.start(folder, watcher)
    display.show_submitted(folder, blocks)


@app.command()
def status(
    run: Run,
    watch: Annotated[bool, typer.Option("--watch", help="Follow the run until nothing is at work on it.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON; with --watch, one line a change.")] = False,
) -> None:
    """Show blocks by state, the speed, the ETA, and what went wrong."""
    from seisgrid.batch import lifecycle
    from seisgrid.batch.folder import RunFolder
    from seisgrid.batch.status import Monitor
    from seisgrid.cli import display

    monitor = Monitor(RunFolder.open(run))
    if not watch:
        display.show_status(monitor.folder, monitor.status(), as_json)
    elif as_json:
        lifecycle.watch(monitor, display.json_lines())
    else:
        with display.progress() as watcher:
            last = lifecycle.watch(monitor, watcher)
        display.show_status(monitor.folder, last, as_json)


@app.command()
def cancel(run: Run) -> None:
    """End the run's jobs. Finished blocks stay."""
    from seisgrid import api

    api.cancel(run)
    print(f"{run} has no jobs now. Its finished blocks are kept; `seisgrid submit` resumes it.")


@app.command()
def merge(
    run: Run,
    partial: Annotated[bool, typer.Option("--partial", help="Show the answer so far, marked as partial.")] = False,
) -> None:
    """Merge the blocks into the results and the report."""
    from seisgrid.batch import lifecycle
    from seisgrid.batch.folder import RunFolder
    from seisgrid.cli import display

    folder = RunFolder.open(run)
    with display.progress() as watcher:
        summary = lifecycle.merge(folder, partial, watcher)
    display.show_answer(folder, summary)
