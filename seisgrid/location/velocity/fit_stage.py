"""The stage of `[velocity_fit]`: the head node fits the model, and the events are located again in it, with its terms.

Workers import this module, so what only the head node needs is imported late.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import h5py
import numpy as np

from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Workload
from seisgrid.formats.hdf5 import restore, store
from seisgrid.location.hypocentres import locating
from seisgrid.location.hypocentres.inputs import Work
from seisgrid.location.relocation.inputs import VELOCITY_FIT, latest_locations, term_keys
from seisgrid.location.relocation.terms_stage import relocating_workload

if TYPE_CHECKING:
    from seisgrid.formats.text.settings import Document

open_computer = locating.open_computer


def forecast(document: "Document", first: h5py.Group) -> list[Workload]:
    if "starting_model" not in first:
        return []
    return [relocating_workload(restore(first["study"], "work", Work).events(), VELOCITY_FIT)]


def plan(document: "Document", chain: Chain, group: h5py.Group) -> Workload:
    from seisgrid.location.relocation.station_terms import intervals_less
    from seisgrid.location.velocity.inputs import StartingModel
    from seisgrid.location.velocity.inversion import fit_model
    from seisgrid.traveltime.graph import travel_time_tables

    with chain.inputs() as first:
        start = restore(first, "starting_model", StartingModel)
    inputs, located = latest_locations(chain)
    model, terms = fit_model(inputs, start, located)
    fields, tables = dict(inputs.fields), dict(inputs.tables)
    for key in (key for key in fields if key.startswith("assumed-")):
        field, rows = start.field(key.partition("-")[2], model.tops, model.velocities), tables[key].rows
        fields[key] = replace(field, ground=fields[key].ground)
        tables[key] = travel_time_tables(start.graph, fields[key], np.flatnonzero(rows >= 0), len(rows))
    times = inputs.work.times.copy()
    times[located.picks] -= terms.seconds[0, term_keys(inputs.work, located.picks)]
    work = replace(inputs.work, times=times, intervals=intervals_less(terms, located.points, inputs.work))
    store(group, "study", replace(inputs, fields=fields, tables=tables, work=work))
    store(group, "terms", terms)
    store(group, "model", model)
    return relocating_workload(work, VELOCITY_FIT)
