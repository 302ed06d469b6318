"""Prints Telewavesim's seconds for one model. It runs in the peer's own environment: see `make peer`.

A model is 9 P and 3 SV responses of 128 samples, from the Fortran core alone, with no misfit.
"""

import time

import numpy as np
from telewavesim import utils

MODELS = 150
ROUNDS = 3
RAYS = [("P", 0.06, 20.0 * step) for step in range(9)] + [("SV", 0.045, angle) for angle in (15.0, 70.0, 130.0)]

model = utils.Model(
    thickn=[40.0, 60.0, 100.0, 0.0],
    rho=[2900.0, 3300.0, 3300.0, 3400.0],
    vp=[6.4, 8.1, 8.1, 8.5],
    vs=[3.7, 4.5, 4.5, 4.72],
    isoflg=["iso", "tri", "tri", "iso"],
    ani=[0.0, 4.0, 2.0, 0.0],
    tr=[0.0, 30.0, 100.0, 0.0],
    pl=[0.0, 0.0, 0.0, 0.0],
)
utils.model2for(model)
rounds = []
for _ in range(ROUNDS):
    started = time.perf_counter()
    for wave, slowness, back_azimuth in RAYS * MODELS:
        utils.wave2for(0.5, slowness, back_azimuth)
        utils.pw_f.plane_land(128, model.nlay, np.array(wave, dtype="c"))
    rounds.append((time.perf_counter() - started) / MODELS)
print(min(rounds))
