"""The declarations of capi.pxd, from which the C header and the ctypes and Numba faces all come."""

import ctypes
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

PXD = Path(__file__).parents[1] / "capi.pxd"
HANDLES = ("cnt_workspace", "cnt_model", "cnt_stream")

#: Groups: the result's type, the name, and the arguments.
FUNCTION = re.compile(r"^cdef ([\w *]+) (\w+)\(([^)]*)\) noexcept nogil$", re.MULTILINE)
_CONSTANT = re.compile(r"^    (CNT_\w+) = (-?\d+)", re.MULTILINE)


class Argument(NamedTuple):
    """One argument, or with no name a result."""

    name: str
    base: str
    is_pointer: bool
    is_const: bool

    @property
    def c_type(self) -> str:
        return "const " * self.is_const + self.base + "*" * self.is_pointer


class Function(NamedTuple):
    name: str
    result: Argument
    arguments: tuple[Argument, ...]


def parse_function(match: re.Match[str]) -> Function:
    """The declaration that `FUNCTION` matched."""
    result, name, listed = match.groups()
    pairs = (item.strip().rpartition(" ") for item in listed.split(",") if item.strip())
    return Function(name, _typed("", result), tuple(_typed(pair[2], pair[0]) for pair in pairs))


@cache
def functions() -> tuple[Function, ...]:
    """Every function of the API."""
    return tuple(map(parse_function, FUNCTION.finditer(PXD.read_text("utf-8"))))


@cache
def constants() -> dict[str, int]:
    """Every constant of the API."""
    return {name: int(value) for name, value in _CONSTANT.findall(PXD.read_text("utf-8"))}


def address(name: str) -> int:
    """Where a function of the API lies in this process."""
    from countinar import capi

    capsule = capi.__pyx_capi__[name]
    # Private prototypes: setting argtypes on ctypes.pythonapi would change it for everyone.
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = get_name(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    return get_pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)


def _typed(name: str, c_type: str) -> Argument:
    base = c_type.removeprefix("const ").removesuffix("*")
    return Argument(name, base, c_type.endswith("*"), c_type.startswith("const "))
