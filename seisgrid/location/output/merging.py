"""Writes the catalogue, the other tables, results.h5 and the report."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Outputs
from seisgrid.formats.hdf5 import restore
from seisgrid.formats.text.columns import records, write_tables
from seisgrid.formats.text.quantities import length_text, residual_text
from seisgrid.location.hypocentres.inputs import LocatorInput, RunLabels
from seisgrid.location.hypocentres.outcomes import Setup, read_outcomes
from seisgrid.location.output import figures, tables
from seisgrid.location.output.bulletin import catalogue_xml
from seisgrid.location.output.errors import picks_part_columns
from seisgrid.location.output.magnitudes import local_magnitudes, magnitude_columns
from seisgrid.location.output.relocation import Relocation, final_outcomes
from seisgrid.location.output.relocation_figures import relocation_figures
from seisgrid.location.output.summary import summary_of
from seisgrid.location.output.velocity_fit import add_velocity_fit
from seisgrid.location.relocation.inputs import VELOCITY_FIT, in_latest_model
from seisgrid.location.relocation.term_tables import term_columns
from seisgrid.report.page import Page

_MOST_SCATTER_PLOTS = 6


def merge_run(chain: Chain, outputs: Outputs, goes_on: bool) -> dict[str, Any]:
    """A job that `goes_on` has stages after its first locations, though a partial merge may have none of them."""
    with chain.inputs() as first:
        setup = Setup(
            in_latest_model(restore(first, "study", LocatorInput), chain), restore(first, "ledger", RunLabels)
        )
    outcomes, frame = list(read_outcomes(setup, chain.blocks("locate"), setup.inputs.work)), setup.frame
    outcomes, relocation = final_outcomes(setup, chain, outcomes) if goes_on else (outcomes, Relocation())
    events = tables.first_of_each_task(outcomes, "event")
    moves = relocation.catalogue_columns(events, setup) if goes_on else {}
    in_km = {
        "catalog": tables.catalogue_table(outcomes, setup) | moves | picks_part_columns(events, frame),
        "residuals": tables.residual_table(events, setup),
        "reverse": tables.synthetic_source_table(outcomes, frame, "reverse"),
        "error_map": tables.synthetic_source_table(outcomes, frame, "map"),
        "clouds": tables.sample_table(outcomes, frame, ("event", "reverse")),
        "rays": tables.ray_table(outcomes),
        "ray_paths": tables.sample_table(outcomes, frame, ("ray",)),
        "station_terms": term_columns(relocation.terms, setup.codes, frame) if relocation.terms else {},
    }
    magnitudes, on_magnitudes = local_magnitudes(setup, events)
    in_km["catalog"] |= magnitude_columns(setup, events, magnitudes)
    shown = {name: tables.in_unit(columns, frame) for name, columns in in_km.items()}
    write_tables(shown, outputs.results, outputs.add_file)
    del in_km["residuals"], shown["residuals"]
    if events:
        outputs.add_file("catalog.xml", catalogue_xml(setup, events, in_km["catalog"], magnitudes))

    summary = summary_of(setup, outcomes, in_km, relocation)
    summary["warnings"] += on_magnitudes
    drawings: dict[str, Callable[[], Figure]] = {"overview": partial(figures.overview, setup, outcomes)}
    tested = [each for each in outcomes if each.type in ("event", "reverse") and len(each.samples)]
    tested.sort(key=lambda each: each.type != "reverse")
    if groups := [list(group) for _, group in itertools.groupby(tested, lambda each: each.task)]:
        drawings["clouds"] = partial(figures.scatter_figure, groups[:_MOST_SCATTER_PLOTS])
    if summary["error_map"]:
        drawings["error-map"] = partial(figures.error_map, setup, shown["error_map"])
    drawings |= relocation_figures(setup, events, relocation)
    if VELOCITY_FIT in chain.names:
        drawings |= add_velocity_fit(chain, outputs, summary, outcomes, frame)
    rows = {name: list(records(shown[name])) for name in ("catalog", "reverse", "rays")}
    context = {"summary": summary, "frame": frame, "length_text": length_text, "residual_text": residual_text, **rows}
    outputs.add_page("report.html", Page("locate.html.j2", context, drawings))
    return summary
