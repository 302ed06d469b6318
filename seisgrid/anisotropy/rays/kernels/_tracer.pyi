from seisgrid.anisotropy.rays.bands import IncidentWaves
from seisgrid.arrays import Complexes, Floats, Integers

VECTOR_WIDTH: int

class BandSpectra:
    def __init__(self, table: Floats) -> None: ...
    def fill(self, waves: IncidentWaves, out: Floats) -> None: ...

class BandNulls:
    def __init__(self, table: Floats) -> None: ...
    def add(self, waves: IncidentWaves, indices: Integers, windows: Floats, out: Floats) -> None: ...

class BandTraces:
    def __init__(self, table: Floats) -> None: ...
    def add(self, waves: IncidentWaves, to_traces: Floats, weights: Floats, out: Floats) -> None: ...

def aligned_zeros(shape: tuple[int, ...]) -> Floats: ...
def trace(
    table: Floats, shear: bool, slowness: float, back_azimuth: float, weakest: float, latest: float
) -> tuple[Floats, Complexes, list[str]]: ...
def fill_spectra(
    table: Floats,
    shear: bool,
    slownesses: Floats,
    back_azimuths: Floats,
    omega: Complexes,
    weakest: float,
    latest: float,
    spectra: Complexes,
) -> None: ...
