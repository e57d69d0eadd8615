"""Starting R, and saying what to do when it cannot be started."""

import importlib
import os
import re
from functools import cache
from importlib import metadata
from pathlib import Path
from types import ModuleType

from countinar.core._errors import MissingDependencyError
from countinar.core._lazy import import_extra

#: rpy2 3.6 calls functions that R gained in this version.
_FIRST_R_FOR_NEW_RPY2 = (4, 5)
_LAST_OLD_RPY2 = "3.5.17"
_LIBRARY_PATH = "LD_LIBRARY_PATH"


@cache
def interface() -> ModuleType:
    """rpy2's low-level interface, with R running.

    That layer is the same in rpy2 3.5 and 3.6, and ignores the converters that a user has set.
    """
    try:
        import_extra("rpy2.situation", "r", "The bridge to R")
    except MissingDependencyError as error:
        raise MissingDependencyError(
            f"{error} Install R first; with an R older than 4.5, pip install "
            f"'rpy2=={_LAST_OLD_RPY2}'."
        ) from error
    version = _installed_r()
    library_path = os.environ.get(_LIBRARY_PATH)
    try:
        importlib.import_module("rpy2.robjects")  # starts R, unless it is running
        return importlib.import_module("rpy2.rinterface")
    except Exception as error:  # the loader, cffi and rpy2 each have their own kinds
        raise MissingDependencyError(_mismatch(version, error)) from error
    finally:
        # rpy2 puts R's folders first, and worker processes would then load the system's libpython.
        os.environ[_LIBRARY_PATH] = library_path or ""
        if library_path is None:
            del os.environ[_LIBRARY_PATH]


def has_package(name: str) -> bool:
    """Whether R has this package. If so it is loaded, so that its methods are found."""
    r = interface()
    found = r.baseenv["requireNamespace"](r.StrSexpVector([name]), quietly=r.BoolSexpVector([True]))
    return bool(found[0])


def require_package(name: str) -> None:
    """Load a package of R's, or say how to install it."""
    if not has_package(name):
        raise MissingDependencyError(missing_package(name))


def missing_package(name: str) -> str:
    """What to tell a user who lacks this package."""
    return f'The R package {name} is not installed. In R, run install.packages("{name}").'


def _installed_r() -> str:
    """The version of the R that rpy2 will load. A wrong R_HOME could end the whole process."""
    home = importlib.import_module("rpy2.situation").get_r_home()
    try:
        text = Path(home, "library", "base", "DESCRIPTION").read_text("latin-1") if home else ""
    except OSError:
        text = ""
    if found := re.search(r"^Version: *(\d+\.\d+\S*)", text, re.MULTILINE):
        return found[1]
    raise MissingDependencyError(
        f"The bridge needs R, and there is none {f'in {home}' if home else 'on the PATH'}. Install "
        "it (https://cran.r-project.org, or apt-get install r-base), or set R_HOME to the folder "
        "that `R RHOME` prints."
    )


def _mismatch(r_version: str, error: Exception) -> str:
    try:
        rpy2_version = metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        rpy2_version = "of unknown version"
    if tuple(map(int, re.findall(r"\d+", r_version)[:2])) < _FIRST_R_FOR_NEW_RPY2:
        wanted, reason = f"rpy2=={_LAST_OLD_RPY2}", "rpy2 3.6 needs R 4.5 or later"
    else:
        wanted, reason = "rpy2>=3.6", "This R needs rpy2 3.6 or later"
    return (
        f"rpy2 {rpy2_version} cannot load R {r_version} ({error}). {reason}, and rpy2 must be "
        f"built against the R in use. Run pip install --force-reinstall --no-cache-dir '{wanted}', "
        "and restart Python."
    )
