"""Install countinar in clean environments outside the checkout, and run it there.

    python validation/packaging/check_installs.py [wheel] [sdist] [git] [lowest]

wheel   builds the sdist, builds a wheel from it, checks what that holds, and installs it
sdist   installs the sdist
git     installs the last commit from a local git URL
lowest  builds and runs the test suite with the lowest versions that pyproject.toml allows

The first three have the required dependencies alone. Each route downloads packages and compiles
the kernels, so it takes minutes. The environments use the Python that runs this script, and CC
chooses the compiler. ccache and CYTHON_CACHE_DIR speed up the builds after the first.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
import venv
import zipfile
from pathlib import Path

from lowest import SETTINGS, pins

ROOT = Path(__file__).resolve().parents[2]
VARIABLES = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
WHEEL_CONTENTS = "capi.pxd", "countinar.h", "py.typed", "capi.pyi", "earthquakes.csv", ".html"
#: For each extra, Python code that needs it.
NEEDS = {
    "plot": "ci.INAR(ci.datasets.load('strikes'), 1, 'poisson').fit().plot_diagnostics()",
    "excel": "ci.read_counts('counts.xlsx')",
    "numba": "from countinar.embed import numba_api",
    "r": "ci.r.to_r(ci.INGARCH(ci.datasets.load('strikes')).fit())",
}


class Environment:
    """A fresh virtual environment, with an empty folder to work in."""

    def __init__(self, folder: Path) -> None:
        venv.create(folder / "venv", with_pip=True, clear=True)
        self.folder = folder
        self.scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")

    def run(self, program, *arguments, cwd=None, succeeds=True) -> str:
        done = subprocess.run(
            [self.scripts / program, *arguments],
            cwd=cwd or self.folder,
            env=VARIABLES,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        require((done.returncode == 0) == succeeds, f"{program} {arguments}:\n{done.stdout}")
        return done.stdout

    def install(self, *arguments) -> None:
        self.run("python", "-m", "pip", "install", "--quiet", "--no-compile", *arguments)


def require(condition: object, failure: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {failure}")


def build_sdist(folder: Path) -> tuple[Environment, Path]:
    builder = Environment(folder / "builder")
    builder.install("build")
    builder.run("python", "-m", "build", "--sdist", "--outdir", "dist", ROOT)
    return builder, next(builder.folder.glob("dist/*.tar.gz"))


def check_use(folder: Path, requirement: object) -> None:
    """The command runs with no extras, and each missing extra is named."""
    clean = Environment(folder / "clean")
    clean.install("--no-cache-dir", requirement)
    report = clean.run("countinar", "analyze", "earthquakes")
    require("What comes next" in report, report)
    refusal = clean.run("countinar", "analyze", "strikes", "--report", "r.html", succeeds=False)
    require("'plot' extra" in refusal and "Traceback" not in refusal, refusal)
    with zipfile.ZipFile(clean.folder / "counts.xlsx", "w") as workbook:
        workbook.writestr("xl/workbook.xml", "")
    for extra, code in NEEDS.items():
        refusal = clean.run("python", "-c", f"import countinar as ci; {code}", succeeds=False)
        require(f"'{extra}' extra" in refusal.splitlines()[-1], refusal)


def from_wheel(folder: Path) -> None:
    builder, sdist = build_sdist(folder)
    before = os.times()
    builder.run("python", "-m", "pip", "wheel", "--no-deps", "--no-cache-dir", "-w", "dist", sdist)
    seconds = sum(os.times()[2:4]) - sum(before[2:4])
    wheel = next(builder.folder.glob("dist/*.whl"))
    print(f"{wheel.name}: {wheel.stat().st_size / 1e6:.1f} MB, built in {seconds:.0f} s of CPU")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    for ending in WHEEL_CONTENTS:
        require(any(name.endswith(ending) for name in names), f"the wheel has no {ending}")
    require(not any(name.endswith((".c", ".pyx")) for name in names), "the wheel holds sources")
    check_use(folder, wheel)


def from_sdist(folder: Path) -> None:
    check_use(folder, build_sdist(folder)[1])


def from_git(folder: Path) -> None:
    check_use(folder, f"git+{ROOT.as_uri()}")


def with_lowest_versions(folder: Path) -> None:
    lowest = pins(*SETTINGS["build-system"]["requires"])
    print(*lowest, flush=True)
    old, (_, sdist) = Environment(folder / "old"), build_sdist(folder)
    old.install("--only-binary", ":all:", *lowest)
    with tarfile.open(sdist) as archive:
        archive.extractall(folder / "unpacked", filter="data")
    source = next((folder / "unpacked").iterdir())
    old.install("--no-build-isolation", "--no-deps", "--editable", source)
    print(
        old.run(
            "python",
            "-m",
            "pytest",
            "-q",
            "-nauto",
            "--ignore=tests/test_docs.py",
            "tests",
            cwd=source,
        ).splitlines()[-1]
    )


ROUTES = {"wheel": from_wheel, "sdist": from_sdist, "git": from_git, "lowest": with_lowest_versions}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("routes", nargs="*", metavar="ROUTE", help="all four by default")
    routes = parser.parse_args().routes or list(ROUTES)
    if unknown := set(routes) - set(ROUTES):
        parser.error(f"no such route: {', '.join(unknown)}")
    for route in routes:
        folder, start = Path(tempfile.mkdtemp(prefix=f"countinar-{route}-")), time.monotonic()
        print(f"{route}: working in {folder}, which is kept if a check fails", flush=True)
        ROUTES[route](folder)
        shutil.rmtree(folder)
        print(f"{route}: passed in {time.monotonic() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
