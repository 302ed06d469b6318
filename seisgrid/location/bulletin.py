"""catalog.xml: the located events as QuakeML, with the input's identifiers and channels."""

from collections.abc import Iterator, Sequence
from typing import Any

from seisgrid.formats.catalogues.quakeml import Identifiers, StationCodes, quakeml_pieces
from seisgrid.formats.text.columns import records
from seisgrid.location.listings import Columns, more_of, time_text
from seisgrid.location.outcomes import Judge, Outcome


def catalogue_xml(judge: Judge, events: Sequence[Outcome], catalogue: Columns) -> Iterator[str]:
    """Relative times count from 1970. A local frame's places are comments, as an origin needs degrees."""
    return quakeml_pieces(
        "locations.xml.j2", events=_events(judge, events, catalogue), is_fixed=judge.study.unknowns == 3
    )


def _events(judge: Judge, events: Sequence[Outcome], catalogue: Columns) -> Iterator[dict[str, Any]]:
    frame, identifiers, codes = judge.frame, Identifiers(), StationCodes()
    for number, (event, row) in enumerate(zip(events, records(catalogue), strict=True), 1):
        own = f"smi:local/seisgrid/{number}"
        used = [pick for pick in event.picks if not pick[4]]
        picks = []
        for place, (pick, residual, weight) in enumerate(
            zip(used, event.residuals.tolist(), event.weights.tolist(), strict=True), 1
        ):
            more = more_of(pick)
            identifier = identifiers.kept(more.get("identifier", ""), f"{own}/pick/{place}")
            stream = codes.element(pick[0], more.get("location", ""), more.get("channel", ""))
            time = time_text(pick[2], more.get("fine", 0.0), frame)
            picks.append(
                (
                    identifier,
                    time,
                    pick[3],
                    stream,
                    pick[1][:32],
                    round(residual, 9),
                    round(weight, 3),
                    more.get("delay", 0) + (0 if event.terms is None else round(float(event.terms[place - 1]), 9)),
                )
            )
        grid = [f"{name} = {row[name]}" for name in row if name[:2] in ("x_", "y_", "z_") and row[name] is not None]
        yield {
            **row,
            "own": own,
            "identifier": identifiers.kept(judge.tasks[event.task].get("identifier", ""), own),
            "time": time_text(event.epoch, event.time, frame),
            "grid": ", ".join(grid),
            "used": picks,
        }
