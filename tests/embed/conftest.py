"""An environment outside the checkout, with countinar installed from a wheel."""

import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from dataclasses import dataclass
from pathlib import Path

import pytest

import countinar
from tests.embed.calls import owned

ROOT = Path(__file__).resolve().parents[2]

# Compiling again would take minutes, so the wheel gets the modules that are under test. All else
# in it is as pyproject.toml says. validation/packaging/check_installs.py builds from nothing.
PACK_BUILT_MODULES = """
import shutil, sysconfig
from pathlib import Path
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE, SUFFIX = Path({package!r}), sysconfig.get_config_var("EXT_SUFFIX")
BUILT = {{
    ".".join(path.relative_to(PACKAGE.parent).parts).removesuffix(SUFFIX): path
    for path in PACKAGE.rglob("*" + SUFFIX)
}}

class Copy(build_ext):
    def build_extension(self, extension):
        target = Path(self.get_ext_fullpath(extension.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(BUILT[extension.name], target)

setup(ext_modules=[Extension(name, []) for name in BUILT], cmdclass={{"build_ext": Copy}})
"""


@pytest.fixture(scope="module")
def work():
    """One workspace for all the tests, so that each follows calls of other kinds and sizes."""
    with owned("workspace") as handle:
        yield handle


@dataclass
class Installation:
    folder: Path
    wheel: Path

    def path(self, name):
        roots = {"base": self.folder, "platbase": self.folder}
        return Path(sysconfig.get_path(name, "venv", roots))

    def run(self, *command, cwd, stdin="", succeeds=True):
        """Run a command as if the environment were active; returns what it printed."""
        path = f"{self.path('scripts')}{os.pathsep}{os.environ['PATH']}"
        variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        variables |= {"PATH": path, "VIRTUAL_ENV": str(self.folder)}
        line = [shutil.which(command[0], path=path) or command[0], *command[1:]]
        done = subprocess.run(
            line, cwd=cwd, env=variables, input=stdin, capture_output=True, text=True
        )
        assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
        return done.stdout if succeeds else done.stderr


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    pytest.importorskip("setuptools", minversion="77")
    pytest.importorskip("pip")
    source, folder = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("venv")
    unbuilt = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(ROOT / "countinar", source / "countinar", ignore=unbuilt)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    (source / "setup.py").write_text(PACK_BUILT_MODULES.format(package=countinar.__path__[0]))
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True)

    venv.create(folder, symlinks=os.name != "nt")
    installation = Installation(folder, next((source / "dist").glob("*.whl")))
    # The dependencies are borrowed. An editable install is not, since .pth files do not nest.
    (installation.path("purelib") / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    options = "--no-deps", "--no-index", "--ignore-installed"
    installation.run("python", "-m", "pip", "install", *options, installation.wheel, cwd=folder)
    return installation
