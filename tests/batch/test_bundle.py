"""A package whose libraries lie apart from it, as conda's do."""

import shutil
import subprocess
import sys
import tarfile

import pytest

from seisgrid import InputError
from seisgrid.batch.sites import bundle


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Makes the package `apart`, whose module needs this library in the prefix, the only one to bundle."""

    def install(library):
        package, libraries = tmp_path / "prefix" / "apart", tmp_path / "prefix" / "lib"
        for folder in (package, libraries):
            folder.mkdir(parents=True)
        compile_to = ["cc", "-shared", "-fPIC", "-xc", "-", "-o"]
        subprocess.run([*compile_to, libraries / f"lib{library}.so"], input=b"int inner(){return 7;}", check=True)
        linked = [package / "module.so", f"-L{libraries}", f"-l{library}", f"-Wl,-rpath,{libraries}"]
        subprocess.run([*compile_to, *linked], input=b"int inner(); int outer(){return inner();}", check=True)
        monkeypatch.syspath_prepend(package.parent)
        monkeypatch.setattr(bundle, "_PACKAGES", ("apart",))

    yield install
    sys.modules.pop("apart", None)


def test_its_libraries_travel_and_the_system_s_do_not(installed, tmp_path):
    installed("hdf5-of-conda")
    bundle.build_bundle(tmp_path / "bundle.tar.gz", {})
    shutil.rmtree(tmp_path / "prefix")
    with tarfile.open(tmp_path / "bundle.tar.gz") as archive:
        assert archive.getnames() == ["apart/module.so", "libraries/libhdf5-of-conda.so"]
    subprocess.run(["tar", "-xzf", "bundle.tar.gz"], cwd=tmp_path, check=True)
    line = [sys.executable, "-c", "import ctypes; exit(ctypes.CDLL('apart/module.so').outer())"]
    assert subprocess.run(line, cwd=tmp_path, env={"LD_LIBRARY_PATH": "libraries"}).returncode == 7


def test_mkl_is_refused_by_name(installed, tmp_path):
    installed("mkl_rt")
    with pytest.raises(InputError, match="uses MKL"):
        bundle.build_bundle(tmp_path / "bundle.tar.gz", {})
