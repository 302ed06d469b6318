"""Brings runs of earlier formats up to date as they are read. No other module knows of those formats.

Stored inputs and blocks are never rewritten, since checksums tie them together: their copies in memory are.
"""

import copy
import io
import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any, BinaryIO

from seisgrid.batch.identity import Identity, json_digest
from seisgrid.batch.manifest import Manifest, Stage
from seisgrid.version import FORMAT_VERSION

if TYPE_CHECKING:
    import h5py

    from seisgrid.formats.text.settings import Document

# By kind, the arrays, groups and attributes of inputs and blocks that had other names before format 3: the end of
# the old path, and the new name. What a group holds comes before the group.
_RENAMED: dict[str, dict[str, str]] = {
    "locate": {
        "region/sky": "assumed_ground",
        "region/places": "positions",
        "work/sources": "stations",
        "correlations/sources": "stations",
        "rows/places": "positions",
        "rows/rivals": "alternatives",
    },
    "moment-tensor": {
        "study/mounts": "sensors",
        "study/unit_models": "trial_models",
        "study/unit_depths": "trial_depths",
        "study": "problem",
    },
    "network": {
        "setting/calibration": "attenuation",
        "study/setting": "assumptions",
        "study": "problem",
        "faults": "reasons",
    },
}
# Before format 3, the one stage of these kinds' jobs could be called "compute".
_ONLY_STAGES = {"anisotropy": "sweep", "locate": "locate"}
# In format 2 an automatic job fitted its models in these stages, between "prepare" and "choose".
_RETIRED_STAGES = ("mantle", "crust", "tilt", "dip")
_STAGE_FIELDS = ("input_checksum", "units", "units_per_block", "items", "item_name", "cpu_seconds", "disk_bytes")


def current_manifest(stored: dict[str, Any]) -> dict[str, Any]:
    """From the content of run.json."""
    if stored["format_version"] == 1:
        stage = {"name": "compute", **{key: stored[key] for key in _STAGE_FIELDS}}
        stored = {**stored, "stages": [stage], "expected": [], "first_format": 1}
    if stored["format_version"] < 3:
        first, *later = stored["stages"]
        if first["name"] == "compute":
            first = {**first, "name": _ONLY_STAGES.get(stored["kind"], "compute")}
        expected = [stage for stage in stored["expected"] if stage["name"] not in _RETIRED_STAGES]
        stored = {**stored, "stages": [first, *later], "expected": expected}
    return stored


def restarted_stages(manifest: Manifest, unfinished: int) -> tuple[Stage, ...]:
    """The stages that must follow the first anew, if the `unfinished` one rests on a retired stage. Else none."""
    names = [stage.name for stage in manifest.stages]
    if names[unfinished] not in (*_RETIRED_STAGES, "choose") or set(names).isdisjoint(_RETIRED_STAGES):
        return ()
    return tuple(stage for stage in manifest.all_stages[1:] if stage.name not in _RETIRED_STAGES)


def current_file(kind: str, label: dict[str, Any], stream: BinaryIO) -> BinaryIO:
    """A stage's inputs or a block, from its seal's `label` and its content."""
    version = label["format_version"]
    may_be_survey = kind == "anisotropy" and version == 1 and "block" not in label
    if version == FORMAT_VERSION or not (may_be_survey or kind in _RENAMED):
        return stream
    import h5py

    with stream:
        stream.seek(0)
        image = io.BytesIO(stream.read())
    with h5py.File(image, "r+") as file:
        _rename(file, _RENAMED.get(kind, {}))
        if may_be_survey:
            _index_survey(file)
        if kind == "network" and "block" not in label:
            _frame_network(file)
        if kind == "locate":
            _complete_locations(file)
    return image


def as_first_read(first_format: int, document: "Document") -> "Document":
    """The job file as the run's own release read it: in format 1, a folder stood for its own files alone."""
    return replace(document, reads_subfolders=False) if first_format == 1 else document


def as_first_prepared(first_format: int, document: "Document") -> "Document":
    """For inputs that are made again: format 1 weighed all records alike, and corrected no sensor."""
    if first_format > 1 or document.table["kind"] != "anisotropy":
        return document
    equal = {name: {**table, "weights": "equal"} for name, table in document.table.items() if name in ("rf", "sks")}
    return replace(document, table={**document.table, **equal, "sensor": {"correct": False}})


