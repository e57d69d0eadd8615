"""The compiled API as ctypes functions, with its constants.

An array argument takes a C-contiguous NumPy array of the declared type, None for NULL, or what
ctypes takes for such a pointer. As in C, it is for the caller to see that an array is as long as
it is said to be. Calls release the GIL.

Examples
--------
>>> import ctypes
>>> from countinar.embed import ctypes_api as api
>>> work, moment = api.cnt_new_workspace(None), ctypes.c_double()
>>> api.cnt_inverse_moment(work, 0.5, 0.8, 2, 0, api.CNT_BY_CHAIN, moment) == api.CNT_OK
True
>>> round(moment.value, 9)
1.116755171
>>> api.cnt_free_workspace(work)
"""

import ctypes as _ctypes
from typing import TYPE_CHECKING, Any

import numpy as _np

from countinar.embed import _declarations

_SCALARS: dict[str, Any] = {
    "int": _ctypes.c_int,
    "int64_t": _ctypes.c_int64,
    "double": _ctypes.c_double,
}
# A pointer type for each kind of object, so that one cannot be passed for another.
_HANDLES: dict[str, Any] = {
    name: _ctypes.POINTER(type(name, (_ctypes.Structure,), {})) for name in _declarations.HANDLES
}


def _array_type(argument: _declarations.Argument) -> type:
    scalar = _SCALARS[argument.base]
    dtype, pointer = _np.dtype(scalar), _ctypes.POINTER(scalar)
    wanted = f"{'' if argument.is_const else 'writable, '}C-contiguous array of {dtype}"

    def from_param(_: type, value: Any) -> Any:
        if not isinstance(value, _np.ndarray):
            return pointer.from_param(value)
        flags = value.flags
        if value.dtype == dtype and flags.c_contiguous and flags.aligned:
            if flags.writeable and value.size:  # several times quicker than value.ctypes
                return _ctypes.byref(_ctypes.c_char.from_buffer(value.data))
            if argument.is_const or flags.writeable:
                return _ctypes.c_void_p(value.ctypes.data)
        raise TypeError(f"{argument.name} must be a {wanted}")

    return type(argument.name, (), {"from_param": classmethod(from_param)})


def _ctypes_type(argument: _declarations.Argument) -> Any:
    if not argument.is_pointer:
        return _SCALARS.get(argument.base)
    if argument.base in _SCALARS:
        return _array_type(argument)
    return {"void": _ctypes.c_void_p, "char": _ctypes.c_char_p, **_HANDLES}[argument.base]


def _bind(function: _declarations.Function) -> Any:
    types = map(_ctypes_type, (function.result, *function.arguments))
    return _ctypes.CFUNCTYPE(*types)(_declarations.address(function.name))


_API = _declarations.constants() | {entry.name: _bind(entry) for entry in _declarations.functions()}
globals().update(_API)
__all__ = [*_API]

if TYPE_CHECKING:

    def __getattr__(name: str) -> Any: ...
