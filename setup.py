"""Compile the Cython kernels. Everything else about the package is in pyproject.toml."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("ext")
PACKAGE = "countinar._ext"
# Turns on bounds checks; the sanitizer run sets it.
CHECKED = os.environ.get("COUNTINAR_CHECKED_BUILD") == "1"
STAGE = Path("build", "cython-checked" if CHECKED else "cython")
JOBS = os.cpu_count() or 1


def stage_kernels() -> Path:
    """Mirror ext/ under its package name, which is where `cimport` looks for it."""
    target = STAGE.joinpath(*PACKAGE.split("."))
    target.mkdir(parents=True, exist_ok=True)
    for folder in (target, target.parent):
        (folder / "__init__.py").touch()
    for source in KERNELS.iterdir():
        if source.is_file():
            shutil.copy2(source, target.parent if source.name.startswith("capi") else target)
    shutil.copy2(Path("countinar", "capi.pxd"), target.parent)
    return target


def extension(name: str, source: Path) -> Extension:
    numpy_root = Path(np.__file__).parent
    on_windows = sys.platform == "win32"
    # Fused multiply-adds would make rounding, and so seeded results, depend on the processor.
    unix_flags = ["-O3", "-ffp-contract=off", "-fno-math-errno", "-g1" if CHECKED else "-g0"]
    return Extension(
        name,
        [source.as_posix()],
        include_dirs=[np.get_include(), KERNELS.as_posix()],
        library_dirs=[str(numpy_root / "random" / "lib"), str(numpy_root / "_core" / "lib")],
        libraries=["npyrandom", "npymath"] + ([] if on_windows else ["m"]),
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=["/O2"] if on_windows else unix_flags,
    )


def extensions() -> list[Extension]:
    staged = stage_kernels()
    kernels = [
        extension(f"{PACKAGE}.{source.stem}", staged / source.name)
        for source in sorted(KERNELS.glob("*.pyx"))
        if source.stem != "capi"
    ]
    kernels.append(extension("countinar.capi", staged.parent / "capi.pyx"))
    # One shared copy of Cython's memoryview code halves the build time and the wheel.
    shared_name = f"{PACKAGE}._cyutility"
    return cythonize(
        [extension(shared_name, staged / "_cyutility.c"), *kernels],
        include_path=[str(STAGE)],
        shared_utility_qualified_name=shared_name,
        cache="CYTHON_CACHE_DIR" in os.environ,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    )


setup(ext_modules=extensions(), options={"build_ext": {"parallel": JOBS}})
