import math
from dataclasses import dataclass

import h5py
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from seisgrid.formats.hdf5 import boxes, restore, store


@dataclass(frozen=True)
class Inner:
    name: str
    size: float | None


@dataclass(frozen=True)
class Outer:
    items: tuple[Inner, ...]
    table: dict[str, Inner]
    absent: Inner | None
    flag: bool = False


def test_dataclasses_come_back_equal():
    value = Outer(tuple(Inner(f"ст {n}", n or None) for n in range(12)), {"b": Inner("", 1.5)}, None, True)
    with h5py.File.in_memory() as file:
        store(file, "value", value)
        assert restore(file, "value", Outer) == value
        del file["value"].attrs["flag"]
        assert restore(file, "value", Outer).flag is False


@given(st.lists(st.integers(1, 5), min_size=1, max_size=5), st.data())
def test_boxes_cover_a_run_once_and_in_order(shape, data):
    start = data.draw(st.integers(0, math.prod(shape)))
    stop = data.draw(st.integers(start, math.prod(shape)))
    array = np.arange(math.prod(shape)).reshape(shape)
    pieces = [(array[selection].ravel().tolist(), size) for selection, size in boxes(shape, start, stop)]
    assert [value for piece, _ in pieces for value in piece] == list(range(start, stop))
    assert all(len(piece) == size for piece, size in pieces)
