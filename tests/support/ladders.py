"""The automatic job's ladder in this process, with no sweep and no report."""

import numpy as np

from seisgrid.anisotropy import kind
from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.ladder.choice import judge, leader_for
from seisgrid.anisotropy.ladder.climber import Climber
from seisgrid.anisotropy.ladder.folds import FOLDS, Fold, Groups
from seisgrid.anisotropy.ladder.start import background_of, preparing_document
from seisgrid.anisotropy.observations.inputs.index import index_stations
from seisgrid.anisotropy.observations.inputs.loading import load_station
from seisgrid.anisotropy.observations.station import observe
from seisgrid.anisotropy.sweep.inputs import CLIMBS
from seisgrid.anisotropy.sweep.rungs import Ladder
from tests.support.faults import bunched
from tests.support.jobs import CRUST, MANTLE, document_of, mantle


def automatic(truth, seed=0, p_events=70, sks_events=12, noise=0.02, **tables):
    """A synthetic job with no layers, and with bunched events."""
    generator = np.random.default_rng([7, seed])
    (p_from, p_arcs), (sks_from, sks_arcs) = (
        bunched(generator, p_events, (32, 88)),
        bunched(generator, sks_events, (95, 125)),
    )
    events = {
        "p_back_azimuths": p_from,
        "p_distances": p_arcs,
        "sks_back_azimuths": sks_from,
        "sks_distances": sks_arcs,
    }
    synthetic = {"layer": truth, "half_space": MANTLE, **events, "noise": noise, "noise_spread": 10, "seed": seed}
    return {"kind": "anisotropy", "synthetic": synthetic, **tables}


def small_automatic():
    """One tilted layer, at 200° and plunging 40°."""
    return automatic(
        [CRUST, {**mantle(70, 0.05, 200), "plunge": 40}],
        1,
        16,
        4,
        0.005,
        rf={"window": [-1, 15]},
        sks={},
        storage={"max_models": 0},
    )


def prepared(source):
    """The observations and the background."""
    document = document_of(source)
    job = preparing_document(document).checked(Job)
    index = index_stations(document, job, kind.identify(document).files)
    seen = observe(load_station(index.stations[0], index.catalogue, job), (), job, is_automatic=True)
    return seen, background_of(job, seen.crust)


def climbed(seen, background, stages=CLIMBS):
    groups = Groups.of(seen)
    folds = [{} for _ in range(FOLDS + 1)]
    for stage in stages:
        below = list(folds)
        for number in range(0 if groups.holds_out else FOLDS, FOLDS + 1):
            leader = leader_for(judge(below, groups, background), folds[number]) if stage == "dip" else ""
            folds[number] = folds[number] | Climber(Fold(groups, number), background).climb(
                stage, folds[number], leader
            )
    return Ladder(judge(folds, groups, background), (), groups.holds_out)
