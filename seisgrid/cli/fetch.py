"""`seisgrid fetch`."""

import shlex
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from seisgrid.cli.progress import ProgressLine
from seisgrid.download.options import Options
from seisgrid.download.watcher import FetchWatcher
from seisgrid.formats.text.quantities import counted, duration_text, listed

_MOST_SHOWN = 5


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def fetch(
    code: Annotated[str, typer.Argument(metavar="NET.STA", help="A station; NET, or a pattern like NET.A*, for many.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the records and job.toml.")],
    service: Annotated[
        str, _option("NAME|URL", "The data centre: one of ObsPy's short names, such as GEOFON, or a base URL.")
    ] = Options.service,
    station_service: Annotated[str | None, _option("NAME|URL", "For metadata. Default: --service.")] = None,
    event_service: Annotated[
        str | None,
        _option("NAME|URL", "For the catalogue, which many centres lack. Default: --service, or USGS for EARTHSCOPE."),
    ] = None,
    dataselect_service: Annotated[str | None, _option("NAME|URL", "For waveforms. Default: --service.")] = None,
    start: Annotated[
        str | None, _option("TIME", "The earliest origin in UTC, such as 2020-01-31. Default: the station's start.")
    ] = None,
    end: Annotated[str | None, _option("TIME", "The latest origin. Default: the time of the first fetch.")] = None,
    min_magnitude: Annotated[float, _option("M", "The least magnitude.")] = Options.min_magnitude,
    min_distance: Annotated[float, _option("DEGREES", "P is fetched at 28–100°.")] = Options.min_distance,
    max_distance: Annotated[float, _option("DEGREES", "SKS is fetched at 85–170°.")] = Options.max_distance,
    channels: Annotated[
        str,
        _option(
            "PATTERNS", "By preference: a band is fetched where those before have no data. 00.BH? names a location."
        ),
    ] = Options.channels,
    rate: Annotated[float, _option("N", "The most requests a second.")] = Options.rate,
    retries: Annotated[int, _option("N", "Further tries of a request, after ever longer waits.")] = Options.retries,
    timeout: Annotated[float, _option("SECONDS", "How long a service may stay silent.")] = Options.timeout,
    user: Annotated[
        str | None, _option("NAME", "For restricted waveforms. Put the password in SEISGRID_PASSWORD.")
    ] = None,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Ask again for metadata, events up to now, and windows that had no data.")
    ] = False,
) -> None:
    """Get teleseisms from FDSN services, with a job that runs. Run it again to resume."""
    options = Options.among(locals())
    from seisgrid.download import fetching

    with ProgressLine() as line:
        summary = fetching.fetch(code, folder, options, _Display(line))
    _show(summary, folder / fetching.MISSING)


class _Display(FetchWatcher):
    """Each step's count, with an ETA."""

    def __init__(self, line: ProgressLine) -> None:
        self._line, self._things, self._began, self._done_before = line, "", 0.0, 0

    def step(self, things: str, done: int, total: int) -> None:
        now = time.monotonic()
        if things != self._things:
            self._things, self._began, self._done_before = things, now, done
        text = f"{done:,}/{total:,} {things}"
        if self._done_before < done < total:
            text += f", ETA {duration_text((now - self._began) * (total - done) / (done - self._done_before))}"
        self._line.draw(text, done, total)
        self._line.log(text, at_once=done == total)

    def note(self, text: str) -> None:
        self._line.note(text)


def _show(summary: dict[str, Any], missing_file: Path) -> None:
    windows, missing, job = summary["windows"], summary["missing"], summary["job"]
    print(
        f"{windows['P']:,} P and {windows['SKS']:,} SKS windows of {counted(summary['events'], 'event')} at "
        f"{counted(len(summary['stations']), 'station')}; {counted(summary['new_files'], 'new file')}."
    )
    if summary["stations_without_data"]:
        print(f"Stations with no data: {listed(summary['stations_without_data'])}.")
    if missing:
        print(f"No data for {counted(len(missing), 'window')}, listed in {_typed(missing_file)}:")
        for each in missing[:_MOST_SHOWN]:
            print("  {station}, {phase} of {event}: {reason}".format_map(each))
        if len(missing) > _MOST_SHOWN:
            print(f"  and {len(missing) - _MOST_SHOWN:,} more")
    print(f"Next: seisgrid run {_typed(job)} --out {_typed(job.with_name('run'))}")


def _typed(path: Path) -> str:
    return shlex.quote("".join(letter if letter.isprintable() else "?" for letter in str(path)))
