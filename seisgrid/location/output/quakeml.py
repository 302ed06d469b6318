"""catalog.xml: the located events as QuakeML, with the input's identifiers and channels."""

from collections.abc import Iterator, Sequence
from typing import Any

from seisgrid.formats.catalogues.quakeml import Identifiers, StationCodes, quakeml_pieces
from seisgrid.formats.text.columns import records
from seisgrid.location.hypocentres.outcomes import Outcome, Setup
from seisgrid.location.output.tables import Columns, time_text


def catalogue_xml(setup: Setup, events: Sequence[Outcome], catalogue: Columns) -> Iterator[str]:
    """Relative times count from 1970. A local frame's coordinates are comments, as an origin needs degrees."""
    is_fixed = setup.inputs.unknowns == 3
    return quakeml_pieces("locations.xml.j2", events=_events(setup, events, catalogue), is_fixed=is_fixed)


def _events(setup: Setup, events: Sequence[Outcome], catalogue: Columns) -> Iterator[dict[str, Any]]:
    frame, identifiers, codes = setup.frame, Identifiers(), StationCodes()
    for number, (event, row) in enumerate(zip(events, records(catalogue), strict=True), 1):
        own, picks = f"smi:local/seisgrid/{number}", []
        for index, pick in enumerate(event.used_picks):
            identifier = identifiers.kept(pick.identifier, f"{own}/pick/{index + 1}")
            time = time_text(pick.time, pick.fine, frame)
            stream = codes.element(pick.station, pick.location, pick.channel)
            residual, weight = round(float(event.residuals[index]), 9), round(float(event.weights[index]), 3)
            correction = pick.delay + (0 if event.terms is None else round(float(event.terms[index]), 9))
            picks.append((identifier, time, pick.error, stream, pick.phase[:32], residual, weight, correction))
        grid = [f"{name} = {row[name]}" for name in row if name[:2] in ("x_", "y_", "z_") and row[name] is not None]
        yield {
            **row,
            "own": own,
            "identifier": identifiers.kept(setup.tasks[event.task].get("identifier", ""), own),
            "time": time_text(event.epoch, event.time, frame),
            "grid": ", ".join(grid),
            "used": picks,
        }
