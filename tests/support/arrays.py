"""Mine arrays whose geometry invites false minima, and how often a location in them is wrong without a flag."""

import numpy as np

from tests.support.jobs import solve
from tests.support.networks import columns_of, mine_job, table_of


def boreholes(generator, count):
    collars = generator.uniform(-250, 250, (count, 2))
    return [(x, y, -300.0 - 100 * level) for x, y in collars for level in range(12 // count)]


def one_level(generator, relief):
    return np.column_stack([generator.uniform(-300, 300, (8, 2)), -500 + generator.uniform(-relief, relief, 8)])


ARRAYS = {
    "one borehole": lambda generator: boreholes(generator, 1),
    "two boreholes": lambda generator: boreholes(generator, 2),
    "three boreholes": lambda generator: boreholes(generator, 3),
    "one level, within 2 m": lambda generator: one_level(generator, 2),
    "one level, within 20 m": lambda generator: one_level(generator, 20),
}


def trial(folder, name, events, seed, phases, **keys):
    """For each event: whether it is flagged, and its miss in its stated errors."""
    generator, files = np.random.default_rng(seed), {}
    sensors, sources = ARRAYS[name](generator), generator.uniform([-300, -300, -800], [300, 300, -200], (events, 3))
    solve(mine_job(folder, sensors, sources, 1e-3, phases=phases, seed=seed, **keys), files=files)
    rows = table_of(files)
    misses, errors = (
        columns_of(rows, "x_m", "y_m", "z_m") - sources,
        columns_of(rows, "ellipse_major_m", "depth_error_m"),
    )
    sizes = np.column_stack([np.hypot(*misses.T[:2]), abs(misses[:, 2])])
    return np.array([row["status"] != "located" for row in rows]), np.max(sizes / errors, axis=1)
