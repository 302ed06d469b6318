"""What the head node hands to the worker that prepares a station of a survey: its files, by name and content."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from seisgrid.anisotropy.observations.inputs.crusts import CrustValues
from seisgrid.anisotropy.observations.inputs.index import StationFiles
from seisgrid.formats.catalogues.events import Event
from seisgrid.formats.hdf5 import read_json, write_json
from seisgrid.formats.splitting.reader import Measurement
from seisgrid.formats.stations.channel_epochs import ChannelEpoch
from seisgrid.formats.waveforms.receiver_functions import ReadyFile


def write_catalogue(inputs: h5py.Group, catalogue: list[Event] | None) -> None:
    write_json(inputs, "catalogue", catalogue and [astuple(event) for event in catalogue])


def read_catalogue(inputs: h5py.Group) -> list[Event] | None:
    rows = read_json(inputs, "catalogue")
    return None if rows is None else [Event(*row) for row in rows]


def write_manifest(
    inputs: h5py.Group, station: int, files: StationFiles, crust: CrustValues, digests: Mapping[Path, str]
) -> None:
    paths = [*files.waveforms, *(file.path for file in files.ready_made)]
    inputs[f"digests/{station}"] = np.array([digests[path] for path in paths], "S64")
    manifest = {
        "code": files.code,
        "crust": crust,
        "names": [path.name for path in paths],
        "ready_made": [(file.station, file.listed) for file in files.ready_made],
        "sensors": [asdict(sensor) for sensor in files.sensors],
        "notes": files.notes,
    }
    if files.published:
        manifest["published"] = [asdict(row) for row in files.published]
    write_json(inputs, f"orders/{station}", manifest)


def read_manifest(
    inputs: h5py.Group, station: int, find: Callable[[str, str], Path], scratch: Path
) -> tuple[StationFiles, CrustValues]:
    """`find` gives the file for a digest and a name. Links in `scratch` restore the names, which readers go by."""
    manifest: dict[str, Any] = read_json(inputs, f"orders/{station}")
    paths = []
    for index, (digest, name) in enumerate(zip(inputs[f"digests/{station}"][()], manifest["names"], strict=True)):
        paths.append(scratch / str(index) / name)
        paths[-1].parent.mkdir()
        paths[-1].symlink_to(find(digest.decode(), name).absolute())
    raw = len(paths) - len(manifest["ready_made"])
    ready = [ReadyFile(path, *rest) for path, rest in zip(paths[raw:], manifest["ready_made"], strict=True)]
    sensors = [ChannelEpoch.from_json(each) for each in manifest["sensors"]]
    rows = [Measurement(**each) for each in manifest.get("published", ())]
    return StationFiles(manifest["code"], paths[:raw], ready, sensors, manifest["notes"], rows), manifest["crust"]
