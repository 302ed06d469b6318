"""Compiles the Cython kernels, and copies the top-level data folders into the wheel."""

import os
import platform
import shutil
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_py import build_py

SHIPPED_FOLDERS = ("jobs", "templates", "site-configs")
DIRECTIVES = {"boundscheck": False, "wraparound": False, "initializedcheck": False, "cdivision": True}
CORES = min(os.cpu_count() or 1, 8)


def kernel(package: str, name: str, *flags: str) -> Extension:
    folder = Path("seisgrid", package, "kernels")
    return Extension(
        ".".join((*folder.parts, name)),
        [str(folder / f"{name}.pyx")],
        include_dirs=[str(folder)],
        depends=[str(path) for path in folder.glob("*.h")],
        extra_compile_args=["-O3", "-g0", "-fno-math-errno", *flags],
    )


class BuildWithShippedFolders(build_py):
    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        for folder in SHIPPED_FOLDERS:
            target = Path(self.build_lib, "seisgrid", "_shipped", folder)
            shutil.rmtree(target, ignore_errors=True)
            shutil.copytree(folder, target)


kernels = [
    kernel("traveltime", "_rays"),
    # C99's complex product checks for infinities; Cython's own does not.
    kernel("anisotropy/rays", "_tracer", "-DCYTHON_CCOMPLEX=0", "-fno-strict-aliasing"),
    kernel("anisotropy/sweep", "_portable", "-fno-trapping-math"),
    kernel("anisotropy/sweep", "_support"),
    kernel("network", "_placement"),
]
# AVX2 is a second build of the same source, chosen at run time: workers differ from the head node.
if platform.machine().lower() in ("x86_64", "amd64") and "universal" not in sysconfig.get_platform():
    kernels.append(kernel("anisotropy/sweep", "_avx2", "-fno-trapping-math", "-mavx2", "-mfma"))

# Cython's worker processes may import this file.
if __name__ == "__main__":
    setup(
        cmdclass={"build_py": BuildWithShippedFolders},
        ext_modules=cythonize(kernels, build_dir="build/cython", nthreads=CORES, compiler_directives=DIRECTIVES),
        options={"build_ext": {"parallel": CORES}},
    )
