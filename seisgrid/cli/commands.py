"""The commands. Each imports the library when called, so that `--help` answers at once."""

from pathlib import Path
from typing import Annotated

import typer

from seisgrid.version import VERSION

app = typer.Typer(
    help="A batch toolkit for seismologists.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Job = Annotated[Path, typer.Argument(metavar="JOB", help="The job file.")]
Run = Annotated[Path, typer.Argument(metavar="RUN", help="The run folder.")]
Out = Annotated[Path, typer.Option("--out", metavar="RUN", help="The run folder: new, empty, or this job's own.")]
Site = Annotated[
    str | None,
    typer.Option("--site", metavar="SITE", help="A shipped site or a TOML file. Default: the run's own, or local."),
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Blocks computed at once. Default: the site's.")]
BlockSize = Annotated[int | None, typer.Option(metavar="N", help="Models in a block. Default: from a timing probe.")]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"seisgrid {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    from seisgrid.cli.display import show_library_notes

    show_library_notes()


@app.command()
def init(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="The job kind, such as anisotropy.")],
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write job.toml.")] = Path(),
) -> None:
    """Write a commented job file to start from."""
    from seisgrid import api

    print(f"Wrote {api.init(kind, folder)}. It runs as it is; its comments say what to change.")


@app.command()
def run(job: Job, out: Out, site: Site = None, workers: Workers = None, block_size: BlockSize = None) -> None:
    """Prepare, compute, merge and report. Run it again to resume."""
    from seisgrid.batch import lifecycle
    from seisgrid.batch.splitter import split_job
    from seisgrid.cli import display

    folder = split_job(job, out, site, workers, block_size)
    display.show_size(folder)
    with display.progress_bar(folder) as on_progress:
        summary = lifecycle.finish(folder, workers, on_progress)
    display.show_answer(folder, summary)


@app.command()
def split(job: Job, out: Out, site: Site = None, block_size: BlockSize = None) -> None:
    """Prepare a job and divide it into blocks, without computing them."""
    from seisgrid.batch.splitter import split_job
    from seisgrid.cli import display

    display.show_size(split_job(job, out, site, None, block_size))


@app.command()
def merge(
    run: Run,
    partial: Annotated[bool, typer.Option("--partial", help="Show the answer so far, marked as partial.")] = False,
) -> None:
    """Merge the blocks into the results and the report."""
    from seisgrid.batch.folder import RunFolder
    from seisgrid.batch.merger import merge_run
    from seisgrid.cli import display

    folder = RunFolder.open(run)
    display.show_answer(folder, merge_run(folder, partial))
