"""The variables of a netCDF file: the classic form through SciPy, and netCDF-4 through h5py."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.models.files.binary import decoding, first_bytes

MOST_VALUES = 150_000_000
_HDF5 = b"\x89HDF\r\n"
_AXES = {
    "lon": ("lon", "long", "longitude", "longitudes", "lons"),
    "lat": ("lat", "latitude", "latitudes", "lats"),
    "x": ("x", "easting", "east"),
    "y": ("y", "northing", "north"),
    "z": ("z", "depth", "depths", "dep", "elevation", "height", "altitude", "radius"),
}
_KM_PER_UNIT = {
    "us_survey_f": 1.2 / 3937,
    "km": 1.0,
    "kilomet": 1.0,
    "m": 1e-3,
    "met": 1e-3,
    "ft": 3.048e-4,
    "feet": 3.048e-4,
    "foot": 3.048e-4,
}


@dataclass(frozen=True)
class Variable:
    name: str
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]
    stored: Any

    def text(self, attribute: str) -> str:
        value = self.attributes.get(attribute, "")
        return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip()

    @property
    def units(self) -> str:
        return self.text("units").lower()

    @property
    def km_per_unit(self) -> float | None:
        """Of the length that its units start with: m/s gives 0.001."""
        for name, km in _KM_PER_UNIT.items():
            if self.units.startswith(name) and (len(name) > 2 or not self.units[len(name) :][:1].isalpha()):
                return km
        return None

    @property
    def axis(self) -> str:
        """The coordinate that it is, if any: lon, lat, x, y or z."""
        if self.units.startswith("degree") and (direction := self.units.partition("_")[2][:1]) in ("e", "n"):
            return "lon" if direction == "e" else "lat"
        names = (self.text("standard_name").lower(), self.text("long_name").lower(), self.name.lower())
        found = (axis for name in names for axis, others in _AXES.items() if name in others)
        return next(found, self.text("axis").lower())

    def values(self, precision: type = float) -> Floats:
        """Unpacked, with NaN for fill values."""
        if self.stored.size > MOST_VALUES:
            raise ValueError(f"`{self.name}` has over {MOST_VALUES:,} values, which is the limit. Cut out the region")
        raw = np.asarray(self.stored[...])
        # What the library itself fills with is above 9e36.
        values: Floats = np.where(np.abs(raw) < 1e30, raw, np.nan).astype(precision)
        for name in {"_FillValue", "missing_value"} & set(self.attributes):
            with np.errstate(all="ignore"):
                values[np.isin(raw, np.array(self.attributes[name], float).astype(raw.dtype))] = np.nan
        scale, offset = (np.ravel(self.attributes.get(*each))[0] for each in (("scale_factor", 1), ("add_offset", 0)))
        return values * float(scale) + float(offset)


def is_netcdf(start: bytes) -> bool:
    return start.startswith((b"CDF\1", b"CDF\2", b"CDF\5", _HDF5))


@contextmanager
def variables_of(path: Path) -> Iterator[dict[str, Variable]]:
    """Those that hold numbers, and those with no dimension: GDAL keeps a coordinate system in a lone character."""
    import h5py
    from scipy.io import netcdf_file

    if (start := first_bytes(path)).startswith(b"CDF\5"):
        raise InputError(f"{path}: netCDF's CDF-5 form is not read. Convert it with nccopy -k nc4.")
    with decoding(path, "netCDF"):
        if start.startswith(_HDF5):
            with h5py.File(path, "r") as file:
                arrays = {name: each for name, each in file.items() if isinstance(each, h5py.Dataset)}
                yield {
                    name: Variable(name, _dimensions(name, each), each.attrs, each)
                    for name, each in arrays.items()
                    if (each.dtype.kind in "iuf" or not each.shape)
                    and "not a netCDF variable" not in str(each.attrs.get("NAME"))
                }
        else:
            with path.open("rb") as stream, netcdf_file(stream, mmap=False) as file:
                yield {
                    name: Variable(name, each.dimensions, each._attributes, each.data)
                    for name, each in file.variables.items()
                    if each.data.dtype.kind in "iuf" or not each.dimensions
                }


def _dimensions(name: str, dataset: Any) -> tuple[str, ...]:
    return tuple(scales[0].name.rpartition("/")[2] if len(scales) else name for scales in dataset.dims)


def coordinates_of(variable: Variable, variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """By axis, the variables that run along some of its dimensions. A dimension's own variable comes first."""
    found: dict[str, Variable] = {}
    for each in sorted(variables.values(), key=lambda each: (len(each.dimensions), each.name not in each.dimensions)):
        if each.axis and each.dimensions and set(each.dimensions) < set(variable.dimensions):
            found.setdefault(each.axis, each)
    return found


def arranged(variable: Variable, dimensions: tuple[str, ...], precision: type = float) -> Floats:
    """Its values with these dimensions in this order. Any other, such as time, must have one value."""
    values = variable.values(precision)
    indices = [variable.dimensions.index(name) for name in dimensions]
    if values.size != np.prod(shape := [values.shape[index] for index in indices]):
        raise ValueError(f"`{variable.name}` has the dimensions {', '.join(variable.dimensions)}, which is too many")
    return np.moveaxis(values, indices, range(len(indices))).reshape(shape)
