"""Writes the catalogue, the other tables, results.h5 and the report."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Outputs
from seisgrid.formats.hdf5 import thaw
from seisgrid.formats.text.columns import records, write_tables
from seisgrid.formats.text.quantities import length_text, residual_text
from seisgrid.location import figures, listings
from seisgrid.location.bulletin import catalogue_xml
from seisgrid.location.frozen import Ledger, Study
from seisgrid.location.outcomes import Judge
from seisgrid.location.sharpening.figures import sharpening_figures
from seisgrid.location.sharpening.gathering import Sharpening, sharpened
from seisgrid.location.sharpening.term_tables import term_columns
from seisgrid.location.summary import summary_of
from seisgrid.report.page import Page


def merge_run(chain: Chain, outputs: Outputs, goes_on: bool) -> dict[str, Any]:
    """A job that `goes_on` has stages after its first locations, though a partial merge may have none of them."""
    with chain.inputs() as first:
        judge = Judge(thaw(first, "study", Study), thaw(first, "ledger", Ledger))
        outcomes, frame = list(judge.outcomes(chain.blocks("locate"), judge.study.work)), judge.frame
        outcomes, sharpening = sharpened(judge, first, chain, outcomes) if goes_on else (outcomes, Sharpening({}))
    events = listings.first_of_each_task(outcomes, "event")
    tables = {
        "catalog": listings.catalogue(outcomes, judge)
        | (sharpening.catalogue_columns(events, judge) if goes_on else {}),
        "residuals": listings.residuals(outcomes, judge),
        "reverse": listings.synthetic_sources(outcomes, frame, "reverse"),
        "error_map": listings.synthetic_sources(outcomes, frame, "map"),
        "clouds": listings.clouds(outcomes, frame, ("event", "reverse")),
        "rays": listings.rays(outcomes),
        "ray_paths": listings.clouds(outcomes, frame, ("ray",)),
        "station_terms": term_columns(sharpening.terms, judge.codes, frame) if sharpening.terms else {},
    }
    shown = {name: listings.in_unit(columns, frame) for name, columns in tables.items()}
    write_tables(shown, outputs.results, outputs.add_file)
    del tables["residuals"], shown["residuals"]
    if events:
        outputs.add_file("catalog.xml", catalogue_xml(judge, events, tables["catalog"]))

    summary = summary_of(judge, outcomes, tables, sharpening)
    drawings: dict[str, Callable[[], Figure]] = {"overview": partial(figures.overview, judge, outcomes)}
    tested = [each for each in outcomes if each.type in ("event", "reverse") and len(each.cloud)]
    tested.sort(key=lambda each: each.type != "reverse")
    if groups := [list(group) for _, group in itertools.groupby(tested, lambda each: each.task)][: figures.MOST_CLOUDS]:
        drawings["clouds"] = partial(figures.cloud_figure, groups)
    if summary["error_map"]:
        drawings["error-map"] = partial(figures.error_map, judge, shown["error_map"])
    drawings |= sharpening_figures(judge, events, sharpening)
    rows = {name: list(records(shown[name])) for name in ("catalog", "reverse", "rays")}
    context = {"summary": summary, "frame": frame, "length_text": length_text, "residual_text": residual_text, **rows}
    outputs.add_page("report.html", Page("locate.html.j2", context, drawings))
    return summary
