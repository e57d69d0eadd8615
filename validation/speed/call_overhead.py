"""The time of a call of the compiled API on each route.

    python validation/speed/call_overhead.py

Each route loops over two functions. cnt_stream_moments does next to nothing, so its time is the
overhead of a call; cnt_stream_update moves a Poisson INGARCH(1,1) on by one count. A time is the
least CPU time of seven runs. It needs a C compiler, Cython and Numba.
"""

import ctypes
import importlib
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

import numba
import numpy as np

import countinar as ci
from countinar.embed import ctypes_api, numba_api

CYTHON = """
from countinar.capi cimport cnt_stream, cnt_stream_moments, cnt_stream_update

def loop(size_t address, bint update, Py_ssize_t calls):
    cdef cnt_stream* stream = <cnt_stream*> address
    cdef double mean
    cdef Py_ssize_t i
    cdef int status = 0
    with nogil:
        for i in range(calls):
            if update:
                status |= cnt_stream_update(stream, i & 7, NULL, 1, &mean, NULL)
            else:
                status |= cnt_stream_moments(stream, &mean, NULL)
    return status
"""

C = """
#include <countinar.h>

int start(void) { return countinar_import(); }

int loop(cnt_stream* stream, int update, int64_t calls)
{
    double mean;
    int status = 0;
    for (int64_t i = 0; i < calls; i++)
        status |= update ? cnt_stream_update(stream, i & 7, NULL, 1, &mean, NULL)
                         : cnt_stream_moments(stream, &mean, NULL);
    return status;
}
"""


def compile_library(source: Path) -> str:
    target = source.with_suffix(".so")
    includes = f"-I{ci.get_include()}", f"-I{sysconfig.get_path('include')}"
    lookup = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
    command = "cc", "-O2", "-shared", "-fPIC", *lookup, *includes, source, "-o", target
    subprocess.run(command, check=True)
    return str(target)


def cython_loop(folder: Path):
    source = folder / "cython_route.pyx"
    source.write_text(CYTHON)
    packages = Path(ci.__file__).parents[1]
    subprocess.run([sys.executable, "-m", "cython", "-3", "-I", packages, source], check=True)
    compile_library(source.with_suffix(".c"))
    sys.path.append(os.fspath(folder))
    return importlib.import_module(source.stem).loop


def c_loop(folder: Path):
    source = folder / "c_route.c"
    source.write_text(C)
    library = ctypes.PyDLL(compile_library(source))
    library.start()
    library.loop.argtypes = ctypes.c_void_p, ctypes.c_int, ctypes.c_int64
    return library.loop


@numba.njit
def numba_loop(stream, update, calls):
    mean, status = np.empty(1), 0
    for i in range(calls):
        if update:
            status |= numba_api.cnt_stream_update(stream, i & 7, None, 1, mean, None)
        else:
            status |= numba_api.cnt_stream_moments(stream, mean, None)
    return status


def ctypes_loop(stream, update, calls):
    mean, status = ctypes.c_double(), 0
    for i in range(calls):
        if update:
            status |= ctypes_api.cnt_stream_update(stream, i & 7, None, 1, mean, None)
        else:
            status |= ctypes_api.cnt_stream_moments(stream, mean, None)
    return status


def nanoseconds(loop, stream, update: bool, calls: int) -> float:
    times = []
    for _ in range(7):
        start = time.thread_time_ns()
        status = loop(stream, update, calls)
        times.append((time.thread_time_ns() - start) / calls)
        if status != ctypes_api.CNT_OK:
            sys.exit("A call failed.")
    return min(times)


def main() -> None:
    api, params, history = ctypes_api, np.array([1, 0.4, 0.3]), np.array([3], np.int64)
    options = api.CNT_POISSON, api.CNT_LINK_IDENTITY, api.CNT_INIT_MARGINAL
    model = api.cnt_new_ingarch(None, 1, None, 1, *options, None, 0, 0, None)
    stream = api.cnt_new_stream(model, params, 3, history, 1, None, None, None, 1, None)
    address = ctypes.cast(stream, ctypes.c_void_p).value
    print("| Route | Overhead of a call | Update of a stream |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, loop, handle, calls in (
            ("Cython", cython_loop(Path(folder)), address, 10**6),
            ("C, C++", c_loop(Path(folder)), address, 10**6),
            ("Numba", numba_loop, address, 10**6),
            ("ctypes", ctypes_loop, stream, 10**4),
        ):
            bare, update = (nanoseconds(loop, handle, flag, calls) for flag in (False, True))
            print(f"| {name} | {bare:.1f} ns | {update:.0f} ns |")
    api.cnt_free_stream(stream)
    api.cnt_free_model(model)


if __name__ == "__main__":
    main()
