"""Compiles the Cython kernels, and copies the top-level data folders into the wheel."""

import platform
import shutil
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_py import build_py

KERNELS = Path("seisgrid/anisotropy/kernels")
SHIPPED_FOLDERS = ("jobs", "templates", "site-configs")


def kernel(name: str, *flags: str) -> Extension:
    return Extension(
        ".".join((*KERNELS.parts, name)),
        [str(KERNELS / f"{name}.pyx")],
        include_dirs=[str(KERNELS)],
        depends=[str(KERNELS / "simd.h")],
        extra_compile_args=["-O3", "-g0", "-fno-math-errno", *flags],
    )


class BuildWithShippedFolders(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            for folder in SHIPPED_FOLDERS:
                target = Path(self.build_lib, "seisgrid", "_shipped", folder)
                shutil.rmtree(target, ignore_errors=True)
                shutil.copytree(folder, target)


extensions = [kernel("_portable"), kernel("_support")]
# AVX2 is a second build of the same source, chosen at run time: workers differ from the head node.
if platform.machine().lower() in ("x86_64", "amd64") and "universal" not in sysconfig.get_platform():
    extensions.append(kernel("_avx2", "-mavx2", "-mfma"))

setup(
    cmdclass={"build_py": BuildWithShippedFolders},
    ext_modules=cythonize(
        extensions,
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
        },
    ),
)
