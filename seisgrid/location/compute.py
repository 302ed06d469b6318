"""The worker's side of the kind: see `seisgrid.batch.kinds`."""

STAGES = {
    "locate": "seisgrid.location.hypocentres.locating",
    "velocity fit": "seisgrid.location.velocity.fit_stage",
    "station terms": "seisgrid.location.relocation.terms_stage",
    "relocate": "seisgrid.location.relocation.relocate_stage",
}
