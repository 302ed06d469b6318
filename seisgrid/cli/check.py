"""`seisgrid check`."""

from pathlib import Path
from typing import Annotated

import typer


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
