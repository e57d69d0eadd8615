"""The examples, built and run against an installed wheel, give the results of the Python API."""

import json
import os
import platform
import shlex
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import countinar as ci
from tests.embed.calls import QUAKES

ROOT = Path(__file__).resolve().parents[2]
COUNTS = " ".join(map(str, QUAKES))
STRICT = "-Wall", "-Wextra", "-Wpedantic", "-Werror"

pytestmark = pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")


def needs(*tools):
    if sys.platform == "win32":
        return pytest.mark.skip(reason="needs a POSIX compiler")
    absent = [tool for tool in tools if not shutil.which(tool)]
    return pytest.mark.skipif(bool(absent), reason=f"not installed: {', '.join(absent)}")


def example(name, tmp_path):
    unbuilt = shutil.ignore_patterns("build", "__pycache__")
    return shutil.copytree(ROOT / "examples" / name, tmp_path / name, ignore=unbuilt)


def numbers(text):
    return [float(word) for word in text.split()]


@pytest.fixture(scope="module")
def flags(installed):
    command = "countinar", "config", "--cflags", "--libs"
    return shlex.split(installed.run(*command, cwd=installed.folder))


def test_the_wheel_holds_what_users_need_and_no_sources(installed):
    with zipfile.ZipFile(installed.wheel) as wheel:
        names = set(wheel.namelist())
    ours = {
        path.relative_to(ROOT).as_posix()
        for path in (ROOT / "countinar").rglob("*")
        if path.is_file() and path.suffix not in (".so", ".pyd", ".pyc")
    }
    assert {"countinar/capi.pxd", "countinar/include/countinar.h", "countinar/py.typed"} <= ours
    assert ours - names == set()
    assert [name for name in names if name.endswith((".c", ".pyx", ".pxi"))] == []
    bindings = {path.stem for path in (ROOT / "ext" / "bindings").glob("*.pyx")}
    assert {f"countinar/_ext/bindings/{name}.pyi" for name in bindings} - names == set()


def test_config_points_into_the_installation(installed, flags, tmp_path):
    fields = json.loads(installed.run("countinar", "config", "--json", cwd=tmp_path))
    assert Path(fields["includedir"]).is_relative_to(installed.folder.resolve())
    assert fields["cflags"] + fields["libs"] == flags or sys.platform == "win32"


@needs("cc")
def test_cython_prange_and_its_abi_check(installed, tmp_path, monkeypatch):
    pytest.importorskip("Cython")
    monkeypatch.setenv("CFLAGS", "-O0 -Werror=incompatible-pointer-types")  # as from GCC 14 on
    folder = example("cython", tmp_path)
    installed.run("python", "setup.py", "build_ext", "--inplace", cwd=folder)
    rows = ci.processes.INARProcess(0.5, ci.laws.Poisson(2)).simulate(100, size=30, rng=1)
    np.save(folder / "rows.npy", rows)
    script = "import fit_rows, numpy; print(*fit_rows.fit_rows(numpy.load('rows.npy')).flat)"
    expected = [ci.INAR(row, 1, "poisson").fit().params for row in rows]
    assert_allclose(numbers(installed.run("python", "-c", script, cwd=folder)), np.ravel(expected))

    other_abi = "from countinar import capi; del capi.__pyx_capi__['cnt_supports_abi_1']; "
    error = installed.run("python", "-c", other_abi + script, cwd=folder, succeeds=False)
    assert "ImportError" in error
    assert "cnt_supports_abi_1" in error


@pytest.mark.parametrize(
    "compiler", [pytest.param(name, marks=needs(name)) for name in ("cc", "clang")]
)
def test_c_program_with_threads(installed, flags, tmp_path, compiler):
    folder = example("c", tmp_path)
    installed.run(compiler, "-std=c11", *STRICT, "fit_threads.c", *flags, "-o", "fit", cwd=folder)
    lines = installed.run(folder / "fit", cwd=folder, stdin=COUNTS).splitlines()
    assert len(lines) == 4
    for line in lines:
        law, _, values = line.partition(" ")
        expected = ci.INGARCH(QUAKES, dist=law).fit()
        assert_allclose(numbers(values), [expected.llf, *expected.params], rtol=1e-12)


@needs("cmake", "c++", "make")
def test_cpp_program_built_by_cmake(installed, tmp_path):
    folder, half = example("cpp", tmp_path), len(QUAKES) // 2
    installed.run("cmake", "-B", "build", f"-DCMAKE_CXX_FLAGS={' '.join(STRICT)}", cwd=folder)
    installed.run("cmake", "--build", "build", cwd=folder)
    found = numbers(installed.run(folder / "build" / "monitor", cwd=folder, stdin=COUNTS))
    fits = [ci.INAR(QUAKES[:half], p, "negbin").fit() for p in (1, 2, 3)]
    expected = [(fit.llf - fit.append(QUAKES[half:]).llf) / (len(QUAKES) - half) for fit in fits]
    assert_allclose(found, expected, rtol=1e-10)


@needs("cc")
@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("CNT_ABI_VERSION = 1", "CNT_ABI_VERSION = 2", "built for countinar's ABI 2"),
        ('"cnt_fit"', '"cnt_of_a_later_release"', "lacks cnt_of_a_later_release"),
    ],
)
def test_a_header_of_another_release_is_refused(installed, flags, tmp_path, old, new, complaint):
    folder = example("c", tmp_path)
    header = Path(ci.get_include(), "countinar.h").read_text()
    (folder / "countinar.h").write_text(header.replace(old, new))
    installed.run("cc", "-I.", "fit_threads.c", *flags, "-o", "fit", cwd=folder)
    assert complaint in installed.run(folder / "fit", cwd=folder, stdin=COUNTS, succeeds=False)


@needs("cc")
@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="replaces glibc's malloc")
@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="ASan has its own malloc")
def test_failed_allocations_are_reported_and_nothing_leaks(installed, flags, tmp_path):
    sources = [Path(__file__).with_name(name) for name in ("memory_main.c", "memory_calls.c")]
    installed.run("cc", *STRICT, *sources, *flags, "-o", "memory", cwd=tmp_path)
    failures, calls = numbers(installed.run(tmp_path / "memory", cwd=tmp_path, stdin=COUNTS))
    assert failures > 100
    assert calls >= 10**6


def test_numba_example_compiled_and_then_cached(installed, tmp_path):
    pytest.importorskip("numba")
    folder, rng = example("numba", tmp_path), np.random.default_rng(1)
    process = ci.processes.INARProcess([], ci.laws.Poisson(3))
    paths = [process.simulate(50, rng=rng) for _ in range(20)]
    expected = [ci.stats.serial_test(x, method="asymptotic").statistic for x in paths]
    for _ in range(2):
        assert numbers(installed.run("python", "null_statistics.py", cwd=folder)) == expected
        assert list(folder.rglob("*.nbc"))


def test_ctypes_example(installed, tmp_path):
    folder = example("ctypes", tmp_path)
    found = numbers(installed.run("python", "semiparametric_fit.py", cwd=folder))
    fit = ci.INAR(QUAKES).fit(solver="native")
    statistic = ci.stats.pgf_statistic(QUAKES, fit.alpha, fit.innovation_pmf)
    assert_allclose(found, [fit.alpha[0], fit.llf, statistic], rtol=1e-9)
