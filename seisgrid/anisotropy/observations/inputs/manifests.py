"""What the head node hands to the worker that prepares a station of a survey: its files, by name and content."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from seisgrid.anisotropy.observations.inputs.crusts import Crust
from seisgrid.anisotropy.observations.inputs.index import StationFiles
from seisgrid.formats.catalogues.events import Event
from seisgrid.formats.hdf5 import read_json, write_json
from seisgrid.formats.waveforms.receiver_functions import ReadyFile
from seisgrid.formats.waveforms.sensors import Sensor


def write_catalogue(frozen: h5py.Group, catalogue: list[Event] | None) -> None:
    write_json(frozen, "catalogue", catalogue and [astuple(event) for event in catalogue])


def read_catalogue(frozen: h5py.Group) -> list[Event] | None:
    rows = read_json(frozen, "catalogue")
    return None if rows is None else [Event(*row) for row in rows]


def write_manifest(
    frozen: h5py.Group, unit: int, files: StationFiles, crust: Crust, digests: Mapping[Path, str]
) -> None:
    paths = [*files.waveforms, *(file.path for file in files.ready_made)]
    frozen[f"digests/{unit}"] = np.array([digests[path] for path in paths], "S64")
    order = {
        "code": files.code,
        "crust": crust,
        "names": [path.name for path in paths],
        "ready_made": [(file.station, file.listed) for file in files.ready_made],
        "sensors": [asdict(sensor) for sensor in files.sensors],
        "notes": files.notes,
    }
    write_json(frozen, f"orders/{unit}", order)


def read_manifest(
    frozen: h5py.Group, unit: int, find: Callable[[str, str], Path], scratch: Path
) -> tuple[StationFiles, Crust]:
    """`find` gives the file for a digest and a name. Links in `scratch` restore the names, which readers go by."""
    order: dict[str, Any] = read_json(frozen, f"orders/{unit}")
    paths = []
    for place, (digest, name) in enumerate(zip(frozen[f"digests/{unit}"][()], order["names"], strict=True)):
        paths.append(scratch / str(place) / name)
        paths[-1].parent.mkdir()
        paths[-1].symlink_to(find(digest.decode(), name).absolute())
    raw = len(paths) - len(order["ready_made"])
    ready = [ReadyFile(path, *rest) for path, rest in zip(paths[raw:], order["ready_made"], strict=True)]
    sensors = [Sensor.from_json(each) for each in order["sensors"]]
    return StationFiles(order["code"], paths[:raw], ready, sensors, order["notes"]), order["crust"]
