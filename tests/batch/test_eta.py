import heapq

import numpy as np
import pytest

from seisgrid.batch.eta import Finish, measure_pace


@pytest.mark.parametrize(("slots", "blocks", "overhead"), [(1, 40, 0), (4, 48, 20), (100, 2000, 5)])
def test_the_eta_at_a_quarter_of_a_simulated_run(slots, blocks, overhead):
    generator = np.random.default_rng(1)
    free, jobs = sorted(generator.uniform(0, 60, slots)), []
    for seconds in generator.uniform(50, 70, blocks):
        jobs.append((free[0], free[0] + overhead + seconds, seconds))
        heapq.heapreplace(free, jobs[-1][1])
    now = sorted(end for _, end, _ in jobs)[blocks // 4] + 1
    running = [now - begin for begin, end, _ in jobs if begin <= now < end]
    pace = measure_pace([Finish(end, seconds) for _, end, seconds in jobs if end <= now], len(running), True)
    assert pace.seconds_left(sum(begin > now for begin, _, _ in jobs), running) == pytest.approx(
        max(free) - now, rel=0.08
    )


def test_a_night_between_two_submissions_is_not_block_time():
    finishes = [Finish(time, 10) for time in (10, 20, 30, 40, 50_000, 50_010, 50_020)]
    assert measure_pace(finishes, 1, True).cycle == pytest.approx(10)
    assert measure_pace([], 3, True) is None
