"""Short names for array types, and tables of arrays."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

# The precision varies between the kernels and the reference, so the names tell the reader, not mypy.
Floats = NDArray[Any]
Complexes = NDArray[Any]
Booleans = NDArray[Any]
Integers = NDArray[Any]


class Rows:
    """The base of a dataclass whose fields are all arrays, with their rows along the first axis."""

    def take(self, rows: Integers | slice) -> Self:
        return type(self)(*(each[rows] for each in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])))
