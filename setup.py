"""Compile the Cython kernels. Everything else about the package is in pyproject.toml."""

import gc
import os
import shutil
import sys
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("ext")
PACKAGE = "countinar._ext"
# One shared copy of Cython's memoryview code halves the build time and the wheel.
SHARED_CODE = f"{PACKAGE}._cyutility"
# Turns on bounds checks; scripts/sanitize sets it.
CHECKED = os.environ.get("COUNTINAR_CHECKED_BUILD") == "1"
STAGE = Path("build", "cython-checked" if CHECKED else "cython")


def count_jobs() -> int:
    """The cores that this process may use, up to a number that small machines' memory allows."""
    if hasattr(os, "sched_getaffinity"):
        return min(len(os.sched_getaffinity(0)), 8)
    return min(os.cpu_count() or 1, 8)


def module_path(source: Path) -> Path:
    """Where a file of ext/ belongs in the package. Only the C API's module is public."""
    inside = source.relative_to(KERNELS)
    if inside.parts[0] == "capi":
        return Path("countinar", inside.name)
    return Path(*PACKAGE.split("."), inside)


def stage_kernels() -> None:
    """Mirror ext/ under its package names, which is where `cimport` looks for it."""
    copies = {module_path(source): source for source in KERNELS.rglob("*.p[xy][dix]")}
    copies[Path("countinar", "capi.pxd")] = Path("countinar", "capi.pxd")
    for stale in STAGE.rglob("*.p[xy][dix]"):
        if stale.relative_to(STAGE) not in copies:
            stale.unlink()
    for target, source in copies.items():
        for package in reversed(target.parents[:-1]):
            (STAGE / package).mkdir(parents=True, exist_ok=True)
            (STAGE / package / "__init__.py").touch()
        shutil.copy2(source, STAGE / target)


def extension(name: str, suffix: str = ".pyx") -> Extension:
    numpy_root = Path(np.__file__).parent
    on_windows = sys.platform == "win32"
    # Fused multiply-adds would make rounding, and so seeded results, depend on the processor.
    unix_flags = ["-O3", "-ffp-contract=off", "-fno-math-errno", "-g0"]
    # Bindings only unpack arguments, and compile in half the time so.
    if name.startswith(f"{PACKAGE}.bindings."):
        unix_flags.append("-O1")
    if CHECKED:
        unix_flags += ["-O1", "-g1"]
    return Extension(
        name,
        [STAGE.joinpath(*name.split(".")).as_posix() + suffix],
        include_dirs=[np.get_include(), KERNELS.as_posix()],
        library_dirs=[str(numpy_root / "random" / "lib"), str(numpy_root / "_core" / "lib")],
        libraries=["npyrandom", "npymath"] + ([] if on_windows else ["m"]),
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=["/O2", "/std:c11"] if on_windows else unix_flags,
    )


class BuildKernels(build_ext):
    """Runs Cython only when compiling, so that metadata and the sdist take a moment."""

    def get_source_files(self) -> list[str]:
        return []  # MANIFEST.in names them

    def run(self) -> None:
        stage_kernels()
        gc.set_threshold(200_000)  # the collector otherwise takes a fifth of Cython's time
        translated = cythonize(
            self.extensions,
            include_path=[str(STAGE)],
            shared_utility_qualified_name=SHARED_CODE,
            cache="CYTHON_CACHE_DIR" in os.environ,
            # Workers that are not forked would have to import this script.
            nthreads=count_jobs() if sys.platform == "linux" and sys.version_info < (3, 14) else 0,
            compiler_directives={
                "language_level": 3,
                "boundscheck": CHECKED,
                "initializedcheck": CHECKED,
                "wraparound": False,
                "cdivision": True,
                # Plain built-in functions spare each module Cython's own function type.
                "binding": False,
                "auto_pickle": False,
            },
        )
        by_name = {module.name: module for module in translated}
        for module in self.extensions:
            module.sources = by_name[module.name].sources
            module.depends = [*by_name[module.name].depends, *map(str, KERNELS.rglob("*.h"))]
        self.parallel = self.parallel or count_jobs()
        super().run()

    def copy_extensions_to_source(self) -> None:
        # A folder of kernels alone has no Python file, so a checkout lacks it.
        for module in self.extensions:
            Path(*module.name.split(".")).parent.mkdir(parents=True, exist_ok=True)
        super().copy_extensions_to_source()


names = [".".join(module_path(pyx).with_suffix("").parts) for pyx in sorted(KERNELS.rglob("*.pyx"))]
setup(
    ext_modules=[extension(SHARED_CODE, ".c"), *map(extension, names)],
    cmdclass={"build_ext": BuildKernels},
)
