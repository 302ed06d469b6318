"""Compiles the Cython kernels on all cores, and copies the top-level data folders into the wheel."""

import compileall
import os
import platform
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import Cython
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py
from setuptools.modified import newer_group

SHIPPED_FOLDERS = ("jobs", "templates", "site-configs")
DIRECTIVES = (
    "boundscheck=False,wraparound=False,initializedcheck=False,cdivision=True,"
    "auto_pickle=False,optimize.unpack_method_calls=False"
)
# Cython's memoryview classes and other helpers, compiled once for all kernels.
SHARED_MODULE = "seisgrid._cython"

C_FUNCTION = re.compile(r"^static [^\n;(=]*?\b(__[pP]yx_\w+)\([^;{}]*\{\n.*?^\}$", re.MULTILINE | re.DOTALL)
# The bodies of the kernels' `cdef`, `def` and fused functions. All others are Cython's wrappers and helpers.
OWN_FUNCTIONS = ("__pyx_f_", "__pyx_pf_", "__pyx_fuse_")
HOLDS_GIL = re.compile(r'__Pyx_RefNannySetupContext\("\w+", 0\)')
DOES_C_WORK = re.compile(r"for \(__pyx_|while \(1\)|Py_UNBLOCK_THREADS|PyEval_SaveThread")
UNOPTIMISED = """\
#if defined(__clang__)
#define UNOPTIMISED __attribute__((optnone))
#else
#define UNOPTIMISED __attribute__((optimize("O0")))
#endif
"""


def kernel(package: str, name: str, *flags: str) -> Extension:
    folder = Path("seisgrid", package, "kernels")
    return Extension(
        ".".join((*folder.parts, name)),
        [str(folder / f"{name}.pyx")],
        include_dirs=[str(folder)],
        depends=[str(path) for pattern in ("*.h", "*.pxi") for path in folder.glob(pattern)],
        extra_compile_args=["-O3", "-g0", "-fno-math-errno", *flags],
    )


def with_glue_unoptimised(code: str) -> str:
    """Marks the functions that only handle Python objects, with no C loop and no release of the GIL.

    They are over half of the generated code, and their run time is spent in Python and NumPy.
    """

    def marked(function: re.Match[str]) -> str:
        text, name = function.group(0, 1)
        if name.startswith(OWN_FUNCTIONS):
            is_glue = HOLDS_GIL.search(text) and not DOES_C_WORK.search(text)
        else:
            is_glue = "PyObject" in text.partition("{")[0]
        return f"UNOPTIMISED {text}" if is_glue else text

    return UNOPTIMISED + C_FUNCTION.sub(marked, code)


class BuildInParallel(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.parallel = self.parallel or cores

    def build_extension(self, extension: Extension) -> None:
        c_file = Path(self.build_temp, f"{extension.name.replace('.', '/')}.c")
        # A kernel and the shared module must come from the same Cython.
        if self.force or newer_group([*extension.sources, *extension.depends, __file__, Cython.__file__], c_file):
            self.translate(extension, c_file)
        extension.sources = [str(c_file)]
        super().build_extension(extension)

    def translate(self, extension: Extension, c_file: Path) -> None:
        """In a process of its own, as Cython is not thread-safe."""
        c_file.parent.mkdir(parents=True, exist_ok=True)
        # Cython refuses to overwrite an earlier build's file, whose first line is no longer its own.
        c_file.unlink(missing_ok=True)
        command = [sys.executable, "-m", "cython", "-3"]
        if extension.name == SHARED_MODULE:
            subprocess.run([*command, f"--generate-shared={c_file}"], check=True)
        else:
            options = ["--directive", DIRECTIVES, "--shared", SHARED_MODULE, "--output-file", c_file]
            subprocess.run([*command, *options, *extension.sources], check=True)
            c_file.write_text(with_glue_unoptimised(c_file.read_text("utf-8")), "utf-8")


class BuildWithShippedFolders(build_py):
    def run(self) -> None:
        super().run()
        if self.editable_mode:
            # As pip does for other installs. Where Python may not cache it, every command would compile all again.
            compileall.compile_dir("seisgrid", quiet=1)
            return
        for folder in SHIPPED_FOLDERS:
            target = Path(self.build_lib, "seisgrid", "_shipped", folder)
            shutil.rmtree(target, ignore_errors=True)
            shutil.copytree(folder, target)


# AVX2 is a second build of the same source, chosen at run time: workers differ from the head node.
is_x86 = platform.machine().lower() in ("x86_64", "amd64") and "universal" not in sysconfig.get_platform()
vector_builds = [kernel("anisotropy/sweep", "_avx2", "-mavx2", "-mfma")] if is_x86 else []

setup(
    cmdclass={"build_ext": BuildInParallel, "build_py": BuildWithShippedFolders},
    # The slowest to build come first, so that the cores finish together.
    ext_modules=[
        kernel("traveltime", "_rays"),
        # C99's complex product checks for infinities; Cython's own does not.
        kernel("anisotropy/rays", "_tracer", "-DCYTHON_CCOMPLEX=0", "-fno-strict-aliasing"),
        *vector_builds,
        kernel("anisotropy/sweep", "_portable"),
        Extension(SHARED_MODULE, [], extra_compile_args=["-O0", "-g0"]),
        kernel("network", "_placement"),
        kernel("anisotropy/sweep", "_support"),
    ],
)
