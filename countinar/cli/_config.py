"""Print the flags that build a C or C++ program against countinar.h."""

import argparse
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

from countinar._config import get_include
from countinar.cli._output import Output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.epilog = "With no option it prints both kinds of flags."
    parser.add_argument("--cflags", action="store_true", help="the compiler's flags")
    parser.add_argument(
        "--libs", action="store_true", help="the linker's flags, for a program that starts Python"
    )
    parser.add_argument(
        "--includedir", action="store_true", help="the folder of countinar.h, on a line of its own"
    )


def run(args: argparse.Namespace) -> Output:
    """The flags on one line, quoted for a shell where they need it."""
    cflags, libs = _compiler_flags(), _linker_flags()
    both = not (args.cflags or args.libs or args.includedir)
    flags = (cflags if args.cflags or both else []) + (libs if args.libs or both else [])
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    lines = [join(flags), get_include() if args.includedir else ""]
    fields = {"includedir": get_include(), "cflags": cflags, "libs": libs, "python": sys.executable}
    return Output("\n".join(filter(None, lines)), fields)


def _compiler_flags() -> list[str]:
    folders = [get_include(), sysconfig.get_path("include"), sysconfig.get_path("platinclude")]
    return [f"-I{folder}" for folder in dict.fromkeys(folders)]


def _linker_flags() -> list[str]:
    setting = sysconfig.get_config_var
    if sys.platform == "win32":  # in MSVC's spelling
        return [str(Path(sys.base_prefix, "libs", f"python{setting('py_version_nodot')}.lib"))]
    library = f"-lpython{setting('LDVERSION')}"
    system = f"{setting('LIBS') or ''} {setting('SYSLIBS') or ''} -pthread".split()
    # The recorded folder is stale if Python was moved after it was built.
    for folder in (setting("LIBDIR"), Path(sys.base_prefix, "lib")):
        names = (f"libpython{setting('LDVERSION')}.{suffix}" for suffix in ("so", "dylib"))
        if folder and any(Path(folder, name).exists() for name in names):
            return [f"-L{folder}", f"-Wl,-rpath,{folder}", library, *system]
    # A static Python: the program itself must offer Python's symbols to extension modules.
    exports = (setting("LINKFORSHARED") or "").split()
    return [f"-L{setting('LIBPL')}", library, *system, *exports]
