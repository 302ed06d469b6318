"""Imports point down only, and the manual keeps up with the code."""

import ast
import graphlib
import importlib
import re
import typing
from pathlib import Path

import pytest

from seisgrid.formats.text.settings import Section

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
KINDS = {"anisotropy", "location", "network", "tensor"}
MAY_IMPORT = {
    "formats": set(),
    "report": {"formats"},
    "traveltime": {"formats"},
    "batch": {"formats", "report"},
    "download": {"formats", "batch"},
    **{kind: {"formats", "report", "batch"} for kind in ("anisotropy", "tensor")},
    **{kind: {"formats", "report", "batch", "traveltime"} for kind in ("location", "network")},
}
# Each package's loose modules, and its rooms in the order in which they may import one another.
LAYOUT = {
    "formats.models": (
        {"coordinates", "frames", "geojson", "velocity"},
        ["files", "layers", "grids", "meshes", "terrain"],
    ),
    "tensor": (
        {"job", "kind", "compute", "problem", "preparation"},
        ["forward", "observations", "analysis", "output", "stages"],
    ),
    "network": (
        {"job", "kind", "compute", "problem", "evaluation", "preparation"},
        ["kernels", "inputs", "design", "output"],
    ),
    "anisotropy": (
        {"job", "kind", "compute", "grid", "medium", "response"},
        ["rays", "observations", "sweep", "fitting", "profile", "selection", "analysis", "output", "stages"],
    ),
    "location": ({"job", "kind", "compute"}, ["hypocentres", "relocation", "velocity", "preparation", "output"]),
    "formats": (
        {"archives", "attenuation", "earth", "hdf5", "metadata", "set_aside"},
        ["text", "models", "stations", "catalogues", "waveforms", "splitting"],
    ),
}


def imports():
    def name_of(path):
        return ".".join(path.relative_to(ROOT).with_suffix("").parts)

    paths = {name_of(path): path for path in (ROOT / "seisgrid").rglob("*.py") if path.stem != "__init__"}
    for module, path in paths.items():
        nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        named = {each for node in nodes for name in node.names for each in (node.module, f"{node.module}.{name.name}")}
        yield module, named & set(paths)


def test_imports_point_down_and_make_no_cycle():
    graph = dict(imports())
    graphlib.TopologicalSorter(graph).prepare()
    for module, others in graph.items():
        if (package := module.split(".")[1]) in MAY_IMPORT:
            used = {other.split(".")[1] for other in others} & {*MAY_IMPORT, "cli", "api"}
            assert used <= MAY_IMPORT[package] | {package}, module


@pytest.mark.parametrize("package", LAYOUT)
def test_modules_lie_in_rooms_that_import_only_earlier_rooms(package):
    doors, rooms = LAYOUT[package]
    folder, depth = ROOT.joinpath("seisgrid", *package.split(".")), 2 + package.count(".")
    assert {path.stem for path in folder.glob("[!_]*.py")} == doors
    assert {path.parent.name for path in folder.glob("*/__init__.py")} == set(rooms)
    for module, others in imports():
        if module.startswith(f"seisgrid.{package}.") and (room := module.split(".")[depth]) in rooms:
            used = {other.split(".")[depth] for other in others if other.startswith(f"seisgrid.{package}.")}
            assert used <= {*rooms[: rooms.index(room) + 1], *doors} - {"kind", "compute"}, module


def test_the_steps_of_observing_import_only_earlier_steps_and_the_job_imports_no_room():
    steps = ["arrivals", "data", "horizontals", "quality", "selection", "inputs", "published", "receiver_functions"]
    steps += ["sks_windows", "sensor", "crust", "station"]
    graph, package = dict(imports()), "seisgrid.anisotropy.observations."
    for module, others in graph.items():
        if module.startswith(package):
            used = {other.split(".")[3] for other in others if other.startswith(package)}
            assert used <= set(steps[: steps.index(module.split(".")[3]) + 1]), module
    for module in ("job", "grid", "medium"):
        assert not any(
            re.match(r"seisgrid\.anisotropy\.\w+\.", each) for each in graph[f"seisgrid.anisotropy.{module}"]
        )


def test_a_kind_knows_no_scheduler_and_the_page_shows_every_package():
    for module, others in imports():
        if module.split(".")[1] in KINDS:
            used = {other.split(".")[2] for other in others if other.startswith("seisgrid.batch.")}
            assert used <= {"kinds", "identity", "chain", "outputs"}, module
    page = (ROOT / "docs" / "architecture.md").read_text()
    assert all(f"{path.parent.name}/" in page for path in (ROOT / "seisgrid").glob("*/**/__init__.py"))


def test_downloading_takes_only_files_from_batch():
    used = {other for module, others in imports() if module.startswith("seisgrid.download.") for other in others}
    assert {other for other in used if other.startswith("seisgrid.batch.")} == {"seisgrid.batch.files"}


def keys_of(annotation):
    if isinstance(annotation, type) and not typing.get_args(annotation) and issubclass(annotation, Section):
        annotation.model_rebuild()
        return {key for name, field in annotation.model_fields.items() for key in (name, *keys_of(field.annotation))}
    return {key for part in typing.get_args(annotation) for key in keys_of(part)}


@pytest.mark.parametrize("package", sorted(KINDS))
def test_every_key_of_a_job_is_in_the_reference(package):
    quoted = " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs" / "job-files.md").read_text()))
    assert keys_of(importlib.import_module(f"seisgrid.{package}.job").Job) - set(re.findall(r"\w+", quoted)) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = page.read_text()
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target
