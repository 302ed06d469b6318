"""A clean `pip install` of the last commit beside the released one, on two cores: `python -m benchmarks.install`.

Each goes into a new venv, with its dependencies from the index. `--offline` downloads those beforehand, so that the
network is not timed.
"""

import argparse
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from benchmarks.measure import Targets, timed

RELEASED = "6c59a36"
ROOT = Path(__file__).parents[1]


def unpack(commit: str, folder: Path) -> None:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    subprocess.run(["tar", "--extract", "--directory", folder], input=archive, check=True)


def download_needs(source: Path, wheels: Path) -> None:
    project = tomllib.loads((source / "pyproject.toml").read_text())
    needs = [*project["build-system"]["requires"], *project["project"]["dependencies"]]
    timed("-m", "pip", "download", "--dest", wheels, *needs)


def install_seconds(commit: str, is_offline: bool) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        source, wheels, venv = (Path(scratch, name) for name in ("source", "wheels", "venv"))
        source.mkdir()
        unpack(commit, source)
        subprocess.run([sys.executable, "-m", "venv", venv], check=True)
        options = ["--no-cache-dir"]
        if is_offline:
            download_needs(source, wheels)
            options += ["--no-index", "--find-links", wheels]
        return timed("-m", "pip", "install", *options, source, cores=2, python=venv / "bin" / "python").seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--offline", action="store_true")
    is_offline, targets = parser.parse_args().offline, Targets()
    released = install_seconds(RELEASED, is_offline)
    targets.check("Clean install of the released commit (s)", released)
    current = install_seconds("HEAD", is_offline)
    targets.check("Clean install of the last commit (s)", current)
    targets.check("Share of the released commit's time", current / released, most=0.6)
    targets.exit()


if __name__ == "__main__":
    main()
