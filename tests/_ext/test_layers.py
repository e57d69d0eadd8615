"""The layers of ext/, and the rule that kernels know no Python."""

import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

EXT = Path(__file__).parents[2] / "ext"
#: A folder may cimport from its own layer and from those before it.
LAYERS = [
    {"base"},
    {"optimize"},
    {"laws", "random"},
    {"markov"},
    {"models"},
    {"stats", "monitor"},
    {"bindings"},
    {"capi"},
]
RANK = {folder: rank for rank, layer in enumerate(LAYERS) for folder in layer}
PYTHON_IN_A_KERNEL = {
    "a Python function or class": r"^\s*(?:def|cpdef|class|cdef class) ",
    "the GIL": r"\bwith gil\b",
    "a Python import": r"^\s*(?:import|from \S+ import) ",
    "a cimport from outside libc and ext/": r"^(?:from|cimport) (?!libc\.|countinar\._ext\.)",
    "a function that is not noexcept nogil": r"^cdef [^(\n]*\([^:]*?\)(?! noexcept nogil)[^:)]*:$",
    "a variable that only importing sets": r"^(?:cdef [^(\n=]*|\w[\w, ]*) = ",
}

pytestmark = pytest.mark.skipif(not EXT.is_dir(), reason="needs the sources in ext/")


def code_of(path):
    return re.sub(r'(?s)""".*?"""| *#[^\n]*', "", path.read_text("utf-8"))


def module_of(path):
    return ".".join(path.relative_to(EXT).with_suffix("").parts)


def sources():
    return [path for suffix in ("pyx", "pxd", "pxi") for path in EXT.rglob(f"*.{suffix}")]


def cimported(path):
    """The modules of ext/ that a file cimports or includes."""
    code = code_of(path)
    found = {module_of(path.parent / name) for name in re.findall(r'(?m)^include "(.*)"', code)}
    for module, names in re.findall(r"from countinar\._ext\.(\S+) cimport (\([^)]*\)|.*)", code):
        if EXT.joinpath(*module.split(".")).is_dir():
            found |= {f"{module}.{name.split()[0]}" for name in names.strip("(,\n)").split(",")}
        else:
            found.add(module)
    return found


def python_in(code):
    return [what for what, pattern in PYTHON_IN_A_KERNEL.items() if re.search(pattern, code, re.M)]


def test_every_folder_has_a_layer():
    assert {path.relative_to(EXT).parts[0] for path in sources()} == set(RANK)


def test_cimports_point_only_to_lower_layers():
    upward = [
        (module_of(path), module)
        for path in sources()
        for module in cimported(path)
        if RANK[module.partition(".")[0]] > RANK[path.relative_to(EXT).parts[0]]
    ]
    assert upward == []


def test_there_are_no_cimport_circles():
    graph = {}
    for path in sources():
        graph.setdefault(module_of(path), set()).update(cimported(path) - {module_of(path)})
    assert "base.common" in graph["optimize.newton"]
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        pytest.fail(" <- ".join(error.args[1]))


def test_kernels_know_no_python():
    kernels = [p for p in sources() if RANK[p.relative_to(EXT).parts[0]] < RANK["bindings"]]
    assert {module_of(p): found for p in kernels if (found := python_in(code_of(p)))} == {}


@pytest.mark.parametrize(
    "code",
    [
        "def fit(x):",
        "cdef class Job:",
        "cdef int ask() noexcept with gil:",
        "import numpy as np",
        "from numpy.random cimport bitgen_t",
        "from cpython.ref cimport PyObject",
        "cdef int fill(\n    double* x\n) except -1:",
        "cdef void fill(double* x) nogil:",
        "cdef double LIMIT = 1e7",
        "MAX_COUNT = LIMIT",
    ],
)
def test_python_would_be_noticed(code):
    assert python_in(code)
