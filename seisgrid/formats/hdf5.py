"""Frozen dataclasses in HDF5 groups, and labelled arrays that xarray opens."""

import dataclasses
import json
import math
import types
import typing
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, TypeVar

import h5py
import numpy as np
from numpy.typing import ArrayLike

Stored = TypeVar("Stored")
_field_types = cache(typing.get_type_hints)


def store(group: h5py.Group, name: str, value: Any) -> None:
    """Stores dataclasses, tuples and dicts as groups, arrays as datasets, the rest as attributes.

    A tuple of plain records is one JSON text, as a group for each would take a millisecond.
    """
    if isinstance(value, tuple) and value and all(map(_is_plain_record, value)):
        write_json(group, name, [{key: _storable(each) for key, each in vars(record).items()} for record in value])
        return
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif isinstance(value, tuple):
        value = {str(index): item for index, item in enumerate(value)}
    if isinstance(value, dict):
        child = group.create_group(name, track_order=True)
        for key, item in value.items():
            store(child, key, item)
    elif isinstance(value, np.ndarray):
        group[name] = value
    elif value is not None:
        group.attrs[name] = _storable(value)


def _is_plain_record(value: Any) -> bool:
    return dataclasses.is_dataclass(value) and all(
        isinstance(each, str | int | float | np.generic) for each in vars(value).values()
    )


def restore(group: h5py.Group, name: str, kind: type[Stored]) -> Stored:
    """Reads what `store` stored. Fields that an older file lacks take their defaults."""
    return _restore(group, name, kind)


def _restore(group: h5py.Group, name: str, kind: Any) -> Any:
    if name in group.attrs:
        value = group.attrs[name]
        return value.item() if isinstance(value, np.generic) else value
    item = group.get(name)
    if item is None:
        return None
    if isinstance(item, h5py.Dataset):
        if typing.get_origin(kind) is tuple and dataclasses.is_dataclass(typing.get_args(kind)[0]):
            return tuple(typing.get_args(kind)[0](**record) for record in read_json(group, name))
        return item[()]
    if typing.get_origin(kind) in (types.UnionType, typing.Union):
        kind = typing.get_args(kind)[0]
    if typing.get_origin(kind) is tuple:
        count = len(item) + len(item.attrs)
        return tuple(_restore(item, str(index), typing.get_args(kind)[0]) for index in range(count))
    if typing.get_origin(kind) is dict:
        return {key: _restore(item, key, typing.get_args(kind)[1]) for key in (*item, *item.attrs)}
    values = {field: _restore(item, field, hint) for field, hint in _field_types(kind).items()}
    optional = {field.name for field in dataclasses.fields(kind) if field.default is not field.default_factory}
    return kind(**{key: value for key, value in values.items() if value is not None or key not in optional})


def write_json(group: h5py.Group, name: str, value: Any) -> None:
    """For long lists of small values, which would be slow as attributes. TOML's dates become text."""
    text = json.dumps(value, default=lambda each: each.item() if isinstance(each, np.generic) else each.isoformat())
    group[name] = np.frombuffer(text.encode(), np.uint8)


def read_json(group: h5py.Group, name: str) -> Any:
    return json.loads(group[name][()].tobytes())


def write_axis(group: h5py.Group, name: str, values: ArrayLike, units: str = "") -> None:
    write_array(group, name, values, (), units)
    group[name].make_scale(name)


def write_array(
    group: h5py.Group, name: str, values: ArrayLike, axes: Sequence[str], units: str = "", meaning: str = ""
) -> None:
    # NumPy would pad every text to the longest, at four bytes a letter.
    is_text = isinstance(values, list) and bool(values) and all(isinstance(each, str) for each in values)
    array = np.asarray(values, object if is_text else None)
    if is_text or array.dtype.kind == "U":
        array = np.array([_storable(each) for each in array.tolist()], h5py.string_dtype())
    label(group.create_dataset(name, data=array), axes, units, meaning)


def label(dataset: h5py.Dataset, axes: Sequence[str], units: str = "", meaning: str = "") -> None:
    """Attaches axes, by their names in the dataset's group, as dimension scales."""
    for index, axis in enumerate(axes):
        dataset.dims[index].attach_scale(dataset.parent[axis])
    for key, text in (("units", units), ("long_name", meaning)):
        if text:
            dataset.attrs[key] = text


def copy_labelled(source: h5py.Group, target: h5py.Group) -> None:
    """Adds a group's content to another file's. HDF5's own copy would leave the axes pointing into the old file."""
    target.attrs.update(source.attrs)
    items = dict(source)
    arrays = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}
    # An array's axes lie beside it. Looking up a name from its object would search the whole file.
    names = {array.id: name for name, array in arrays.items()}
    for name, array in arrays.items():
        if name not in target:
            source.copy(array, target, name, without_attrs=True)
            copy = target[name]
            copy.attrs.update({key: array.attrs[key] for key in array.attrs if not key.isupper()})
            if array.is_scale:
                copy.make_scale(name)
    for name, array in arrays.items():
        if "DIMENSION_LIST" in array.attrs:
            label(target[name], [names[source[axis[0]].id] for axis in array.attrs["DIMENSION_LIST"]])
    for name in items:
        if name not in arrays:
            copy_labelled(items[name], target.require_group(name))


def keep_cache_small(file: h5py.File) -> None:
    """HDF5 would hold the headers of thousands of arrays, in many times the memory that they take on disk."""
    settings = file.id.get_mdc_config()
    settings.set_initial_size = True
    settings.initial_size = settings.min_size = settings.max_size = 2**17
    file.id.set_mdc_config(settings)


def boxes(shape: Sequence[int], start: int, stop: int) -> Iterator[tuple[tuple[int | slice, ...], int]]:
    """Covers the C-order positions `start` to `stop` with rectangular selections, each with its size."""
    if not shape:
        yield (), 1
    while shape and start < stop:
        index = [int(each) for each in np.unravel_index(start, shape)]
        for axis in range(len(shape)):
            stride = math.prod(shape[axis + 1 :])
            if start % stride == 0 and stride <= stop - start:
                count = min((stop - start) // stride, shape[axis] - index[axis])
                yield (*index[:axis], slice(index[axis], index[axis] + count)), count * stride
                start += count * stride
                break


def _storable(value: Any) -> Any:
    # HDF5 strings hold neither NUL nor the surrogates that stand for undecodable bytes in file names.
    if not isinstance(value, str) or (value.isascii() and "\0" not in value):
        return value
    return value.replace("\0", " ").encode("utf-8", "replace").decode()
