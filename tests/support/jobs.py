"""Job files built from dictionaries, and ways to run them."""

import json
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import h5py

from seisgrid.anisotropy.medium import HalfSpace, Layer, Model
from seisgrid.batch.chain import Block
from seisgrid.batch.kinds import later_workloads, load_kind, load_stage
from seisgrid.formats.text.settings import Document

CRUST = {"thickness": 40, "vp": 6.4, "vs": 3.7, "density": 2.9}
MANTLE = {"vp": 8.1, "vs": 4.5, "density": 3.3}
HALF_SPACE = {"vp": 8.5, "vs": 4.72, "density": 3.4}
ALL_AZIMUTHS = {"from": 0, "to": 175, "step": 5}


def mantle(thickness, anisotropy=0.0, azimuth=0.0):
    return {**MANTLE, "thickness": thickness, "anisotropy": anisotropy, "azimuth": azimuth}


MODEL_1 = [CRUST, mantle(60, 0.04, 30), mantle(100, 0.02, 100)]
MODEL_2 = [*MODEL_1, mantle(20), mantle(30, 0.03, 60)]
SMALL_GRID = [
    CRUST,
    mantle([40, 60, 80], [0.03, 0.04, 0.05], ALL_AZIMUTHS),
    mantle([80, 100, 120], [0.01, 0.02, 0.03], ALL_AZIMUTHS),
]
REFERENCE_LAYER = mantle({"from": 10, "to": 100, "step": 10}, {"from": 0.01, "to": 0.07, "step": 0.01}, ALL_AZIMUTHS)
REFERENCE_GRID = [CRUST, REFERENCE_LAYER, REFERENCE_LAYER]


def model_of(layers):
    return Model(tuple(Layer(**layer) for layer in layers), HalfSpace(**HALF_SPACE))


def job(truth=MODEL_1, grid=SMALL_GRID, synthetic=None, **tables):
    """A synthetic job. A table given as None is left out."""
    whole = {
        "kind": "anisotropy",
        "synthetic": None if "records" in tables else {"layer": truth, **(synthetic or {})},
        "rf": {},
        "sks": {"window": [-30, 50]},
        "layer": grid,
        "half_space": HALF_SPACE,
        **tables,
    }
    return {key: value for key, value in whole.items() if value is not None}


def toml(table):
    def written(value):
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{json.dumps(key)} = {written(each)}" for key, each in value.items()) + " }"
        if isinstance(value, list | tuple):
            return "[" + ", ".join(map(written, value)) + "]"
        return json.dumps(str(value) if isinstance(value, Path) else value, ensure_ascii=False)

    return "".join(f"{key} = {written(value)}\n" for key, value in table.items())


def write(path, table):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(toml(table))
    return path


def document_of(source):
    return Document.read(source) if isinstance(source, Path) else Document.parse(Path("job.toml"), toml(source))


def memory_file():
    return h5py.File.in_memory()


def prepare(source):
    """The first stage's inputs and the workload of a job file or dictionary."""
    document, frozen = document_of(source), memory_file()
    kind = load_kind(document.table["kind"])
    return frozen, kind.prepare(document, kind.identify(document), frozen)


def outputs_into(results, files):
    def add_file(name, content):
        if files is not None:
            files[name] = content if isinstance(content, bytes) else "".join(content)

    return SimpleNamespace(results=results, add_page=lambda *_: None, add_file=add_file)


class MemoryChain:
    """Stands in for a run folder. `stages` maps names to their inputs and blocks."""

    def __init__(self, stages=(), digests=None):
        self.stages, self._paths = dict(stages), {digest: path for path, digest in (digests or {}).items()}

    @property
    def names(self):
        return list(self.stages)

    def inputs(self, stage=None):
        return nullcontext(self.stages[stage or self.names[0]][0])

    def blocks(self, stage, units=None):
        return iter(self.stages[stage][1])

    def file(self, digest, name):
        return self._paths[digest]

    def has_any(self, stage, units):
        return True


def open_computer(kind, stage, inputs, chain=None):
    return load_stage(kind, stage).open_computer(inputs, chain or MemoryChain())


def solve(source, results=None, files=None):
    """The summary of a job, with each stage as one block in this process, and no report drawn."""
    document, (inputs, workload) = document_of(source), prepare(source)
    kind = document.table["kind"]
    chain = MemoryChain(digests=load_kind(kind).identify(document).digests)
    for stage in (workload, *later_workloads(kind, document, workload, inputs)):
        if chain.names:
            workload = load_stage(kind, stage.name).plan(document, chain, inputs := memory_file())
        block = Block(range(workload.units), memory_file())
        open_computer(kind, stage.name, inputs, chain)(block.units, block.content)
        chain.stages[stage.name] = inputs, [block]
    return load_kind(kind).merge(document, chain, outputs_into(memory_file() if results is None else results, files))


def command(*arguments, **options):
    line = [sys.executable, "-m", "seisgrid", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=240, check=False, **options)


def azimuths(fit):
    return [layer["azimuth"] for layer in fit["layers"]]


def parameters(fit):
    return [(layer["azimuth"], layer["anisotropy"], layer["thickness"]) for layer in fit["layers"]]


def azimuth_error(fit, truth):
    return max(abs((found - true + 90) % 180 - 90) for found, true in zip(azimuths(fit), truth, strict=True))