def is_same_old_job(manifest: Manifest, identity: Identity, document: "Document", stored: "Document") -> bool:
    """Whether a fingerprint from before format 3 is this job's. `stored` is the run's own job file.

    It held the files' content without their names or separate samples, and of an automatic job's own defaults only η.
    """
    is_automatic = identity.implied is not None
    if manifest.first_format >= 3 or _unhashed(document, is_automatic) != _unhashed(stored, is_automatic):
        return False
    settings = copy.deepcopy(identity.settings)
    if is_automatic:
        settings["eta"] = identity.implied.get("medium", {}).get("eta", 1.03)
    for model in ("velocity", "true_velocity") if manifest.first_format == 1 else ():
        # These were the defaults then.
        grid = settings.get(model, {}).get("grid", {})
        for key in (key for key, default in (("x_azimuth", 90), ("y_azimuth", 0)) if grid.get(key) == default):
            del grid[key]
    contents = {key: sorted(identity.digests[path] for path in paths) for key, paths in identity.files.items()}
    contents.pop("samples", None)
    return json_digest([settings, contents]) == manifest.fingerprint


def _unhashed(document: "Document", is_automatic: bool) -> list[Any]:
    """What else decided the answer: the order of entries by station, and an automatic job's other defaults."""

    def value(table: str, key: str) -> Any:
        return section.get(key) if isinstance(section := document.table.get(table), dict) else None

    orders = [list(value("stations", "crust") or ()), list(value("records", "delays") or ())]
    return [*orders, value("rf", "window"), value("crust", "use")] if is_automatic else orders


def _rename(file: "h5py.File", names: dict[str, str]) -> None:
    paths = [""]
    file.visit(paths.append)
    for old, new in names.items():
        parent, _, name = old.rpartition("/")
        for path in (path for path in paths if f"/{path}".endswith(f"/{parent}") or not parent):
            if (group := file.get(f"/{path}")) is not None and hasattr(group, "move"):
                if name in group:
                    group.move(name, new)
                elif name in group.attrs:
                    group.attrs[new] = group.attrs.pop(name)


def _index_survey(inputs: "h5py.File") -> None:
    """A survey of format 1 is a lone sweep of stations that `split` prepared. It gets a later survey's index."""
    from seisgrid.formats.hdf5 import restore, write_json

    stations = [str(number) for number in range(len(inputs["observations"]))]
    failures = (group.attrs for group in inputs.get("failures", {}).values())
    fields = ("name", "reason", "is_station", "latitude", "longitude")
    without_crust = restore(inputs, "without_crust", tuple[str, ...]) or ()
    inputs.pop("without_crust", None)
    inputs.attrs["reduced"] = inputs["sweeps/0"].attrs["reduced"]
    write_json(inputs, "codes", [inputs["observations"][station].attrs["station"] for station in stations])
    write_json(inputs, "strays", [[failure.get(name) for name in fields] for failure in failures])
    write_json(inputs, "without_crust", without_crust)
    write_json(inputs, "notes", [])


def _frame_network(inputs: "h5py.File") -> None:
    """Its frame lay in a "chart", beside the middle of a grid. The earliest runs are in degrees, with no remarks."""
    if "chart" in inputs:
        inputs.move("chart/frame", "frame")
        inputs["frame"].attrs.update(inputs["chart"].attrs)
    inputs.require_group("frame")
    inputs.attrs["names"] = json.dumps({"remarks": [], **json.loads(inputs.attrs["names"])})


def _complete_locations(file: "h5py.File") -> None:
    """The first runs had only a frame in degrees, and kept neither alternative minima nor gradients."""
    if labels := file.get("ledger"):
        frame = dict(zip(("latitude", "longitude"), labels["centre"][()].tolist(), strict=True))
        lacking = {"frame": frame, "unassociated": 0, "is_relative": False}
        labels.attrs["text"] = json.dumps(lacking | json.loads(labels.attrs["text"]))
    if rows := file.get("rows"):
        for name, like in (("alternatives", "points"), ("gradients", "residuals")):
            rows.require_dataset(name, (len(rows[like]), 3), float, fillvalue=float("nan"))
